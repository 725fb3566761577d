"""Fit each beat's P and T wave to those of its group's average, by least squares."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.layers import rectify
from hthroughput.kernels.loops import parts
from hthroughput.kernels.rows import Leads, each, excerpt
from hthroughput.kernels.tiles import in_one_piece, join, repeat, take_rows

# A wave is read in pieces of this many points.
_PIECE = 32
# The SD, in points, by which a beat's P and T waves are expected to lie off their average's.
_SHIFT_SD = np.array([1.5, 2.0])
# How sure the height and the lag are beforehand.
_PRIORS = np.array([[1e-12, 1e-12], _SHIFT_SD**-2], np.float32)[:, None, :, None]
_MOST_SHIFT = 8
# Noise in this band is alike over about this many points.
_NOISE_POINTS = 12
# A wave is multiplied by its average, by that one's fall, by one, by the time, and by itself.
_AVERAGE, _FALL, _ONE, _TIME, _ITSELF = _PROBES = range(5)


def fit_beats(
    leads: Leads,
    origins: Int[Array, "groups run"],
    shares: Float[Array, "groups run leads"],
    sizes: Int[Array, " groups"],
    averages: Float[Array, "groups leads points"],
    starts: Float[Array, "groups 2"],
    stops: Float[Array, "groups 2"],
) -> tuple[
    Float[Array, "groups 2 run"], Float[Array, "groups 2 run"], Float[Array, "groups 2 run"]
]:
    """For each beat's P and T: the lag behind the average's, the relative height, and its SD.

    The beats' snippets begin at `origins`, and the waves lie from `starts` to `stops` in them.
    """
    points = averages.shape[2]
    time = np.arange(points, dtype=np.float32)[None, None]
    ring = join([averages[..., -1:], averages, averages[..., :1]], 2)
    lines = np.stack([time**0, time - points / 2, 0 * time], axis=2)
    rows = [averages[:, :, None], (ring[..., :-2] - ring[..., 2:])[:, :, None] / 2]
    probes = lax.concatenate([*rows, jnp.broadcast_to(lines, (*averages.shape[:2], 3, points))], 2)
    inside = (time >= starts[..., None]) & (time < stops[..., None])
    shapes = jnp.where(inside[:, None, :, None], probes[:, :, None, :_ONE], 0)
    own = lax.dot_general(shapes, probes, (((4,), (3,)), ((0, 1), (0, 1))))
    spans = (bound.astype(jnp.int32) for bound in (starts, stops))
    found = in_one_piece(partial(each, partial(_probe, leads)), origins, sizes, probes, *spans)
    own, found = own.transpose(4, 3, 1, 0, 2)[..., None], found.transpose(4, 3, 0, 2, 1)[:, None]
    size = (stops - starts)[None, None, ..., None]
    middle = (starts + stops - 1 - points)[None, None, ..., None] / 2

    def as_line(products: Array) -> tuple[Array, Array]:
        """The level and the tilt of the straight line under a wave, which is baseline."""
        tilt = products[_TIME] - middle * products[_ONE]
        return products[_ONE] * lax.rsqrt(size), tilt * lax.rsqrt(size * (size * size - 1) / 12)

    (level, tilt), (own_level, own_tilt) = as_line(found), as_line(own)
    # A noisy lead counts for less, and so does one that is off in this beat.
    noise = _NOISE_POINTS * jnp.abs(found[_ITSELF] - level * level - tilt * tilt) / size + 1e-8
    trust = jnp.where(shares.transpose(2, 0, 1)[None, :, :, None] > 0, 1 / noise, 0)
    shared = found[:_ONE, 0] - level * own_level - tilt * own_tilt
    squares = jnp.stack([own[n, n] for n in (_AVERAGE, _FALL)])
    energy = rectify(squares - own_level * own_level - own_tilt * own_tilt)
    sureness = (energy * trust).sum(axis=1) + _PRIORS
    rise, shift = (shared * trust).sum(axis=1) / sureness
    return shift.clip(-_MOST_SHIFT, _MOST_SHIFT), 1 + rise, lax.rsqrt(sureness[_AVERAGE])


def _probe(
    leads: Leads, origins: Array, size: Array, probes: Array, starts: Array, stops: Array
) -> Float[Array, "run 2 leads probes"]:
    """The products with the `probes` of how a group's waves differ from those of its average."""
    itself = lax.broadcasted_iota(jnp.int32, (len(_PROBES), _PIECE), 0) == _ITSELF

    def wave(origin: Array, start: Array, stop: Array) -> Array:
        first = lax.div(start, _PIECE)

        def add(turn: Array, sums: list[Array]) -> list[Array]:
            at = (first + turn) * _PIECE
            time = at + lax.iota(jnp.int32, _PIECE)

            def products(lead: Array, own: Array) -> Array:
                off = excerpt(lead, origin + at, _PIECE) - own[_AVERAGE]
                off = jnp.where((time >= start) & (time < stop), off, 0)[None]
                return (jnp.where(itself, off, own) * off).sum(axis=1)

            by_lead = zip(sums, leads, take_rows(probes, at, _PIECE, 2), strict=True)
            return [total + products(lead, own) for total, lead, own in by_lead]

        turns, most = parts(stop, _PIECE) - first, probes.shape[2] // _PIECE
        return jnp.stack(repeat(add, turns, most, [jnp.zeros(len(_PROBES))] * len(leads)))

    found: Array = each(lambda at: each(partial(wave, at), starts, stops), origins, count=size)
    return found
