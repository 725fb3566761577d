"""Follow der-euc's threshold through a signal, and keep the peaks that come near it.

A CPU follows it in one segment. That would leave a GPU idle, so there many short segments each
follow a threshold of their own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import extremes, first_of, get, loop_kernel, put
from hthroughput.kernels.tiles import take_rows, whole_blocks

# The samples in which one turn looks for the next peak.
_STRETCH = 128
# A threshold starts from zero this many samples before its segment.
_RUN_UP = 7500
_SEGMENT, _PEAKS_PER_SEGMENT = 15_000, 512
# A kernel has a row for a peak to so many samples of its signal.
SAMPLES_PER_PEAK = 64


class Rule(NamedTuple):
    """The detector's settings, with times in samples."""

    learning: int
    peaks: int
    share: float
    search_share: float
    longest: int


class Kept(NamedTuple):
    """The kept peaks of each segment in turn, each segment's followed by one of height -inf.

    Attributes:
        floor: no peak that was left out since the one before is higher. NaN in unused rows.
        reaches: of the search after the likely interval, and of the longest one.
        rows: how many there are up to the last used one.
    """

    position: Array
    height: Array
    floor: Array
    reaches: Array
    rows: Array


class _Follower(NamedTuple):
    """The next sample, the peaks kept, the last R, and the buffer with its next place to fill."""

    at: Array
    kept: Array
    last: Array
    taken: Array
    buffer: Array
    columns: tuple[Array, ...]


def _follow(
    signal: Array, span: tuple[Array, Array], value: Array, margin: Array, rule: Rule, capacity: int
) -> tuple[Array, ...]:
    """A segment's positions, heights, floors, intervals and rows. `value` fills the buffer."""
    (start, stop), places = span, np.arange(rule.peaks, dtype=np.int32)

    def goes_on(state: _Follower) -> Array:
        return (state.at <= stop) & (state.kept < capacity - 1)

    def turn(state: _Follower) -> _Follower:
        at, kept, last, taken, buffer, columns = state
        threshold = buffer.sum() / rule.peaks
        floor = threshold - margin * lax.abs(threshold)
        read = take_rows(signal, at - 1, _STRETCH + 2)
        x = read[1:-1]
        peaks = (x > read[:-2]) & (x > read[2:]) & (x > floor) & first_of(_STRETCH, stop - at)
        left = jnp.where(peaks, np.arange(_STRETCH, 0, -1, dtype=np.int32), 0).max()
        found, position = (left > 0) & goes_on(state), at + (_STRETCH - left)
        height = lax.select(found, get(signal, position), np.float32(-np.inf))
        takes = height > threshold
        row = position, height, floor, position - last
        return _Follower(
            lax.select(goes_on(state), position + found.astype(jnp.int32), at),
            kept + (found & (position >= start)).astype(jnp.int32),
            lax.select(takes, position, last),
            lax.select(takes, lax.rem(taken + 1, rule.peaks), taken),
            jnp.where(takes & (places == taken), rule.share * height, buffer),
            tuple(put(column, kept, new) for column, new in zip(columns, row, strict=True)),
        )

    whole, real = lax.full((capacity,), 0, jnp.int32), lax.full((capacity,), np.nan, jnp.float32)
    first, zero = lax.max(start - _RUN_UP, 1), jnp.int32(0)
    buffer, long_ago = lax.broadcast(value, (rule.peaks,)), first - 2**20
    state = _Follower(first, zero, long_ago, zero, buffer, (whole, real, real, whole))
    if whole_blocks():
        turns = (_RUN_UP + _SEGMENT) // _STRETCH + capacity
        state = lax.fori_loop(0, turns, lambda _, own: turn(own), state)
    else:
        state = lax.while_loop(goes_on, turn, state)
    position, height, floor, interval = state.columns
    # A segment that ran out of rows or turns knows nothing of its last part.
    last = lax.select(state.at > stop, get(floor, state.kept), np.float32(np.inf))
    height = put(height, state.kept, jnp.float32(-np.inf))
    return position, height, put(floor, state.kept, last), interval, state.kept + 1


@loop_kernel("rule")
def keep_peaks(
    signal: Float[Array, " n"], places: Int[Array, "3"], guess: Float[Array, "2"], rule: Rule
) -> tuple[Kept, Float[Array, ""]]:
    """The peaks that may pass the threshold, and the highest sample of the time for learning.

    `places` are the samples at which the peaks start and stop, and at which learning starts.
    `guess` has the share of the threshold by which a kept peak may fall short of it, and the share
    of what was learnt that first fills the buffer.
    """
    (start, stop, opening), (margin, share) = jnp.unstack(places), jnp.unstack(guess)
    samples = take_rows(signal, opening, rule.learning)
    recorded = jnp.where(samples == samples, samples, -1e30)
    learnt = extremes(recorded, recorded)[1]
    if whole_blocks():

        def segment(offset: Array) -> tuple[Array, ...]:
            span = start + offset, lax.min(start + offset + _SEGMENT, stop)
            value = jnp.where(offset == 0, share * learnt, 0)
            position, height, floor, interval, _ = _follow(
                signal, span, value, margin, rule, _PEAKS_PER_SEGMENT
            )
            return position, height, jnp.where(span[0] < stop, floor, np.nan), interval

        found = jax.vmap(segment)(jnp.arange(0, len(signal), _SEGMENT, dtype=jnp.int32))
        position, height, floor, interval = (column.ravel() for column in found)
        rows = jnp.int32(len(position))
    else:
        capacity = len(signal) // SAMPLES_PER_PEAK
        position, height, floor, interval, rows = _follow(
            signal, (start, stop), share * learnt, margin, rule, capacity
        )
    reach = lax.clamp(
        0.0, lax.ceil(interval.astype(jnp.float32) * rule.search_share) - 1, float(rule.longest)
    )
    reaches = jnp.stack([reach, lax.full_like(reach, rule.longest)], axis=1).astype(jnp.int16)
    return Kept(position, height, floor, reaches, rows), learnt
