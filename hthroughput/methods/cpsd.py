"""Complex phase space difference (Liu et al. 2010).

Departures from the paper, and choices where it is silent:
- The filters are zero-phase, and the signal is at 250 Hz whatever the source's rate.
- Equation 8 puts the largest sample one cell outside the matrix; it goes in the last cell.
- The reference is the first of the first two successive windows that are both defined, fill at
  most `reference_filled_max` of the cells, and differ. Without such a pair, and before it, the
  difference count and the index are undefined.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from jax import Array
from numpy.typing import NDArray

from hthroughput.codes import Verdict
from hthroughput.kernels.histograms import difference_counts, visit_counts
from hthroughput.settings import FS, CpsdSettings
from hthroughput.signal.blocks import Block, Trace
from hthroughput.signal.filters import Band, Signal
from hthroughput.signal.windows import Arrays, Windows, points, ratio, start_times

# The reference is nearly always among a record's first windows, so these are tried alone first.
_FIRST_TRY = 16


@dataclass(frozen=True)
class Reference:
    """A lead's reference: its window's number in the record, its visit counts, and the first CV."""

    window: int
    counts: NDArray[np.int32]
    first_difference: int


def portrait_counts(window: Signal, settings: CpsdSettings) -> NDArray[np.int32]:
    """The phase space matrix of one filtered window, indexed [x(n), x(n + delay)]."""
    counts = visit_counts(window, points(settings.delay_seconds), settings.bins)
    return np.asarray(counts).reshape(settings.bins, settings.bins)


def find_reference(block: Block, trace: Trace, settings: CpsdSettings) -> Reference | None:
    """The first acceptable reference that starts in this block."""
    windows = _windows(block, settings, extra=1)
    for tried in (replace(windows, count=min(windows.count, _FIRST_TRY)), windows):
        filled = tried.mask(trace, _compare(trace, tried, None, settings)[0])
        normal = (filled >= 0) & (filled / settings.bins**2 <= settings.reference_filled_max)
        for start in tried.starts[:-1][normal[:-1] & normal[1:]].tolist():
            pair = [replace(tried, first=at, count=1) for at in (start, start + tried.step)]
            first, second = map(
                np.asarray, [_compare(trace, one, None, settings)[2] for one in pair]
            )
            if difference := int(np.count_nonzero(first != second)):
                number = (block.start * FS + start) // tried.step
                return Reference(number, first.astype(np.int32), difference)
    return None


def measure(
    block: Block, references: Sequence[Reference | None], settings: CpsdSettings
) -> NDArray[np.int16]:
    """The cells visited and the cells that differ from the reference, as (leads, windows, 2)."""
    windows = _windows(block, settings)
    leads = zip(block.traces, references, strict=True)
    counts = [_compare(trace, windows, reference, settings) for trace, reference in leads]
    return np.stack(
        [
            windows.mask(trace, np.stack(own[:2], axis=1))
            for trace, own in zip(block.traces, counts, strict=True)
        ]
    )


def conclude(
    counts: NDArray[np.int16],
    references: NDArray[np.int64],
    first_differences: NDArray[np.int64],
    settings: CpsdSettings,
) -> Arrays:
    """The record's variables, from `measure`.

    `references` number each lead's reference window, with -1 for none.
    """
    step = points(settings.step_seconds)
    difference = counts[..., 1].astype(np.int32)
    for row, reference in zip(difference, references, strict=True):
        row[: reference + 1 if reference >= 0 else None] = -1
    index = ratio(difference, first_differences[:, None])
    return {
        "cpsd_window": start_times(counts.shape[1], step),
        "cpsd_reference": np.where(references >= 0, references * step / FS, np.nan),
        "cpsd_filled": ratio(counts[..., 0], settings.bins**2),
        "cpsd_difference": difference,
        "cpsd_index": index,
        "cpsd_verdict": verdicts(index, settings),
    }


def verdicts(index: NDArray[np.float32], settings: CpsdSettings) -> NDArray[np.uint8]:
    """The paper's verdict for each value of the index."""
    verdict = np.full(index.shape, Verdict.UNDEFINED, np.uint8)
    verdict[index <= settings.af_above] = Verdict.NORMAL
    verdict[index > settings.af_above] = Verdict.AF
    verdict[index > settings.vf_above] = Verdict.VF
    return verdict


def _windows(block: Block, settings: CpsdSettings, extra: int = 0) -> Windows:
    return Windows.of(block, points(settings.window_seconds), points(settings.step_seconds), extra)


def _compare(
    trace: Trace, windows: Windows, reference: Reference | None, settings: CpsdSettings
) -> tuple[Array, Array, Array]:
    counts: tuple[Array, Array, Array] = difference_counts(
        trace.on_device(Band.of(settings)),
        *windows.place,
        reference.counts if reference else np.zeros(settings.bins**2, np.int32),
        windows.length,
        windows.step,
        points(settings.delay_seconds),
        settings.bins,
    )
    return counts
