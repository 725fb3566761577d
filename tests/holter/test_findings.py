import numpy as np
import pytest

from hthroughput.codes import Rhythm
from hthroughput.store.variables import VARIABLES
from hthroughput.synthetic import generate
from tests.holter.finding import find

SCRIPT = [("ectopic", 40), ("vt", 4), ("af", 60), ("missing", 5), ("vf", 15), ("sinus", 10.4)]


@pytest.mark.parametrize(("fs", "leads"), [(100, 1), (250, 15), (499.31, 3)])
def test_findings_keep_their_promises(fs, leads):
    signal = generate(SCRIPT, fs=fs, leads=leads).signal
    found = find(signal, fs)
    assert found.pop("warnings") == []
    assert {name: array.dtype for name, array in found.items()} == {
        name: VARIABLES[name].dtype for name in found
    }
    assert set(found["episode_rhythm"]) == set(Rhythm)
    assert found["quality"].shape == (leads, np.ceil(signal.shape[1] / fs))
    assert [0, *found["episode_stop"]] == [*found["episode_start"], signal.shape[1]]
    marks = np.column_stack([found["qrs_onset"], found["beat_sample"], found["qrs_offset"]])
    assert (np.diff(marks.ravel(), prepend=-1, append=signal.shape[1]) > 0).all()


@pytest.mark.parametrize("shift", [-1, 0, 1])
def test_a_beat_on_the_seam_of_two_blocks_is_listed_once(shift):
    ecg = generate([("sinus", 2000)], leads=1)
    seam = 1800 * 250
    skip = ecg.beat_sample[ecg.beat_sample > seam + 1][0] - seam + shift
    beats = find(ecg.signal[:, skip:])["beat_sample"]
    assert np.count_nonzero(abs(beats - seam) < 75) == 1


@pytest.mark.parametrize(("value", "reason"), [(0, "flat"), (3.2, "flat"), (np.nan, "missing")])
def test_a_dead_record_says_what_could_not_be_computed(value, reason):
    found = find(np.full((2, 15_000), value))
    assert (found["rhythm"] == Rhythm.NOISE).all()
    assert not len(found["beat_sample"])
    (warning,) = found["warnings"]
    assert reason in warning
    assert "could not be computed" in warning


@pytest.mark.parametrize("samples", [1, 3, 100, 251, 900])
def test_a_very_short_record_says_what_could_not_be_computed(samples):
    found = find(generate([("sinus", 10)]).signal[:, :samples])
    assert found["episode_stop"][-1] == samples
    assert any("too short" in text or "could not be computed" in text for text in found["warnings"])


def test_ten_clean_seconds_need_no_warning():
    ecg = generate([("sinus", 10)])
    found = find(ecg.signal)
    assert found["warnings"] == []
    assert not found["quality"].any()
    assert abs(len(found["beat_sample"]) - len(ecg.beat_sample)) <= 1
