"""What the API shows of a store, and how it corrects."""

import errno
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hthroughput.holter.pipeline import Result
from hthroughput.readers.array import from_array
from hthroughput.review.chunks import ChunkCache
from hthroughput.store.corrections import CorrectedStore
from hthroughput.store.files import LocalFiles
from hthroughput.store.store import Store
from tests.review.serving import serving
from tests.store.corrections.made import (
    AF,
    FS,
    RUN,
    VF,
    VT,
    findings,
    store_findings,
    summary_of,
)
from tests.store.stored import store_recording

REJECT_VF = {"action": "reject_episode", "kind": "VF", "start": VF[0], "stop": VF[1]}


def listed(client, **query):
    return [row["record"] for row in client.get("records", **query)["records"]]


def test_the_work_list_follows_the_corrections(client):
    assert listed(client) == ["a", "ward/b"]
    client.correct("a", **REJECT_VF)
    assert listed(client) == ["ward/b", "a"]
    assert listed(client, search="vf WARD") == listed(client, search="VF") == ["ward/b"]
    assert listed(client, show="corrected") == listed(client, after="ward/b") == ["a"]
    client.correct("ward/b", action="mark_reviewed")
    assert (listed(client, show="open"), listed(client, offset=1, limit=1)) == (["a"], ["a"])
    assert [row["state"] for row in client.get("records")["records"]] == ["reviewed", "started"]


def test_episodes_are_those_of_the_summary_and_say_what_was_judged(client, store):
    client.correct("a", action="confirm_episode", kind="AF", start=AF[0], stop=AF[1])
    client.correct("a", action="mark_unreadable", start=100, stop=500)
    episodes = client.get("episodes", "a")["episodes"]
    assert [(one["kind"], one["state"]) for one in episodes] == [
        *[
            ("noise", "added"),
            ("VT", ""),
            ("AF", "confirmed"),
            ("VT", ""),
            ("VF", ""),
            ("pause", ""),
        ]
    ]
    assert episodes[1] == {
        "kind": "VT",
        "start": VT[0],
        "stop": VT[1],
        "seconds": 2.8,
        "beats": 7,
        "hr_bpm": 150,
        "confidence": 0.5,
        "state": "",
    }
    corrected = CorrectedStore(store.files).entry("a").summary
    assert client.get("summary", "a")["figures"].items() <= corrected.items()


def test_the_overview_counts_each_step_alone(client):
    trends = client.get("overview", "a", start=40, stop=80, columns=4)
    assert (trends["v_beats"], trends["usable"]) == ([0, 7, 0, 0], [[1] * 4] * 2)
    assert [trends["mean_bpm"][n] for n in (0, 2, 3)] == [60, 60, 60]
    assert client.get("overview", "a", start=255, stop=265, columns=1)["mean_bpm"] == [None]


def test_a_family_is_logged_as_the_samples_of_its_beats(client, store):
    families = client.get("families", "a")
    assert not families["by_shape"]
    assert families["families"][1] == {"family": 2, "count": 14, "types": {"V": 14}}
    assert np.shape(client.get("shapes", "a", family=2)["microvolts"]) == (14, 2, 70)
    assert client.get("beat", "a", family=2, after=RUN[0])["sample"] == RUN[1]
    assert client.get("beat", "a", type="V", before=RUN[0])["sample"] is None
    id = client.correct("a", action="retype_family", family=2, type="N")
    assert client.get("families", "a")["families"][1]["types"] == {"N": 14}
    assert client.get("summary", "a")["figures"]["vt_episodes"] == 0
    client.correct("a", action="delete_beats", family=2)
    assert len(client.get("families", "a")["families"]) == 1
    assert b"[5040,5080," in store.files.read(f"corrections/{store.entry('a').identity}/{id}.json")


def test_two_servers_see_each_other_and_lose_nothing(client, store):
    with serving(store) as other, ThreadPoolExecutor(4) as pool:

        def delete(n):
            return (client, other)[n % 2].correct("a", action="delete_beats", samples=[100 * n])

        ids = list(pool.map(delete, range(1, 21)))
        other.correct("a", action="undo", target=ids[1])
        assert client.get("strip", "a", stop=21.5)["beats"]["beat_sample"] == [200, 2100, 2200]
        assert client.get("corrections", "a") == other.get("corrections", "a")


def test_a_new_analysis_is_noticed(client, store):
    analysis = client.get("record", "a")["analysis"]
    client.correct("a", action="delete_beats", samples=[100], note="<b>noise</b>", reviewer="Ann")
    store_findings(store, "a", findings(shift=30), identity=store.entry("a").identity)
    assert client.post("a", **REJECT_VF, analysis=analysis).status_code == 409
    assert client.get("strip", "a", stop=1.5)["beats"]["beat_sample"] == [130, 230]
    (listed,) = client.get("corrections", "a")["corrections"]
    assert (listed["unfit"], listed["note"], listed["reviewer"]) == (
        "there is no beat there",
        "<b>noise</b>",
        "Ann",
    )


@pytest.mark.parametrize(
    ("correction", "status", "reason"),
    [
        (REJECT_VF | {"kind": "VT"}, 409, "there is no VT there"),
        (REJECT_VF | {"start": -1}, 400, "start must be"),
        ({"action": "undo", "target": "../x"}, 409, "no such action"),
        ({"action": "retype_family", "family": 77, "type": "N"}, 409, "no beats"),
        ({"action": "retype_family", "type": "N"}, 400, "needs family"),
        ({"action": "note", "note": ["a"]}, 400, "must be text"),
    ],
)
def test_a_wrong_correction_is_refused_and_not_logged(client, store, correction, status, reason):
    response = client.post("a", **correction)
    assert (response.status_code, reason in response.json()["error"]) == (status, True)
    assert not store.files.names("corrections")


