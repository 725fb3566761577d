"""Long and many records for timing runs, joined from the two-lead public records."""

from collections.abc import Iterator
from functools import cache
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy.signal import resample_poly

FS = 250
DAY_SECONDS = 86_400
_GAIN = 200
_DATABASES = ("mitdb", "svdb", "qtdb")


@cache
def _piece(header: Path) -> NDArray[np.int16]:
    record = wfdb.rdrecord(str(header.with_suffix("")))
    millivolts = np.nan_to_num(record.p_signal[:, :2])
    millivolts -= np.median(millivolts, axis=0)
    resampled = resample_poly(millivolts, FS, round(record.fs), axis=0)
    return np.asarray(np.clip(np.rint(resampled * _GAIN), -2047, 2047), dtype=np.int16)


def _pieces(data: Path, first: int) -> Iterator[NDArray[np.int16]]:
    headers = [header for name in _DATABASES for header in sorted((data / name).glob("*.hea"))]
    if not headers:
        raise FileNotFoundError(f"{data}: none of {', '.join(_DATABASES)} is here")
    return map(_piece, islice(cycle(headers), first, None))


def _format_212(samples: NDArray[np.int16]) -> bytes:
    """Pack two leads piece by piece: wfdb's writer needs the whole record in memory."""
    first, second = (samples.astype(np.int32) & 0xFFF).T
    triples = np.stack([first & 0xFF, (first >> 8) | (second >> 8 << 4), second & 0xFF], axis=1)
    return triples.astype(np.uint8).tobytes()


def join_record(data: Path, record: Path, seconds: int, first: int = 0) -> Path:
    """Write a two-lead 250 Hz format-212 record, unless it exists, and return its name.

    Source records are joined end to end, starting with number `first`.
    """
    header = record.with_suffix(".hea")
    if header.exists():
        return record
    record.parent.mkdir(parents=True, exist_ok=True)
    left = seconds * FS
    with record.with_suffix(".dat").open("wb") as signal:
        for piece in _pieces(data, first):
            signal.write(_format_212(piece[:left]))
            left -= len(piece)
            if left <= 0:
                break
    leads = "".join(f"{record.name}.dat 212 {_GAIN}/mV 12 0 0 0 0 ECG{n}\n" for n in (1, 2))
    header.write_text(f"{record.name} 2 {FS} {seconds * FS}\n{leads}")
    return record


def join_archive(data: Path, folder: Path, count: int, seconds: int) -> list[Path]:
    """Write `count` records into `folder`, each starting with another source record."""
    return [join_record(data, folder / f"r{n:04}", seconds, 13 * n) for n in range(count)]
