"""The episodes of a record, of the timeline and beside it: listed and counted."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import EventKind, Rhythm
from hthroughput.holter.summary.fields import Empty, Figures, none_found
from hthroughput.holter.summary.kinds import KINDS
from hthroughput.holter.summary.tachogram import Floats, Tachogram

Arrays = Mapping[str, NDArray[Any]]

# AF that resumes this soon after noise or a ventricular run is taken to have gone on.
_AF_BRIDGE_SECONDS = 300


class Episodes(NamedTuple):
    """The episodes of one kind, NaN where undefined. `seconds` leaves out interruptions."""

    start_s: Floats
    stop_s: Floats
    seconds: Floats
    beats: Floats
    hr_bpm: Floats
    confidence: Floats
    lead: Floats
    extreme_uv: Floats
    degree: Floats

    def time_until(self, times: Floats) -> Floats:
        """The seconds before each of these times that any of the episodes covers."""
        if not len(self.start_s):
            return np.zeros(len(times))
        # Episodes of different leads may overlap, and their common time counts once.
        order = np.argsort(self.start_s)
        stops = np.maximum.accumulate(self.stop_s[order])
        starts = np.maximum(self.start_s[order], np.append(0, stops[:-1]))
        spent = np.append(0, np.cumsum(stops - starts))
        return np.interp(times, np.column_stack([starts, stops]).ravel(), spent.repeat(2)[1:-1])


_NONE = Episodes(*np.empty((len(Episodes._fields), 0)))


def _episodes(start_s: Floats, stop_s: Floats, **known: Floats) -> Episodes:
    undefined = dict.fromkeys(Episodes._fields[3:], np.full(len(start_s), np.nan))
    return Episodes(start_s, stop_s, **{"seconds": stop_s - start_s} | undefined | known)


def list_episodes(tachogram: Tachogram, arrays: Arrays) -> dict[str, Episodes]:
    """The episodes of every one of `KINDS`."""
    found = dict.fromkeys(KINDS, _NONE)
    rhythms, events = set(tachogram.rhythms.tolist()), set(tachogram.event_kinds.tolist())
    for name, kind in KINDS.items():
        if isinstance(kind.code, Rhythm) and kind.code in rhythms:
            found[name] = _of_timeline(tachogram, arrays, kind.code)
        elif isinstance(kind.code, EventKind) and kind.code in events:
            found[name] = _beside_timeline(tachogram, arrays, kind.code)
        elif kind.code is None and len(tachogram.pauses):
            pauses = np.arange(len(tachogram.pauses))
            confidence = _optional(arrays, "pause_confidence", pauses)
            found[name] = _episodes(*tachogram.pauses.T, confidence=confidence)
    return found


def _optional(arrays: Arrays, name: str, rows: NDArray[np.intp]) -> Floats:
    """These rows of a variable, with NaN where it is undefined or the record lacks it."""
    if name not in arrays:
        return np.full(len(rows), np.nan)
    values = arrays[name][rows]
    return np.where(values == -1, np.nan, values) if values.dtype.kind == "i" else values


def _of_timeline(tachogram: Tachogram, arrays: Arrays, rhythm: Rhythm) -> Episodes:
    pieces = np.flatnonzero(tachogram.rhythms == rhythm)
    starts, stops = tachogram.starts[pieces], tachogram.stops[pieces]
    opens = np.ones(len(pieces), bool)
    if rhythm == Rhythm.AFIB:
        ended = np.cumsum(np.isin(tachogram.rhythms, (Rhythm.N, Rhythm.VF)))[pieces]
        opens[1:] = (np.diff(ended) > 0) | (starts[1:] - stops[:-1] > _AF_BRIDGE_SECONDS)
    heads = np.flatnonzero(opens)
    weighted = _optional(arrays, "episode_confidence", pieces) * (stops - starts)
    parts = np.stack([stops - starts, weighted, *_count_beats(tachogram, starts, stops)])
    seconds, weighted, *counts = np.add.reduceat(parts, heads, 1)
    return _episodes(
        starts[heads],
        np.maximum.reduceat(stops, heads),
        seconds=seconds,
        confidence=weighted / seconds,
        **_rates(*counts),
    )


def _beside_timeline(tachogram: Tachogram, arrays: Arrays, kind: EventKind) -> Episodes:
    rows = np.flatnonzero(tachogram.event_kinds == kind)
    starts, stops = tachogram.events[rows].T
    names = ("confidence", "lead", "extreme_uv", "degree")
    known = {name: _optional(arrays, f"event_{name}", rows) for name in names}
    if kind != EventKind.ASYSTOLE:
        known |= _rates(*_count_beats(tachogram, starts, stops))
    return _episodes(starts, stops, **known)


def _count_beats(tachogram: Tachogram, starts: Floats, stops: Floats) -> tuple[NDArray[Any], ...]:
    """In each span: the beats, and the number and the seconds of the unbroken intervals."""
    first, after = np.searchsorted(tachogram.times, (starts, stops))
    last = np.maximum(after - 1, first)
    counted, spent = tachogram.running_totals
    return after - first, counted[last] - counted[first], spent[last] - spent[first]


def _rates(beats: NDArray[Any], intervals: NDArray[Any], seconds: Floats) -> dict[str, Floats]:
    return {
        "beats": np.where(beats > 0, beats, np.nan),
        "hr_bpm": 60 * intervals / np.where(seconds > 0, seconds, np.nan),
    }


def episode_figures(name: str, episodes: Episodes, readable_s: float) -> Figures:
    """The count, total time and longest of one kind's episodes, and what else the kind has."""
    if not len(episodes.seconds):
        return _without_episodes(name, bool(readable_s))
    return _figures(name, episodes, readable_s)


@cache
def _without_episodes(name: str, readable: bool) -> Figures:
    return _figures(name, _NONE, float(readable))


def _figures(name: str, episodes: Episodes, readable_s: float) -> Figures:
    key, none = name.lower(), none_found(KINDS[name].noun)

    def most(values: Floats) -> float | Empty:
        known = values[np.isfinite(values)]
        return known.max() if len(known) else none

    seconds = episodes.seconds.sum()
    if len(episodes.seconds) > 1 and isinstance(KINDS[name].code, EventKind):
        seconds = episodes.time_until(np.array([np.inf]))[0]
    figures: Figures = {
        f"{key}_episodes": len(episodes.seconds),
        f"{key}_s": seconds,
        f"{key}_longest_s": most(episodes.seconds),
    }
    if name in ("AF", "flutter"):
        figures[f"{key}_burden"] = min(seconds / readable_s, 1) if readable_s else 1
    elif name in ("VT", "SVT"):
        figures[f"{key}_fastest_bpm"] = most(episodes.hr_bpm)
    elif name == "av_block":
        figures["av_block_degree"] = most(episodes.degree)
    elif name == "ST":
        for word, sign in (("depression", -1), ("elevation", 1)):
            sizes = sign * episodes.extreme_uv[sign * episodes.extreme_uv > 0]
            absent = none_found(f"episode of ST {word}")
            figures[f"st_{word}_uv"] = sign * sizes.max() if len(sizes) else absent
    return figures
