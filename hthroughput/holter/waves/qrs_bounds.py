"""QRS onset and offset: one answer per beat, from all usable leads."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.calls import in_calls, room
from hthroughput.holter.waves.like_beats import LikeBeats
from hthroughput.holter.weights import load_weights
from hthroughput.kernels.like_beats import GROUPS
from hthroughput.kernels.qrs_bounds import arrange, locate_bounds
from hthroughput.signal.blocks import Block
from hthroughput.signal.filters import Band

Points = NDArray[np.float64]

# CPSD's default band, so it usually costs nothing. It leaves 50 Hz hum, which the kernel takes.
BAND = Band(1.0, 100.0, 4, (60,))
# A bound lies at least this many points from its beat.
_NEAREST = 3


def delineate(
    block: Block, positions: Points, like: LikeBeats, models: str = ""
) -> tuple[Points, Points]:
    """The QRS onset and offset of every beat, in points from the block's start."""
    groups = like.groups()
    leads = [trace.on_device(BAND) for trace in block.traces]
    kernel = partial(locate_bounds, load_weights("qrs_bounds", models, arrange), leads)
    bounds = in_calls(kernel, room(block, GROUPS), groups.points, groups.shares, groups.sizes)
    onset, offset = bounds[groups.of_beat, :, groups.places].T + like.points.ravel()[: like.count]
    return np.minimum(onset, positions - _NEAREST), np.maximum(offset, positions + _NEAREST)
