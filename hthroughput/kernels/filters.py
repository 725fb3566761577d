"""Zero-phase recursive filters as matrix products.

The signal is cut into frames. All that lies before or after a frame reaches into it through one
complex number for each pole and direction: the filter's state. So a frame's output is the product
of its samples and states with one matrix, and bands that have poles in common share the states.
Only the states recur, from frame to frame, and that is stable in float32 even for very slow poles.
A filter without phase keeps a frame's even and odd parts apart, which halves the products.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.tiles import in_one_piece, join, map_tiles, put_rows, take_rows
from hthroughput.kernels.windows import zero_from

FRAME, HALF = 64, 32
# The states of this many frames follow one another, and a GPU takes all such groups side by side.
GROUP = 64
# The most poles, of conjugate pairs only one, and that number filled up to a whole vector.
POLES, LANES = 11, 16
# The real and imaginary parts of a state going forward, and then going backward.
PARTS = 4
_LONGEST_TILE = 325

Parts = tuple[Array, ...]


class Bank(NamedTuple):
    """The matrices of some bands that are filtered together.

    Attributes:
        inflow: (FRAME, PARTS × LANES), from a frame's samples to what they add to the states.
        decay: (2, 2, 1, LANES), the parts of each pole's power over a frame and over a group.
        outflow: (2, HALF + 2 × POLES, bands × HALF), from the even and from the odd part of a
            frame and its states to that part of each band.
    """

    inflow: Array
    decay: Array
    outflow: Array


@jit_kernel("skipped", "capacity")
def pass_bands(
    signal: Float[Array, " n"], bank: Bank, length: Int[Array, ""], skipped: int, capacity: int
) -> list[Float[Array, " capacity"]]:
    """For each band, `length` filtered points after `skipped` frames, and then zeros.

    The signal has whole groups.
    """
    samples, rows = signal.reshape(-1, FRAME), math.gcd(capacity // FRAME, _LONGEST_TILE)
    states = in_one_piece(_recur, samples @ bank.inflow, bank.decay).reshape(-1, PARTS, LANES)

    def tile(first: Array) -> list[Array]:
        early, late = jnp.split(take_rows(samples, skipped + first, rows), 2, axis=1)
        reaching = jnp.split(take_rows(states, skipped + first, rows)[..., :POLES], 2, axis=1)
        forward, backward = (part.reshape(rows, -1) for part in reaching)
        even, odd = (
            join([fold(early, late[:, ::-1]), fold(forward, backward)], 1) @ matrix
            for fold, matrix in zip((lax.add, lax.sub), bank.outflow, strict=True)
        )
        bands = zip(*(jnp.split(x, x.shape[1] // HALF, axis=1) for x in (even, odd)), strict=True)
        return [join([even + odd, (even - odd)[:, ::-1]], 1) for even, odd in bands]

    def cut_off(band: Array) -> Array:
        last = jnp.minimum(length, capacity - rows * FRAME)
        tail = take_rows(band, last, rows * FRAME)
        return put_rows(band, zero_from(length - last, tail, len(tail)), last)

    bands = map_tiles(tile, lax.div(length + FRAME - 1, FRAME), rows, capacity // FRAME)
    return [cut_off(band.ravel()) for band in bands]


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
