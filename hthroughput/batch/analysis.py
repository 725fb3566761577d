"""The job of `analyze` and `reanalyze`: bring a record up to date, redoing as little as it can."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Any

from hthroughput.batch.job import Done, Job, Packed, Todo
from hthroughput.batch.resume import (
    Need,
    Request,
    Reuse,
    judge,
    refuse_overwrite,
    signed,
    wanted_leads,
)
from hthroughput.batch.tasks import device_name
from hthroughput.errors import RecordError
from hthroughput.holter.pipeline import Part, Plan, finish_record, measure_block, plan_record
from hthroughput.holter.schedule import SUMMARY, active_stages, find_due
from hthroughput.holter.turns import Turns
from hthroughput.readers.leads import choose_leads
from hthroughput.readers.recording import Recording
from hthroughput.readers.sources import fingerprint, open_source
from hthroughput.settings import Settings
from hthroughput.signal.blocks import SHORT_SECONDS
from hthroughput.store.commit import commit, describe
from hthroughput.store.entry import Entry, Failure
from hthroughput.store.integrity import check
from hthroughput.store.layout import MEASURES, RESULTS, data_folder, key_of
from hthroughput.store.ledger import StoreLedger, pack_part, stored_part
from hthroughput.store.reading import DataReader
from hthroughput.store.recovery import find_or_recover
from hthroughput.store.signal import SignalWriter, signal_grid
from hthroughput.store.succession import contains, set_aside
from hthroughput.version import RESULTS_REVISION, __version__


@dataclass(frozen=True)
class AnalysisJob(Job):
    """`signature` is the client's, of the asked or else the default settings."""

    request: Request
    signature: str

    def check_worker(self) -> None:
        settings = self.request.settings or Settings()
        if signed(settings).stages[SUMMARY] != self.signature:
            # A cluster's worker outlives a run, and the models may have been refitted since.
            signed.cache_clear()
        if signed(settings).stages[SUMMARY] != self.signature:
            raise RecordError(
                f"a worker has hthroughput {__version__} with other results or models than the "
                "client's; install one release everywhere and restart the workers"
            )

    def note_failure(self, todo: Todo, reason: str) -> None:
        source = todo.source.location if todo.source else ""
        # On a full disk even the note may not fit. The run still reports the failure.
        with suppress(OSError):
            self.store.write_failure(Failure(todo.record, source, reason))

    def open(self, todo: Todo, generation: str) -> "Analysis | Done":
        need = judge(self.store, self.request, todo)
        entry, reuse = need.entry, need.reuse
        if entry and reuse == Reuse.ALL:
            return Done(entry.device, entry.seconds, entry.warnings)
        if entry is None or reuse == Reuse.NOTHING:
            return self._from_source(todo, generation, need)
        recording = self.store.recording(entry)
        leads = wanted_leads(self.store, self.request, todo, entry)
        if todo.source and (entry.revision, entry.analysed) != (RESULTS_REVISION, leads):
            # Another release, or other named channels, may read the same file differently.
            read = open_source(todo.source, entry.given_fs, self.request.leads)
            if _facts(read) != _facts(recording):
                return self._from_source(todo, generation, need)
            recording = replace(read, read=recording.read)
        if reuse == Reuse.STAGES and check(self.store, entry, (RESULTS,)):
            reuse = Reuse.SIGNAL
        stored = entry.stages if reuse == Reuse.STAGES else {}
        due = find_due(need.settings, signed(need.settings).stages, stored)
        origin = {
            "signal_generation": entry.signal_generation,
            "identity": entry.identity,
            "source": todo.source.location if todo.source else entry.source,
            "fingerprint": entry.fingerprint,
            "given_fs": entry.given_fs,
        }
        plan = plan_record(recording, leads, need.settings, due)
        return Analysis(
            self, todo, generation, plan, origin, self.store.reader(entry) if stored else None
        )

    def _from_source(self, todo: Todo, generation: str, need: Need) -> "Analysis":
        source, request = todo.source, self.request
        assert source
        # Taken before reading: a file that changes meanwhile is then redone by the next run.
        origin = {
            "source": source.location,
            "fingerprint": fingerprint(source),
            "given_fs": request.fs,
        }
        recording = open_source(source, request.fs, request.leads)
        plan = plan_record(recording, choose_leads(recording, request.leads), need.settings)
        return Analysis(self, todo, generation, plan, origin, None)


@dataclass(frozen=True)
class Analysis:
    """One attempt at a record.

    Attributes:
        origin: the entry's fields that say where the signal comes from.
        earlier: the stored result that supplies the steps that are not due.
    """

    job: AnalysisJob
    todo: Todo
    generation: str
    plan: Plan
    origin: dict[str, Any]
    earlier: DataReader | None

    @property
    def blocks(self) -> int:
        return len(self.plan.extents) if self.plan.due.measures else 0

    @property
    def is_small(self) -> bool:
        return self.plan.recording.seconds <= SHORT_SECONDS

    @property
    def _stores_signal(self) -> bool:
        return "signal_generation" not in self.origin

    def run(self, first: int, stop: int) -> Iterator[Turns[Packed]]:
        with ExitStack() as stack:
            measures = self.earlier and stack.enter_context(self.earlier.open_zip(MEASURES))
            for block in range(first, stop):
                yield self._measure(block, stored_part(measures, block) if measures else {})

    def _measure(self, block: int, known: Part) -> Turns[Packed]:
        recording, extents = self.plan.recording, self.plan.extents
        folder = data_folder(self.todo.record, self.generation)
        writer = SignalWriter(self.job.store.files, folder, recording)
        files = range(len(signal_grid(recording)) if self._stores_signal else 0)
        yield
        samples = recording.read(extents[block].read_start, extents[block].read_stop)
        # Each file has one writer: the block of its number, or the last for a remainder.
        for number in files[block : None if block == len(extents) - 1 else block + 1]:
            writer.write_chunk(number, samples, extents[block].read_start)
        yield
        return pack_part((yield from measure_block(self.plan, block, samples, known)))

    def finish(self, parts: Iterable[Packed]) -> Turns[Done]:
        plan = self.plan
        with StoreLedger(self.earlier) as ledger:
            joined = ledger.take_parts(active_stages(plan.settings), parts, len(plan.extents))
            result = yield from finish_record(plan, joined, ledger)
            yield
            entry = describe(
                plan.recording,
                record=self.todo.record,
                generation=self.generation,
                analysed=plan.leads,
                device=device_name(),
                warnings=result.warnings,
                summary=result.summary,
                **self.origin,
                **signed(plan.settings)._asdict(),
            )
            entry, kept = self._succeed(entry) if self._stores_signal else (entry, None)
            yield from commit(self.job.store, entry, ledger.results, ledger.measures)
        return Done(entry.device, entry.seconds, entry.warnings, kept)

    def _succeed(self, entry: Entry) -> tuple[Entry, str | None]:
        """Take on the stored recording's identity, or else keep that one under another id."""
        store = self.job.store
        earlier, _ = find_or_recover(store, key_of(entry.record), self.todo.lost)
        if earlier is None:
            return entry, None
        assert self.todo.source
        refuse_overwrite(store, self.todo.source, earlier)
        if earlier.fingerprint == entry.fingerprint or contains(
            self.plan.recording, store.recording(earlier)
        ):
            return replace(entry, identity=earlier.identity), None
        return entry, set_aside(store, earlier, self.generation)


def _facts(recording: Recording) -> tuple[Any, ...]:
    return recording.fs, recording.n_samples, recording.dtype, recording.leads
