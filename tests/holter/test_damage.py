"""A damaged recording gives the beats of the clean one outside the damaged stretch."""

from functools import cache

import numpy as np
import pytest
import wfdb
from scipy.signal import resample

from hthroughput.holter.pipeline import analyse_recording
from hthroughput.readers.array import from_array
from hthroughput.scoring.beats import match_beats
from hthroughput.settings import Settings
from hthroughput.synthetic import generate

FS = 360
SECONDS = 300
TIME = np.arange(SECONDS * FS) / FS
# A beat that the damage cuts through may be lost.
EDGE = 0.5
START, MIDDLE, NOWHERE = (0, 120), (90, 210), (-9, -9)


def analyse(leads, fs=FS):
    return analyse_recording(from_array(leads, fs), tuple(range(len(leads))), Settings())


def beat_times(leads, fs=FS):
    return analyse(leads, fs).arrays["beat_sample"] / fs


@cache
def read(record, count):
    if record is None:
        plan = [("sinus", SECONDS // 2), ("ectopic", SECONDS // 2)]
        leads = generate(plan, fs=FS, leads=count).signal
    else:
        leads = wfdb.rdrecord(str(record), sampto=len(TIME)).p_signal.T[:count]
    return leads, beat_times(leads)


@pytest.fixture(params=[("synthetic", 3), ("mitdb/119", 2), ("mitdb/101", 1)], ids=str)
def clean(request):
    """Some leads, free to be damaged, and the beats found in them."""
    name, count = request.param
    record = None if name == "synthetic" else request.getfixturevalue("data") / name
    leads, beats = read(record, count)
    assert len(beats) > SECONDS * 0.8
    return leads.copy(), beats


def during(start, stop):
    return slice(round(start * FS), round(stop * FS))


def assert_same_beats(found, expected, damaged=NOWHERE):
    def outside(times):
        return (times < damaged[0] - EDGE) | (times > damaged[1] + EDGE)

    assert np.mean(match_beats(expected, found)[outside(expected)] >= 0) >= 0.99
    assert np.mean(match_beats(found, expected)[outside(found)] >= 0) >= 0.99


def test_one_missing_sample_costs_not_even_the_beat_it_falls_on(clean):
    leads, beats = clean
    leads[:, round(beats[20] * FS)] = np.nan
    np.testing.assert_allclose(beat_times(leads), beats, atol=0.01)


def test_scattered_missing_samples(clean):
    leads, beats = clean
    leads[:, np.random.default_rng(0).random(len(TIME)) < 0.002] = np.nan
    assert_same_beats(beat_times(leads), beats)


@pytest.mark.parametrize("stretch", [START, MIDDLE], ids=["start", "middle"])
@pytest.mark.parametrize("value", [np.nan, 0, 10.0], ids=["nan", "zeros", "rail"])
def test_minutes_without_signal_hold_no_beat_and_no_pause(clean, value, stretch):
    leads, beats = clean
    leads[:, during(*stretch)] = value
    arrays = analyse(leads).arrays
    found = arrays["beat_sample"] / FS
    assert_same_beats(found, beats, stretch)
    assert not ((found > stretch[0]) & (found < stretch[1])).any()
    assert not (arrays["pause_stop"] - arrays["pause_start"] > 60 * FS).any()


def test_noisy_start(clean):
    leads, beats = clean
    leads[:, during(0, 30)] += np.random.default_rng(0).normal(0, 3, (len(leads), 30 * FS))
    assert_same_beats(beat_times(leads), beats, (0, 30))


@pytest.mark.parametrize("millivolts", [30, 3000])
def test_huge_early_spike(clean, millivolts):
    leads, beats = clean
    leads[:, during(1, 1.03)] += millivolts
    assert_same_beats(beat_times(leads), beats, (1, 1.03))


@pytest.mark.parametrize("gain", [-1, 0.1, 1000], ids=["inverted", "tenth", "microvolts"])
def test_another_gain(clean, gain):
    leads, beats = clean
    assert_same_beats(beat_times(leads * gain), beats)


def test_sudden_drop_in_amplitude(clean):
    leads, beats = clean
    leads[:, TIME > 100] *= 0.1
    assert_same_beats(beat_times(leads), beats)


def test_dc_offset_moves_no_beat(clean):
    leads, beats = clean
    np.testing.assert_allclose(beat_times(leads + 300), beats, atol=1.5 / FS)


@pytest.mark.parametrize("hertz", [50, 60])
def test_mains_hum(clean, hertz):
    leads, beats = clean
    assert_same_beats(beat_times(leads + np.sin(2 * np.pi * hertz * TIME)), beats)


def test_t_waves_taller_than_r(clean):
    leads, beats = clean
    peaks = np.bincount(np.rint((beats + 0.28) * FS).astype(int), minlength=len(TIME))[: len(TIME)]
    waves = np.convolve(peaks, np.exp(-0.5 * (np.arange(-90, 91) / (0.04 * FS)) ** 2), "same")
    heights = np.median(np.ptp(leads.reshape(len(leads), -1, 2 * FS), axis=2), axis=1)
    assert_same_beats(beat_times(leads + 1.5 * heights[:, None] * waves), beats)


@pytest.mark.parametrize(
    ("level", "noise"),
    [(np.nan, 0), (5, 0), (0, 0.01), (0, 2)],
    ids=["nan", "rail", "hiss", "loud"],
)
def test_one_lead_off(clean, level, noise):
    leads, beats = clean
    off = level + np.random.default_rng(0).normal(0, noise, len(TIME))
    assert_same_beats(beat_times(np.vstack([off, leads[:2]])), beats)


@pytest.mark.parametrize("fs", [100, 128, 499.31, 1000])
def test_another_rate(clean, fs):
    leads, beats = clean
    found = beat_times(resample(leads, round(SECONDS * fs), axis=1), fs)
    assert_same_beats(found, beats)
    # No drift: the last beats are as well placed as the first.
    assert np.median(np.abs(found[match_beats(beats, found)] - beats)[-50:]) < 0.008


@pytest.mark.parametrize("seconds", [0.02, 0.6, 3.4])
def test_a_few_seconds_finish_and_say_what_is_lacking(clean, seconds):
    leads, beats = clean
    result = analyse(leads[:, during(0, seconds)])
    assert result.warnings
    assert result.summary["empty"]
    if seconds > 3:
        whole = beats[(beats > 0.1) & (beats < seconds - 0.1)]
        assert (match_beats(whole, result.arrays["beat_sample"] / FS) >= 0).all()


@pytest.mark.parametrize("value", [0, 1.5, np.nan])
def test_all_flat_finishes_and_says_why_there_is_no_rate(value):
    result = analyse(np.full((2, 60 * FS), value))
    assert not len(result.arrays["beat_sample"])
    assert not len(result.arrays["pause_start"])
    assert result.warnings
    assert result.summary["mean_hr_bpm"] is None
    assert result.summary["empty"]["mean_hr_bpm"]
