"""The networks that judge beats: one reads a beat's shape, the others a run of beats."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import Weights, dense

# Each layer looks this many beats back and ahead.
TYPE_REACHES = (1, 2, 4, 8)
AF_REACHES = (1, 2, 4, 8, 16)


def vote_on_shapes(
    weights: Weights, own: Float[Array, "*beats own"], shared: Float[Array, "*beats shared"]
) -> Float[Array, "*beats votes"]:
    """One lead's vote on each beat: its weight, then its code for the shape times that weight."""
    hidden = jax.nn.relu(dense(weights, "own", own) + dense(weights, "shared", shared))
    hidden = jax.nn.relu(dense(weights, "shape", hidden))
    code = jnp.tanh(dense(weights, "vote", hidden))
    weight = jnp.exp(3 * code[..., :1])
    return jnp.concatenate([weight, weight * code[..., 1:]], axis=-1)


def _read_in_context(
    weights: Weights, features: Float[Array, "*runs beats features"], reaches: tuple[int, ...]
) -> Float[Array, "*runs beats outputs"]:
    """Residual dilated convolutions. A row of zeros is no beat, and passes nothing on."""
    present = jnp.any(features != 0, axis=-1, keepdims=True).astype(features.dtype)
    state = jax.nn.relu(dense(weights, "first", features)) * present
    for reach in reaches:
        # One product for all three taps, shifted afterwards, is faster on a CPU than `lax.conv`.
        taps = jnp.hstack(jnp.split(weights[f"reach{reach}.w"], 3))
        padded = jnp.pad(state, [*[(0, 0)] * (state.ndim - 2), (reach, reach), (0, 0)])
        back, here, ahead = jnp.split(padded @ taps, 3, axis=-1)
        total = back[..., : -2 * reach, :] + here[..., reach:-reach, :] + ahead[..., 2 * reach :, :]
        bias = lax.broadcast_to_rank(weights[f"reach{reach}.b"], total.ndim)
        state = (state + jax.nn.relu(total + bias)) * present
    return dense(weights, "last", state)


def score_types(
    weights: Weights, features: Float[Array, "*runs beats features"]
) -> Float[Array, "*runs beats classes"]:
    """The logits of each beat's class, from the shape codes and timing of the beats around it."""
    return _read_in_context(weights, features, TYPE_REACHES)


def score_af(
    weights: Weights, features: Float[Array, "*runs beats features"]
) -> Float[Array, "*runs beats"]:
    """The log odds that each beat lies in AF."""
    return _read_in_context(weights, features, AF_REACHES)[..., 0]


# A fit differentiates the functions above, and an analysis calls these.
compiled_votes = jit_kernel()(vote_on_shapes)
compiled_types = jit_kernel()(score_types)
compiled_af = jit_kernel()(score_af)
