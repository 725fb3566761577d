"""The seconds of a lead that are missing, flat or clipped, from the samples as recorded."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from hthroughput.codes import Quality
from hthroughput.settings import FS
from hthroughput.signal.blocks import Block, Trace

Mask = NDArray[np.bool_]

# A gap shorter than this cannot hide a QRS complex.
_HARMLESS_GAP_SECONDS = 0.04
# Clipping is looked for in this many evenly spaced samples of each second.
_PROBES = 50
_CLIPPED_SHARE = 0.2
# A rail is the extreme of this many seconds on each side.
_RAIL_SECONDS = 5


def find_faults(trace: Trace, block: Block) -> NDArray[np.uint8]:
    """The `Quality` of each second, which is USABLE where there is no such fault."""
    faults = np.full(block.seconds, Quality.USABLE, np.uint8)
    if not trace.n_samples:
        return faults + np.uint8(Quality.MISSING)
    probes = trace.source(_probed(block.seconds, block.fs, trace.n_samples))
    broken = trace.gaps_by_second > _HARMLESS_GAP_SECONDS * FS
    if broken.any():
        faults[broken] = Quality.FLAT
        faults[broken & np.isnan(probes).any(axis=0)] = Quality.MISSING
    faults[_find_clipping(probes, faults == Quality.USABLE)] = Quality.CLIPPED
    return faults


@lru_cache(maxsize=2)
def _probed(seconds: int, fs: float, samples: int) -> NDArray[np.intp]:
    """The samples to look at, as (probes, seconds)."""
    # A last, partial second is judged with the samples before it.
    starts = np.minimum(np.arange(seconds) * fs, samples - fs)
    return (np.arange(_PROBES) * (fs / _PROBES)).astype(np.intp)[:, None] + starts.astype(np.intp)


def _find_clipping(probes: NDArray[np.float32], intact: Mask) -> Mask:
    """The seconds that spend long at an extreme value, far from the lead's baseline."""
    tops, bottoms = np.fmax.reduce(probes), np.fmin.reduce(probes)
    ceiling, floor = _nearby(np.fmax, tops), _nearby(np.fmin, bottoms)
    at_ceiling, at_floor = (
        (probes == rail).sum(axis=0, dtype=np.uint8) for rail in (ceiling, floor)
    )
    if not intact.any() or (at_ceiling + at_floor).max() < _CLIPPED_SHARE * _PROBES:
        return np.zeros_like(intact)
    baseline = np.nanmedian(probes[::7, intact])
    reach = 0.25 * (ceiling - floor)
    # Inside a long stretch at one value there is no range to compare with, but the usual one.
    reach = np.where(intact, reach, np.maximum(reach, np.nanmedian((tops - bottoms)[intact])))
    at_rail = at_ceiling * (ceiling - baseline > reach) + at_floor * (baseline - floor > reach)
    return np.asarray(at_rail >= _CLIPPED_SHARE * _PROBES)


def _nearby(extreme: np.ufunc, values: NDArray[np.float32]) -> NDArray[np.float32]:
    around = np.arange(-_RAIL_SECONDS, _RAIL_SECONDS + 1)[:, None] + np.arange(len(values))
    return np.asarray(extreme.reduce(values.take(around, mode="clip")))
