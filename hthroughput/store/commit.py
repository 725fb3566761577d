"""Make an analysis the record's result in one step, once all of its data are stored."""

from contextlib import suppress
from typing import Any

from hthroughput.errors import RecordError
from hthroughput.readers.recording import Lead, Recording
from hthroughput.store.chunks import METADATA
from hthroughput.store.entry import Entry
from hthroughput.store.layout import RESULTS, SIGNAL, data_folder, key_of
from hthroughput.store.results import Results
from hthroughput.store.signal import SignalWriter, signal_grid
from hthroughput.store.store import Store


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
        **analysis,
    )


def commit(store: Store, entry: Entry, results: Results) -> None:
    """Store the results beside the signal's chunks, replace the entry, and drop the old data.

    Until the entry is replaced nothing of an earlier result is touched. Committing the same
    generation twice, as a retried task does, is harmless.
    """
    files, folder = store.files, data_folder(entry.record, entry.generation)
    recording = store.recording(entry)
    SignalWriter(files, folder, recording).write_metadata()
    attributes = {"record": entry.record, "fs": entry.fs, "leads": entry.lead_names}
    with files.writing(f"{folder}/{RESULTS}", sync=False) as file:
        results.save(file, attributes)

    grid = signal_grid(recording)
    names = [METADATA, *map(grid.name, range(len(grid)))]
    if not files.names(f"{folder}/{SIGNAL}") >= set(names):
        raise RecordError(
            f"{files.url(folder)} lacks part of the signal: it was removed meanwhile, or the "
            "workers do not all see the same store; run again"
        )
    for name in (RESULTS, *(f"{SIGNAL}/{name}" for name in names)):
        files.sync(f"{folder}/{name}")

    try:
        earlier = store.find_entry(key_of(entry.record))
    except RecordError:
        earlier = None
    store.write_entry(entry)
    # The record is done. What cannot be tidied now, the next run tidies.
    with suppress(OSError):
        store.clear_failure(entry.record)
        if earlier and earlier.generation != entry.generation:
            files.remove_folder(data_folder(entry.record, earlier.generation))
