"""Analyse public records with the whole pipeline, each with the models that never saw it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from tqdm import tqdm

from benchmarks.noise_stress import add_electrode_motion, sinus_records
from hthroughput.codes import Rhythm
from hthroughput.holter.pipeline import Arrays, analyse_recording
from hthroughput.readers.array import from_array
from hthroughput.readers.leads import choose_leads
from hthroughput.readers.sources import find_sources, open_source
from hthroughput.scoring.record import Scores, add_scores, found_episodes, score_record
from hthroughput.scoring.reference import LEAD_ANNOTATORS, Reference, read_reference
from hthroughput.scoring.spans import Spans, Times, union
from hthroughput.settings import Settings
from training.corpus import FOLD_MODELS, data_folder, fold, read_millivolts, records

_ANNOTATORS = {"qtdb": "q1c", "ludb": LEAD_ANNOTATORS}


@dataclass(frozen=True)
class Run:
    """One record's result."""

    record: str
    arrays: Arrays
    fs: float
    seconds: float
    noisy: bool

    @cached_property
    def reference(self) -> Reference:
        """The database's reference; for a record with added noise, its beats."""
        annotators = "atr" if self.noisy else _ANNOTATORS.get(self.record.split("/")[0], "atr")
        return read_reference(data_folder() / self.record, annotators)

    @cached_property
    def scores(self) -> Scores:
        """What `hthroughput score` counts."""
        return score_record(self.reference, self.arrays, self.fs, self.seconds)

    @property
    def whole(self) -> Spans:
        """The record from start to end."""
        return union([0, self.seconds])

    @property
    def mid_seconds(self) -> Times:
        """The times at which `rhythm` is given."""
        return np.arange(0.5, len(self.arrays["rhythm"]), dtype=np.float64)

    def episodes(self, *rhythms: Rhythm) -> Spans:
        """The time found to be in any of these rhythms."""
        return found_episodes(self.arrays, self.fs, *rhythms)


@dataclass
class Runs:
    """Results by database, each computed once. `methods` says whether the papers' are wanted."""

    methods: bool
    done: dict[str, list[Run]] = field(default_factory=dict)

    def of(self, *databases: str) -> list[Run]:
        """Every record of these databases."""
        return [run for name in databases for run in self._analyse(name, records(name), False)]

    def with_noise(self) -> list[Run]:
        """The sinus records with electrode-motion noise added."""
        return self._analyse("added noise", sinus_records(), True)

    def _analyse(self, title: str, names: list[str], noisy: bool) -> list[Run]:
        if title not in self.done:
            progress = tqdm(names, title, leave=False, disable=None)
            self.done[title] = [_run(record, noisy, self.methods) for record in progress]
        return self.done[title]


def gross(runs: Iterable[Run]) -> Scores:
    """Totals over records."""
    return add_scores(run.scores for run in runs)


@cache
def fold_settings(record: str, methods: bool = False) -> Settings:
    """The default settings, with the models of the record's fold."""
    tables = {name: {"enabled": methods} for name in Settings().to_dict() if name != "findings"}
    folder = FOLD_MODELS / str(fold(record))
    models = str(folder) if any(folder.glob("*.npz")) else ""
    return Settings.from_dict({**tables, "findings": {"models": models}})


def _run(record: str, noisy: bool, methods: bool) -> Run:
    if noisy:
        leads, fs = read_millivolts(record)
        recording = from_array(add_electrode_motion(leads, fs), fs)
    else:
        recording = open_source(find_sources([data_folder() / record])[0])
    result = analyse_recording(recording, choose_leads(recording), fold_settings(record, methods))
    return Run(record, dict(result.arrays), recording.fs, recording.seconds, noisy)
