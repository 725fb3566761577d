"""The level of each beat's ST segment above a baseline drawn through the PQ segments."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.loops import extremes, loop_kernel
from hthroughput.kernels.rows import Leads, each, excerpt
from hthroughput.kernels.tiles import take_rows

# A call takes this many beats.
BEATS = 4096

# A level is the mean of 20 ms, one period of 50 Hz hum.
_SPAN = 5
# The points read for it, as a whole vector.
_TAPS = 8
# The complex is looked for in this many points after the PQ segment.
_COMPLEX = 36


@loop_kernel()
def measure_levels(
    leads: Leads,
    points: Int[Array, "beats 4"],
    fractions: Float[Array, "beats 4"],
    factors: Float[Array, "beats 4"],
    count: Int[Array, ""],
) -> Float[Array, "beats leads 3"]:
    """For `count` beats, the ST level and the highest and lowest point of the complex.

    The level is the sum of `factors` times the signal at four places, `points` plus `fractions`.
    The first is the beat's own PQ segment.
    """

    def means(point: Array, late: Array) -> Array:
        taps = lax.iota(jnp.float32, _TAPS)
        weights = jnp.minimum(taps + 1 - late, _SPAN - taps + late).clip(0, 1)
        cuts = jnp.stack([excerpt(lead, point - _SPAN // 2, _TAPS) for lead in leads])
        return (cuts * weights[None]).sum(axis=1) / _SPAN

    def beat(points: Array, fractions: Array, factors: Array) -> Array:
        levels = each(means, points, fractions)
        level = ((levels - levels[:1]) * factors[:, None]).sum(axis=0)
        complexes = [take_rows(lead, points[0], _COMPLEX) for lead in leads]
        bottom, top = map(jnp.stack, zip(*(extremes(qrs, qrs) for qrs in complexes), strict=True))
        return jnp.stack([level, top - levels[0], bottom - levels[0]], axis=1)

    levels: Array = each(beat, points, fractions, factors, count=count)
    return levels
