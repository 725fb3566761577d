import jax
import numpy as np
import pytest

from hthroughput.holter.weights import load_weights
from hthroughput.kernels import rhythm
from hthroughput.kernels.rhythm import MARGIN_SECONDS, RATE, TILE_SECONDS

rate_seconds = jax.jit(rhythm.rate_seconds)
SECONDS = 2 * TILE_SECONDS + 2 * MARGIN_SECONDS


@pytest.fixture(scope="module")
def signal():
    rng = np.random.default_rng(0)
    loudness = np.repeat(rng.uniform(0.3, 3, SECONDS), RATE)
    return (rng.laplace(size=SECONDS * RATE) * loudness).astype(np.float32)


def test_tiles_give_what_one_pass_gives(signal):
    weights = load_weights("rhythm")
    whole = rate_seconds(weights, signal[None])[0, MARGIN_SECONDS:-MARGIN_SECONDS]
    tiled = rhythm.rate_lead(weights, jax.device_put(signal), jax.numpy.int32(2 * TILE_SECONDS))
    np.testing.assert_allclose(tiled, whole, atol=1e-4)


def test_gain_does_not_matter(signal):
    weights = load_weights("rhythm")
    np.testing.assert_allclose(
        rate_seconds(weights, 100 * signal[None]), rate_seconds(weights, signal[None]), atol=0.02
    )
