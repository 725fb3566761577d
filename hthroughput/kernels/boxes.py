"""Points of a standardised delay portrait that fall in three boxes."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import loop_kernel, map_items, tallies
from hthroughput.kernels.tiles import take_rows


def box_counts(window: Float[Array, " n"], bounds: Float[Array, "5"], lag: int) -> Int[Array, "3"]:
    """Points (x[n], x[n + lag]) in boxes a, b and c, at zero mean and unit variance.

    `bounds` are a's half width, b's largest x, b's smallest and largest y, and c's largest y.
    """
    mean = window.sum() / len(window)
    half, b_x, b_low, b_high, c_y = bounds * lax.sqrt(lax.square(window - mean).sum() / len(window))
    x, y = window[:-lag] - mean, window[lag:] - mean
    in_a = (lax.abs(x) <= half) & (lax.abs(y) <= half)
    in_b = (x <= b_x) & (y >= b_low) & (y <= b_high)
    return jnp.stack(tallies(in_a, in_b, y <= c_y))


@loop_kernel("length", "step", "lag")
def sliding_box_counts(
    signal: Float[Array, " n"],
    first: Int[Array, ""],
    count: Int[Array, ""],
    bounds: Float[Array, "5"],
    length: int,
    step: int,
    lag: int,
) -> Int[Array, "windows 3"]:
    """`box_counts` of `count` windows from point `first` on."""

    def window(number: Array) -> Array:
        return box_counts(take_rows(signal, first + number * step, length), bounds, lag)

    return map_items(window, count, len(signal) // step + 1)
