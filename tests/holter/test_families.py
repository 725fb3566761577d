import jax
import numpy as np
import pytest

from hthroughput.codes import BeatType
from hthroughput.holter.families.grouping import group_shapes
from hthroughput.holter.families.shapes import BASIS, OFFSETS, Shapes
from hthroughput.holter.pipeline import analyse_recording
from hthroughput.kernels.families import median_beat
from hthroughput.readers.array import from_array
from hthroughput.scoring.beats import match_beats
from hthroughput.scoring.reference import read_reference
from hthroughput.settings import Settings
from hthroughput.synthetic import generate
from tests.readers.files import open_path

PAPERS = ("cpsd", "der_euc", "cm_sht", "index_j", "three_boxes")
SETTINGS = Settings.from_dict({name: {"enabled": False} for name in (*PAPERS, "waves", "st")})


def analyse(recording):
    return analyse_recording(recording, tuple(range(len(recording.leads))), SETTINGS).arrays


def bell(lag=0, width=3):
    return np.exp(-0.5 * ((OFFSETS - lag) / width) ** 2)


def group(*beats, usable=1):
    terms = np.float32(beats) @ BASIS
    usable = np.broadcast_to(np.float32(usable), terms.shape[:2])
    return group_shapes(Shapes(terms, usable), np.ones(len(terms)), 10, 4)


def test_a_shifted_shape_is_the_same_and_a_wider_or_inverted_one_is_not():
    found = group([bell()], [bell()], [bell(4)], [bell(width=9)], [-bell()])
    assert (found.group[:3].tolist(), len(set(found.group))) == ([0, 0, 0], 3)
    lags = dict(zip(found.members[0], found.lags[0], strict=True))
    assert lags[2] - lags[0] == 4


def test_rounding_does_not_number_shapes_that_are_equally_common():
    beats = np.array([[bell()], [-bell()], [bell(width=9)], [-bell(width=9)]])
    for noise in np.random.default_rng(0).normal(0, 1e-6, (20, *beats.shape)):
        assert group(*(beats + noise)).group.tolist() == [0, 1, 2, 3]


def test_a_lead_has_a_say_only_where_it_is_usable():
    beats = [bell(), bell()], [bell(), bell()], [bell(), -bell()]
    assert group(*beats).group.tolist() == [0, 0, 1]
    assert group(*beats, usable=[[1, 1], [1, 1], [1, 0]]).group.tolist() == [0, 0, 0]


def test_the_kernels_median_is_numpys_also_of_repeated_beats():
    lead = np.random.default_rng(0).standard_normal(500, np.float32)
    beats, offsets = np.int32([50, 50, 120, 300, 410]), np.arange(-20, 30, dtype=np.int32)
    expected = np.median(lead[beats[:, None] + offsets], axis=0)
    np.testing.assert_array_equal(jax.jit(median_beat)(lead, beats, offsets), expected)


def test_a_shape_keeps_its_family_across_blocks():
    ecg = generate([("ectopic", 1700), ("paced", 200), ("ectopic", 200)], fs=128)
    found = analyse(from_array(ecg.signal, ecg.fs))
    partner = match_beats(found["beat_time"], ecg.beat_sample / ecg.fs)
    family, truth = found["family"][partner >= 0], ecg.beat_symbol[partner[partner >= 0]]
    for number, symbols in enumerate((["N", "A"], ["/"], ["V"])):
        assert np.mean(family[np.isin(truth, symbols)] == number) > 0.98
    assert found["family_count"].tolist() == np.bincount(found["family"] + 1)[1:].tolist()
    assert found["family_type"][[0, 2]].tolist() == [BeatType.N, BeatType.V]

    normal, _, ventricular = found["family_median"][0, :3]
    assert found["family_time"][normal.argmax()] == pytest.approx(0, abs=0.02)
    assert normal.max() > 0.7 > -0.7 > ventricular.min()


def test_real_v_beats_and_normal_ones_are_in_different_families(data):
    found, reference = analyse(open_path(data / "mitdb/208")), read_reference(data / "mitdb/208")
    partner = match_beats(reference.beat_time, found["beat_time"])
    family, classes = found["family"][partner[partner >= 0]], reference.beat_class[partner >= 0]
    normal, ventricular = (np.bincount(family[classes == c] + 1, minlength=101) for c in "NV")
    assert np.minimum(normal, ventricular)[1:].sum() < 0.005 * len(family)
    assert (family >= 0).mean() > 0.98


def test_a_record_without_beats_has_no_family():
    found = analyse(from_array(np.zeros((2, 5000)), 250))
    assert (len(found["family_count"]), "family_median" in found) == (0, False)
