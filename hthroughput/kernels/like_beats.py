"""Group the beats that look alike within short runs, and average them."""

from functools import partial, reduce

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.loops import get
from hthroughput.kernels.rows import Leads, each, excerpt
from hthroughput.kernels.tiles import in_one_piece, repeat

# The points in a second of a lead.
FS = 250
# Beats are compared within runs of this many.
RUN = 64
# A call takes this many runs, or this many groups.
RUNS, GROUPS = 64, 192
# The points before a beat and after it that hold its complex.
CORE_BEFORE, CORE_AFTER = 20, 24
# The energy of the difference of two beats that are alike is below this share of both together.
_ALIKE = 0.08
# The floats in the widest vector of a CPU.
_LANES = 16


def lane_sum(values: Float[Array, " points"]) -> Float[Array, ""]:
    """The sum of some whole vectors. XLA would write out the terms of a longer sum than one."""
    return reduce(lax.add, lax.split(values, [_LANES] * (len(values) // _LANES))).sum()


def average_groups(
    leads: Leads,
    points: Int[Array, "groups run"],
    shares: Float[Array, "groups run leads"],
    sizes: Int[Array, " groups"],
    before: int,
    length: int,
) -> Float[Array, "groups leads length"]:
    """The sum of each group's excerpts from `before` its `points`, times their `shares`."""

    def average(points: Array, shares: Array, size: Array) -> Array:
        def add(member: Array, sums: list[Array]) -> list[Array]:
            start, own = get(points, member) - before, jnp.unstack(get(shares, member))
            parts = zip(sums, own, leads, strict=True)
            return [total + share * excerpt(lead, start, length) for total, share, lead in parts]

        return jnp.stack(repeat(add, size, RUN, [jnp.zeros(length)] * len(leads)))

    averages: Array = in_one_piece(partial(each, average), points, shares, sizes)
    return averages


def upright(snippet: Float[Array, "*leads points"], core: slice) -> Float[Array, "*leads points"]:
    """Give each lead zero mean, and a complex of height one whose main deflection points up."""
    centred = snippet - snippet.mean(axis=-1, keepdims=True)
    qrs = centred[..., core]
    top, bottom, skew = lax.reduce(
        (qrs, qrs, qrs * qrs * qrs),
        (np.float32(-np.inf), np.float32(np.inf), np.float32(0)),
        lambda a, b: (lax.max(a[0], b[0]), lax.min(a[1], b[1]), a[2] + b[2]),
        [qrs.ndim - 1],
    )
    height = top - bottom + 1e-12
    return centred / jnp.where(skew < 0, -height, height)[..., None]


def choose_leaders(
    cores: Float[Array, "run values"], energy: Float[Array, " run"], kind: Int[Array, " run"]
) -> Int[Array, " run"]:
    """For each beat, of the beats like it, the one that is like most others.

    Only beats of one `kind` are alike. A beat like no other leads itself.
    """

    def likeness(shared: Array) -> Array:
        alike = 2 * shared > (1 - _ALIKE) * (energy[:, None] + energy[None])
        return jnp.where(alike & (kind[:, None] == kind[None]), 1, jnp.eye(RUN))

    alike = in_one_piece(likeness, cores @ cores.T)
    # The earlier of two such beats wins. This compiles far faster than `argmax`.
    merit = RUN * alike.sum(axis=1) - np.arange(RUN, dtype=np.float32)
    return -(alike * merit[None]).max(axis=1).astype(jnp.int32) & (RUN - 1)


@jit_kernel()
def group_beats(
    leads: Leads,
    points: Int[Array, "runs run"],
    usable: Bool[Array, "runs run leads"],
    kind: Int[Array, "runs run"],
    count: Int[Array, ""],
) -> Int[Array, "runs run"]:
    """`choose_leaders` for `count` runs, on the leads that are usable at each beat."""
    length = CORE_BEFORE + CORE_AFTER
    padded = length + -length % _LANES

    def core(lead: Array, point: Array, good: Array) -> Array:
        wanted = good & (lax.iota(jnp.int32, padded) < length)
        values = jnp.where(wanted, excerpt(lead, point - CORE_BEFORE, padded), 0)
        return jnp.where(wanted, values - lane_sum(values) / length, 0)

    def beat(point: Array, good: Array) -> tuple[Array, Array]:
        cores = jnp.concatenate([core(lead, point, good[n]) for n, lead in enumerate(leads)])
        return cores, lane_sum(cores * cores)

    def run(points: Array, usable: Array, kind: Array) -> Array:
        cores, energy = in_one_piece(partial(each, beat), points, usable)
        return choose_leaders(cores, energy, kind)

    leaders: Array = each(run, points, usable, kind, count=count)
    return leaders
