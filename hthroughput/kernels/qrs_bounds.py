"""The network that finds where a QRS complex begins and ends, from any number of leads.

Every lead passes through the same layers, which also say how far to trust it. The features are
averaged by that trust, and a head turns them into a distribution over the points for each bound.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import Weights, dense
from hthroughput.kernels.tiles import map_tiles

# A snippet's points at 250 Hz, the point at which its beat lies, and those that hold the complex.
POINTS = 104
BEAT = 48
COMPLEX = slice(BEAT - 20, BEAT + 24)
# A piece is one lead of `TILE` snippets. One call takes `PIECES` of them.
TILE = 32
PIECES = 64

_FRAME = 4
_WIDTH = 24
# Slopes are magnified by this much and then compressed, because the bounds lie in the small ones.
_SLOPE_GAIN = 64
_LARGEST_LOGIT = 70
_LEAD_DILATIONS = {"lead1": 1, "lead2": 2}
_HEAD_DILATIONS = {"head1": 4, "head2": 1}

LAYERS = {
    "strokes": (3 * 2 * _FRAME, _WIDTH),
    **dict.fromkeys(_LEAD_DILATIONS | _HEAD_DILATIONS, (3 * _WIDTH, _WIDTH)),
    "trust": (_WIDTH, 1),
    "bounds": (_WIDTH, 2 * _FRAME),
}


def read_lead(
    weights: Weights, level: Float[Array, " points"]
) -> tuple[Float[Array, "frames width"], Float[Array, ""]]:
    """One lead's features times the trust in them, and that trust.

    `level` has zero mean and a complex of height one; a lead of zeros gets no trust.
    """
    slope = _SLOPE_GAIN * (level - jnp.concatenate([level[:1], level[:-1]]))
    axes = (2 * level, slope * lax.rsqrt(1 + jnp.abs(slope)) / 2)
    x = jnp.concatenate([axis.reshape(-1, _FRAME) for axis in axes], axis=1)
    x = _layer(weights, "strokes", x, 1)
    for name, dilation in _LEAD_DILATIONS.items():
        x += _layer(weights, name, x, dilation)
    trust = jax.nn.sigmoid(dense(weights, "trust", x.mean(axis=0)))[0]
    trust = jnp.where(level[BEAT] == 0, 0, trust)
    return x * trust, trust


def judge_points(
    weights: Weights, trusted: Float[Array, "frames width"], trust: Float[Array, ""]
) -> Float[Array, "points 2"]:
    """Logits of the onset and offset at each point, from `read_lead` summed."""
    x = trusted / (trust + 1e-6)
    for name, dilation in _HEAD_DILATIONS.items():
        x += _layer(weights, name, x, dilation)
    return dense(weights, "bounds", x).reshape(-1, 2)


def expected_points(logits: Float[Array, "batch points 2"]) -> Float[Array, "batch 2"]:
    """The mean of each distribution, in points from the beat."""
    # One product gives both moments of both bounds, and compiles far faster than a softmax.
    powers = np.vander(np.arange(POINTS) - BEAT, 2)
    odds = jnp.exp(jnp.clip(logits, -_LARGEST_LOGIT, _LARGEST_LOGIT)).reshape(len(logits), -1)
    moments = odds @ np.kron(powers, np.eye(2)).astype(np.float32)
    return moments[:, :2] / moments[:, 2:]


@jit_kernel()
def locate_bounds(
    weights: Weights,
    pieces: Float[Array, "pieces tile points"],
    count: Int[Array, ""],
    leads: Int[Array, ""],
) -> Float[Array, "snippets 2"]:
    """The onset and offset of `count` snippets; piece `tile * leads + lead` holds that lead."""
    read, judge = jax.vmap(read_lead, (None, 0)), jax.vmap(judge_points, (None, 0, 0))

    def locate(first: Array) -> Array:
        def add_lead(lead: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
            trusted, trust = read(weights, pieces[first // TILE * leads + lead])
            return sums[0] + trusted, sums[1] + trust

        nothing = jnp.zeros((TILE, POINTS // _FRAME, _WIDTH)), jnp.zeros(TILE)
        sums = lax.fori_loop(jnp.int32(0), leads, add_lead, nothing)
        return expected_points(judge(weights, *sums))

    return map_tiles(locate, count, TILE, PIECES * TILE)


def _layer(weights: Weights, name: str, x: Array, dilation: int) -> Array:
    """A convolution of three taps as one product, which XLA differentiates far faster."""
    padded = jnp.pad(x, ((dilation, dilation), (0, 0)))
    taps = jnp.concatenate([padded[: len(x)], x, padded[2 * dilation :]], axis=1)
    return jax.nn.relu(dense(weights, name, taps))
