"""The layers of the networks that read beats and waves.

Arrays are (features, columns), so that loops run along the long last axis.
"""

import math
from collections.abc import Container, Mapping
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.typing import NDArray

from hthroughput.kernels.tiles import in_one_piece, join

# Layer `name` has the weights `name.w` and `name.b`.
Weights = Mapping[str, Array]
# The arrays of a model file, or those that a fit is changing.
Fitted = dict[str, Any]

_LARGEST_LOGIT = 60


def turned(weights: Fitted, convolutions: Container[str]) -> Fitted:
    """Fitted weights as these layers take them: a row for each output, of each tap in turn."""

    def turn(name: str, values: Any) -> Any:
        if name.endswith(".w") and name[:-2] in convolutions:
            taps = values.reshape(3, -1, values.shape[-1])
            return taps.swapaxes(1, 2).reshape(-1, taps.shape[1])
        # XLA compiles a product with one row, and leaves one with two to a library.
        return values.T.repeat(2, axis=0) if values.shape[1:] == (1,) else values.T

    return {name: turn(name, values) for name, values in weights.items()}


def dense(weights: Weights, name: str, x: Float[Array, "inputs n"]) -> Float[Array, "outputs n"]:
    """A fully connected layer."""
    bias = weights[f"{name}.b"]
    return with_bias(lax.slice_in_dim(lax.dot(weights[f"{name}.w"], x), 0, len(bias)), bias)


def rectified(weights: Weights, name: str, x: Array, base: Array | None = None) -> Array:
    """A `dense` layer without what is negative, added to `base` if there is one."""
    y: Array = in_one_piece(_activate, lax.dot(weights[f"{name}.w"], x), weights[f"{name}.b"], base)
    return y


def _activate(products: Array, bias: Array, base: Array | None) -> Array:
    """It writes over an operand, and XLA vectorises such a loop only `in_one_piece`."""
    y = rectify(with_bias(products, bias))
    return y if base is None else lax.add(base, y)


def with_bias(y: Array, bias: Array) -> Array:
    """Each row plus its bias."""
    return lax.add(y, lax.broadcast_in_dim(bias, y.shape, [0]))


def rectify(x: Array) -> Array:
    """Zero in place of what is negative."""
    return lax.select(lax.gt(x, np.float32(0)), x, lax.full_like(x, 0))


def _later(x: Array, step: int) -> Array:
    """Moved along the last axis, with zeros in the places that are left."""
    return lax.pad(x, np.float32(0), [(0, 0, 0)] * (x.ndim - 1) + [(step, -step, 0)])


def slopes(x: Array) -> Array:
    """The step up to each point of the last axis."""
    return x - join([x[..., :1], x[..., :-1]], -1)


def compress(x: Array) -> Array:
    """Small values in proportion, and large ones as their root."""
    return x * lax.rsqrt(1 + lax.abs(x)) / 2


class Columns(NamedTuple):
    """The order of the columns: by lead, within that by frame, and within that by snippet."""

    leads: int
    frames: int
    batch: int

    def cut(self, *views: Float[Array, "batch leads points"]) -> Float[Array, "rows columns"]:
        """With a row for each point of a frame, in each view of the snippets."""
        frames = join(list(views), 0).reshape(len(views), self.batch, self.leads, self.frames, -1)
        return frames.transpose(0, 4, 2, 3, 1).reshape(-1, math.prod(self))

    def by_point(self, logits: Array, frame: int) -> Float[Array, "batch marks points"]:
        """One lead's logits, which have a row for each mark at each point of a frame."""
        marks = logits.reshape(frame, -1, self.frames, self.batch).transpose(3, 1, 2, 0)
        return marks.reshape(*marks.shape[:2], -1)

    def mean(self, x: Float[Array, "rows columns"]) -> Float[Array, "rows snippets"]:
        """Over the frames of each lead and snippet."""
        own = np.tile(np.eye(self.batch) / self.frames, (self.frames, 1))
        return lax.dot(x, np.kron(np.eye(self.leads), own).astype(np.float32))

    def spread(self, x: Float[Array, "rows snippets"]) -> Float[Array, "rows columns"]:
        """A value of each lead and snippet, in all its frames."""
        snippets, shape = x.reshape(-1, self.leads, self.batch), (len(x), *self)
        spread: Array = in_one_piece(lambda x: lax.broadcast_in_dim(x, shape, [0, 1, 3]), snippets)
        return spread.reshape(len(x), -1)

    def three_taps(
        self, weights: Weights, name: str, x: Array, dilation: int, base: Array | None = None
    ) -> Array:
        """A rectified convolution over the frames, added to `base` if there is one."""
        step = dilation * self.batch

        def finish(products: Array, bias: Array, base: Array | None) -> Array:
            back, here, ahead = lax.split(products, [len(bias)] * 3)
            back, ahead = _later(back, step), _later(ahead, -step)
            if self.leads > 1:
                back = jnp.where(self._inner(step), back, 0)
                ahead = jnp.where(self._inner(-step), ahead, 0)
            return _activate(back + here + ahead, bias, base)

        y: Array = in_one_piece(
            finish, lax.dot(weights[f"{name}.w"], x), weights[f"{name}.b"], base
        )
        return y

    def _inner(self, step: int) -> NDArray[np.bool_]:
        """Which columns are of the same lead as the one `step` before."""
        source = np.arange(self.frames * self.batch) - step
        return np.tile((source >= 0) & (source < len(source)), (1, self.leads))


def lead_sum(x: Float[Array, "rows columns"], leads: int) -> Float[Array, "rows own"]:
    """The sum over the leads, whose columns come one lead after the other."""
    return reduce(lax.add, lax.split(x, [x.shape[1] // leads] * leads, 1))


def lead_shares(trust: Float[Array, "1 columns"], leads: int) -> Float[Array, "1 columns"]:
    """Each lead's share of the trust in all."""
    return trust / jnp.tile(lead_sum(trust, leads) + 1e-6, leads)


def moments(
    logits: Float[Array, "*marks points"], times: NDArray[np.float32]
) -> tuple[Float[Array, "*marks"], Float[Array, "*marks"]]:
    """The mean and the variance of each distribution over `times`."""
    # One product gives every moment, and compiles far faster than a softmax.
    odds = in_one_piece(lambda x: lax.exp(x.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT)), logits)
    squares, sums, total = jnp.unstack(odds @ np.vander(times, 3).astype(np.float32), axis=-1)
    mean = sums / total
    return mean, squares / total - mean * mean
