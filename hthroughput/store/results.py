"""A record's result variables as one zipped zarr 3 group, since many small files are slow."""

import zipfile
from collections.abc import Iterator, MutableMapping
from functools import lru_cache
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.store.chunks import METADATA, Grid, group_metadata
from hthroughput.store.variables import VARIABLES, Variable
from hthroughput.store.zips import ZipSpool

_MOST_ITEMS = 1 << 18
_UNDEFINED = {"f": np.nan, "i": -1, "u": 0}
_FILLS = {name: _UNDEFINED[variable.dtype[0]] for name, variable in VARIABLES.items()}

# Each chunk's member of the zip file, and its items.
_Chunks = tuple[tuple[str, slice], ...]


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
        self._archive = ZipSpool()
        self._grids: dict[str, Grid] = {}
        self._small: dict[str, NDArray[Any]] = {}
        self._sizes: dict[str, int] = {}

    def __setitem__(self, name: str, values: NDArray[Any]) -> None:
        grid, chunks = self._declare(name, values.shape)
        fill = _FILLS[name]
        if len(chunks) <= 1:
            values = self._small[name] = values.astype(grid.dtype, copy=False)
        for member, span in chunks:
            self._archive.add(member, grid.encode(values[..., span], fill))

    def copy(self, name: str, other: zipfile.ZipFile) -> None:
        """Take a variable from a stored record without unpacking it."""
        shape = Grid.from_metadata(other.read(f"{name}/{METADATA}")).shape
        for member, _ in self._declare(name, shape)[1]:
            self._archive.add(member, other.read(member))

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self._small:
            return self._small[name]
        grid = self._grids[name]
        values = read_result(self._archive, name, grid, 0, grid.shape[-1])
        values.flags.writeable = False
        if len(grid) <= 1:
            self._small[name] = values
        return values

    def __delitem__(self, name: str) -> None:
        raise TypeError("a packed variable cannot be removed")

    def __contains__(self, name: object) -> bool:
        return name in self._grids

    def __iter__(self) -> Iterator[str]:
        return iter(self._grids)

    def __len__(self) -> int:
        return len(self._grids)

    def save(self, file: IO[bytes], attributes: dict[str, Any]) -> int:
        """Write the zip file, with these attributes of the group, and return its size."""
        self._archive.add(METADATA, group_metadata(attributes))
        return self._archive.save(file)

    def close(self) -> None:
        """Free the temporary file."""
        self._archive.close()

    def _declare(self, name: str, shape: tuple[int, ...]) -> tuple[Grid, _Chunks]:
        if name in self._grids:
            raise ValueError(f"{name} is set twice")
        grid, dims, metadata, chunks = _lay_out(name, shape)
        for dim, size in dims:
            if self._sizes.setdefault(dim, size) != size:
                raise ValueError(f"{name} has {size} items along {dim}, not {self._sizes[dim]}")
        self._grids[name] = grid
        self._archive.add(f"{name}/{METADATA}", metadata)
        return grid, chunks


def read_result(
    archive: zipfile.ZipFile | ZipSpool, name: str, grid: Grid, start: int, stop: int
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


@lru_cache(maxsize=16_384)
def _lay_out(
    name: str, shape: tuple[int, ...]
) -> tuple[Grid, tuple[tuple[str, int], ...], bytes, _Chunks]:
    """A variable's grid, sizes by dimension, zarr.json and chunks.

    Short records have few different shapes, and this would take longer than their arrays.
    """
    variable = VARIABLES[name]
    dims = tuple(zip(variable.dims, shape, strict=True))
    grid = Grid(shape, variable.dtype, _even_step(shape[-1]))
    chunks = tuple((f"{name}/{grid.name(n)}", slice(*grid.span(n))) for n in range(len(grid)))
    return grid, dims, grid.metadata(variable.dims, _FILLS[name], attributes_of(variable)), chunks


def _even_step(length: int) -> int:
    """A chunk length that leaves little to fill up in the last chunk."""
    return -(-length // -(-length // _MOST_ITEMS)) if length else 1
