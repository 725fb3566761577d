"""Complexity measure with sequential hypothesis testing (Chen 2007).

Departures from the paper, and choices where it is silent:
- The filters are zero-phase.
- The paper tests one 10 s episode at a time; here a test starts at every window.
- The test only tells VF from VT, so its verdict is kept only inside a ventricular episode.
- A test that meets an undefined window, or the record's end, before it decides is inconclusive.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Verdict
from hthroughput.kernels.complexity import Runs, phrase_counts, sliding_runs
from hthroughput.kernels.tiles import pad_to, whole_blocks
from hthroughput.settings import FS, CmShtSettings
from hthroughput.signal.blocks import Block
from hthroughput.signal.filters import Band
from hthroughput.signal.windows import Arrays, Windows, points, ratio, start_times

# In whole blocks the parse costs what its capacity in runs does, and each capacity is compiled when
# first needed. After the paper's filter, an ECG fits the first and pure noise the second.
_RUN_CAPACITIES = (64, 256)


class Test(NamedTuple):
    """A test's verdict, its deciding stage from 1 or else -1, and g at the last stage it took."""

    verdict: NDArray[np.uint8]
    stage: NDArray[np.intp]
    statistic: NDArray[np.float64]


def measure(block: Block, settings: CmShtSettings) -> NDArray[np.int16]:
    """The Lempel-Ziv count of each window, as (leads, windows)."""
    decimate, length, step = _grid(settings)
    windows, band = Windows.of(block, length, step), Band.of(settings)
    levels = np.array(
        [settings.near_zero_level, settings.near_zero_share, settings.threshold_level], np.float32
    )
    leads = [
        sliding_runs(trace.on_device(band), *windows.place, levels, length, step, decimate)
        for trace in block.traces
    ]
    counts = count_phrases(leads, windows.count, length // decimate)
    return np.stack([windows.mask(*lead) for lead in zip(block.traces, counts, strict=True)])


def count_phrases(leads: Sequence[Runs], count: int, symbols: int) -> NDArray[np.int16]:
    """The Lempel-Ziv counts of each lead's first `count` strings."""
    begun, by_lead = [], [np.asarray(own.number)[:count] for own in leads]
    for lead, (own, runs) in enumerate(zip(leads, by_lead, strict=True)):
        waiting = np.argsort(runs.astype(np.int16), kind="stable").astype(np.int32)
        for capacity in (*(_RUN_CAPACITIES if whole_blocks() else ()), symbols + 2):
            fitting, waiting = np.split(waiting, [np.count_nonzero(runs[waiting] <= capacity)])
            if len(fitting):
                chosen, size = pad_to(fitting, len(own.number)), np.array(len(fitting), np.int32)
                begun.append((lead, fitting, phrase_counts(own, chosen, size, capacity)))
    counts = np.empty((len(leads), count), np.int16)
    for lead, fitting, values in begun:
        counts[lead, fitting] = np.asarray(values)[: len(fitting)]
    return counts


def conclude(
    counts: NDArray[np.int16], ventricular: NDArray[np.bool_], settings: CmShtSettings
) -> Arrays:
    """The record's variables, from `measure` and the seconds in VT or VF."""
    decimate, length, step = _grid(settings)
    n = length // decimate
    complexity = ratio(counts, n / math.log2(n))
    starts = start_times(counts.shape[1], step)
    inside = np.flatnonzero(ventricular[(starts + length / FS / 2).astype(np.intp)])
    verdict = np.full(counts.shape, Verdict.UNDEFINED, np.uint8)
    stage, statistic = np.full(counts.shape, -1, np.int8), np.full(counts.shape, np.nan, np.float32)
    stages = inside[:, None] + np.arange(settings.stages)
    values = np.where(stages < len(starts), complexity.take(stages, axis=1, mode="clip"), np.nan)
    verdict[:, inside], stage[:, inside], statistic[:, inside] = wald_test(values, settings)
    return {
        "sht_window": starts,
        "sht_count": counts,
        "sht_complexity": complexity,
        "sht_verdict": verdict,
        "sht_stage": stage,
        "sht_statistic": statistic,
    }


def wald_statistic(values: NDArray[np.floating], settings: CmShtSettings) -> NDArray[np.float64]:
    """Equation 11: g after each stage, for successive values of C along the last axis."""
    from_vt = (values - settings.vt_mean) / settings.vt_sd
    from_vf = (values - settings.vf_mean) / settings.vf_sd
    return np.cumsum(from_vt**2 - from_vf**2, axis=-1, dtype=np.float64)


def wald_bounds(settings: CmShtSettings) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Equations 12 and 13: s1 and s2 at each stage."""
    drift = 2 * np.arange(1, settings.stages + 1) * math.log(settings.vf_sd / settings.vt_sd)
    return (
        drift + 2 * math.log((1 - settings.beta) / settings.alpha),
        drift + 2 * math.log(settings.beta / (1 - settings.alpha)),
    )


def wald_test(values: NDArray[np.floating], settings: CmShtSettings) -> Test:
    """Equation 10, for successive values of C along the last axis."""
    g = wald_statistic(values, settings)
    upper, lower = wald_bounds(settings)
    decides = (g >= upper) | (g <= lower)
    decided, reached = decides.any(axis=-1), np.isfinite(g).sum(axis=-1)
    last = np.where(decided, decides.argmax(axis=-1), np.maximum(reached - 1, 0))
    statistic = np.take_along_axis(g, last[..., None], axis=-1)[..., 0]
    undecided = np.where(reached > 0, Verdict.INCONCLUSIVE, Verdict.UNDEFINED)
    verdict = np.where(
        decided, np.where(statistic >= upper[last], Verdict.VF, Verdict.VT), undecided
    )
    return Test(verdict.astype(np.uint8), np.where(decided, last + 1, -1), statistic)


def _grid(settings: CmShtSettings) -> tuple[int, int, int]:
    """The decimation to the method's rate, and the window's length and step at 250 Hz."""
    decimate = FS // settings.rate_hz
    length = points(settings.window_seconds, decimate)
    return decimate, length, points(settings.step_seconds, decimate)
