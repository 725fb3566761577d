"""The block-wise methods against plain implementations run over the whole signal at once.

The signal joins real records into two blocks. The plain side filters in float64, so a sample on
the edge of a cell can fall either way: counts may differ by a few, and most must be equal.
"""

import numpy as np
import pytest
import wfdb
from scipy import stats

from hthroughput.codes import Verdict
from tests import plain
from tests.methods.running import run_methods

SEAM = 1800
WINDOWS = [*range(40, 2080, 97), *range(SEAM - 8, SEAM + 2)]


@pytest.fixture(scope="module")
def case(data):
    """The signal, its beats, and the results. It runs from sinus rhythm into VT and VF."""
    names = ("qtdb/sel16265", "qtdb/sel114", "vfdb/422")
    leads = [wfdb.rdrecord(str(data / name), channels=[0]).p_signal[:, 0] for name in names]
    lead = np.concatenate([leads[0], leads[1], leads[2][1200 * 250 : 1530 * 250]])
    beats = np.cumsum(np.random.default_rng(0).integers(90, 330, 4000))
    beats = beats[beats < len(lead)]
    return lead, beats, run_methods(lead, beats)[0]


def assert_counts_agree(found, expected, slack):
    difference = np.abs(np.asarray(found) - np.asarray(expected))
    assert difference.max() <= slack
    assert np.mean(difference == 0) >= 0.75


def test_cpsd(case):
    lead, _, arrays = case
    signal = plain.zero_phase(lead, 1, 100, notch=60)
    matrices = [plain.phase_space_matrix(signal[k * 250 :][:1750]) for k in WINDOWS]
    filled = np.rint(arrays["cpsd_filled"][0, WINDOWS] * 1600)
    assert_counts_agree(filled, [np.count_nonzero(matrix) for matrix in matrices], 1)
    assert arrays["cpsd_window"].tolist() == list(range(len(lead) // 250 - 6))


def test_cpsd_difference_and_index(case):
    # The start is made unusable, so that the reference lies clear of the filter's edge.
    lead = case[0].copy()
    lead[: 20 * 250] += np.sin(np.arange(20 * 250) / 9) * np.sin(np.arange(20 * 250) / 131) * 9
    arrays, _ = run_methods(lead)
    signal = plain.zero_phase(lead, 1, 100, notch=60)

    def matrix(k):
        return plain.phase_space_matrix(signal[k * 250 :][:1750])

    normal = [np.count_nonzero(matrix(k)) / 1600 <= 0.236 for k in range(30)]
    start = next(k for k in range(29) if normal[k] and normal[k + 1])
    assert 10 < start == arrays["cpsd_reference"][0]
    reference = matrix(start)
    expected = np.array([np.count_nonzero(matrix(k) - reference) for k in WINDOWS])
    assert_counts_agree(arrays["cpsd_difference"][0, WINDOWS], expected, 2)
    first = np.count_nonzero(matrix(start + 1) - reference)
    np.testing.assert_allclose(arrays["cpsd_index"][0, WINDOWS], expected / first, rtol=0.03)
    assert arrays["cpsd_index"][0, start + 1] == 1
    assert (arrays["cpsd_verdict"][0, : start + 1] == Verdict.UNDEFINED).all()


def test_der_euc(case):
    lead, beats, arrays = case
    # Mirrored like the product's, since a 0.05 Hz filter feels the ends for over a minute.
    signal = plain.zero_phase(np.pad(lead, 30000, "reflect"), 0.05, 100)[30000:-30000]
    expected = plain.der_euc_peaks(signal)
    found = arrays["der_euc_r"]
    assert len(expected) > 500
    assert len(set(expected) ^ set(found.tolist())) <= 0.005 * len(expected)
    for r, q, s in (
        (found, arrays["der_euc_q"], arrays["der_euc_s"]),
        (beats, arrays["beat_q"][0], arrays["beat_s"][0]),
    ):
        assert (q[0], s[0]) == (-1, -1)
        same = [
            (q[n], s[n]) == plain.der_euc_troughs(signal, r[n], r[n] - r[n - 1])
            for n in range(1, len(r), 3)
        ]
        assert np.mean(same) >= 0.99


def test_cm_sht(case):
    lead, _, arrays = case
    signal = plain.zero_phase(lead, 2, 30)
    strings = [plain.zero_one_string(signal[k * 250 :][:1250]) for k in WINDOWS]
    expected = np.array([plain.lempel_ziv(string) for string in strings])
    assert arrays["sht_count"][0, WINDOWS].tolist() == expected.tolist()
    np.testing.assert_allclose(
        arrays["sht_complexity"][0, WINDOWS], expected * np.log2(1250) / 1250, rtol=1e-6
    )


def test_index_j(case):
    lead, beats, arrays = case
    signal = plain.zero_phase(lead, 1, 30)
    seam = np.searchsorted(beats, SEAM * 250)
    chosen = [*range(50, len(beats) - 50, 101), *range(seam - 2, seam + 11)]
    expected = [plain.black_boxes(signal[beats[n - 10] : beats[n]]) for n in chosen]
    assert_counts_agree(arrays["j_count"][0, chosen], expected, 2)
    assert (arrays["j_count"][0, :10] == -1).all()
    assert np.isnan(arrays["j_index"][0]).sum() == 10 + 24
    for n in chosen:
        counts = arrays["j_count"][0, n - 24 : n + 1]
        cv, kurtosis = stats.variation(counts), stats.kurtosis(counts, fisher=False)
        names = ("j_mean", "j_sd", "j_cv", "j_skewness", "j_kurtosis", "j_index")
        index = 0.6 * cv / 0.05 + 0.4 * kurtosis / 6
        np.testing.assert_allclose(
            [arrays[name][0, n] for name in names],
            [counts.mean(), counts.std(), cv, stats.skew(counts), kurtosis, index],
            rtol=1e-5,
            atol=1e-6,
        )


def test_three_boxes(case):
    lead, _, arrays = case
    found = np.stack([arrays[f"boxes_{box}"][0, WINDOWS] for box in "abc"], axis=1)
    expected = [plain.three_boxes(lead[k * 250 :][:1250]) for k in WINDOWS]
    assert np.rint(found * 12.31).tolist() == [list(row) for row in expected]
