"""The stage of beat families: group the beats of each block, and then the groups of all blocks."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import BeatType
from hthroughput.holter.beats.stage import DETECTION
from hthroughput.holter.calls import in_calls, room
from hthroughput.holter.families.grouping import group_shapes
from hthroughput.holter.families.joining import COARSE_POINTS, POINTS, join_groups
from hthroughput.holter.families.shapes import BASIS, OFFSETS, Floats, Shapes
from hthroughput.holter.morphology.typed_beats import BEATS
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.stage import BlockInputs, RecordInputs, Stage, Step, variable
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block
from hthroughput.signal.filters import Band

BAND = Band(1.0, 30.0)
_MOST_GROUPS, _ROUNDS = 40, 3
_BEATS_AT_ONCE = 4096


@dataclass(frozen=True)
class Groups:
    """The groups of a block.

    Attributes:
        of_beat: the group of each beat in the block's core, or -1.
        median: (groups, leads, `COARSE_POINTS`), in mV.
        usable: (groups, leads), the share of the group's beats at which the lead is usable.
    """

    of_beat: NDArray[np.int8]
    median: NDArray[np.float16]
    usable: NDArray[np.float16]


@dataclass(frozen=True)
class Families:
    """The record's families, numbered from the largest. Without any, there are no median beats."""

    family: Annotated[
        NDArray[np.int16],
        variable("beat", "int16", "1", "Number of the beat's family of one shape"),
    ]
    family_count: Annotated[
        NDArray[np.int64], variable("beat_family", "int64", "1", "Beats in the family")
    ]
    family_type: Annotated[
        NDArray[np.uint8], variable("beat_family", "uint8", "1", "Their commonest class", BeatType)
    ]
    family_time: Annotated[
        NDArray[np.float64] | None, variable("family_time", "float64", "s", "Time from the beat")
    ]
    family_median: Annotated[
        Floats | None,
        variable("lead beat_family family_time", "float32", "mV", "Median beat, from 1 to 30 Hz"),
    ]


def _measure(block: Block, inputs: BlockInputs) -> Groups:
    from hthroughput.kernels.families import describe_beats, median_beats

    positions = inputs.measure(DETECTION).position
    points = np.rint(positions[block.owns(positions)]).astype(np.int32)
    if not len(points):
        nothing = np.empty((0, len(block.traces), len(COARSE_POINTS)), np.float16)
        return Groups(np.empty(0, np.int8), nothing, nothing[..., 0])
    good = inputs.measure(QUALITY).usable[:, np.minimum(points // FS, block.seconds - 1)].T
    usable = (good | ~good.any(axis=1, keepdims=True)).astype(np.float32)
    leads = [trace.on_device(BAND) for trace in block.traces]
    describe = partial(describe_beats, leads, OFFSETS, BASIS)
    terms = in_calls(describe, room(block, _BEATS_AT_ONCE), points)
    mass = np.ones(len(points))
    group, members, lags = group_shapes(Shapes(terms, usable), mass, _MOST_GROUPS, _ROUNDS)
    aligned = (points[members] + lags).astype(np.int32)
    median = in_calls(partial(median_beats, leads, COARSE_POINTS), _MOST_GROUPS, aligned)
    largest = np.finfo(np.float16).max
    return Groups(
        group.astype(np.int8),
        median.clip(-largest, largest).astype(np.float16),
        usable[members].mean(axis=1).astype(np.float16),
    )


def _conclude(inputs: RecordInputs) -> Families:
    beats, groups = inputs.conclusion(BEATS), inputs.joined(FAMILIES)
    of_beat, first = [], 0
    for _, block in inputs.measures(FAMILIES):
        of_beat.append(np.where(block.of_beat < 0, -1, block.of_beat + np.int32(first)))
        first += len(block.median)
    group = np.concatenate(of_beat)[beats.kept]
    counts = np.bincount(group + 1, minlength=first + 1)[1:]
    held, of_group = np.flatnonzero(counts), np.full(first + 1, -1)
    of_group[held], median = join_groups(groups.median[held], groups.usable[held], counts[held])
    family = of_group[group]
    by_type = np.bincount(
        (family + 1) * len(BeatType) + beats.beat_type, minlength=(len(median) + 1) * len(BeatType)
    ).reshape(-1, len(BeatType))[1:]
    return Families(
        family,
        by_type.sum(axis=1),
        by_type.argmax(axis=1).astype(np.uint8),
        POINTS / FS if len(median) else None,
        median.swapaxes(0, 1) if len(median) else None,
    )


FAMILIES: Stage[Groups, Families] = Stage(
    "families",
    revision=2,
    measure=Step(_measure, Groups, measures=(DETECTION, QUALITY)),
    conclude=Step(_conclude, Families, conclusions=(BEATS,)),
    enabled=lambda settings: settings.families.enabled,
)
