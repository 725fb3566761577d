"""Feed each record's tasks to dask in bounded waves, and retry the records that kill workers."""

import asyncio
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, asynccontextmanager, suppress
from itertools import count
from typing import Any

from distributed import Client, Future, KilledWorker

from hthroughput.batch import tasks
from hthroughput.batch.job import Job, Todo
from hthroughput.batch.progress import Progress
from hthroughput.errors import HthroughputError, RecordError
from hthroughput.store.entry import Failure
from hthroughput.store.runs import discard

# With one task running and the next already sent, a worker never waits for the client.
_TASKS_PER_THREAD = 3
_POLL_SECONDS = 0.5


class _Window:
    """A semaphore whose size follows the cluster's."""

    def __init__(self) -> None:
        self._size = _TASKS_PER_THREAD
        self._taken = 0
        self._changed = asyncio.Event()

    def resize(self, threads: int) -> None:
        self._size = _TASKS_PER_THREAD * max(threads, 1)
        self._changed.set()

    async def take(self) -> None:
        while self._taken >= self._size:
            self._changed.clear()
            await self._changed.wait()
        self._taken += 1

    def give_back(self, _: object) -> None:
        self._taken -= 1
        self._changed.set()


class _Submitter(ExitStack):
    """Submits tasks, and releases them at the end: a raised error would keep them alive."""

    def __init__(self, client: Client, generation: str) -> None:
        super().__init__()
        self._client, self._generation, self._numbers = client, generation, count()

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Future:
        future = self._client.submit(
            task,
            *arguments,
            key=(f"hthroughput-{task.__name__}", self._generation, next(self._numbers)),
            # Finishing frees memory and makes work permanent.
            priority=int(task is tasks.finish),
            fifo_timeout=0,
        )
        self.callback(future.release)
        return future


class Feeder:
    """Runs a job on a connected client, and tells `progress` how each record ends."""

    def __init__(self, client: Client, job: Job, run: str, progress: Progress) -> None:
        self._client, self._job, self._run, self._progress = client, job, run, progress
        self._attempts = count()
        self._records, self._chunks = _Window(), _Window()
        # Long records send their chunks one after the other, so few are half done at any time.
        self._turn = asyncio.Lock()
        self._suspects: list[Todo] = []

    async def analyse(self, todos: Sequence[Todo], check_workers: Callable[[], None]) -> None:
        """Analyse the records. `check_workers` raises if waiting for workers is in vain."""
        async with _group() as background:
            watching = background.create_task(self._watch(check_workers))
            async with _group() as records:
                for todo in todos:
                    await self._records.take()
                    attempt = records.create_task(self._attempt(todo, alone=False))
                    attempt.add_done_callback(self._records.give_back)
            # dask blames every task that a dying worker held. Alone, only the culprit fails.
            for todo in self._suspects:
                await self._attempt(todo, alone=True)
            watching.cancel()

    async def _watch(self, check_workers: Callable[[], None]) -> None:
        while True:
            check_workers()
            try:
                threads = sum((await self._client.nthreads()).values())
            except (OSError, AttributeError):
                raise _scheduler_lost() from None
            self._records.resize(threads)
            self._chunks.resize(threads)
            self._progress.tick(threads)
            await asyncio.sleep(_POLL_SECONDS if threads else _POLL_SECONDS / 10)

    async def _attempt(self, todo: Todo, *, alone: bool) -> None:
        source, generation = todo.source, f"{self._run}-{next(self._attempts)}"
        try:
            with _Submitter(self._client, generation) as submitter:
                outcome = await submitter.submit(tasks.begin, self._job, todo, generation)
            if isinstance(outcome, tasks.Begun):
                with _Submitter(self._client, generation) as submitter:
                    outcome = await self._spread(source.id, outcome, submitter)
        except KilledWorker:
            reason = (
                f"{source.path}: the worker died each time it took this record, also with nothing "
                "else running; give it more memory, or check the file"
            )
            if not alone:
                self._suspects.append(todo)
                await asyncio.to_thread(discard, self._job.store, source.id, generation)
                return
        except RecordError as error:
            reason = str(error)
        except CancelledError:
            raise _scheduler_lost() from None
        except Exception as error:
            if self._client.status != "running":
                raise _scheduler_lost() from None
            raise HthroughputError(
                f"the cluster cannot run the analysis ({type(error).__name__}: {error}); its "
                "scheduler and workers need the same hthroughput and dask as this command"
            ) from error
        else:
            self._progress.done(source.id, outcome)
            return
        failure = Failure(source.id, str(source.path), reason)
        await asyncio.to_thread(self._give_up, failure, generation)
        self._progress.failed(source.id, reason)

    async def _spread(self, record: str, begun: tasks.Begun, submitter: _Submitter) -> tasks.Done:
        """Analyse a long record's chunks on all workers; their parts stay there until joined."""
        errors: list[BaseException] = []

        async def follow(chunk: Future) -> None:
            if error := await chunk.exception():
                errors.append(error)
            else:
                self._progress.advance(record, 1 / (begun.chunks + 1))

        chunks = []
        async with _group() as followers, self._turn:
            for number in range(begun.chunks):
                if errors:
                    break
                await self._chunks.take()
                chunks.append(submitter.submit(tasks.analyse, begun.work, number))
                follower = followers.create_task(follow(chunks[-1]))
                follower.add_done_callback(self._chunks.give_back)
        if errors:
            raise errors[0]
        return await submitter.submit(tasks.finish, begun.work, *chunks)

    def _give_up(self, failure: Failure, generation: str) -> None:
        discard(self._job.store, failure.record, generation)
        # On a full disk the note may not fit. The run still reports the failure.
        with suppress(OSError):
            self._job.store.write_failure(failure)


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
