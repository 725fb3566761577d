"""Visit counts of delay portraits, and their difference from a reference."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hthroughput.kernels.windows import map_windows, tally

_TILE = 16


@partial(jax.jit, static_argnames=("delay", "bins"))
def visit_counts(window: Float[Array, " n"], delay: int, bins: int) -> Int[Array, " cells"]:
    """How often (x[n], x[n + delay]) falls in each of bins × bins cells spanning ±max|x|."""
    peak = jnp.maximum(jnp.max(jnp.abs(window)), 1e-30)
    level = jnp.clip((window / peak + 1) * (bins / 2), 0, bins - 1).astype(jnp.int32)
    cell = level[:-delay] * bins + level[delay:]
    counts = jnp.zeros(bins * bins, jnp.int32)
    return counts.at[cell].add(1, mode="promise_in_bounds", wrap_negative_indices=False)


@partial(jax.jit, static_argnames=("length", "step", "delay", "bins"))
def difference_counts(
    signal: Float[Array, " n"],
    count: Int[Array, ""],
    reference: Int[Array, " cells"],
    length: int,
    step: int,
    delay: int,
    bins: int,
) -> tuple[Float[Array, " windows"], Float[Array, " windows"]]:
    """For each window, the cells it visits and the cells whose count is not the reference's."""

    def compare(window: Array) -> tuple[Array, Array]:
        counts = visit_counts(window, delay, bins)
        return tally(counts != 0), tally(counts != reference)

    return map_windows(compare, signal, count, length, step, _TILE)
