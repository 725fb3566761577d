import numpy as np
import pytest

from hthroughput.codes import Quality, Rhythm
from hthroughput.readers.recording import to_millivolts
from hthroughput.readers.sources import find_sources, open_source
from hthroughput.synthetic import generate
from tests.holter.finding import episodes, find
from training.corpus import read_millivolts

FS = 250
DAMAGED = slice(40 * FS, 70 * FS)
NOISE = np.random.default_rng(0).standard_normal(30 * FS)
HUM = np.sin(2 * np.pi * 50 * np.arange(30 * FS) / FS)

DAMAGE = {
    "missing": (lambda x: x * np.nan, Quality.MISSING),
    "zeros": (lambda x: x * 0, Quality.FLAT),
    "open input": (lambda x: 0.005 * NOISE, Quality.FLAT),
    "hum alone": (lambda x: 0.5 * HUM + 0.005 * NOISE, Quality.FLAT),
    "at the rail": (lambda x: x * 0 + 5, Quality.CLIPPED),
    "overdriven": (lambda x: np.clip(1000 * x, -3, 3), Quality.CLIPPED),
    "drowned": (lambda x: x + 3 * NOISE, Quality.NOISY),
}


@pytest.fixture(scope="module")
def sinus():
    return generate([("sinus", 110)])


@pytest.mark.parametrize("kind", DAMAGE)
def test_one_damaged_lead_gets_its_reason_and_the_other_carries_on(sinus, kind):
    damage, reason = DAMAGE[kind]
    signal = sinus.signal.copy()
    signal[0, DAMAGED] = damage(signal[0, DAMAGED])
    found = find(signal)
    assert np.mean(found["quality"][0, 42:68] == reason) > 0.9
    assert not found["quality"][0, np.r_[:37, 73:110]].any()
    assert not found["quality"][1].any()
    assert (found["rhythm"] == Rhythm.N).all()


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_to_every_lead_is_noise_without_beats_or_pauses(sinus, kind):
    signal = sinus.signal.copy()
    signal[:, DAMAGED] = DAMAGE[kind][0](signal[:, DAMAGED])
    found = find(signal)
    np.testing.assert_allclose(episodes(found, Rhythm.NOISE), [[40, 70]], atol=3)
    assert (found["rhythm"][found["beat_sample"] // FS] != Rhythm.NOISE).all()
    assert not len(found["pause_start"])


def test_one_missing_sample_and_clipped_r_peaks_cost_nothing(sinus):
    signal = np.clip(sinus.signal, -0.7, 0.7)
    signal[:, 5000] = np.nan
    assert not find(signal)["quality"].any()


def test_a_record_of_noise_alone_is_unreadable(data):
    signal, fs = read_millivolts("noise/ma")
    found = find(signal[:, -round(300 * fs) :], fs)
    assert np.mean(found["rhythm"] == Rhythm.NOISE) > 0.8
    assert not np.isin(found["rhythm"], (Rhythm.VT, Rhythm.VF)).any()


def test_a_recorder_that_nobody_wears_is_unreadable(data):
    recording = open_source(find_sources([data / "formats/faros.EDF"])[0])
    signal = to_millivolts(recording.read(0, recording.n_samples)[0], recording.leads[0])
    assert (find(signal, recording.fs)["rhythm"] == Rhythm.NOISE).all()


@pytest.mark.parametrize("record", ["mitdb/108", "mitdb/203", "svdb/868"])
def test_noisy_but_readable_records_lose_no_time(data, record):
    found = find(*read_millivolts(record))
    assert np.mean(found["rhythm"] == Rhythm.NOISE) < 0.002
    assert not (found["rhythm"] == Rhythm.VF).any()
