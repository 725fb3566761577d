import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from hthroughput.errors import RecordError
from hthroughput.scoring.marks import read_marks
from hthroughput.scoring.reference import LEAD_ANNOTATORS, find_annotators, read_reference
from tests.scoring.annotated import bounded, write_marks


def read(tmp_path, marks):
    return read_reference(write_marks(tmp_path / "r", "atr", marks))


def test_only_beats_are_beats(tmp_path):
    reference = read(tmp_path, list(enumerate('N|x!"LAjVEF/f+~', 1)))
    assert "".join(reference.beat_symbol) == "NLAjVEF/f"
    assert "".join(reference.beat_class) == "NNSSVVFQQ"
    assert reference.every_beat


def test_rhythm_notes_in_any_spelling(tmp_path):
    notes = [(1, "+", "(NSR\0"), (3, "+", "(N"), (5, "+", "(VFIB\0"), (7, "+", "(VFL")]
    reference = read(tmp_path, [*notes, (9, "+", "(NOISE"), (11, "+", "(AFIB")])
    assert reference.rhythm("N").tolist() == [[1, 5]]
    assert reference.fibrillation.tolist() == [[5, 9]]
    assert reference.unreadable.tolist() == [[9, 11]]
    assert reference.rhythm("AFIB", "AFL").tolist() == [[11, np.inf]]
    assert not reference.every_beat


def test_brackets_and_signal_quality(tmp_path):
    marks = [(1, "+", "(VF"), (1, "["), (4, "]"), (5, "~", 1), (6, "~", -1), (8, "~", 1), (9, "[")]
    reference = read(tmp_path, marks)
    assert reference.fibrillation.tolist() == [[1, 4], [9, np.inf]]
    assert reference.unreadable.tolist() == [[6, 8]]


def test_bounds_belong_to_the_beat_they_enclose(tmp_path):
    wave = [(9.7, "("), (9.75, "p"), (9.8, ")")]
    reference = read(tmp_path, [*wave, *bounded(10), (11, "N"), (11.3, "t"), (11.4, ")")])
    np.testing.assert_allclose(reference.qrs_onset, [9.96, np.nan])
    np.testing.assert_allclose(reference.qrs_offset, [10.06, np.nan])
    assert not reference.every_beat
    assert read(tmp_path, [mark for second in range(1, 90) for mark in bounded(second)]).every_beat


def test_leads_join_from_the_earliest_onset_to_the_latest_offset(tmp_path):
    record = write_marks(tmp_path / "r", "i", [*bounded(1, 0.05, 0.03), *bounded(2)])
    write_marks(record, "ii", bounded(1.02, 0.02, 0.08))
    write_marks(record, "v1", bounded(1.01))
    (annotators,) = find_annotators(record)
    reference = read_reference(record, annotators)
    found = [reference.qrs_onset, reference.beat_time, reference.qrs_offset]
    np.testing.assert_allclose(found, [[0.95], [1.01], [1.1]])


def test_the_rate_is_the_files_own_before_the_one_given(tmp_path):
    record = write_marks(tmp_path / "r", "atr", [(2, "N")], fs=1000)
    assert read_reference(record, fs=250).beat_time == 2
    write_marks(record, "atr", [(2, "N")], fs=None)
    assert read_reference(record, fs=100).beat_time == 2
    with pytest.raises(RecordError, match=r"r\.atr: states no sampling rate"):
        read_reference(record)


def test_a_code_without_a_symbol_is_no_beat(tmp_path):
    (tmp_path / "r.atr").write_bytes(bytes([100, 1 << 2, 100, 45 << 2, 0, 0]))
    assert read_reference(tmp_path / "r", fs=100).beat_time.tolist() == [1]


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"time,symbol\n1.0,N\n",
        b"\x64\x04\x64\x04",
        b"\x64\x04\x00\xec\0\0",
    ],
    ids=["empty", "text", "no end", "cut in a mark"],
)
def test_a_damaged_file_is_named(tmp_path, content):
    (tmp_path / "r.atr").write_bytes(content)
    with pytest.raises(RecordError, match=r"r\.atr: not a WFDB annotation file"):
        read_reference(tmp_path / "r", fs=100)


def test_public_references(data):
    assert len(read_reference(data / "mitdb/101").beat_time) == 1865
    assert len(read_reference(data / "mitdb/207").fibrillation) == 6
    assert read_reference(data / "cudb/cu20").fibrillation[-1, 1] == np.inf
    assert not read_reference(data / "vfdb/418").every_beat
    assert not read_reference(data / "qtdb/sel35", "q1c").every_beat
    assert find_annotators(data / "ludb/1") == [LEAD_ANNOTATORS]


@pytest.mark.parametrize("file", ["mitdb/207.atr", "cudb/cu02.atr", "qtdb/sel35.q1c", "ludb/1.ii"])
def test_marks_equal_those_of_rdann(data, file):
    record, annotator = str(data / file).rsplit(".", 1)
    theirs, ours = wfdb.rdann(record, annotator), read_marks(record, annotator)
    real = ~np.isin(ours.symbols, [" ", '"']) | (ours.times > 0)
    assert ours.symbols[real].tolist() == theirs.symbol
    assert np.array_equal(ours.times[real], theirs.sample / theirs.fs)


def test_an_opening_comment_is_passed_over(tmp_path):
    (tmp_path / "r.atr").write_bytes(b"\x00\x58\x08\xfc## hello\x64\x04\0\0")
    assert read_reference(tmp_path / "r", fs=100).beat_time.tolist() == [1]


@given(st.lists(st.tuples(st.integers(0, 9), st.sampled_from([1, 14, 28, 32, 39, *range(59, 64)]))))
def test_any_bytes_give_a_reference_or_an_error(tmp_path_factory, words):
    record = tmp_path_factory.getbasetemp() / "fuzzed"
    content = b"".join(bytes([low, code << 2]) for low, code in words)
    record.with_suffix(".atr").write_bytes(content + b"\0\0")
    try:
        reference = read_reference(record, fs=100)
    except RecordError as error:
        assert "fuzzed.atr" in str(error)
    else:
        assert (np.diff(reference.beat_time) >= 0).all()
