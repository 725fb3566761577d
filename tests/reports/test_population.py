import errno
import os
import shutil
import threading
from dataclasses import replace
from datetime import time
from pathlib import Path

import pandas as pd
import pytest

from hthroughput.errors import HthroughputError, UsageError
from hthroughput.reports.population import outputs, write_population
from hthroughput.settings import Settings
from hthroughput.store.entry import Failure
from hthroughput.store.layout import ENTRIES, json_name, key_of
from hthroughput.store.store import Store
from tests.reports.stores import add_record, page_text, read_csv, read_parquet

AF = [(100, 160, "AFIB")]
TABLES = ("records", "episodes", "hourly")


def run(store, **options):
    return write_population(store.files.url(), **options)


@pytest.fixture
def summaries_read(monkeypatch):
    read, find_entry = [], Store.find_entry
    monkeypatch.setattr(Store, "find_entry", lambda s, key: read.append(key) or find_entry(s, key))
    return read


def test_the_tables_hold_the_summaries(store):
    add_record(store, "b", 80, AF, start_time=time(23, 59), subject={"age": 61, "sex": "F"})
    add_record(store, "a")
    add_record(store, "c", episodes=[(0, 600, "NOISE")])
    population = run(store)
    assert population == (store.files.url("population/index.html"), 3, ("b", "c"), 0, ())

    records = read_parquet(store).set_index("record")
    assert records.beats.to_dict() == {"a": 600, "b": 800, "c": 600}
    assert records.loc["b", ["age", "sex", "af_burden", "flags"]].tolist() == [61, "F", 0.1, "AF"]
    assert pd.isna(records.af_burden["c"])
    assert "af_burden" in records.empty_reasons["c"]
    assert [row["af_burden"] for row in read_csv(store)] == ["0", "0.1", ""]
    (episode,) = read_csv(store, "episodes")
    assert [episode[name] for name in ("record", "kind", "clock_time")] == ["b", "AF", "00:00:40"]
    hours = read_parquet(store, "hourly").query("record == 'b'")
    assert (hours.clock_hour.tolist(), hours.af_s.tolist()) == ([23, 0], [0, 60])
    assert "atrial fibrillation 1 of 2 50.0% 9.5% to 90.5%" in page_text(store)


def test_the_methods_columns_are_means_over_the_leads(analysed):
    run(analysed)
    row = read_parquet(analysed).set_index("record").loc["ward 1/events"]
    first, second = analysed.entry("ward 1/events").summary["methods"]["cpsd_index"]
    above = (first["above"]["vf"] + second["above"]["vf"]) / 2
    assert row.cpsd_index_above_vf == pytest.approx(above, abs=1e-6)
    assert row.cpsd_index_median == pytest.approx(
        (first["percentiles"][2] + second["percentiles"][2]) / 2
    )


def test_an_empty_store_gives_empty_tables(store):
    assert run(store, by="sex").records == run(store).records == 0
    assert "beats" in read_parquet(store)


def test_a_later_run_reads_only_what_changed_and_equals_a_full_one(store, summaries_read):
    for name in "bdfh":
        add_record(store, name, episodes=AF if name in "df" else ())
    store.write_failure(Failure("e", "", "no ECG channel"))
    run(store)
    add_record(store, "b", 90, AF)
    add_record(store, "d")
    add_record(store, "e")
    store.clear_failure("e")
    store.write_failure(Failure("x", "", "the signal file is lost"))
    store.files.remove(json_name(ENTRIES, key_of("h")))
    summaries_read.clear()
    run(store)
    assert summaries_read == [key_of(name) for name in "bde"]
    assert page_text(store, section="changes").endswith(
        "Newly flagged 1 b Newly failed 1 x New 1 e Analysed again 2 b , d "
        "No longer flagged 1 d No longer failing 1 e Removed 1 h"
    )
    assert "x the signal file is lost" in page_text(store, section="failures")

    incremental = [read_csv(store, name) for name in TABLES]
    run(store)
    assert "Nothing has changed" in page_text(store)
    shutil.rmtree(store.files.url("population"))
    run(store)
    assert [read_csv(store, name) for name in TABLES] == incremental


@pytest.mark.parametrize("name", ["hourly.parquet", ".state.parquet"])
@pytest.mark.parametrize("harm", ["stale", "cut", "gone"])
def test_files_that_do_not_belong_together_are_not_built_on(store, name, harm):
    path = Path(store.files.url(f"population/{name}"))
    add_record(store, "a")
    run(store)
    stale = path.read_bytes()
    add_record(store, "b")
    run(store)
    path.unlink()
    if harm != "gone":
        path.write_bytes(stale if harm == "stale" else stale[:100])
    run(store)
    assert read_parquet(store, "hourly").record.tolist() == ["a", "b"]


def test_a_full_disk_leaves_the_last_outputs_as_they_were(store, monkeypatch):
    add_record(store, "a")
    run(store)
    before = store.files.list("population")
    add_record(store, "b")
    write_csv = outputs.write_csv

    def fill_the_disk(table, file):
        write_csv(table, file)
        if "sdnn_ms" in table.column_names:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(outputs, "write_csv", fill_the_disk)
    with pytest.raises(HthroughputError, match="No space left"):
        run(store)
    assert store.files.list("population") == before


