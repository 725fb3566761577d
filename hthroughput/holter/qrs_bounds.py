"""QRS onset and offset: one answer per beat, from all usable leads."""

import numpy as np
from numpy.typing import NDArray

from hthroughput.methods.block import Block
from hthroughput.methods.filters import Band

Points = NDArray[np.float64]

_BAND = Band(1.0, 30.0)
_REACH = 25


def delineate(
    block: Block, positions: Points, usable: NDArray[np.bool_], models: str = ""
) -> tuple[Points, Points]:
    """The QRS onset and offset of every beat, in points from the block's start."""
    around = np.rint(positions).astype(np.intp)[:, None] + np.arange(-_REACH, _REACH + 2)
    slopes = sum(np.abs(np.diff(t.band(_BAND).take(around, mode="clip"))) for t in block.traces)
    steep = slopes >= 0.15 * np.max(slopes, axis=1, keepdims=True)
    before = np.maximum(_REACH - steep.argmax(axis=1), 3)
    after = np.maximum(_REACH - steep[:, ::-1].argmax(axis=1), 3)
    return positions - before, positions + after
