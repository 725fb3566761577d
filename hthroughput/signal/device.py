"""A lead of a block on the JAX device: sent there once, as recorded, and filtered there."""

import math
from functools import lru_cache
from operator import attrgetter

import jax
import numpy as np
from jax import Array

from hthroughput.kernels.conditioning import condition
from hthroughput.kernels.filters import FRAME, GROUP, HALF, LANES, POLES, Bank, pass_bands
from hthroughput.kernels.tiles import aligned_empty
from hthroughput.readers.recording import Lead, Samples
from hthroughput.settings import FS, Settings
from hthroughput.signal.filters import Band, Response
from hthroughput.signal.resampling import resample, whole_rate_phases

# The fewest seconds that hold whole frames.
_UNIT_SECONDS = 32
# Filtering costs what the next of these lengths costs, and each is compiled when first needed.
_SIZES_SECONDS = (64, 512, 2048)

# A fixed set, so that a band's rounding does not depend on which others the settings ask for.
_USUAL = tuple(map(Band.of, attrgetter("cpsd", "der_euc", "cm_sht", "index_j")(Settings())))


class DeviceLead:
    """Some seconds of a lead at 250 Hz, in arrays of `capacity` points.

    `samples` begin at number `first`, and have no gaps. Where they end before the `halo` seconds
    around the block do, they are mirrored.
    """

    def __init__(
        self,
        samples: Samples,
        lead: Lead,
        fs: float,
        first: int,
        seconds: tuple[int, int],
        halo: int,
        capacity: int,
    ) -> None:
        start, stop = seconds
        if fs != round(fs):
            # Placing points between such samples takes more digits than a device's floats have.
            origin = math.ceil(first * FS / fs)
            end = max(math.floor((first + len(samples)) * FS / fs), stop * FS)
            samples = resample(samples.astype(np.float32), fs, first, origin, end)
            fs, first = FS, origin
        rate, halo = round(fs), _round_up(halo, _UNIT_SECONDS)
        longest = _round_up(stop - start, _SIZES_SECONDS[-1])
        size = next(one for one in (*_SIZES_SECONDS, longest) if one >= stop - start)
        points = _round_up((size + 2 * halo) * FS, FRAME * GROUP)
        self._skipped, self._capacity = halo * FS // FRAME, capacity
        self._length = np.array((stop - start) * FS, np.int32)
        phases, hop, margin = _phases(rate)
        # No band passes an offset, so it would only add rounding noise.
        offset = float(np.float32(samples[::64].mean(dtype=np.float64))) if len(samples) else 0.0
        scaling = np.array(
            [offset, 1 / lead.gain, (offset - lead.baseline) / lead.gain], np.float32
        )
        laid_out = _lay_out(
            samples,
            before=first - (start - halo) * rate + margin,
            held=stop * rate - first,
            used=(stop - start + 2 * halo) * rate + 2 * margin,
            size=math.ceil(points / FS) * rate + hop + 2 * margin,
            fill=offset,
        )
        self._centred, self.signal = condition(
            laid_out, scaling, phases, self._length, hop, points, halo * FS, capacity
        )

    def bands(self, band: Band) -> dict[Band, Array]:
        """The lead in that band. The papers' default bands come together, for far less each."""
        together = _USUAL if band in _USUAL else (band,)
        filtered = pass_bands(
            self._centred, _bank(together), self._length, self._skipped, self._capacity
        )
        return dict(zip(together, filtered, strict=True))


def _lay_out(
    samples: Samples, before: int, held: int, used: int, size: int, fill: float
) -> Samples:
    """`used` samples, of which the given ones begin at `before`, and then `fill` up to `size`.

    A last, partial second is filled with its last sample, up to `held`.
    """
    if len(samples) < held:
        last = samples[-1] if len(samples) else fill
        samples = np.append(samples, np.full(held - len(samples), last, samples.dtype))
    present = samples[max(-before, 0) : used - before]
    mirrored = (max(before, 0), used - max(before, 0) - len(present))
    laid_out = aligned_empty((size,), samples.dtype)
    laid_out[:used] = np.pad(present, mirrored, "reflect") if any(mirrored) else present
    laid_out[used:] = fill
    return laid_out


def _round_up(number: int, unit: int) -> int:
    return math.ceil(number / unit) * unit


@lru_cache(maxsize=8)
def _phases(rate: int) -> tuple[Array | None, int, int]:
    if rate == FS:
        return None, 1, 0
    matrix, hop, margin = whole_rate_phases(rate)
    return jax.device_put(matrix), hop, margin


@lru_cache(maxsize=16)
def _bank(bands: tuple[Band, ...]) -> Bank:
    responses = [band.response() for band in bands]
    poles = list(dict.fromkeys(pole for response in responses for pole in response.poles))
    lanes = np.pad(poles, (0, LANES - len(poles)))
    backward = lanes ** np.arange(FRAME)[:, None]
    forward, decay = backward[::-1], lanes ** np.reshape([FRAME, FRAME * GROUP], (2, 1, 1))
    return Bank(
        inflow=_on_device(np.hstack([forward.real, forward.imag, backward.real, backward.imag])),
        decay=_on_device(np.stack([decay.real, decay.imag], axis=1)),
        outflow=_on_device(np.dstack([_outflow(response, poles) for response in responses])),
    )


def _outflow(response: Response, poles: list[complex]) -> np.ndarray:
    """The even and odd parts of what a frame's first half and its forward states add to it."""
    forward = np.zeros((POLES, FRAME), complex)
    for pole, weight in zip(response.poles, response.weights, strict=True):
        forward[poles.index(pole)] = weight * pole ** np.arange(FRAME)
    impulse = np.append(response.centre, forward.real.sum(axis=0))
    within = impulse[np.abs(np.arange(FRAME) - np.arange(HALF)[:, None])]
    added = np.vstack([within, forward.real, -forward.imag])
    return np.stack([added + added[:, ::-1], added - added[:, ::-1]])[..., :HALF] / 2


def _on_device(values: np.ndarray) -> Array:
    # Vanishing numbers would give subnormal products, which processors handle very slowly.
    return jax.device_put(np.where(np.abs(values) < 1e-14, 0, values).astype(np.float32))
