"""Make an analysis the record's result in one step, once all of its data are stored."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from hthroughput.errors import RecordError
from hthroughput.holter.turns import Turns
from hthroughput.readers.recording import Lead, Recording
from hthroughput.store.chunks import METADATA
from hthroughput.store.entry import Entry
from hthroughput.store.layout import MEASURES, RECORDING, RESULTS, SIGNAL, key_of
from hthroughput.store.results import Results
from hthroughput.store.runs import release
from hthroughput.store.signal import SignalWriter, signal_grid
from hthroughput.store.store import Store
from hthroughput.store.zips import ZipSpool


def describe(recording: Recording, **analysis: Any) -> Entry:
    """An entry with the facts of a recording, and the other fields as given."""
    return Entry(
        format=recording.format,
        fs=float(recording.fs),
        n_samples=int(recording.n_samples),
        dtype=recording.dtype,
        leads=tuple(Lead(n.name, float(n.gain), float(n.baseline)) for n in recording.leads),
        start_time=recording.start_time,
        start_date=recording.start_date,
        samples_per_frame=int(recording.samples_per_frame),
        subject=recording.subject,
        calibrated=recording.calibrated,
        source_warnings=recording.warnings,
        **analysis,
    )


def commit(
    store: Store, entry: Entry, results: Results, measures: ZipSpool | None = None
) -> Turns[Entry]:
    """Store the results, replace the entry, and drop the data that it no longer names.

    The signal's chunks are in place: of this generation, or of the one that the entry names for
    them. Until the entry is replaced nothing of an earlier result is touched. Committing the same
    generation twice, as a retried task does, is harmless.
    """
    files, folder = store.files, entry.results_folder
    recording, new_signal = store.recording(entry), entry.signal_generation == entry.generation
    sizes = {}
    with files.writing(f"{folder}/{RESULTS}", sync=False) as file:
        attributes = {"record": entry.record, "fs": entry.fs, "leads": entry.lead_names}
        sizes[RESULTS] = results.save(file, attributes)
    if measures:
        with files.writing(f"{folder}/{MEASURES}", sync=False) as file:
            sizes[MEASURES] = measures.save(file)
    written, grid = list(sizes), signal_grid(recording)
    signal = [*map(grid.name, range(len(grid))), METADATA]
    if new_signal:
        files.write(f"{folder}/{RECORDING}", entry.without_results().to_json(), sync=False)
        SignalWriter(files, folder, recording).write_metadata()
        written += [f"{SIGNAL}/{name}" for name in signal]
    # The disk works while other records write theirs.
    yield
    for name in written:
        with suppress(FileNotFoundError):
            files.sync(f"{folder}/{name}")

    yield
    try:
        earlier = store.find_entry(key_of(entry.record))
    except RecordError:
        earlier = None
    if earlier and not new_signal and earlier.signal_generation != entry.signal_generation:
        raise RecordError("another job stored a newer signal of the record meanwhile; run again")
    listing = files.list(f"{entry.signal_folder}/{SIGNAL}")
    if not listing.keys() >= set(signal):
        raise RecordError(
            f"{files.url(entry.signal_folder)} lacks part of the signal: it was removed meanwhile, "
            "or the workers do not all see the same store; run again"
        )
    entry = replace(entry, sizes=sizes | {SIGNAL: sum(listing[name].size for name in signal)})
    store.write_entry(entry)
    # The record is done. What cannot be tidied now, the next run tidies.
    with suppress(OSError):
        store.clear_failure(entry.record)
        for old in {earlier.signal_folder, earlier.results_folder} if earlier else ():
            release(files, old, entry)
    return entry
