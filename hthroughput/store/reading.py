"""Read ranges of a record's stored arrays. A lost or damaged chunk is an error, never a fill."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy.typing import NDArray

from hthroughput.errors import RecordError
from hthroughput.store.chunks import METADATA, Grid
from hthroughput.store.files import Files
from hthroughput.store.layout import RESULTS, SIGNAL
from hthroughput.store.results import list_results, read_result


@dataclass(frozen=True)
class DataReader:
    """The arrays in one data folder. Picklable: it keeps no file open."""

    files: Files
    folder: str

    @cached_property
    def signal_grid(self) -> Grid:
        """The shape, type and chunks of the signal."""
        name = f"{SIGNAL}/{METADATA}"
        with self._checked(name):
            return Grid.from_metadata(self.files.read(f"{self.folder}/{name}"))

    @cached_property
    def result_grids(self) -> dict[str, Grid]:
        """The shape, type and chunks of each result variable."""
        with self._results() as archive:
            return list_results(archive)

    def read_signal(self, start: int, stop: int) -> NDArray[Any]:
        """Every lead from `start` to `stop`, as recorded."""

        def fetch(chunk: str) -> bytes:
            with self._checked(f"{SIGNAL}/{chunk}"):
                return self.files.read(f"{self.folder}/{SIGNAL}/{chunk}")

        with self._checked(SIGNAL):
            return self.signal_grid.read(fetch, start, stop)

    def read_results(self, ranges: dict[str, tuple[int, int]]) -> dict[str, NDArray[Any]]:
        """The given range, along its last axis, of each named variable."""
        with self._results() as archive:
            return {
                name: read_result(archive, name, self.result_grids[name], start, stop)
                for name, (start, stop) in ranges.items()
            }

    @contextmanager
    def _results(self) -> Iterator[zipfile.ZipFile]:
        with (
            self._checked(RESULTS),
            self.files.open(f"{self.folder}/{RESULTS}") as file,
            zipfile.ZipFile(file) as archive,
        ):
            yield archive

    @contextmanager
    def _checked(self, name: str) -> Iterator[None]:
        remedy = "remove the record's file from the store's records/ and run analyze again"
        try:
            yield
        except FileNotFoundError:
            problem = f"is gone: open the record again if it was analysed meanwhile, else {remedy}"
        except OSError as error:
            problem = f"cannot be read: {error.strerror}"
        except (ValueError, KeyError, TypeError, zipfile.BadZipFile):
            problem = f"is damaged: {remedy}"
        else:
            return
        raise RecordError(f"{self.files.url(f'{self.folder}/{name}')} {problem}")
