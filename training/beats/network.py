"""The encoder as it is fitted: batches of strips, with time along axis 1.

`hthroughput.kernels.encoder` computes the same in the order that suits one long lead.
"""

from collections.abc import Callable
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from hthroughput.kernels.encoder import CELL_OUTPUTS, DILATIONS, FRAME_OUTPUTS, WIDTH
from hthroughput.kernels.frames import (
    BASELINE,
    CELL,
    FLOOR,
    FRAME,
    JOLT,
    LEVELS,
    LIMIT,
    SAMPLES,
    SLOPE_GAIN,
    frame_filters,
)
from hthroughput.kernels.layers import Weights

LAYERS = {
    "strokes": (3, 2 * SAMPLES + 3, 48),
    "waves": (3, 48, WIDTH),
    "setting": (2 * WIDTH + LEVELS, 32),
    "surroundings": (5, 32, 32),
    "tuning": (32, 2 * WIDTH),
    "noisy": (32, 1),
    "complexes": (3, WIDTH, WIDTH),
    "cells": (CELL * WIDTH + 2 * WIDTH, 48),
    **{f"context{dilation}": (3, 48, 48) for dilation in DILATIONS},
    "cell_outputs": (48, len(CELL_OUTPUTS)),
    "expected": (48, CELL * WIDTH),
    "verdict": (3, WIDTH, WIDTH),
    "frame_outputs": (WIDTH, len(FRAME_OUTPUTS)),
}


def portray(
    signal: Float[Array, "batch points"], present: Float[Array, "batch frames"]
) -> tuple[
    Float[Array, "batch frames inputs"],
    Float[Array, "batch cells levels"],
    Float[Array, "batch cells"],
]:
    """Each frame's derivative phase portrait at 100 Hz, scaled to the steepest slopes nearby.

    `signal` is whole cells of unfiltered mV, and `present` is 0 for the frames in a gap. Also gives
    each cell's scale, and that scale beside its own slope and the steepest of the seconds around.
    They tell a faint ECG from the P waves of a pause. Last come the cells' heights in mV.
    """
    batch, frames = present.shape
    rows = jnp.pad(signal, ((0, 0), (FRAME, FRAME)), "edge").reshape(batch, frames + 2, FRAME)
    # Time runs along the last axis here, where a processor's vectors are of use.
    before, own, after = jnp.split(jnp.einsum("cp,bfp->bcf", frame_filters(), rows), 3, axis=1)
    smooth = before[..., :-2] + own[..., 1:-1] + after[..., 2:]
    baseline = _smooth(smooth[:, -1] * present, BASELINE) / (_smooth(present, BASELINE) + 1e-9)
    around = jnp.pad(baseline, ((0, 0), (1, 1)), "edge")
    tilt = (around[:, 2:] - around[:, :-2]) * _extreme(present, 3, lax.min) / 2
    ramp = ((np.arange(SAMPLES, dtype=np.float32) + 0.5) / SAMPLES - 0.5)[None, :, None]
    samples = (smooth[:, :SAMPLES] - baseline[:, None] - ramp * tilt[:, None]) * present[:, None]
    slopes = (smooth[:, SAMPLES:-1] - tilt[:, None] * (SLOPE_GAIN / SAMPLES)) * present[:, None]

    extremes = [_highest(jnp.abs(slopes)), _highest(samples), _highest(-samples), present]
    by_cell = jnp.stack(extremes).reshape(len(extremes), batch, -1, CELL)
    steepest, top, depth, recorded = reduce(jnp.maximum, jnp.unstack(by_cell, axis=3))
    steepness = jnp.log1p(steepest / (SLOPE_GAIN * FLOOR))
    peaks = _extreme(steepness, 3, lax.max)
    # A jolt of a few seconds counts for little more than what lasts.
    lasting = _extreme(_extreme(peaks, 7, lax.min), 7, lax.max)
    level = _smooth(recorded * jnp.minimum(peaks, lasting + JOLT), (1,) * 7)
    level /= _smooth(recorded, (1,) * 7) + 1e-6
    widest = _extreme(steepness, 21, lax.max)
    levels = jnp.stack([jnp.minimum(level, 5) - 4.5, steepness - level, widest - level], axis=2)

    scale = jnp.repeat(jnp.exp(-level) / FLOOR, CELL, axis=1) * present
    scaled = jnp.concatenate([samples, slopes], axis=1) * scale[:, None]
    # Hum, pacing spikes and a held value show above the band of the portrait.
    flat = rows.reshape(batch, -1)
    bend = jnp.abs(flat[:, FRAME - 1 : -FRAME - 1] + flat[:, FRAME + 1 : 1 - FRAME] - 2 * signal)
    bend = bend.reshape(batch, frames, FRAME) @ np.full(FRAME, 1 / FRAME, np.float32)
    roughness = jnp.log(bend * scale + 1e-3) / 3 + 1
    # An electrode on the skin wanders, and an open input does not.
    wander = jnp.log(jnp.abs(tilt) * scale + 0.03) / 2 + 1
    extras = jnp.stack([wander * present, roughness * present, present], axis=1)
    inputs = jnp.concatenate([scaled * lax.rsqrt(1 + jnp.abs(scaled)), extras], axis=1)
    levels *= recorded[..., None]
    return inputs.clip(-LIMIT, LIMIT).swapaxes(1, 2), levels.clip(-LIMIT, LIMIT), top + depth


