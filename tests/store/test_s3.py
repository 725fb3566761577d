"""The store on S3, against a moto server on loopback."""

import json

import numpy as np
import pytest

import hthroughput
from hthroughput.cli import main
from hthroughput.errors import UsageError
from hthroughput.store.runs import sweep
from hthroughput.store.store import Store
from tests.batch import reference
from tests.batch.commands import analyze, contents
from tests.store.stored import store_made_up


def test_every_command_works_on_s3(bucket, tmp_path_factory, tmp_path, capsys):
    base, url = tmp_path_factory.getbasetemp(), f"{bucket}/cohort 1/"
    archive, local = reference.archive(base), reference.undisturbed(base)
    analyze(archive, "--out", url, "--workers", 1)
    assert contents(url) == contents(local)
    assert hthroughput.analyze_archive(archive, url).unchanged == tuple(reference.RECORDS)
    remote, near = (hthroughput.open_record(store, "ward/é.2") for store in (url, local))
    np.testing.assert_array_equal(remote.signal, near.signal)

    assert main(["status", url, "--json"]) == 0
    assert [
        r["record"] for r in json.loads(capsys.readouterr().out)["records"]
    ] == reference.RECORDS
    assert main(["export", url, "--format", "wfdb", "--to", str(tmp_path)]) == 0
    assert (tmp_path / "ward/bed 1.ht").exists()
    assert main(["report", url, "ward"]) == main(["population", url]) == 0
    files = Store.open(url).files
    assert "ward.html" in files.names("reports")
    assert {"records.parquet", "records.csv", "index.html"} <= files.names("population")


def test_old_and_orphaned_data_are_removed(bucket):
    store = Store.create(f"{bucket}/sweep")
    store_made_up(store, "a", generation="ab-10")
    stamps = store.stamps()
    entry = store_made_up(store, "a", seed=1, generation="ab-100")
    assert store.stamps() != stamps
    store.files.write("data/a@ab-1/signal/c.0.0", b"")
    sweep(store)
    assert store.files.names("data") == {"a@ab-100"}
    assert store.read_arrays(entry)
    assert store.files.read("records/a.json", 9) == b'{"record"'


def test_wrong_places_are_refused(bucket):
    with pytest.raises(UsageError, match=r"s3://absent/store: .*bucket does not exist"):
        Store.create("s3://absent/store")
    with pytest.raises(UsageError, match="there is no store"):
        Store.open(f"{bucket}/nothing")
    Store.create(f"{bucket}/a/b")
    with pytest.raises(UsageError, match="not a store, and not empty"):
        Store.create(f"{bucket}/a")
