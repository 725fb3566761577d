"""Work through the rows of arrays that describe beats, and cut those beats out of a lead."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import get, map_items
from hthroughput.kernels.tiles import map_tiles, take_rows

Leads = Sequence[Float[Array, " capacity"]]


def map_rows(
    tile: Callable[..., Any], count: Array, tiles: int, *arrays: Array, axis: int = 0
) -> Any:
    """Join what `tile` makes of the arrays' rows along `axis`, until `count` rows are covered.

    The arrays are dealt into so many `tiles`, so a short record's small arrays get small ones.
    """
    capacity = len(arrays[0])
    size = capacity // math.gcd(capacity, tiles)

    def cut(first: Array) -> Any:
        return tile(*(take_rows(rows, first, size) for rows in arrays))

    return map_tiles(cut, count, size, capacity, axis=axis)


def each(item: Callable[..., Any], *arrays: Array, count: Array | None = None) -> Any:
    """Stack what `item` makes of each row of the arrays, or of the first `count` and then zeros."""
    capacity = len(arrays[0])
    wanted = jnp.int32(capacity) if count is None else count
    return map_items(lambda number: item(*(get(x, number) for x in arrays)), wanted, capacity)


def excerpt(
    lead: Float[Array, " points"], start: Int[Array, ""], length: int, before: Array | float = 0.0
) -> Float[Array, " length"]:
    """`length` points from `start` on, with the value `before` where the lead has not begun."""
    # Padding the whole lead would copy it.
    head = lax.pad(
        lax.slice(lead, [0], [length]),
        lax.convert_element_type(before, lead.dtype),
        [(length, 0, 0)],
    )
    early = take_rows(head, lax.add(start, np.int32(length)), length)
    return lax.select(lax.lt(start, np.int32(0)), early, take_rows(lead, start, length))
