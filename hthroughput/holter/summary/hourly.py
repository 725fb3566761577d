"""The hourly table of a record."""

from collections.abc import Collection
from datetime import time

import numpy as np

from hthroughput.codes import BeatType, Rhythm
from hthroughput.holter.summary.episodes import Episodes
from hthroughput.holter.summary.tachogram import Floats, Mask, Tachogram
from hthroughput.holter.summary.trends import Arrays, medians_between


def clock_seconds(start: time) -> float:
    """Seconds since midnight."""
    return 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6


def hourly_table(
    tachogram: Tachogram,
    arrays: Arrays,
    episodes: dict[str, Episodes],
    blind: Collection[str],
    start: time | None,
) -> dict[str, Floats]:
    """A row per clock hour, or per hour from the start; NaN where an hour supports no figure.

    `blind` are the kinds of episode that the record could not have shown.
    """
    offset = clock_seconds(start) % 3600 if start else 0
    edges = np.concatenate(
        [[0], np.arange(3600 - offset, tachogram.seconds, 3600), [tachogram.seconds]]
    )
    hours = np.arange(len(edges) - 1, dtype=np.float64)
    readable = tachogram.readable_time(edges)
    low, mean, high = tachogram.rates_between(edges)

    def count(times: Floats) -> Floats:
        before = times.searchsorted(edges)
        return np.subtract(before[1:], before[:-1], dtype=float)

    has_beats = count(tachogram.times[tachogram.readable]) > 0
    unknown = np.full(len(hours), np.nan)

    def beats(chosen: Mask) -> Floats:
        return np.where(has_beats, count(tachogram.times[chosen & tachogram.readable]), np.nan)

    def if_readable(values: Floats) -> Floats:
        return np.where((readable > 0) | (values > 0), values, np.nan)

    def time_in(kind: str) -> Floats:
        return unknown if kind in blind else if_readable(np.diff(episodes[kind].time_until(edges)))

    return {
        "start_s": edges[:-1],
        "clock_hour": (start.hour + hours) % 24 if start else unknown,
        "seconds": np.diff(edges),
        "readable_s": readable,
        "beats": if_readable(count(tachogram.times)),
        "mean_hr_bpm": mean,
        "min_hr_bpm": low,
        "max_hr_bpm": high,
        "v_beats": beats(tachogram.types == BeatType.V),
        "s_beats": beats(tachogram.types == BeatType.S),
        "pauses": if_readable(count(episodes["pause"].start_s)),
        "af_s": if_readable(np.diff(tachogram.time_until(edges, Rhythm.AFIB))),
        "vt_episodes": if_readable(count(episodes["VT"].start_s)),
        "vf_episodes": if_readable(count(episodes["VF"].start_s)),
        "paced_beats": unknown if tachogram.paced is None else beats(tachogram.paced),
        "flutter_s": time_in("flutter"),
        "svt_episodes": unknown if "SVT" in blind else if_readable(count(episodes["SVT"].start_s)),
        "st_s": time_in("ST"),
    } | medians_between(arrays, edges)
