"""Findings written down directly, to summarise without analysing a signal."""

import math

import numpy as np

from hthroughput.codes import BeatType, Quality, Rhythm
from hthroughput.holter.summary import summarise
from hthroughput.readers.recording import Lead, Recording
from hthroughput.settings import Settings

FS = 250


def findings(seconds, times, types=None, episodes=(), pauses=(), fs=FS):
    """`types` is a string of N, S, V and Q; `episodes` are the (start, stop, name) not N."""

    def samples(values):
        return np.rint(np.asarray(values, float) * fs).astype(np.int64)

    tiles, at = [], 0
    for start, stop, name in [*episodes, (seconds, seconds, "N")]:
        tiles += [(at, start, Rhythm.N), (start, stop, Rhythm[name])]
        at = stop
    tiles = np.array([tile for tile in tiles if tile[1] > tile[0]]).reshape(-1, 3)
    middles = np.arange(math.ceil(seconds)) + 0.5
    rhythm = tiles[np.searchsorted(tiles[:, 0], middles, "right") - 1, 2].astype(np.uint8)
    beats, pauses = samples(times), samples(pauses).reshape(-1, 2)
    kinds = np.zeros(len(beats), np.uint8)
    if types is not None:
        kinds[:] = [BeatType[letter] for letter in types]
    half = samples(np.where(kinds == BeatType.V, 0.08, 0.04))
    return {
        "quality": np.where(rhythm == Rhythm.NOISE, Quality.NOISY, 0).astype(np.uint8)[None],
        "rhythm": rhythm,
        "beat_sample": beats,
        "beat_type": kinds,
        "qrs_onset": beats - half,
        "qrs_offset": beats + half,
        "episode_start": samples(tiles[:, 0]),
        "episode_stop": samples(tiles[:, 1]),
        "episode_rhythm": tiles[:, 2].astype(np.uint8),
        "pause_start": pauses[:, 0],
        "pause_stop": pauses[:, 1],
    }


def summary_of(arrays, seconds, start=None, fs=FS):
    recording = Recording(fs, round(seconds * fs), (Lead("II"),), "int16", None, "test", start)
    return summarise(arrays, recording, ["II"], Settings())
