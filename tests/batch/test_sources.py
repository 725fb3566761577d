"""What the readers find, through a whole analysis."""

import gzip

import s3fs

from hthroughput import analyze_archive, open_record
from tests.readers.files import FS, steps, table, write_edf, write_wfdb


def test_a_bucket_with_labels_and_two_files_of_one_id(here, bucket, tmp_path):
    folder, url, out = tmp_path / "in", f"{bucket}/incoming", tmp_path / "store"
    write_wfdb(folder / "night", steps())
    write_edf(folder / "night.edf", [("ECG", steps()[:, 0], FS)])
    (folder / "day.csv.gz").write_bytes(gzip.compress(table("t,II_mV", "{t},{a}").encode()))
    (folder / "REFERENCE.csv").write_text("day,N\nnight,A\n")
    s3fs.S3FileSystem().put(str(folder), url, recursive=True)
    run = analyze_archive(url, out, progress=False)
    assert (run.analysed, list(run.failed)) == (("day",), ["night"])
    assert f"{url}/night.hea would both be" in run.failed["night"]

    s3fs.S3FileSystem().rm_file(f"{url}/night.edf")
    run = analyze_archive(url, out, progress=False)
    assert (run.analysed, run.unchanged, run.failed) == (("night",), ("day",), {})


def test_a_channel_that_is_named_later_is_fetched_from_the_source(here, tmp_path):
    first, second = steps().T
    path = write_edf(tmp_path / "r.edf", [("ECG", first, FS), ("EXG1", second, FS)])
    for leads, stored in ((None, ["ECG"]), ("exg1", ["ECG", "EXG1"])):
        assert analyze_archive(path, tmp_path / "store", leads=leads, progress=False).analysed
        record = open_record(tmp_path / "store", "r")
        assert record.lead.values.tolist() == stored[-1:]
        assert record.signal.shape[0] == len(stored)
    assert analyze_archive(path, tmp_path / "store", leads="exg1", progress=False).unchanged
