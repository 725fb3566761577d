"""Blocks: the fixed half hours in which every record is analysed.

The cut depends on the record's length alone. Chunks are whole numbers of blocks, so neither the
chunk size nor the worker count can change a result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hthroughput.readers.recording import Lead, Samples, to_millivolts
from hthroughput.settings import CONTEXT_SECONDS, FS
from hthroughput.signal.filters import Band, Signal
from hthroughput.signal.gaps import bridge, find_gaps, runs

if TYPE_CHECKING:
    from jax import Array

BLOCK_SECONDS = 1800
# A shorter remainder holds too few beats for templates of its own, and joins the block before.
_SHORTEST_TAIL_SECONDS = 180
# The most seconds that a block holds, context included.
MAX_SECONDS = BLOCK_SECONDS + _SHORTEST_TAIL_SECONDS + 2 * CONTEXT_SECONDS
# Points in every signal given to a kernel: the longest block, and room to read past its end.
CAPACITY = (MAX_SECONDS + CONTEXT_SECONDS + 10) * FS
# A strip gets smaller arrays, since clearing the large ones would take longer than its analysis.
SHORT_SECONDS = 64
_SHORT_CAPACITY = 128 * FS
# The reach of the default filters. No less is ever read around a block.
_HALO_SECONDS = 96
_MILLIVOLTS = Lead("")


@dataclass(frozen=True)
class Extent:
    """Where a block lies: the seconds it owns, the samples it needs, and their seconds of halo."""

    start: int
    stop: int
    read_start: int
    read_stop: int
    halo: int = _HALO_SECONDS

    @property
    def origin(self) -> int:
        """The second of the record at which the block's arrays begin."""
        return max(self.start - CONTEXT_SECONDS, 0)

    @property
    def core(self) -> slice:
        """The seconds, counted from `origin`, that the block answers for."""
        return slice(self.start - self.origin, self.stop - self.origin)

    def owns(self, positions: NDArray[np.number]) -> NDArray[np.bool_]:
        """Which positions, in points from `origin`, lie in the core."""
        return (positions >= self.core.start * FS) & (positions < self.core.stop * FS)


def cut_record(n_samples: int, fs: float, halo_seconds: float = 0) -> tuple[Extent, ...]:
    """Cut a record into blocks. A last, partial second counts as a second."""
    seconds = math.ceil(n_samples / fs)
    starts = list(range(0, max(seconds - _SHORTEST_TAIL_SECONDS, 1), BLOCK_SECONDS))
    halo = math.ceil(max(halo_seconds, _HALO_SECONDS))
    margin = CONTEXT_SECONDS + halo
    return tuple(
        Extent(
            start,
            stop,
            max(math.ceil((start - margin) * fs), 0),
            min(math.ceil((stop + margin) * fs), n_samples),
            halo,
        )
        for start, stop in zip(starts, [*starts[1:], seconds], strict=True)
    )


class Trace:
    """One lead of a block. Arrays cover the block with its context, and must not be changed.

    Attributes:
        gaps: at 250 Hz, true where the lead is missing or holds one value for seconds.
        gap_spans: the (start, stop) points of those.
        n_samples: how many samples were recorded, at the source's rate.
    """

    def __init__(
        self,
        samples: Samples,
        fs: float,
        first: int,
        start: int,
        stop: int,
        halo: int = _HALO_SECONDS,
        lead: Lead = _MILLIVOLTS,
    ) -> None:
        """Take the seconds from `start` to `stop`, from samples that begin at number `first`."""
        from hthroughput.signal.device import DeviceLead

        own = samples[math.ceil(start * fs) - first : math.ceil(stop * fs) - first]
        self._recorded, self._length, self.n_samples = (own, lead), (stop - start) * FS, len(own)
        if samples.dtype != np.int16:
            samples, lead = to_millivolts(samples, lead), _MILLIVOLTS
        self.gaps: NDArray[np.bool_] = np.zeros(self._length, bool)
        self.gap_spans = np.zeros((0, 2), np.intp)
        if (gaps := find_gaps(samples, fs)) is not None:
            samples, lead = bridge(to_millivolts(samples, lead), gaps), _MILLIVOLTS
            for low, high in (runs(gaps) + first) * (FS / fs) - start * FS:
                self.gaps[max(math.floor(low), 0) : max(math.ceil(high), 0)] = True
            self.gap_spans = runs(self.gaps)
        short = stop - start <= SHORT_SECONDS
        capacity = _SHORT_CAPACITY if short else CAPACITY * math.ceil(self._length / CAPACITY)
        self._device = DeviceLead(samples, lead, fs, first, (start, stop), halo, capacity)
        self._bands: dict[Band | None, Array] = {None: self._device.signal}

    def source(self, at: NDArray[np.intp]) -> Signal:
        """Those of the block's samples, as recorded but in mV, NaN where missing."""
        samples, lead = self._recorded
        return to_millivolts(samples.take(at, mode="clip"), lead)

    @cached_property
    def gaps_by_second(self) -> NDArray[np.intp]:
        """How many points of each second lie in a gap."""
        seconds = self.gaps.reshape(-1, FS)
        return seconds.sum(axis=1) if len(self.gap_spans) else np.zeros(len(seconds), np.intp)

    def on_device(self, band: Band | None = None) -> "Array":
        """The lead in mV at 250 Hz, as a JAX array with 40 s or more of zeros after the block.

        Its length is `CAPACITY`, or one other for short records. Gaps are bridged by straight
        lines. Each band is computed once.
        """
        if band and band not in self._bands:
            self._bands.update(self._device.bands(band).items())
        return self._bands[band]

    def band(self, band: Band | None) -> Signal:
        """The block's part of `on_device`, brought back from the device."""
        return np.asarray(self.on_device(band))[: self._length]

    @property
    def signal(self) -> Signal:
        """`band`, unfiltered."""
        return self.band(None)


class Block:
    """The analysed leads over one extent, with up to 30 s of context on each side.

    Attributes:
        start: the second of the record at which the arrays begin.
        seconds: how many seconds they cover; each holds `seconds * 250` points.
        core: the seconds, counted from `start`, that this block answers for.
        owns: tells which positions, in points from `start`, lie in the core.
        length: the points that are recorded; a last, partial second is padded past them.
        fs: the source's rate in Hz.
        traces: one per analysed lead.
    """

    def __init__(
        self, leads: Sequence[Samples], fs: float, extent: Extent, scales: Sequence[Lead] = ()
    ) -> None:
        """Take each lead's samples from `extent.read_start` to `read_stop`: in mV, or scaled."""
        self.fs = fs
        self.start, self.core, self.owns = extent.origin, extent.core, extent.owns
        stop = min(extent.stop + CONTEXT_SECONDS, math.ceil(extent.read_stop / fs))
        self.seconds = stop - self.start
        self.length = min(math.floor(extent.read_stop * FS / fs), stop * FS) - self.start * FS
        self.traces = [
            Trace(samples, fs, extent.read_start, self.start, stop, extent.halo, lead)
            for samples, lead in zip(leads, scales or [_MILLIVOLTS] * len(leads), strict=True)
        ]
