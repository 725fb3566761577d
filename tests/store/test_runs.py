import os
import subprocess
import time

import pytest

from hthroughput.store.runs import discard, find_runs, lease, sweep
from hthroughput.store.store import Store
from tests.store.stored import store_made_up


@pytest.fixture
def store(tmp_path):
    return Store.create(tmp_path)


def test_unfinished_data_stay_while_their_run_lives(store):
    with lease(store) as run:
        entry = store_made_up(store, "a", generation=f"{run}-0")
        for folder in (f"a@{run}-1", f"b@{run}-2", "a@dead-0", f"a@{run}-0.tmp", "notes"):
            store.files.write(f"data/{folder}/x", b"")
        sweep(store)
        kept = {f"a@{run}-0", f"a@{run}-0.tmp", f"a@{run}-1", f"b@{run}-2", "notes"}
        assert store.files.names("data") == kept
    assert store.files.names("data") == {f"a@{run}-0", "notes"}
    assert store.read_arrays(entry)
    assert not find_runs(store)


def test_a_lease_ends_with_its_process_or_else_after_a_day(store):
    with lease(store):
        (own,) = find_runs(store)
    table = own.split("@")[1]
    with subprocess.Popen(["true"]) as ended:
        pass
    leases = {"a": f"{table}@{ended.pid}", "b": f"{table}@{os.getpid()}", "c": f"far@{ended.pid}"}
    for run, holder in (leases | {"d": "far@1"}).items():
        store.files.write(f"runs/{run}@{holder}", b"")
        store.files.write(f"data/x@{run}-0/x", b"")
    os.utime(store.files.url("runs/d@far@1"), (0, time.time() - 90_000))
    sweep(store)
    assert store.files.names("data") == {"x@b-0", "x@c-0"}
    assert sorted(name[0] for name in find_runs(store)) == ["b", "c"]


def test_the_data_of_a_damaged_entry_are_kept(store):
    store_made_up(store, "a")
    store.files.write("data/a@dead-0/x", b"")
    store.files.write("records/a.json", b"")
    sweep(store)
    assert len(store.data_folders()) == 2


def test_a_committed_attempt_is_not_discarded(store):
    entry = store_made_up(store, "a")
    store.files.write("data/a@ab-1/x", b"")
    for generation in (entry.generation, "ab-1"):
        discard(store, "a", generation)
    assert store.files.names("data") == {f"a@{entry.generation}"}
