"""The three tasks that workers run: begin records, run a chunk of one, and finish it.

The client and the scheduler import this module too, so JAX is imported only inside the tasks.
Any task may run twice, or stop half-way, without harm.
"""

import pickle
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import chain
from pathlib import Path

from hthroughput.batch.job import Done, Job, Packed, Todo, Work
from hthroughput.batch.parts import Parked, fetch, park
from hthroughput.errors import DamageError, HthroughputError, RecordError
from hthroughput.holter.turns import Turns, complete, take_turns
from hthroughput.signal.blocks import BLOCK_SECONDS
from hthroughput.store.integrity import mark
from hthroughput.store.layout import SCRATCH, data_folder
from hthroughput.store.store import Store

# The parts of a record of over two days are parked, which trades a little time for memory.
_MOST_LOOSE_PARTS = 100


@dataclass(frozen=True)
class Begun:
    """A record of several chunks, planned. `work` stays pickled, as opening it imports JAX."""

    work: bytes
    blocks: int
    # None if the client is free to choose.
    blocks_per_chunk: int | None


@dataclass(frozen=True)
class Failed:
    """A record cannot be analysed."""

    reason: str


Outcome = Done | Begun | Failed


def begin(job: Job, attempts: dict[str, Todo]) -> list[Outcome]:
    """Plan records, each under its generation. One that fits in a chunk is committed at once.

    The small ones among those go through the stages together.
    """
    return take_turns(_begin(job, todo, generation) for generation, todo in attempts.items())


def _begin(job: Job, todo: Todo, generation: str) -> Turns[Outcome]:
    per_chunk = max(round(job.chunk_seconds / BLOCK_SECONDS), 1) if job.chunk_seconds else None
    try:
        with _attempting(job, todo):
            work = job.open(todo, generation)
            if isinstance(work, Done):
                return work
            if work.blocks > min(per_chunk or 1, _MOST_LOOSE_PARTS):
                return Begun(pickle.dumps((job, todo, generation, work)), work.blocks, per_chunk)
            return (yield from _whole(work)) if work.is_small else complete(_whole(work))
    except RecordError as error:
        return Failed(str(error))


def _whole(work: Work) -> Turns[Done]:
    parts = []
    for block in work.run(0, work.blocks):
        parts.append((yield from block))
    return (yield from work.finish(parts))


def analyse(pickled: bytes, first: int, stop: int) -> list[Packed | Parked]:
    """Run one chunk: the blocks from `first` up to `stop`."""
    job, todo, generation, work = _load(pickled)
    with _attempting(job, todo):
        parts = map(complete, work.run(first, stop))
        if work.blocks <= _MOST_LOOSE_PARTS:
            return [*parts]
        folder = data_folder(todo.record, generation + SCRATCH)
        return [park(job.store.files, folder, part) for part in parts]


def finish(pickled: bytes, *chunks: list[Packed | Parked]) -> Done:
    """Join the parts of all chunks, and commit the record."""
    job, todo, _, work = _load(pickled)
    with _attempting(job, todo):
        return complete(work.finish(fetch(job.store.files, chain.from_iterable(chunks))))


def device_name() -> str:
    """The device that JAX computes on, such as `cpu` or `gpu (NVIDIA A100)`."""
    import jax

    device = jax.devices()[0]
    kind = device.device_kind
    return kind if kind == device.platform else f"{device.platform} ({kind})"


def _load(pickled: bytes) -> tuple[Job, Todo, str, Work]:
    attempt: tuple[Job, Todo, str, Work] = pickle.loads(pickled)
    return attempt


@cache
def _check_store(store: Store) -> None:
    try:
        Store.open(store.files.url())
    except HthroughputError as error:
        raise RecordError(f"a worker does not see the client's store: {error}") from None


@contextmanager
def _attempting(job: Job, todo: Todo) -> Iterator[None]:
    """Check the worker, and turn whatever goes wrong into a RecordError, which needs no JAX."""
    from hthroughput.batch.compile_cache import use_compile_cache

    try:
        use_compile_cache()
        job.check_worker()
        _check_store(job.store)
        yield
    except HthroughputError as error:
        if isinstance(error, DamageError):
            mark(job.store, error)
        named = str(error) if todo.name in str(error) else f"{todo.name}: {error}"
        raise RecordError(named) from None
    except OSError as error:
        raise RecordError(
            f"{error.filename or todo.name}: {error.strerror or error}; "
            "make room or restore access, and run again"
        ) from None
    except MemoryError:
        raise RecordError(f"{todo.name}: out of memory; use fewer workers or leads") from None
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        raise RecordError(
            f"{todo.name}: the analysis stopped with {type(error).__name__}: {error} "
            f"({Path(frame.filename).name}, line {frame.lineno}); please report this as a bug"
        ) from None
