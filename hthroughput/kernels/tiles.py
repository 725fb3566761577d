"""Run a kernel over any number of items, with one compiled shape.

Inputs are padded to a fixed capacity, so nothing is compiled again for a new length. There are two
ways to work through them:

- In tiles, on a CPU. A loop whose trip count is a run-time value takes a small tile at a time, so
  the cost follows the real length, and a tile's intermediates stay in cache.
- In whole blocks, on an accelerator, where every turn of such a loop and every conditional makes
  the host wait for the device. All tiles run side by side, whatever the count.

HTHROUGHPUT_KERNELS=tiles or blocks overrides the choice for a process.
"""

import ctypes
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jaxtyping import Array, Bool, Int
from numpy.typing import DTypeLike, NDArray

_ALIGNMENT = 64
_WAY = ContextVar("way", default="")


def whole_blocks() -> bool:
    """Whether kernels that are traced now run over whole blocks, and not in tiles."""
    return (_WAY.get() or _usual_way()) == "blocks"


@contextmanager
def running_in(way: str) -> Iterator[None]:
    """Run this thread's kernels in "tiles" or in "blocks", whatever the device."""
    token = _WAY.set(way)
    try:
        yield
    finally:
        _WAY.reset(token)


@cache
def _usual_way() -> str:
    way = os.environ.get("HTHROUGHPUT_KERNELS", "")
    if way in ("tiles", "blocks"):
        return way
    return "tiles" if jax.default_backend() == "cpu" else "blocks"


def map_tiles(
    tile: Callable[[Array], Any],
    count: Int[Array, ""],
    size: int,
    capacity: int,
    at_once: int | None = None,
    axis: int = 0,
) -> Any:
    """Join `tile(0)`, `tile(size)`, ... along `axis` until they cover `count` items.

    `tile` takes the number of its first item and returns arrays of `size` rows. The result has
    `capacity` rows, rounded up to whole tiles; those after the last tile are zero. In whole blocks,
    no more than `at_once` tiles run side by side, if that is given.
    """
    rows = -(-capacity // size) * size

    def joined(shape: tuple[int, ...]) -> list[int]:
        return [rows if n == axis % len(shape) else length for n, length in enumerate(shape)]

    if whole_blocks():
        firsts = jnp.arange(0, rows, size, dtype=jnp.int32)
        parts = lax.map(tile, firsts, batch_size=min(at_once or rows, len(firsts)))

        def join(part: Array) -> Array:
            used = lax.expand_dims(firsts < count, range(1, part.ndim))
            part = jnp.where(used, part, jnp.zeros_like(part))
            return jnp.moveaxis(part, 0, axis % (part.ndim - 1)).reshape(joined(part.shape[1:]))

        return jax.tree.map(join, parts)
    # Under jit, the tile is traced once for both its shapes and the loop.
    tile = jax.jit(tile)
    shapes = jax.eval_shape(tile, np.int32(0))
    empty = jax.tree.map(lambda part: jnp.zeros(joined(part.shape), part.dtype), shapes)

    def step(number: Array, results: Any) -> Any:
        first = number * size
        return jax.tree.map(
            lambda whole, part: put_rows(whole, part, first, axis),
            results,
            tile(first),
        )

    return lax.fori_loop(jnp.int32(0), lax.div(count + size - 1, size), step, empty)


def take_rows(whole: Array, first: Array, count: int, axis: int = 0) -> Array:
    """`count` rows from `first` on."""
    return lax.dynamic_slice_in_dim(whole, first, count, axis, allow_negative_indices=False)


def put_rows(whole: Array, rows: Array, first: Array, axis: int = 0) -> Array:
    """`whole` with `rows` written from `first` on."""
    return lax.dynamic_update_slice_in_dim(whole, rows, first, axis, allow_negative_indices=False)


def unfused(always: Bool[Array, ""], stage: Callable[..., Any], *operands: Any) -> Any:
    """`stage(*operands)`, compiled apart from what surrounds it. `always` is true at run time.

    XLA's CPU backend does not vectorise a loop into which it has fused a dynamic slice or a
    reshape, and it fuses across `optimization_barrier`. It does not fuse across a conditional.
    """
    if whole_blocks():
        return stage(*operands)

    def skip(*_: Any) -> Any:
        return jax.tree.map(jnp.zeros_like, jax.eval_shape(stage, *operands))

    return lax.cond(always, stage, skip, *operands)


def in_one_piece(stage: Callable[..., Any], *operands: Any) -> Any:
    """`stage(*operands)` as one machine function, for loops whose turns do little.

    XLA's CPU runtime otherwise starts each operation of each turn by itself. The stage must hold no
    matrix product, large reduction, scatter or sort, since those call a library. XLA aborts
    if an operand is left unused, as a large constant is once XLA has copied it in. JAX makes
    operands of the stage's constants if it also closes over a traced array, so pass those.
    """
    if whole_blocks():
        return stage(*operands)
    # XLA fails if it shares a piece's last operation among threads, so that is made a tuple.
    results = jax.jit(lambda *operands: (stage(*operands), jnp.int32(0)))(*operands)
    results = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
    return lax.optimization_barrier(results)[0]


def join(parts: list[Array], axis: int) -> Array:
    """Concatenate. Fused with what makes the parts, that would not be vectorised."""
    joined: Array = in_one_piece(partial(jnp.concatenate, axis=axis), parts)
    return joined


def repeat(step: Callable[[Array, Any], Any], count: Int[Array, ""], most: int, state: Any) -> Any:
    """`count` turns of a loop; in whole blocks `most`, so those beyond `count` must do no harm."""
    return (
        lax.fori_loop(0, most, step, state)
        if whole_blocks()
        else lax.fori_loop(jnp.int32(0), count, step, state)
    )


def aligned_empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An unfilled array that JAX can use without a copy."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + _ALIGNMENT, np.uint8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _ALIGNMENT
    return np.ndarray(shape, dtype, raw, skip)


def pad_to(values: NDArray[Any], capacity: int, before: int = 0) -> NDArray[Any]:
    """Copy `values` to row `before` of `capacity` aligned rows of zeros."""
    padded = aligned_empty((capacity, *values.shape[1:]), values.dtype)
    padded[:before] = 0
    padded[before : before + len(values)] = values
    padded[before + len(values) :] = 0
    return padded
