import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hthroughput.holter.intervals import (
    log_intervals,
    over_stretches,
    running_mean,
    shifted,
    timing_features,
)


@given(st.integers(1, 40), st.integers(0, 50))
def test_running_mean_equals_the_plain_mean(count, reach):
    values = np.random.default_rng(count).normal(size=(2, count))
    plain = [values[:, max(n - reach, 0) : n + reach + 1].mean(axis=1) for n in range(count)]
    np.testing.assert_allclose(running_mean(values, reach), np.transpose(plain), atol=1e-6)


def test_no_beat_is_its_own_neighbour_at_the_ends():
    values = np.arange(6, dtype=np.float32)
    assert shifted(values, 2).tolist() == [2, 3, 4, 5, 2, 3]
    assert shifted(values, -1).tolist() == [1, 0, 1, 2, 3, 4]


def test_a_gap_is_not_an_interval():
    times = np.array([0, 0.8, 1.6, 100, 100.8])
    np.testing.assert_allclose(np.exp(log_intervals(times)), 0.8, rtol=1e-5)


def test_timing_is_as_exact_after_a_month():
    times = np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 50))
    later = timing_features(times + 31 * 86400)
    np.testing.assert_allclose(later, timing_features(times), atol=1e-4)


@given(st.lists(st.floats(0, 100), min_size=1, max_size=30))
def test_timing_is_finite_for_any_beats(times):
    assert np.isfinite(timing_features(np.sort(times))).all()


@given(st.integers(1, 200))
def test_stretches_give_the_result_of_the_whole(count):
    values = np.random.default_rng(count).normal(size=count)

    def judge(beats):
        assert beats.stop - beats.start <= 32
        return running_mean(values[beats], 5)

    joined = over_stretches(judge, count, 32, 5)
    np.testing.assert_allclose(joined, running_mean(values, 5), atol=1e-6)
