"""Kernels that a CPU runs as one machine function, an item at a time.

XLA usually runs each operation apart and writes out whatever it sums, so a kernel needs tiles. In
one function a turn of a loop costs about what it would in C, and a sum takes its terms straight
from the arithmetic before it. Such a function cannot scatter, sort or multiply matrices.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from hthroughput.kernels.compiling import CPU_OPTIONS, Kernel
from hthroughput.kernels.tiles import in_one_piece, map_tiles, put_rows, take_rows

_OPTIONS = CPU_OPTIONS | {
    # The library and the first pass would cut a reduction off from its terms. The second pass
    # would make a loop carry, in memory, every number that it does not change.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_disable_hlo_passes": "tree_reduction_rewriter,while-loop-invariant-code-motion",
    # A minimum then takes one instruction for three, but need not pass a NaN on.
    "xla_cpu_enable_fast_min_max": True,
}


def loop_kernel(*static: str) -> Callable[[Callable[..., Any]], Any]:
    """`jit_kernel` for a kernel that is all `in_one_piece`, with reductions of any size."""

    def decorate(function: Callable[..., Any]) -> Kernel:
        @wraps(function)
        def joined(*arguments: Any) -> Any:
            named = dict(zip(inspect.signature(function).parameters, arguments, strict=True))
            fixed = {name: named.pop(name) for name in static}

            def piece(arrays: dict[str, Any]) -> Any:
                # XLA may drop the only use of a number, as of a slice's start.
                numbers = [x for x in arrays.values() if getattr(x, "shape", None) == ()]
                return function(**arrays, **fixed), sum(numbers, jnp.int32(1))

            return lax.optimization_barrier(in_one_piece(piece, named))[0]

        return Kernel(joined, static, _OPTIONS)

    return decorate


def loop(count: Array | int, step: Callable[[Array, Any], Any], state: Any) -> Any:
    """`count` turns of `step`, which takes the turn's number and the state."""

    def turn(both: tuple[Any, Any]) -> tuple[Any, Any]:
        return lax.add(both[0], 1), step(*both)

    return lax.while_loop(lambda both: lax.lt(both[0], count), turn, (np.int32(0), state))[1]


def parts(count: Array, size: int) -> Array:
    """How many parts of `size` hold `count` items."""
    return lax.div(lax.add(count, size - 1), size)


def get(values: Array, at: Array) -> Array:
    """`values[at]`, for a position that is not negative."""
    return lax.squeeze(take_rows(values, at, 1), (0,))


def put(values: Array, at: Array, value: Array) -> Array:
    """`values` with that row replaced."""
    return put_rows(values, lax.expand_dims(value, (0,)), at)


def map_items(
    item: Callable[[Array], Any], count: Int[Array, ""], capacity: int, at_once: int | None = None
) -> Any:
    """Stack `item(0)` to `item(count - 1)`, and then zeros up to `capacity`."""

    def row(number: Array) -> Any:
        return jax.tree.map(lambda part: lax.expand_dims(part, (0,)), item(number))

    return map_tiles(row, count, 1, capacity, at_once)


def first_of(size: int, count: Array) -> Bool[Array, " size"]:
    """Which of `size` items are among the first `count`. XLA would count from zero in 64 bits."""
    return lax.le(np.arange(1, size + 1, dtype=np.int32), count)


def tallies(*masks: Bool[Array, " n"]) -> tuple[Array, ...]:
    """How many of each mask are true, in one pass."""
    ones = tuple(lax.convert_element_type(mask, jnp.int32) for mask in masks)
    zeros = (np.int32(0),) * len(masks)
    found: tuple[Array, ...] = lax.reduce(
        ones, zeros, lambda some, more: tuple(map(lax.add, some, more)), (0,)
    )
    return found


def extremes(lows: Float[Array, " n"], highs: Float[Array, " n"]) -> tuple[Array, Array]:
    """The least of `lows` and the greatest of `highs`. Only those of integers are vectorised."""

    def in_order(bits: Array) -> Array:
        return lax.bitwise_xor(
            bits, lax.bitwise_and(lax.shift_right_arithmetic(bits, 31), 2**31 - 1)
        )

    keys = tuple(in_order(lax.bitcast_convert_type(x, jnp.int32)) for x in (lows, highs))
    ends = np.int32(2**31 - 1), np.int32(-(2**31))
    found = lax.reduce(keys, ends, lambda a, b: (lax.min(a[0], b[0]), lax.max(a[1], b[1])), (0,))
    low, high = (lax.bitcast_convert_type(in_order(key), jnp.float32) for key in found)
    return low, high
