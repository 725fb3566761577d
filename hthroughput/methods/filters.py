"""Zero-phase Butterworth filters, applied in the frequency domain.

Multiplying a spectrum by the squared magnitude of a Butterworth filter equals running that filter
forward and backward. It has no recursion, so it is stable in float32, and one forward transform
serves every band of a lead.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hthroughput.settings import FS

Signal = NDArray[np.float32]

_NOTCH_QUALITY = 30
# A halo is long enough for the slowest pole to decay to this share.
_DECAY = 1e-5
_SHARED_HALO = 6 * FS


@dataclass(frozen=True)
class Band:
    """A Butterworth high-pass and low-pass of one order, and any mains notches, in Hz."""

    low: float
    high: float
    order: int = 4
    notches: tuple[int, ...] = ()

    @property
    def halo(self) -> int:
        """Samples on each side that an output sample depends on."""
        rates = [2 * math.pi * self.low * math.sin(math.pi / (2 * self.order))]
        rates += [2 * math.pi * (FS / 2 - self.high) * math.sin(math.pi / (2 * self.order))]
        rates += [math.pi * notch / _NOTCH_QUALITY for notch in self.notches]
        return math.ceil(-math.log(_DECAY) / min(rates) * FS)


@lru_cache(maxsize=64)
def _gain(band: Band, size: int) -> NDArray[np.complex64]:
    angle = 2 * np.pi * np.fft.rfftfreq(size)
    warped = np.tan(angle / 2)
    with np.errstate(divide="ignore", over="ignore"):
        gain = 1 / (1 + (math.tan(math.pi * band.low / FS) / warped) ** (2 * band.order))
        gain /= 1 + (warped / math.tan(math.pi * band.high / FS)) ** (2 * band.order)
    for notch in band.notches:
        centre = 2 * math.pi * notch / FS
        away = (np.cos(angle) - math.cos(centre)) ** 2
        gain *= away / (away + (math.tan(centre / _NOTCH_QUALITY / 2) * np.sin(angle)) ** 2)
    return gain.astype(np.complex64)


class FilterBank:
    """The bands of one lead over `signal[start:stop]`; the samples around it are the halo.

    Where the signal ends before the halo does, it is mirrored.
    """

    def __init__(self, signal: Signal, start: int, stop: int) -> None:
        self._signal, self._start, self._length = signal, start, stop - start
        self._spectra: dict[int, NDArray[np.complex64]] = {}

    def band(self, band: Band, decimate: int = 1) -> Signal:
        """Filter, and keep every `decimate`-th sample (1, 2 or 4; the band must fit the rate)."""
        halo = 4 * math.ceil(max(band.halo, _SHARED_HALO) / 4)
        if halo not in self._spectra:
            self._spectra[halo] = self._transform(halo)
        spectra = self._spectra[halo]
        size = 2 * (spectra.shape[1] - 1)
        kept = size // decimate // 2 + 1
        product = spectra[:, :kept] * (_gain(band, size)[:kept] / decimate)
        frames = np.fft.irfft(product, size // decimate)
        inner = frames[:, halo // decimate : -(halo // decimate)]
        return inner.reshape(-1)[: -(-self._length // decimate)]

    def _transform(self, halo: int) -> NDArray[np.complex64]:
        """Spectra of overlapping frames, each with `halo` samples to spare at both ends."""
        size = 2 ** math.ceil(math.log2(min(8 * halo, self._length + 2 * halo)))
        hop = size - 2 * halo
        first = self._start - halo
        last = self._start + self._length + halo
        present = self._signal[max(first, 0) : last]
        mirrored = (max(-first, 0), max(last - len(self._signal), 0))
        padded = np.zeros(math.ceil(self._length / hop) * hop + 2 * halo, np.float32)
        padded[: last - first] = np.pad(present, mirrored, "reflect") if any(mirrored) else present
        # An offset would only add rounding noise: no band passes it.
        padded[: last - first] -= present[::64].mean()
        return np.fft.rfft(sliding_window_view(padded, size)[::hop])
