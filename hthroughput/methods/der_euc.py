"""der-euc: R, Q and S points in the derivative phase portrait (Zajc and Plesnik).

As printed, the detector has no refractory time, no polarity and no way back from one tall
artefact. All three are kept. Departures from the paper, and choices where it is silent:
- The filters are zero-phase, and the signal is at 250 Hz whatever the source's rate.
- Equation 3's change of sign is read as the one at the peak itself.
- Q and S are the farthest points themselves: the -2 and -1 of equations 7 and 11 convert MATLAB's
  one-based positions. The search is cut off at `search_max_seconds`.
- The first R has no interval before it, so no Q or S. No point lies in a gap, and the threshold is
  learnt from the first seconds that are not one.

The threshold carries over the whole record, but blocks are analysed side by side. So a block
follows a threshold that starts from zero in its context, which the true one soon joins or stays
above. It hands on the peaks near or over that guess, with their Q and S for the likely intervals,
and a bound on the rest. If the true threshold falls below the bound, or an interval is unforeseen,
the block is read again.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hthroughput.kernels.peaks import SAMPLES_PER_PEAK, Rule, keep_peaks
from hthroughput.kernels.tiles import pad_to
from hthroughput.kernels.troughs import blank, find_troughs
from hthroughput.settings import FS, DerEucSettings
from hthroughput.signal.blocks import Block, Trace
from hthroughput.signal.filters import Band, Signal
from hthroughput.signal.windows import points

# Amplitudes are rounded to this many steps to a millivolt, which halves their stored size.
_STEPS = 1024
# These shape the guess. They trade memory against second readings, and cannot change a result.
_KEPT_SHARE = 0.88
_KEPT_PER_SECOND = 12


class Troughs(NamedTuple):
    """The points from R back to Q and on to S, 0 for none, and the mV there; Q and S come last."""

    distance: NDArray[np.int16]
    amplitude: Signal


@dataclass(frozen=True)
class Peaks:
    """The peaks of one lead in one block's core, in points from the core's start.

    Attributes:
        reach, distance, amplitude: two searches around each peak, and their `Troughs`.
        floor: a bound on the heights of the peaks left out since the one before. A guess ends with
            a peak of height -inf, for the rest of the core.
        learnt: the highest sample of the first seconds outside a gap; None if all is gap.
    """

    position: NDArray[np.int32]
    height: Signal
    reach: NDArray[np.int16]
    distance: NDArray[np.int16]
    amplitude: Signal
    floor: Signal
    learnt: float | None


@dataclass(frozen=True)
class State:
    """What the detector carries into a block: its buffer, and the last R from the core's start."""

    buffer: list[float]
    previous: int | None


def guess_peaks(block: Block, settings: DerEucSettings) -> list[Peaks]:
    """The likely R points of each lead."""
    started = [_Portrait(block, trace, settings).guess() for trace in block.traces]
    return [fetch() for fetch in started]


def exact_peaks(block: Block, trace: Trace, state: State, settings: DerEucSettings) -> Peaks:
    """The R points of one lead."""
    portrait = _Portrait(block, trace, settings)
    position, height = portrait.all_peaks()
    # Few thresholds fall to a quarter within a block, and most peaks are lower than that.
    for bound in (sum(state.buffer) / len(state.buffer) / 4, -np.inf):
        above = np.flatnonzero(height > bound)
        taken, thresholds, _ = _apply_threshold(height[above], state.buffer, settings)
        if thresholds.min() >= bound:
            break
    position, height = position[above[taken]], height[above[taken]]
    reaches = _twice(_reach(position, state.previous, settings))
    troughs, floor = portrait.search(position, reaches)(), np.full_like(height, -np.inf)
    return Peaks(position.astype(np.int32), height, reaches, *troughs, floor, None)


def beat_troughs(block: Block, beats: NDArray[np.float64], settings: DerEucSettings) -> Troughs:
    """Q and S of the beats of the block's core, as (leads, beats, 2)."""
    edges, owned = np.rint(beats).astype(np.int64) - block.core.start * FS, block.owns(beats)
    reach = _twice(_reach(edges, None, settings)[owned])
    searches = [_Portrait(block, one, settings).search(edges[owned], reach) for one in block.traces]
    distance, amplitude = zip(*(fetch() for fetch in searches), strict=True)
    return Troughs(np.stack(distance)[:, :, 0], np.stack(amplitude)[:, :, 0])


