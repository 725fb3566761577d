"""Whatever a file holds, it is read within the limits or refused without naming the patient."""

import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hthroughput.errors import RecordError
from hthroughput.readers.limits import check_limits
from hthroughput.readers.recording import to_millivolts
from hthroughput.readers.sources import Source, fingerprint, open_source
from tests.readers.files import APPLE, FS, PATIENT, ishne, steps, table, write_edf, write_wfdb

TOKENS = [
    *b"0 -1 1 8 212 310 516 99999999 1e308 1e-320 nan inf x9 :9 +9 / ~ .. # \" ' , ; . - (".split(),
    *[b"", b" ", b"\n", b"\r", b"\t", b"\0", b"\xff\xfe", b"\xff\x7f", b"\0\x80", b"9" * 30],
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["overwrite", "word", "word", "insert", "cut"]),
        st.integers(0, 1300),
        st.sampled_from(TOKENS) | st.binary(max_size=4),
    ),
    min_size=1,
    max_size=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    short, ecg = steps()[:40], [("ECG", steps()[: 3 * FS, 0], FS)]
    write_wfdb(folder / "one", steps(), "212")
    (folder / "many.hea").write_text(f"many/3 2 {FS} 7300 10:00:00\none 3600\n~ 100\none 3600\n")
    (folder / "r.ecg").write_bytes(ishne(short))
    write_edf(folder / "r.bdf", ecg, bdf=True)
    edf = write_edf(folder / "r.edf", ecg, annotations=[])
    edf.write_bytes(edf.read_bytes().replace(b"EDF+C", b"EDF+D"))
    (folder / "apple.csv").write_text(table(APPLE, "{ua}.5", short))
    (folder / "timed.csv").write_text(table("t;II (mV);V1", "{t:.3f};{a};{b}", short))
    (folder / "clock.csv").write_text(table("'Time','II'\n's','mV'", "'{clock}',{a}", short))
    return folder


def damage(content, edits):
    for kind, place, token in edits:
        start = stop = place % (len(content) + 1)
        words = list(re.finditer(rb"[\w.]+", content[:1300]))
        if kind == "word" and words:
            start, stop = words[place % len(words)].span()
            token = token.ljust(stop - start)
        elif kind != "insert":
            stop = len(content) if kind == "cut" else start + len(token)
        content = content[:start] + token + content[stop:]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize(
    "name",
    ["one.hea", "many.hea", "r.ecg", "r.edf", "r.bdf", "apple.csv", "timed.csv", "clock.csv"],
)
@settings(max_examples=80)
@given(edits=EDITS, fs=st.sampled_from([None, 250.0]))
def test_damaged_files(folder, name, edits, fs):
    source = Source("r", folder / f"damaged-{name}")
    source.path.write_bytes(damage((folder / name).read_bytes(), edits))
    fingerprint(source)
    try:
        recording = open_source(source, fs)
        start = max(recording.n_samples - 4000, 0)
        samples = recording.read(start, recording.n_samples)
    except RecordError as error:
        assert str(folder) in str(error)
        assert PATIENT not in str(error)
        return
    check_limits(recording.fs, recording.n_samples, len(recording.leads))
    assert recording.n_samples > 0
    assert samples.shape == (len(recording.leads), recording.n_samples - start)
    assert not np.isinf(to_millivolts(samples[0], recording.leads[0])).any()
    assert PATIENT.encode() not in pickle.dumps(recording)
