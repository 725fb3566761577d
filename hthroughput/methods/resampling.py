"""Bring samples at any rate onto the record-wide 250 Hz grid."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hthroughput.methods.filters import Signal
from hthroughput.settings import FS

# Rates whose ratio to FS needs a larger denominator are oversampled and then interpolated.
_MAX_DENOMINATOR = 2000
_OVERSAMPLED_HZ = 2000


def resample(signal: Signal, fs: float, first: int, start: int, stop: int) -> Signal:
    """Points `start` to `stop` of the 250 Hz grid, from samples that begin at number `first`.

    Both grids begin at the record's start, so a point does not depend on where reading began.
    Points past the last sample repeat it.
    """
    if fs == FS:
        return _take(signal, start - first, stop - first)
    ratio = Fraction(FS) / Fraction(fs)
    if ratio.denominator <= _MAX_DENOMINATOR:
        points, origin = _polyphase(signal, first, ratio)
        return _take(points, start - origin, stop - origin)
    factor = math.ceil(_OVERSAMPLED_HZ / fs)
    dense, origin = _polyphase(signal, first, Fraction(factor), min(fs, FS) / (fs * factor))
    position = np.arange(start, stop) * (fs * factor / FS) - origin
    return np.interp(position, np.arange(len(dense)), dense).astype(np.float32)


def _polyphase(
    signal: Signal, first: int, ratio: Fraction, cutoff: float | None = None
) -> tuple[Signal, int]:
    """Resample by `ratio`; also return the number of the first point on the new grid."""
    from scipy.signal import resample_poly

    up, down = ratio.numerator, ratio.denominator
    taps = _taps(cutoff or 1 / max(up, down))
    lead_in, margin = first % down, down * math.ceil(len(taps) / up / down)
    # The phases of the filter differ slightly in gain, which would turn an offset into a ripple.
    offset = signal[::64].mean()
    padded = np.pad(signal - offset, (margin + lead_in, margin), "edge")
    points = resample_poly(padded, up, down, window=taps)
    points += offset
    return points, (first - lead_in - margin) // down * up


@lru_cache(maxsize=8)
def _taps(cutoff: float) -> NDArray[np.float32]:
    from scipy.signal import firwin

    return firwin(2 * round(10 / cutoff) + 1, cutoff, window=("kaiser", 7.0)).astype(np.float32)


def _take(points: Signal, start: int, stop: int) -> Signal:
    if stop > len(points):
        points = np.pad(points, (0, stop - len(points)), "edge")
    return points[start:stop]
