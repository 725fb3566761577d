"""Feed each record's tasks to dask in bounded waves, and retry the records that kill workers."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import asynccontextmanager, contextmanager
from itertools import count
from typing import Any

from distributed import Client, Future, KilledWorker

from hthroughput.batch import tasks
from hthroughput.batch.job import Done, Job, Todo
from hthroughput.batch.memory import MemoryWatch
from hthroughput.batch.progress import Progress
from hthroughput.errors import HthroughputError, RecordError
from hthroughput.store.layout import SCRATCH
from hthroughput.store.runs import discard

# With one task running and the next already sent, a worker never waits for the client.
_TASKS_PER_THREAD = 3
_POLL_SECONDS = 0.5
_MOST_RECORDS, _MOST_BLOCKS = 32, 8
_KILLER = (
    "the worker died each time it took this record, also with nothing else running; "
    "give it more memory, or check the file"
)

_Submit = Callable[..., Future]


class _Window:
    """A semaphore whose size follows the cluster's."""

    def __init__(self) -> None:
        self._size = _TASKS_PER_THREAD
        self._taken = 0
        self._changed = asyncio.Event()

    def resize(self, threads: int) -> None:
        self._size = _TASKS_PER_THREAD * threads
        self._changed.set()

    async def take(self) -> None:
        while self._taken >= self._size:
            self._changed.clear()
            await self._changed.wait()
        self._taken += 1

    def give_back(self, _: object) -> None:
        self._taken -= 1
        self._changed.set()


