"""P onset and offset, T peak and T end: one answer per beat, from all usable leads."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.calls import in_calls, room
from hthroughput.holter.waves.like_beats import BAND, Groups, LikeBeats
from hthroughput.holter.weights import load_weights
from hthroughput.kernels.like_beats import GROUPS
from hthroughput.kernels.waves import BEAT, MARKS, POINTS, arrange, locate_waves
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

# The weight in its average of a beat whose snippet runs off the record.
_CUT_SHORT = 0.01
# Only this many groups of a run are read, so that noise costs no more.
_SHAPES = 5


def wave_groups(block: Block, like: LikeBeats) -> Groups:
    """The groups whose averages the network reads."""
    points = like.points.ravel()[: like.count]
    whole = (points >= BEAT) & (points + (POINTS - BEAT) <= block.length)
    return like.groups(_SHAPES, np.where(whole, 1, _CUT_SHORT))


def find_waves(block: Block, like: LikeBeats, models: str = "") -> NDArray[np.float64]:
    """The four marks as (beats, marks), in points from the block's start; NaN where not seen."""
    groups = wave_groups(block, like)
    beats, points = np.flatnonzero(groups.of_beat >= 0), like.points.ravel()[: like.count]
    group = groups.of_beat[beats]
    # An early beat shortens one of the intervals beside it, so each beat gives its longer one.
    sides = np.diff(points, prepend=points[:1]), np.diff(points, append=points[-1:])
    intervals = np.bincount(group, np.maximum(*sides)[beats].clip(FS // 4)) / groups.sizes
    leads = [trace.on_device(BAND) for trace in block.traces]
    kernel = partial(locate_waves, load_weights("waves", models, arrange), leads)
    rows = groups.points, groups.shares, groups.sizes, intervals.astype(np.float32)
    found = in_calls(kernel, room(block, GROUPS), *rows)
    marks = np.full((like.count, MARKS), np.nan)
    marks[beats] = found[group, :, groups.places[beats]] + points[beats, None]
    return marks
