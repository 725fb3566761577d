"""The ranged, lazy recording that every reader gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date, time
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]


@dataclass(frozen=True)
class Lead:
    """One ECG lead, with millivolts = (sample - baseline) / gain."""

    name: str
    gain: float = 1.0
    baseline: float = 0.0


@dataclass(frozen=True)
class Recording:
    """The ECG leads of one record, all at one rate. Small and picklable: it holds no samples.

    `read(start, stop)` returns the samples of every lead as (leads, stop - start) in `dtype`, for
    0 <= start <= stop <= n_samples. A missing sample is `missing_value(dtype)`.
    """

    fs: float
    n_samples: int
    leads: tuple[Lead, ...]
    dtype: str
    read: Callable[[int, int], Samples]
    format: str
    start_time: time | None = None
    start_date: date | None = None
    # WFDB annotations count frames, which may hold several samples of a lead.
    samples_per_frame: int = 1
    # Only `age` and `sex`. Names, birth dates and free text never leave a reader.
    subject: dict[str, float | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    # False if the file states no true units, so that the millivolts are a guess.
    calibrated: bool = True

    @property
    def seconds(self) -> float:
        """Duration in seconds."""
        return self.n_samples / self.fs


@cache
def missing_value(dtype: str | np.dtype[Any]) -> float:
    """The value that marks a missing sample: the lowest integer, or NaN."""
    return np.iinfo(dtype).min if np.issubdtype(dtype, np.integer) else np.nan


def to_millivolts(samples: Samples, lead: Lead) -> NDArray[np.float32]:
    """Scale one lead's samples to millivolts, with NaN where a sample is missing."""
    # float32 holds every int16, but would round wider samples before their offset is removed.
    precision = np.float32 if samples.itemsize <= 2 else np.float64
    scaled = np.subtract(samples, lead.baseline, dtype=precision)
    scaled *= 1 / lead.gain
    if samples.dtype.kind not in "iu":
        scaled[~(np.abs(scaled) < 1e12)] = np.nan
    elif samples.size and samples.min() == missing_value(samples.dtype):
        scaled[samples == missing_value(samples.dtype)] = np.nan
    return scaled.astype(np.float32, copy=False)
