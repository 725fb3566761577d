"""The network that finds where a QRS complex begins and ends, from any number of leads.

Every lead passes through the same layers, which also say how far to trust it. The features are
averaged by that trust, and a head turns them into a distribution over the points for each bound.
"""

from functools import cache, partial, reduce

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import (
    Columns,
    Fitted,
    Weights,
    compress,
    dense,
    lead_shares,
    lead_sum,
    moments,
    slopes,
    turned,
)
from hthroughput.kernels.like_beats import (
    CORE_AFTER,
    CORE_BEFORE,
    FS,
    average_groups,
    lane_sum,
    upright,
)
from hthroughput.kernels.rows import Leads, each, excerpt, map_rows
from hthroughput.kernels.tiles import in_one_piece

# A snippet's points at 250 Hz, the point at which its beat lies, and those that hold the complex.
POINTS = 104
BEAT = 48
COMPLEX = slice(BEAT - CORE_BEFORE, BEAT + CORE_AFTER)
TIMES = np.arange(POINTS, dtype=np.float32) - BEAT

_TILES = 24
# A snippet's points, rounded up to whole vectors.
_PADDED = 112
_FRAME = 4
_WIDTH = 24
# Slopes are magnified by this much and then compressed, because the bounds lie in the small ones.
_SLOPE_GAIN = 64
_HUM_HZ = 50
# A beat lies no more than this many points off its average.
_MOST_SHIFT = 2.0
_LEAD_DILATIONS = {"lead1": 1, "lead2": 2}
_HEAD_DILATIONS = {"head1": 4, "head2": 1}

LAYERS = {
    "strokes": (3 * 2 * _FRAME, _WIDTH),
    **dict.fromkeys(_LEAD_DILATIONS | _HEAD_DILATIONS, (3 * _WIDTH, _WIDTH)),
    "trust": (_WIDTH, 1),
    "bounds": (_WIDTH, 2 * _FRAME),
}


def without_hum(before: int, length: int) -> NDArray[np.float32]:
    """The matrix that takes from a snippet the 50 Hz hum that fits it outside the complex."""
    time = np.arange(length) - before
    phase = 2 * np.pi * _HUM_HZ / FS * time
    waves = np.stack([np.sin(phase), np.cos(phase)])
    outside = (time < -CORE_BEFORE) | (time >= CORE_AFTER)
    # Fitting slopes instead of levels keeps the P and T waves out of the estimate.
    slopes = np.diff(np.eye(length))[:, outside[1:] & outside[:-1]]
    return (np.eye(length) - slopes @ np.linalg.pinv(waves @ slopes) @ waves).astype(np.float32)


def arrange(weights: Fitted) -> Fitted:
    """The fitted weights, as `judge_points` takes them."""
    return turned(weights, {"strokes", *_LEAD_DILATIONS, *_HEAD_DILATIONS})


def judge_points(
    weights: Weights, snippets: Float[Array, "batch leads points"]
) -> Float[Array, "batch 2 points"]:
    """Logits of the onset and offset at each point of `upright` snippets."""
    batch, leads, _ = snippets.shape
    columns, joined = Columns(leads, POINTS // _FRAME, batch), Columns(1, POINTS // _FRAME, batch)
    x = columns.cut(2 * snippets, compress(_SLOPE_GAIN * slopes(snippets)))
    x = columns.three_taps(weights, "strokes", x, 1)
    for name, dilation in _LEAD_DILATIONS.items():
        x = columns.three_taps(weights, name, x, dilation, x)
    # A lead of zeros is not trusted.
    live = snippets[..., BEAT].T.reshape(1, -1) != 0
    trust = jnp.where(live, lax.logistic(dense(weights, "trust", columns.mean(x))), 0)
    x = lead_sum(x * columns.spread(lead_shares(trust, leads)), leads)
    for name, dilation in _HEAD_DILATIONS.items():
        x = joined.three_taps(weights, name, x, dilation, x)
    return joined.by_point(dense(weights, "bounds", x), _FRAME)


@cache
def _views() -> NDArray[np.float32]:
    """From an average to itself without hum, to its complex's slopes, and to those for any beat."""
    clear, slope = without_hum(BEAT, POINTS), np.zeros((POINTS, POINTS), np.float32)
    slope[:, COMPLEX] = (np.eye(POINTS, k=-1) - np.eye(POINTS, k=1))[:, COMPLEX] / 2
    slope[:, COMPLEX] -= slope[:, COMPLEX].mean(axis=1, keepdims=True)
    views = np.hstack([clear, (clear @ slope)[:, COMPLEX], clear @ slope @ clear.T])
    return np.pad(views, (0, _PADDED - POINTS))


@jit_kernel()
def locate_bounds(
    weights: Weights,
    leads: Leads,
    points: Int[Array, "groups run"],
    shares: Float[Array, "groups run leads"],
    sizes: Int[Array, " groups"],
    count: Int[Array, ""],
) -> Float[Array, "groups 2 run"]:
    """The onset and offset of the beats of `count` groups, in points from each beat.

    The groups are as `average_groups` takes them.
    """

    def lags(points: Array, shares: Array, size: Array, average: Array, rise: Array) -> Array:
        """To first order, a beat that comes late is its average minus the lag times the slope."""

        def lag(point: Array, shares: Array) -> Array:
            terms = (
                jnp.where(shares[n] > 0, average[n] - excerpt(lead, point - BEAT, _PADDED), 0)
                * rise[n]
                for n, lead in enumerate(leads)
            )
            return lane_sum(reduce(lax.add, terms))

        found: Array = each(lag, points, shares, count=size)
        return found

    def tile(points: Array, shares: Array, sizes: Array) -> Array:
        groups = points, shares, sizes
        averages = average_groups(leads, *groups, BEAT, _PADDED)
        clear, steps, rise = jnp.split(
            averages @ _views(), [POINTS, POINTS + CORE_BEFORE + CORE_AFTER], axis=2
        )
        bounds, _ = moments(judge_points(weights, upright(clear, COMPLEX)), TIMES)
        energy = jnp.square(steps).sum(axis=(1, 2))[:, None]
        shift = in_one_piece(partial(each, lags), *groups, averages, rise) / (energy + 1e-30)
        return bounds[..., None] + shift.clip(-_MOST_SHIFT, _MOST_SHIFT)[:, None]

    bounds: Array = map_rows(tile, count, _TILES, points, shares, sizes)
    return bounds
