"""The same ECG gives the same beats in every form."""

import numpy as np

from hthroughput.holter.pipeline import analyse_recording
from hthroughput.readers.array import from_array
from hthroughput.settings import Settings
from tests.readers.files import FS, GAIN, ishne, open_path, steps, table, write_edf, write_wfdb


def test_every_format_gives_the_beats_of_the_array(tmp_path):
    samples = steps(60)
    channels = [("II", samples[:, 0], FS), ("V1", samples[:, 1], FS)]
    write_wfdb(tmp_path / "wfdb", samples, "212")
    write_edf(tmp_path / "edf.edf", channels)
    write_edf(tmp_path / "bdf.bdf", channels, bdf=True)
    (tmp_path / "ishne.ecg").write_bytes(ishne(samples))
    (tmp_path / "csv.csv").write_text(table("time,II (mV),V1 (mV)", "{t:.3f},{a},{b}", samples))

    def beats(recording):
        arrays = analyse_recording(recording, (0, 1), Settings()).arrays
        return np.stack([arrays["beat_sample"], arrays["beat_type"]])

    expected = beats(from_array(samples / GAIN, FS))
    assert expected.shape[1] > 50
    for name in ("wfdb", "edf", "bdf", "ishne", "csv"):
        np.testing.assert_array_equal(beats(open_path(tmp_path / name)), expected, name)
