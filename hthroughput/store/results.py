"""A record's result variables as one zipped zarr 3 group, since many small files are slow."""

import shutil
import tempfile
import zipfile
from collections.abc import Iterator, MutableMapping
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.store.chunks import METADATA, Grid, group_metadata
from hthroughput.store.variables import VARIABLES, Variable

_MOST_ITEMS = 1 << 18
_SPOOL_BYTES = 16 << 20
_UNDEFINED = {"f": np.nan, "i": -1, "u": 0}


def attributes_of(variable: Variable) -> dict[str, Any]:
    """A variable's units, description and codes, named as in the CF conventions."""
    attributes: dict[str, Any] = {"units": variable.units, "long_name": variable.description}
    if variable.codes:
        attributes["flag_values"] = [code.value for code in variable.codes]
        attributes["flag_meanings"] = " ".join(code.name for code in variable.codes)
    return attributes


class Results(MutableMapping[str, NDArray[Any]]):
    """Variables that are packed as they are set, so that a long record's never fill the memory.

    Each is set once, and comes back in the registry's type. Equal input gives equal bytes.
    """

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115
        self._archive = zipfile.ZipFile(self._file, "w")
        self._grids: dict[str, Grid] = {}
        self._small: dict[str, NDArray[Any]] = {}
        self._sizes: dict[str, int] = {}

    def __setitem__(self, name: str, values: NDArray[Any]) -> None:
        variable = VARIABLES[name]
        if name in self._grids:
            raise ValueError(f"{name} is set twice")
        for dim, size in zip(variable.dims, values.shape, strict=True):
            if self._sizes.setdefault(dim, size) != size:
                raise ValueError(f"{name} has {size} items along {dim}, not {self._sizes[dim]}")
        grid = self._grids[name] = Grid(values.shape, variable.dtype, _even_step(values.shape[-1]))
        fill = _UNDEFINED[np.dtype(variable.dtype).kind]
        self._add(f"{name}/{METADATA}", grid.metadata(variable.dims, fill, attributes_of(variable)))
        for number in range(len(grid)):
            chunk = grid.encode(values[..., slice(*grid.span(number))], fill)
            self._add(f"{name}/{grid.name(number)}", chunk)
        if len(grid) <= 1:
            self._small[name] = values.astype(variable.dtype, copy=False)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._small:
            return self._small[name]
        grid = self._grids[name]
        return read_result(self._archive, name, grid, 0, grid.shape[-1])

    def __delitem__(self, name: str) -> None:
        raise TypeError("a packed variable cannot be removed")

    def __contains__(self, name: object) -> bool:
        return name in self._grids

    def __iter__(self) -> Iterator[str]:
        return iter(self._grids)

    def __len__(self) -> int:
        return len(self._grids)

    def save(self, file: IO[bytes], attributes: dict[str, Any]) -> None:
        """Write the zip file, with these attributes of the group."""
        self._add(METADATA, group_metadata(attributes))
        self._archive.close()
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)

    def close(self) -> None:
        """Free the temporary file."""
        with self._file:
            self._archive.close()

    def _add(self, member: str, content: bytes) -> None:
        # A bare ZipInfo has a fixed date.
        self._archive.writestr(zipfile.ZipInfo(member), content)


def read_result(
    archive: zipfile.ZipFile, name: str, grid: Grid, start: int, stop: int
) -> NDArray[Any]:
    """A range of a variable, along its last axis."""
    return grid.read(lambda chunk: archive.read(f"{name}/{chunk}"), start, stop)


def list_results(archive: zipfile.ZipFile) -> dict[str, Grid]:
    """The variables in a zip file, in the registry's order."""
    members = set(archive.namelist())
    return {
        name: Grid.from_metadata(archive.read(member))
        for name in VARIABLES
        if (member := f"{name}/{METADATA}") in members
    }


def _even_step(length: int) -> int:
    """A chunk length that leaves little to fill up in the last chunk."""
    return -(-length // -(-length // _MOST_ITEMS)) if length else 1
