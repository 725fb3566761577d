"""Beat types: measure each beat's shape within its block, then classify over the whole record."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType
from hthroughput.methods.block import Block
from hthroughput.methods.filters import Band

Measures = dict[str, NDArray[Any]]


def measure_beats(
    block: Block, positions: NDArray[np.float64], usable: NDArray[np.bool_], models: str
) -> Measures:
    """Each beat's correlation with the block's median beat."""
    if not len(positions):
        return {"likeness": np.zeros(0, np.float16)}
    points = np.clip(positions.astype(int)[:, None] + np.arange(-24, 32, 2), 0, block.length - 1)
    beats = np.hstack([trace.band(Band(1.0, 30.0))[points] for trace in block.traces])
    beats /= np.linalg.norm(beats, axis=1, keepdims=True) + 1e-9
    return {"likeness": (beats @ np.median(beats, axis=0)).astype(np.float16)}


def classify(
    times: NDArray[np.float64],
    measures: Measures,
    af: NDArray[np.bool_],
    readable: NDArray[np.bool_],
    models: str,
) -> NDArray[np.uint8]:
    """The `BeatType` of each beat, at `times` in seconds."""
    types = np.full(len(times), BeatType.N, np.uint8)
    intervals = np.diff(times)
    types[2:][intervals[1:] < 0.8 * intervals[:-1]] = BeatType.S
    types[af[np.minimum(times.astype(int), len(af) - 1)]] = BeatType.N
    types[measures["likeness"] < 0.6] = BeatType.V
    return types
