"""Put a recording into a store in this process, without a cluster."""

import os
from contextlib import closing

import numpy as np

from hthroughput.holter.pipeline import Result, analyse_recording
from hthroughput.holter.turns import complete
from hthroughput.readers.leads import choose_leads
from hthroughput.readers.recording import Lead, Recording
from hthroughput.settings import Settings
from hthroughput.store.commit import commit, describe
from hthroughput.store.layout import data_folder
from hthroughput.store.results import Results
from hthroughput.store.signal import SignalWriter, signal_grid
from hthroughput.store.variables import VARIABLES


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
    return commit_arrays(store, entry, result.arrays)


def commit_arrays(store, entry, arrays):
    with closing(Results()) as results:
        results.update(arrays)
        return complete(commit(store, entry, results))


def made_up_recording(seconds=10, fs=100, dtype="int16", seed=0):
    """Two leads of random numbers."""
    shape = (2, round(seconds * fs))
    samples = np.random.default_rng(seed).integers(-2000, 2000, shape, np.int16).astype(dtype)
    leads = (Lead("I", 100), Lead("II", 200, 10))
    return Recording(fs, shape[1], leads, dtype, lambda a, b: samples[:, a:b], "array")


def made_up_result(items=10, names=None, seed=0):
    """Random numbers in the shapes and types of the registry; `beats` tells the seed."""
    random, arrays = np.random.default_rng(seed), {}
    for name in names or VARIABLES:
        shape = [2 if dim == "lead" else items for dim in VARIABLES[name].dims]
        arrays[name] = random.uniform(0, 200, shape).astype(VARIABLES[name].dtype)
    return Result(arrays, {"beats": seed}, ())


def store_made_up(store, record, seed=0, **fields):
    recording, result = made_up_recording(seed=seed), made_up_result(seed=seed)
    return store_recording(store, record, recording, result, **fields)
