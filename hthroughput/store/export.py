"""Export a store's results as WFDB annotations, CSV or Parquet."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet
from tqdm import tqdm

from hthroughput.codes import BeatType, Rhythm
from hthroughput.errors import HthroughputError, RecordError, UsageError
from hthroughput.store.annotations import encode_annotations
from hthroughput.store.entry import Entry
from hthroughput.store.files import LocalFiles, Location
from hthroughput.store.spreadsheets import write_csv
from hthroughput.store.store import Store
from hthroughput.store.tables import TABLES, make_table

_FORMATS = ("wfdb", "csv", "parquet")
_POSITIONS = ("beat_sample", "qrs_onset", "qrs_offset", "episode_start")


@dataclass(frozen=True)
class Exported:
    """The files that were written, and why each record that is not among them failed."""

    written: list[Path]
    failed: dict[str, str]


def export_store(
    store: Location, format: str, to: Location, records: Sequence[str] | None = None
) -> Exported:
    """Write the named records, or all, into the local folder `to`. Each file is whole or absent."""
    if format not in _FORMATS:
        raise UsageError(f"the format must be one of {', '.join(_FORMATS)}, not {format!r}")
    source = Store.open(store)
    stored = source.stamps()
    for record in set(records or ()) - set(stored):
        source.entry(record)  # Raises the error that says why it is not there.
    files = LocalFiles(_make_folder(to))
    result = Exported([], {})
    for record in tqdm(records or stored, "export", unit="record", delay=1, disable=None):
        try:
            if {"", ".", ".."} & set(record.split("/")):
                raise RecordError("its id is not a path below a folder")
            entry = source.entry(record)
            if format == "wfdb":
                names = [_write_annotations(source, entry, files)]
            else:
                names = list(_write_tables(source, entry, format, files))
            result.written.extend(Path(files.url(name)) for name in names)
        except HthroughputError as error:
            result.failed[record] = str(error)
        except OSError as error:
            result.failed[record] = f"{error.filename or to}: {error.strerror}"
    return result


def _make_folder(to: Location) -> Path:
    if "://" in os.fspath(to):
        raise UsageError(f"{to}: an export goes to a local folder")
    folder = Path(to).expanduser().absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UsageError(f"{to}: cannot make the folder: {error.strerror}") from None
    return folder


def _write_annotations(store: Store, entry: Entry, files: LocalFiles) -> str:
    arrays = store.read_arrays(entry, (*_POSITIONS, "beat_type", "episode_rhythm"))
    per_frame = entry.samples_per_frame
    beats, onsets, offsets, starts = (arrays[name] // per_frame for name in _POSITIONS)
    content = encode_annotations(
        entry.fs / per_frame,
        entry.n_samples // per_frame,
        (beats, np.array([code.name for code in BeatType])[arrays["beat_type"]]),
        (starts, np.array([code.name for code in Rhythm])[arrays["episode_rhythm"]]),
        (onsets, offsets),
    )
    files.write(f"{entry.record}.ht", content, sync=False)
    return f"{entry.record}.ht"


def _write_tables(store: Store, entry: Entry, format: str, files: LocalFiles) -> Iterator[str]:
    write = write_csv if format == "csv" else pyarrow.parquet.write_table
    for table, variables in TABLES.items():
        name = f"{entry.record}.{table}.{format}"
        arrays = store.read_arrays(entry, [variable.name for variable in variables])
        if len(arrays) < len(variables):
            # The method was off, so a file from an earlier export would mislead.
            files.remove(name)
            continue
        with files.writing(name, sync=False) as file:
            write(make_table(entry, table, arrays), file)
        yield name
