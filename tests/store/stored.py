"""Put a recording into a store in this process, without a cluster."""

import os

from hthroughput.holter.pipeline import analyse_recording
from hthroughput.readers.leads import choose_leads
from hthroughput.settings import Settings
from hthroughput.store.commit import commit, describe
from hthroughput.store.layout import data_folder
from hthroughput.store.signal import SignalWriter, signal_grid


def store_recording(store, record, recording, result=None, settings=None, **fields):
    """Store a `Result`, analysing the recording if none is given. `fields` go into the entry."""
    settings = settings or Settings()
    fields = {
        "generation": f"{os.urandom(6).hex()}-0",
        "analysed": choose_leads(recording),
    } | fields
    result = result or analyse_recording(recording, fields["analysed"], settings)
    entry = describe(
        recording,
        record=record,
        settings=settings.to_dict(),
        warnings=result.warnings,
        summary=result.summary,
        **fields,
    )
    writer = SignalWriter(store.files, data_folder(record, entry.generation), recording)
    for number in range(len(signal_grid(recording))):
        writer.write_chunk(number, recording.read(0, 0), 0)
    commit(store, entry, result.arrays)
    return entry
