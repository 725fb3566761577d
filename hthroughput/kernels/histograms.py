"""Visit counts of delay portraits, and their difference from a reference.

A window's peak is mostly that of the window before. Then its cells are the same, and a CPU only
takes out the points that have left and adds those that have come.
"""

from functools import partial, reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import first_of, get, loop, loop_kernel, map_items, put, tallies
from hthroughput.kernels.tiles import take_rows, whole_blocks
from hthroughput.kernels.windows import whole_numbers

# Successive points share a cell, so they take turns among histograms: none waits for the last.
_COPIES = 4
_POINTS_PER_TURN = 16


def _scale(window: Array) -> Array:
    """One over the largest magnitude."""
    # The bits of magnitudes have their order, and compare more quickly.
    bits = lax.reduce_max(lax.bitcast_convert_type(lax.abs(window), jnp.int32), (0,))
    return 1 / lax.max(lax.bitcast_convert_type(bits, jnp.float32), 1e-30)


def _cells(samples: Array, scale: Array, delay: int, bins: int) -> Array:
    """Where each (x[n], x[n + delay]) falls among bins × bins cells that span ±1 / `scale`."""
    level = lax.clamp(0.0, lax.floor((samples * scale + 1) * (bins / 2)), bins - 1.0)
    return whole_numbers(level[:-delay] * bins + level[delay:])


@partial(jax.jit, static_argnames=("delay", "bins"))
def visit_counts(window: Float[Array, " n"], delay: int, bins: int) -> Int[Array, " cells"]:
    """How often one window visits each cell."""
    cells = _cells(window, _scale(window), delay, bins)
    return jnp.zeros(bins**2, jnp.int32).at[cells].add(1, mode="promise_in_bounds")


def _visit(counts: Array, places: Array, weight: Array) -> Array:
    """Add `weight` at each of the places."""

    def turn(number: Array, counts: Array) -> Array:
        some = take_rows(places, number * _POINTS_PER_TURN, _POINTS_PER_TURN)
        for place in jnp.unstack(some):
            counts = put(counts, place, lax.add(get(counts, place), weight))
        return counts

    return loop(len(places) // _POINTS_PER_TURN, turn, counts)


@loop_kernel("length", "step", "delay", "bins")
def difference_counts(
    signal: Float[Array, " n"],
    origin: Int[Array, ""],
    count: Int[Array, ""],
    reference: Int[Array, " cells"],
    length: int,
    step: int,
    delay: int,
    bins: int,
) -> tuple[Int[Array, " windows"], Int[Array, " windows"], Int[Array, " cells"]]:
    """For each window, the cells it visits and the cells whose count is not the reference's.

    Last come the visit counts of the last window. The signal must go on for a step after that.
    """
    capacity, wanted = len(signal) // step + 1, reference.astype(jnp.int16)

    def samples(number: Array) -> Array:
        return take_rows(signal, origin + number * step, length)

    def compare(counts: Array) -> tuple[Array, ...]:
        return tallies(counts != 0, counts != wanted)

    if whole_blocks():

        def afresh(number: Array) -> Array:
            return visit_counts(samples(number), delay, bins).astype(jnp.int16)

        filled, different = map_items(lambda n: compare(afresh(n)), count, capacity)
        return filled, different, afresh(count - 1)

    points, size = length - delay, bins**2
    piece, pieces = step + -step % _POINTS_PER_TURN, -(-points // step)
    turns = np.arange(piece, dtype=np.int32) % _COPIES

    def joined(copies: Array) -> Array:
        return reduce(lax.add, lax.split(copies, [size] * _COPIES + [_COPIES])[:-1])

    def window(number: Array, state: tuple[Array, ...]) -> tuple[Array, ...]:
        copies, last_scale, filled, different = state
        scale = _scale(samples(number))
        slides = (scale == last_scale) & (pieces > 2)

        def add_piece(part: Array, copies: Array) -> Array:
            start = lax.select(slides, part * points - step, part * step)
            read = take_rows(signal, origin + number * step + start, piece + delay)
            used, cells = (
                first_of(piece, lax.min(points - start, step)),
                _cells(read, scale, delay, bins),
            )
            places = lax.select(used, cells + turns * size, turns + _COPIES * size)
            weight = lax.select(start < 0, np.int16(-1), np.int16(1))
            return _visit(copies, places.astype(jnp.uint32), weight)

        copies = loop(lax.select(slides, 0, 1), lambda _, old: lax.full_like(old, 0), copies)
        copies = loop(lax.select(slides, 2, pieces), add_piece, copies)
        visited, unlike = compare(joined(copies))
        return copies, scale, put(filled, number, visited), put(different, number, unlike)

    # Points past a piece's end are counted in spare cells after the histograms.
    empty, none = (
        lax.full((_COPIES * (size + 1),), 0, jnp.int16),
        lax.full((capacity,), 0, jnp.int32),
    )
    copies, _, filled, different = loop(count, window, (empty, np.float32(0), none, none))
    return filled, different, joined(copies)
