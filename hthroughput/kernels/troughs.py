"""Peaks of the derivative phase portrait, and the points farthest from them."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int, UInt32

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.tiles import map_tiles, take_rows
from hthroughput.kernels.windows import cut, map_windows

_PEAK_TILE = 64
_TROUGH_TILE = 256


def peak_heights(window: Float[Array, " n"]) -> Float[Array, " n-2"]:
    """The inner samples at which the portrait crosses its x axis downward; -inf elsewhere."""
    x = window[1:-1]
    return jnp.where((x > window[:-2]) & (x > window[2:]), x, -jnp.inf)


@jit_kernel("step")
def sliding_peak_heights(
    signal: Float[Array, " n"], count: Int[Array, ""], step: int
) -> tuple[Float[Array, "windows step"], Float[Array, " windows"]]:
    """`peak_heights` from the second sample on, in rows of `step`, and each row's highest."""

    def row(window: Array) -> tuple[Array, Array]:
        heights = peak_heights(window)
        return heights, jnp.max(heights)

    return map_windows(row, signal, count, step + 2, step, _PEAK_TILE)


def farthest_so_far(window: Float[Array, " n"]) -> UInt32[Array, "2 words"]:
    """Going back and forward from R, mark each point farther from it than all nearer in time.

    The window holds 32 × words + 1 samples before R, and 32 × words after. Bit k of a side stands
    for the point k + 1 samples away, so the highest bit below any reach is the farthest point
    within that reach. A NaN sample is never marked.
    """
    x, y = window[1:], jnp.diff(window)
    reach = len(x) // 2
    distance = (x - x[reach]) ** 2 + (y - y[reach]) ** 2
    sides = jnp.stack([distance[reach - 1 :: -1], distance[reach + 1 :]])

    def point(state: tuple[Array, Array], distances: Array) -> tuple[tuple[Array, Array], None]:
        farthest, bits = state
        farther = distances > farthest
        bits = bits >> 1 | farther.astype(jnp.uint32) << 31
        return (jnp.where(farther, distances, farthest), bits), None

    def word(farthest: Array, distances: Array) -> tuple[Array, Array]:
        return lax.scan(point, (farthest, jnp.uint32(0)), distances)[0]

    def side(distances: Array) -> Array:
        return lax.scan(word, jnp.array(-1, x.dtype), distances.reshape(-1, 32))[1]

    return lax.map(side, sides)


@jit_kernel("words", intricate=True)
def trough_marks(
    signal: Float[Array, " n"], starts: Int[Array, " peaks"], count: Int[Array, ""], words: int
) -> UInt32[Array, "peaks 2 words"]:
    """`farthest_so_far` of the windows at the first `count` of `starts`."""

    def tile(first: Array) -> Array:
        chosen = take_rows(starts, first, _TROUGH_TILE)
        return jax.vmap(farthest_so_far)(cut(signal, chosen, 64 * words + 2))

    return map_tiles(tile, count, _TROUGH_TILE, len(starts))
