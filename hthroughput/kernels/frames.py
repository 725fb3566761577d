"""What the encoder reads: a lead's derivative phase portrait, by frame and by cell.

Cells run along the last axis, where a processor's vectors are of use. What belongs to frames has a
first axis for a frame's place in its cell. Nothing is padded: a step that reads its neighbours
gives fewer cells than it gets.
"""

from collections.abc import Callable
from functools import cache, reduce

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float
from numpy.typing import NDArray

from hthroughput.kernels.tiles import join

# At 250 Hz, the points of a frame, which holds at most one beat, and the frames of a cell.
FRAME, CELL = 25, 5
FRAMES_PER_SECOND = 10
SAMPLES, LEVELS = 10, 3
SLOPE_GAIN = 3
# The baseline is the mean of the frames around, with these weights.
BASELINE = (1, 2, 3, 4, 5, 5, 5, 4, 3, 2, 1)
# In mV per 10 ms, below the step of a recorder: a quieter lead is not magnified any further.
FLOOR = 1e-3
# In e-folds of slope; and the largest input that the layers get.
JOLT, LIMIT = 2.0, 6.0
# The cells that `portray` loses at each end.
MARGIN = 13

_CUTOFF_HZ = 36


def portray(
    points: Float[Array, "cell frame cells"], present: Float[Array, "cell cells"]
) -> tuple[Float[Array, "cell inputs fewer"], Float[Array, "levels fewer"], Float[Array, " fewer"]]:
    """Each frame's derivative phase portrait at 100 Hz, scaled to the steepest slopes nearby.

    `points` are unfiltered mV, and `present` is 0 for the frames in a gap. Also gives each cell's
    scale, and that scale beside its own slope and the steepest of the seconds around. They tell a
    faint ECG from the P waves of a pause. Last come the cells' heights in mV.
    """
    smooth = _smooth(points)
    present = present[:, None]
    weighted = jnp.concatenate([smooth[:, -1:] * trim(present, 1), trim(present, 1)], axis=1)
    sums = reduce(jnp.add, map(jnp.multiply, BASELINE, _around(weighted, len(BASELINE) // 2)))
    baseline = sums[:, :1] / (sums[:, 1:] + 1e-9)
    earlier, _, later = _around(baseline, 1)
    tilt = (later - earlier) * reduce(lax.min, _around(trim(present, 2), 1)) / 2
    smooth, baseline, present = trim(smooth, 2), trim(baseline, 1), trim(present, 3)
    ramp = ((np.arange(SAMPLES, dtype=np.float32) + 0.5) / SAMPLES - 0.5)[None, :, None]
    samples = (smooth[:, :SAMPLES] - baseline - ramp * tilt) * present
    slopes = (smooth[:, SAMPLES:-1] - tilt * (SLOPE_GAIN / SAMPLES)) * present

    steepest = jnp.abs(slopes).max(axis=(0, 1))
    levels, scale = _scale(steepest, present.max(axis=(0, 1)))
    present, samples, slopes, tilt = (trim(x, MARGIN - 3) for x in (present, samples, slopes, tilt))
    scale = scale[None, None] * present
    # An electrode on the skin wanders, and an open input does not.
    wander = jnp.log(jnp.abs(tilt) * scale + 0.03) / 2 + 1
    # Hum, pacing spikes and a held value show above the band of the portrait.
    roughness = jnp.log(_bend(trim(points, MARGIN - 1)) * scale + 1e-3) / 3 + 1
    inputs = [x * lax.rsqrt(1 + jnp.abs(x)) for x in (samples * scale, slopes * scale)]
    inputs += [wander * present, roughness * present, present]
    height = samples.max(axis=(0, 1)) - samples.min(axis=(0, 1))
    return join([part.clip(-LIMIT, LIMIT) for part in inputs], 1), levels, height


def trim(x: Array, cells: int) -> Array:
    """Without so many cells at each end."""
    return lax.slice_in_dim(x, cells, x.shape[-1] - cells, axis=x.ndim - 1)


def _smooth(points: Array) -> Array:
    """Each frame's samples, their slopes and their mean. A cell goes at each end."""
    before, own, after = jnp.split(np.tile(frame_filters(), (CELL, 1, 1)) @ points, 3, axis=1)
    first = before[-1:, :, :-2] + own[:1, :, 1:-1] + after[1:2, :, 1:-1]
    middle = trim(before[:-2], 1) + trim(own[1:-1], 1) + trim(after[2:], 1)
    last = before[-2:-1, :, 1:-1] + own[-1:, :, 1:-1] + after[:1, :, 2:]
    return jnp.concatenate([first, middle, last])


def _around(frames: Array, reach: int) -> list[Array]:
    """The frames from `reach` before each to `reach` after. A cell goes at each end."""
    pieces = [frames[-reach:, :, :-2], trim(frames, 1), frames[:reach, :, 2:]]
    joined = jnp.concatenate(pieces)
    return [lax.slice_in_dim(joined, n, n + CELL) for n in range(2 * reach + 1)]


def _bend(points: Array) -> Array:
    """Each frame's mean second difference. A cell goes at each end."""
    own = jnp.split(trim(points, 1), FRAME, axis=1)
    row = [_around(points[:, -1:], 1)[0], *own, _around(points[:, :1], 1)[2]]
    steps = list(map(lax.sub, row[1:], row))
    return reduce(lax.add, map(lax.abs, map(lax.sub, steps[1:], steps))) / FRAME


def _scale(steepest: Array, recorded: Array) -> tuple[Array, Array]:
    """The levels and the factor to scale by, without ten cells at each end."""

    def over(width: int, operation: Callable[..., Array], values: Array) -> Array:
        count = len(values) - width + 1
        return reduce(operation, (lax.slice(values, (n,), (n + count,)) for n in range(width)))

    steepness = jnp.log1p(steepest / (SLOPE_GAIN * FLOOR))
    peaks = over(3, lax.max, steepness)
    # A jolt of a few seconds counts for little more than what lasts.
    lasting = lax.reduce_window(peaks, np.inf, lax.min, (7,), (1,), "VALID")
    lasting = lax.reduce_window(lasting, -np.inf, lax.max, (7,), (1,), "VALID")
    counted = trim(recorded, 7)
    level = over(7, lax.add, counted * jnp.minimum(trim(peaks, 6), lasting + JOLT))
    level /= over(7, lax.add, counted) + 1e-6
    widest = over(21, lax.max, steepness)
    levels = [jnp.minimum(level, 5) - 4.5, trim(steepness, 10) - level, widest - level]
    return (jnp.stack(levels) * trim(recorded, 10)[None]).clip(-LIMIT, LIMIT), jnp.exp(
        -level
    ) / FLOOR


def low_pass(points: NDArray[np.floating], at: NDArray[np.floating]) -> NDArray[np.float64]:
    """The (points, at) matrix that samples a signal without what lies above 30 to 48 Hz."""
    lag = points[:, None] - at
    window = np.i0(6 * np.sqrt(np.maximum(1 - (lag / FRAME) ** 2, 0))) * (np.abs(lag) < FRAME)
    taps = np.sinc(lag * (2 * _CUTOFF_HZ / (FRAME * FRAMES_PER_SECOND))) * window
    return np.asarray(taps / taps.sum(axis=0))


@cache
def frame_filters() -> NDArray[np.float32]:
    """What the frame before, a frame and the next add to its samples, their slopes and mean."""
    points, step = np.arange(-FRAME, 2.0 * FRAME), FRAME / SAMPLES
    at = (np.arange(SAMPLES) + 0.5) * step - 0.5
    samples = low_pass(points, at)
    slopes = SLOPE_GAIN * (low_pass(points, at + step / 2) - low_pass(points, at - step / 2))
    taps = np.column_stack([samples, slopes, samples.mean(axis=1)]).astype(np.float32)
    return np.hstack(np.split(taps, 3)).T
