"""A stretch of ECG with whatever is known of it. A label is the set of classes that it allows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hthroughput.kernels.frames import FRAME, FRAMES_PER_SECOND
from hthroughput.settings import FS
from hthroughput.signal.filters import Signal
from hthroughput.signal.gaps import runs

Rng = np.random.Generator
Points = NDArray[np.float64]

# The bits of a beat's label, of a frame's ventricular rhythm, and of its atrial rhythm.
N, S, V, PACED, ARTEFACT = 1, 2, 4, 8, 16
ORGANISED, VT, VF = 1, 2, 4
SINUS, AF, FLUTTER, SVT = 1, 2, 4, 8
ANY_BEAT, ANY_VENTRICULAR, ANY_ATRIAL = 31, 7, 15

# `marked` is the trust that every beat is listed, and `unlisted` labels one that is not.
# `unreadable` and `silent` run from -1 for surely not, through 0 for unknown, to 1.
LABELS = np.dtype(
    [
        ("marked", "f4"),
        ("unlisted", "u1"),
        ("ventricular", "u1"),
        ("atrial", "u1"),
        ("unreadable", "f4"),
        ("silent", "f4"),
        ("present", "?"),
    ]
)
_RUN_BEATS, _RUN_INTERVAL = 3, 0.6 * FS


@dataclass
class Strip:
    """(leads, points) in mV at 250 Hz, the point and label of each beat, and `LABELS` by frame."""

    signal: Signal
    beats: Points
    kinds: NDArray[np.uint8]
    frames: NDArray[Any]

    @classmethod
    def of(cls, signal: Signal, beats: Points, kinds: NDArray[np.integer]) -> Self:
        """A readable strip whose beats are all listed, in no special rhythm."""
        frames = np.empty(signal.shape[1] // FRAME, LABELS)
        frames[:] = (1, ARTEFACT, ORGANISED, SINUS, -1, 0, True)
        inside = (beats >= 0) & (beats < len(frames) * FRAME)
        signal = signal[:, : len(frames) * FRAME]
        return cls(signal, beats[inside], kinds[inside].astype(np.uint8), frames)

    def cut(self, start: int, stop: int) -> Self:
        """The part between two frames, with labels of its own."""
        beats = slice(*np.searchsorted(self.beats, (start * FRAME, stop * FRAME)))
        return type(self)(
            self.signal[:, start * FRAME : stop * FRAME],
            self.beats[beats] - start * FRAME,
            self.kinds[beats].copy(),
            self.frames[start:stop].copy(),
        )

    def during(self, start: float, stop: float) -> NDArray[Any]:
        """The labels between two seconds, to be changed in place."""
        first, last = (round(min(max(t, 0), 1e7) * FRAMES_PER_SECOND) for t in (start, stop))
        return self.frames[first:last]

    def at_beats(self) -> NDArray[Any]:
        """The labels of each beat's frame."""
        return self.frames[(self.beats // FRAME).astype(np.intp)]

    def heights(self) -> Signal:
        """Each lead's usual QRS height, or without beats that of its waves, as a column."""
        if len(self.beats) < 3:
            halves = self.signal[:, : self.signal.shape[1] // FS * FS].reshape(-1, FS // 2)
            return np.median(np.ptp(halves, axis=1).reshape(len(self.signal), -1), axis=1)[:, None]
        some = self.beats[:: len(self.beats) // 12 + 1].astype(np.intp)
        around = self.signal.take(some[:, None] + np.arange(-16, 17, 2), axis=1, mode="clip")
        return np.sort(np.ptp(around, axis=2), axis=1)[:, len(some) // 2, None] + np.float32(0.01)

    def fast_runs(self, kind: int) -> Points:
        """The (start, stop) seconds of each tachycardia of beats of one kind."""
        same = self.kinds == kind
        linked = same[:-1] & same[1:] & (np.diff(self.beats) < 1.3 * _RUN_INTERVAL)
        found = runs(linked)
        spans, count = self.beats[found], found[:, 1] - found[:, 0]
        fast = (count >= _RUN_BEATS - 1) & (spans[:, 1] - spans[:, 0] <= count * _RUN_INTERVAL)
        return spans[fast] / FS + (-0.15, 0.25)

    def label_runs(self) -> None:
        """Mark fast runs of V beats as VT, and of S beats as SVT."""
        for span in self.fast_runs(V):
            self.during(*span)["ventricular"] = VT
        for span in self.fast_runs(S):
            self.during(*span)["atrial"] = SVT


def pick(rng: Rng, shares: Mapping[Any, float]) -> Any:
    """A key, in proportion to its share."""
    left = rng.random() * sum(shares.values())
    return next(key for key, share in shares.items() if (left := left - share) <= 1e-12)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    """A number whose logarithm is uniform."""
    return float(low * (high / low) ** rng.random())


def drift(rng: Rng, points: int, seconds: float) -> Signal:
    """A random curve of about unit size that changes course every `seconds`."""
    step = max(round(seconds * FS), 1)
    knots = rng.standard_normal(points // step + 2, np.float32)
    ramp = np.arange(step, dtype=np.float32) / step
    curve = knots[:-1, None] + np.diff(knots)[:, None] * ramp
    return np.asarray(curve.ravel()[:points], np.float32)
