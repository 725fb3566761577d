import os
import subprocess
import sys

import pytest

from hthroughput.errors import RecordError, UsageError
from hthroughput.readers.sources import find_sources, fingerprint, open_source
from tests.readers.files import steps, write_wfdb


def ids(*sources):
    return [source.id for source in find_sources(sources)]


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def archive(tmp_path):
    folder = tmp_path / "archive"
    write_wfdb(folder / "100", steps())
    write_wfdb(folder / "ward/part", steps())
    put(folder, {"ward/long.hea": "long/1 2 360\npart 3600\n", "100.atr": "", "100.ecg": "x"})
    return folder


def test_only_recordings_are_found(archive, caplog):
    put(
        archive,
        {
            "ward/visit 1.2.CSV": "ecg\n1\n",
            "empty.edf": "",
            "README.md": "Hello",
            "README.csv": "Hello",
            "SHA256SUMS.txt": "00 100.dat",
            "RECORDS": "100",
            "._100.hea": "",
            ".cache/old.edf": "",
            "__MACOSX/100.edf": "",
            "store/hthroughput.json": "{}",
            "store/population/records.csv": "a,b",
            "export/gone.pauses.csv": '"record","pause"\n',
            "cohort.csv": "Patient ID;age\n100;69\n",
            "headless.dat": "12",
        },
    )
    assert ids(archive) == ["100", "empty", "ward/long", "ward/visit 1.2"]
    assert "cohort.csv" in caplog.text
    assert "headless.dat" in caplog.text


@pytest.mark.parametrize("name", ["100", "100.hea", "100.dat", "100.atr", "100.ecg"])
def test_any_file_of_a_record_names_it(archive, name, monkeypatch):
    monkeypatch.chdir(archive)
    (source,) = find_sources([name])
    assert (source.id, source.path) == ("100", archive / "100.hea")


def test_a_shell_pattern_gives_each_record_once(archive):
    assert ids(*archive.glob("100.*"), *archive.glob("ward/*")) == ["100", "long"]
    assert ids(archive / "ward/part") == ["part"]


def test_two_sources_with_one_id(archive, tmp_path):
    write_wfdb(tmp_path / "other/100", steps())
    with pytest.raises(UsageError, match="both be the record '100'"):
        ids(archive, tmp_path / "other")
    put(archive, {"100.edf": ""})
    with pytest.raises(UsageError, match="both be the record '100'"):
        ids(archive)
    with pytest.raises(UsageError, match="add the suffix"):
        ids(archive / "100")


def test_sources_without_records(tmp_path):
    for source, cause in ((tmp_path, "no WFDB"), (tmp_path / "x", "no such file"), ("", "empty")):
        with pytest.raises(UsageError, match=cause):
            ids(source)


def test_links_pipes_and_legacy_names(archive, tmp_path):
    write_wfdb(tmp_path / "elsewhere/200", steps())
    (archive / "linked").symlink_to(tmp_path / "elsewhere")
    (archive / "ward/loop").symlink_to(archive)
    (archive / "broken.edf").symlink_to("nowhere")
    os.mkfifo(archive / "pipe.csv")
    put(archive, {os.fsdecode(b"M\xfcller.edf"): ""})
    sources = {source.id: source for source in find_sources([archive])}
    assert list(sources) == ["100", "M%xfcller", "broken", "linked/200", "pipe", "ward/long"]
    for name in ("broken", "pipe"):
        assert fingerprint(sources[name])
        with pytest.raises(RecordError, match="missing"):
            open_source(sources[name])


def test_the_fingerprint_follows_every_file_but_not_the_folder(archive):
    def now(folder=archive):
        return fingerprint(*find_sources([folder / "ward/long"]))

    seen = [now()]
    for name in ("long.hea", "part.hea", "part.dat"):
        with (archive / "ward" / name).open("ab") as file:
            file.write(b"\n")
        seen.append(now())
    with (archive / "ward/part.dat").open("r+b") as file:
        file.seek(7000)
        file.write(b"xx")
    os.utime(archive / "ward/part.dat", (1, 1))
    seen.append(now())
    assert len(set(seen)) == 5
    assert now(archive.rename(archive.with_name("moved"))) == seen[-1]


def test_listing_imports_nothing_heavy(archive):
    code = (
        "import sys; from hthroughput.readers.sources import *;"
        "[fingerprint(s) for s in find_sources(sys.argv[1:])];"
        "assert not {'wfdb', 'pandas', 'jax'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, archive], check=True)
