from itertools import pairwise

import numpy as np
import pytest

from hthroughput.kernels.tiles import running_in
from hthroughput.methods import der_euc
from tests import plain
from tests.methods.running import only, pulses, run_methods


def printed_peaks(lead):
    return plain.der_euc_peaks(
        plain.zero_phase(np.pad(lead, 30000, "reflect"), 0.05, 100)[30000:-30000]
    )


def test_a_tall_artefact_blinds_it_in_later_blocks_too():
    lead, beats = pulses(2100)
    lead[beats[100] - 2 : beats[100] + 3] += [5, 15, 25, 15, 5]
    arrays, read_again = run_methods(lead, tables=only("der_euc"))
    assert arrays["der_euc_r"].tolist() == printed_peaks(lead)
    assert arrays["der_euc_r"][-1] == beats[100]
    assert not read_again


def test_a_block_of_hum_is_read_again_and_every_crest_is_an_r_point():
    lead, _ = pulses(2100)
    lead[1790 * 250 :] = 2 * np.sin(2 * np.pi * np.arange(310 * 250) / 10 + 0.1)
    arrays, read_again = run_methods(lead, tables=only("der_euc"))
    assert read_again == [1]
    assert arrays["der_euc_r"].tolist() == printed_peaks(lead)


def test_a_guess_that_leaves_out_r_points_cannot_change_them(monkeypatch):
    monkeypatch.setattr(der_euc, "_KEPT_SHARE", 1.3)
    lead, _ = pulses(2100)
    arrays, read_again = run_methods(lead, tables=only("der_euc"))
    assert read_again == [0, 1]
    assert arrays["der_euc_r"].tolist() == printed_peaks(lead)


@pytest.mark.parametrize("way", ["tiles", "blocks"])
def test_a_staircase_of_peaks_walks_the_threshold_down(way):
    lead, beats = pulses(2100)
    for step in range(30):
        lead[beats[2400] + 22 + 5 * step :][:3] = np.array([0.5, 1, 0.5]) * 0.96**step
    with running_in(way):
        arrays, _ = run_methods(lead, tables=only("der_euc"))
    assert len(arrays["der_euc_r"]) > len(beats) + 10
    assert arrays["der_euc_r"].tolist() == printed_peaks(lead)


def test_the_threshold_is_learnt_after_a_gap_at_the_start():
    lead, beats = pulses(60)
    lead[:5000] = np.nan
    found = run_methods(lead, tables=only("der_euc"))[0]["der_euc_r"]
    np.testing.assert_allclose(found, beats[beats > 5000], atol=1)


def test_points_are_in_the_sources_sample_numbers():
    lead, beats = pulses(60)
    arrays, _ = run_methods(np.repeat(lead, 2), beats, only("der_euc"), fs=500)
    np.testing.assert_allclose(arrays["der_euc_r"], 2 * beats, atol=2)
    assert (arrays["beat_q"][0, 1:] < 2 * beats[1:]).all()
    assert (arrays["beat_s"][0, 1:] > 2 * beats[1:]).all()


def test_q_and_s_and_their_amplitudes_for_intervals_that_the_guess_does_not_foresee():
    """A tall first pulse holds the threshold up, so only the taller of the later ones are R."""
    heights = np.where(np.random.default_rng(3).random(2625) < 0.4, 1.0, 0.77)
    heights[0] = 1.2
    lead, beats = pulses(2100, heights)
    lead += 0.02 * np.sin(np.arange(len(lead)) / 37)
    arrays, _ = run_methods(lead, beats, only("der_euc"))
    x = plain.zero_phase(np.pad(lead, 30000, "reflect"), 0.05, 100)[30000:-30000]
    for prefix, r in (("der_euc", arrays["der_euc_r"]), ("beat", beats)):
        expected = np.array([plain.der_euc_troughs(x, b, b - a) for a, b in pairwise(r)])
        for name, column in zip("qs", expected.T, strict=True):
            found, amplitude = (arrays[f"{prefix}_{name}{unit}"].ravel() for unit in ("", "_mv"))
            assert np.mean(found[1:] == column) > 0.998
            np.testing.assert_allclose(amplitude[1:], x[found[1:]], atol=2e-3)
            assert found[0] == -1 and np.isnan(amplitude[0])
