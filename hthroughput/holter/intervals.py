"""The intervals between beats, as the beat-type and AF networks read them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.floating]

# A longer interval is a gap or a pause, and says nothing about the rate around it.
_LONGEST_SECONDS = 3.0
_SHORTEST_SECONDS = 0.15
_CHANGE_SCALE = 0.03
_RECURRENCE_BEATS = 12
# No timing feature looks further than this many beats to either side.
TIMING_REACH = 96


def running_mean(values: Floats, reach: int) -> Floats:
    """The mean along the last axis over `reach` values to each side, as far as there are any."""
    count = values.shape[-1]
    sums = np.zeros((*values.shape[:-1], count + 2 * reach + 1))
    np.cumsum(values, axis=-1, dtype=np.float64, out=sums[..., reach + 1 : reach + 1 + count])
    sums[..., reach + 1 + count :] = sums[..., reach + count, None]
    behind = np.minimum(np.arange(count, dtype=np.float32), reach)
    totals = (sums[..., 2 * reach + 1 :] - sums[..., :count]).astype(np.float32)
    return totals / (behind + behind[::-1] + 1)


def shifted(values: Floats, by: int) -> Floats:
    """For each beat on the last axis the value `by` beats later, or as far the other way."""
    count, step = values.shape[-1], abs(by)
    if count < 2 * step:
        return values
    if by > 0:
        return np.concatenate([values[..., step:], values[..., -2 * step : -step]], axis=-1)
    return np.concatenate([values[..., step : 2 * step], values[..., :-step]], axis=-1)


def log_intervals(times: NDArray[np.float64]) -> Floats:
    """The logarithm of the seconds before each beat. The median stands in where that is unknown."""
    seconds = np.diff(times, prepend=-np.inf).astype(np.float32)
    known = seconds < _LONGEST_SECONDS
    sample = np.sort(seconds[known][:: 2 * (len(times) // 512) + 1])
    seconds[~known] = sample[len(sample) // 2] if len(sample) else 1
    return np.log(np.maximum(seconds, _SHORTEST_SECONDS))


def magnify(change: Floats) -> Floats:
    """Stretch small relative changes, so that 3% is as plain to a network as 30%."""
    return np.copysign(np.log1p(np.abs(change) * (1 / _CHANGE_SCALE)), change) * 0.5


def timing_features(times: NDArray[np.float64]) -> Floats:
    """How each beat's interval compares with its neighbours', as (features, beats)."""
    before = log_intervals(times)
    after, earlier = shifted(before, 1), shifted(before, -1)
    seconds = np.exp(before)
    near, around, far = (np.log(running_mean(seconds, reach)) for reach in (4, 16, TIMING_REACH))
    changes = magnify(
        np.stack(
            [
                before - earlier,
                after - before,
                before - shifted(before, -2),
                before - shifted(before, -3),
                before - near,
                before - around,
                before - far,
                np.log((seconds + np.exp(after)) / 2) - around,
            ]
        )
    )
    unrest = np.abs(changes[0])
    levels = [running_mean(unrest, 4), running_mean(unrest, 24), 2 * before + 0.6, 2 * around + 0.6]
    return np.vstack([changes, *levels, *_recurrence(before)])


def _recurrence(intervals: Floats) -> list[Floats]:
    """How closely each interval, and each pair of them, recurs nearby. In AF neither does."""
    reach = _RECURRENCE_BEATS
    padded = np.pad(intervals, reach, constant_values=np.inf)
    others = sliding_window_view(padded, len(intervals))
    gaps = others - intervals
    np.abs(gaps, out=gaps)
    gaps[reach] = np.inf
    share = (gaps < _CHANGE_SCALE).view(np.uint8).sum(axis=0, dtype=np.uint8) / np.float32(reach)
    pair = np.maximum(gaps, shifted(gaps, 1)).min(axis=0)
    return [share, magnify(np.minimum(pair, 0.5))]


def over_stretches(
    judge: Callable[[slice], NDArray[Any]], count: int, capacity: int, context: int
) -> NDArray[Any]:
    """Join `judge(beats)` over overlapping stretches of at most `capacity` of `count` beats.

    Each row of the result comes from a stretch that holds `context` beats to either side of it.
    """
    step = capacity - 2 * context
    parts = []
    for first in range(0, count, step):
        start = max(first - context, 0)
        rows = judge(slice(start, min(first + step + context, count)))
        parts.append(rows[first - start : min(first + step, count) - start])
    return np.concatenate(parts)
