"""A job: what is to be done to each record of a run. The graph and the tasks know no more of it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from hthroughput.holter.turns import Turns
from hthroughput.readers.sources import Source
from hthroughput.store.store import Store

# What a block gives: contents by name.
Packed = dict[str, bytes]


@dataclass(frozen=True)
class Todo:
    """A record to work on. Without a `source`, all comes from the store.

    Attributes:
        size: roughly the bytes of signal to get through; 0 if none is read.
        lost: the data folder of its signal, if its entry is gone.
    """

    record: str
    source: Source | None = None
    size: int = 0
    lost: str | None = None

    @property
    def name(self) -> str:
        """What a message calls it."""
        return self.source.location if self.source else self.record


@dataclass(frozen=True)
class Done:
    """A record is committed. `kept` is the new id of another recording that had its id."""

    device: str
    seconds: float
    warnings: tuple[str, ...] = ()
    kept: str | None = None


class Work(Protocol):
    """One attempt at one record. Picklable, since its blocks run on any worker."""

    @property
    def blocks(self) -> int:
        """How many pieces of about half an hour there are to run."""

    @property
    def is_small(self) -> bool:
        """Whether dozens like it may be under way in one worker's memory."""

    def run(self, first: int, stop: int) -> Iterator[Turns[Packed]]:
        """The blocks from `first` up to `stop`. Each must end before the next is asked for."""

    def finish(self, parts: Iterable[Packed]) -> Turns[Done]:
        """Join what all blocks gave, in order, and commit it."""


@dataclass(frozen=True)
class Job(ABC):
    """Goes with every task. Any of its steps may run twice, or stop half-way, without harm."""

    store: Store
    chunk_seconds: float | None

    @abstractmethod
    def open(self, todo: Todo, generation: str) -> Work | Done:
        """Plan a record, on a worker. It is Done if another job got there first."""

    def check_worker(self) -> None:  # noqa: B027
        """Raise RecordError on a worker that would not give the client's results."""

    def note_failure(self, todo: Todo, reason: str) -> None:  # noqa: B027
        """Keep why a record failed, if `status` is to show it."""
