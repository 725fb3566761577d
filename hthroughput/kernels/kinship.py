"""What the classifier reads of a beat in one lead: how it compares with the 32 to either side.

Arrays are (features, beats). A function's inputs have `REACH` more beats at each end than its
results.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from hthroughput.kernels.complexes import BENDS, P_WAVE, QRS, T_WAVE
from hthroughput.kernels.tiles import in_one_piece, join

REACH = 32
# The rows of a lead's own `state`, and of the `traits` that are averaged over a beat's kin.
STATE, TRAITS = 4, 6
# The features that `among_kin` and `among_usual` give.
KIN, USUAL = 2 * TRAITS + STATE + 11, 95

_TINY = 1e-10
# A coefficient times its order measures slope; the sixth is typical of a normal complex.
_ORDERS = np.arange(2, 18) / 6
# The weight of each coefficient in the complex, in its slopes, in the T wave and in the P wave.
_PARTS = np.zeros((4, P_WAVE.stop), np.float32)
_PARTS[0, QRS], _PARTS[1, QRS], _PARTS[2, T_WAVE], _PARTS[3, P_WAVE] = 1, _ORDERS**2, 1, 1
# Roughly the complex's middle less its ends, whose sign tells which way is up. It is there twice,
# since a product with one row compiles slowly.
_UPRIGHT = np.zeros((2, P_WAVE.stop), np.float32)
_UPRIGHT[:, QRS] = np.cos(np.pi * np.arange(2, 18) * 30 / 64)
_GAINS = np.repeat(np.array([4, 4, 12], np.float32), [16, 6, 10])[:, None]
# From each of `REACH` beats, in the columns, to those of their group and of the two beside it.
_LAG = (np.arange(-REACH, 2 * REACH)[:, None] - np.arange(REACH))[None]
_NEARNESS = (1 / (1 + (_LAG / 16) ** 2)).astype(np.float32)
# XLA makes one loop of no more parts of an array than these.
_MOST_PARTS = 8


class Neighbours(NamedTuple):
    """Each beat and those around it.

    Attributes:
        energy: (4, beats), of each of the `_PARTS`.
        distance: (groups, 3 * REACH, REACH), between complexes. It is 0 for equal shapes, 1 for
            unrelated ones and 2 for opposite ones.
        counts: like `distance`, 1 where a beat is within reach and of the same strip.
    """

    energy: Array
    distance: Array
    counts: Array


class _Log(NamedTuple):
    """The feature `gain * log(values + floor) + offset`."""

    values: Array
    floor: float
    gain: float = 1
    offset: float = 0


def own(rows: Array, step: int = 0) -> Array:
    """Without the `REACH` beats at each end; or for each of the rest, the one `step` later."""
    return lax.slice_in_dim(rows, REACH + step, rows.shape[1] - REACH + step, axis=1)


def _groups(rows: Array) -> Array:
    return lax.transpose(lax.reshape(rows, (len(rows), rows.shape[1] // REACH, REACH)), (1, 0, 2))


def _around(rows: Array) -> Array:
    """For each group of `REACH` own beats, that group between the two beside it."""
    groups = _groups(rows)
    return lax.concatenate([groups[:-2], groups[1:-1], groups[2:]], 2)


def _gather(rows: Array, weight: Array) -> Array:
    """Each beat's weighted sum of those around it."""
    sums = in_one_piece(lambda sums: sums.swapaxes(0, 1), _around(rows) @ weight)
    return lax.reshape(sums, (len(rows), rows.shape[1] - 2 * REACH))


def _stack(*rows: Array) -> Array:
    """Concatenate a few rows, in one loop with what makes them."""
    if len(rows) > _MOST_PARTS:
        rows = tuple(_stack(*rows[n : n + _MOST_PARTS]) for n in range(0, len(rows), _MOST_PARTS))
    # The barrier keeps XLA from taking it apart again, into a loop for each part.
    joined: Array = lax.optimization_barrier(lax.concatenate(rows, 0))
    return joined


