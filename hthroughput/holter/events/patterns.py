"""Bigeminy, trigeminy and bradycardia, which follow from the stored beats alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, EventKind, Rhythm
from hthroughput.holter.events.table import Event, tabulate
from hthroughput.holter.stretches import best_stretches
from hthroughput.holter.waves.intervals import Arrays, rhythm_at, supported_intervals
from hthroughput.settings import EventsSettings, Settings
from hthroughput.signal.gaps import runs

Times = NDArray[np.float64]

PATTERN_KINDS = (EventKind.BRADYCARDIA, EventKind.BIGEMINY, EventKind.TRIGEMINY)

_FEWEST_CYCLES = 3
# A longer interval breaks a pattern of beats.
_LONGEST_SECONDS = 3.0
# A beat in a V beat's place stands in for it if its interval is that V beat's to within this share,
# and is below so much of the next one.
_SAME_COUPLING, _EARLY = 0.15, 0.85
# Bradycardia goes on over a faster stretch of up to about twice this many seconds.
_SWITCH_SECONDS = 5.0


def find_patterns(
    arrays: Arrays, fs: float, n_samples: int, settings: Settings
) -> dict[str, NDArray[Any]]:
    """The variables of `Events` for the `PATTERN_KINDS` that are switched on."""
    return tabulate(pattern_events(arrays, fs, n_samples, settings.events), fs, n_samples)


def pattern_events(
    arrays: Arrays, fs: float, n_samples: int, settings: EventsSettings
) -> Iterator[Event]:
    """The same, as rows."""
    if len(arrays["beat_sample"]) < _FEWEST_CYCLES:
        return
    times, seconds = arrays["beat_sample"] / fs, n_samples / fs
    if settings.bradycardia:
        yield from _bradycardia(arrays, times, seconds, settings)
    if settings.bigeminy:
        yield from _ventricular_cycles(arrays, times, seconds, 2, EventKind.BIGEMINY)
    if settings.trigeminy:
        yield from _ventricular_cycles(arrays, times, seconds, 3, EventKind.TRIGEMINY)


def span_of_beats(times: Times, first: int, last: int, seconds: float) -> tuple[float, float]:
    """From midway before one beat to midway after another, or to an end of the record."""
    before = times[first] - (times[first - 1] if first > 0 else -times[first])
    after = (times[last + 1] if last + 1 < len(times) else 2 * seconds - times[last]) - times[last]
    reach = _LONGEST_SECONDS / 2
    return times[first] - min(before / 2, reach), times[last] + min(after / 2, reach)


def _ventricular_cycles(
    arrays: Arrays, times: Times, seconds: float, period: int, kind: EventKind
) -> Iterator[Event]:
    """At least three cycles in which one beat in `period` is ventricular."""
    ventricular = arrays["beat_type"] == BeatType.V
    if np.count_nonzero(ventricular) < _FEWEST_CYCLES:
        return
    before = np.diff(times, prepend=times[0])
    episode = np.searchsorted(arrays["episode_start"], arrays["beat_sample"], "right")
    lost = np.cumsum(np.isin(arrays["episode_rhythm"], (Rhythm.NOISE, Rhythm.VF)))[episode - 1]
    breaks = lost + np.cumsum(before > _LONGEST_SECONDS)

    # One beat of a pattern that was typed wrongly would otherwise lose up to five cycles.
    found = np.flatnonzero(ventricular)
    between = found[:-1][np.diff(found) == 2 * period] + period
    early = before[between] < _EARLY * before[between + 1]
    coupled = np.abs(before[between] - before[between + period]) < _SAME_COUPLING * before[between]
    found = np.union1d(found, between[early & coupled])

    sure = arrays.get("beat_confidence", np.ones(len(times)))
    for a, b in runs((np.diff(found) == period) & (np.diff(breaks[found]) == 0)):
        own = found[a : b + 1]
        if ventricular[own].sum() >= _FEWEST_CYCLES:
            # A pattern that an end of the record cuts off may go on beyond it.
            first = own[0] if own[0] >= period else 0
            last = own[-1] if own[-1] + period < len(times) else len(times) - 1
            confidence = float(np.mean(sure[own] * ventricular[own]))
            yield Event(*span_of_beats(times, first, last, seconds), kind, confidence)


def _bradycardia(
    arrays: Arrays, times: Times, seconds: float, settings: EventsSettings
) -> Iterator[Event]:
    """Stretches of a slow rate on good signal, which one pause does not make."""
    intervals, limit = np.diff(times), 60 / settings.bradycardia_bpm
    if intervals.max() <= limit:
        return
    supported = supported_intervals(arrays)[1:]
    # An ectopic beat and the pause after it cancel.
    padded = np.concatenate([intervals[:1], intervals, intervals[-1:]])
    slow = np.minimum(padded[:-2], padded[2:]) + intervals > 2 * limit
    evidence = np.where(slow & supported, np.minimum(intervals, 2 * limit), -intervals)
    evidence[rhythm_at(arrays, arrays["beat_sample"][1:]) == Rhythm.VT] = -2 * _SWITCH_SECONDS
    for first, last in runs(best_stretches(evidence, _SWITCH_SECONDS, free_ends=True)):
        length = times[last] - times[first]
        whole = first == 0 and last == len(intervals) and length > seconds / 2
        if (whole or length >= settings.bradycardia_seconds) and length > limit * (last - first):
            share = float(np.mean(evidence[first:last] > 0))
            yield Event(*span_of_beats(times, first, last, seconds), EventKind.BRADYCARDIA, share)
