"""Turn evidence that wavers from second to second into whole stretches."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def best_stretches(
    evidence: NDArray[np.floating], cost: float, free_ends: bool = False
) -> NDArray[np.bool_]:
    """The mask that collects the most evidence, less `cost` for each time it turns on or off.

    This is Viterbi's search with two states. The best mask changes only where the evidence changes
    sign, so it steps from one such place to the next. With `free_ends`, being on at the start or
    the end costs nothing.
    """
    favoured, edges = evidence > 0, np.ones(len(evidence) + 1, bool)
    if not favoured.any():
        return favoured
    edges[1:-1] = favoured[1:] != favoured[:-1]
    (bounds,) = edges.nonzero()
    end_cost = 0 if free_ends else cost
    # By how much the best mask that is on leads the best that is off, after each step.
    leads, lead = [], -end_cost
    for gain in np.add.reduceat(evidence, bounds[:-1], dtype=np.float64).tolist():
        lead = min(max(lead, -cost), cost) + gain
        leads.append(lead)
    states, on = [], lead > end_cost
    for lead in reversed(leads):
        on = on if abs(lead) <= cost else lead > 0
        states.append(on)
    return np.array(states[::-1]).repeat(bounds[1:] - bounds[:-1])


def span_means(
    values: NDArray[Any], start: NDArray[np.intp], stop: NDArray[np.intp]
) -> NDArray[np.float32]:
    """The mean of each `values[start:stop]`; 0 where that is empty."""
    sums = np.zeros(len(values) + 1)
    values.cumsum(dtype=np.float64, out=sums[1:])
    return np.asarray((sums[stop] - sums[start]) / np.maximum(stop - start, 1), np.float32)
