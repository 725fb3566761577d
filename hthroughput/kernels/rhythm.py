"""The rhythm network: from one lead to each second's odds of VT and VF, and its noise level."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import Weights, convolve, dense
from hthroughput.kernels.tiles import map_tiles

RATE = 125
# An output depends on this many seconds on each side of its own.
MARGIN_SECONDS = 9
TILE_SECONDS = 208

_STRIDE = 5
_FRAME_RATE = RATE // _STRIDE
_SPECTRUM_SECONDS = 3
_SPECTRUM_HZ = np.linspace(1, 10.3, 32)
# In mV, below the resolution of recorders: it only keeps a flat lead finite.
_FLOOR = 2e-4

LAYERS = {
    "waves": (3, _STRIDE, 16),
    "complexes": (2, _STRIDE * 16, 32),
    "cycles": (5, 32, 32),
    "second": (2 * 32 + len(_SPECTRUM_HZ) + 3, 48),
    "context1": (3, 48, 48),
    "context3": (3, 48, 48),
    "outputs": (48, 4),
}


def rate_seconds(weights: Weights, signal: Float[Array, "batch points"]) -> Float[Array, "..."]:
    """Rate whole seconds of band-passed signal at 125 Hz, whatever its gain.

    Returns (batch, seconds, 4): the logits of any other rhythm, of VT and of VF, and log2 of the
    noise's RMS over the ECG's peak-to-peak amplitude.
    """
    batch, seconds = signal.shape[0], signal.shape[1] // RATE
    fifths = signal.reshape(batch, seconds * _STRIDE, _FRAME_RATE)
    level = jnp.abs(fifths).mean(axis=2) + _FLOOR
    scale = _moving_mean(level, 3 * _STRIDE)
    scaled = fifths / (2 * scale[..., None])
    scaled = scaled * lax.rsqrt(1 + scaled**2 / 16)

    x = jax.nn.relu(_waves(weights, scaled))
    x = jax.nn.relu(convolve(weights, "complexes", x))
    x = x + jax.nn.relu(convolve(weights, "cycles", x))
    x = x.reshape(batch, seconds, _STRIDE, -1)

    spectrum = _spectrum(scaled.reshape(batch, seconds, _FRAME_RATE, _STRIDE).mean(axis=3))
    loudness = jnp.log(level.reshape(batch, seconds, _STRIDE).mean(axis=2))
    features = [
        x.mean(axis=2),
        x.max(axis=2),
        4 * jnp.sqrt(spectrum + 1e-6),
        4 * spectrum.max(axis=2, keepdims=True),
        8 * (spectrum**2).sum(axis=2, keepdims=True),
        jnp.tanh(loudness - _moving_mean(loudness, 7))[..., None],
    ]
    x = jax.nn.relu(dense(weights, "second", jnp.concatenate(features, axis=2)))
    for dilation in (1, 3):
        x = x + jax.nn.relu(convolve(weights, f"context{dilation}", x, dilation))
    return dense(weights, "outputs", x)


@jit_kernel()
def rate_lead(
    weights: Weights, signal: Float[Array, " points"], seconds: Int[Array, ""]
) -> Float[Array, "capacity 4"]:
    """`rate_seconds` for the first `seconds` of a lead, padded to a margin around whole tiles."""
    span = (TILE_SECONDS + 2 * MARGIN_SECONDS) * RATE

    def tile(first: Array) -> Array:
        piece = lax.dynamic_slice_in_dim(signal, first * RATE, span)
        return rate_seconds(weights, piece[None])[0, MARGIN_SECONDS:-MARGIN_SECONDS]

    return map_tiles(tile, seconds, TILE_SECONDS, len(signal) // RATE - 2 * MARGIN_SECONDS)


def _waves(
    weights: Weights, fifths: Float[Array, "batch fifths points"]
) -> Float[Array, "batch fifths channels"]:
    """The first convolution, with the five steps of each fifth of a second side by side.

    As one banded matrix product it is much faster than as a convolution with so few channels.
    """
    taps = weights["waves.w"].reshape(3 * _STRIDE, -1)
    shifts = range(0, _FRAME_RATE, _STRIDE)
    banded = jnp.hstack([jnp.pad(taps, ((shift, shifts[-1] - shift), (0, 0))) for shift in shifts])
    padded = jnp.pad(fifths, ((0, 0), (1, 1), (0, 0)))
    before, after = padded[:, :-2, -_STRIDE:], padded[:, 2:, :_STRIDE]
    windows = jnp.concatenate([before, fifths, after, jnp.ones_like(fifths[..., :1])], axis=2)
    # The bias is the weight of a column of ones.
    return windows @ jnp.vstack([banded, jnp.tile(weights["waves.b"], _STRIDE)])


def _moving_mean(values: Float[Array, "batch time"], width: int) -> Float[Array, "batch time"]:
    padded = jnp.pad(values, ((0, 0), (width // 2, width // 2)), "reflect")
    return lax.reduce_window(padded, 0.0, lax.add, (1, width), (1, 1), "VALID") / width


def _spectrum(frames: Float[Array, "batch seconds frames"]) -> Float[Array, "batch seconds bins"]:
    """Each frequency's share of the power in a Hann window around each second."""
    points = _SPECTRUM_SECONDS * _FRAME_RATE
    phase = 2 * np.pi * np.outer(np.arange(points) / _FRAME_RATE, _SPECTRUM_HZ)
    basis = np.hanning(points + 2)[1:-1, None] * np.hstack([np.cos(phase), np.sin(phase)])
    taps = basis.reshape(_SPECTRUM_SECONDS, _FRAME_RATE, -1).astype(np.float32)
    parts = lax.conv_general_dilated(
        frames, taps, (1,), "SAME", dimension_numbers=("NWC", "WIO", "NWC")
    )
    real, imaginary = jnp.split(parts, 2, axis=2)
    power = real**2 + imaginary**2
    return power / (power.sum(axis=2, keepdims=True) + 1e-3)
