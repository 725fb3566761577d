"""The layers of the fitted networks. Layer `name` has the weights `name.w` and `name.b`."""

from collections.abc import Mapping

from jax import lax
from jaxtyping import Array, Float

Weights = Mapping[str, Array]


def dense(weights: Weights, name: str, x: Float[Array, "*batch inputs"]) -> Float[Array, "..."]:
    """A fully connected layer, with `w` of shape (inputs, outputs)."""
    y = x @ weights[f"{name}.w"]
    return y + lax.broadcast_to_rank(weights[f"{name}.b"], y.ndim)
