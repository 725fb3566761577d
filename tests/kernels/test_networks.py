"""In tiles, both networks give what the single pass that is fitted gives."""

import jax
import numpy as np
import pytest

from hthroughput.holter.beats.encoding import encode_leads
from hthroughput.holter.weights import load_weights
from hthroughput.kernels import classifier, encoder, kinship
from hthroughput.kernels.tiles import pad_to
from hthroughput.signal.blocks import CAPACITY
from hthroughput.synthetic import generate
from training.beats import network


@pytest.mark.parametrize(("seconds", "capacity"), [(170, CAPACITY), (64, 128 * 250)])
def test_the_encoder_across_the_seams_of_tiles_and_at_both_ends(seconds, capacity):
    weights, leads = load_weights("encoder"), generate([("ectopic", seconds)], leads=3).signal
    leads, present = leads.astype(np.float32), np.ones((3, seconds * 10), bool)
    present[1, 303:391] = False

    @jax.jit
    def one_pass(leads, present):
        features, trust, noisy = network.encode(weights, *network.portray(leads, present)[:2])
        mean = (features * trust[..., None]).sum(axis=0) / (trust.sum(axis=0)[:, None] + 1e-6)
        by_frame, by_cell = network.read_heads(weights, mean[None])
        return by_frame[0].T, by_cell[0].T, trust, noisy

    held, absent = np.pad(leads, ((0, 0), (3750, 3750)), "edge"), ((0, 0), (150, 150))
    by_frame, by_cell, trust, noisy = one_pass(held, np.pad(present, absent).astype(np.float32))
    layers = load_weights("encoder", arrange=encoder.arrange)
    tiled = encode_leads(layers, [pad_to(lead, capacity) for lead in leads], present)
    np.testing.assert_allclose(list(tiled.frames.values()), by_frame[:, 150:-150], atol=1e-3)
    np.testing.assert_allclose(list(tiled.cells.values()), by_cell[:, 30:-30], atol=1e-3)
    np.testing.assert_allclose(tiled.trust, trust[:, 150:-150], rtol=1e-3)
    np.testing.assert_allclose(tiled.noisy, noisy[:, 30:-30], atol=1e-3)


def test_the_classifier_keeps_strips_apart():
    """A fit lays strips end to end, and an analysis gives one at a time."""
    weights, rng = load_weights("classifier", "", classifier.arrange), np.random.default_rng(0)
    widths = (34, kinship.STATE, classifier.CONTEXT)
    waves, state, context = (rng.random((width, 512), np.float32) for width in widths)

    @jax.jit
    def one_pass(waves, state, context, strip):
        codes = classifier.code_lead(weights, waves, state, context, strip, None)
        return classifier.read_sequence(weights, codes, context, strip, None)

    together = np.asarray(one_pass(waves, state, context, np.repeat(np.int32([1, 2]), [300, 212])))
    rows = [pad_to(x.T[:300], 3072).T for x in (waves, state, context, np.ones(300, np.int32))]
    count = np.int32(300)
    codes = [classifier.code_beats(weights, *rows, count)]
    alone = np.asarray(classifier.read_codes(weights, codes, rows[2], count))
    np.testing.assert_allclose(alone[:, :300], together[:, :300], atol=0.01)
