"""A record's result variables as flat tables, laid out by the registry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hthroughput.store.entry import Entry
from hthroughput.store.variables import VARIABLES, Variable

Arrays = Mapping[str, NDArray[Any]]

_LEAD = "lead"
# Holds positions in the `lead` dimension, which a table gives by name.
_LEAD_POSITIONS = "der_euc_lead"


def _lay_out() -> dict[str, tuple[Variable, ...]]:
    """One table for each set of dimensions. A window's start joins the table of its values."""
    groups: dict[tuple[str, ...], list[Variable]] = {}
    for variable in VARIABLES.values():
        is_axis = variable.dims == (variable.name,)
        groups.setdefault((_LEAD, variable.name) if is_axis else variable.dims, []).append(variable)
    return {
        f"{dims[-1]}s" + "_by_lead" * (len(dims) > 1 and dims[1:] in groups): tuple(variables)
        for dims, variables in groups.items()
    }


TABLES = _lay_out()


def make_table(entry: Entry, name: str, arrays: Arrays) -> pa.Table:
    """One of `TABLES`, with a row for each item and lead. Codes are names; undefined is null."""
    variables = TABLES[name]
    widest = max(variables, key=lambda variable: len(variable.dims))
    shape = arrays[widest.name].shape
    places = np.indices(shape).reshape(len(shape), -1)
    columns = {"record": _names(np.zeros(places.shape[1], int), [entry.record])}
    for dim, place in zip(widest.dims, places, strict=True):
        if dim == _LEAD:
            columns[dim] = _names(place, entry.lead_names)
        elif dim not in VARIABLES:
            columns[dim] = pa.array(place)
    fields = [pa.field(title, column.type) for title, column in columns.items()]
    timed = next((v for v in variables if v.units == "sample" and len(v.dims) == 1), None)
    if timed:
        columns["time_s"] = pa.array(arrays[timed.name] / entry.fs)
        fields.append(_field("time_s", pa.float64(), "s", f"{timed.name} in seconds"))
    for variable in variables:
        values = np.broadcast_to(arrays[variable.name], shape).ravel()
        column = columns[variable.name] = _column(variable, values, entry)
        fields.append(_field(variable.name, column.type, variable.units, variable.description))
    return pa.table(list(columns.values()), schema=pa.schema(fields))


def _field(name: str, kind: pa.DataType, units: str, description: str) -> pa.Field:
    return pa.field(name, kind, metadata={"units": units, "description": description})


def _column(variable: Variable, values: NDArray[Any], entry: Entry) -> pa.Array:
    if variable.codes:
        return _names(values, [code.name for code in sorted(variable.codes)])
    if variable.name == _LEAD_POSITIONS:
        return _names(values, entry.lead_names)
    return pa.array(values, mask=np.isnan(values) if values.dtype.kind == "f" else values == -1)


def _names(numbers: NDArray[Any], names: list[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(numbers.astype(np.int8), pa.array(names, pa.string()))
