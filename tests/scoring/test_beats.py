import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from wfdb.processing import compare_annotations

from hthroughput.codes import BeatType
from hthroughput.scoring.beats import BeatCounts, count_classes, match_beats
from hthroughput.scoring.bounds import BoundErrors, measure_errors
from hthroughput.scoring.counts import Detections
from hthroughput.scoring.reference import read_reference


def closest_pairs_first(reference, found, window):
    pairs = sorted((abs(r - f), i, j) for i, r in enumerate(reference) for j, f in enumerate(found))
    partner = [-1] * len(reference)
    for distance, i, j in pairs:
        if distance <= window and partner[i] < 0 and j not in partner:
            partner[i] = j
    return partner


crowded = st.lists(st.integers(0, 60), max_size=12).map(sorted)


@given(crowded, crowded)
def test_matching_equals_taking_the_closest_pairs_first(reference, found):
    partner = match_beats(np.array(reference, float), np.array(found, float), 5)
    assert partner.tolist() == closest_pairs_first(reference, found, 5)


@pytest.mark.parametrize("record", ["mitdb/203", "mitdb/208", "mitdb/119"])
def test_counts_equal_those_of_wfdb(data, record):
    rng = np.random.default_rng(0)
    reference = np.rint(read_reference(data / record).beat_time * 360).astype(int)
    kept = reference[rng.random(len(reference)) > 0.05]
    moved = kept + rng.normal(0, 20, len(kept)).astype(int)
    found = np.unique(np.concatenate([moved, rng.integers(0, reference[-1], 150)]))

    # wfdb's window excludes its edge.
    theirs = compare_annotations(reference, found, 55)
    partner = match_beats(reference / 360, found / 360)
    ours = count_classes(partner, ["N"] * len(reference), np.zeros(len(found), int)).beats
    assert ours == Detections(theirs.tp, theirs.fn, theirs.fp)
    assert ours.fn > 50 < ours.fp


def test_the_window_includes_its_edge_late_in_a_long_record():
    beat = np.array([30 * 86_400 * 360 + 7])
    assert match_beats(beat / 360, (beat + 54) / 360) == 0
    assert match_beats(beat / 360, (beat + 55) / 360) == -1


def test_classes_follow_ec57():
    pairs = ["VV", "VV", "VN", "VO", "NV", "OV", "FV", "QV", "SS", "SV", "FS", "QS", "NN", "NO"]
    reference = [(second, pair[0]) for second, pair in enumerate(pairs) if pair[0] != "O"]
    found = [(second, BeatType[pair[1]]) for second, pair in enumerate(pairs) if pair[1] != "O"]
    (times, classes), (found_times, types) = zip(*reference, strict=True), zip(*found, strict=True)
    counts = count_classes(match_beats(np.array(times), np.array(found_times)), classes, types)
    assert counts.beats == Detections(11, 2, 1)
    assert counts.ventricular == Detections(2, 2, 3)
    assert counts.supraventricular == Detections(1, 1, 1)
    assert (counts + counts).ventricular == Detections(4, 4, 6)
    assert (counts.ventricular.se, counts.ventricular.ppv) == (50, 40)


def test_no_beats_give_no_percentage():
    assert BeatCounts().beats.figures() == {"tp": 0, "fn": 0, "fp": 0, "se": None, "ppv": None}
    assert BoundErrors().mean_ms is BoundErrors().sd_ms is BoundErrors().se is None


def test_bound_errors_pool_over_records():
    errors = np.random.default_rng(0).normal([[5], [-20]], 8, (2, 40))
    marks, partner = np.arange(40.0), np.arange(40)
    first, second = (measure_errors(partner, marks, marks + own / 1000) for own in errors)
    assert (first + second).mean_ms == pytest.approx(errors.mean())
    assert (first + second).sd_ms == pytest.approx(errors.std(ddof=1))


def test_a_bound_is_missed_without_a_beat_or_far_from_its_mark():
    marks = np.array([1, 2, 3, np.nan])
    errors = measure_errors(np.array([0, -1, 1, 2]), marks, np.array([1.01, 3.2, 4]))
    assert (errors.marked, errors.found, errors.mean_ms) == (3, 1, pytest.approx(10))
