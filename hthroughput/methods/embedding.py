"""Choose a portrait's delay and dimension from the signal, as the CPSD paper does.

Departures from Liu et al. 2010:
- Their equation 6 counts the neighbours that stay close. A neighbour is false here when the ratio
  of equation 5 exceeds the threshold, as in the method they cite.
- The histogram size of the mutual information, and the share of false neighbours at which a
  dimension is enough, are ours.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hthroughput.errors import UsageError
from hthroughput.kernels.embedding import false_neighbour_shares, mutual_informations

# The neighbour search compares every pair of points.
_MOST_SAMPLES = 50_000


class DelayEstimate(NamedTuple):
    """The chosen delay in seconds, and the mutual information in bits at each delay tried."""

    seconds: float
    delays: NDArray[np.float64]
    information: NDArray[np.float32]


class DimensionEstimate(NamedTuple):
    """The chosen dimension, and the share of false neighbours in dimensions 1, 2, ..."""

    dimension: int
    false_share: NDArray[np.float32]


def estimate_delay(
    signal: ArrayLike, fs: float, *, max_seconds: float = 0.9, bins: int = 16
) -> DelayEstimate:
    """Find the delay at which a lead's average mutual information with itself is least.

    Args:
        signal: one lead, filtered as it will be embedded.
        fs: its rate in Hz.
        max_seconds: the longest delay to try.
        bins: cells along each axis of the joint histogram.
    """
    longest = _samples(max_seconds, fs, "max_seconds")
    if not 2 <= bins <= 256:
        raise UsageError(f"bins must be 2 to 256, not {bins}")
    information = np.asarray(mutual_informations(_checked(signal, 2 * longest), longest, bins))
    delays = np.arange(1, longest + 1) / fs
    return DelayEstimate(float(delays[information.argmin()]), delays, information)


def estimate_dimension(
    signal: ArrayLike,
    fs: float,
    *,
    delay_seconds: float = 0.2,
    max_dimension: int = 6,
    threshold: float = 10.0,
    enough: float = 0.05,
) -> DimensionEstimate:
    """Find the lowest dimension with few false nearest neighbours, or else the one with fewest.

    Args:
        signal: one lead of at most 50,000 samples, filtered as it will be embedded.
        fs: its rate in Hz.
        delay_seconds: the delay between coordinates.
        max_dimension: the highest dimension to try.
        threshold: a neighbour is false if the next coordinate parts it by more than this many
            times its distance.
        enough: the share of false neighbours that counts as few.
    """
    delay = _samples(delay_seconds, fs, "delay_seconds")
    if max_dimension < 1:
        raise UsageError(f"max_dimension must be at least 1, not {max_dimension}")
    lead = _checked(signal, max_dimension * delay + 2)
    if len(lead) > _MOST_SAMPLES:
        raise UsageError(f"the signal has {len(lead)} samples; pass at most {_MOST_SAMPLES}")
    shares = np.asarray(false_neighbour_shares(lead, delay, max_dimension, float(threshold)))
    return DimensionEstimate(int(np.maximum(shares, enough).argmin()) + 1, shares)


def _samples(seconds: float, fs: float, name: str) -> int:
    if not (fs > 0 and math.isfinite(seconds * fs) and round(seconds * fs) >= 1):
        raise UsageError(f"{name} must be at least one sample, not {seconds} s at {fs} Hz")
    return round(seconds * fs)


def _checked(signal: ArrayLike, shortest: int) -> NDArray[np.float32]:
    lead = np.asarray(signal, np.float32)
    if lead.ndim != 1 or len(lead) < shortest:
        raise UsageError(f"the signal must be one lead of {shortest} samples or more")
    if not np.isfinite(lead).all() or lead.min() == lead.max():
        raise UsageError("the signal is flat or has missing samples; pass a clean stretch")
    return lead
