"""The stages' declarations are what re-analysis relies on, so they are held to what steps do."""

import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from hthroughput import settings as settings_module
from hthroughput.holter import weights
from hthroughput.holter.pipeline import analyse_block, analyse_recording, plan_record
from hthroughput.holter.schedule import find_due, in_order, shaping, sign
from hthroughput.settings import Settings
from hthroughput.synthetic import generate
from tests.holter.finding import as_recording
from training.corpus import read_millivolts

SCRIPT = [("ectopic", 90), ("vt", 6), ("af", 60), ("pause", 5), ("vf", 15), ("sinus", 30)]


def due_after(tables):
    settings = Settings.from_dict(tables)
    return find_due(settings, sign(settings), sign(Settings()))


def test_each_step_declares_the_settings_and_models_that_it_reads(monkeypatch):
    running, undeclared, seen = [], set(), set()

    def watched(name, step):
        run = step.run

        def call(*arguments):
            running.append((name, step))
            try:
                return run(*arguments)
            finally:
                running.pop()

        return call

    def note(item, declared):
        if running:
            seen.add(item)
            if item not in declared(running[-1][1]):
                undeclared.add((running[-1][0], item))

    def read_setting(section, name):
        kind = type(section)
        if name in kind.__dataclass_fields__ and name not in ("enabled", "models", "_table"):
            note(f"{kind._table}.{name}", lambda step: step.settings)
        return object.__getattribute__(section, name)

    def load(path, *rest, load=weights._load):
        note(path.stem, lambda step: step.models)
        return load(path, *rest)

    for stage in in_order():
        for step in stage.steps:
            monkeypatch.setitem(vars(step), "run", watched(stage.name, step))
    monkeypatch.setattr(settings_module._Section, "__getattribute__", read_setting, raising=False)
    monkeypatch.setattr(weights, "_load", load)
    analyse_recording(as_recording(generate(SCRIPT).signal, 250), (0, 1), Settings())
    assert {"cpsd.bins", "findings.pause_seconds", *weights._files("")} <= seen
    assert undeclared == set()


def test_declared_names_exist_and_are_unique():
    stages = in_order()
    steps = [step for stage in stages for step in stage.steps]
    assert {name for step in steps for name in step.settings} <= set(shaping(Settings().to_dict()))
    assert len({one for stage in stages for one in (stage, *stage.needs)}) == len(stages)
    variables = [variable.name for stage in stages for variable in stage.variables]
    assert len(set(variables)) == len(variables)


def test_a_threshold_concludes_its_stage_again_and_measures_nothing():
    due = due_after({"cpsd": {"af_above": 3}})
    assert (due.measures, due.conclusions) == (set(), {"cpsd"})


def test_a_measure_is_taken_again_from_the_stored_beats():
    due = due_after({"index_j": {"pixels": 128}})
    assert (due.measures, due.conclusions) == ({"index_j"}, {"index_j"})


def test_the_stages_after_a_changed_one_follow():
    due = due_after({"findings": {"vt_min_bpm": 120}})
    assert not due.measures
    assert "cm_sht" in due.conclusions
    assert due.conclusions.isdisjoint({"cpsd", "der_euc", "quality"})


def test_switching_a_paper_off_runs_nothing():
    due = due_after({"der_euc": {"enabled": False}})
    assert (due.measures, due.conclusions) == (set(), set())


def test_a_stage_cannot_change_anothers_arrays():
    plan = plan_record(as_recording(generate([("sinus", 10)]).signal, 250), (0,), Settings())
    for measure in analyse_block(plan, 0).values():
        for spec in fields(measure):
            if isinstance(values := getattr(measure, spec.name), np.ndarray):
                with pytest.raises(ValueError, match="read-only"):
                    values[...] = 0


def test_the_registry_loads_without_jax():
    code = "import sys, hthroughput.store.variables; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_results_do_not_depend_on_blas_threads(data):
    recording, results = as_recording(*read_millivolts("mitdb/208")), []
    for threads in (1, 4):
        with threadpool_limits(threads):
            results.append(dict(analyse_recording(recording, (0, 1), Settings()).arrays))
    np.testing.assert_equal(*results)
