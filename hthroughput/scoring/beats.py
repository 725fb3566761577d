"""Match beats one to one, and count them by class."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hthroughput.scoring.counts import Detections
from hthroughput.scoring.spans import Times

WINDOW_SECONDS = 0.15
# Rows and columns of the class matrix. O stands for no beat: a missed one, or a false one.
REFERENCE_CLASSES = "NSVFQO"
FOUND_CLASSES = "NSVQO"
# Sample numbers divided by a rate are inexact; a distance of exactly one window must match.
_ROUNDING = 1e-8

Index = NDArray[np.intp]


def match_beats(reference: Times, found: Times, window: float = WINDOW_SECONDS) -> Index:
    """For each reference beat the index of its found beat, or -1. Both lists must be sorted.

    The closest pairs are made first, and no beat is used twice.
    """
    partner = np.full(len(reference), -1)
    left, right = np.arange(len(reference)), np.arange(len(found))
    while len(left) and len(right):
        nearest = _nearest(reference[left], found[right])
        close = np.abs(found[right[nearest]] - reference[left]) <= window + _ROUNDING
        back = _nearest(found[right], reference[left])
        mutual = close & (back[nearest] == np.arange(len(left)))
        partner[left[mutual]] = right[nearest[mutual]]
        left, right = left[close & ~mutual], np.delete(right, nearest[mutual])
    return partner


def _nearest(times: Times, among: Times) -> Index:
    """The index of the nearest of `among` to each time; the first where several are as near."""
    after = np.minimum(np.searchsorted(among, times), len(among) - 1)
    before = np.maximum(after - 1, 0)
    earlier = np.abs(times - among[before]) <= np.abs(among[after] - times)
    return np.searchsorted(among, among[np.where(earlier, before, after)])


@dataclass(frozen=True)
class BeatCounts:
    """Beats by reference class (rows) and found class (columns). Counts add up over records."""

    matrix: NDArray[np.int64] = field(
        default_factory=lambda: np.zeros((len(REFERENCE_CLASSES), len(FOUND_CLASSES)), np.int64)
    )

    def __add__(self, other: "BeatCounts") -> "BeatCounts":
        return BeatCounts(self.matrix + other.matrix)

    def count(self, reference: str, found: str) -> int:
        """Beats of any of these reference classes that were found as any of those."""
        rows = [REFERENCE_CLASSES.index(name) for name in reference]
        return int(self.matrix[rows][:, [FOUND_CLASSES.index(name) for name in found]].sum())

    @property
    def beats(self) -> Detections:
        """Beats of any class."""
        return Detections(
            self.count("NSVFQ", "NSVQ"), self.count("NSVFQ", "O"), self.count("O", "NSVQ")
        )

    @property
    def ventricular(self) -> Detections:
        """V beats. As in EC57, a fusion or Q beat found as V is neither right nor wrong."""
        return Detections(self.count("V", "V"), self.count("V", "NSQO"), self.count("NSO", "V"))

    @property
    def supraventricular(self) -> Detections:
        """S beats. As in EC57, a Q beat found as S is neither right nor wrong."""
        return Detections(self.count("S", "S"), self.count("S", "NVQO"), self.count("NVFO", "S"))


def count_classes(partner: Index, reference_class: ArrayLike, found_type: ArrayLike) -> BeatCounts:
    """Tabulate matched beats from the reference's class letters and the found BeatType codes."""
    rows = (np.asarray(reference_class)[:, None] == np.array(list(REFERENCE_CLASSES))).argmax(1)
    columns = np.append(found_type, FOUND_CLASSES.index("O")).astype(np.intp)
    counts = BeatCounts()
    np.add.at(counts.matrix, (rows, columns[partner]), 1)
    np.add.at(counts.matrix[-1], np.delete(columns[:-1], partner[partner >= 0]), 1)
    return counts
