"""The summary of one record: plain JSON, made during the analysis and stored with it."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, Quality
from hthroughput.holter.summary.coverage import NO_BEATS, NO_TIME, find_blind_spots
from hthroughput.holter.summary.ectopy import ectopy_figures, paced_figures
from hthroughput.holter.summary.episodes import Episodes, episode_figures, list_episodes
from hthroughput.holter.summary.fields import (
    EPISODES,
    FIELDS,
    HOURLY,
    NOT_ANALYSED,
    Empty,
    Figures,
    none_found,
    switched_off,
)
from hthroughput.holter.summary.hourly import hourly_table
from hthroughput.holter.summary.hrv import measure_hrv
from hthroughput.holter.summary.hrv.normal import NormalIntervals
from hthroughput.holter.summary.published import describe_methods
from hthroughput.holter.summary.tachogram import RATE_SECONDS, Tachogram
from hthroughput.holter.summary.trends import interval_figures, median
from hthroughput.readers.recording import Recording
from hthroughput.settings import Settings

Arrays = Mapping[str, NDArray[Any]]


def summarise(
    arrays: Arrays, recording: Recording, lead_names: Sequence[str], settings: Settings
) -> dict[str, Any]:
    """Summarise a record's variables; docs/summary.md defines every entry.

    A figure that the data cannot support is None, and `empty` gives the reason under its name.
    The variables of a finding that was switched off, or came in a later release, may be absent.
    """
    tachogram = Tachogram(arrays, recording.fs, recording.n_samples)
    episodes = list_episodes(tachogram, arrays)
    blind = find_blind_spots(tachogram, arrays, settings, recording.calibrated)
    blind = {name: reason for name, reason in blind.items() if not len(episodes[name].start_s)}
    readable_s = tachogram.readable_s
    figures: Figures = {
        "seconds": tachogram.seconds,
        "readable_s": readable_s,
        "readable_share": readable_s / tachogram.seconds if readable_s else 0,
        "beats": len(tachogram.times),
    }
    for name in episodes.keys() - {"pause"}:
        found = episode_figures(name, episodes[name], readable_s)
        figures |= dict.fromkeys(found, blind[name]) if name in blind else found
    if tachogram.readable.any():
        figures |= _rate_figures(tachogram, episodes["pause"])
        figures |= _beat_figures(tachogram, arrays, recording.fs, settings)

    summary: dict[str, Any] = {}
    empty = {}
    for name, field in FIELDS.items():
        value = figures.get(name, NO_BEATS if readable_s else NO_TIME)
        if isinstance(value, Empty):
            summary[name], empty[name] = None, value.reason
        else:
            summary[name] = int(value) if field.kind == "count" else round(float(value), 7)
    hourly = hourly_table(tachogram, arrays, episodes, blind, recording.start_time)
    return summary | {
        "empty": empty,
        "leads": _describe_leads(arrays, lead_names),
        "hourly": _table(np.array([hourly[name] for name in HOURLY]), HOURLY),
        "episodes": _episode_table(episodes, lead_names),
        "methods": describe_methods(arrays, recording.fs, settings),
    }


def _beat_figures(tachogram: Tachogram, arrays: Arrays, fs: float, settings: Settings) -> Figures:
    no_families = NOT_ANALYSED if settings.families.enabled else switched_off("families.enabled")
    counts, normal = arrays.get("family_count"), NormalIntervals.of(tachogram)
    return (
        {"families": no_families if counts is None else int(np.count_nonzero(counts))}
        | paced_figures(tachogram)
        | ectopy_figures(tachogram, BeatType.V, tachogram.readable_s)
        | ectopy_figures(tachogram, BeatType.S, tachogram.readable_s)
        | _qrs_figures(tachogram, arrays, fs)
        | interval_figures(arrays, settings)
        | measure_hrv(normal, settings.hrv.enabled, arrays.get("hrv_sample_entropy"))
    )


def _rate_figures(tachogram: Tachogram, pauses: Episodes) -> Figures:
    extremes = ("min_hr_bpm", "min_hr_at_s", "max_hr_bpm", "max_hr_at_s")
    intervals = tachogram.intervals[tachogram.unbroken]
    if not len(intervals):
        names = (*extremes, "mean_hr_bpm", "pauses", "longest_pause_s")
        return dict.fromkeys(names, Empty("no two readable beats follow each other"))
    count = len(pauses.seconds)
    figures: Figures = {
        "mean_hr_bpm": 60 / intervals.mean(),
        "pauses": count,
        "longest_pause_s": pauses.seconds.max() if count else none_found("pause"),
    }
    starts, rates = tachogram.rates
    if not len(rates):
        reason = f"needs {RATE_SECONDS:g} s of unbroken beats on clean signal"
        return figures | dict.fromkeys(extremes, Empty(reason))
    low, high = rates.argmin(), rates.argmax()
    values = (rates[low], starts[low], rates[high], starts[high])
    return figures | dict(zip(extremes, values, strict=True))


def _qrs_figures(tachogram: Tachogram, arrays: Arrays, fs: float) -> Figures:
    onset, offset = arrays["qrs_onset"], arrays["qrs_offset"]
    bounded = tachogram.readable & (onset >= 0) & (offset > onset)
    figures: Figures = {}
    for name, chosen, label in (
        ("qrs_ms", tachogram.types <= BeatType.S, "normal or supraventricular"),
        ("v_qrs_ms", tachogram.types == BeatType.V, "ventricular"),
    ):
        widths = (offset - onset)[bounded & chosen]
        none = Empty(f"no {label} beats were found")
        figures[name] = 1000 * median(widths) / fs if len(widths) else none
    return figures


def _describe_leads(arrays: Arrays, lead_names: Sequence[str]) -> list[dict[str, Any]]:
    levels = arrays.get("st_level_uv", np.empty((len(lead_names), 0)))
    medians = _table(np.array([list(map(median, levels))]), {"level": float})["level"]
    return [
        {"name": name, "quality": _quality_shares(quality), "st_level_uv": level}
        for name, quality, level in zip(lead_names, arrays["quality"], medians, strict=True)
    ]


def _quality_shares(quality: NDArray[np.uint8]) -> dict[str, float]:
    counts = np.bincount(quality, minlength=len(Quality)).tolist()
    return {code.name.lower(): round(counts[code] / max(len(quality), 1), 6) for code in Quality}


def _episode_table(
    episodes: dict[str, Episodes], lead_names: Sequence[str]
) -> dict[str, list[Any]]:
    """All kinds in one table, in order of time."""
    kinds = [kind for kind, found in episodes.items() for _ in range(len(found.start_s))]
    if not kinds:
        return {name: [] for name in ("kind", *Episodes._fields)}
    columns = np.concatenate([found for found in episodes.values() if len(found.start_s)], axis=1)
    order = np.argsort(columns[0], kind="stable")
    types = EPISODES | {"lead": lambda lead: lead_names[int(lead)]}
    typed = {name: types[name] for name in Episodes._fields}
    return {"kind": [kinds[n] for n in order]} | _table(columns[:, order], typed)


def _table(
    columns: NDArray[Any], kinds: Mapping[str, Callable[[float], Any]]
) -> dict[str, list[Any]]:
    return {
        name: [None if math.isnan(value) else kind(value) for value in column]
        for (name, kind), column in zip(kinds.items(), columns.round(3).tolist(), strict=True)
    }
