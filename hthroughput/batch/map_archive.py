"""Map a user's kernel over the windows of every record of a store, and store the results."""

import pickle
import sys
import sysconfig
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import TYPE_CHECKING

import cloudpickle

from hthroughput.batch.job import Done, Job, Packed, Todo
from hthroughput.batch.options import check_options, in_shard
from hthroughput.batch.running import ArchiveRun, run_job
from hthroughput.batch.tasks import device_name
from hthroughput.errors import HthroughputError, RecordError, UsageError
from hthroughput.holter.turns import Turns
from hthroughput.readers.leads import Leads, choose_leads
from hthroughput.readers.recording import Recording, to_millivolts
from hthroughput.signal.sliding import Sliding
from hthroughput.store.entry import Entry
from hthroughput.store.files import Location
from hthroughput.store.layout import ENTRIES
from hthroughput.store.maps import MapWriter, check_name, is_stored, signal_digest
from hthroughput.store.store import Store

if TYPE_CHECKING:
    from hthroughput.batch.user_kernel import Kernel, UserKernel


def map_archive(
    kernel: "Kernel",
    store: Location,
    *,
    name: str,
    window_seconds: float,
    step_seconds: float,
    leads: Leads = None,
    rate: float | None = None,
    band: tuple[float | None, float | None] | None = None,
    delay_seconds: float | None = None,
    dimension: int | None = None,
    records: str | Sequence[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    shard: tuple[int, int] | None = None,
    progress: bool = True,
) -> ArchiveRun:
    """Do what `map_windows` does for every stored record, and store each result under `name`.

    `open_record`, `export` and the population table then find it. A record is skipped if its
    result is whole and came from the same arithmetic, options and signal. The windows' options are
    those of `map_windows`, and the workers' those of `analyze_archive`.

    Args:
        name: lower-case letters, digits and underscores, unlike any of the store's own variables.
        records: ids, or None for all.

    Raises:
        UsageError: before any work, if an option is wrong or JAX cannot trace the kernel.
    """
    from hthroughput.batch.user_kernel import UserKernel

    started = time.monotonic()
    check_options(workers, None, None, shard)
    check_name(name)
    sliding = Sliding(window_seconds, step_seconds, rate, band, delay_seconds, dimension)
    opened = Store.open(store)
    named = [records] if isinstance(records, str) else [str(one) for one in records or ()]
    ids = opened.ids(opened.select(named, opened.keys(ENTRIES)))
    job = _MapJob(opened, None, name, _by_value(kernel), sliding, leads)
    # Records at nearly the same rate have the same windows, and the kernel is traced once for them.
    digests: dict[tuple[int, ...], str] = {}
    todos, unchanged, refusals = [], [], []
    chosen = [record for record in ids if shard is None or in_shard(record, shard)]
    for entry in opened.entries(chosen):
        try:
            windowing = sliding.at(entry.fs)
            positions = job.positions(entry)
        except HthroughputError as error:
            refusals.append(f"{entry.record}: {error}")
            continue
        shape = (windowing.length, windowing.delay, windowing.dimension)
        if shape not in digests:
            digests[shape] = UserKernel(kernel, windowing).digest
        if is_stored(opened, entry, name, _signature(digests[shape], job, entry, positions)):
            unchanged.append(entry.record)
        else:
            todos.append(Todo(entry.record, size=entry.n_samples))
    if refusals and not digests:
        raise UsageError(refusals[0])
    # What could not be judged here fails on a worker, and is reported with the others.
    todos += map(Todo, sorted(set(chosen) - {todo.record for todo in todos} - set(unchanged)))
    run = run_job(replace(job, digests=tuple(digests.items())), todos, workers, scheduler, progress)
    return replace(
        run, unchanged=tuple(sorted(unchanged)), elapsed_seconds=time.monotonic() - started
    )


@dataclass(frozen=True)
class _MapJob(Job):
    """`kernel` stays pickled, since the scheduler must not need what it imports."""

    name: str
    kernel: bytes
    sliding: Sliding
    leads: Leads
    digests: tuple[tuple[tuple[int, ...], str], ...] = ()

    def positions(self, entry: Entry) -> tuple[int, ...]:
        if self.leads is None:
            return entry.analysed
        return choose_leads(self.store.recording(entry), self.leads)

    def open(self, todo: Todo, generation: str) -> "_Mapping":
        entry = self.store.entry(todo.record)
        windowing, positions = self.sliding.at(entry.fs), self.positions(entry)
        digest = dict(self.digests).get((windowing.length, windowing.delay, windowing.dimension))
        if digest is None:
            raise RecordError("the record changed during the run; run again")
        mapped = _prepared(self.kernel, self.sliding, entry.fs)
        writer = MapWriter(
            self.name,
            entry.without_results(),
            positions,
            shape=mapped.shape,
            dtype=mapped.dtype.name,
            windows=windowing.count(entry.n_samples),
            per_chunk=mapped.per_piece,
            step_seconds=windowing.step / windowing.rate,
            options={key: value for key, value in vars(self.sliding).items() if value is not None},
            signature=_signature(digest, self, entry, positions),
        )
        return _Mapping(self, self.store.recording(entry), writer)


@dataclass(frozen=True)
class _Mapping:
    job: _MapJob
    recording: Recording
    writer: MapWriter
    is_small = False

    @property
    def blocks(self) -> int:
        return len(self.writer.grid)

    def run(self, first: int, stop: int) -> Iterator[Turns[Packed]]:
        mapped = _prepared(self.job.kernel, self.job.sliding, self.recording.fs)
        pieces = mapped.pieces(self.recording.n_samples)[first:stop]
        return (self._map(mapped, window, count) for window, count in pieces)

    def _map(self, mapped: "UserKernel", window: int, count: int) -> Turns[Packed]:
        recording = self.recording
        span = mapped.windowing.span(window, count, recording.n_samples)
        samples = recording.read(*span)
        leads = [to_millivolts(samples[n], recording.leads[n]) for n in self.writer.leads]
        yield
        return self.writer.pack(mapped.run(leads, span[0], window, count))

    def finish(self, parts: Iterable[Packed]) -> Turns[Done]:
        yield
        self.writer.write(self.job.store, parts)
        return Done(device_name(), self.recording.seconds)


@lru_cache(maxsize=4)
def _prepared(kernel: bytes, sliding: Sliding, fs: float) -> "UserKernel":
    from hthroughput.batch.user_kernel import UserKernel

    try:
        loaded = pickle.loads(kernel)
    except ImportError as error:
        raise RecordError(f"a worker lacks what the kernel imports: {error}") from None
    return UserKernel(loaded, sliding.at(fs))


def _signature(kernel: str, job: _MapJob, entry: Entry, leads: tuple[int, ...]) -> str:
    return signal_digest(entry, kernel, repr(job.sliding.at(entry.fs)), leads)


def _by_value(kernel: "Kernel") -> bytes:
    """Pickle a kernel with its own code, so that workers need not have the user's module."""
    module = sys.modules.get(getattr(getattr(kernel, "func", kernel), "__module__", None) or "")
    path = getattr(module, "__file__", None)
    own = (
        module is not None
        and path is not None
        and not path.startswith(_libraries())
        and module.__name__.partition(".")[0] != "hthroughput"
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
    try:
        if own:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(kernel))
    except Exception as error:
        raise UsageError(f"the kernel cannot be sent to the workers: {error}") from error
    finally:
        if own:
            cloudpickle.unregister_pickle_by_value(module)


@cache
def _libraries() -> tuple[str, ...]:
    return tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
