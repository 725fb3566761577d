"""The findings of a record: measure each block, then conclude from the small arrays of all."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Quality, Rhythm
from hthroughput.holter import af, beat_types, qrs_bounds
from hthroughput.holter.beats import Beats
from hthroughput.methods.block import Block
from hthroughput.settings import FS, FindingsSettings

Arrays = dict[str, NDArray[Any]]

_MEASURE = "measure."
_TWIN_SECONDS = 0.1


def measure_block(block: Block, beats: Beats, settings: FindingsSettings) -> Arrays:
    """The per-second and per-beat arrays of a block's core, with time along the first axis."""
    usable = ~np.array([trace.gaps.reshape(-1, FS).any(axis=1) for trace in block.traces])
    quality = np.where(usable, Quality.USABLE, Quality.MISSING).astype(np.uint8)
    measures = beat_types.measure_beats(block, beats.position, usable, settings.models)
    onset, offset = qrs_bounds.delineate(block, beats.position, usable, settings.models)
    own = block.owns(beats.position)
    return {
        "quality": quality.T[block.core],
        "time": block.start + beats.position[own] / FS,
        "before": ((beats.position - onset)[own] / FS).astype(np.float32),
        "after": ((offset - beats.position)[own] / FS).astype(np.float32),
    } | {_MEASURE + name: values[own] for name, values in measures.items()}


def conclude(
    parts: list[Arrays], fs: float, n_samples: int, settings: FindingsSettings
) -> tuple[Arrays, NDArray[np.bool_], list[str]]:
    """The record's findings, which of the blocks' beats are among them, and any warnings."""
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    readable = (joined["quality"] == Quality.USABLE).any(axis=1)
    kept = np.diff(joined["time"], prepend=-1) > _TWIN_SECONDS
    times = joined["time"][kept]
    measures = {
        name.removeprefix(_MEASURE): values[kept]
        for name, values in joined.items()
        if name.startswith(_MEASURE)
    }
    fibrillating = af.find_af(times, measures, readable, settings)
    types = beat_types.classify(times, measures, fibrillating, readable, settings.models)
    rhythm = np.select([~readable, fibrillating], [Rhythm.NOISE, Rhythm.AFIB]).astype(np.uint8)
    changes = np.flatnonzero(np.diff(rhythm, prepend=-1))
    starts = np.ceil(changes * fs).astype(np.int64)
    sample = np.rint(times * fs).astype(np.int64)
    arrays = {
        "quality": np.ascontiguousarray(joined["quality"].T),
        "rhythm": rhythm,
        "beat_sample": sample,
        "beat_type": types,
        "qrs_onset": np.rint((times - joined["before"][kept]) * fs).astype(np.int64),
        "qrs_offset": np.rint((times + joined["after"][kept]) * fs).astype(np.int64),
        "episode_start": starts,
        "episode_stop": np.append(starts[1:], n_samples),
        "episode_rhythm": rhythm[changes],
        "pause_start": sample[:-1][np.diff(times) >= settings.pause_seconds],
        "pause_stop": sample[1:][np.diff(times) >= settings.pause_seconds],
    }
    return arrays, kept, []
