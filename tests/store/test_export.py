from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import wfdb

from hthroughput.codes import BeatType, Rhythm
from hthroughput.errors import UsageError
from hthroughput.holter.pipeline import Result
from hthroughput.readers.array import from_array
from hthroughput.readers.sources import find_sources
from hthroughput.store.export import export_store
from hthroughput.store.store import Store
from hthroughput.store.tables import TABLES
from hthroughput.store.variables import VARIABLES
from tests.store.stored import store_recording

RECORDING = from_array(np.zeros((2, 5000)), 499.31, ["II", "V1"])
RESULTS = {
    "beat_sample": [100, 500, 900, 4000],
    "beat_type": [BeatType.N, BeatType.S, BeatType.V, BeatType.Q],
    "qrs_onset": [80, 480, 860, -1],
    "qrs_offset": [120, 520, 940, -1],
    "episode_start": [0, 490, 910, 2000, 3000, 4500],
    "episode_rhythm": [Rhythm.N, Rhythm.AFIB, Rhythm.VT, Rhythm.VF, Rhythm.NOISE, Rhythm.VF],
    "cpsd_window": [0, 1, 2],
    "cpsd_index": [[1, 2, np.nan], [4, 5, 6]],
    "cpsd_difference": [[1, 2, -1], [4, 5, 6]],
    "cpsd_verdict": [[1, 2, 0], [3, 4, 4]],
}


def result(values=RESULTS, without="sht_"):
    """The given values, and zeros in every other variable but those of one method."""
    sizes = {"lead": 2, "pause": 0} | {
        VARIABLES[n].dims[-1]: np.shape(v)[-1] for n, v in values.items()
    }
    arrays = {
        name: np.array(values.get(name, np.zeros([sizes.get(d, 2) for d in v.dims])), v.dtype)
        for name, v in VARIABLES.items()
        if not name.startswith(without)
    }
    return Result(arrays, {}, ())


@pytest.fixture
def store(tmp_path):
    return Store.create(tmp_path / "store")


def export(tmp_path, format, records=None):
    return export_store(tmp_path / "store", format, tmp_path / "out", records)


@pytest.mark.parametrize("record", ["100", "ward 3/visit 1.2", "Müller"])
def test_wfdb_reads_back(store, tmp_path, record):
    store_recording(store, record, RECORDING, result())
    assert export(tmp_path, "wfdb").written == [tmp_path / "out" / f"{record}.ht"]
    read = wfdb.rdann(str(tmp_path / "out" / record), "ht")
    assert read.fs == 499.31
    assert "".join(read.symbol) == "+(N)+(S)(V)++[]+Q+[]"
    assert read.sample.tolist() == [
        *(0, 80, 100, 120, 480, 480, 500, 520, 860, 900, 940, 940),
        *(2000, 2000, 3000, 3000, 4000, 4500, 4500, 4999),
    ]
    assert " ".join(filter(None, read.aux_note)) == "(N (AFIB (VT (VF (NOISE (VF"


def test_wfdb_counts_frames_and_needs_no_beats(store, tmp_path):
    store_recording(store, "frames", replace(RECORDING, fs=500, samples_per_frame=4), result())
    nothing = {"beat_sample": [], "episode_start": [0], "episode_rhythm": [Rhythm.NOISE]}
    store_recording(store, "flat", RECORDING, result(nothing))
    export(tmp_path, "wfdb")
    frames, flat = (wfdb.rdann(str(tmp_path / "out" / name), "ht") for name in ("frames", "flat"))
    assert (frames.fs, frames.sample[:4].tolist()) == (125, [0, 20, 25, 30])
    assert (flat.symbol, flat.aux_note) == (["+"], ["(NOISE"])


@pytest.mark.parametrize(("format", "read"), [("csv", pd.read_csv), ("parquet", pd.read_parquet)])
def test_tables_hold_every_stored_variable(store, tmp_path, format, read):
    store_recording(store, "a/b", RECORDING, result())
    tables = {path.name.split(".")[1]: read(path) for path in export(tmp_path, format).written}
    assert set(tables) == set(TABLES) - {"sht_windows"}
    assert set(result().arrays) <= {column for table in tables.values() for column in table}
    beats, windows = tables["beats"], tables["cpsd_windows"]
    assert list(beats.record) == ["a/b"] * 4
    assert list(beats.beat_type) == ["N", "S", "V", "Q"]
    np.testing.assert_allclose(beats.time_s * 499.31, RESULTS["beat_sample"])
    np.testing.assert_array_equal(beats.qrs_onset, [80, 480, 860, np.nan])
    assert list(windows.lead) == ["II"] * 3 + ["V1"] * 3
    assert list(windows.cpsd_window) == [0, 1, 2] * 2
    assert list(windows.cpsd_verdict) == ["NORMAL", "AF", "UNDEFINED", "VT", "VF", "VF"]
    for column in (windows.cpsd_index, windows.cpsd_difference):
        np.testing.assert_array_equal(column, [1, 2, np.nan, 4, 5, 6])
    assert tables["pauses"].empty


def test_parquet_has_units_and_csv_no_formulas(store, tmp_path):
    store_recording(store, "=1+1", RECORDING, result())
    export(tmp_path, "parquet")
    export(tmp_path, "csv")
    table = pyarrow.parquet.read_table(tmp_path / "out/=1+1.boxes_windows.parquet")
    assert table.schema.field("boxes_a").metadata[b"units"] == b"%"
    assert table["record"][0].as_py() == "=1+1"
    assert pd.read_csv(tmp_path / "out/=1+1.beats.csv").record[0] == "'=1+1"


@pytest.mark.parametrize(("record", "cell"), [("00735", "'00735"), ("100", "100"), ("Zoë", "Zoë")])
def test_an_id_stays_text_in_a_spreadsheet(store, tmp_path, record, cell):
    store_recording(store, record, RECORDING, result())
    export(tmp_path, "csv")
    file = tmp_path / f"out/{record}.beats.csv"
    assert pd.read_csv(file, dtype=str).record[0] == cell
    assert file.read_text("utf-8").startswith("\ufeff") != record.isascii()


def test_an_export_is_not_taken_for_recordings(store, tmp_path):
    store_recording(store, "a", RECORDING, result())
    export(tmp_path, "csv")
    (tmp_path / "b.edf").touch()
    assert [source.id for source in find_sources([tmp_path])] == ["b"]


def test_a_record_that_cannot_be_written_fails_alone(store, tmp_path):
    for record in ("../outside", "blocked/a", "fine"):
        store_recording(store, record, RECORDING, result())
    (tmp_path / "out").mkdir()
    (tmp_path / "out/blocked").touch()
    exported = export(tmp_path, "wfdb")
    assert list(exported.failed) == ["../outside", "blocked/a"]
    assert exported.written == list(tmp_path.rglob("*.ht")) == [tmp_path / "out/fine.ht"]


def test_wrong_usage(store, tmp_path):
    with pytest.raises(UsageError, match="xlsx"):
        export(tmp_path, "xlsx")
    with pytest.raises(UsageError, match="no record 'x'"):
        export(tmp_path, "csv", ["x"])
    (tmp_path / "out").touch()
    with pytest.raises(UsageError, match="cannot make the folder"):
        export(tmp_path, "csv")