def _dots(*pairs: tuple[Array, Array]) -> Sequence[Array]:
    """Each pair's scalar product at each beat. One matrix product sums them all."""
    sums = np.eye(len(pairs), dtype=np.float32).repeat([len(a) for a, _ in pairs], axis=1)
    return lax.split(lax.dot(sums, join([a * b for a, b in pairs], 0)), [1] * len(pairs))


def _features(*parts: Array | _Log) -> Array:
    """Join features. One logarithm for all compiles far faster than one for each."""
    logs = [part if isinstance(part, _Log) else _Log(part, 1, 0) for part in parts]
    scales = np.array([log[1:] for log in logs for _ in range(len(log.values))], np.float32)
    floor, gain, offset = np.hsplit(scales, 3)

    def scale(values: Array) -> Array:
        return jnp.where(gain != 0, gain * lax.log(jnp.maximum(values, 0) + floor) + offset, values)

    features: Array = in_one_piece(scale, _stack(*(log.values for log in logs)))
    return features


def _level(distance: Array) -> _Log:
    return _Log(distance, 0.003, 0.6, 1.8)


def _norm(energy: Array) -> Array:
    return lax.sqrt(energy + _TINY)


def _squash(values: Array) -> Array:
    return values * lax.rsqrt(1 + lax.abs(values))


def _closeness(distance: Array, scale: float) -> Array:
    return lax.square(scale**2 / (scale**2 + lax.square(distance)))


def find_neighbours(waves: Array, strip: Array) -> Neighbours:
    """Compare the complexes. Beats of different `strip` numbers do not meet."""

    def distances(shared: Array, energy: Array, strip: Array) -> tuple[Array, Array]:
        both = _around(energy).swapaxes(1, 2) + _groups(own(energy)) + 2 * _TINY
        near = (_LAG != 0) & (np.abs(_LAG) <= REACH)
        counts = near & (_around(strip).swapaxes(1, 2) == _groups(own(strip)))
        return 1 - 2 * shared / both, counts.astype(shared.dtype)

    energy = lax.dot(_PARTS, lax.square(waves[: P_WAVE.stop]))
    groups = _groups(waves[QRS]).swapaxes(1, 2)
    shared = lax.concatenate([groups[:-2], groups[1:-1], groups[2:]], 1) @ _groups(own(waves[QRS]))
    return Neighbours(energy, *in_one_piece(distances, shared, energy[:1], strip))


def among_kin(
    near: Neighbours, waves: Array, state: Array, traits: Array, strip: Array
) -> tuple[Array, Array]:
    """What each beat shares with its kin, the beats of like shape; and their mean P wave.

    Ectopic beats recur with one shape and, as a kind, come early. Conducted beats of any shape
    share a P wave. Noise never repeats itself.
    """
    qrs, p_wave, energy = waves[QRS], waves[P_WAVE], near.energy[:1]
    size, slope, _, p_size = lax.split(_norm(near.energy), [1] * 4)
    ones, log_size, unit = jnp.ones_like(size), lax.log(size), p_wave / p_size
    rows = join([ones, traits, unit, _squash(8 * p_wave / size)], 0)
    sums = _gather(rows, near.counts * _closeness(near.distance, 0.07))
    members, _, kin_units, _ = lax.split(sums, [1, TRAITS, 10, 10])
    means = (sums + 0.1 * own(rows)) / (members + 0.1)
    _, kin_traits, kin_unit, kin_p = lax.split(means, [1, TRAITS, 10, 10])
    others, log_sizes = lax.split(_gather(_stack(ones, log_size), near.counts), [1, 1])
    thirds = lax.split(near.distance + 2 * (1 - near.counts), [REACH] * 3, 1)
    nearest = lax.min(lax.min(thirds[0], thirds[1]), thirds[2]).min(axis=1).reshape(1, -1)
    agreement, p_energy, like_kin, like_last, before, after = _dots(
        (kin_unit, kin_unit),
        (kin_p, kin_p),
        (own(unit), kin_units),
        (own(unit), own(unit, -1)),
        *((own(qrs), own(qrs, step)) for step in (-1, 1)),
    )

    def if_beside(values: Array, step: int) -> Array:
        return jnp.where(own(strip, step) == own(strip), values, 0)

    def apart(shared: Array, step: int) -> _Log:
        both = own(energy) + if_beside(own(energy, step), step)
        return _level((both - 2 * if_beside(shared, step)) / (both + _TINY))

    features = _features(
        _Log(members, 0.1, 1 / 2),
        _Log((members + 0.1) / (others + 1), 0, 1 / 2, 1),
        _level(nearest),
        2 * (agreement - 1 / (members + 1)),
        like_kin / (members + 0.3),
        if_beside(like_last, -1),
        apart(before, -1),
        apart(after, 1),
        _squash((own(log_size) * others - log_sizes) / (others + 1)),
        _Log(own(size) / own(slope), 0.1, 3),
        _Log(_norm(p_energy), 0.03),
    )
    return join([own(traits), kin_traits, own(state), features], 0), kin_p


