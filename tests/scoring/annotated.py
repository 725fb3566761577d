"""Write annotation files from short lists."""

import numpy as np
import wfdb


def write_marks(record, annotator, marks, fs=100):
    """`marks` are (second, symbol), or (second, symbol, note), or (second, "~", subtype)."""
    extras = [mark[2] if len(mark) > 2 else "" for mark in marks]
    record.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrann(
        "new",
        "new",
        np.array([round(mark[0] * (fs or 100)) for mark in marks]),
        [mark[1] for mark in marks],
        subtype=np.array([extra if isinstance(extra, int) else 0 for extra in extras]),
        aux_note=[extra if isinstance(extra, str) else "" for extra in extras],
        fs=fs,
        write_dir=str(record.parent),
    )
    (record.parent / "new.new").rename(f"{record}.{annotator}")
    return record


def bounded(second, before=0.04, after=0.06):
    return [(second - before, "("), (second, "N"), (second + after, ")")]
