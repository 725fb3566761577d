"""The beat network: from the derivative phase portraits of any number of leads to beats.

Every lead passes through the same layers, which also say how far to trust it at each moment. The
leads' features are averaged by that trust, and a head with seconds of context reads the average.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.layers import Weights, convolve, dense
from hthroughput.kernels.tiles import unfused

RATE = 125
# Points of a frame (80 ms), for which the network answers, and of a cell, which has one scale.
FRAME = 10
CELL = 8 * FRAME
# A tile is answered for, and read with a margin on each side; fifteen just cover a block. One call
# takes `ROWS` such pieces.
TILE = 194 * CELL
MARGIN = 8 * CELL
ROWS = 64

_WIDTH = 32
_BAR = 4
# In mV per point, about one step of a recorder: a quieter lead is not magnified any further.
_FLOOR = 1e-3

LAYERS = {
    "strokes": (3, FRAME, 24),
    "waves": (2, 2 * 24, _WIDTH),
    "setting": (5, _WIDTH + 3, 24),
    "tuning": (24, 2 * _WIDTH),
    "complexes": (3, _WIDTH, _WIDTH),
    "bars": (_BAR * _WIDTH, 40),
    "rhythm1": (3, 40, 40),
    "rhythm2": (5, 40, 40),
    "expected": (40, _BAR * _WIDTH),
    "verdict": (3, _WIDTH, _WIDTH),
    "outputs": (_WIDTH, 2),
}


def read_lead(
    weights: Weights, signal: Float[Array, "batch points"]
) -> tuple[Float[Array, "batch frames width"], Float[Array, "batch frames 1"]]:
    """A lead's features and the trust in them, from whole cells in mV that are zero in gaps."""
    return _read_portrait(weights, signal, *_portrait(signal))


def _read_portrait(
    weights: Weights, signal: Array, axes: list[Array], levels: Array
) -> tuple[Array, Array]:
    batch, cells = signal.shape[0], signal.shape[1] // CELL
    x = jax.nn.relu(_strokes(weights, axes))
    x = jax.nn.relu(convolve(weights, "waves", x))

    by_cell = (batch, cells, CELL // FRAME, _WIDTH)
    setting = jnp.concatenate([x.reshape(by_cell).max(axis=2), levels], axis=2)
    setting = jax.nn.relu(convolve(weights, "setting", setting))
    gain, bias = jnp.split(dense(weights, "tuning", setting)[:, :, None], 2, axis=3)
    y = (convolve(weights, "complexes", x).reshape(by_cell) * (1 + gain) + bias).reshape(x.shape)

    present = (signal[:, FRAME // 2 :: FRAME, None] != 0).astype(y.dtype)
    return jax.nn.relu(y), present * jnp.exp(4 * jnp.tanh(y[..., :1] / 2))


def judge_frames(
    weights: Weights,
    trusted: Float[Array, "batch frames width"],
    trust: Float[Array, "batch frames 1"],
) -> Float[Array, "batch frames 2"]:
    """The logit of a beat in each frame, and the frames from the frame's middle to that beat.

    Takes the sums over the leads of features times trust, and of trust.
    """
    x = trusted / (trust + 1e-6)
    bars = jax.nn.relu(dense(weights, "bars", x.reshape(len(x), -1, _BAR * _WIDTH)))
    for name in ("rhythm1", "rhythm2"):
        bars = bars + jax.nn.relu(convolve(weights, name, bars))
    x = convolve(weights, "verdict", x) + dense(weights, "expected", bars).reshape(x.shape)
    return dense(weights, "outputs", jax.nn.relu(x))


@jit_kernel(intricate=True)
def judge_tiles(
    weights: Weights,
    pieces: Float[Array, "rows span"],
    tiles: Int[Array, ""],
    leads: Int[Array, ""],
) -> tuple[Float[Array, "rows frames 2"], Float[Array, "rows frames"]]:
    """`judge_frames` for each tile, and the trust in each piece, without the margins.

    Row `tile * leads + lead` of `pieces` holds that lead's tile between its margins.
    """
    frames, inner = pieces.shape[1] // FRAME, slice(MARGIN // FRAME, -MARGIN // FRAME)

    def judge_tile(tile: Array, results: tuple[Array, Array]) -> tuple[Array, Array]:
        def add_lead(row: Array, sums: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            piece = pieces[row][None]
            features, trust = _read_portrait(weights, piece, *unfused(tiles > 0, _portrait, piece))
            trusts = sums[2].at[row].set(trust[0, inner, 0])
            return sums[0] + features * trust, sums[1] + trust, trusts

        sums = (jnp.zeros((1, frames, _WIDTH)), jnp.zeros((1, frames, 1)), results[1])
        trusted, trust, trusts = lax.fori_loop(tile * leads, (tile + 1) * leads, add_lead, sums)
        return results[0].at[tile].set(judge_frames(weights, trusted, trust)[0, inner]), trusts

    shape = (len(pieces), frames - 2 * MARGIN // FRAME)
    return lax.fori_loop(
        jnp.int32(0), tiles, judge_tile, (jnp.zeros((*shape, 2)), jnp.zeros(shape))
    )


def _portrait(signal: Array) -> tuple[list[Array], Array]:
    """The points (x[k], x[k] - x[k-1]) by cell, scaled to the steepest slopes nearby.

    Also gives each cell's levels: its scale, and that scale beside its own slope and the
    steepest of the seconds around. They tell a faint ECG from the P waves of a pause.
    """
    batch = len(signal)
    before = jnp.pad(signal[:, :-1], ((0, 0), (1, 0)))
    slope = jnp.where((signal != 0) & (before != 0), signal - before, 0).reshape(batch, -1, CELL)
    steepest = jnp.abs(slope).max(axis=2)
    present = (steepest > 0).astype(signal.dtype)
    own = jnp.log1p(steepest / _FLOOR)
    level = _moving(present * _moving(own, 3, lax.max), 5, lax.add)
    level /= _moving(present, 5, lax.add) + 1e-6
    levels = [jnp.minimum(level, 5) - 4.5, own - level, _moving(own, 13, lax.max) - level]

    scale = (jnp.exp(-level) / _FLOOR)[..., None]
    axes = [signal.reshape(slope.shape) * scale, 4 * slope * scale]
    return [axis * lax.rsqrt(1 + jnp.abs(axis)) for axis in axes], jnp.stack(levels, axis=2)


def _strokes(weights: Weights, axes: list[Array]) -> Array:
    """The first convolution, over half frames, with a frame's two halves side by side.

    As one banded matrix product it is much faster than as a convolution with so few channels.
    """
    half = FRAME // 2
    taps = weights["strokes.w"].reshape(3, 2, half, -1).swapaxes(0, 1).reshape(2, 3 * half, -1)
    shifted = [jnp.pad(taps, ((0, 0), (shift, half - shift), (0, 0))) for shift in (0, half)]
    banded = jnp.concatenate(shifted, axis=2).reshape(4 * FRAME, -1)
    windows = []
    for axis in axes:
        padded = jnp.pad(axis.reshape(len(axis), -1), ((0, 0), (half, half)))
        rows = padded.reshape(len(axis), -1, FRAME)
        windows += [rows[:, :-1], rows[:, 1:]]
    bias = jnp.concatenate([weights["strokes.b"]] * 2)
    return jnp.concatenate(windows, axis=2) @ banded + bias[None, None]


def _moving(values: Array, cells: int, operation: Callable[..., Array]) -> Array:
    return lax.reduce_window(values, 0.0, operation, (1, cells), (1, 1), "SAME")
