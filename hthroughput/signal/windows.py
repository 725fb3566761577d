"""Which sliding windows a block answers for, and how they are handed to a kernel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hthroughput.settings import FS
from hthroughput.signal.blocks import Block, Trace

Arrays = dict[str, NDArray[Any]]


def points(seconds: float, decimate: int = 1) -> int:
    """A duration in points at 250 Hz, as a whole multiple of `decimate` and at least that."""
    return max(round(seconds * FS / decimate), 1) * decimate


def to_samples(positions: NDArray[np.integer], fs: float, n_samples: int) -> NDArray[np.int64]:
    """Points at 250 Hz as the source's sample numbers; -1 stays -1."""
    nearest = np.minimum(np.rint(positions * (fs / FS)), n_samples - 1)
    return np.where(positions < 0, -1, nearest).astype(np.int64)


def whole(trace: Trace, starts: NDArray[np.intp], stops: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Which spans have no missing sample and no flat stretch."""
    gap_starts, gap_stops = trace.gap_spans.T
    return np.searchsorted(gap_starts, stops) == np.searchsorted(gap_stops, starts, "right")


@dataclass(frozen=True)
class Windows:
    """Equally spaced windows, in points from a block's start."""

    first: int
    count: int
    length: int
    step: int

    @classmethod
    def of(cls, block: Block, length: int, step: int, extra: int = 0) -> "Windows":
        """The record's complete windows that start in the block's core, and `extra` more."""
        first = block.core.start * FS + -(block.start + block.core.start) * FS % step
        last = min(block.core.stop * FS - 1 + extra * step, block.length - length)
        return cls(first, max((last - first) // step + 1, 0), length, step)

    @property
    def starts(self) -> NDArray[np.intp]:
        """The first point of each window."""
        return self.first + self.step * np.arange(self.count)

    @property
    def place(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The first point and the count, as a kernel takes them."""
        return np.array(self.first, np.int32), np.array(self.count, np.int32)

    def mask(self, trace: Trace, values: Any) -> NDArray[np.int16]:
        """A kernel's counts for these windows, with -1 where a window is undefined."""
        counts = np.asarray(values)[: self.count].astype(np.int16)
        if len(trace.gap_spans):
            counts[~whole(trace, self.starts, self.starts + self.length)] = -1
        return counts


def ratio(counts: NDArray[np.integer], divisor: Any) -> NDArray[np.float32]:
    """Counts over a divisor, with NaN for an undefined count."""
    values = np.divide(counts, divisor, dtype=np.float32)
    values[counts < 0] = np.nan
    return values


def start_times(count: int, step: int) -> NDArray[np.float64]:
    """The start of each of a record's windows, in seconds."""
    return np.arange(count) * step / FS
