"""Write beats and rhythms as a WFDB annotation file."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.int64]
Labelled = tuple[Positions, NDArray[np.str_]]


def write_annotations(
    path: Path,
    fs: float,
    n_samples: int,
    beats: Labelled,
    rhythms: Labelled,
    bounds: tuple[Positions, Positions] | None = None,
) -> None:
    """Replace `path` by beats with their symbols, and the start of each rhythm (at least one).

    `bounds` are each beat's QRS onset and offset, negative where unknown.
    """
    import wfdb

    starts, names = rhythms
    stops = np.append(starts[1:], n_samples - 1)
    # Annotations at one sample keep this order, so that a beat stays between its brackets.
    samples = [stops[names == "VF"], starts, starts[names == "VF"]]
    symbols = [np.full(len(some), mark) for some, mark in zip(samples, "]+[", strict=True)]
    notes = [""] * len(samples[0]) + [f"({name}" for name in names]
    if bounds is None:
        samples.append(beats[0])
        symbols.append(beats[1])
    else:
        triples = np.column_stack([bounds[0], beats[0], bounds[1]])
        marks = np.column_stack([np.full(len(triples), "("), beats[1], np.full(len(triples), ")")])
        samples.append(triples[triples >= 0])
        symbols.append(marks[triples >= 0])
    sample = np.concatenate(samples)
    notes += [""] * (len(sample) - len(notes))
    order = np.argsort(sample, kind="stable")
    # wfdb accepts only plain record names, so the file gets its own name afterwards.
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        wfdb.wrann(
            "record",
            "new",
            sample[order],
            np.concatenate(symbols)[order].tolist(),
            aux_note=[notes[number] for number in order.tolist()],
            fs=fs,
            write_dir=folder,
        )
        Path(folder, "record.new").replace(path)
