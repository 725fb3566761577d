"""The points of the derivative phase portrait that are farthest from its peaks."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int16

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.loops import get, loop_kernel, map_items
from hthroughput.kernels.tiles import take_rows, unfused


def _maxima(columns: list[Array]) -> tuple[Array, ...]:
    least = (np.int32(-(2**31)),) * len(columns)
    found: tuple[Array, ...] = lax.reduce(
        tuple(columns), least, lambda some, more: tuple(map(lax.max, some, more)), (0,)
    )
    return found


def farthest(window: Float[Array, " n"], reach: Int[Array, " reaches"]) -> Int[Array, "reaches 2"]:
    """For each reach, the samples back and on from R to the point that is farthest from it.

    The window holds one sample more before R than after it. Of equally far points the nearest in
    time counts. A NaN sample never does, and the answer is 0 if there is no other.
    """
    r, limits = len(window) // 2 - 1, jnp.unstack(reach.astype(jnp.int32))

    def distances() -> list[Array]:
        """On each side, as integers in the same order."""
        x, y = window[1:], window[1:] - window[:-1]
        squares = lax.square(x - x[r]) + lax.square(y - y[r])
        keys = jnp.where(squares >= 0, lax.bitcast_convert_type(squares, jnp.int32), -1)
        return [keys[:r], keys[r + 1 :]]

    # Two passes compare the distances, so they must not each work them out and round differently.
    after = np.arange(1, r + 1, dtype=np.int32)
    sides = list(zip(unfused(limits[0] >= 0, distances), (after[::-1], after), strict=True))
    searches = [
        (jnp.where(away <= limit, keys, -1), away) for limit in limits for keys, away in sides
    ]
    tops = _maxima([keys for keys, _ in searches])
    pairs = zip(searches, tops, strict=True)
    nearest = _maxima([jnp.where(keys == top, -away, -r) for (keys, away), top in pairs])
    return jnp.where(jnp.stack(tops) >= 0, -jnp.stack(nearest), 0).reshape(-1, 2)


@loop_kernel("longest")
def find_troughs(
    signal: Float[Array, " n"],
    peaks: Int[Array, " peaks"],
    reaches: Int[Array, "peaks reaches"],
    count: Int[Array, ""],
    longest: int,
) -> tuple[Int16[Array, "peaks reaches 2"], Float[Array, "peaks reaches 2"]]:
    """`farthest` for the first `count` peaks, and the signal's values there."""

    def troughs(number: Array) -> tuple[Array, Array]:
        first = get(peaks, number) - (longest + 1)
        found = farthest(take_rows(signal, first, 2 * longest + 2), get(reaches, number))
        points = first + (longest + 1) + found * np.array([[-1, 1]], np.int32)
        values = signal.at[points].get(mode="clip", wrap_negative_indices=False)
        return found.astype(jnp.int16), values

    return map_items(troughs, count, len(peaks))


@jit_kernel("before")
def blank(
    signal: Float[Array, " n"], length: Int[Array, ""], gaps: Bool[Array, " n"], before: int
) -> Float[Array, " n"]:
    """The signal moved on by `before` NaN, with NaN also in the gaps and from `length` on."""
    absent = jnp.arange(len(signal)) >= length
    recorded = jnp.where(absent | gaps, jnp.nan, signal)
    return jnp.pad(recorded[:-before], (before, 0), constant_values=jnp.nan)
