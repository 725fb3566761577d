"""Cut beats out of a lead as a few cosine coefficients, and find the peaks of their complexes."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.frames import low_pass
from hthroughput.kernels.tiles import map_tiles, take_rows
from hthroughput.kernels.windows import cut, hold_ends

# The coefficients of a beat's QRS complex, T wave and P wave, and then its sharpest bends before
# and within the complex, which show a pacing spike.
QRS, T_WAVE, P_WAVE, BENDS = slice(0, 16), slice(16, 22), slice(22, 32), slice(32, 34)
# In points at 250 Hz: how far a peak may lie from the encoder's guess, and its feet from the peak.
PEAK_REACH, _FOOT = 16, 14

_NEAR = np.arange(-48.0, 48)
_BEAT = np.arange(-80.0, 112)
_SLOPES_AT = np.arange(-31.0, 32, 2)
_PEAKS_AT = np.arange(-PEAK_REACH, PEAK_REACH + 1.0)
_TILE = 256
# The farthest that an excerpt reaches from the encoder's guess.
_MARGIN = 160


@jit_kernel()
def cut_complexes(
    signal: Float[Array, " points"],
    length: Int[Array, ""],
    beats: Int[Array, " capacity"],
    count: Int[Array, ""],
) -> tuple[Float[Array, "capacity coefficients"], Float[Array, "capacity 2 2"]]:
    """The coefficients of the first `count` beats in mV, and their peaks and troughs.

    Each peak and each trough has its height, and its place in points from the beat. A beat is
    aligned by the centroid of its slopes, which unlike a peak never hops between two waves.
    """
    held = hold_ends(signal, length, _MARGIN, _MARGIN)

    def excerpts(centres: Array, offsets: NDArray[np.float64]) -> Array:
        return cut(held, centres + (_MARGIN + int(offsets[0])), len(offsets))

    def tile(first: Array) -> tuple[Array, Array]:
        rough = take_rows(beats, first, _TILE)
        slopes, prominence = jnp.split(excerpts(rough, _NEAR) @ _probes(), [len(_SLOPES_AT)], 1)
        mass, moment = (jnp.square(slopes) @ _moments()).T
        centroid = moment / (mass + 1e-12)
        shift = jnp.rint(centroid)
        beat = excerpts(rough + shift.astype(jnp.int32), _BEAT)
        waves, drift = jnp.split(beat @ _cosines(), [P_WAVE.stop], axis=1)
        qrs = waves[:, QRS] + drift * (centroid - shift)[:, None]
        bends = jnp.abs(beat[:, 47:95] + beat[:, 49:97] - 2 * beat[:, 48:96])
        parts = [qrs, waves[:, QRS.stop :], bends.reshape(_TILE, 2, -1).max(axis=2)]
        extremes = jax.vmap(_find_peak, out_axes=1)(jnp.stack([prominence, -prominence]))
        return jnp.concatenate(parts, axis=1), extremes

    found: tuple[Array, Array] = map_tiles(tile, count, _TILE, len(beats))
    return found


def _find_peak(prominence: Array) -> Array:
    """The height and the place of each row's highest peak, with a preference for near ones."""
    score = prominence * np.exp(-0.5 * (_PEAKS_AT[None] / PEAK_REACH) ** 2, dtype=np.float32)
    height, places = score.max(axis=1), np.arange(len(_PEAKS_AT), dtype=np.float32)[None]
    best = jnp.where(score == height[:, None], places, 0).max(axis=1).clip(1, 2 * PEAK_REACH - 1)
    around = best.astype(jnp.int32)[:, None] + np.arange(-1, 2, dtype=np.int32)[None]
    before, top, after = jnp.take_along_axis(prominence, around, 1, mode="promise_in_bounds").T
    shift = ((before - after) / (2 * jnp.minimum(before - 2 * top + after, -1e-9))).clip(-2, 2)
    return jnp.stack([height, best - PEAK_REACH + shift], axis=1)


@cache
def _probes() -> NDArray[np.float32]:
    """From an excerpt to its slopes, and to how far each point stands above its two feet."""
    slopes = low_pass(_NEAR, _SLOPES_AT + 1) - low_pass(_NEAR, _SLOPES_AT - 1)
    feet = (low_pass(_NEAR, _PEAKS_AT - _FOOT) + low_pass(_NEAR, _PEAKS_AT + _FOOT)) / 2
    return np.hstack([slopes, low_pass(_NEAR, _PEAKS_AT) - feet]).astype(np.float32)


@cache
def _moments() -> NDArray[np.float32]:
    window = np.cos(np.pi / 2 * _SLOPES_AT / 32) ** 2
    return np.column_stack([window, window * _SLOPES_AT]).astype(np.float32)


def _tapered(at: NDArray[np.float64], start: int, stop: int, orders: range) -> NDArray[np.float64]:
    """Columns that take cosine coefficients between two points, blind to a level and a tilt."""
    phase = (at - start) / (stop - start)
    fade = np.sin(np.pi / 2 * np.clip(np.minimum(phase, 1 - phase) / 0.15, 0, 1))[:, None] ** 2
    columns = np.cos(np.pi * np.outer(phase, orders)) * fade * (2 / (stop - start))
    lines = np.column_stack([np.ones(len(at)), phase])
    return np.asarray(
        columns - fade * lines @ np.linalg.solve(lines.T @ (fade * lines), lines.T @ columns)
    )


@cache
def _cosines() -> NDArray[np.float32]:
    """From an excerpt to its coefficients, and to how the complex's change with a shift."""
    qrs, late, early = (_tapered(_BEAT - shift, -30, 34, range(2, 18)) for shift in (0, 0.5, -0.5))
    t_wave, p_wave = _tapered(_BEAT, 14, 112, range(2, 8)), _tapered(_BEAT, -78, -14, range(2, 12))
    return np.hstack([qrs, t_wave, p_wave, late - early]).astype(np.float32)
