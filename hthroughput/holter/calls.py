"""Give a kernel of fixed shapes any number of rows."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.signal.blocks import SHORT_SECONDS, Block

_SHORT_SHARE = 8


def room(block: Block, capacity: int) -> int:
    """The rows for a call: `capacity`, or fewer for a strip, which would be mostly padding."""
    return capacity // _SHORT_SHARE if block.seconds <= SHORT_SECONDS else capacity


def in_calls(kernel: Callable[..., Any], capacity: int, *arrays: NDArray[Any]) -> NDArray[Any]:
    """Join `kernel(*rows, count)` over the arrays' rows, padded to `capacity` at a time."""
    from hthroughput.kernels.tiles import pad_to

    results = []
    for first in range(0, max(len(arrays[0]), 1), capacity):
        rows = [array[first : first + capacity] for array in arrays]
        count = len(rows[0])
        results.append((kernel(*(pad_to(row, capacity) for row in rows), np.int32(count)), count))
    return np.concatenate([np.asarray(result)[:count] for result, count in results])
