import numpy as np
import pytest
import wfdb
from scipy.interpolate import CubicSpline

from benchmarks.summaries import findings, summary_of
from hthroughput.holter.summary.fields import Empty
from hthroughput.holter.summary.hrv import Spline, measure_hrv, select_nn

# Our name, NeuroKit2's, and the largest relative difference allowed.
PEER = (
    ("mean_nn_ms", "MeanNN", 1e-6),
    ("sdnn_ms", "SDNN", 1e-6),
    ("rmssd_ms", "RMSSD", 1e-6),
    ("pnn50_percent", "pNN50", 1e-3),
    ("triangular_index", "HTI", 1e-6),
    ("sdann_ms", "SDANN5", 0.015),
    ("sdnn_index_ms", "SDNNI5", 0.005),
    ("vlf_ms2", "VLF", 0.12),
    ("lf_ms2", "LF", 0.08),
    ("hf_ms2", "HF", 0.07),
)


def annotated_beats(record):
    """The arguments of `measure_hrv`. The database marks no AF, and a gap is a long interval."""
    notes = wfdb.rdann(str(record), "atr")
    symbols = np.array(notes.symbol)
    beats = np.isin(symbols, list("NSVFJAQ"))
    return notes.sample[beats] / 128, symbols[beats] == "N", np.ones(beats.sum() - 1, bool)


def neurokit_hrv(times, chosen):
    import neurokit2

    nn, ends = 1000 * np.diff(times)[chosen], times[1:][chosen]
    in_time = neurokit2.hrv_time({"RRI": nn, "RRI_Time": ends})
    # These are the two steps of hrv_frequency, whose own window, half the record, all but
    # ignores the first and last hours. Given the times, it would draw a parabola across each gap.
    series, _, rate = neurokit2.intervals_process(nn, interpolate=True, interpolation_rate=2)
    bands = [(0.0033, 0.04), (0.04, 0.15), (0.15, 0.4)]
    power = neurokit2.signal_power(series, bands, rate, normalize=False, window=512).iloc[0]
    spectral = dict(zip(("HRV_VLF", "HRV_LF", "HRV_HF"), power, strict=True))
    return in_time.iloc[0].to_dict() | spectral


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
# The first record, and the three on which the two differ most.
@pytest.mark.parametrize("name", ["16265", "16272", "19088", "19830"])
def test_hrv_of_a_real_day_agrees_with_neurokit2(data, name):
    times, normal, unbroken = annotated_beats(data / "nsrdb-annotations" / name)
    chosen = select_nn(times, normal, unbroken)
    assert chosen.sum() > 0.99 * (normal[1:] & normal[:-1]).sum()
    ours, theirs = measure_hrv(times, normal, unbroken), neurokit_hrv(times, chosen)
    for figure, peer, tolerance in PEER:
        assert ours[figure] == pytest.approx(theirs[f"HRV_{peer}"], rel=tolerance), figure


def modulated(seconds, waves, mean=0.9):
    """Beat times whose intervals swing by each (Hz, ms) wave."""
    times = [0.5]
    while times[-1] < seconds - 2:
        end = times[-1] + mean
        for _ in range(4):
            swing = sum(ms * np.sin(2 * np.pi * hz * end) for hz, ms in waves)
            end = times[-1] + mean + swing / 1000
        times.append(end)
    return np.array(times)


def sinus_hrv(times):
    return measure_hrv(times, np.ones(len(times), bool), np.ones(len(times) - 1, bool))


def test_each_band_holds_the_power_of_its_wave():
    hrv = sinus_hrv(modulated(1800, [(0.015, 40), (0.1, 30), (0.25, 20)]))
    assert hrv["vlf_ms2"] == pytest.approx(40**2 / 2, rel=0.01)
    assert hrv["lf_ms2"] == pytest.approx(30**2 / 2, rel=0.01)
    assert hrv["hf_ms2"] == pytest.approx(20**2 / 2, rel=0.04)


def test_splines_equal_scipys_within_each_stretch():
    rng = np.random.default_rng(0)
    x, y = np.cumsum(rng.uniform(0.4, 3, 200)), rng.normal(800, 50, 200)
    spline = Spline(x, y, np.arange(199) != 99)
    for part in (slice(0, 100), slice(100, 200)):
        at = np.linspace(x[part][0], x[part][-1], 999)
        expected = CubicSpline(x[part], y[part], bc_type="natural")(at)
        np.testing.assert_allclose(spline(at), expected, atol=0.02)


@pytest.mark.parametrize("between", ["NOISE", "AFIB", "VF", "missing"])
def test_nothing_is_measured_across_a_break(between):
    # Two steady rates: any difference or spectrum that spans the break would show the step.
    times = np.concatenate([np.arange(0.5, 700, 1.0), 701.1 + 0.8 * np.arange(870)])
    episodes = [] if between == "missing" else [(700, 701, between)]
    arrays = findings(1400, times, episodes=episodes)
    if between == "missing":
        arrays["quality"][:, 700] = 1
    summary = summary_of(arrays, 1400)
    assert summary["nn_intervals"] == len(times) - 2
    assert summary["rmssd_ms"] == pytest.approx(0, abs=1e-6)
    assert summary["vlf_ms2"] == pytest.approx(0, abs=1e-6)
    assert summary["lf_hf"] is None


def test_af_and_ectopic_beats_are_left_out():
    rng = np.random.default_rng(1)
    times = np.concatenate([np.arange(300.0), 300 + np.cumsum(rng.uniform(0.6, 1, 300))])
    times[100] -= 0.3
    types = "N" * 100 + "V" + "N" * 499
    summary = summary_of(findings(600, times, types, [(300, 600, "AFIB")]), 600)
    assert (summary["nn_intervals"], summary["sdnn_ms"]) == (297, 0)


def test_missed_and_false_beats_do_not_inflate_rmssd():
    times = modulated(900, [(0.25, 20)])
    damaged = np.sort(np.append(np.delete(times, [200, 500]), times[700] + 0.45))
    assert sinus_hrv(damaged)["rmssd_ms"] == pytest.approx(sinus_hrv(times)["rmssd_ms"], rel=0.01)


@pytest.mark.parametrize(
    ("figure", "too_short", "enough"),
    [
        ("sdnn_ms", 50, 70),
        ("rmssd_ms", 50, 70),
        ("hf_ms2", 250, 300),
        ("vlf_ms2", 500, 530),
        ("sdann_ms", 700, 900),
        ("triangular_index", 1100, 1300),
    ],
)
def test_a_figure_needs_enough_time(figure, too_short, enough):
    assert isinstance(sinus_hrv(modulated(too_short, [(0.2, 30)]))[figure], Empty)
    assert sinus_hrv(modulated(enough, [(0.2, 30)]))[figure] > 0
