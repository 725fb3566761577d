import pickle
from datetime import date, time

import pytest

from hthroughput.errors import RecordError
from tests.readers.files import PATIENT, assert_holds, ishne, open_path, steps


@pytest.mark.parametrize("name", ["r.ecg", "r.ECG", "r.dat", "r.edf", "r"])
@pytest.mark.parametrize("count", [3600, 7200, 0])
def test_known_by_its_magic_with_either_count(tmp_path, name, count):
    (tmp_path / name).write_bytes(ishne(steps(), count, notes=b"a note"))
    recording = open_path(tmp_path)
    assert_holds(recording, steps())
    assert [lead.name for lead in recording.leads] == ["II", "V1"]
    assert (recording.start_time, recording.start_date) == (time(9, 30, 15), date(2021, 3, 4))
    assert recording.warnings == ()
    assert PATIENT.encode() not in pickle.dumps(recording)


@pytest.mark.parametrize("count", [3600, 7200])
def test_cut_short(tmp_path, count):
    (tmp_path / "r.ecg").write_bytes(ishne(steps(), count)[:-4001])
    recording = open_path(tmp_path)
    assert_holds(recording, steps()[:2599])
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\3\4", "not an ISHNE file"),
        (ishne(steps())[:300], "ends inside"),
        (ishne(steps())[:523], "no samples"),
        (ishne(steps(), fs=-9), "outside the limits"),
        (ishne(steps(), 2**31 - 1, fs=100), "over the limit"),
    ],
    ids=range(5),
)
def test_bad_files(tmp_path, content, cause):
    (tmp_path / "r.ecg").write_bytes(content)
    with pytest.raises(RecordError, match=rf"r\.ecg: .*{cause}"):
        open_path(tmp_path)


def test_a_real_file(data):
    recording = open_path(data / "formats/cut-short.ecg")
    assert (recording.fs, recording.seconds, len(recording.leads)) == (200, 1500, 3)
    assert "cut short" in recording.warnings[0]
