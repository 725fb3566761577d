"""Atrial fibrillation, from the intervals between beats."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beat_types import Measures
from hthroughput.settings import FindingsSettings


def find_af(
    times: NDArray[np.float64],
    measures: Measures | None,
    readable: NDArray[np.bool_],
    settings: FindingsSettings,
) -> NDArray[np.bool_]:
    """Which seconds are in AF. Without `measures`, the beats' `times` in seconds decide alone."""
    if len(times) < 40:
        return np.zeros(len(readable), bool)
    change = np.abs(np.diff(np.log(np.diff(times) + 1e-3)))
    share = np.convolve(change > 0.08, np.ones(31) / 31, "same")
    return readable & (np.interp(np.arange(len(readable)), times[1:-1], share) > 0.55)
