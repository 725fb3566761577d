"""Second- and third-degree AV block, from P waves that no QRS complex follows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType, EventKind, Rhythm
from hthroughput.holter.beats.stage import DETECTION
from hthroughput.holter.events.table import Event, confidence_of
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.stage import BlockInputs, Stage, Step
from hthroughput.holter.stretches import best_stretches
from hthroughput.holter.waves.intervals import Arrays
from hthroughput.signal.blocks import Block
from hthroughput.signal.gaps import runs

# Log odds are stored in steps of this size, up to this size.
_STEP, _LARGEST = 0.25, 6
# A second counts for block by its log odds less these, and against it by so much at most.
_EVEN, _MOST_AGAINST = -0.75, 1.5
# What it costs to begin or end an episode, and to change its degree.
_SWITCH, _CHANGE = 4.0, 6.0
# An episode needs this much evidence in all, and a P wave without a beat with these log odds.
_SURE, _LONE_P = 18.0, -2.0
# A beat is premature below this share of the next interval. These seconds around it do not count.
_EARLY, _BESIDE_V = 0.8, np.arange(-2, 3)


@dataclass(frozen=True)
class BlockOdds:
    """For each second of a core, in `_STEP`s: block, its third degree, and a lone P wave."""

    odds: NDArray[np.int8]


def block_events(stored: NDArray[np.int8], arrays: Arrays) -> Iterator[Event]:
    """The episodes that `BlockOdds` give. None lies in noise, VT or VF."""
    block, third, lone = stored.T * np.float32(_STEP)
    if np.maximum(block - _EVEN, 0).sum() < _SURE:
        return
    readable = np.isin(arrays["rhythm"], (Rhythm.N, Rhythm.AFIB))
    evidence = np.where(readable, np.maximum(block - _EVEN, -_MOST_AGAINST), -_MOST_AGAINST)
    # A P wave that meets a premature ventricular beat is not conducted either.
    times, intervals = arrays["beat_time"][1:-1], np.diff(arrays["beat_time"])
    premature = (arrays["beat_type"][1:-1] == BeatType.V) & (
        intervals[:-1] < _EARLY * intervals[1:]
    )
    beside = (times[premature, None] + _BESIDE_V).astype(np.intp).clip(0, len(evidence) - 1)
    evidence[beside] = np.minimum(evidence[beside], 0)
    for start, stop in runs(best_stretches(evidence, _SWITCH, free_ends=True) & readable):
        if evidence[start:stop].sum() >= _SURE and lone[start:stop].max() > _LONE_P:
            complete = best_stretches(third[start:stop], _CHANGE, free_ends=True)
            for degree, part in ((2, ~complete), (3, complete)):
                for first, last in runs(part) + start:
                    sure = confidence_of(block[first:last])
                    yield Event(first, last, EventKind.AV_BLOCK, sure, degree=degree)


def _measure(block: Block, inputs: BlockInputs) -> BlockOdds:
    from hthroughput.holter.events.block_search import search_block

    beats, usable = inputs.measure(DETECTION).position, inputs.measure(QUALITY).usable
    odds = search_block(block, beats, usable, inputs.settings.findings.models)[block.core]
    # Where there is no block, the rest is of no use and would only take room.
    odds[odds[:, 0] < -2 * _MOST_AGAINST] = -_LARGEST
    return BlockOdds(np.rint(odds.clip(-_LARGEST, _LARGEST) / _STEP).astype(np.int8))


AV_BLOCK: Stage[BlockOdds, None] = Stage(
    "av_block",
    revision=1,
    measure=Step(_measure, BlockOdds, models=("av_block",), measures=(DETECTION, QUALITY)),
    enabled=lambda settings: settings.events.av_block,
)
