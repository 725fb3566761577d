"""Every format in gzip and zip files, and in a bucket."""

import gzip
import io
import zipfile
import zlib

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import s3fs
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from hthroughput.errors import RecordError, UsageError
from hthroughput.readers import limits
from hthroughput.readers.files import inflate
from hthroughput.readers.sources import Source, find_sources, fingerprint, open_source
from tests.readers.files import (
    FS,
    GAIN,
    assert_holds,
    ishne,
    open_path,
    steps,
    table,
    write_edf,
    write_mat73,
    write_wfdb,
    write_zip,
)

IDS = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "ward/j", "ward/k"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One record in each format, as names and contents."""
    folder = tmp_path_factory.mktemp("formats")
    variables = {"ecg": steps() / GAIN, "fs": FS}
    write_edf(folder / "a.edf", [("II", steps()[:, 0], FS), ("V1", steps()[:, 1], FS)])
    (folder / "b.ecg").write_bytes(ishne(steps()))
    (folder / "c.csv").write_text(table("t,II,V1", "{t},{a},{b}"))
    (folder / "d.txt").write_text(table("t II V1", "{t} {a} {b}"))
    savemat(folder / "e.mat", variables, do_compression=True)
    write_mat73(folder / "f.mat", variables)
    np.savez_compressed(folder / "g.npz", **variables)
    np.save(folder / "h.npy", variables["ecg"])
    pq.write_table(
        pa.table(dict(zip(("II", "V1"), variables["ecg"].T, strict=True))), folder / "i.parquet"
    )
    write_wfdb(folder / "ward/j", steps(), "212")
    write_wfdb(folder / "ward/k", steps(), "516")
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def assert_all_read(source, prefix=""):
    sources = find_sources([source])
    assert [one.id for one in sources] == [prefix + name for name in IDS]
    for one in sources:
        assert Source.at(one.id, one.location) == one
        assert one.exists()
        assert one.size() > 0
        assert one.lies_in(str(source))
        assert_holds(open_source(one, FS), steps())


def test_gzip_around_each_format(files, tmp_path):
    (tmp_path / "ward").mkdir()
    for name, content in files.items():
        (tmp_path / f"{name}.gz").write_bytes(
            gzip.compress(content[:99]) + gzip.compress(content[99:])
        )
    assert_all_read(tmp_path)
    for name in ("a", "a.edf.gz", "ward/j", "ward/j.dat.gz"):
        assert_holds(open_path(tmp_path / name), steps())


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_zip_file_is_a_folder(files, tmp_path, method):
    archive = write_zip(tmp_path / "batch.zip", files | {"__MACOSX/._a.edf": "x"}, method)
    assert_all_read(tmp_path, "batch/")
    assert [source.id for source in find_sources([archive])] == IDS
    assert [source.id for source in find_sources([archive / "ward", archive / "c.csv"])] == [
        "c",
        "j",
        "k",
    ]


def test_a_zip_file_of_one_record_gives_it_its_name(files, tmp_path):
    write_zip(tmp_path / "night.edf.zip", {"export/a.edf": files["a.edf"], "notes.pdf": ""})
    write_zip(tmp_path / "day.zip", {"a.edf.gz": gzip.compress(files["a.edf"])})
    for sources in (find_sources([tmp_path]), find_sources(tmp_path.iterdir())):
        assert [source.id for source in sources] == ["day", "night"]
        assert sources[0].is_copy_of(sources[1])


def test_a_members_fingerprint_follows_it_alone(files, tmp_path):
    def now(**others):
        write_zip(tmp_path / "batch.zip", files | others)
        return fingerprint(*find_sources([tmp_path / "batch.zip/ward/j"]))

    assert now() == now(z="more") != now(**{"ward/j.dat": files["ward/j.dat"][::-1]})


def test_no_member_leads_out_of_its_archive(files, tmp_path, caplog):
    (tmp_path / "in").mkdir()
    (tmp_path / "j.dat").write_bytes(files["ward/j.dat"])
    members = dict.fromkeys(("../x.edf", "/y.edf", "a\\..\\..\\z.edf", "ok.edf"), files["a.edf"])
    members["j.hea"] = files["ward/j.hea"].replace(b"j.dat", b"../../j.dat")
    header, whole = find_sources([write_zip(tmp_path / "in/batch.zip", members)])
    assert whole.id == "ok"
    assert "../x.edf, /y.edf, a/../../z.edf: paths that lead out" in caplog.text
    with pytest.raises(RecordError, match="outside its own folder"):
        open_source(header)


def test_damage_fails_alone_with_its_cause(files, tmp_path):
    packed = gzip.compress(files["a.edf"])
    (tmp_path / "cut.edf.gz").write_bytes(packed[:2000])
    (tmp_path / "sum.edf.gz").write_bytes(packed[:-8] + bytes(8))
    (tmp_path / "torn.zip").write_bytes(b"PK\3\4")
    write_zip(tmp_path / "other.zip", {"a.edf": files["a.edf"]}, zipfile.ZIP_BZIP2)
    whole = write_zip(tmp_path / "crc.zip", {"a.edf": files["a.edf"]}).read_bytes()
    (tmp_path / "crc.zip").write_bytes(whole.replace(whole[14:18], bytes(4)))
    causes = ["damaged", "cut short", "another method", "damaged", "not a zip file"]
    for source, cause in zip(find_sources([tmp_path]), causes, strict=True):
        with pytest.raises(RecordError, match=f"{source.id}.*{cause}"):
            open_source(source)


def test_what_unpacks_past_the_limit_is_refused(files, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1 << 20)
    zeros = np.zeros(1 << 20)
    (tmp_path / "a.edf.gz").write_bytes(gzip.compress(files["a.edf"][:768] + zeros.tobytes()))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"ecg\n" + b"0\n" * (1 << 22)))
    write_zip(tmp_path / "c.zip", {"a.edf": files["a.edf"][:768] + zeros.tobytes()})
    savemat(tmp_path / "d.mat", {"ecg": zeros}, do_compression=True)
    np.savez_compressed(tmp_path / "e.npz", ecg=zeros)
    write_mat73(tmp_path / "f.mat", {"ecg": zeros})
    pq.write_table(pa.table({"ecg": zeros}), tmp_path / "g.parquet")
    sources = find_sources([tmp_path])
    assert len(sources) == 7
    for source in sources:
        with pytest.raises(RecordError, match="unpacks past the limit"):
            open_source(source, FS)


def test_blocks_do_not_unpack_the_file_again(tmp_path, monkeypatch):
    samples = np.random.default_rng(0).integers(-9, 9, (1_000_000, 2))
    (tmp_path / "r.ecg.gz").write_bytes(gzip.compress(ishne(samples), 1))
    pages, unpack = [], inflate._inflate
    monkeypatch.setattr(inflate, "_PAGE_BYTES", 4096)
    monkeypatch.setattr(inflate, "_inflate", lambda *state: pages.append(1) or unpack(*state))
    recording = open_path(tmp_path)
    # A worker that did not open the record begins without any knowledge of it.
    inflate._pages.cache_clear()
    for start in range(0, 980_000, 20_000):
        np.testing.assert_array_equal(
            recording.read(start, start + 21_000), samples[start:][:21_000].T
        )
    assert len(pages) < 2.2 * 4_000_000 / 4096


@settings(max_examples=30)
@given(
    seed=st.integers(0, 99),
    size=st.sampled_from([0, 1, 1 << 18, 1 << 19, 700_001]),
    wrapping=st.sampled_from([inflate.GZIP, inflate.ZLIB, inflate.RAW]),
    ranges=st.lists(st.tuples(st.integers(0, 800_000), st.integers(0, 600_000)), max_size=5),
)
def test_any_ranges_in_any_order_equal_the_content(seed, size, wrapping, ranges):
    content = np.random.default_rng(seed).integers(0, 1 + seed % 4, size, np.uint8).tobytes()
    packed = b"before" + zlib.compress(content, 1, wrapping) + bytes(9)
    stream = inflate.Deflated(lambda: io.BytesIO(packed), packed, len(packed), wrapping, 6)
    with stream.open() as file:
        for start, length in ranges:
            file.seek(start)
            assert file.read(length) == content[start : start + length]
        assert file.seek(0, io.SEEK_END) == size


def test_a_bucket_is_a_folder(files, bucket):
    s3 = s3fs.S3FileSystem()
    for name, content in (files | {"store/hthroughput.json": b"{}", "store/x.edf": b""}).items():
        s3.pipe_file(f"{bucket}/ward 3/{name}", content)
    assert_all_read(f"{bucket}/ward 3/")
    for name in ("a.edf", "ward/j", "ward/j.dat"):
        assert_holds(open_path(f"{bucket}/ward 3/{name}"), steps())
    (source,) = find_sources([f"{bucket}/ward 3/a.edf"])
    before = fingerprint(source)
    s3.pipe_file(source.location, files["a.edf"][:-2] + b"xx")
    assert fingerprint(source) != before
    s3.rm_file(source.location)
    assert not source.exists()
    for absent in (f"{bucket}/ward", "s3://absent/ward"):
        with pytest.raises(UsageError, match=f"{absent}: there is no such"):
            find_sources([absent])


def test_an_object_is_read_in_ranges_also_inside_a_zip_file(bucket, tmp_path, monkeypatch):
    samples = np.resize(steps(), (1_000_000, 2))
    archive = write_zip(tmp_path / "r.zip", {"r.ecg": ishne(samples)}, zipfile.ZIP_STORED)
    s3 = s3fs.S3FileSystem()
    s3.pipe_file(f"{bucket}/long/r.ecg", ishne(samples))
    s3.pipe_file(f"{bucket}/zipped/r.zip", archive.read_bytes())
    asked, fetch = [], s3fs.S3FileSystem._call_s3

    def spy(self, method, *arguments, **named):
        if method == "get_object":
            first, last = map(int, named["Range"].removeprefix("bytes=").split("-"))
            asked.append(last - first)
        return fetch(self, method, *arguments, **named)

    monkeypatch.setattr(s3fs.S3FileSystem, "_call_s3", spy)
    for folder in ("long", "zipped"):
        asked.clear()
        part = open_path(f"{bucket}/{folder}").read(700_000, 701_000)
        np.testing.assert_array_equal(part, samples[700_000:701_000].T)
        assert 0 < sum(asked) < samples.nbytes / 4


def test_other_urls_are_refused():
    with pytest.raises(UsageError, match="download it first"):
        find_sources(["https://localhost/a.edf"])
