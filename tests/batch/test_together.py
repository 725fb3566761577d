"""Short records that go through the stages together."""

import os
from pathlib import Path

import pytest

from hthroughput.batch import tasks
from hthroughput.batch.job import Done, Todo
from hthroughput.holter.st.stage import ST
from hthroughput.holter.turns import take_turns
from hthroughput.readers.sources import find_sources
from hthroughput.store.store import Store
from hthroughput.synthetic import generate, write_record
from tests.batch.commands import contents
from tests.batch.here import analysis_job

# The last is too long to take turns.
SCRIPTS = {"a": ("sinus", 20), "b": ("af", 31), "c": ("ectopic", 25), "d": ("sinus", 70)}


@pytest.fixture(scope="module")
def attempts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strips")
    for name, script in SCRIPTS.items():
        write_record(folder / name, generate([script], leads=1))
    return {f"ab-{n}": Todo(one.id, one) for n, one in enumerate(find_sources([folder]))}


@pytest.fixture(scope="module")
def alone(attempts, tmp_path_factory):
    store = tmp_path_factory.mktemp("alone")
    for generation, todo in attempts.items():
        tasks.begin(analysis_job(Store.create(store)), {generation: todo})
    return contents(store)


def test_works_alternate_and_give_their_results_in_order():
    done = []

    def work(name, parts):
        for _ in range(parts):
            done.append(name)
            yield
        return name

    assert take_turns([work("a", 3), work("b", 0), work("c", 2)]) == ["a", "b", "c"]
    assert "".join(done) == "acaca"


def test_company_changes_no_byte(attempts, alone, tmp_path):
    tasks.begin(analysis_job(Store.create(tmp_path)), attempts)
    assert list(alone) == list(SCRIPTS)
    assert contents(tmp_path) == alone


def test_one_that_fails_half_way_fails_alone(attempts, alone, tmp_path, monkeypatch):
    run = ST.conclude.run
    monkeypatch.setitem(
        vars(ST.conclude), "run", lambda given: 1 / (given.recording.seconds != 31) and run(given)
    )
    outcomes = tasks.begin(analysis_job(Store.create(tmp_path)), attempts)
    assert [isinstance(outcome, Done) for outcome in outcomes] == [True, False, True, True]
    assert "ZeroDivisionError" in outcomes[1].reason
    assert contents(tmp_path) == {name: alone[name] for name in "acd"}


def test_no_entry_appears_before_its_data_are_on_disk(attempts, tmp_path, monkeypatch):
    synced, unsynced, replace = set(), {}, os.replace

    def watch(source, target):
        if (entry := Path(target)).parent.name == "records":
            (folder,) = tmp_path.glob(f"data/{entry.stem}@*")
            data = [Path(source), *folder.glob("*.zip"), *folder.glob("signal/*")]
            unsynced[target] = {path.stat().st_ino for path in data} - synced
        replace(source, target)

    monkeypatch.setattr(os, "fsync", lambda file: synced.add(os.fstat(file).st_ino))
    monkeypatch.setattr(os, "replace", watch)
    tasks.begin(analysis_job(Store.create(tmp_path)), attempts)
    assert list(unsynced.values()) == [set()] * len(SCRIPTS)