class Feeder:
    """Runs a job on a connected client, and tells `progress` how each record ends."""

    def __init__(self, client: Client, job: Job, run: str, progress: Progress) -> None:
        self._client, self._job, self._run, self._progress = client, job, run, progress
        self._attempts = count()
        self._records, self._chunks = _Window(), _Window()
        # Long records send their chunks one after the other, so few are half done at any time.
        self._turn = asyncio.Lock()
        self._suspects: list[Todo] = []
        self._threads = 1
        # The records that still have tasks to send.
        self._unsent: set[str] = set()

    async def analyse(self, todos: Sequence[Todo], check_workers: Callable[[], None]) -> None:
        """Analyse the records. `check_workers` raises if waiting for workers is in vain."""
        self._unsent = {todo.record for todo in todos}
        async with _group() as background:
            watching = background.create_task(self._watch(check_workers))
            async with _group() as records:
                sent = 0
                while sent < len(todos):
                    await self._records.take()
                    some = todos[sent : sent + self._portion(len(todos) - sent, _MOST_RECORDS)]
                    sent += len(some)
                    attempt = records.create_task(self._attempt(some, alone=False))
                    attempt.add_done_callback(self._records.give_back)
            # dask blames every task that a dying worker held. Alone, only the culprit fails.
            for todo in self._suspects:
                await self._attempt([todo], alone=True)
            watching.cancel()

    async def _watch(self, check_workers: Callable[[], None]) -> None:
        memory = MemoryWatch(self._client)
        while True:
            check_workers()
            try:
                threads = await memory.count_threads()
            except (OSError, AttributeError):
                raise _scheduler_lost() from None
            self._threads = max(threads, 1)
            self._records.resize(self._threads)
            self._chunks.resize(self._threads)
            self._progress.tick(threads)
            await asyncio.sleep(_POLL_SECONDS if threads else _POLL_SECONDS / 10)

    async def _attempt(self, todos: Sequence[Todo], *, alone: bool) -> None:
        """Begin the records in one task, and see each to its end."""
        attempts = {f"{self._run}-{next(self._attempts)}": todo for todo in todos}
        try:
            with self._submitter(min(attempts)) as submit:
                outcomes = await submit(tasks.begin, self._job, attempts)
        except KilledWorker:
            outcomes = [None] * len(todos)
        async with _group() as records:
            for (generation, todo), outcome in zip(attempts.items(), outcomes, strict=True):
                records.create_task(self._complete(todo, generation, outcome, alone=alone))

    async def _complete(
        self, todo: Todo, generation: str, outcome: tasks.Outcome | None, *, alone: bool
    ) -> None:
        """Take a record on from its first task. No outcome means that workers kept dying."""
        record = todo.record
        if isinstance(outcome, tasks.Begun):
            try:
                with self._submitter(generation) as submit:
                    outcome = await self._spread(record, outcome, submit)
            except RecordError as error:
                outcome = tasks.Failed(str(error))
            except KilledWorker:
                outcome = None
            await asyncio.to_thread(discard, self._job.store, record, generation + SCRATCH)
        self._unsent.discard(record)
        if isinstance(outcome, Done):
            self._progress.done(record, outcome)
            return
        await asyncio.to_thread(discard, self._job.store, record, generation)
        if outcome is None and not alone:
            self._suspects.append(todo)
            return
        reason = outcome.reason if outcome else f"{todo.name}: {_KILLER}"
        await asyncio.to_thread(self._job.note_failure, todo, reason)
        self._progress.failed(record, reason)

    async def _spread(self, record: str, begun: tasks.Begun, submit: _Submit) -> Done:
        """Analyse a long record's chunks on all workers; their parts stay there until joined."""
        errors: list[BaseException] = []

        async def follow(chunk: Future, blocks: int) -> None:
            if error := await chunk.exception():
                errors.append(error)
            else:
                self._progress.advance(record, blocks / (begun.blocks + 1))

        chunks, first = [], 0
        async with _group() as followers, self._turn:
            self._unsent.discard(record)
            while first < begun.blocks and not errors:
                await self._chunks.take()
                # The records to come are taken to be as long as this one.
                left = begun.blocks * (1 + len(self._unsent)) - first
                size = begun.blocks_per_chunk or self._portion(left, _MOST_BLOCKS)
                stop = min(first + size, begun.blocks)
                chunks.append(submit(tasks.analyse, begun.work, first, stop))
                follower = followers.create_task(follow(chunks[-1], stop - first))
                follower.add_done_callback(self._chunks.give_back)
                first = stop
        if errors:
            raise errors[0]
        return await submit(tasks.finish, begun.work, *chunks)

    def _portion(self, left: int, most: int) -> int:
        """How many records or blocks to put into one task.

        Large tasks spare the scheduler, and small ones at the end keep every worker busy.
        """
        return min(max(left // (2 * _TASKS_PER_THREAD * self._threads), 1), most)

    @contextmanager
    def _submitter(self, name: str) -> Iterator[_Submit]:
        """Submit tasks, and release them at the end: a raised error would keep them alive."""
        futures: list[Future] = []

        def submit(task: Callable[..., Any], *arguments: Any) -> Future:
            key = (f"hthroughput-{task.__name__}", name, len(futures))
            # Finishing frees memory and makes work permanent, so it goes first. But the last
            # records finish after all chunks, side by side, so that no worker is left idle.
            priority = 0
            if task is tasks.finish:
                priority = 1 if len(self._unsent) >= self._threads else -1
            futures.append(
                self._client.submit(task, *arguments, key=key, priority=priority, fifo_timeout=0)
            )
            return futures[-1]

        try:
            yield submit
        except (KilledWorker, RecordError):
            raise
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise _scheduler_lost() from None
            raise HthroughputError(
                f"the cluster cannot run the analysis ({type(error).__name__}: {error}); its "
                "scheduler and workers need the same hthroughput and dask as this command"
            ) from error
        finally:
            for future in futures:
                future.release()


@asynccontextmanager
async def _group() -> AsyncIterator[asyncio.TaskGroup]:
    """A task group that raises its first error as it is."""
    try:
        async with asyncio.TaskGroup() as group:
            yield group
    except ExceptionGroup as errors:
        raise errors.exceptions[0] from errors.exceptions[0].__cause__


def _scheduler_lost() -> HthroughputError:
    return HthroughputError(
        "the dask scheduler went away or cancelled the work; finished records are stored, and "
        "the same command does the rest"
    )
