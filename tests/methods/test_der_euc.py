import numpy as np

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


def test_a_block_is_read_again_when_the_threshold_falls_below_what_it_kept():
    lead, beats = pulses(2100)
    # A staircase of peaks walks the threshold down, under peaks that look too small to matter.
    for step in range(30):
        lead[beats[2400] + 22 + 5 * step :][:3] = np.array([0.5, 1, 0.5]) * 0.96**step
    arrays, read_again = run_methods(lead, tables=only("der_euc"))
    assert read_again == [1]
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
