import pickle
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import hthroughput
from hthroughput.readers.array import from_array
from hthroughput.store.store import Store
from hthroughput.store.variables import VARIABLES
from hthroughput.synthetic import generate
from tests.store.stored import made_up_recording, made_up_result, store_made_up, store_recording


@pytest.fixture(scope="module")
def ecg():
    return generate([("sinus", 40)], fs=250, leads=4)


def test_the_public_names_are_few_documented_and_lazy():
    assert dir(hthroughput) == sorted(hthroughput.__all__)
    assert all(getattr(hthroughput, name).__doc__ for name in hthroughput.__all__)
    code = "import hthroughput, sys; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_an_array_gives_what_its_stored_record_gives(ecg, tmp_path):
    fresh = hthroughput.analyze_signal(ecg.signal.T, ecg.fs, lead_names=ecg.lead_names)
    assert fresh.sizes["beat"] == fresh.summary["beats"]
    assert fresh.sizes["beat"] == pytest.approx(len(ecg.beat_sample), abs=2)
    assert (fresh.sizes["lead"], fresh.sizes["channel"]) == (3, 4)
    np.testing.assert_array_equal(fresh.signal, ecg.signal)
    store_recording(Store.create(tmp_path), "a", from_array(ecg.signal, ecg.fs, ecg.lead_names))
    stored = hthroughput.open_record(tmp_path, "a")
    xr.testing.assert_equal(stored, fresh)
    assert stored.summary == fresh.summary
    for dataset in (fresh, stored):
        assert all(dataset[name].units == variable.units for name, variable in VARIABLES.items())
        assert (dataset.signal.units, dataset.time.units, dataset.fs) == ("mV", "s", 250)
        assert dataset.beat_type.flag_meanings == "N S V Q"


def test_leads_units_and_settings(ecg):
    settings = hthroughput.Settings.from_dict({"cpsd": {"enabled": False}})
    record = hthroughput.analyze_signal(
        ecg.signal * 1000, 250, lead_names=list("abcd"), units="uV", leads="c", settings=settings
    )
    assert list(record.lead.values) == ["c"]
    assert "cpsd_index" not in record and "sht_count" in record
    np.testing.assert_allclose(record.signal.sel(channel="d"), ecg.signal[3], atol=1e-5)
    for wrong in ({"leads": "V9"}, {"settings": {"cpsd": {}}}, {"units": "ft"}):
        with pytest.raises(hthroughput.UsageError):
            hthroughput.analyze_signal(ecg.signal, 250, **wrong)


def test_a_stored_record_is_read_only_where_it_is_asked_for(tmp_path):
    recording = made_up_recording(4000)
    store_recording(Store.create(tmp_path), "a", recording, made_up_result())
    next(tmp_path.glob("data/*/signal/c.0.2")).unlink()
    record = pickle.loads(pickle.dumps(hthroughput.open_record(tmp_path, "a")))
    assert all(variable.chunks for variable in record.data_vars.values())
    assert record.signal.chunks == ((2,), (180_000, 180_000, 40_000))

    strip = record.signal.sel(channel="I", time=slice(1799.99, 1800.015))
    np.testing.assert_allclose(strip.time, [1799.99, 1800, 1800.01])
    np.testing.assert_allclose(strip, recording.read(179_999, 180_002)[0] / 100, rtol=1e-6)
    assert strip.sel(time=slice(1800, None)).size == 2
    assert strip.sel(time=slice(None, 5)).size == 0
    assert record.signal.sel(channel="I", time=1800) == strip[1]
    assert record.signal[:, 99:10:-7].values.shape == (2, 13)
    with pytest.raises(hthroughput.RecordError, match=r"c\.0\.2 is gone"):
        record.signal.load()


def test_an_unknown_record_is_named(tmp_path):
    store_made_up(Store.create(tmp_path), "100")
    assert hthroughput.open_record(tmp_path, 100).record == "100"
    with pytest.raises(hthroughput.UsageError, match="no record '101'"):
        hthroughput.open_record(tmp_path, "101")