def detect(
    blocks: Iterable[tuple[int, Peaks]],
    read_again: Callable[[int, State], Peaks],
    settings: DerEucSettings,
) -> tuple[NDArray[np.int64], Troughs]:
    """One lead's R points at 250 Hz, with Q and S, from each core's first point and its peaks."""
    found = [(np.empty(0, np.int64), np.empty((0, 2), np.int16), np.empty((0, 2), np.float32))]
    buffer: list[float] = []
    last = None
    for number, (start, peaks) in enumerate(blocks):
        if peaks.learnt is None:
            continue
        buffer = buffer or [settings.threshold_share * peaks.learnt] * settings.threshold_peaks
        state = State(buffer, None if last is None else last - start)
        taken = _take(peaks, state, settings) or _take(read_again(number, state), state, settings)
        assert taken
        position, troughs, buffer = taken
        found.append((position + start, *troughs))
        last = int(position[-1]) + start if len(position) else last
    r, distance, amplitude = map(np.concatenate, zip(*found, strict=True))
    return r, Troughs(distance, amplitude)


def trough_points(r: NDArray[np.int64], distances: NDArray[np.int16]) -> NDArray[np.int64]:
    """Q and S along the last axis, from their distances to R; -1 where there is none."""
    return np.where(distances > 0, r[:, None] + distances * np.array([-1, 1]), -1)


def _take(
    peaks: Peaks, state: State, settings: DerEucSettings
) -> tuple[NDArray[np.int64], Troughs, list[float]] | None:
    """A block's R points, their troughs and the buffer after them; None if `peaks` do not tell."""
    taken, thresholds, buffer = _apply_threshold(peaks.height, state.buffer, settings)
    position = peaks.position[taken].astype(np.int64)
    if (
        np.repeat(thresholds, np.diff(taken, prepend=-1, append=len(peaks.floor) - 1)) < peaks.floor
    ).any():
        return None
    # A search also answers for any shorter one that still reaches its trough.
    reach, distance = (
        _reach(position, state.previous, settings)[:, None, None],
        peaks.distance[taken],
    )
    fits = (distance <= reach) & (reach <= peaks.reach[taken, :, None])
    first, none = fits[:, 0], reach[:, 0] < 1
    if not (first | fits[:, 1] | none).all():
        return None
    amplitude = peaks.amplitude[taken]
    troughs = Troughs(
        np.where(first, distance[:, 0], distance[:, 1]) * ~none,
        np.where(none, np.float32(np.nan), np.where(first, amplitude[:, 0], amplitude[:, 1])),
    )
    return position, troughs, buffer


def _reach(r: NDArray[Any], previous: int | None, settings: DerEucSettings) -> NDArray[np.int64]:
    """Equations 5 and 9: how many points to each side of each R are searched."""
    intervals = np.diff(r, prepend=r[:1] if previous is None else previous)
    return _reach_after(intervals, settings)


def _twice(reach: NDArray[np.int64]) -> NDArray[np.int16]:
    """The kernel makes two searches around each peak."""
    return np.repeat(reach.astype(np.int16)[:, None], 2, axis=1)


def _reach_after(intervals: NDArray[Any], settings: DerEucSettings) -> NDArray[np.int64]:
    reach = np.ceil(intervals * settings.search_share).astype(np.int64) - 1
    return np.clip(reach, 0, points(settings.search_max_seconds))


def _apply_threshold(
    heights: Signal, buffer: list[float], settings: DerEucSettings
) -> tuple[NDArray[np.intp], NDArray[np.float64], list[float]]:
    """The peaks taken, the threshold at first and after each of them, and the buffer at the end."""
    size, share = settings.threshold_peaks, settings.threshold_share
    values, total = list(buffer), sum(buffer)
    taken, totals = [], [total]
    # The total is followed in place of the mean, which spares this loop a division.
    scaled = heights.astype(np.float64) * size
    if len(scaled) and scaled.max() > total:
        factor = share / size
        for number, height in enumerate(scaled.tolist()):
            if height > total:
                value = height * factor
                total += value - values[-size]
                values.append(value)
                taken.append(number)
                totals.append(total)
    return np.array(taken, np.intp), np.array(totals) / size, values[-size:]


