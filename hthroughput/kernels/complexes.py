"""Cut beats out of a lead as a few cosine coefficients, and find the peaks of their complexes."""

from functools import cache, partial

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int
from numpy.typing import NDArray

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.frames import low_pass
from hthroughput.kernels.rows import each, excerpt, map_rows
from hthroughput.kernels.tiles import in_one_piece, join

# The coefficients of a beat's QRS complex, T wave and P wave, and then its sharpest bends before
# and within the complex, which show a pacing spike.
QRS, T_WAVE, P_WAVE, BENDS = slice(0, 16), slice(16, 22), slice(22, 32), slice(32, 34)
# In points at 250 Hz: how far a peak may lie from the encoder's guess, and its feet from the peak.
PEAK_REACH, _FOOT = 16, 14

_NEAR = np.arange(-48.0, 48)
_BEAT = np.arange(-80.0, 112)
_COMPLEX = slice(49, 116)
_SLOPES_AT = np.arange(-31.0, 32, 2)
_PEAKS_AT = np.arange(-PEAK_REACH, PEAK_REACH + 1.0)
_TILES = 12


@jit_kernel()
def cut_complexes(
    signal: Float[Array, " points"],
    length: Int[Array, ""],
    beats: Int[Array, " capacity"],
    count: Int[Array, ""],
) -> tuple[Float[Array, "coefficients capacity"], Float[Array, "2 2 capacity"]]:
    """The coefficients of the first `count` beats in mV, and their peaks and troughs.

    The heights of peak and trough come first, and then their places in points from the beat. A beat
    is aligned by the centroid of its slopes, which unlike a peak never hops between two waves.
    """
    ends = signal[0], signal[length - 1]

    def cut(centre: Array, offsets: NDArray[np.float64]) -> Array:
        start = centre + int(offsets[0])
        recorded = lax.iota(jnp.int32, len(offsets)) + 1 <= length - start
        return jnp.where(recorded, excerpt(signal, start, len(offsets), ends[0]), ends[1])

    def with_bends(centre: Array) -> tuple[Array, Array, Array]:
        beat = cut(centre, _BEAT)
        bends = jnp.abs(beat[47:95] + beat[49:97] - 2 * beat[48:96])
        # Integers that are not negative have the order of the floats, and their maximum is quicker.
        most = lax.bitcast_convert_type(bends, jnp.int32).reshape(2, -1).max(axis=1)
        return beat, beat[_COMPLEX], lax.bitcast_convert_type(most, bends.dtype)

    def tile(rough: Array) -> tuple[Array, Array]:
        near = in_one_piece(partial(each, partial(cut, offsets=_NEAR)), rough)
        slopes, prominence = jnp.split(_project(_probes(), near), [len(_SLOPES_AT)])
        mass, moment = _moments() @ jnp.square(slopes)
        centroid = moment / (mass + 1e-12)
        shift = jnp.rint(centroid)
        beats, cores, bends = in_one_piece(
            partial(each, with_bends), rough + shift.astype(jnp.int32)
        )
        of_complex, of_waves = _cosines()
        qrs, drift = jnp.split(_project(of_complex, cores), 2)
        parts = [qrs + drift * (centroid - shift)[None], _project(of_waves, beats), bends.T]
        return join(parts, 0), _find_peaks(jnp.stack([prominence, -prominence]))

    found: tuple[Array, Array] = map_rows(tile, count, _TILES, beats, axis=-1)
    return found


def _project(columns: NDArray[np.float32], excerpts: Array) -> Float[Array, "columns excerpts"]:
    return lax.dot_general(columns.T, excerpts, (((1,), (1,)), ((), ())))


def _find_peaks(prominence: Float[Array, "2 points beats"]) -> Float[Array, "2 2 beats"]:
    """The height and the place of each highest peak, with a preference for near ones."""
    at = _PEAKS_AT.astype(np.float32)[None, :, None]
    score = prominence * np.exp(-0.5 * (at / PEAK_REACH) ** 2)
    height = score.max(axis=1, keepdims=True)
    best = jnp.where(score == height, at, -PEAK_REACH).max(axis=1, keepdims=True)
    best = best.clip(1 - PEAK_REACH, PEAK_REACH - 1)
    around = best.astype(jnp.int32) + (np.arange(-1, 2, dtype=np.int32) + PEAK_REACH)[None, :, None]
    near = jnp.take_along_axis(prominence, around, 1, mode="promise_in_bounds")
    before, top, after = jnp.unstack(near, axis=1)
    shift = ((before - after) / (2 * jnp.minimum(before - 2 * top + after, -1e-9))).clip(-2, 2)
    return jnp.stack([height[:, 0], best[:, 0] + shift])


@cache
def _probes() -> NDArray[np.float32]:
    """From an excerpt to its slopes, and to how far each point stands above its two feet."""
    slopes = low_pass(_NEAR, _SLOPES_AT + 1) - low_pass(_NEAR, _SLOPES_AT - 1)
    feet = (low_pass(_NEAR, _PEAKS_AT - _FOOT) + low_pass(_NEAR, _PEAKS_AT + _FOOT)) / 2
    return np.hstack([slopes, low_pass(_NEAR, _PEAKS_AT) - feet]).astype(np.float32)


@cache
def _moments() -> NDArray[np.float32]:
    window = np.cos(np.pi / 2 * _SLOPES_AT / 32) ** 2
    return np.stack([window, window * _SLOPES_AT]).astype(np.float32)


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
def _cosines() -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """From a complex to its coefficients and their change with a shift; from a beat to the rest."""
    qrs, late, early = (_tapered(_BEAT - shift, -30, 34, range(2, 18)) for shift in (0, 0.5, -0.5))
    t_wave, p_wave = _tapered(_BEAT, 14, 112, range(2, 8)), _tapered(_BEAT, -78, -14, range(2, 12))
    of_complex = np.hstack([qrs, late - early], dtype=np.float32)[_COMPLEX]
    return of_complex, np.hstack([t_wave, p_wave], dtype=np.float32)
