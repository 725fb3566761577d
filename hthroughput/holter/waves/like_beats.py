"""The stage that groups each beat with the neighbours that look like it.

The networks for QRS bounds and for P and T waves read each group's average, which lowers noise and
saves work.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from hthroughput.holter.beats.stage import DETECTION
from hthroughput.holter.calls import in_calls, room
from hthroughput.holter.quality.stage import QUALITY
from hthroughput.holter.stage import BlockInputs, Stage, Step
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block
from hthroughput.signal.filters import Band

Index = NDArray[np.intp]

BAND = Band(1.0, 30.0)
# A beat is early if its interval is below this share of the mean of the few around it.
_EARLY, _AROUND = 0.8, 4
_LONGEST_SECONDS = 2.5


@dataclass(frozen=True)
class Groups:
    """Groups of beats, each within one run.

    Attributes:
        points: (groups, run), where the group's beats lie.
        shares: (groups, run, leads), each one's share in the group's average; zero after the last.
        sizes: how many beats each group has.
        of_beat: each beat's group, or -1.
        places: each beat's place in its group.
    """

    points: NDArray[np.int32]
    shares: NDArray[np.float32]
    sizes: NDArray[np.int32]
    of_beat: Index
    places: Index


@dataclass(frozen=True)
class LikeBeats:
    """The beats of a block and its context, in runs. The last run is padded.

    Attributes:
        count: the beats without the padding.
        points: (runs, run), the nearest point to each beat.
        usable: (runs, run, leads). Where no lead is usable, all count as usable.
        leaders: (runs, run), the place in its run of the beat that leads each beat's group. Early
            beats are never grouped with timely ones.
        usual: the mean of the intervals around each beat, in points.
        early: which beats come well before their time.
    """

    count: int
    points: NDArray[np.int32]
    usable: NDArray[np.bool_]
    leaders: NDArray[np.int32]
    usual: NDArray[np.float64]
    early: NDArray[np.bool_]

    def companions(self) -> Index:
        """The size of each beat's group."""
        keys = self._keys
        return np.bincount(keys)[keys]

    def groups(self, most: int = 0, weight: NDArray[np.floating] | None = None) -> Groups:
        """All groups, or the `most` largest of each run. `weight` is each beat's in its average."""
        run, leads = self.usable.shape[1:]
        sizes = np.bincount(self._keys, minlength=self.leaders.size).reshape(-1, run)
        if most:
            np.put_along_axis(sizes, np.argsort(-sizes, kind="stable")[:, most:], 0, axis=1)
        kept, numbers = np.flatnonzero(sizes), np.full(sizes.size, -1)
        numbers[kept] = np.arange(len(kept))
        of_beat = numbers[self._keys]
        # The beats of no group go to one more, which is dropped.
        group, count = of_beat % (len(kept) + 1), len(kept) + 1
        cells = group * run + self._places
        points, shares = np.zeros((count, run), np.int32), np.zeros((count, run, leads), np.float32)
        points.ravel()[cells] = self.points.ravel()[: self.count]
        for lead, usable in enumerate(self.usable.reshape(-1, leads)[: self.count].T):
            own = usable if weight is None else usable * weight
            shares.ravel()[lead::leads][cells] = own / (np.bincount(group, own) + 1e-12)[group]
        members = sizes.ravel()[kept].astype(np.int32)
        return Groups(points[:-1], shares[:-1], members, of_beat, self._places)

    @cached_property
    def _keys(self) -> Index:
        """The number in the block of each beat's leader."""
        firsts = self.leaders.shape[1] * np.arange(len(self.leaders))
        return (self.leaders + firsts[:, None]).ravel()[: self.count]

    @cached_property
    def _places(self) -> Index:
        """How many beats of its group come before each beat."""
        order, sizes = self._keys.argsort(kind="stable"), np.bincount(self._keys)
        places = np.empty(self.count, np.intp)
        places[order] = np.arange(self.count) - (sizes.cumsum() - sizes).repeat(sizes)
        return places


def _usual_intervals(positions: NDArray[np.float64]) -> NDArray[np.float64]:
    if len(positions) < 2:
        return np.full(len(positions), float(FS))
    intervals = np.minimum(np.diff(positions), _LONGEST_SECONDS * FS)
    padded, span = np.pad(intervals, (_AROUND + 1, _AROUND), "reflect"), 2 * _AROUND + 1
    return np.convolve(padded, np.full(span, 1 / span), "valid")


def find_like_beats(
    block: Block, positions: NDArray[np.float64], usable: NDArray[np.bool_]
) -> LikeBeats:
    """Group beats, given in points from the block's start. `usable` is (leads, seconds)."""
    from hthroughput.kernels.like_beats import RUN, RUNS, group_beats

    def in_runs(values: NDArray[np.integer]) -> NDArray[np.int32]:
        padded = np.zeros(-(-len(values) // RUN) * RUN, np.int32)
        padded[: len(values)] = values
        return padded.reshape(-1, RUN)

    points = in_runs(np.rint(positions).clip(0, block.seconds * FS - 1))
    good = (usable | ~usable.any(axis=0)).T.take(points // FS, axis=0)
    usual = _usual_intervals(positions)
    early = np.diff(positions, prepend=-np.inf) < _EARLY * usual
    kernel = partial(group_beats, [trace.on_device(BAND) for trace in block.traces])
    leaders = in_calls(kernel, room(block, RUNS), points, good, in_runs(1 + early))
    return LikeBeats(len(positions), points, good, leaders, usual, early)


def _measure(block: Block, inputs: BlockInputs) -> LikeBeats:
    beats, usable = inputs.measure(DETECTION).position, inputs.measure(QUALITY).usable
    return find_like_beats(block, beats, usable)


LIKE_BEATS: Stage[LikeBeats, None] = Stage(
    "like_beats",
    revision=1,
    measure=Step(_measure, LikeBeats, measures=(DETECTION, QUALITY)),
    stored=False,
)
