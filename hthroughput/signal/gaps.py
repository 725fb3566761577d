"""Stretches without signal: find them, and bridge them so that filters do not ring."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.readers.recording import Samples, missing_value
from hthroughput.signal.filters import Signal

# A lead that holds one value for this long is detached or at its rail.
DEAD_SECONDS = 2.0


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The (start, stop) pairs of the stretches where `mask` is true, as an (n, 2) array."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def find_gaps(signal: Samples, fs: float) -> NDArray[np.bool_] | None:
    """Mark the samples that are missing or hold one value for seconds; None if there are none."""
    shortest = round(min(DEAD_SECONDS * fs, len(signal)))
    # Any long enough run covers a whole cell, so most leads need no search for runs.
    cell = max(shortest // 2 - 1, 1)
    cells = signal[: len(signal) // cell * cell].reshape(-1, cell)
    cells = cells[(cells[:, 0] == cells[:, -1]) & (cells[:, 0] == cells[:, cell // 2])]
    any_held = (cells == cells[:, :1]).all(axis=1).any()
    lowest, missing = signal.min() if len(signal) else 0, missing_value(signal.dtype)
    if not (any_held or np.isnan(lowest) or lowest == missing):
        return None
    gaps = np.isnan(signal) | (signal == missing)
    held = runs(signal[1:] == signal[:-1]) if any_held else np.zeros((0, 2), np.intp)
    for start, stop in held[held[:, 1] - held[:, 0] + 1 >= shortest]:
        gaps[start : stop + 1] = True
    return gaps if gaps.any() else None


def bridge(signal: Signal, gaps: NDArray[np.bool_]) -> Signal:
    """Replace each gap by a straight line between its neighbours."""
    if gaps.all():
        return np.zeros_like(signal)
    edges = (runs(gaps) + np.array([-1, 0])).ravel()
    edges = edges[(edges >= 0) & (edges < len(signal))]
    bridged = signal.copy()
    bridged[gaps] = np.interp(np.flatnonzero(gaps), edges, signal[edges])
    return bridged
