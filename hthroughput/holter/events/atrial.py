"""Episodes of atrial flutter and of SVT, from each second's log odds."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, EventKind, Rhythm
from hthroughput.holter.events.patterns import span_of_beats
from hthroughput.holter.events.table import Event, confidence_of
from hthroughput.holter.waves.intervals import Arrays
from hthroughput.settings import EventsSettings
from hthroughput.signal.gaps import runs

Odds = NDArray[np.floating]


def flutter_events(odds: Odds, rhythm: NDArray[np.uint8]) -> Iterator[Event]:
    """Flutter, in the seconds that the timeline leaves as N."""
    for start, stop in runs((odds > 0) & (rhythm == Rhythm.N)):
        yield Event(start, stop, EventKind.FLUTTER, confidence_of(odds[start:stop]))


def svt_events(
    odds: Odds, flutter: Odds, arrays: Arrays, seconds: float, settings: EventsSettings
) -> Iterator[Event]:
    """Runs of S beats that are long and fast enough, and that the odds favour."""
    if not (odds > 0).any():
        return
    times = arrays["beat_time"]
    second = np.minimum(times.astype(np.intp), len(odds) - 1)
    open_to_svt = (arrays["rhythm"][second] == Rhythm.N) & (flutter[second] <= 0)
    inside = open_to_svt & ((arrays["beat_type"] == BeatType.S) | (odds[second] > 0))
    limit = 60 / settings.svt_min_bpm
    # One slower interval does not end a run whose mean rate is fast enough.
    linked = inside[:-1] & inside[1:] & (np.diff(times) < 1.5 * limit)
    for a, b in runs(linked):
        own = a + np.flatnonzero(arrays["beat_type"][a : b + 1] == BeatType.S)
        if len(own) >= settings.svt_min_beats:
            first, last = own[0], own[-1]
            favour = odds[second[first] : second[last] + 1]
            if times[last] - times[first] <= limit * (last - first) and favour.max() > 0:
                span = span_of_beats(times, first, last, seconds)
                yield Event(*span, EventKind.SVT, confidence_of(favour))
