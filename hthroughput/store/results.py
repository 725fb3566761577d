"""A record's result variables as one zipped zarr 3 group, since many small files are slow."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.store.chunks import METADATA, Grid, group_metadata
from hthroughput.store.variables import VARIABLES, Variable

_MOST_ITEMS = 1 << 18
_UNDEFINED = {"f": np.nan, "i": -1, "u": 0}


def attributes_of(variable: Variable) -> dict[str, Any]:
    """A variable's units, description and codes, named as in the CF conventions."""
    attributes: dict[str, Any] = {"units": variable.units, "long_name": variable.description}
    if variable.codes:
        attributes["flag_values"] = [code.value for code in variable.codes]
        attributes["flag_meanings"] = " ".join(code.name for code in variable.codes)
    return attributes


def pack_results(arrays: Mapping[str, NDArray[Any]], attributes: dict[str, Any]) -> bytes:
    """The zip file of the arrays, in the registry's types. Equal arrays give equal bytes."""
    sizes: dict[str, int] = {}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(METADATA), group_metadata(attributes))
        for name, values in sorted(arrays.items()):
            variable = VARIABLES[name]
            for dim, size in zip(variable.dims, values.shape, strict=True):
                if sizes.setdefault(dim, size) != size:
                    raise ValueError(f"{name} has {size} items along {dim}, not {sizes[dim]}")
            grid = Grid(values.shape, variable.dtype, _even_step(values.shape[-1]))
            fill = _UNDEFINED[np.dtype(variable.dtype).kind]
            metadata = grid.metadata(variable.dims, fill, attributes_of(variable))
            archive.writestr(zipfile.ZipInfo(f"{name}/{METADATA}"), metadata)
            for number in range(len(grid)):
                chunk = grid.encode(values[..., slice(*grid.span(number))], fill)
                archive.writestr(zipfile.ZipInfo(f"{name}/{grid.name(number)}"), chunk)
    return content.getvalue()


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
