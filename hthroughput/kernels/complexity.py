"""Binarise windows, and count their Lempel-Ziv phrases.

A band-limited ECG crosses its threshold a few dozen times in a window of a thousand samples, so
the parse steps through runs of equal symbols instead of through symbols.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int, UInt32

from hthroughput.kernels.tiles import map_tiles
from hthroughput.kernels.windows import map_windows

_BINARISE_TILE = 16
_PARSE_TILE = 64


def binarise(window: Float[Array, " n"], levels: Float[Array, "3"]) -> Bool[Array, " n"]:
    """Chen's 0-1 string. `levels` are the near-zero level, its share and the threshold level."""
    near_level, near_share, threshold_level = levels
    x = window - jnp.mean(window)
    top, bottom = jnp.max(x), jnp.min(x)
    above = jnp.sum((x > 0) & (x < near_level * top))
    below = jnp.sum((x < 0) & (x > near_level * bottom))
    few = (above + below).astype(x.dtype) < near_share * len(x)
    return x >= jnp.where(few, 0, threshold_level * jnp.where(below < above, bottom, top))


def run_ends(symbols: Bool[Array, " n"]) -> UInt32[Array, " words"]:
    """A bit set with bit k on where a run of equal symbols ends at symbol k."""
    ends = jnp.append(symbols[1:] != symbols[:-1], True)
    bits = jnp.pad(ends, (0, -len(ends) % 32)).reshape(-1, 32).astype(jnp.uint32)
    return jnp.sum(bits << jnp.arange(32, dtype=jnp.uint32)[None], axis=1)


def count_runs(ends: UInt32[Array, "*batch words"]) -> Int[Array, "*batch"]:
    """The number of runs in a string."""
    return jnp.sum(lax.population_count(ends), axis=-1).astype(jnp.int32)


def _lowest_bit(word: Array) -> Array:
    return lax.population_count(~word & (word - 1)).astype(jnp.int32)


def _run_lengths(ends: Array, steps: Array, capacity: int) -> Array:
    """The lengths of the first `steps` runs, and zeros after the last."""
    size = 32 * len(ends)
    first_end = jnp.arange(0, size, 32) + _lowest_bit(ends)
    first_end = jnp.append(jnp.where(ends != 0, first_end, size)[1:], size)
    later_end = lax.cummin(first_end, reverse=True)

    def step(run: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        start, lengths = state
        word = jnp.minimum(start >> 5, len(ends) - 1)
        bits = ends[word] >> (start - 32 * word).astype(jnp.uint32)
        end = jnp.where(bits != 0, start + _lowest_bit(bits), later_end[word])
        length = jnp.where(end < size, end + 1 - start, 0)
        return start + length, lax.dynamic_update_index_in_dim(
            lengths, length.astype(jnp.int16), run, 0
        )

    return lax.fori_loop(0, steps, step, (jnp.int32(0), jnp.zeros(capacity, jnp.int16)))[1]


def phrase_count(
    ends: UInt32[Array, " words"], steps: Int[Array, ""], capacity: int
) -> Int[Array, ""]:
    """The Lempel-Ziv count of a string of at most `steps` runs, where `steps` <= `capacity`.

    `sources` marks the earlier runs at which a copy of the open phrase could go on. If the longest
    of them is shorter than this run, the phrase ends one symbol after it, and the rest of the run
    opens a phrase that any earlier run of that symbol and at least that length can supply.
    Otherwise the copy passes through the runs of exactly this length.
    """
    lengths = _run_lengths(ends, steps, capacity)
    number = jnp.arange(capacity, dtype=jnp.int16)

    def step(run: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        closed, fresh, sources = state
        length = lengths[run]
        copied = jnp.max(jnp.where(sources, lengths, 0))
        closes = copied < length
        rest = jnp.where(closes, length - copied - 1, length)
        distance = run.astype(jnp.int16) - number
        long_enough = (distance > 0) & (distance & 1 == 0) & (lengths >= rest)
        passing = jnp.where(closes | fresh, long_enough, sources & (lengths == length))
        fresh = jnp.where(length > 0, closes & (rest == 0), fresh)
        # No run comes before the first, which can only supply a phrase from its own start.
        first = fresh & (run & 1 == 1)
        return closed + closes.astype(jnp.int32), fresh, jnp.append(first, passing[:-1])

    start = (jnp.int32(0), jnp.bool_(True), jnp.zeros(capacity, bool))
    closed, fresh, _ = lax.fori_loop(jnp.int32(0), steps, step, start)
    return closed + (~fresh).astype(jnp.int32)


@partial(jax.jit, static_argnames=("length", "step"))
def sliding_run_ends(
    signal: Float[Array, " n"],
    count: Int[Array, ""],
    levels: Float[Array, "3"],
    length: int,
    step: int,
) -> UInt32[Array, "windows words"]:
    """`run_ends` of the 0-1 strings of the first `count` windows."""
    return map_windows(
        lambda window: run_ends(binarise(window, levels)),
        signal,
        count,
        length,
        step,
        _BINARISE_TILE,
    )


@partial(jax.jit, static_argnames="capacity")
def phrase_counts(
    ends: UInt32[Array, "strings words"], count: Int[Array, ""], capacity: int
) -> Int[Array, " padded"]:
    """`phrase_count` of the first `count` strings; quickest if they are sorted by their runs."""

    def tile(first: Array) -> Array:
        strings = jnp.take(ends, first + jnp.arange(_PARSE_TILE), axis=0, mode="clip")
        steps = jnp.max(count_runs(strings))
        return jax.vmap(lambda string: phrase_count(string, steps, capacity))(strings)

    return map_tiles(tile, count, _PARSE_TILE, len(ends))
