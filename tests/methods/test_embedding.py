import numpy as np
import pytest
import wfdb

from hthroughput.errors import UsageError
from hthroughput.methods.embedding import estimate_delay, estimate_dimension
from tests import plain


def test_the_delay_of_a_noisy_sine_is_a_quarter_period():
    noise = np.random.default_rng(0).normal(0, 0.3, 20000)
    lead = np.sin(2 * np.pi * np.arange(20000) / 200.3) + noise
    assert estimate_delay(lead, 250, max_seconds=0.4).seconds == pytest.approx(0.2, abs=0.02)


def test_the_henon_map_unfolds_in_two_dimensions():
    x = [0.1, 0.1]
    for _ in range(1500):
        x.append(1 - 1.4 * x[-1] ** 2 + 0.3 * x[-2])
    estimate = estimate_dimension(x[100:], 1, delay_seconds=1, max_dimension=4)
    assert estimate.dimension == 2
    assert estimate.false_share[0] > 0.5


def test_on_a_real_window(data):
    lead = wfdb.rdrecord(str(data / "mitdb/101"), sampto=2520).p_signal[:, 0]
    lead = plain.zero_phase(lead, 1, 60).astype(np.float32)
    delay = estimate_delay(lead, 360)
    for lag in (1, 72, 324):
        expected = plain.mutual_information(lead.tolist(), lag, 16)
        assert delay.information[lag - 1] == pytest.approx(expected, abs=1e-3)
    shares = estimate_dimension(lead, 360, max_dimension=3).false_share
    expected = [plain.false_neighbour_share(lead, 72, d, 2520 - 216) for d in (1, 2, 3)]
    np.testing.assert_allclose(shares, expected, atol=2e-3)


@pytest.mark.parametrize("estimate", [estimate_delay, estimate_dimension])
@pytest.mark.parametrize(
    ("lead", "cause"),
    [(np.zeros(2000), "flat"), (np.full(2000, np.nan), "missing"), (np.arange(9), "or more")],
)
def test_unusable_signals_are_refused(estimate, lead, cause):
    with pytest.raises(UsageError, match=cause):
        estimate(lead, 250)