def _troughs(found: Sequence[Any], rows: Any) -> Troughs:
    """Some rows of what `find_troughs` gave."""
    distance, amplitude = (np.asarray(part)[rows] for part in found)
    rounded = np.where(distance > 0, np.rint(amplitude * _STEPS) / _STEPS, np.float32(np.nan))
    return Troughs(distance.copy(), rounded)


class _Portrait:
    """One filtered lead on the device, with NaN wherever there is no signal.

    Its methods start a kernel and return a function that waits, so all leads share one wait.
    """

    def __init__(self, block: Block, trace: Trace, settings: DerEucSettings) -> None:
        self._settings = settings
        gap_spans = (trace.gap_spans - block.core.start * FS).tolist()
        # The first point of the core that is not in a gap.
        self._opening = max([0, *(stop for start, stop in gap_spans if start <= 0)])
        self._longest = 16 * math.ceil(points(settings.search_max_seconds) / 16)
        self._signal, self._core = trace.on_device(Band.of(settings)), block.core.start * FS
        inside = min(self._core, block.length - block.core.stop * FS) > self._longest + 1
        if len(trace.gap_spans) or not inside:
            gaps, length = pad_to(trace.gaps, len(self._signal)), np.array(block.length, np.int32)
            self._signal = blank(self._signal, length, gaps, self._longest + 1)
            self._core += self._longest + 1
        self._opens_record = block.core.start == 0
        self._recorded = min(block.length, block.core.stop * FS) - block.core.start * FS
        self._points = (block.core.stop - block.core.start) * FS

    def guess(self) -> Callable[[], Peaks]:
        """The peaks that may pass the threshold."""
        settings, learns = self._settings, self._opening < self._recorded
        rule = Rule(
            points(settings.learning_seconds),
            settings.threshold_peaks,
            settings.threshold_share,
            settings.search_share,
            points(settings.search_max_seconds),
        )
        places = (
            np.array([0, self._points, min(self._opening, self._points)], np.int32) + self._core
        )
        # A record's first block need not guess.
        start = settings.threshold_share if learns and self._opens_record else 0
        kept, learnt = keep_peaks(
            self._signal, places, np.array([1 - _KEPT_SHARE, start], np.float32), rule
        )
        found = find_troughs(self._signal, kept.position, kept.reaches, kept.rows, self._longest)

        def fetch() -> Peaks:
            rows = np.flatnonzero(~np.isnan(np.asarray(kept.floor)))
            position, height, floor, reaches = (np.asarray(column) for column in kept[:4])
            floor = floor[rows]
            if floor.max() == np.inf or len(rows) * FS > _KEPT_PER_SECOND * self._points + FS:
                # Hum or noise: too many to hold for a month, so rely on the second reading.
                rows, floor = rows[-1:], np.full(1, np.inf, np.float32)
            own = position[rows] - self._core, height[rows], reaches[rows]
            return Peaks(
                *own, *_troughs(found, rows), floor, float(np.asarray(learnt)) if learns else None
            )

        return fetch

    def all_peaks(self) -> tuple[NDArray[np.intp], Signal]:
        """Where in the core the portrait crosses its x axis downward, and the samples there."""
        x = np.asarray(self._signal)[self._core - 1 :][: self._points + 2]
        position = np.flatnonzero((x[1:-1] > x[:-2]) & (x[1:-1] > x[2:]))
        return position, x[position + 1]

    def search(self, positions: NDArray[Any], reaches: NDArray[np.int16]) -> Callable[[], Troughs]:
        """Equations 6, 8, 10 and 12, for R points counted from the core's start."""
        columns = (positions + self._core).astype(np.int32), reaches
        capacity, batches = len(self._signal) // SAMPLES_PER_PEAK, []
        for first in range(0, max(len(positions), 1), capacity):
            some = [pad_to(column[first:][:capacity], capacity) for column in columns]
            count = min(len(positions) - first, capacity)
            found = find_troughs(self._signal, *some, np.array(count, np.int32), self._longest)
            batches.append((found, slice(count)))

        def fetch() -> Troughs:
            parts = zip(*(_troughs(*batch) for batch in batches), strict=True)
            return Troughs._make(map(np.concatenate, parts))

        return fetch