def encode(
    weights: Weights,
    inputs: Float[Array, "batch frames inputs"],
    levels: Float[Array, "batch cells levels"],
) -> tuple[
    Float[Array, "batch frames width"], Float[Array, "batch frames"], Float[Array, "batch cells"]
]:
    """A lead's features and the trust in them by frame, and by cell its log odds of being noisy."""
    x = jax.nn.relu(_convolve(weights, "strokes", inputs))
    x = jax.nn.relu(_convolve(weights, "waves", x))
    setting = jax.nn.relu(_dense(weights, "setting", jnp.concatenate([*_pool(x), levels], axis=2)))
    setting += jax.nn.relu(_convolve(weights, "surroundings", setting))
    gain, bias = jnp.split(_dense(weights, "tuning", setting)[:, :, None], 2, axis=3)
    y = _convolve(weights, "complexes", x) + x
    y = (y.reshape(len(x), -1, CELL, WIDTH) * (1 + gain) + bias).reshape(x.shape)
    trust = inputs[..., -1] * jnp.exp(4 * jnp.tanh(y[..., 0] / 2))
    return jax.nn.relu(y), trust, _dense(weights, "noisy", setting)[..., 0]


def read_heads(
    weights: Weights, features: Float[Array, "batch frames width"]
) -> tuple[Float[Array, "batch frames outputs"], Float[Array, "batch cells heads"]]:
    """`FRAME_OUTPUTS` and `CELL_OUTPUTS`, from the leads' features averaged by trust.

    All are log odds but the pointer, which is the frames from a frame's middle to its beat.
    """
    by_cell = features.reshape(len(features), -1, CELL * WIDTH)
    cells = _dense(weights, "cells", jnp.concatenate([by_cell, *_pool(features)], axis=2))
    cells = jax.nn.relu(cells)
    for dilation in DILATIONS:
        cells += jax.nn.relu(_convolve(weights, f"context{dilation}", cells, dilation))
    expected = _dense(weights, "expected", cells).reshape(features.shape)
    verdict = jax.nn.relu(_convolve(weights, "verdict", features) + expected)
    return _dense(weights, "frame_outputs", verdict), _dense(weights, "cell_outputs", cells)


def _pool(x: Array) -> tuple[Array, Array]:
    cells = x.reshape(len(x), -1, CELL, x.shape[2])
    return cells.max(axis=2), cells.mean(axis=2)


def _highest(rows: Array) -> Array:
    return reduce(jnp.maximum, jnp.unstack(rows, axis=1))


def _smooth(values: Array, taps: tuple[int, ...]) -> Array:
    padded = jnp.pad(values, ((0, 0), (len(taps) // 2,) * 2))
    return reduce(jnp.add, (tap * padded[:, n : n + values.shape[1]] for n, tap in enumerate(taps)))


def _extreme(values: Array, width: int, operation: Callable[..., Array]) -> Array:
    start = -np.inf if operation is lax.max else np.inf
    return lax.reduce_window(values, start, operation, (1, width), (1, 1), "SAME")


def _dense(weights: Weights, name: str, x: Array) -> Array:
    """A fully connected layer, with `w` of shape (inputs, outputs)."""
    return x @ weights[f"{name}.w"] + weights[f"{name}.b"][None, None]


def _convolve(weights: Weights, name: str, x: Array, dilation: int = 1) -> Array:
    """A convolution over time that keeps the length, with `w` of shape (taps, inputs, outputs)."""
    w, layout = weights[f"{name}.w"], ("NWC", "WIO", "NWC")
    y = lax.conv_general_dilated(x, w, (1,), "SAME", None, (dilation,), layout)
    return y + weights[f"{name}.b"][None, None]
