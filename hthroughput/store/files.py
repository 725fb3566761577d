"""Files under one root, replaced atomically. The local kind is here, the other in s3.py."""

# pathlib would take longer than the file system over a short record's files.
# ruff: noqa: PTH103, PTH105, PTH108, PTH118, PTH120, PTH123

import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple, Protocol, TypeVar

Location = str | os.PathLike[str]
Item = TypeVar("Item")
Answer = TypeVar("Answer")

_UNFINISHED = re.compile(r"\.[0-9a-f]{16}\.tmp")


class Stat(NamedTuple):
    """A file's last write, in Unix seconds, a text that changes with each write, its bytes."""

    modified: float
    stamp: str
    size: int


class Files(Protocol):
    """Names are relative, with `/` between folders. Whatever goes wrong is an OSError."""

    def url(self, name: str = "") -> str:
        """The full path or URL of a file, or of the root."""

    def names(self, folder: str = "") -> set[str]:
        """The files and folders directly in a folder; none if it is absent."""

    def list(self, folder: str = "") -> dict[str, Stat]:
        """The same with the `Stat` of each, which costs a parallel file system far more."""

    def open(self, name: str) -> IO[bytes]:
        """A seekable file for reading."""

    def read(self, name: str, size: int | None = None) -> bytes:
        """The whole of a file, or its first `size` bytes."""

    def writing(self, name: str, *, sync: bool = True) -> AbstractContextManager[IO[bytes]]:
        """A file that takes the name, whole, when the block ends without an error."""

    def write(self, name: str, content: bytes, *, sync: bool = True) -> None:
        """Replace a file atomically. Without `sync`, a power cut may still undo it."""

    def sync(self, name: str) -> None:
        """Wait until a file would survive a power cut."""

    def remove(self, name: str) -> None:
        """Remove a file if it exists."""

    def remove_folder(self, name: str) -> None:
        """Remove a folder with all that is in it, if it exists."""

    def map(self, read: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        """Do many small reads, in order, as many at a time as suits the file system."""


def is_unfinished(name: str) -> bool:
    """Whether a file is a write under way, or what a killed writer left of one."""
    return _UNFINISHED.fullmatch(name) is not None


@dataclass(frozen=True)
class LocalFiles:
    """`Files` in a folder of a local or parallel file system."""

    root: Location

    def url(self, name: str = "") -> str:
        return str(Path(self.root, name))

    def names(self, folder: str = "") -> set[str]:
        with suppress(FileNotFoundError), os.scandir(self._path(folder)) as listing:
            return {child.name for child in listing}
        return set()

    def list(self, folder: str = "") -> dict[str, Stat]:
        found = {}
        with suppress(FileNotFoundError), os.scandir(self._path(folder)) as listing:
            for child in listing:
                with suppress(FileNotFoundError):
                    status = child.stat()
                    stamp = f"{status.st_mtime_ns:x}-{status.st_size:x}-{status.st_ino:x}"
                    found[child.name] = Stat(status.st_mtime, stamp, status.st_size)
        return found

    def open(self, name: str) -> IO[bytes]:
        return open(self._path(name), "rb")

    def read(self, name: str, size: int | None = None) -> bytes:
        with self.open(name) as file:
            return file.read(-1 if size is None else size)

    @contextmanager
    def writing(self, name: str, *, sync: bool = True) -> Iterator[IO[bytes]]:
        path = self._path(name)
        unfinished = f"{os.path.dirname(path)}{os.sep}.{os.urandom(8).hex()}.tmp"
        try:
            with _create(unfinished) as file:
                yield file
                file.flush()
                if sync:
                    os.fsync(file.fileno())
                elif hasattr(os, "posix_fadvise"):
                    # Starts the write to disk, so that a later `sync` has little to wait for.
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            os.replace(unfinished, path)
        except BaseException as error:
            with suppress(OSError):
                os.unlink(unfinished)
            if isinstance(error, OSError) and error.filename in (None, unfinished):
                error.filename = self.url(name)
            raise

    def write(self, name: str, content: bytes, *, sync: bool = True) -> None:
        with self.writing(name, sync=sync) as file:
            file.write(content)

    def sync(self, name: str) -> None:
        with open(self._path(name), "r+b", buffering=0) as file:
            os.fsync(file.fileno())

    def remove(self, name: str) -> None:
        with suppress(FileNotFoundError):
            os.unlink(self._path(name))

    def remove_folder(self, name: str) -> None:
        shutil.rmtree(self.url(name), ignore_errors=True)

    def map(self, read: Callable[[Item], Answer], items: Iterable[Item]) -> Iterator[Answer]:
        return map(read, items)

    def _path(self, name: str) -> str:
        return os.path.join(self.root, name)


def _create(path: str) -> IO[bytes]:
    """A new file, and its folders if they are missing."""
    try:
        return open(path, "xb")
    except FileNotFoundError:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        return open(path, "xb")
