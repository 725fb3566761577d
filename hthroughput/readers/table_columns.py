"""Which columns of a table hold ECG, and which one holds the time."""

import re
from dataclasses import dataclass
from datetime import date, time

import numpy as np

from hthroughput.errors import RecordError
from hthroughput.readers.channels import (
    find_ecg,
    millivolts_per,
    names_ecg,
    names_other,
    unique_names,
)
from hthroughput.readers.table_cells import Floats, parse
from hthroughput.readers.table_heading import Notes, parse_start, split_title
from hthroughput.readers.table_layout import Heading, Layout, is_time_unit
from hthroughput.readers.text import split_lines

_TIME = re.compile(r"time|elapsed|zeit|temps|tiempo|tempo|epoch|^(?:t|ts|millis|micros)$")
_COUNTER = re.compile(r"sample|index|count|unnamed|^(?:[inx#]|idx|id|nr?\.?|no\.?|row|)$")
_SHORT_TITLE = re.compile(r"\S*|(?:e[ck]g|lead) \w{1,4}", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The ECG columns with their names and units, and the time column with its unit."""

    leads: tuple[int, ...]
    names: list[str]
    units: list[str]
    clock: int | None
    clock_unit: str
    start: tuple[time | None, date | None]
    warnings: tuple[str, ...]


def find_columns(head: bytes, layout: Layout, heading: Heading, notes: Notes) -> Columns:
    """Judge the columns by their titles, and by the rows in `head`."""
    titles, stated = zip(*map(split_title, heading.titles, heading.units), strict=True)
    clock, others = _sort_columns(head, layout, titles, stated)
    names, units = [titles[n] for n in others], [stated[n] or notes.unit for n in others]
    # A few words above a table's only column may as well be the patient's name.
    wordy = len(layout.kinds) == 1 and not _SHORT_TITLE.fullmatch(titles[0])
    if len(names) == 1 and (notes.lead or (wordy and not names_other(names[0]))):
        names = [notes.lead or "ECG" * names_ecg(names[0])]
    chosen, warnings = find_ecg(names, units)
    if not chosen:
        raise RecordError(
            "no column is titled as an ECG channel; if one is, title it 'ECG (mV)' or by its "
            "lead, or else leave the file out"
        )
    if warnings and not any(stated):
        # Words that name neither a lead nor a unit may be a note, with a name in it.
        names = [""] * len(names)
    return Columns(
        tuple(others[n] for n in chosen),
        unique_names([names[n] for n in chosen]),
        [units[n] for n in chosen],
        clock,
        "" if clock is None else "s" if layout.kinds[clock] == "clock" else stated[clock],
        notes.start if notes.start[0] else _start(head, layout, titles),
        warnings,
    )


def _sort_columns(
    head: bytes, layout: Layout, names: tuple[str, ...], units: tuple[str, ...]
) -> tuple[int | None, list[int]]:
    """The finest time column, and the columns that are neither times nor row numbers."""
    columns = [n for n, kind in enumerate(layout.kinds) if kind != "text" or names_ecg(names[n])]
    clocks: dict[int, tuple[float, bool, int]] = {}
    others: list[int] = []
    for n, values in zip(columns, parse(head, layout, tuple(columns)).values, strict=True):
        name, kind, steps = names[n].lower(), layout.kinds[n], np.diff(values[~np.isnan(values)])
        timed = is_time_unit(units[n]) and not re.match(r"[\d.]", units[n])
        counts = len(columns) > 1 and not others and _COUNTER.search(name) and _rises(steps)
        if kind == "clock" or _TIME.search(name) or (timed and not name):
            fineness = round(int((steps > 0).sum()) / max(len(steps), 1), 1)
            clocks[n] = (fineness, timed, n)
        elif counts and not millivolts_per(units[n]):
            if np.median(steps) != 1:
                clocks[n] = (0, False, n)
        elif len(steps) or kind == "number" or (name and kind == "empty"):
            others.append(n)
    return max(clocks, key=clocks.__getitem__, default=None), others


def _rises(steps: Floats) -> bool:
    """Whether a column only ever grows, but for the odd step back of a counter that overflows."""
    return int((steps > 0).sum()) > max(50 * int((steps < 0).sum()), len(steps) / 1e4)


def _start(head: bytes, layout: Layout, names: tuple[str, ...]) -> tuple[time | None, date | None]:
    """The time of day in the first row, unless its clock counts from the start of the record."""
    if "clock" not in layout.kinds or "elapsed" in names[layout.kinds.index("clock")].lower():
        return None, None
    lines = split_lines(head[:4096].decode(layout.encoding, "replace"))
    line = next((line for line in lines if ":" in line), "")
    clock, day = parse_start(line.replace(",", " ") if layout.separator == "," else line)
    return (None if clock == time() and day is None else clock), day
