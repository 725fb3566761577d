"""The ST level of each lead in windows of ten seconds, from the unfiltered signal."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.calls import in_calls, room
from hthroughput.kernels.st import BEATS, measure_levels
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

Points = NDArray[np.float64]

# The middle of the PQ level lies this many seconds before QRS onset.
_PQ_SECONDS = 0.01
# ST is read 80 ms after the J point, and 60 ms after it at fast rates.
_RATES, _AFTER_J_SECONDS = (100, 120), (0.08, 0.06)
# No baseline is drawn between PQ segments that are further apart.
_LONGEST_SECONDS = 3.0


def beat_levels(
    block: Block, onset: Points, offset: Points, rate: Points, usable: NDArray[np.bool_]
) -> NDArray[np.float32]:
    """(beats, leads, 3) in µV: the ST level, and the highest and lowest point of the complex.

    The baseline is the parabola through the PQ segments of the beat and its two neighbours, so no
    filter touches the segment. A beat needs the next one, and a lead that is `usable` at both.
    """
    pq = np.maximum(onset - _PQ_SECONDS * FS, 0)
    st = offset + np.interp(rate, _RATES, _AFTER_J_SECONDS) * FS
    steps, lag = np.diff(np.concatenate([[-np.inf], pq, [np.inf]])), st - pq
    before, after = steps[:-1], steps[1:]
    good = usable.take(pq.astype(np.intp) // FS, axis=1)
    has_next = (after > lag) & (after < _LONGEST_SECONDS * FS)
    curved = (before > 0) & (before < _LONGEST_SECONDS * FS)
    curved[1:] &= (good[:, :-1] >= good[:, 1:]).all(axis=0)
    known = good & has_next
    known[:, :-1] &= good[:, 1:]

    before, after = np.where(curved, before, 1), np.where(has_next, after, 1)
    bend = curved * lag * (lag - after) / (before + after)
    factors = np.array([0 * lag, -bend / before, -(lag + bend) / after, 1 + 0 * lag], np.float32)
    places = np.array([pq, pq - before * curved, pq + after, st]).clip(0, block.length - 1)
    points = places.astype(np.int32)
    rows = points.T, (places - points).astype(np.float32).T, factors.T
    kernel = partial(measure_levels, [trace.on_device() for trace in block.traces])
    levels = in_calls(kernel, room(block, BEATS), *rows)
    levels[~known.T] = np.nan
    levels *= 1000
    return levels
