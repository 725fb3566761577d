"""The classifier: each beat's type and atrial rhythm, from its shape and its place among others.

Every lead compares each beat with the 32 to either side: first with its kin, the beats of like
shape, and then with those that the network takes for the patient's usual ones. The leads' codes are
averaged, and read in sequence with the intervals. Arrays are (features, beats). Beats of different
`strip` numbers do not meet, and one of strip 0 is no beat.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.kinship import (
    KIN,
    REACH,
    TRAITS,
    USUAL,
    among_kin,
    among_usual,
    find_neighbours,
    own,
)
from hthroughput.kernels.layers import Fitted, Weights, dense, rectified, rectify, turned, with_bias
from hthroughput.kernels.tiles import join, map_tiles, take_rows

CODE = 32
# The rows of `context`, which all leads share. The first are the `TRAITS`.
CONTEXT = 20
TYPES = ("normal", "supraventricular", "ventricular", "paced", "artefact")
RHYTHMS = ("sinus", "af", "flutter", "svt")

_WIDTH = 48
_TILES, _LEAST_TILE = 12, 64
_DILATIONS = {f"sequence{dilation}": dilation for dilation in (1, 2, 4, 8, 16)}

LAYERS = {
    "merit": (KIN, 16),
    "usual": (16, 1),
    "shape": (KIN + USUAL, 64),
    "form": (64, 64),
    "code": (64, 1 + CODE),
    "first": (CODE + CONTEXT, _WIDTH),
    **dict.fromkeys(_DILATIONS, (3, _WIDTH, _WIDTH)),
    "last": (_WIDTH, len(TYPES) + len(RHYTHMS) + 1),
}


def arrange(weights: Fitted) -> Fitted:
    """The fitted weights, as the functions here take them."""
    return turned(weights, _DILATIONS)


def _code(weights: Weights, waves: Array, state: Array, traits: Array, strip: Array) -> Array:
    near = find_neighbours(waves, strip)
    kin, kin_p = among_kin(near, waves, state, traits, strip)
    merit = dense(weights, "usual", rectified(weights, "merit", kin))
    compared = among_usual(near, own(waves), lax.exp(4 * lax.tanh(merit / 4)), kin_p)
    hidden = rectified(weights, "shape", join([own(kin), *compared], 0))
    code = dense(weights, "code", rectified(weights, "form", hidden, hidden))
    weight = jnp.where(own(own(strip)) > 0, lax.exp(3 * lax.tanh(code[:1] / 3)), 0)
    return join([weight, weight * code[1:]], 0)


def _read(weights: Weights, codes: Array, context: Array, strip: Array) -> Array:
    features = lax.concatenate([codes[1:] / (codes[:1] + 1e-6), context], 0)
    state = rectified(weights, "first", features)
    for name, step in _DILATIONS.items():
        back, here, ahead = lax.split(lax.dot(weights[f"{name}.w"], state), [_WIDTH] * 3)
        inner = strip[:, step:-step]
        total = with_bias(here[:, step:-step], weights[f"{name}.b"])
        total += jnp.where(strip[:, : -2 * step] == inner, back[:, : -2 * step], 0)
        total += jnp.where(strip[:, 2 * step :] == inner, ahead[:, 2 * step :], 0)
        state, strip = state[:, step:-step] + rectify(total), inner
    return dense(weights, "last", state[:, 1:-1])


def _sweep(step: Callable[..., Array], reach: int, count: Array | None, *inputs: Array) -> Array:
    """Run a step that needs `reach` beats to each side over `count` in tiles, or else over all."""
    padded = [jnp.pad(x, [(0, 0), (reach, reach)]) for x in inputs]
    if count is None:
        return step(*padded)
    capacity = inputs[0].shape[1]
    size = max(capacity // _TILES, _LEAST_TILE)

    def tile(first: Array) -> Array:
        return step(*(take_rows(x, first, size + 2 * reach, 1) for x in padded))

    results: Array = map_tiles(tile, count, size, capacity, axis=1)
    return results


def code_lead(
    weights: Weights, waves: Array, state: Array, context: Array, strip: Array, count: Array | None
) -> Array:
    """A lead's weight for each beat, and then its code for the shape times that weight.

    `strip` is 0 where the lead is absent.
    """
    inputs = waves, state, context[:TRAITS], strip[None]
    return _sweep(partial(_code, weights), 2 * REACH, count, *inputs)


def read_sequence(
    weights: Weights, codes: Array, context: Array, strip: Array, count: Array | None
) -> Array:
    """The logits of `TYPES` and of `RHYTHMS`, and the log odds that the ECG is unreadable."""
    return _sweep(partial(_read, weights), REACH, count, codes, context, strip[None])


@jit_kernel()
def code_beats(
    weights: Weights,
    waves: Float[Array, "coefficients beats"],
    state: Float[Array, "state beats"],
    context: Float[Array, "context beats"],
    strip: Int[Array, " beats"],
    count: Int[Array, ""],
) -> Float[Array, "code beats"]:
    """`code_lead` for the first `count` beats."""
    return code_lead(weights, waves, state, context, strip, count)


@jit_kernel()
def read_codes(
    weights: Weights,
    codes: Sequence[Float[Array, "code beats"]],
    context: Float[Array, "context beats"],
    count: Int[Array, ""],
) -> Float[Array, "outputs beats"]:
    """`read_sequence` for the first `count` beats, from the codes of every lead."""
    strip = (jnp.arange(context.shape[1]) < count).astype(jnp.int32)
    return read_sequence(weights, reduce(lax.add, codes), context, strip, count)
