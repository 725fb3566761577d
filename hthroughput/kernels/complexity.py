"""Binarise windows, and count their Lempel-Ziv phrases.

A band-limited ECG crosses its threshold a few dozen times in a window of a thousand samples, so
the parse steps through runs of equal symbols instead of through symbols.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int16, UInt32

from hthroughput.kernels.loops import extremes, loop_kernel, map_items, parts, tallies
from hthroughput.kernels.tiles import map_tiles, put_rows, repeat, take_rows, whole_blocks

_STRINGS_PER_TILE = 32
_SOURCES_PER_TURN = 8


def binarise(window: Float[Array, " n"], levels: Float[Array, "3"]) -> Bool[Array, " n"]:
    """Chen's 0-1 string. `levels` are the near-zero level, its share and the threshold level."""
    mean, threshold = _threshold(window, levels)
    return window - mean >= threshold


def _threshold(window: Array, levels: Array) -> tuple[Array, Array]:
    near_level, near_share, threshold_level = jnp.unstack(levels)
    mean = window.sum() / len(window)
    x, bottom, top = (value - mean for value in (window, *extremes(window, window)))
    above, below = tallies((x > 0) & (x < near_level * top), (x < 0) & (x > near_level * bottom))
    lifted = threshold_level * lax.select(below < above, bottom, top)
    few = (above + below).astype(jnp.float32) < near_share * len(x)
    return mean, lax.select(few, np.float32(0), lifted)


def pack(bits: Bool[Array, " n"]) -> UInt32[Array, " words"]:
    """Thirty-two bits to a word, the first the lowest."""
    values = bits.reshape(-1, 32).astype(jnp.uint32) << np.arange(32, dtype=np.uint32)[None]
    return lax.reduce(values, np.uint32(0), lax.bitwise_or, (1,))


class Runs(NamedTuple):
    """Where the runs of strings end. Strings lie along the last axis.

    Attributes:
        ends: words with a bit for each symbol that is the last of its run, and then an empty word.
        skips: for each word from the one before the first, the next that is not empty.
        number: of each string's runs.
    """

    ends: Array
    skips: Array
    number: Array


def find_runs(packed: UInt32[Array, "strings words"], symbols: int) -> Runs:
    """The runs among the first `symbols` of packed strings."""
    words, (strings, size) = packed.T, packed.shape
    later = words >> 1 | jnp.pad(words[1:], ((0, 1), (0, 0))) << 31
    place = np.arange(32 * size).reshape(-1, 32)
    inner, last = (
        np.packbits(mask, axis=1, bitorder="little").view("<u4")
        for mask in (place < symbols - 1, place == symbols - 1)
    )
    ends = jnp.pad((words ^ later) & inner | last, ((0, 2), (0, 0)))
    filled = jnp.where(ends != 0, jnp.arange(size + 2)[:, None], size)

    def nearest(later: Array, own: Array) -> tuple[Array, Array]:
        return (jnp.minimum(later, own),) * 2

    skips = lax.scan(nearest, jnp.full(strings, size, jnp.int32), filled, reverse=True)[1]
    return Runs(ends, skips, lax.population_count(ends).astype(jnp.int32).sum(axis=0))


