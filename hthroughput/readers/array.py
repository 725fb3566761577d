"""A recording from samples that are already in memory."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hthroughput.errors import RecordError, UsageError
from hthroughput.readers.channels import millivolts_per, unique_names
from hthroughput.readers.limits import check_limits
from hthroughput.readers.recording import Lead, Recording, Samples


def from_array(
    signal: ArrayLike, fs: float, lead_names: Sequence[str] | None = None, units: str = "mV"
) -> Recording:
    """Wrap one lead, or several with time along the longer axis. NaN marks a missing sample."""
    samples = _as_leads(signal)
    try:
        fs = float(fs)
    except (TypeError, ValueError):
        raise UsageError(f"fs must be the sampling rate in Hz, not {fs!r}") from None
    try:
        check_limits(fs, samples.shape[1], len(samples))
    except RecordError as error:
        raise UsageError(f"signal: {error}") from None
    scale = millivolts_per(str(units))
    if scale is None:
        raise UsageError(f"units must be 'V', 'mV', 'uV' or 'nV', not {units!r}")
    if lead_names is None:
        lead_names = [""] * len(samples)
    names = [lead_names] if isinstance(lead_names, str) else [str(name) for name in lead_names]
    if len(names) != len(samples):
        raise UsageError(f"lead_names has {len(names)} names for {len(samples)} leads")
    leads = tuple(Lead(name, 1 / scale) for name in unique_names(names))
    # Integers become floats as they are read, so that none is mistaken for a missing sample.
    dtype = np.result_type(samples.dtype, np.float32).name
    return Recording(fs, samples.shape[1], leads, dtype, partial(_read, samples, dtype), "array")


def _as_leads(signal: ArrayLike) -> Samples:
    try:
        samples = np.asarray(signal)
    except (TypeError, ValueError):
        raise UsageError("signal must be an array of numbers, with leads of one length") from None
    if samples.dtype.kind not in "iuf":
        raise UsageError(f"signal must hold real numbers, not {samples.dtype}")
    if samples.ndim not in (1, 2) or not samples.size:
        raise UsageError(
            f"signal must have the shape (samples,), (leads, samples) or (samples, leads), "
            f"not {samples.shape}"
        )
    if isinstance(signal, np.ma.MaskedArray):
        samples = np.where(np.ma.getmaskarray(signal), np.nan, samples)
    samples = np.atleast_2d(samples)
    return samples.T if samples.shape[0] > samples.shape[1] else samples


def _read(samples: Samples, dtype: str, start: int, stop: int) -> Samples:
    return samples[:, start:stop].astype(dtype)
