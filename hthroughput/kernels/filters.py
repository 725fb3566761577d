"""Zero-phase recursive filters as matrix products.

The signal is cut into frames. All that lies before or after a frame reaches into it through one
complex number for each pole and direction: the filter's state. So a frame's output is the product
of its samples and states with one matrix, and bands that have poles in common share the states.
Only the states recur, from frame to frame, and that is stable in float32 even for very slow poles.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.tiles import in_one_piece, map_tiles, put_rows, take_rows
from hthroughput.kernels.windows import zero_from

FRAME = 64
# The states of this many frames follow one another, and a GPU takes all such groups side by side.
GROUP = 64
# The most poles, of conjugate pairs only one: a whole vector.
LANES = 16
# The real and imaginary parts of a state going forward, and then going backward.
PARTS = 4
_LONGEST_TILE = 325

Parts = tuple[Array, ...]


class Poles(NamedTuple):
    """What finding the states takes.

    Attributes:
        inflow: (FRAME, PARTS × LANES), from a frame's samples to what they add to the states.
        decay: (2, 2, 1, LANES), the parts of each pole's power over a frame and over a group.
    """

    inflow: Array
    decay: Array


@jit_kernel()
def frame_states(signal: Float[Array, " n"], poles: Poles) -> Float[Array, "frames columns"]:
    """Each frame's states, laid out like `Poles.inflow`. The signal has whole groups."""
    states: Array = in_one_piece(_recur, signal.reshape(-1, FRAME) @ poles.inflow, poles.decay)
    return states


@jit_kernel("skipped", "capacity")
def pass_band(
    signal: Float[Array, " n"],
    states: Float[Array, "frames columns"],
    outflow: Float[Array, "inputs frame"],
    lane: Int[Array, ""],
    length: Int[Array, ""],
    skipped: int,
    capacity: int,
) -> Float[Array, " capacity"]:
    """`length` filtered points after `skipped` frames, and then zeros.

    `outflow` reads a frame's samples, and then each part of as many states as fit, from `lane` on.
    """
    rows, lanes = math.gcd(capacity // FRAME, _LONGEST_TILE), (len(outflow) - FRAME) // PARTS
    samples, states = signal.reshape(-1, FRAME), states.reshape(-1, PARTS, LANES)

    def tile(first: Array) -> Array:
        frame = skipped + first
        corner = (frame, jnp.int32(0), lane)
        own = lax.dynamic_slice(states, corner, (rows, PARTS, lanes), allow_negative_indices=False)
        pieces = [take_rows(samples, frame, rows), own.reshape(rows, -1)]
        joined: Array = in_one_piece(jnp.hstack, pieces)
        return joined @ outflow

    size = rows * FRAME
    filtered = map_tiles(tile, lax.div(length + FRAME - 1, FRAME), rows, capacity // FRAME).ravel()
    last = jnp.minimum(length, capacity - size)
    tail = zero_from(length - last, take_rows(filtered, last, size), size)
    return put_rows(filtered, tail, last)


def _recur(inflow: Array, decay: Array) -> Array:
    """Find what each group adds to the states, carry that across the groups, and then fill in."""
    frames, nothing = jnp.int32(len(inflow)), (jnp.zeros((1, LANES), jnp.float32),) * PARTS
    within = partial(_walk, inflow, decay[0], GROUP)

    def total(number: Array) -> Array:
        return jnp.hstack(within(number * GROUP, nothing)[0])

    def fill(first: Array) -> Array:
        reaching = jnp.split(take_rows(carried, lax.div(first, GROUP), 1), PARTS, axis=1)
        return within(first, tuple(reaching))[1]

    groups = len(inflow) // GROUP
    totals = map_tiles(total, jnp.int32(groups), 1, groups)
    _, carried = _walk(totals, decay[1], groups, jnp.int32(0), nothing)
    states: Array = map_tiles(fill, frames, GROUP, len(inflow))
    return states


def _walk(
    added: Array, decay: Array, count: int, first: Array, start: Parts
) -> tuple[Parts, Array]:
    """The states after `count` rows from `first` on, both ways, and those that reach each row."""
    cos, sin = decay

    def step(number: Array, carry: Any) -> tuple[Parts, Array]:
        state, reaching = carry
        after: Parts = ()
        for part, row in ((0, number), (2, count - 1 - number)):
            real, imaginary = state[part : part + 2]
            new = jnp.split(take_rows(added, first + row, 1), PARTS, axis=1)[part:]
            # XLA does not vectorise its own complex numbers.
            after += (real * cos - imaginary * sin + new[0], real * sin + imaginary * cos + new[1])
            for column in (part, part + 1):
                corner = (row, jnp.int32(column * LANES))
                reaching = lax.dynamic_update_slice(
                    reaching, state[column], corner, allow_negative_indices=False
                )
        return after, reaching

    blank = jnp.zeros((count, PARTS * LANES), jnp.float32)
    walked: tuple[Parts, Array] = lax.fori_loop(0, count, step, (start, blank))
    return walked
