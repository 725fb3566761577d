"""Supraventricular tachycardia that outlasts the classifier's view."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.signal.gaps import runs

_SLOWEST_SECONDS = 0.6
_FEWEST_BEATS, _EDGE_BEATS = 20, 7
# Intervals that differ by this ratio are more than the sinus node changes from beat to beat.
_ABRUPT = 1.25


def find_paroxysms(times: NDArray[np.float64], svt: NDArray[np.floating]) -> list[slice]:
    """The seconds of each fast, steady run that begins or ends abruptly, and there in SVT.

    `svt` is each second's log odds. Far from both ends such a run can look like sinus tachycardia,
    but that builds up and fades over many beats.
    """
    if not (svt > 0).any():
        return []
    intervals = np.diff(times)
    change = intervals[1:] / intervals[:-1]
    steady = (intervals[1:] < _SLOWEST_SECONDS) & (change < _ABRUPT) & (change > 1 / _ABRUPT)
    found, spans = [], runs(steady)
    for first, last in spans[spans[:, 1] - spans[:, 0] >= _FEWEST_BEATS].tolist():
        seconds = slice(int(times[first + 1]), int(times[last + 1]) + 1)
        if svt[seconds].max(initial=0) <= 0:
            continue
        own, odds = intervals[first : last + 1], svt[seconds]
        ends = (
            (intervals[max(first - _EDGE_BEATS, 0) : first], own[:_EDGE_BEATS], odds[:3]),
            (intervals[last + 1 :][:_EDGE_BEATS], own[-_EDGE_BEATS:], odds[-3:]),
        )
        fades = np.quantile(own, 0.95) > _ABRUPT * np.quantile(own, 0.05)
        if not fades and any(
            len(outside) and np.median(outside) > _ABRUPT * np.median(inside) and there.max() > 0
            for outside, inside, there in ends
        ):
            found.append(seconds)
    return found
