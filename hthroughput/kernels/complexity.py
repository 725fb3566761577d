"""Binarise windows, and count their Lempel-Ziv phrases.

A band-limited ECG crosses its threshold a few dozen times in a window of a thousand samples, so
the parse steps through runs of equal symbols instead of through symbols.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int16

from hthroughput.kernels.compiling import quick_jit
from hthroughput.kernels.windows import map_windows, tally

_BINARISE_TILE = 16


def binarise(window: Float[Array, " n"], levels: Float[Array, "3"]) -> Bool[Array, " n"]:
    """Chen's 0-1 string. `levels` are the near-zero level, its share and the threshold level."""
    near_level, near_share, threshold_level = levels
    x = window - jnp.mean(window)
    top, bottom = jnp.max(x), jnp.min(x)
    above = tally((x > 0) & (x < near_level * top))
    below = tally((x < 0) & (x > near_level * bottom))
    lifted = threshold_level * jnp.where(below < above, bottom, top)
    return x >= jnp.where(above + below < near_share * len(x), 0, lifted)


@quick_jit("length", "step")
def sliding_strings(
    signal: Float[Array, " n"],
    count: Int[Array, ""],
    levels: Float[Array, "3"],
    length: int,
    step: int,
) -> Bool[Array, "windows length"]:
    """The 0-1 strings of the first `count` windows."""
    kernel = partial(binarise, levels=levels)
    return map_windows(kernel, signal, count, length, step, _BINARISE_TILE)


def phrase_count(runs: Int16[Array, " capacity"], steps: Int[Array, ""]) -> Int[Array, ""]:
    """The Lempel-Ziv count of a string, given as the lengths of its at most `steps` runs.

    `same` holds the earlier runs of this run's symbol, latest first, and `sources` marks those at
    which a copy of the open phrase could go on. If the longest of them is shorter than this run,
    the phrase ends one symbol after it, and the rest of the run opens a phrase that any earlier
    run of at least that length can supply. Otherwise the copy passes through the runs of exactly
    this length, or of at least this length if the phrase is `fresh`: it began with this run.
    """

    def step(number: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        closed, fresh, sources, same, other = state
        length = lax.dynamic_index_in_dim(runs, number, keepdims=False)
        copied = jnp.max(jnp.where(sources, same, 0))
        closes = copied < length
        rest = jnp.where(closes, length - copied - 1, length)
        sources = jnp.where(closes | fresh, same >= rest, sources & (same == length))
        fresh = jnp.where(length > 0, closes & (rest == 0), fresh)
        latest = jnp.concatenate([length[None], same[:-1]])
        return closed + closes.astype(jnp.int32), fresh, sources, other, latest

    none = jnp.full(len(runs) // 2, -1, jnp.int16)
    # An empty run before the first lets a phrase be copied from the string's very start.
    start = (jnp.int32(0), jnp.bool_(True), none > 0, none, none.at[0].set(0))
    closed, fresh, *_ = lax.fori_loop(jnp.int32(0), steps, step, start)
    return closed + (~fresh).astype(jnp.int32)


@quick_jit()
def phrase_counts(
    runs: Int16[Array, "strings capacity"], steps: Int[Array, ""]
) -> Int[Array, " strings"]:
    """`phrase_count` of one tile of strings, each padded with empty runs."""
    return jax.vmap(phrase_count, in_axes=(0, None))(runs, steps)
