"""Real P waves, beats and noise, cut out of labelled strips so that others can be composed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from hthroughput.kernels.frames import FRAME
from hthroughput.signal.filters import Signal
from training.strips.strip import PACED, SINUS, N, Rng, Strip, V

# The points of a QRS complex with its T wave, counted from the beat, and the length of a P wave.
BEAT = np.arange(-32, 150)
P_POINTS = 56
_CYCLE = np.arange(-92, 150)
_QRS = np.clip((26 - np.abs(BEAT)) / 8, 0, 1).astype(np.float32)
_FEWEST, _MOST = 5, 10


@dataclass(frozen=True)
class Donor:
    """One patient's conducted beat, in every lead.

    Attributes:
        p_wave: (leads, P_POINTS), which ends `onset` points from the beat.
        beat: (leads, BEAT), the median; `variations` are what single complexes add to it.
        interval: the points between these beats.
    """

    p_wave: Signal
    onset: int
    beat: Signal
    variations: Signal
    interval: float


def _cycles(strip: Strip, beats: NDArray[np.intp]) -> Signal:
    """(beats, leads, _CYCLE), each levelled ahead of its complex."""
    points = np.rint(strip.beats[beats]).astype(np.intp)
    cycles = strip.signal.take(points[:, None] + _CYCLE, axis=1, mode="clip").swapaxes(0, 1)
    return np.asarray(cycles - cycles[..., 60:76].mean(axis=2, keepdims=True))


def _between(wave: Signal, start: int, stop: int) -> Signal:
    """The wave from `start` to `stop`, tilted and faded so that it begins and ends at zero."""
    part, time = np.zeros_like(wave), np.arange(stop - start)
    first, last = wave[:, start : start + 2].mean(axis=1), wave[:, stop - 4 : stop].mean(axis=1)
    line = first[:, None] + (last - first)[:, None] * time / len(time)
    fade = np.minimum(np.minimum(time / 2, time[::-1] / (len(time) / 10)), 1)
    part[:, start:stop] = (wave[:, start:stop] - line) * fade
    return part


def find_donor(strip: Strip) -> Donor | None:
    """The usual beat of a strip in sinus rhythm, if its P waves stand clear of its T waves."""
    intervals = np.diff(strip.beats)
    normal = (strip.kinds == N) & (strip.at_beats()["atrial"] == SINUS)
    clear = np.minimum(intervals[:-1], intervals[1:]) > 155
    beats = np.flatnonzero(normal[:-2] & normal[1:-1] & normal[2:] & clear)[:40] + 1
    if len(beats) < _FEWEST:
        return None
    cycles, interval = _cycles(strip, beats), float(np.median(intervals[beats]))
    median = np.median(cycles, axis=0)
    slope = np.square(np.diff(median[:, :110], 1)).sum(axis=0)
    quiet = np.convolve(slope > 0.012 * slope.max(), np.ones(4), "same")[62:85] == 0
    onset = 62 + (np.flatnonzero(quiet)[-1] if quiet.any() else 0)
    beat = _between(median, onset, 92 + int(min(interval - 62, 150)))[:, -len(BEAT) :]
    p_wave = _between(median[:, onset - P_POINTS : onset], 0, P_POINTS)
    variations = (cycles - median)[..., -len(BEAT) :] * _QRS
    closest = np.argsort(np.square(variations).sum(axis=(1, 2)))[: min(_MOST, len(beats) * 3 // 4)]
    return Donor(p_wave, int(onset) - 92, beat, variations[closest], interval)


def find_wide_beats(strip: Strip, rng: Rng, count: int) -> list[Signal]:
    """Up to `count` ventricular or paced beats, each averaged with those most like it."""
    followed = np.diff(strip.beats, append=0) > 170
    sure = np.isin(strip.kinds, (V, PACED)) & followed & (strip.at_beats()["marked"] > 0.5)
    beats = rng.permutation(np.flatnonzero(sure))[:200]
    if not len(beats):
        return []
    cycles, found = _cycles(strip, beats), []
    for cycle in cycles[: min(count, len(beats) // 3 + 1)]:
        apart = np.square(cycles - cycle)[..., 60:200].sum(axis=(1, 2))
        alike = np.argsort(apart)[:5]
        mean = cycles[alike[apart[alike] < 0.1 * np.square(cycle[:, 60:200]).sum()]].mean(axis=0)
        beat = _between(mean, 64, 92 + 118)[:, -len(BEAT) :]
        found.append(beat / (np.ptp(beat, axis=1).max() + 1e-6))
    return found


def find_residue(strip: Strip) -> Signal:
    """What is left of each lead without its beats, over the height of those beats."""
    signal, points = strip.signal.copy(), np.rint(strip.beats).astype(np.intp)
    keep = np.repeat(strip.frames["present"], FRAME)
    if len(points) >= _FEWEST:
        interval = int(np.median(np.diff(points)))
        start, stop = 92 - min(interval // 3, 70), 92 + min(interval * 2 // 3, 130)
        usual = _between(np.median(_cycles(strip, np.arange(len(points))), axis=0), start, stop)
        for point in points[(points >= 92) & (points < len(keep) - 150)]:
            signal[:, point - 92 : point + 150] -= usual
    # No template takes a QRS complex out cleanly, so their time is cut out.
    keep[np.clip(points[:, None] + np.arange(-14, 15), 0, len(keep) - 1)] = False
    steps = np.diff(signal)[:, keep[1:]] / strip.heights()
    return np.asarray(lfilter([1], [1, -0.992], steps), np.float32)
