"""A record's beats and rhythm on one time axis, with what may be counted where."""

from collections.abc import Mapping, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, EventKind, Quality, Rhythm

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

# The lowest and highest heart rate are means over this long, so that one beat cannot set them.
RATE_SECONDS = 10.0
# An unsupported interval this long may hide any number of beats, and counts towards no rate.
_LONGEST_UNSUPPORTED_SECONDS = 2.0


class Tachogram:
    """The findings of one record, in seconds from its start.

    Attributes:
        times, types: of each beat.
        exact_times: the beats' times before they were rounded to samples, where those are stored.
        paced: for each beat; None if paced beats were not told from other Q beats.
        readable: for each beat, whether it lies outside noise.
        intervals: from each beat to the next.
        unbroken: for each interval, whether it is free of noise, VF and loss of all leads.
        supported: for each interval, whether it is unbroken and on signal so clean that no beat
            can have been missed or added.
        starts, stops, rhythms: of the episodes, which tile the record.
        pauses: the (start, stop) of each pause.
        events, event_kinds: the (start, stop) and the kind of each episode beside the timeline.
    """

    def __init__(self, arrays: Mapping[str, NDArray[Any]], fs: float, n_samples: int) -> None:
        self.seconds = n_samples / fs
        self.times: Floats = arrays["beat_sample"] / fs
        self.types: NDArray[np.uint8] = arrays["beat_type"]
        self.exact_times: Floats = arrays.get("beat_time", self.times)
        self.paced: Mask | None = None
        if "paced" in arrays:
            self.paced = (arrays["paced"] == 1) & (self.types == BeatType.Q)
        self.starts: Floats = arrays["episode_start"] / fs
        self.stops: Floats = arrays["episode_stop"] / fs
        self.rhythms: NDArray[np.uint8] = arrays["episode_rhythm"]
        self.pauses: Floats = np.stack([arrays["pause_start"], arrays["pause_stop"]], axis=1) / fs
        self.event_kinds: NDArray[np.uint8] = arrays.get("event_kind", np.empty(0, np.uint8))
        self.events: Floats = np.empty((0, 2))
        if len(self.event_kinds):
            self.events = np.stack([arrays["event_start"], arrays["event_stop"]], axis=1) / fs
        self.intervals: Floats = np.diff(arrays["beat_sample"]) / fs
        self.readable: Mask = self.rhythm_at(self.times) != Rhythm.NOISE

        quality = arrays["quality"]
        lost = ((quality == Quality.MISSING) | (quality == Quality.FLAT)).all(axis=0)
        lost = np.flatnonzero(lost)
        # An asystole is flat too, but the findings have told it from a detached lead.
        paused = np.zeros(len(self.intervals), bool)
        if len(self.pauses):
            paused = np.isin(arrays["beat_sample"][:-1], arrays["pause_start"])
        self.unbroken: Mask = self.clear_of(Rhythm.NOISE, Rhythm.VF) & (
            paused | ~self._touches(lost, lost + 1)
        )
        self.supported: Mask = self.unbroken
        if "rr_supported" in arrays:
            self.supported = self.unbroken & (paused | (arrays["rr_supported"][1:] == 1))
            self.unbroken &= self.supported | (self.intervals < _LONGEST_UNSUPPORTED_SECONDS)

    def rhythm_at(self, times: Floats) -> NDArray[np.uint8]:
        """The rhythm at each of these times."""
        return self.rhythms[np.searchsorted(self.starts, times, "right") - 1]

    def clear_of(self, *rhythms: Rhythm) -> Mask:
        """For each interval, whether it touches no episode of these rhythms."""
        chosen = _among(self.rhythms, rhythms)
        return ~self._touches(self.starts[chosen], self.stops[chosen])

    def clear_of_events(self, *kinds: EventKind) -> Mask:
        """For each interval, whether it touches no episode of these kinds."""
        if not len(self.events):
            return np.ones(len(self.intervals), bool)
        return ~self._touches(*np.sort(self.events[_among(self.event_kinds, kinds)], axis=0).T)

    def _touches(self, starts: NDArray[Any], stops: NDArray[Any]) -> Mask:
        if not len(starts):
            return np.zeros(len(self.intervals), bool)
        begun = np.searchsorted(starts, self.times[1:], "right")
        return begun > np.searchsorted(stops, self.times[:-1], "right")

    def time_until(self, times: Floats, *rhythms: Rhythm) -> Floats:
        """The seconds spent in these rhythms before each of these times."""
        spent = np.cumsum((self.stops - self.starts) * _among(self.rhythms, rhythms))
        return np.interp(times, np.append(0, self.stops), np.append(0, spent))

    def readable_time(self, edges: Floats) -> Floats:
        """The readable seconds between each edge and the next."""
        return np.diff(self.time_until(edges, *(set(Rhythm) - {Rhythm.NOISE})))

    @cached_property
    def readable_s(self) -> float:
        """The seconds outside noise."""
        return float((self.stops - self.starts)[self.rhythms != Rhythm.NOISE].sum())

    @cached_property
    def running_totals(self) -> tuple[NDArray[np.intp], Floats]:
        """How many unbroken intervals lie before each beat and the end, and their seconds."""
        counted = np.concatenate([[False], self.unbroken, [False]])
        return np.cumsum(counted), np.cumsum(counted * np.concatenate([[0], self.intervals, [0]]))

    @cached_property
    def rates(self) -> tuple[Floats, Floats]:
        """The start and the rate, in bpm, of every ten supported seconds from a beat on."""
        last = np.searchsorted(self.times, self.times + RATE_SECONDS)
        first = np.flatnonzero(last < len(self.times))
        breaks = np.append(0, np.cumsum(~self.supported))
        first = first[breaks[last[first]] == breaks[first]]
        last = last[first]
        return self.times[first], 60 * (last - first) / (self.times[last] - self.times[first])

    def rates_between(self, edges: Floats) -> tuple[Floats, Floats, Floats]:
        """The lowest, mean and highest rate between each edge and the next; NaN without beats."""
        bins = len(edges) - 1
        where = np.searchsorted(edges[1:-1], self.times[:-1][self.unbroken], "right")
        spent = np.bincount(where, self.intervals[self.unbroken], bins)
        mean = 60 * np.bincount(where, minlength=bins) / np.where(spent > 0, spent, np.nan)
        starts, rates = self.rates
        cuts = np.searchsorted(starts, edges)
        filled = cuts[1:] > cuts[:-1]
        low, high = np.full((2, bins), np.nan)
        low[filled] = np.minimum.reduceat(rates, cuts[:-1][filled])
        high[filled] = np.maximum.reduceat(rates, cuts[:-1][filled])
        return low, mean, high


def _among(codes: NDArray[np.uint8], chosen: Sequence[int]) -> Mask:
    """As `np.isin`, whose overhead would be much of a short record's summary."""
    return _table(tuple(chosen))[codes]


@cache
def _table(chosen: tuple[int, ...]) -> Mask:
    return np.isin(np.arange(256), chosen)
