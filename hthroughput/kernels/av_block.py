"""The network that looks for P waves without a QRS complex, and for the block that they mean.

Its first layers find P waves in one lead. The later ones compare them with the beats over several
seconds to each side.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import (
    Columns,
    Fitted,
    Weights,
    compress,
    dense,
    rectified,
    slopes,
    turned,
)
from hthroughput.kernels.like_beats import FS
from hthroughput.kernels.rows import Leads, map_rows
from hthroughput.kernels.tiles import in_one_piece
from hthroughput.kernels.windows import cut

# A window's seconds, of which the network reads every `STEP`-th point, `FRAME` of those at a time.
SECONDS, STEP, FRAME = 16, 4, 5
SAMPLES = SECONDS * FS // STEP
# The later layers take this many frames at a time.
POOL = 5
# A call takes this many windows, each with at most so many beats.
WINDOWS, BEATS = 32, 48
# What stands in the place of the beats that a window does not have.
NO_BEAT = -1000.0

_TILES = 16
_WIDTH, _WIDE = 24, 40
_LEVEL_GAIN, _SLOPE_GAIN = 10, 24
_WAVE_DILATIONS = {"wave1": 1, "wave2": 2, "wave3": 4}
_RHYTHM_DILATIONS = {"rhythm1": 1, "rhythm2": 2, "rhythm3": 4, "rhythm4": 8, "rhythm5": 3}
# The mean of the whole window joins in before this layer.
_WITH_CONTEXT = "rhythm4"

LAYERS = {
    "strokes": (3 * 3 * FRAME, _WIDTH),
    **dict.fromkeys(_WAVE_DILATIONS, (3 * _WIDTH, _WIDTH)),
    "p_wave": (_WIDTH, 2),
    "pool": (POOL * _WIDTH, _WIDE),
    **dict.fromkeys(_RHYTHM_DILATIONS, (3 * _WIDE, _WIDE)),
    "context": (_WIDE, _WIDE),
    "block": (_WIDE, 2),
}


def arrange(weights: Fitted) -> Fitted:
    """The fitted weights, as `read_windows` takes them."""
    return turned(weights, {"strokes", *_WAVE_DILATIONS, *_RHYTHM_DILATIONS})


def beat_marks(beats: Float[Array, " beats"]) -> Float[Array, " samples"]:
    """A triangle of height one at each beat, given in samples from the window's start."""

    def nearest(beats: Array) -> Array:
        def closer(away: Array, beat: Array) -> tuple[Array, None]:
            own = lax.abs(lax.iota(jnp.float32, SAMPLES) - beat)
            return jnp.where(own < away, own, away), None

        return lax.scan(closer, jnp.full(SAMPLES, np.inf, jnp.float32), beats)[0]

    away = in_one_piece(nearest, beats)
    return jnp.maximum(1 - away / 3, 0)


def read_windows(
    weights: Weights, leads: Float[Array, "windows samples"], marks: Float[Array, "windows samples"]
) -> tuple[Float[Array, "windows 2 frames"], Float[Array, "windows 2 pools"]]:
    """Log odds of a P wave and of one without a beat; and of block and of its third degree."""
    frames, pools = (Columns(1, SAMPLES // size, len(leads)) for size in (FRAME, FRAME * POOL))
    powers = jnp.stack([marks, marks * leads**2, marks * leads**3])
    total, energy, skew = powers @ np.ones((SAMPLES, 1), np.float32)
    gain = jnp.where(skew < 0, -0.5, 0.5) * lax.rsqrt(energy / (total + 1e-6) + 1e-12)
    level = (leads * gain)[:, None]
    views = compress(_LEVEL_GAIN * level), compress(_SLOPE_GAIN * slopes(level)), 2 * marks[:, None]
    x = frames.cut(*views)
    x = frames.three_taps(weights, "strokes", x, 1)
    for name, dilation in _WAVE_DILATIONS.items():
        x = frames.three_taps(weights, name, x, dilation, x)
    p_waves = dense(weights, "p_wave", x)
    x = x.reshape(_WIDTH, -1, POOL, len(leads)).transpose(2, 0, 1, 3).reshape(POOL * _WIDTH, -1)
    x = rectified(weights, "pool", x)
    for name, dilation in _RHYTHM_DILATIONS.items():
        if name == _WITH_CONTEXT:
            x += pools.spread(dense(weights, "context", pools.mean(x)))
        x = pools.three_taps(weights, name, x, dilation, x)
    return frames.by_point(p_waves, 1), pools.by_point(dense(weights, "block", x), 1)


@jit_kernel()
def judge_windows(
    weights: Weights,
    leads: Leads,
    starts: Int[Array, " windows"],
    beats: Float[Array, "windows beats"],
    count: Int[Array, ""],
) -> Float[Array, "windows leads seconds 3"]:
    """Each second's log odds of block, of third degree, and of its likeliest P wave without a beat.

    `starts` are in points, and `beats` in points from them.
    """

    def by_second(odds: Array) -> Array:
        return odds.repeat(2, axis=-1).reshape(*odds.shape[:-1], SECONDS, -1)

    def tile(starts: Array, beats: Array) -> Array:
        windows = jnp.stack([cut(lead, starts, SECONDS * FS)[:, ::STEP] for lead in leads], axis=1)
        marks = jax.vmap(beat_marks)(beats / STEP).repeat(len(leads), axis=0)
        p_waves, block = read_windows(weights, windows.reshape(marks.shape), marks)
        odds = [by_second(block).mean(axis=3), by_second(p_waves[:, 1:]).max(axis=3)]
        return jnp.hstack(odds).swapaxes(1, 2).reshape(len(starts), -1, SECONDS, 3)

    odds: Array = map_rows(tile, count, _TILES, starts, beats)
    return odds
