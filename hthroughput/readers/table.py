"""CSV and TSV files. One pass finds the rate and indexes the rows; ranges are then read alone."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hthroughput.errors import RecordError
from hthroughput.readers.channels import (
    assume_units,
    millivolts_per,
)
from hthroughput.readers.limits import MAX_HZ, MIN_HZ, check_limits
from hthroughput.readers.pieces import Piece, Pieces
from hthroughput.readers.recording import Lead, Recording, Samples
from hthroughput.readers.table_cells import Cells, chunks, parse, without_cut_line
from hthroughput.readers.table_clock import Clock, Timing, simplest_rate
from hthroughput.readers.table_columns import find_columns
from hthroughput.readers.table_heading import read_notes
from hthroughput.readers.table_layout import Layout, find_layout

_SECONDS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_PREFIXES = (("ms", "ms|milli"), ("µs", "[uµ\u03bc]s|micro"), ("ns", "ns|nano"), ("s", "s"))


@dataclass(frozen=True)
class _Rows:
    """Reads rows by number. Each chunk is its first row, its offset and its length in bytes."""

    path: Path
    layout: Layout
    leads: tuple[int, ...]
    clock: int | None
    index: tuple[tuple[int, int, int], ...] = ()

    def cells(self, content: bytes) -> Cells:
        """The leads, and then the time if there is one. A row with neither is no sample."""
        if self.clock is None:
            return parse(content, self.layout, self.leads)
        cells = parse(content, self.layout, (*self.leads, self.clock))
        kept = ~np.isnan(cells.values).all(axis=0)
        return Cells(cells.values[:, kept], cells.unreadable[:, kept])

    def __call__(self, start: int, stop: int) -> Samples:
        parts = []
        begin = bisect_right(self.index, start, key=lambda chunk: chunk[0]) - 1
        with self.path.open("rb") as file:
            for row, offset, length in self.index[begin:]:
                if row >= stop:
                    break
                file.seek(offset)
                values = self.cells(file.read(length)).values
                parts.append(values[: len(self.leads), max(start - row, 0) : stop - row])
        return np.concatenate(parts, axis=1).reshape(len(self.leads), stop - start)


def open_table(path: Path, fs: float | None) -> Recording:
    """Open a table with one row for each sample. `fs` serves if the file gives no rate."""
    layout, heading = find_layout(path)
    notes = read_notes(heading)
    _, head = next(chunks(path, layout))
    columns = find_columns(without_cut_line(head, layout), layout, heading, notes)
    leads, clock = columns.leads, columns.clock
    stated = notes.fs or fs
    if clock is None and stated is None:
        raise _no_rate()
    check_limits(MIN_HZ if clock is not None or stated is None else stated, 0, len(leads))

    rows, count, timing, damage = _scan(_Rows(path, layout, leads, clock))
    rate, seconds, doubts = _rate(timing, columns.clock_unit, notes.fs, fs)
    pieces = _place(rows, count, timing if seconds else None, seconds * rate)
    check_limits(rate, pieces[-1].stop, len(leads))
    recording = Recording(
        float(rate),
        pieces[-1].stop,
        tuple(
            Lead(name, 1 / (millivolts_per(unit) or 1))
            for name, unit in zip(columns.names, columns.units, strict=True)
        ),
        "float64",
        Pieces(pieces, len(leads), "float64"),
        "CSV",
        *columns.start,
        warnings=(*columns.warnings, *damage, *doubts),
    )
    return assume_units(recording, columns.units)


def _no_rate() -> RecordError:
    return RecordError(
        "the file states no sampling rate and has no time column that gives one; pass --fs HZ"
    )


def _scan(rows: _Rows) -> tuple[_Rows, int, Timing | None, list[str]]:
    """Index the chunks; also return the row count, the time column's line, and warnings."""
    clock = Clock(rows.clock is not None and rows.layout.kinds[rows.clock] == "clock")
    index, warnings = [], []
    count = filled = unreadable = 0
    for offset, content in chunks(rows.path, rows.layout):
        whole = without_cut_line(content, rows.layout)
        if len(whole) < len(content):
            warnings.append("The file is cut short inside a row, and was analysed up to there.")
        cells = rows.cells(whole)
        index.append((count, offset, len(whole)))
        present = np.flatnonzero(~np.isnan(cells.values[: len(rows.leads)]).all(axis=0))
        filled = count + int(present[-1]) + 1 if len(present) else filled
        unreadable += int(cells.unreadable[: len(rows.leads)].sum())
        if rows.clock is not None:
            clock.add(count, cells.values[-1])
        count += cells.values.shape[1]
    if not filled:
        raise RecordError("its ECG columns hold no numbers; export the recording again")
    if unreadable:
        warnings.append(f"No number is in {unreadable:,} of its cells, which count as missing.")
    indexed = _Rows(rows.path, rows.layout, rows.leads, rows.clock, tuple(index))
    # Without a time column, empty rows at the end are only padding.
    return indexed, filled if rows.clock is None else count, clock.timing(), warnings


def _rate(
    timing: Timing | None, unit: str, noted: float | None, given: float | None
) -> tuple[float, float, list[str]]:
    """The rate, the seconds in a unit of the time column (0 if it is of no use), and warnings."""
    stated = noted or given
    named = next((name for name, start in _PREFIXES if re.match(start, unit.lower())), None)
    possible = [
        name
        for name in ([named] if named else _SECONDS)
        if timing and MIN_HZ <= simplest_rate(timing, _SECONDS[name]) <= MAX_HZ
    ]
    # Without a unit, a step of one may count milliseconds or rows.
    if timing and possible and (named or abs(timing.interval - 1) > 1e-3):
        seconds = _SECONDS[possible[0]]
        rate, warnings = simplest_rate(timing, seconds), []
        if stated and abs(stated / rate - 1) <= max(4 * timing.doubt / timing.interval, 1e-6):
            rate = stated
        elif noted and abs(noted / rate - 1) < 0.01:
            rate = noted
        elif not named and possible[0] != "s":
            if stated:
                return stated, 0, []
            warnings.append(f"The time column has no unit; only {possible[0]} gives an ECG's rate.")
        elif stated and abs(stated / rate - 1) > 1e-3:
            warnings.append(f"The time column gives {rate:g} Hz, which was used, not {stated:g}.")
        if timing.scatter * seconds > 1.5:
            warnings.append(
                f"The rows are unevenly timed: at {rate:g} Hz, some lie "
                f"{timing.scatter * seconds:,.1f} s from where the time column puts them."
            )
        return rate, seconds, warnings
    if timing and named and not stated:
        check_limits(simplest_rate(timing, _SECONDS[named]), 0, 1)
    if not stated:
        raise _no_rate()
    if noted and given and abs(given / noted - 1) > 1e-3:
        return noted, 0, [f"The file states {noted:g} Hz, which was used, not {given:g}."]
    ignored = f"The time column gives no possible rate, so {stated:g} Hz was used."
    return stated, 0, [ignored] * bool(named)


def _place(rows: _Rows, count: int, timing: Timing | None, per_unit: float) -> tuple[Piece, ...]:
    """One piece for each run of rows without a gap. `per_unit` is samples in a unit of time."""
    if timing is None:
        return (Piece(0, count, rows),)
    pieces: list[Piece] = []
    for first, last, moment in zip(
        timing.rows, [*timing.rows[1:], count], timing.times, strict=True
    ):
        start = max(round(moment * per_unit), pieces[-1].stop if pieces else 0)
        pieces.append(Piece(start, start + last - first, rows, first))
    return tuple(pieces)
