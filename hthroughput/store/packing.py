"""A stage's measure or conclusion as bytes: a line of JSON, and then each array, compressed."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numcodecs import Blosc

# Four times as quick as the results' codec, both ways, for a fifth more room.
_BLOSC = Blosc("lz4", shuffle=Blosc.SHUFFLE)
# Compressing less than this takes more time than it is worth.
_PLAIN_BYTES = 2048


def pack(values: Mapping[str, Any]) -> bytes:
    """Arrays and JSON values by name. Equal input gives equal bytes."""
    plain, arrays, contents = {}, [], []
    for name, value in values.items():
        if not isinstance(value, np.ndarray):
            plain[name] = value.item() if isinstance(value, np.generic) else value
            continue
        size = value.nbytes
        contents.append(value.tobytes() if size < _PLAIN_BYTES else _BLOSC.encode(value.ravel()))
        arrays.append((name, value.dtype.str, value.shape, size, len(contents[-1])))
    return b"".join([json.dumps([plain, arrays]).encode(), b"\n", *contents])


def unpack(packed: bytes) -> dict[str, Any]:
    """What `pack` was given, with read-only arrays, and tuples for lists."""
    start = packed.index(b"\n") + 1
    plain, arrays = json.loads(packed[:start].decode())
    values = {name: _tuples(value) for name, value in plain.items()}
    for name, dtype, shape, unpacked_size, size in arrays:
        content = packed[start : start + size]
        raw = content if unpacked_size < _PLAIN_BYTES else _BLOSC.decode(content)
        values[name] = np.ndarray(shape, dtype, raw)
        start += size
    return values


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value
