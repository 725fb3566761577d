"""Decode ranges of one WFDB signal file with the wfdb package.

This calls the decoder beneath `wfdb.rdrecord`. That function parses the header again for every
range, and reads no range of a record without a sample count or of one that is cut short.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hthroughput.errors import RecordError
from hthroughput.readers.recording import Samples
from hthroughput.readers.wfdb_header import Signal, locate

# Format: bits of a sample, and the bytes that hold a number of samples (none for FLAC).
_FORMATS = {
    "8": (32, 1, 1),
    "16": (16, 2, 1),
    "24": (24, 3, 1),
    "32": (32, 4, 1),
    "61": (16, 2, 1),
    "80": (8, 1, 1),
    "160": (16, 2, 1),
    "212": (12, 3, 2),
    "310": (10, 4, 3),
    "311": (10, 4, 3),
    "508": (8, 0, 0),
    "516": (16, 0, 0),
    "524": (24, 0, 0),
}
_DIFFERENCES = "8"
# Samples decoded at a time, so that the decoder's temporaries stay in the processor's cache.
_BATCH = 1 << 18


@dataclass(frozen=True)
class SignalFile:
    """A signal file, the signals interleaved in it, and the whole frames that it holds."""

    path: Path
    signals: tuple[Signal, ...]
    frames: int
    # Format 8 holds differences: each signal's value before each batch.
    levels: tuple[tuple[int, ...], ...] = ()

    @property
    def bits(self) -> int:
        """The width of a sample. Its lowest value marks an invalid sample."""
        return _FORMATS[self.signals[0].format][0]

    @property
    def batch(self) -> int:
        """How many frames to decode at a time. Batches begin at multiples of it."""
        return max(_BATCH // sum(signal.per_frame for signal in self.signals), 1)

    def decode(self, start: int, stop: int) -> list[Samples]:
        """Each signal's samples in frames `start` to `stop` of one batch, without skew."""
        from wfdb.io._signal import _rd_dat_signals

        first = start - start % self.batch if self.levels else start
        count = len(self.signals)
        decoded = _rd_dat_signals(
            file_name=self.path.name,
            dir_name=str(self.path.parent),
            pn_dir=None,
            fmt=self.signals[0].format,
            n_sig=count,
            sig_len=self.frames,
            byte_offset=self.signals[0].offset,
            samps_per_frame=[signal.per_frame for signal in self.signals],
            skew=[0] * count,
            init_value=self.levels[first // self.batch] if self.levels else [0] * count,
            sampfrom=first,
            sampto=stop,
        )
        return [
            samples[(start - first) * signal.per_frame :]
            for samples, signal in zip(decoded, self.signals, strict=True)
        ]


def open_signal_file(folder: Path, signals: tuple[Signal, ...]) -> SignalFile:
    """Measure the file that `signals` share."""
    first = signals[0]
    path = locate(folder, first.file)
    if first.format not in _FORMATS:
        raise RecordError(f"{first.format} is not a WFDB signal format; correct the header")
    if not path.is_file():
        raise RecordError(f"the signal file {first.file} is missing; put it beside the header")
    _, size, count = _FORMATS[first.format]
    if not size:
        return SignalFile(path, signals, _flac_frames(path, signals))
    samples = max(path.stat().st_size - first.offset, 0) * count // size
    if first.format == "310" and samples % 3 == 2:
        samples -= 1  # The second sample of a group needs the group's last byte.
    file = SignalFile(path, signals, samples // sum(signal.per_frame for signal in signals))
    return _with_levels(file) if first.format == _DIFFERENCES else file


def _with_levels(file: SignalFile) -> SignalFile:
    levels = [np.array([signal.initial for signal in file.signals])]
    for stop in range(file.batch, file.frames, file.batch):
        levels.append(levels[-1] + [sums[-1] for sums in file.decode(stop - file.batch, stop)])
    return replace(file, levels=tuple(tuple(level.tolist()) for level in levels))


def _flac_frames(path: Path, signals: tuple[Signal, ...]) -> int:
    """The frames that can be decoded, which in a file cut short are fewer than it states."""
    import soundfile

    def is_lost(sample: int) -> bool:
        try:
            return not len(soundfile.read(path, frames=1, start=sample, dtype="int32")[0])
        except soundfile.SoundFileError:
            return True

    try:
        stated = soundfile.info(path).frames
    except soundfile.SoundFileError:
        raise RecordError(f"the signal file {path.name} is not FLAC; restore it") from None
    if stated and is_lost(stated - 1):
        # Reading ends with a seek to the next sample, so the last good one is left out.
        stated = bisect_left(range(stated), True, key=is_lost)
    return int(max(stated - signals[0].offset, 0) // signals[0].per_frame)