def test_what_a_killed_run_left_is_removed_once_it_is_old(store):
    old, young = (f".{digit * 16}.tmp" for digit in "01")
    for name in (old, young):
        store.files.write(f"population/{name}", b"half a table")
    os.utime(store.files.url(f"population/{old}"), (0, 0))
    run(store)
    assert store.files.list("population").keys() & {old, young} == {young}


def test_runs_beside_a_writer_give_whole_tables_and_catch_up(store):
    add_record(store, "r0")
    entry, done = store.entry("r0"), threading.Event()

    def keep_writing():
        beats = 0
        while not done.wait(0.005):
            beats += 1
            summary = entry.summary | {
                "beats": beats,
                "hourly": entry.summary["hourly"] | {"beats": [beats]},
            }
            store.write_entry(replace(entry, record=f"r{beats % 20}", summary=summary))

    writer = threading.Thread(target=keep_writing)
    writer.start()
    try:
        for _ in range(4):
            assert not run(store).failures
            assert (
                read_parquet(store).beats.tolist() == read_parquet(store, "hourly").beats.tolist()
            )
    finally:
        done.set()
        writer.join()
    run(store)
    assert read_parquet(store).beats.tolist() == [each.summary["beats"] for each in store.entries()]


def test_a_damaged_summary_is_a_failure(store):
    add_record(store, "a")
    store.files.write(json_name(ENTRIES, key_of("b")), b"{")
    assert run(store)[1:4] == (1, (), 1)
    assert "cannot be read" in read_csv(store, "failures")[0]["reason"]


def test_paths_that_are_not_utf_8_do_not_stop_the_run(store):
    path = "/in/Z\udcfcrich.edf"
    add_record(store, "a", warnings=(f"{path} is cut short",))
    store.write_failure(Failure("b", path, f"{path} is empty"))
    run(store)
    assert read_csv(store, "failures")[0]["reason"] == "/in/Z\\udcfcrich.edf is empty"
    assert read_parquet(store).warnings[0].endswith("rich.edf is cut short")


def test_mixed_settings_are_named(store):
    add_record(store, "a")
    add_record(store, "b")
    add_record(
        store, "c", settings=Settings.from_dict({"findings": {"pause_seconds": 3}}).to_dict()
    )
    (warning,) = run(store).warnings
    assert "1 record, such as c: findings.pause_seconds = 3.0 instead of 2.0" in warning
    assert warning in page_text(store)
    assert read_parquet(store).settings_id.nunique() == 2


def test_names_stay_text_in_a_spreadsheet(store, tmp_path):
    guarded = [
        "=1+1",
        "+a",
        "-a",
        "@a",
        "00735",
        "1e5",
        "1-2",
        "MAR1",
        "1.10",
        "123456789012345678",
    ]
    plain = ["100", "sel100", "04015_a", "Zoë", 'a "b", c']
    for name in guarded + plain:
        add_record(store, name)
    (tmp_path / "cohort.csv").write_text("record,=SUM(A1),n\n100,@x,-1.5\n")
    run(store, metadata=tmp_path / "cohort.csv")
    assert set(read_parquet(store).record) == {*guarded, *plain}
    for table in ("records", "hourly"):
        assert {row["record"] for row in read_csv(store, table)} == {
            *(f"'{n}" for n in guarded),
            *plain,
        }
    row = next(row for row in read_csv(store) if row["record"] == "100")
    assert (row["'=SUM(A1)"], row["n"]) == ("'@x", "-1.5")
    assert store.files.read("population/records.csv").startswith(b"\xef\xbb\xbf")
    assert store.files.read("population/failures.csv").startswith(b'"record"')


def test_metadata_is_joined_compared_and_not_kept(store, tmp_path):
    for n in range(12):
        add_record(store, f"{n:05}", 60 + n, AF if n > 5 else (), subject={"age": 50, "sex": "F"})
    rows = "".join(f"{n:05};{'AB'[n > 5]};{'70,5' if n else ''};x\n" for n in range(11))
    (tmp_path / "cohort.csv").write_text(f"ID;Arm;Age;beats\n{rows}11;B;;\n")
    unknown, without = run(store, metadata=tmp_path / "cohort.csv", by="arm").warnings
    assert "1 id in column ID: 11. 11 may be 00011" in unknown
    assert "no row for 1 record: 00011" in without
    assert [tuple(row.values()) for row in read_csv(store, "unmatched")] == [
        ("11", "metadata"),
        ("'00011", "store"),
    ]
    records = read_parquet(store)
    assert records.age.tolist() == [50, *[70.5] * 10, 50]
    assert (records.beats[0], records.beats_metadata[0]) == (600, "x")
    groups = page_text(store, section="groups")
    assert "A 6 records B 5 records" in groups
    assert "Mean heart rate, bpm 62 (61 to 64) 68 (67 to 69) 0.006" in groups
    assert "AF 0% (0% to 39.0%) 100% (56.6% to 100%) 0.002" in groups

    run(store, by="sex")
    assert "Arm" not in read_parquet(store)
    assert set(read_parquet(store).age) == {50}
    assert "F 12 records" in page_text(store, section="groups")


def test_a_wrong_column_is_refused_before_anything_is_read(store, summaries_read):
    add_record(store, "a")
    with pytest.raises(UsageError, match="--by arm: there is no such column"):
        run(store, by="arm")
    assert not summaries_read
