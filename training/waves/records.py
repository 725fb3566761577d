"""Public records as the product sees them, and the beats in them whose waves are marked."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.pipeline import analyse_recording
from hthroughput.holter.waves.like_beats import Groups, LikeBeats, find_like_beats
from hthroughput.readers.array import from_array
from hthroughput.scoring.beats import match_beats
from hthroughput.scoring.reference import LEAD_ANNOTATORS, read_reference
from hthroughput.settings import FS, Settings
from hthroughput.signal.blocks import Block
from hthroughput.signal.excerpts import excerpts
from hthroughput.signal.filters import Band, Signal
from training.corpus import data_folder, read_millivolts, whole_block

Floats = NDArray[np.floating]

MARKS = ("p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_peak", "t_offset")
# ludb's II, V1 and V5.
_OF_TWELVE = [1, 6, 10]
# qtdb marks beats in its last five minutes.
_QTDB_FROM_SECONDS = 570
_NOISE_SECONDS = 20 * 60
_BATCHES_PER_DRAW = 20


def only(*tables: str, models: str = "") -> Settings:
    """Settings with everything that has a switch off, but for these tables."""
    chosen: dict[str, dict[str, Any]] = {
        table: {
            name: False for name, value in values.items() if value is True and table not in tables
        }
        for table, values in Settings().to_dict().items()
    }
    return Settings.from_dict(chosen | {"findings": {"models": models}})


def analyse(signal: Signal, fs: float, settings: Settings) -> dict[str, NDArray[Any]]:
    """The variables of all these leads."""
    return dict(
        analyse_recording(from_array(signal, fs), tuple(range(len(signal))), settings).arrays
    )


@dataclass(frozen=True)
class Seen:
    """A record from the second `start` on, and its beats in points from there."""

    record: str
    start: int
    block: Block
    positions: NDArray[np.float64]
    like: LikeBeats

    @property
    def points(self) -> NDArray[np.intp]:
        """The nearest point to each beat."""
        return self.like.points.ravel()[: self.like.count].astype(np.intp)

    def snippets(self, band: Band, before: int, length: int) -> Signal:
        """(beats, leads, length) of filtered signal, beginning `before` each beat."""
        leads = [np.pad(trace.band(band), length) for trace in self.block.traces]
        return np.stack([excerpts(x, self.points + length - before, length) for x in leads], axis=1)

    def marks(self) -> Floats:
        """(beats, leads, `MARKS`) in points from each beat; NaN where the reference has none."""
        leads = len(self.block.traces)
        annotators = LEAD_ANNOTATORS if self.record.startswith("ludb") else ("q1c",) * leads
        marks = np.full((len(self.positions), leads, len(MARKS)), np.nan)
        for lead, annotator in enumerate(annotators):
            own = read_reference(data_folder() / self.record, annotator)
            partner = match_beats(self.positions / FS + self.start, own.beat_time)
            times = np.column_stack([getattr(own, name) for name in MARKS])
            marks[partner >= 0, lead] = times[partner[partner >= 0]]
        return (marks - self.start) * FS - self.points[:, None, None]


def see(record: str) -> Seen:
    """Find and group the beats of a record."""
    signal, fs = read_millivolts(record)
    start = _QTDB_FROM_SECONDS if record.startswith("qtdb") else 0
    signal = signal[:, round(start * fs) :]
    found = analyse(signal[_OF_TWELVE] if len(signal) == 12 else signal, fs, only())
    block, positions = whole_block(signal, fs), found["beat_time"] * FS
    usable = np.ones((len(signal), block.seconds), bool)
    return Seen(record, start, block, positions, find_like_beats(block, positions, usable))


def averages(snippets: Signal, groups: Groups) -> Signal:
    """The average of each group, as (groups, leads, points)."""
    means = np.zeros((len(groups.shares), *snippets.shape[1:]), np.float32)
    for beat in np.flatnonzero(groups.of_beat >= 0):
        group = groups.of_beat[beat]
        means[group] += groups.shares[group, groups.places[beat], :, None] * snippets[beat]
    return means


def recorded_noise(band: Band) -> Signal:
    """The three noise records' first 20 minutes, lead after lead, each at unit RMS."""
    leads = []
    for name in ("em", "ma", "bw"):
        signal, fs = read_millivolts(f"noise/{name}")
        block = whole_block(signal[:, : round(_NOISE_SECONDS * fs)], fs)
        leads += [trace.band(band) / trace.band(band).std() for trace in block.traces]
    return np.concatenate(leads)


def in_batches(
    draw: Callable[[int], Sequence[NDArray[Any]]], size: int, rng: np.random.Generator
) -> Iterator[Any]:
    """Endless batches of the two-lead examples that `draw(count)` gives, with a sign for each lead.

    Now and then a lead is upside down, as one with a biphasic complex may be.
    """
    while True:
        count = size * _BATCHES_PER_DRAW
        signs = np.where(rng.random((count, 2, 1)) < 0.15, -1, 1).astype(np.float32)
        parts = (np.split(part, _BATCHES_PER_DRAW) for part in (*draw(count), signs))
        yield from zip(*parts, strict=True)


def between_points(signal: Signal, rows: NDArray[np.intp], at: Floats) -> Signal:
    """(examples, leads) `rows` of `signal`, read at the fractional (examples, times) points."""
    length = signal.shape[1]
    whole, part = np.divmod(at.clip(0, length - 1.001).astype(np.float32), 1)
    index = rows[:, :, None] * length + whole.astype(np.intp)[:, None]
    left = signal.take(index)
    return np.asarray(left + (signal.take(index + 1) - left) * part[:, None])


def sometimes(share: float, spread: float, count: int, rng: np.random.Generator) -> Signal:
    """A normal factor for each of two leads of a share of the examples, and zero for the others."""
    factors = rng.normal(0, spread, (count, 2, 1)) * (rng.random((count, 1, 1)) < share)
    return factors.astype(np.float32)


def smooth_step(x: Floats) -> Signal:
    """From 0 at 0 to 1 at 1, with an axis for the leads after the first."""
    x = x.clip(0, 1).astype(np.float32)[:, None]
    return np.asarray(x * x * (3 - 2 * x))
