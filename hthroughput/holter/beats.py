"""The beat list, from the speed of every lead's trajectory in the derivative phase portrait."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hthroughput.methods.block import Block
from hthroughput.methods.filters import Band


@dataclass(frozen=True)
class Beats:
    """Sorted positions in points from the block's start, and the probability that each is a beat."""

    position: NDArray[np.float64]
    confidence: NDArray[np.float32]


def detect_beats(block: Block, models: str) -> Beats:
    """Find the beats of a block and its context."""
    from scipy.ndimage import maximum_filter1d, uniform_filter1d

    speed = sum(np.gradient(trace.band(Band(1.0, 30.0))) ** 2 for trace in block.traces)
    speed = np.sqrt(np.abs(uniform_filter1d(speed, 21)))[: block.length]
    level = uniform_filter1d(maximum_filter1d(speed, 500), 2000)
    peaks = np.flatnonzero((speed == maximum_filter1d(speed, 101)) & (speed > 0.35 * level + 1e-4))
    return Beats(peaks.astype(np.float64), np.ones(len(peaks), np.float32))
