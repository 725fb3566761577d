"""The parts of a long record wait in the store until they are joined, instead of in memory."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from hthroughput.errors import RecordError
from hthroughput.store.files import Files

if TYPE_CHECKING:
    from hthroughput.holter.pipeline import Part


class Parked(NamedTuple):
    """A part's file, and its digest: whoever can change a pickle can run code in its reader."""

    name: str
    digest: bytes


def park(files: Files, folder: str, part: "Part") -> Parked:
    """Write a part. A task that runs twice never changes a file that the other run has named."""
    content = pickle.dumps(part)
    digest = hashlib.sha256(content).digest()
    parked = Parked(f"{folder}/{digest[:16].hex()}", digest)
    files.write(parked.name, content, sync=False)
    return parked


@dataclass(frozen=True)
class Parts:
    """A record's parts in order. The parked ones are read anew on each pass."""

    files: Files
    parts: list["Part | Parked"]

    def __iter__(self) -> Iterator["Part"]:
        return self.files.map(self._fetch, self.parts)

    def _fetch(self, part: "Part | Parked") -> "Part":
        if not isinstance(part, Parked):
            return part
        content = self.files.read(part.name)
        if hashlib.sha256(content).digest() != part.digest:
            raise RecordError(f"{self.files.url(part.name)} changed during the run; run again")
        return pickle.loads(content)
