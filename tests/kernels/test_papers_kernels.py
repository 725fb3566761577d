"""Each kernel against its plain implementation, on seeded inputs.

Samples are small whole numbers with a power-of-two range, so that scaling them is exact in float32
and the comparison can be exact too.
"""

from functools import partial

import jax
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from hthroughput.kernels import boxes, complexity, embedding, histograms, troughs
from hthroughput.kernels.lines import line_pixel_counts
from hthroughput.kernels.peaks import Rule, keep_peaks
from hthroughput.kernels.pixels import Portraits, pixel_counts
from hthroughput.kernels.tiles import running_in
from hthroughput.methods import cm_sht, der_euc, index_j
from hthroughput.settings import DerEucSettings, IndexJSettings
from tests import plain

seeds = st.integers(0, 2**32 - 1)
WAYS = ["tiles", "blocks"]
ZERO = np.array(0, np.int32)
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


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("length", "step"), [(600, 100), (300, 203)])
@given(seeds)
@settings(max_examples=25)
def test_difference_counts_of_sliding_windows(way, length, step, seed):
    signal = wave(seed, 5000)
    signal[::300] = 512
    signal[1000] = 1024
    matrices = [plain.phase_space_matrix(signal[k * step :][:length]).ravel() for k in range(21)]
    with running_in(way):
        filled, different, last = histograms.difference_counts(
            signal, ZERO, np.array(21, np.int32), matrices[3].astype(np.int32), length, step, 50, 40
        )
    assert filled[:21].tolist() == [np.count_nonzero(m) for m in matrices]
    assert different[:21].tolist() == [np.count_nonzero(m - matrices[3]) for m in matrices]
    np.testing.assert_array_equal(last, matrices[-1])


def test_a_long_step_with_its_large_constants_compiles():
    """XLA aborts the process if such constants become operands of a loop kernel."""
    signal, reference = wave(0, 10_000), np.zeros(1600, np.int32)
    signal[::300] = 512
    filled, _, _ = histograms.difference_counts(
        signal, ZERO, np.array(3, np.int32), reference, 1750, 2500, 50, 40
    )
    windows = [signal[start:][:1750] for start in (0, 2500, 5000)]
    assert filled[:3].tolist() == [np.count_nonzero(plain.phase_space_matrix(w)) for w in windows]


@given(seeds)
def test_box_counts(seed):
    window = wave(seed, 1250)
    bounds = np.array([0.5, -1.2, -0.5, 0, -0.2], np.float32)
    counts = boxes.sliding_box_counts(window, ZERO, ONE, bounds, 1250, 250, 19)
    assert tuple(counts[0].tolist()) == plain.three_boxes(window)


@given(seeds)
def test_binarisation(seed):
    window = wave(seed, 1250)
    levels = np.array([0.1, 0.4, 0.2], np.float32)
    string = jax.jit(complexity.binarise)(window, levels).tolist()
    assert "".join("01"[bit] for bit in string) == plain.zero_one_string(window)
    ends = complexity.sliding_runs(np.pad(window, (0, 30)), ZERO, ONE, levels, 1250, 250, 1)
    assert cm_sht.count_phrases([ends], 1, 1250)[0, 0] == plain.lempel_ziv(
        plain.zero_one_string(window)
    )


@partial(jax.jit, static_argnums=1)
def find_runs(bits, symbols):
    return complexity.find_runs(jax.vmap(complexity.pack)(bits), symbols)


def count_phrases(strings):
    bits = np.array([list(string) for string in strings]) == "1"
    count, symbols = bits.shape
    ends = find_runs(np.pad(bits, ((0, 512 - count), (0, -symbols % 32))), symbols)
    return cm_sht.count_phrases([ends], count, symbols)[0].tolist()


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
    signal = wave(seed, 40_000)
    intervals = rng.choice([2, 3, 4, 128, 129, 133, 300, 2000, 3750, 3751], 4 if lines else 19)
    edges = np.cumsum([0, *intervals])
    edges = edges[edges < 39_000]
    signal[edges], signal[edges + 1] = -512, 512
    found = index_j.count_pixels([signal], edges, IndexJSettings(beats=2, join_lines=lines))
    assert found[0].tolist() == [
        plain.black_boxes(signal[a:b], lines=lines) if 5 < b - a <= 7500 else -1
        for a, b in zip(edges, edges[2:], strict=False)
    ]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("lines", [False, True])
@given(seeds)
@settings(max_examples=6)
def test_pixel_counts_as_the_scale_comes_and_goes(way, lines, seed):
    rng = np.random.default_rng(seed)
    signal = wave(seed, 4000).clip(-256, 256)
    edges = np.cumsum(rng.choice([2, 9, 70, 130, 262], 13)).astype(np.int32)
    signal[edges], signal[edges + 1] = -256, rng.choice([256, 256, 768], len(edges))
    kernel = line_pixel_counts if lines else pixel_counts
    with running_in(way):
        found = kernel(signal, edges, np.array(10, np.int32), Portraits(3, 500, 5, 64))
    assert found.tolist() == [
        plain.black_boxes(signal[a:b], pixels=64, lines=lines) if b - a <= 500 else 0
        for a, b in zip(edges, edges[3:], strict=False)
    ]


@pytest.mark.parametrize("way", WAYS)
@given(seeds)
@settings(max_examples=25)
def test_kept_peaks_hold_the_r_points_and_bound_the_rest(way, seed):
    x = wave(seed, 40_000)
    places, guess = np.array([1, 2500, 0], np.int32), np.array([0.1, 0.8], np.float32)
    with running_in(way):
        kept, learnt = keep_peaks(x, places, guess, Rule(1250, 5, 0.8, 0.25, 128))
    assert learnt == x[:1250].max()
    used = ~np.isnan(kept.floor)
    position, height, floor = (np.asarray(column)[used] for column in kept[:3])
    assert height.tolist() == [*x[position[:-1]], -np.inf]
    peaks = {i for i in range(1, 2500) if x[i - 1] < x[i] > x[i + 1]}
    assert set(plain.der_euc_peaks(x[:2501])) <= set(position[:-1]) <= peaks
    assert all(x[i] <= floor[np.searchsorted(position[:-1], i)] for i in peaks - set(position))


@given(seeds, st.integers(0, 700))
def test_troughs_for_any_interval(seed, interval):
    x = wave(seed, 258)
    reach = der_euc._reach_after(np.array([interval]), DerEucSettings()).astype(np.int32)
    distances = np.asarray(jax.jit(troughs.farthest)(x, reach)).astype(np.int16)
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
