"""The layers of the fitted networks. Layer `name` has the weights `name.w` and `name.b`."""

from collections.abc import Mapping

from jax import lax
from jaxtyping import Array, Float

Weights = Mapping[str, Array]


def dense(weights: Weights, name: str, x: Float[Array, "*batch inputs"]) -> Float[Array, "..."]:
    """A fully connected layer, with `w` of shape (inputs, outputs)."""
    y = x @ weights[f"{name}.w"]
    return y + lax.broadcast_to_rank(weights[f"{name}.b"], y.ndim)


def convolve(
    weights: Weights,
    name: str,
    x: Float[Array, "batch time inputs"],
    stride: int = 1,
    dilation: int = 1,
    padding: str = "VALID",
) -> Float[Array, "batch frames outputs"]:
    """A convolution over time, with `w` of shape (taps, inputs, outputs)."""
    y = lax.conv_general_dilated(
        x,
        weights[f"{name}.w"],
        (stride,),
        padding,
        rhs_dilation=(dilation,),
        dimension_numbers=("NWC", "WIO", "NWC"),
    )
    return y + weights[f"{name}.b"][None, None]
