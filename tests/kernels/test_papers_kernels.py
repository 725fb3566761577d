"""Each kernel against its plain implementation, on seeded inputs.

Samples are small whole numbers with a power-of-two range, so that scaling them is exact in float32
and the comparison can be exact too.
"""

import jax
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hthroughput.kernels import boxes, complexity, embedding, histograms, troughs
from hthroughput.methods import cm_sht, der_euc, index_j
from hthroughput.settings import DerEucSettings, IndexJSettings
from tests import plain

seeds = st.integers(0, 2**32 - 1)
ONE = np.array(1, np.int32)


def wave(seed, length):
    """Anything from white noise to a smooth, spiky curve, reaching exactly ±512."""
    rng = np.random.default_rng(seed)
    x = np.convolve(rng.normal(size=length + 99), np.hanning(rng.integers(3, 100)), "valid")
    x = x[:length] ** rng.choice([1, 3, 5])
    x = np.rint(x / np.abs(x).max() * 512).astype(np.float32)
    x[rng.choice(length, 2, replace=False)] = -512, 512
    return x


@given(seeds, st.sampled_from([(50, 40), (1, 7)]))
def test_visit_counts(seed, shape):
    window = wave(seed, 1750)
    counts = histograms.visit_counts(window, *shape)
    np.testing.assert_array_equal(counts, plain.phase_space_matrix(window, *shape).ravel())


@given(seeds)
@settings(max_examples=25)
def test_difference_counts_of_sliding_windows(seed):
    signal = wave(seed, 3000)
    signal[::300] = 512
    matrices = [plain.phase_space_matrix(signal[k * 100 :][:600]).ravel() for k in range(21)]
    filled, different = histograms.difference_counts(
        signal, np.array(21, np.int32), matrices[3].astype(np.int32), 600, 100, 50, 40
    )
    assert filled[:21].tolist() == [np.count_nonzero(m) for m in matrices]
    assert different[:21].tolist() == [np.count_nonzero(m - matrices[3]) for m in matrices]


@given(seeds)
def test_box_counts(seed):
    window = wave(seed, 1250)
    bounds = np.array([0.5, -1.2, -0.5, 0, -0.2], np.float32)
    counts = boxes.sliding_box_counts(window, ONE, bounds, 1250, 250, 19)
    assert tuple(counts[0].tolist()) == plain.three_boxes(window)


@given(seeds)
def test_binarisation(seed):
    window = wave(seed, 1250)
    levels = np.array([0.1, 0.4, 0.2], np.float32)
    strings = complexity.sliding_strings(window, ONE, levels, 1250, 250)
    assert "".join("01"[bit] for bit in strings[0].tolist()) == plain.zero_one_string(window)


def count_phrases(strings):
    return cm_sht.count_phrases(np.array([list(string) for string in strings]) == "1").tolist()


def test_lempel_and_zivs_own_example():
    assert count_phrases(["0001101001000101"]) == [plain.lempel_ziv("0001101001000101")] == [6]


@pytest.mark.parametrize("length", [1, 2, 3, 6, 9])
def test_phrase_counts_of_every_short_string(length):
    strings = [f"{number:0{length}b}" for number in range(2**length)]
    assert count_phrases(strings) == [plain.lempel_ziv(string) for string in strings]


@given(st.lists(st.tuples(seeds, st.sampled_from([1, 2, 3, 8, 40, 700])), min_size=1, max_size=5))
@example([(0, 1), (0, 700)])
@settings(max_examples=40)
def test_phrase_counts_of_long_strings(recipes):
    strings = []
    for seed, longest_run in recipes:
        runs = np.random.default_rng(seed).integers(1, longest_run + 1, 1250)
        strings.append("".join("01"[(k + seed) % 2] * run for k, run in enumerate(runs))[:1250])
    assert count_phrases(strings) == [plain.lempel_ziv(string) for string in strings]


@pytest.mark.parametrize("lines", [False, True])
@given(seeds)
@settings(max_examples=12)
def test_pixel_counts(lines, seed):
    rng = np.random.default_rng(seed)
    signal = wave(seed, 9000)
    starts = rng.integers(0, 1500, 3 if lines else 19)
    spans = np.stack([starts, starts + rng.choice([6, 7, 261, 262, 2000, 7500], len(starts))], 1)
    signal[starts], signal[starts + 1] = -512, 512
    spans = spans[[np.ptp(signal[a:b]) == 1024 for a, b in spans]]
    limits = np.tile(np.float32([-512, 512]), (len(spans), 1))
    counts = index_j.count_pixels(signal, spans, limits, IndexJSettings(join_lines=lines))
    assert counts.tolist() == [plain.black_boxes(signal[a:b], lines=lines) for a, b in spans]


@given(seeds)
def test_peak_heights(seed):
    x = wave(seed, 252)
    heights, tallest = troughs.sliding_peak_heights(x, ONE, 250)
    expected = [x[i] if x[i - 1] < x[i] > x[i + 1] else -np.inf for i in range(1, 251)]
    assert heights[0].tolist() == expected
    assert tallest[0] == max(expected)


@given(seeds, st.integers(0, 700))
def test_troughs_for_any_interval(seed, interval):
    x = wave(seed, 258)
    marks = np.asarray(jax.jit(troughs.farthest_so_far)(x))[None]
    distances = der_euc.trough_distances(marks, np.array([interval]), DerEucSettings())
    found = der_euc.trough_points(np.array([129]), distances)
    assert tuple(found[0]) == plain.der_euc_troughs(x, 129, interval)


@given(seeds)
@settings(max_examples=20)
def test_mutual_information(seed):
    x = wave(seed, 600)
    expected = [plain.mutual_information(x.tolist(), delay, 16) for delay in range(1, 9)]
    np.testing.assert_allclose(embedding.mutual_informations(x, 8, 16), expected, atol=1e-4)


@given(seeds)
@settings(max_examples=20)
def test_false_neighbours(seed):
    x = wave(seed, 200)
    expected = [plain.false_neighbour_share(x, 7, dimension, 179) for dimension in (1, 2, 3)]
    np.testing.assert_allclose(embedding.false_neighbour_shares(x, 7, 3, 10.0), expected, atol=1e-6)
