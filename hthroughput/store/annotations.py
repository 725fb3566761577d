"""Encode beats and rhythms as a WFDB annotation file."""

import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Positions = NDArray[np.int64]
Labelled = tuple[Positions, NDArray[np.str_]]


def encode_annotations(
    fs: float,
    n_samples: int,
    beats: Labelled,
    rhythms: Labelled,
    bounds: tuple[Positions, Positions] | None = None,
) -> bytes:
    """The file for beats with their symbols, and for the start of each rhythm (at least one).

    `bounds` are each beat's QRS onset and offset, negative where unknown. Readers expect a beat
    directly between its brackets, so a rhythm mark inside a QRS complex moves to its edge.
    """
    import wfdb

    onset, offset = bounds or (np.full(len(beats[0]), -1),) * 2
    triples = np.column_stack([onset, beats[0], offset])
    signs = np.column_stack([np.full(len(onset), "("), beats[1], np.full(len(onset), ")")])
    known = triples >= 0
    edges = np.where(known, triples, beats[0][:, None])

    at, marks, notes = _rhythm_marks(*rhythms, n_samples)
    before = np.searchsorted(beats[0], at)
    at = np.clip(at, np.append(0, edges[:, 2])[before], np.append(edges[:, 0], n_samples)[before])
    places = np.append(0, known.sum(axis=1).cumsum())[before]
    sample = np.insert(triples[known], places, at)
    symbol = np.insert(signs[known], places, marks)
    note = np.insert(np.full(known.sum(), "", object), places, notes)
    order = np.argsort(sample, kind="stable")
    # wfdb writes only to a local file with a plain name.
    with tempfile.TemporaryDirectory() as folder:
        wfdb.wrann(
            "record",
            "ann",
            sample[order],
            symbol[order].tolist(),
            aux_note=note[order].tolist(),
            fs=fs,
            write_dir=folder,
        )
        return Path(folder, "record.ann").read_bytes()


def _rhythm_marks(
    starts: Positions, names: NDArray[np.str_], n_samples: int
) -> tuple[Positions, list[str], list[str]]:
    """The sample, symbol and note of each change of rhythm, and of the brackets around VF."""
    marks = []
    stops = [*starts[1:].tolist(), n_samples - 1]
    for start, stop, name in zip(starts.tolist(), stops, names.tolist(), strict=True):
        marks.append((start, "+", f"({name}"))
        if name == "VF":
            marks += [(start, "[", ""), (stop, "]", "")]
    samples, symbols, notes = zip(*marks, strict=True)
    return np.array(samples), list(symbols), list(notes)
