"""Analyse an archive into a store."""

import logging
import os
import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace

from hthroughput.batch.hardware import count_cpu_workers, find_gpus
from hthroughput.batch.job import Job, Leads, Todo, check_options, check_settings, in_shard
from hthroughput.batch.pool import Pool
from hthroughput.batch.resume import find_work, forget_failures
from hthroughput.errors import UsageError
from hthroughput.holter.weights import models_digest
from hthroughput.readers.search import files_of
from hthroughput.readers.sources import find_sources
from hthroughput.settings import Settings
from hthroughput.store.files import Location, open_files
from hthroughput.store.runs import lease, sweep
from hthroughput.store.store import Store

# Half an hour of one lead takes more room than this in any format.
_SMALLEST_CHUNK_BYTES = 50_000

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ArchiveRun:
    """What a call of `analyze_archive` did.

    Attributes:
        store: the store's absolute path or URL.
        analysed: the ids of the records that were analysed and stored.
        unchanged: the ids of those whose stored result was up to date.
        failed: the reason for each record that failed.
        warnings: the warnings of each analysed record that has any.
        devices: what the kernels ran on, such as `cpu`.
        recorded_seconds: the total duration of the analysed records.
        elapsed_seconds: how long the call took.
    """

    store: str
    analysed: tuple[str, ...] = ()
    unchanged: tuple[str, ...] = ()
    failed: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, tuple[str, ...]] = field(default_factory=dict)
    devices: tuple[str, ...] = ()
    recorded_seconds: float = 0
    elapsed_seconds: float = 0

    def __repr__(self) -> str:
        return (
            f"<{len(self.analysed):,} analysed, {len(self.unchanged):,} unchanged and "
            f"{len(self.failed):,} failed in {self.store}>"
        )


def analyze_archive(
    sources: Location | Iterable[Location],
    out: Location,
    *,
    settings: Settings | None = None,
    leads: Leads = None,
    fs: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    chunk_seconds: float | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool = True,
) -> ArchiveRun:
    """Analyse the records that are missing from a store or out of date, as `analyze` does.

    A record that fails does not raise: it is listed in the result's `failed`, and the rest are
    stored. Wrong arguments raise UsageError before any record is analysed.

    Args:
        sources: files, record names, folders or `physionet:` databases; one or several.
        out: the store, a folder or an s3:// URL. It is made if it does not exist.
        settings: the defaults if None.
        leads: names or numbers from 0, or "all". Up to three are chosen if None.
        fs: the rate in Hz of tables that state none.
        workers: how many local workers to start. If None, one per GPU, or else per core.
        scheduler: the address of a dask scheduler to use instead of local workers.
        chunk_seconds: how much of a record goes into one task, rounded to half hours. If None,
            tasks shrink from four hours to half an hour as the work runs out.
        shard: `(i, n)` analyses only the i-th of n parts of the archive.
        progress: whether to show progress and failures on standard error.
    """
    started = time.monotonic()
    check_options(workers, chunk_seconds, fs, shard)
    settings = check_settings(settings)
    models = models_digest(settings.findings.models)
    open_files(out)
    several = [sources] if isinstance(sources, str | os.PathLike) else sources
    named = [os.fspath(source) for source in several]
    if not named:
        raise UsageError("name at least one source")
    found = [s for s in find_sources(named) if shard is None or in_shard(s.id, shard)]

    store = Store.create(out)
    job = Job(store, settings, leads, fs and float(fs), chunk_seconds, models)
    todos = find_work(job, found)
    unchanged = {source.id for source in found} - {todo.source.id for todo in todos}
    forget_failures(store, unchanged, named)
    sweep(store)
    run = ArchiveRun(store.files.url(), unchanged=tuple(sorted(unchanged)))
    if todos:
        if scheduler is not None and workers is not None:
            _log.warning("The number of workers is ignored: the cluster at the scheduler decides")
        run = _analyse(run, job, todos, workers, scheduler, progress)
    return replace(run, elapsed_seconds=time.monotonic() - started)


def _analyse(
    run: ArchiveRun,
    job: Job,
    todos: Sequence[Todo],
    workers: int | None,
    scheduler: str | None,
    show: bool,
) -> ArchiveRun:
    with ExitStack() as stack:
        name = stack.enter_context(lease(job.store))
        cluster = _start_workers(stack, workers, todos) if scheduler is None else scheduler
        # Imported only now, while the workers do their own imports.
        from hthroughput.batch.cluster import run_on
        from hthroughput.batch.progress import Progress

        progress = stack.enter_context(Progress(len(todos), show))
        run_on(cluster, job, todos, name, progress)
    finished = dict(sorted(progress.finished.items()))
    return replace(
        run,
        analysed=tuple(finished),
        failed=dict(sorted(progress.failures.items())),
        warnings={record: done.warnings for record, done in finished.items() if done.warnings},
        devices=tuple(sorted({done.device for done in finished.values()})),
        recorded_seconds=sum(done.seconds for done in finished.values()),
    )


def _start_workers(stack: ExitStack, workers: int | None, todos: Sequence[Todo]) -> Pool:
    gpus = find_gpus()
    pool = stack.enter_context(Pool(gpus))
    pool.grow(workers or _useful_workers(len(gpus) or count_cpu_workers(), todos))
    return pool


def _useful_workers(available: int, todos: Sequence[Todo]) -> int:
    """No more workers than the records could have chunks, judging by the size of their files."""
    chunks = len(todos)
    for todo in todos if chunks < available else ():
        for path in (todo.source.path, *files_of(todo.source.path)):
            with suppress(OSError):
                chunks += path.stat().st_size // _SMALLEST_CHUNK_BYTES
    return min(available, chunks)