@pytest.mark.parametrize(
    "query",
    [
        *("strip", "strip?record=a&start=nan", "strip?record=a&start=400", "portrait?record=a"),
        *("strip?record=a&columns=100000", "thumbnail?record=a&channel=2", "records?show=x"),
    ],
)
def test_a_wrong_argument_is_named(client, query):
    response = client.request(f"/api/{query}")
    assert response.status_code == 400
    assert "argument" in response.text or "start must" in response.text


def test_a_read_only_store_is_shown_and_says_why_it_is_not_corrected(client, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(LocalFiles, "writing", refuse)
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert not client.get("record", "a")["writable"]
    assert listed(client) and client.get("strip", "a", stop=10)["microvolts"]
    response = client.post("a", **REJECT_VF)
    assert (response.status_code, "Read-only file system" in response.text) == (507, True)


def test_a_lost_chunk_is_named(client, store):
    store.files.remove(f"{store.entry('a').signal_folder}/signal/c.0.0")
    assert "c.0.0 is gone" in client.request("/api/strip?record=a&stop=10").json()["error"]


def test_a_store_on_s3_is_shown_and_corrected(bucket):
    store = Store.create(f"{bucket}/review")
    store_findings(store, "a")
    with serving(store) as client:
        assert len(client.get("strip", "a", stop=1)["microvolts"][0]) == FS + 1
        client.correct("a", **REJECT_VF)
    corrected = CorrectedStore(store.files)
    assert corrected.stamps() != store.stamps()
    assert next(corrected.entries()).summary["vf_episodes"] == 0


@pytest.fixture
def hours(tmp_path):
    """Two hours of a 5 Hz wave of 1 mV on a slope, with one spike and one gap."""
    times = np.arange(7200 * FS) / FS
    signal = np.sin(2 * np.pi * 5 * times) + times / 1000
    signal[1800 * FS + 5] += 3
    signal[3000 * FS : 3100 * FS] = np.nan
    store = Store.create(tmp_path / "hours")
    result = Result(findings(), summary_of(findings()), ())
    store_recording(store, "a", from_array(np.stack([signal, -signal]), FS), result)
    with serving(store) as client:
        yield client, signal


def test_a_strip_is_the_stored_signal_and_its_filter_keeps_the_waves(hours):
    client, signal = hours
    plain = client.get("strip", "a", start=1799, stop=1801, filter="none")
    expected = 1000 * signal[plain["first"] :][:201]
    np.testing.assert_allclose(plain["microvolts"], [expected, -expected], atol=0.51)
    filtered = client.get("strip", "a", start=5000, stop=5001)["microvolts"][0]
    np.testing.assert_allclose(filtered, 1000 * np.sin(np.pi * np.arange(101) / 10), atol=2)
    gap = client.get("strip", "a", start=2999, stop=3001)["microvolts"][0]
    assert [value is None for value in gap] == [False] * 100 + [True] * 101


@pytest.mark.parametrize("seconds", [100, 3600])
def test_a_thinned_strip_keeps_a_single_spike(hours, seconds):
    start = 1800 - seconds / 2
    strip = hours[0].get(
        "strip", "a", start=start, stop=start + seconds, filter="baseline", columns=700
    )
    values = np.array(strip["microvolts"][0], float)
    assert len(values) < 1500
    assert (strip["first"] + np.nanargmax(values) * strip["step"]) / FS == pytest.approx(
        1800, abs=seconds / 600
    )
    assert (np.nanmax(values), np.nanmedian(np.abs(values))) == (
        pytest.approx(4000, abs=60),
        pytest.approx(900, abs=110),
    )


def test_only_the_needed_chunks_are_read_and_only_once(hours, monkeypatch):
    read, names = LocalFiles.read, []
    monkeypatch.setattr(LocalFiles, "read", lambda *given: names.append(given[1]) or read(*given))
    for start in (4000, 5000):
        hours[0].get("strip", "a", start=start, stop=start + 10)
        hours[0].get("portrait", "a", at=start)
    assert [name.rpartition("/")[2] for name in names if "/c." in name] == ["c.0.2"]
    assert hours[0].request("/api/strip?record=a").status_code == 400


def test_the_cache_drops_the_chunk_that_was_used_longest_ago():
    cache, reads = ChunkCache(most_bytes=200), []
    for key in "abacab":
        cache.get(key, lambda key=key: reads.append(key) or np.zeros(100, np.uint8))
    assert reads == list("abcb")


def test_the_papers_values_are_those_stored_for_the_window(analysed):
    entry = analysed.entry("ward 1/events")
    arrays = analysed.read_arrays(entry)
    with serving(analysed) as client:
        window = client.get("portrait", entry.record, at=63.5, channel=1)
    values = {one["name"]: one["value"] for one in window["values"]}
    assert (window["start"], window["stop"], window["delay"]) == (60, 67, 50)
    assert values["cpsd_index"] == arrays["cpsd_index"][1, arrays["cpsd_window"] == 60]
    assert values["boxes_b"] == arrays["boxes_b"][1, arrays["boxes_window"] == 61]
    assert None not in values.values()
