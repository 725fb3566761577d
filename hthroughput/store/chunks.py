"""Zarr 3 metadata and chunks for the one array layout that the store uses.

zarr-python reads all of it. It does not write it, because its import and its cost per array
exceed the whole analysis of a short record, and it reads a lost chunk as fill values.
"""

import json
import math
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numcodecs import CRC32C, Blosc
from numpy.typing import NDArray

METADATA = "zarr.json"
# Blocks of this size are a third quicker than those that Blosc would choose, and pack smaller.
BLOSC = Blosc("zstd", clevel=1, shuffle=Blosc.BITSHUFFLE, blocksize=1 << 19)
_CHECKSUM = CRC32C()
# A short record has a hundred arrays of less than this, on which compression saves next to nothing.
_PLAIN_BYTES = 2048
# Blosc's header: its versions and flags, which here say "not compressed", and four sizes.
_PLAIN, _HEADER = b"\2\1\x92", struct.Struct("<3sB3L")


@dataclass(frozen=True)
class Grid:
    """An array that is cut along its last axis, `step` items to a chunk."""

    shape: tuple[int, ...]
    dtype: str
    step: int

    @classmethod
    def from_metadata(cls, metadata: bytes) -> Self:
        """The grid that a zarr.json describes."""
        array = json.loads(metadata)
        step = array["chunk_grid"]["configuration"]["chunk_shape"][-1]
        return cls(tuple(array["shape"]), array["data_type"], step)

    def __len__(self) -> int:
        return -(-self.shape[-1] // self.step)

    def name(self, number: int) -> str:
        """The file of a chunk."""
        return "c" + ".0" * (len(self.shape) - 1) + f".{number}"

    def span(self, number: int) -> tuple[int, int]:
        """The items of a chunk."""
        return number * self.step, min((number + 1) * self.step, self.shape[-1])

    def metadata(self, dims: tuple[str, ...], fill: float, attributes: dict[str, Any]) -> bytes:
        """The array's zarr.json."""
        options = {
            "cname": BLOSC.cname,
            "clevel": BLOSC.clevel,
            "shuffle": "bitshuffle",
            "typesize": self._stored.itemsize,
            "blocksize": 0,
        }
        chunk_shape = [*self.shape[:-1], self.step]
        return _node(
            "array",
            attributes,
            shape=self.shape,
            data_type=self.dtype,
            dimension_names=dims,
            fill_value="NaN" if math.isnan(fill) else int(fill),
            chunk_grid={"name": "regular", "configuration": {"chunk_shape": chunk_shape}},
            chunk_key_encoding={"name": "default", "configuration": {"separator": "."}},
            codecs=[
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": options},
                {"name": "crc32c"},
            ],
        )

    def encode(self, values: NDArray[Any], fill: float) -> bytes:
        """A chunk's file. The last chunk is filled up to the full size, as zarr requires."""
        if values.shape[-1] == self.step:
            return _encode(np.ascontiguousarray(values, self._stored))
        chunk = np.empty((*self.shape[:-1], self.step), self._stored)
        chunk[..., : values.shape[-1]] = values
        chunk[..., values.shape[-1] :] = fill
        return _encode(chunk)

    def read(self, fetch: Callable[[str], bytes], start: int, stop: int) -> NDArray[Any]:
        """A range of items; `fetch` gives a chunk's file. Raises ValueError on a damaged one."""
        values = np.empty((*self.shape[:-1], stop - start), self.dtype)
        for number in range(start // self.step, -(-stop // self.step)):
            content = fetch(self.name(number))
            try:
                flat = np.frombuffer(BLOSC.decode(_CHECKSUM.decode(content)), self._stored)
            except (RuntimeError, ValueError):
                raise ValueError(f"{self.name(number)} fails its checksum") from None
            first = number * self.step
            low, high = max(start, first), min(stop, first + self.step)
            chunk = flat.reshape(*self.shape[:-1], self.step)
            values[..., low - start : high - start] = chunk[..., low - first : high - first]
        return values

    @cached_property
    def _stored(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")


def _encode(chunk: NDArray[Any]) -> bytes:
    if 0 < (size := chunk.nbytes) <= _PLAIN_BYTES:
        header = _HEADER.pack(_PLAIN, chunk.itemsize, size, size, size + _HEADER.size)
        packed = header + chunk.tobytes()
    else:
        packed = BLOSC.encode(chunk)
    return packed + _CHECKSUM.checksum(packed).to_bytes(4, "little")


def is_whole(head: bytes, size: int) -> bool:
    """Whether a chunk's file has the size that its first 16 bytes, Blosc's header, announce."""
    return len(head) == 16 and int.from_bytes(head[12:], "little") + 4 == size


def passes_checksum(content: bytes) -> bool:
    """Whether a chunk's file is as it was written."""
    try:
        _CHECKSUM.decode(content)
    except (RuntimeError, ValueError):
        return False
    return is_whole(content[:16], len(content))


def group_metadata(attributes: dict[str, Any]) -> bytes:
    """A group's zarr.json."""
    return _node("group", attributes)


def _node(kind: str, attributes: dict[str, Any], **fields: Any) -> bytes:
    node = {"zarr_format": 3, "node_type": kind, **fields, "attributes": attributes}
    return json.dumps(node, allow_nan=False).encode()
