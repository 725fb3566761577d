"""Binarise windows, and count their Lempel-Ziv phrases.

A band-limited ECG crosses its threshold a few dozen times in a window of a thousand samples, so
the parse steps through runs of equal symbols instead of through symbols.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int16

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.tiles import take_rows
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


@jit_kernel("length", "step")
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


class _Parse(NamedTuple):
    """The parses of a tile of strings between two runs. Strings lie along the last axis.

    `same` holds the lengths of the earlier runs of the next run's symbol, latest first, and `other`
    those of the other symbol. `sources` is `same` where a copy of the open phrase could go on, and
    zero elsewhere. A phrase is `fresh` if it begins with the next run.
    """

    closed: Array
    fresh: Array
    sources: Array
    same: Array
    other: Array


def _read_run(parse: _Parse, length: Int16[Array, "1 strings"]) -> _Parse:
    """Take in each string's next run. One of length zero changes no count.

    If the longest source is shorter than this run, the phrase ends one symbol after it, and the
    rest of the run opens a phrase that any earlier run of at least that length can supply.
    Otherwise the copy passes through the runs of exactly this length, or if the phrase is fresh,
    of at least this length.
    """
    closed, fresh, sources, same, other = parse
    copied = sources.max(axis=0, keepdims=True)
    closes = copied < length
    rest = jnp.where(closes, length - copied - 1, length)
    passes = jnp.where(closes | fresh, same >= rest, sources == length)
    return _Parse(
        closed + closes.astype(closed.dtype),
        jnp.where(length > 0, closes & (rest == 0), fresh),
        jnp.where(passes, jnp.maximum(other, 0), 0),
        other,
        jnp.concatenate([length, same[:-1]]),
    )


@jit_kernel(intricate=True)
def phrase_counts(
    runs: Int16[Array, "capacity strings"], steps: Int[Array, ""]
) -> Int16[Array, " strings"]:
    """The Lempel-Ziv count of each string, given as the lengths of its at most `steps` runs."""

    def step(number: Array, state: tuple[_Parse, Array]) -> tuple[_Parse, Array]:
        # Fetching the next lengths a step ahead keeps the slice out of the vectorised loops.
        return _read_run(*state), take_rows(runs, number + 1, 1)

    none = jnp.full((len(runs) // 2, runs.shape[1]), -1, jnp.int16)
    # An empty run before the first lets a phrase be copied from the string's very start.
    start = _Parse(none[:1] + 1, none[:1] < 0, none + 1, none, none.at[0].set(0))
    parse, _ = lax.fori_loop(jnp.int32(0), steps, step, (start, runs[:1]))
    return (parse.closed + (~parse.fresh).astype(jnp.int16))[0]
