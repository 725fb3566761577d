import jax
import numpy as np

from hthroughput.holter.weights import load_weights
from hthroughput.kernels.beats import (
    FRAME,
    MARGIN,
    RATE,
    ROWS,
    TILE,
    judge_frames,
    judge_tiles,
    read_lead,
)
from hthroughput.synthetic import generate


def test_tiles_equal_the_batched_network_that_is_fitted():
    weights, span = load_weights("beats"), TILE + 2 * MARGIN
    leads = generate([("ectopic", span // RATE + 1)], fs=RATE, leads=3).signal[:, :span]
    pieces = np.zeros((ROWS, span), np.float32)
    pieces[3:6] = leads
    outputs, trusts = judge_tiles(weights, pieces, np.array(2, np.int32), np.array(3, np.int32))

    features, trust = jax.tree.map(np.asarray, jax.jit(read_lead)(weights, leads))
    sums = (np.stack([part.sum(axis=0)] * 2) for part in (features * trust, trust))
    inner = slice(MARGIN // FRAME, -MARGIN // FRAME)
    expected = np.asarray(jax.jit(judge_frames)(weights, *sums))[0, inner]
    np.testing.assert_allclose(np.asarray(outputs)[1], expected, atol=2e-3)
    np.testing.assert_allclose(np.asarray(trusts)[3:6], trust[:, inner, 0], rtol=2e-3)
    assert not np.asarray(trusts)[:3].any()
