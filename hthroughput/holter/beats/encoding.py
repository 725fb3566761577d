"""Run the encoder over the leads of a block."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jax import Array
from numpy.typing import NDArray

from hthroughput.kernels.encoder import (
    CELL_OUTPUTS,
    FRAME_OUTPUTS,
    Layers,
    encode_lead,
    read_leads,
)
from hthroughput.kernels.frames import CELL, FRAME, FRAMES_PER_SECOND
from hthroughput.kernels.tiles import pad_to
from hthroughput.signal.blocks import Block

Floats = NDArray[np.float32]


@dataclass(frozen=True)
class Encoding:
    """What the encoder says of each tenth of a second (frame) and each half second (cell).

    Attributes:
        frames, cells: the heads' outputs by name.
        trust: (leads, frames), zero in a gap.
        noisy, height: (leads, cells), the log odds of noise and the peak-to-peak mV.
    """

    frames: dict[str, Floats]
    cells: dict[str, Floats]
    trust: Floats
    noisy: Floats
    height: Floats


def recorded_frames(block: Block) -> NDArray[np.bool_]:
    """Which frames of each lead are signal. The line across a gap that fills no frame is."""
    present = np.ones((len(block.traces), block.seconds * FRAMES_PER_SECOND), bool)
    for lead, trace in zip(present, block.traces, strict=True):
        if len(trace.gap_spans):
            lead[:] = ~trace.gaps.reshape(-1, FRAME).all(axis=1)
    present[:, -(-block.length // FRAME) :] = False
    return present


def encode_leads(layers: Layers, signals: Sequence[Array], present: NDArray[np.bool_]) -> Encoding:
    """Encode as many frames of each signal as `present` has."""
    cells = present.shape[1] // CELL
    count, masks = np.int32(cells), (pad_to(lead, len(signals[0]) // FRAME) for lead in present)
    leads = [encode_lead(layers, *lead, count) for lead in zip(signals, masks, strict=True)]
    heads = read_leads(layers, [trusted for trusted, _ in leads], count)
    by_frame, by_cell = (np.asarray(outputs)[..., :cells] for outputs in heads)
    by_lead = np.array([np.asarray(own)[:, :cells] for _, own in leads])
    return Encoding(
        dict(zip(FRAME_OUTPUTS, _in_time(by_frame.swapaxes(0, 1)), strict=True)),
        dict(zip(CELL_OUTPUTS, by_cell, strict=True)),
        _in_time(by_lead[:, :CELL]),
        noisy=by_lead[:, CELL],
        height=by_lead[:, CELL + 1],
    )


def _in_time(rows: Floats) -> Floats:
    """From (rows, place in the cell, cells) to (rows, frames)."""
    return np.stack(list(rows.swapaxes(0, 1)), axis=2).reshape(len(rows), -1)
