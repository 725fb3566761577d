"""Run the network of AV block where the beats leave room for a blocked P wave."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.calls import in_calls, room
from hthroughput.holter.waves.like_beats import BAND
from hthroughput.holter.weights import load_weights
from hthroughput.kernels.av_block import BEATS, NO_BEAT, SECONDS, WINDOWS, arrange, judge_windows
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block

Points = NDArray[np.float64]
Mask = NDArray[np.bool_]

# Each window answers for this many seconds in its middle.
_HOP = 12
# An interval can hide a P wave if it is this long, or less long but this many times a neighbour.
_SLOW_SECONDS, _SUDDEN_SECONDS, _SUDDEN = 1.0, 0.8, 1.3
# Of this many windows only the one with the longest interval is read, unless block is near or
# the whole record has no more.
_SAMPLED = 12
_NEAR_ODDS, _UNREAD_ODDS = -1.0, -10.0


def search_block(
    block: Block, positions: Points, usable: Mask, models: str = ""
) -> NDArray[np.float32]:
    """(seconds, 3) log odds as `judge_windows` gives them, joined over the usable leads."""
    longest = _longest_intervals(block, positions, usable)
    odds = np.full((len(longest) * _HOP, 3), _UNREAD_ODDS, np.float32)
    wanted = longest > 0
    # An episode reaches some seconds beyond its long intervals.
    unread = np.convolve(wanted, np.ones(3))[1:-1] > 0
    if len(longest) <= _SAMPLED:
        wanted = unread.copy()
    else:
        best = np.pad(longest, (0, -len(longest) % _SAMPLED)).reshape(-1, _SAMPLED).argmax(axis=1)
        wanted &= np.arange(len(longest)) % _SAMPLED == best.repeat(_SAMPLED)[: len(longest)]
    while wanted.any():
        windows = np.flatnonzero(wanted)
        odds.reshape(-1, _HOP, 3)[windows] = _read(block, positions, usable, windows, models)
        unread &= ~wanted
        hits = odds[:, 0].reshape(-1, _HOP).max(axis=1) > _NEAR_ODDS
        near = np.convolve(hits, np.ones(2 * _SAMPLED + 1))[_SAMPLED:-_SAMPLED] > 0
        wanted = unread & near
    return odds[: block.seconds]


def _longest_intervals(block: Block, positions: Points, usable: Mask) -> Points:
    """For each window, the longest interval of its own seconds that can hide a P wave; or 0."""
    longest = np.zeros(-(-block.seconds // _HOP))
    intervals = np.diff(positions) / FS
    beside = np.minimum(np.append(intervals, np.inf)[1:], np.append(np.inf, intervals)[:-1])
    roomy = intervals >= np.clip(_SUDDEN * beside, _SUDDEN_SECONDS, _SLOW_SECONDS)
    lost = np.append(0, np.cumsum(~usable.any(axis=0)))
    seconds = (positions.astype(np.intp) // FS).clip(0, block.seconds - 1)
    roomy &= lost[seconds[1:] + 1] == lost[seconds[:-1]]
    middles = (seconds[:-1] + seconds[1:]) // 2
    np.maximum.at(longest, middles[roomy] // _HOP, intervals[roomy])
    return longest


def _read(
    block: Block, positions: Points, usable: Mask, windows: NDArray[np.intp], models: str
) -> NDArray[np.float32]:
    """The (windows, `_HOP`, 3) log odds of the seconds that these windows answer for."""
    starts = (windows * _HOP - (SECONDS - _HOP) // 2).clip(0, max(block.seconds - SECONDS, 0))
    numbers = np.searchsorted(positions, starts * FS)[:, None] + np.arange(BEATS)
    beats = np.append(positions, np.inf).take(numbers, mode="clip") - starts[:, None] * FS
    beats = np.where(beats < SECONDS * FS, beats, NO_BEAT).astype(np.float32)
    leads = [trace.on_device(BAND) for trace in block.traces]
    kernel = partial(judge_windows, load_weights("av_block", models, arrange), leads)
    odds = in_calls(kernel, room(block, WINDOWS), (starts * FS).astype(np.int32), beats)

    seconds = np.minimum(windows[:, None] * _HOP + np.arange(_HOP), block.seconds - 1)
    own = odds.swapaxes(1, 2)[np.arange(len(windows))[:, None], seconds - starts[:, None]]
    good = usable.T[seconds][..., None]
    mean = (own * good).sum(axis=2) / np.maximum(good.sum(axis=2), 1)
    # One lead may be the only one that shows the P wave.
    mean[..., 2] = np.where(good, own, _UNREAD_ODDS)[..., 2].max(axis=2)
    return np.where(good.any(axis=2), mean, _UNREAD_ODDS).astype(np.float32)
