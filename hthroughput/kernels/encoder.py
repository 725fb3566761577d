"""The encoder: from any number of leads to beats, and to what each half second holds.

Every lead passes through the same layers, which also say how far to trust it at each moment. The
leads' features are averaged by that trust, and heads with seconds of context read the average.
Arrays are laid out as in `frames`. `training/beats/network.py` is the same network as it is fitted.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int
from numpy.typing import NDArray

from hthroughput.kernels.compiling import jit_kernel
from hthroughput.kernels.frames import CELL, FRAME, MARGIN, portray, trim
from hthroughput.kernels.tiles import in_one_piece, join, map_tiles, take_rows

WIDTH = 32
DILATIONS = (1, 2, 4)
# What the heads give for each frame and for each cell.
FRAME_OUTPUTS = ("beat", "pointer", "ectopic")
CELL_OUTPUTS = ("ventricular", "fibrillation", "unreadable", "silent", "af", "flutter")
# In cells: how far a lead's layers and the heads read, and all steps together.
_LEAD_MARGIN, _HEAD_MARGIN = 4, sum(DILATIONS)
_REACH = MARGIN + _LEAD_MARGIN + _HEAD_MARGIN
# The cells in a tile of a lead and of the heads. With the margins they fill a product's vectors.
_BLOCK_TILES, _STRIP_TILES, _MOST_STRIP_CELLS = (312, 242), (76, 62), 1000
# A unit whose weights are below this share of its layer's largest was given up by the fit.
_DEAD = 0.01

Floats = NDArray[np.float32]
# Each layer's matrices, with a row for each output, and its bias as a column.
Layers = Mapping[str, tuple[Array, Array]]


def arrange(weights: Mapping[str, Floats]) -> dict[str, tuple[Floats, Floats]]:
    """The fitted weights as the kernels read them, without the units that never fire."""
    w = {name[:-2]: np.array(x, ndmin=3) for name, x in weights.items() if name.endswith(".w")}
    bias = {name: np.asarray(weights[f"{name}.b"]) for name in w}

    def prune(name: str) -> NDArray[np.intp]:
        size = np.abs(w[name]).sum(axis=(0, 1))
        live = np.flatnonzero((size >= _DEAD * size.max()) | (bias[name] > 0))
        w[name], bias[name] = w[name][..., live], bias[name][live]
        return live

    waves, setting, surroundings = map(prune, ("waves", "setting", "surroundings"))
    w["complexes"][1] += np.eye(WIDTH, dtype=np.float32)
    w["complexes"] = w["complexes"][:, waves]
    highest, mean, levels = np.split(w["setting"], [WIDTH, 2 * WIDTH], axis=1)
    w["setting"] = np.hstack([highest[:, waves], mean[:, waves] / CELL, levels])
    w["surroundings"] = w["surroundings"][:, setting]
    w["tuning"] = np.dstack([w["tuning"], w.pop("noisy")])[:, np.append(setting, surroundings)]
    bias["tuning"] = np.append(bias["tuning"] + np.repeat([1, 0], WIDTH), bias["noisy"])
    frames, highest, mean = np.split(w["cells"], [CELL * WIDTH, (CELL + 1) * WIDTH], axis=1)
    w["cells"] = np.hstack([frames + np.tile(mean / CELL, (CELL, 1)), highest])

    matrices = {name: taps.swapaxes(1, 2).reshape(-1, taps.shape[1]) for name, taps in w.items()}
    matrices["frame_outputs"] = np.tile(matrices["frame_outputs"], (CELL, 1, 1))
    for name in ("strokes", "waves", "complexes", "verdict"):
        matrices[name] = np.einsum("pt,tio->poi", _powers(3), w[name])
    return {
        name: (matrix.astype(np.float32), bias[name][:, None].astype(np.float32))
        for name, matrix in matrices.items()
    }


@jit_kernel()
def encode_lead(
    layers: Layers,
    signal: Float[Array, " points"],
    present: Bool[Array, " frames"],
    count: Int[Array, ""],
) -> tuple[Float[Array, "cell width room"], Float[Array, "rows cells"]]:
    """The first `count` cells of a lead, for `read_leads`: its features times trust, and trust.

    Also gives, by cell, each frame's trust, the log odds of being noisy, and the height in mV.
    """
    rows = signal.reshape(-1, CELL * FRAME)
    (size, heads), ends = _tiles(len(rows)), (rows[0, 0], rows[count - 1, -1])
    # The features begin a margin early, and have room for the heads' last tile.
    room = _round_up(_round_up(len(rows), heads) + 2 * _HEAD_MARGIN, size)
    span = size + 2 * (MARGIN + _LEAD_MARGIN)
    recorded = present.reshape(-1, CELL).T.astype(np.float32)
    recorded = jnp.pad(recorded, ((0, 0), (_REACH, room + _REACH - len(rows))))

    def tile(first: Array) -> tuple[Array, Array]:
        cell = (first - _REACH + jnp.arange(span))[:, None]
        held = jnp.where(cell < 0, *ends)
        piece = jnp.where((cell >= 0) & (cell < count), rows.take(cell[:, 0], 0, mode="clip"), held)
        points = piece.T.reshape(CELL, FRAME, span)
        inputs, levels, height = portray(points, take_rows(recorded, first, span, axis=1))
        features, trust, noisy = _encode(layers, inputs, levels)
        own = jnp.vstack([trust[:, 0], noisy, trim(height, _LEAD_MARGIN)])
        return join([features * trust, trust], 1), own

    trusted, by_cell = map_tiles(tile, count + 2 * _HEAD_MARGIN, size, room, axis=-1)
    return trusted, by_cell[:, _HEAD_MARGIN:]


@jit_kernel()
def read_leads(
    layers: Layers, leads: Sequence[Float[Array, "cell width room"]], count: Int[Array, ""]
) -> tuple[Float[Array, "cell outputs cells"], Float[Array, "heads cells"]]:
    """`FRAME_OUTPUTS` and `CELL_OUTPUTS` for the first `count` cells, from all encoded leads.

    All are log odds but the pointer, which is the frames from a frame's middle to its beat.
    """
    room = leads[0].shape[2]
    size = _tiles(room)[1]

    def tile(first: Array) -> tuple[Array, Array]:
        pieces = (take_rows(lead, first, size + 2 * _HEAD_MARGIN, axis=2) for lead in leads)
        sums = reduce(lax.add, pieces)
        return _read_heads(layers, in_one_piece(lax.mul, sums[:, :-1], 1 / (sums[:, -1:] + 1e-6)))

    capacity = (room - 2 * _HEAD_MARGIN) // size * size
    by_frame, by_cell = map_tiles(tile, count, size, capacity, axis=-1)
    return by_frame, by_cell


def _encode(layers: Layers, inputs: Array, levels: Array) -> tuple[Array, Array, Array]:
    """A lead's features and the trust in them by frame, and by cell its log odds of being noisy."""
    x = _relu(_over_frames(layers["waves"], _relu(_over_frames(layers["strokes"], inputs))))
    pooled = [reduce(operation, jnp.unstack(x)) for operation in (lax.max, lax.add)]
    setting = _relu(_over_cells(layers["setting"], join([*pooled, trim(levels, 2)], 0)))
    setting = jnp.vstack([trim(setting, 2), _relu(_over_cells(layers["surroundings"], setting))])
    gain, bias, noisy = jnp.split(_over_cells(layers["tuning"], setting), [WIDTH, 2 * WIDTH])
    y = trim(_over_frames(layers["complexes"], x), 1) * gain[None] + bias[None]
    trust = trim(inputs[:, -1:], _LEAD_MARGIN) * jnp.exp(4 * jnp.tanh(y[:, :1] / 2))
    return _relu(y), trust, noisy


