import sys

import pytest

from hthroughput.batch import compile_cache
from hthroughput.batch.compile_cache import CompileCache, cache_folder
from tests.batch.commands import finish, started

PROGRAM = """
import jax, numpy
from hthroughput.batch.compile_cache import use_compile_cache
use_compile_cache()
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
print(jax.jit(lambda x: x * x)(numpy.int32(7)), any("cache_hits" in event for event in events))
"""


def test_jax_reuses_an_entry_and_mends_a_broken_one(tmp_path):
    def run():
        with started(sys.executable, "-c", PROGRAM, env={"HTHROUGHPUT_CACHE": str(tmp_path)}) as p:
            return finish(p)

    assert run() == ("49 False\n", "")
    (entry,) = tmp_path.glob("*/*")
    entry.write_bytes(entry.read_bytes()[:100])
    assert run() == ("49 False\n", "")
    assert run() == ("49 True\n", "")


@pytest.mark.parametrize("value", ["off", "0", "{}/file/below"])
def test_no_cache_if_it_is_off_or_cannot_be_made(tmp_path, monkeypatch, value):
    (tmp_path / "file").touch()
    monkeypatch.setenv("HTHROUGHPUT_CACHE", value.format(tmp_path))
    assert cache_folder() is None


def test_a_folder_that_others_can_write_is_not_trusted(tmp_path, monkeypatch):
    monkeypatch.delenv("HTHROUGHPUT_CACHE", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache_folder()
    assert folder.parent == tmp_path / "hthroughput"
    folder.chmod(0o777)
    assert cache_folder() is None


def test_the_cache_is_bounded_and_trouble_is_a_miss(tmp_path, monkeypatch):
    monkeypatch.setattr(compile_cache, "_MOST_ENTRIES", 2)
    cache = CompileCache(tmp_path)
    for key in "abc":
        cache.put(key, b"code")
    assert [cache.get(key) for key in "abc"].count(b"code") == 2
    unwritable = CompileCache(next(tmp_path.iterdir()))
    unwritable.put("a", b"code")
    assert unwritable.get("a") is None
