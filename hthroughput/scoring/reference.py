"""Reference annotations in WFDB files: beats, QRS bounds, rhythms and unreadable stretches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.scoring.beats import WINDOW_SECONDS
from hthroughput.scoring.marks import Marks, read_marks
from hthroughput.scoring.spans import Spans, Times, union

# EC57's classes, with the WFDB beat symbols of each.
_CLASSES = {"N": "NLRB", "S": "AaJSjen", "V": "VEr", "F": "F", "Q": "Q/f?"}
_CLASS_OF = {symbol: name for name, symbols in _CLASSES.items() for symbol in symbols}
_SPELLINGS = {"VFIB": "VF", "NSR": "N", "AF": "AFIB", "PM": "P"}
_FIBRILLATION = ("VF", "VFL")
_UNREADABLE = -1
_LEAD_IN_SECONDS = 5
_MINUTE = 60
# One annotation file per lead, as in the Lobachevsky University database.
LEAD_ANNOTATORS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")


@dataclass(frozen=True)
class Reference:
    """What a reference says of one record, in seconds.

    Attributes:
        beat_time, beat_symbol: the beats, without flutter waves and other marks.
        qrs_onset, qrs_offset: per beat, NaN where not marked.
        every_beat: false if only chosen beats are marked, so that no detection counts as false.
        rhythms: spans by rhythm note without its bracket, such as AFIB. The last stop is infinite.
        fibrillation: ventricular fibrillation and flutter, by `[` and `]` or by rhythm note.
        unreadable: stretches marked unreadable in every lead, or with the note NOISE.
    """

    beat_time: Times
    beat_symbol: NDArray[np.str_]
    qrs_onset: Times
    qrs_offset: Times
    every_beat: bool
    rhythms: dict[str, Spans]
    fibrillation: Spans
    unreadable: Spans

    @property
    def beat_class(self) -> NDArray[np.str_]:
        """Each beat's class: N, S, V, F (fusion) or Q (paced or unclassifiable)."""
        return np.array([_CLASS_OF[symbol] for symbol in self.beat_symbol.tolist()], "U1")

    def rhythm(self, *notes: str) -> Spans:
        """The time spent in any of these rhythms."""
        return union(*(self.rhythms[note] for note in notes if note in self.rhythms))


def find_annotators(
    record: str | PathLike[str], wanted: tuple[str, ...] = ()
) -> list[tuple[str, ...]]:
    """A record's references, each as the annotators to read together: `wanted`, or the usual."""
    usual = (("atr",), ("q1c",), LEAD_ANNOTATORS)
    present = (
        tuple(name for name in group if Path(f"{record}.{name}").is_file())
        for group in ((wanted,) if wanted else usual)
    )
    return [group for group in present if group]


def read_reference(
    record: str | PathLike[str], annotators: str | Sequence[str] = "atr", fs: float | None = None
) -> Reference:
    """Read `record.annotator`. Several annotators are taken as one per lead, and joined.

    `fs` serves a file that states no rate and has no header beside it.
    """
    names = [annotators] if isinstance(annotators, str) else annotators
    leads = [_interpret(read_marks(record, name, fs)) for name in names]
    return leads[0] if len(leads) == 1 else _join_leads(leads)


def _interpret(marks: Marks) -> Reference:
    times, symbols = marks.times, marks.symbols
    beats = np.flatnonzero(np.isin(symbols, list(_CLASS_OF)))
    beats = beats[np.argsort(times[beats], kind="stable")]
    padded_symbols, padded_times = np.append(symbols, ""), np.append(times, np.nan)
    onset = np.where(padded_symbols[beats - 1] == "(", padded_times[beats - 1], np.nan)
    offset = np.where(padded_symbols[beats + 1] == ")", padded_times[beats + 1], np.nan)

    notes = [
        (times[n], _spell(marks.notes[n]))
        for n in np.flatnonzero(np.isin(symbols, ["+", "~"]))
        if marks.notes[n].startswith("(")
    ]
    brackets = [(times[n], symbols[n]) for n in np.flatnonzero(np.isin(symbols, ["[", "]"]))]
    quality = [(times[n], marks.subtypes[n] == _UNREADABLE) for n in np.flatnonzero(symbols == "~")]
    rhythms = _stretches(notes)
    # A `]` also ends fibrillation that a rhythm note began.
    by_note = _stretches(sorted([*notes, *(mark for mark in brackets if mark[1] == "]")]))
    return Reference(
        times[beats],
        symbols[beats],
        onset,
        offset,
        every_beat=_marks_every_beat(times[beats], "(" in symbols),
        rhythms=rhythms,
        fibrillation=union(
            _stretches(brackets).get("[", []), *(by_note.get(note, []) for note in _FIBRILLATION)
        ),
        unreadable=union(_stretches(quality).get(True, []), rhythms.get("NOISE", [])),
    )


def _marks_every_beat(beats: Times, has_bounds: bool) -> bool:
    """Files with wave bounds mark chosen beats, unless those run on from the start for a minute."""
    if not len(beats):
        return False
    return not has_bounds or bool(beats[0] < _LEAD_IN_SECONDS and beats[-1] > _MINUTE)


def _spell(note: str) -> str:
    name = note[1:].split("\0")[0].strip()
    return _SPELLINGS.get(name, name)


def _stretches(changes: Iterable[tuple[float, Any]]) -> dict[Any, Spans]:
    """The spans of each state, where a state lasts until the next change."""
    spans: dict[Any, list[tuple[float, float]]] = {}
    stop = np.inf
    for start, state in reversed(list(changes)):
        spans.setdefault(state, []).append((start, stop))
        stop = start
    return {state: union(found) for state, found in spans.items()}


def _join_leads(leads: list[Reference]) -> Reference:
    """One beat for each that most leads mark, from the earliest onset to the latest offset."""
    time, symbol, onset, offset = (
        np.concatenate([getattr(lead, name) for lead in leads])
        for name in ("beat_time", "beat_symbol", "qrs_onset", "qrs_offset")
    )
    order = np.argsort(time)
    groups = np.split(order, np.flatnonzero(np.diff(time[order]) > WINDOW_SECONDS) + 1)
    groups = [group for group in groups if 2 * len(group) > len(leads)]
    return replace(
        leads[0],
        beat_time=np.array([np.median(time[group]) for group in groups]),
        beat_symbol=symbol[[group[0] for group in groups]],
        qrs_onset=np.array([np.fmin.reduce(onset[group]) for group in groups]),
        qrs_offset=np.array([np.fmax.reduce(offset[group]) for group in groups]),
    )