def among_usual(near: Neighbours, waves: Array, usual: Array, kin_p: Array) -> list[Array]:
    """How each beat compares with the mean of those around it, weighted by how `usual` they are.

    `near` is what `among_kin` took.
    """
    size, nearness = _norm(own(near.energy[:1])), near.counts[1:-1] * _NEARNESS
    # Means of unit shapes, so that no artefact outweighs the beats.
    rows = usual * _stack(jnp.ones_like(size), lax.log(size), waves[: P_WAVE.stop] / size)

    def scaled(sums: Array) -> tuple[Array, Array, Array]:
        sums += 0.01 * own(rows)
        total = sums[:1] + _TINY
        return total, own(waves)[: P_WAVE.stop] / lax.exp(sums[1:2] / total), sums[2:] / total

    total, beat, mean = in_one_piece(scaled, _gather(rows, nearness))
    # How much of the usual beats before, and of those after, are like this one.
    alike = nearness * _closeness(near.distance[1:-1], 0.1)
    sides, both = np.stack([_LAG < 0, _LAG > 0]), jnp.stack([alike, nearness])
    around = jnp.broadcast_to(_around(usual)[None, None], (2, 2, len(alike), 1, 3 * REACH))
    like, any_ = (around @ jnp.where(sides[None], both[:, None], 0)).reshape(2, 2, -1)
    products = beat * beat, mean * mean, beat * mean, lax.square(beat - mean)
    beat_energy, mean_energy, shared, off_energy = (lax.dot(_PARTS, x) for x in products)
    beat_size, mean_size, off = map(_norm, (beat_energy, mean_energy, off_energy))
    distance = off_energy / (beat_energy + mean_energy + _TINY)
    cosine = shared / (beat_size * mean_size)
    logs = lax.log(_stack(beat_size[:1], beat_size[:2] / mean_size[:2]) + 0.01)
    height, growth, steepness = lax.split(logs, [1] * 3)
    features = _features(
        _Log(like / (any_ + 0.01), 0.02, 1 / 2, 1),
        _level(distance[:2]),
        _level(1 - cosine[:1]),
        _level(1 - mean_size[:1]),
        _squash(_stack(2 * height, 2 * steepness, 4 * (growth - steepness))),
        _Log((total + 0.01) / (own(usual) + _TINY), 0, 1 / 3, -1),
        _Log(own(usual), _TINY, 1 / 2),
        _Log(own(waves[BENDS]) / own(size), 0.02, 1, 1),
        *(
            feature
            for wave in (slice(2, 3), slice(3, 4))
            for feature in (
                _level(distance[wave]),
                _Log(off[wave], 0.005, 0.7, 1.5),
                _Log(mean_size[wave], 0.005, 0.7, 1.5),
                cosine[wave],
            )
        ),
    )
    upright = jnp.where(lax.dot(_UPRIGHT, mean)[:1] < 0, np.float32(-1), np.float32(1))
    shapes = _squash(beat * _GAINS), _squash(mean * _GAINS), own(kin_p)
    return [features, *(upright * shape for shape in shapes)]
