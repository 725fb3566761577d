"""Run a kernel over any number of items, with one compiled shape.

Inputs are padded to a fixed capacity, and a loop whose trip count is a run-time value works
through small tiles. Nothing is recompiled for a new length, the cost follows the real length, and
a tile's intermediates stay in cache.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int
from numpy.typing import NDArray

_ALIGNMENT = 64


def map_tiles(tile: Callable[[Array], Any], count: Int[Array, ""], size: int, capacity: int) -> Any:
    """Join `tile(0)`, `tile(size)`, ... along axis 0 until they cover `count` items.

    `tile` takes the number of its first item and returns arrays of `size` rows. The result has
    `capacity` rows, rounded up to whole tiles; those after the last tile are zero.
    """
    rows = -(-capacity // size) * size
    shapes = jax.eval_shape(tile, jnp.int32(0))
    empty = jax.tree.map(lambda part: jnp.zeros((rows, *part.shape[1:]), part.dtype), shapes)

    def step(number: Array, results: Any) -> Any:
        first = number * size
        return jax.tree.map(
            lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, first, 0),
            results,
            tile(first),
        )

    return lax.fori_loop(jnp.int32(0), (count + size - 1) // size, step, empty)


def pad_to(values: NDArray[Any], capacity: int, before: int = 0) -> NDArray[Any]:
    """Copy `values` to row `before` of `capacity` zero rows that JAX can use without a copy."""
    shape = (capacity, *values.shape[1:])
    size = int(np.prod(shape)) * values.itemsize
    raw = np.empty(size + _ALIGNMENT, np.uint8)
    skip = -raw.ctypes.data % _ALIGNMENT
    padded = raw[skip : skip + size].view(values.dtype).reshape(shape)
    padded[:before] = 0
    padded[before : before + len(values)] = values
    padded[before + len(values) :] = 0
    return padded
