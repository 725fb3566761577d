"""ST episodes, by the protocol of the Long-Term ST Database."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hthroughput.settings import StSettings
from hthroughput.signal.gaps import runs

WINDOW_SECONDS = 10
# An episode begins and ends at this deviation, and goes on over a dip shorter than so many windows.
_EDGE_UV, _DIP = 50, 3
# The deviation is drawn straight across this many windows without a value.
_LONGEST_HOLE = 6
# About the SD of a deviation's error.
_DOUBT_UV = 20


class Episode(NamedTuple):
    """Its bounds in seconds, its largest deviation, and how surely that passes the threshold."""

    start: float
    stop: float
    extreme_uv: float
    confidence: float


def find_episodes(deviation: NDArray[np.floating], settings: StSettings) -> Iterator[Episode]:
    """The depressions and elevations of one lead."""
    known = np.flatnonzero(~np.isnan(deviation))
    # The time is counted from the middle of the first window to that of the last.
    needed = math.ceil(settings.episode_seconds / WINDOW_SECONDS) + 1
    if not len(known) or len(deviation) < needed:
        return
    filled = np.interp(np.arange(len(deviation)), known, deviation[known], np.nan, np.nan)
    holes = runs(np.isnan(deviation))
    for start, stop in holes[holes[:, 1] - holes[:, 0] > _LONGEST_HOLE]:
        filled[start:stop] = np.nan
    for sign in (-1, 1):
        spans = runs(sign * filled > _EDGE_UV)
        apart = spans[1:, 0] - spans[:-1, 1] >= _DIP
        starts, stops = np.append(spans[:1, 0], spans[1:, 0][apart]), spans[:-1, 1][apart]
        for start, stop in zip(starts, np.append(stops, spans[-1:, 1]), strict=True):
            if stop - start < needed:
                continue
            size = np.nan_to_num(sign * filled[start:stop])
            held = sliding_window_view(size, needed).min(axis=1).max()
            if held >= settings.episode_uv:
                confidence = 1 / (1 + np.exp(1.7 * (settings.episode_uv - held) / _DOUBT_UV))
                bounds = float(start * WINDOW_SECONDS), float(stop * WINDOW_SECONDS)
                yield Episode(*bounds, sign * size.max(), confidence)
