"""The figures that sum up the trends of PR, QT and the ST level."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.summary.fields import (
    INTERVALS,
    NOT_ANALYSED,
    Empty,
    Figures,
    empty_section,
    needs,
    switched_off,
)
from hthroughput.holter.summary.tachogram import Floats
from hthroughput.settings import Settings

Arrays = Mapping[str, NDArray[Any]]

# Each trend, with the wave that it needs.
TRENDS = {"pr_ms": "P", "qt_ms": "T", "qtcf_ms": "T", "qtcb_ms": "T"}
# A slope through fewer windows, or through RR intervals that differ by less, is mostly noise.
_FEWEST_WINDOWS = 10
_LEAST_RR_RANGE_MS = 100


def median(values: NDArray[Any]) -> float:
    """The median of the values that are defined; NaN if none is."""
    known = values[np.isfinite(values)]
    known.sort()
    return float(known[len(known) // 2] + known[~(len(known) // 2)]) / 2 if len(known) else np.nan


def window_middles(starts: Floats, seconds: float) -> Floats:
    """The middle of each window of a trend, whose last ends with the record's `seconds`."""
    return (starts + np.append(starts[1:], seconds)) / 2


def interval_figures(arrays: Arrays, settings: Settings) -> Figures:
    """The medians of the trends, and the slope of QT over RR."""
    if "qt_ms" not in arrays:
        absent = NOT_ANALYSED if settings.waves.enabled else switched_off("waves.enabled")
        return empty_section(INTERVALS, absent)
    figures: Figures = {}
    for name, wave in TRENDS.items():
        value = median(arrays[name])
        none = Empty(f"too few clean normal beats have a {wave} wave")
        figures[name] = none if np.isnan(value) else value
    qt, rr = arrays["qt_ms"], arrays["qt_rr_ms"]
    known = np.isfinite(qt + rr)
    qt, rr = qt[known].astype(float), rr[known].astype(float)
    if len(rr) < _FEWEST_WINDOWS or np.ptp(rr) < _LEAST_RR_RANGE_MS:
        wanted = f"QT in {_FEWEST_WINDOWS} windows, with RR {_LEAST_RR_RANGE_MS} ms apart"
        return figures | needs(wanted, "qt_rr_slope")
    rr -= rr.mean()
    return figures | {"qt_rr_slope": (rr * qt).sum() / (rr * rr).sum()}


def medians_between(arrays: Arrays, edges: Floats) -> dict[str, Floats]:
    """Each trend's median over the windows that begin between each edge and the next."""
    if "qt_ms" not in arrays:
        return dict.fromkeys(TRENDS, np.full(len(edges) - 1, np.nan))
    cuts = list(pairwise([0, *arrays["interval_window"].searchsorted(edges[1:-1]).tolist(), None]))
    return {name: np.array([median(arrays[name][a:b]) for a, b in cuts]) for name in TRENDS}