def _read_heads(layers: Layers, features: Array) -> tuple[Array, Array]:
    pooled = [features.reshape(CELL * WIDTH, -1), reduce(lax.max, jnp.unstack(features))]
    cells = _relu(_over_cells(layers["cells"], join(pooled, 0)))
    for step in DILATIONS:
        cells = trim(cells, step) + _relu(_over_cells(layers[f"context{step}"], cells, step))
    expected = _over_cells(layers["expected"], cells).reshape(CELL, WIDTH, -1)
    verdict = _over_frames(layers["verdict"], trim(features, _HEAD_MARGIN - 1))
    matrix, bias = layers["frame_outputs"]
    return matrix @ _relu(verdict + expected) + bias[None], _over_cells(
        layers["cell_outputs"], cells
    )


def _over_frames(layer: tuple[Array, Array], x: Array) -> Array:
    """A convolution of three frames. A cell goes at each end.

    By Winograd's method, a cell's five frames take seven products instead of fifteen.
    """
    (matrix, bias), spread = layer, np.linalg.inv(_powers(CELL + 2)).astype(np.float32)
    frames = [x[-1:, :, :-2], *jnp.split(trim(x, 1), CELL), x[:1, :, 2:]]
    products = matrix @ reduce(jnp.add, map(jnp.multiply, spread[..., None, None], frames))
    gathered = _powers(CELL).T.astype(np.float32) @ products.reshape(CELL + 2, -1)
    return jnp.reshape(gathered, (CELL, *products.shape[1:])) + bias[None]


def _powers(count: int) -> NDArray[np.float64]:
    """What takes a polynomial's coefficients to its values at six small numbers and at infinity."""
    return np.vstack([np.vander([0, 1, -1, 2, -2, 0.5], count, increasing=True), np.eye(count)[-1]])


def _over_cells(layer: tuple[Array, Array], x: Array, step: int = 1) -> Array:
    matrix, bias = layer
    taps = jnp.split(matrix @ x, len(matrix) // len(bias))
    count = x.shape[1] - step * (len(taps) - 1)
    return sum((tap[:, n * step : n * step + count] for n, tap in enumerate(taps)), bias)


def _relu(x: Array) -> Array:
    return lax.max(x, np.float32(0))


def _tiles(cells: int) -> tuple[int, int]:
    return _BLOCK_TILES if cells > _MOST_STRIP_CELLS else _STRIP_TILES


def _round_up(number: int, unit: int) -> int:
    return -(-number // unit) * unit