@loop_kernel("length", "step", "decimate")
def sliding_runs(
    signal: Float[Array, " n"],
    first: Int[Array, ""],
    count: Int[Array, ""],
    levels: Float[Array, "3"],
    length: int,
    step: int,
    decimate: int,
) -> Runs:
    """The runs of the strings of every `decimate`-th point of `count` windows."""
    symbols = length // decimate

    def string(number: Array) -> Array:
        read = take_rows(signal, first + number * step, (symbols + -symbols % 32) * decimate)
        padded = lax.slice_in_dim(read, 0, None, decimate)
        mean, threshold = _threshold(padded[:symbols], levels)
        return pack(padded - mean >= threshold)

    packed = map_items(string, count, len(signal) // step + 1)
    return find_runs(packed, symbols)


class _Parse(NamedTuple):
    """The parses of a tile of strings between two runs. Strings lie along the last axis.

    `runs` holds the lengths of the earlier runs, from the last row upward. `sources` has a row for
    every second of those, latest first, which are the ones of the next run's symbol. It holds their
    length where a copy of the open phrase could go on, and zero elsewhere, and `copied` is the
    longest. A phrase is `fresh` if it begins with the next run.
    """

    closed: Array
    fresh: Array
    copied: Array
    sources: Array
    runs: Array


def _longest(rows: Array) -> Array:
    """The maximum down the columns. XLA's own would take the narrow integers one by one."""
    while (half := -(-len(rows) // 2)) < len(rows):
        rows = lax.max(rows[:half], rows[-half:])
    return rows


def _read_run(parse: _Parse, number: Array, length: Int16[Array, "1 strings"]) -> _Parse:
    """Take in each string's next run. One of length zero changes no count.

    If the longest source is shorter than this run, the phrase ends one symbol after it, and the
    rest of the run opens a phrase that any earlier run of at least that length can supply.
    Otherwise the copy passes through the runs of exactly this length, or if the phrase is fresh,
    of at least this length.
    """
    closed, fresh, copied, sources, runs = parse
    closes = copied < length
    rest = lax.select(closes, length - copied - 1, length)
    row, size = 2 * len(sources) - number, len(sources) if whole_blocks() else _SOURCES_PER_TURN
    runs = put_rows(runs, length, row)

    def follow(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        earlier = take_rows(runs, row + 1 + 2 * size * turn, 2 * size)
        other, same = (lax.slice_in_dim(earlier, first, None, 2) for first in (0, 1))
        own = take_rows(state[1], size * turn, size)
        passes = jnp.where(closes | fresh, same >= rest, own == length)
        sources = put_rows(state[1], jnp.where(passes, jnp.maximum(other, 0), 0), size * turn)
        return lax.max(state[0], _longest(take_rows(sources, size * turn, size))), sources

    copied, sources = repeat(
        follow, parts(number, 2 * size), 1, (lax.full_like(copied, 0), sources)
    )
    fresh = lax.select(length > 0, closes & (rest == 0), fresh)
    return _Parse(closed + closes.astype(closed.dtype), fresh, copied, sources, runs)


class _Cursor(NamedTuple):
    """Where each string's last run ended: the word, its bits that are left, and the symbol."""

    word: Array
    bits: Array
    end: Array


def _count_phrases(runs: Runs, own: Array, capacity: int) -> Array:
    """The counts of the strings with the numbers `own`."""
    strings, table, skips = len(runs.number), runs.ends.ravel(), runs.skips.ravel()

    def advance(cursor: _Cursor) -> tuple[_Cursor, Array]:
        skipped = _look_up(skips, (cursor.word + 1) * strings + own)
        word = jnp.where(cursor.bits == 0, skipped, cursor.word)
        bits = jnp.where(cursor.bits == 0, _look_up(table, word * strings + own), cursor.bits)
        end = jnp.where(
            bits == 0, cursor.end, 32 * word + 31 - lax.clz(bits & ~(bits - 1)).astype(jnp.int32)
        )
        return _Cursor(word, bits & (bits - 1), end), (end - cursor.end).astype(jnp.int16)[None]

    def step(number: Array, state: tuple[_Parse, _Cursor, Array]) -> tuple[_Parse, _Cursor, Array]:
        # Finding the next lengths a step ahead keeps the look-ups out of the vectorised loops.
        parse, cursor, lengths = state
        return _read_run(parse, number, lengths), *advance(cursor)

    rows, before = _SOURCES_PER_TURN * -(-capacity // (2 * _SOURCES_PER_TURN)), own * 0 - 1
    zero, sources = (lax.full((size, len(own)), 0, jnp.int16) for size in (1, rows))
    spare = 2 * (rows if whole_blocks() else _SOURCES_PER_TURN)
    none = lax.full((2 * rows + 1 + spare, len(own)), -1, jnp.int16)
    start = _Parse(zero, zero == 0, zero, sources, none)
    # An empty run before the first lets a phrase be copied from the string's very start.
    state = start, _Cursor(before, jnp.zeros(len(own), jnp.uint32), before), zero
    parse = repeat(step, _look_up(runs.number, own).max() + 1, capacity + 1, state)[0]
    return (parse.closed + (~parse.fresh).astype(jnp.int16))[0]


def _look_up(table: Array, at: Array) -> Array:
    return table.at[at].get(mode="promise_in_bounds", wrap_negative_indices=False)


@loop_kernel("capacity")
def phrase_counts(
    runs: Runs,
    chosen: Int[Array, " most"],
    count: Int[Array, ""],
    capacity: int,
) -> Int16[Array, " _"]:
    """The Lempel-Ziv counts of the first `count` of the `chosen` strings.

    None may have more runs than `capacity`. In whole blocks the cost follows from that, and in
    tiles from the most that any in its tile has. So like should go with like.
    """
    if whole_blocks():
        return _count_phrases(runs, chosen, capacity)
    size = _STRINGS_PER_TILE

    def tile(first: Array) -> Array:
        rows = jnp.minimum(first + jnp.arange(size), count - 1).clip(0)
        return _count_phrases(runs, _look_up(chosen, rows), capacity)

    return map_tiles(tile, count, size, len(chosen))
