"""The layers of the fitted networks. Layer `name` has the weights `name.w` and `name.b`."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

Weights = Mapping[str, Array]


def dense(weights: Weights, name: str, x: Float[Array, "*batch inputs"]) -> Float[Array, "..."]:
    """A fully connected layer, with `w` of shape (inputs, outputs)."""
    y = x @ weights[f"{name}.w"]
    return y + lax.broadcast_to_rank(weights[f"{name}.b"], y.ndim)


def convolve(
    weights: Weights, name: str, x: Float[Array, "batch time inputs"], dilation: int = 1
) -> Float[Array, "batch time outputs"]:
    """A convolution over time that keeps the length, with `w` of shape (taps, inputs, outputs).

    XLA differentiates its own convolution faster, which suits the batches of a fit. For a single
    piece, one matrix product and a sum of shifted columns are faster.
    """
    w, bias = weights[f"{name}.w"], weights[f"{name}.b"][None, None]
    if len(x) > 1:
        layout = ("NWC", "WIO", "NWC")
        return bias + lax.conv_general_dilated(x, w, (1,), "SAME", None, (dilation,), layout)
    taps, inputs, outputs = w.shape
    reach = (taps - 1) * dilation
    padded = jnp.pad(x, ((0, 0), (reach // 2, reach - reach // 2), (0, 0)))
    products = jnp.split(padded @ w.transpose(1, 0, 2).reshape(inputs, taps * outputs), taps, 2)
    return sum((part[:, n * dilation :][:, : x.shape[1]] for n, part in enumerate(products)), bias)
