"""Describe the shape of every beat, and take the median of a group of beats."""

import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.rows import Leads, each, map_rows

_TILES = 16


def median_beat(
    lead: Float[Array, " points"], beats: Int[Array, " members"], offsets: Int[Array, " length"]
) -> Float[Array, " length"]:
    """The median of an odd number of beats, at each of these offsets from them."""
    values = jnp.take(lead, beats[:, None] + offsets[None], mode="clip")
    # Counting the lower values is many times quicker than sorting so few.
    below = sum(jnp.where(row[None] < values, 1.0, 0.0) for row in values)
    return jnp.where(below <= len(beats) // 2, values, -jnp.inf).max(axis=0)


@jit_kernel()
def describe_beats(
    leads: Leads,
    offsets: Int[Array, " length"],
    basis: Float[Array, "length terms"],
    beats: Int[Array, " beats"],
    count: Int[Array, ""],
) -> Float[Array, "beats leads terms"]:
    """For `count` beats, the coefficients of the points that lie at these offsets from them."""

    def tile(beats: Array) -> Array:
        at = beats[:, None] + offsets[None]
        return jnp.stack([jnp.take(lead, at, mode="clip") @ basis for lead in leads], axis=1)

    terms: Array = map_rows(tile, count, _TILES, beats)
    return terms


@jit_kernel()
def median_beats(
    leads: Leads,
    offsets: Int[Array, " length"],
    groups: Int[Array, "groups members"],
    count: Int[Array, ""],
) -> Float[Array, "groups leads length"]:
    """`median_beat` for the first `count` groups."""

    def group(beats: Array) -> Array:
        return jnp.stack([median_beat(lead, beats, offsets) for lead in leads])

    medians: Array = each(group, groups, count=count)
    return medians
