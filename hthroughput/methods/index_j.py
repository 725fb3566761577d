"""Index J: statistics of the box counts of ten-beat portraits (Koulaouzidis et al. 2015).

Departures from the paper, and choices where it is silent:
- The filter, the min-max scaling of each portrait, the delay, the image size, the number of
  portraits in the statistics and the weight w are ours. The formula for J is a sibling paper's.
- Only the samples are drawn, unless `join_lines` is set.
- A portrait runs from one beat to the tenth after it, and is undefined if that takes over 30 s.
- The beats are the detector's, before those in VF are dropped, so portraits go on through VF.
- The statistics are population moments. Where all counts are equal, CV is 0 and the skewness,
  the kurtosis and J are undefined.
"""

from collections.abc import Sequence

import numpy as np
from jax import Array
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hthroughput.kernels.lines import line_pixel_counts
from hthroughput.kernels.pixels import Portraits, pixel_counts
from hthroughput.kernels.tiles import pad_to
from hthroughput.settings import CONTEXT_SECONDS, FS, IndexJSettings
from hthroughput.signal.blocks import Block
from hthroughput.signal.filters import Band
from hthroughput.signal.windows import Arrays, points, whole

_LONGEST = CONTEXT_SECONDS * FS
# A kernel takes a portrait for so many points of its signal: 134 beats a minute in half an hour.
_POINTS_PER_PORTRAIT = 128
_STATISTICS_PER_PASS = 2048


def measure(
    block: Block, beats: NDArray[np.float64], settings: IndexJSettings
) -> NDArray[np.int32]:
    """The pixel count of the portrait that ends at each beat of the core, as (leads, beats)."""
    counts = np.full((len(block.traces), len(beats)), -1, np.int32)
    owned = block.owns(beats)
    if len(ends := np.flatnonzero(owned[settings.beats :]) + settings.beats):
        edges = np.clip(np.rint(beats), 0, block.seconds * FS - 1).astype(np.intp)
        signals = [trace.on_device(Band.of(settings)) for trace in block.traces]
        found = count_pixels(signals, edges[ends[0] - settings.beats : ends[-1] + 1], settings)
        for row, own, trace in zip(counts, found, block.traces, strict=True):
            row[ends] = np.where(whole(trace, edges[ends - settings.beats], edges[ends]), own, -1)
    return counts[:, owned]


def count_pixels(
    signals: Sequence[Array], edges: NDArray[np.intp], settings: IndexJSettings
) -> NDArray[np.int32]:
    """For each signal, the visited pixels from each beat at `edges` to the tenth after it."""
    shape = Portraits(settings.beats, _LONGEST, points(settings.delay_seconds), settings.pixels)
    kernel = line_pixel_counts if settings.join_lines else pixel_counts
    total, capacity = len(edges) - shape.beats, len(signals[0]) // _POINTS_PER_PORTRAIT
    calls = []
    for first in range(0, total, capacity):
        some = pad_to(
            edges[first:][: capacity + shape.beats].astype(np.int32), capacity + shape.beats
        )
        count = np.array(min(total - first, capacity), np.int32)
        calls.append([kernel(signal, some, count, shape) for signal in signals])
    counts = np.hstack([[np.asarray(own) for own in call] for call in calls])[:, :total]
    # A portrait that is undefined has no points.
    return np.where(counts > 0, counts, -1).astype(np.int32)


def conclude(
    counts: NDArray[np.int32], times: NDArray[np.float64], settings: IndexJSettings
) -> Arrays:
    """The record's variables, from `measure` and the time of each portrait."""
    mean, sd, skewness, kurtosis = running_moments(counts, settings.portraits)
    cv = sd / mean
    index = cv * (settings.cv_weight / settings.cv_limit)
    index += kurtosis * ((1 - settings.cv_weight) / settings.kurtosis_limit)
    return {
        "portrait": times,
        "j_count": counts,
        "j_mean": mean,
        "j_sd": sd,
        "j_cv": cv,
        "j_skewness": skewness,
        "j_kurtosis": kurtosis,
        "j_index": index,
    }


def running_moments(counts: NDArray[np.int32], size: int) -> NDArray[np.float32]:
    """Mean, SD, skewness and kurtosis of each count with the `size` - 1 before it."""
    moments = np.full((4, *counts.shape), np.nan, np.float32)
    for first in range(size - 1, counts.shape[1], _STATISTICS_PER_PASS):
        stop = first + _STATISTICS_PER_PASS
        part = counts[:, first - size + 1 : stop]
        values = np.where(part < 0, np.nan, part)
        windows = sliding_window_view(values, values.shape[1] - size + 1, axis=1)
        mean = windows.mean(axis=1)
        deviation = windows - mean[:, None]
        square = deviation * deviation
        variance = square.mean(axis=1)
        third, fourth = (np.einsum("lkn,lkn->ln", square, x) / size for x in (deviation, square))
        with np.errstate(invalid="ignore"):
            sd = np.sqrt(variance)
            moments[..., first:stop] = mean, sd, third / (variance * sd), fourth / variance**2
    return moments
