import sys

import jax
import numpy as np
import pytest

from hthroughput.batch import compile_cache
from hthroughput.batch.compile_cache import CompileCache, cache_folder
from hthroughput.holter.pipeline import analyse_recording
from hthroughput.kernels.compiling import Kernel
from hthroughput.kernels.sharing import BeingCompiled, give_way, other_work
from hthroughput.settings import Settings
from hthroughput.synthetic import generate
from tests.batch.commands import finish, started
from tests.holter.finding import as_recording

PROGRAM = """
import jax, numpy
from hthroughput.batch.compile_cache import use_compile_cache
from hthroughput.kernels.compiling import jit_kernel
use_compile_cache()
traced = []
square = jit_kernel()(lambda x: traced.append(x) or x * x)
print(square(numpy.int32(7)), not traced)
"""


def test_an_entry_is_reused_without_tracing_and_a_broken_one_is_mended(tmp_path):
    def run():
        with started(sys.executable, "-c", PROGRAM, env={"HTHROUGHPUT_CACHE": str(tmp_path)}) as p:
            return finish(p)

    assert run() == ("49 False\n", "")
    (entry,) = (path for path in tmp_path.glob("*/*") if not path.suffix)
    entry.write_bytes(entry.read_bytes()[:100])
    assert run() == ("49 False\n", "")
    assert run() == ("49 True\n", "")


def test_a_kernel_that_another_is_compiling_gives_way_or_is_waited_for(tmp_path, monkeypatch):
    monkeypatch.setattr(compile_cache, "_PATIENCE_SECONDS", 0.05)
    cache, compiled = CompileCache(tmp_path), jax.jit(abs).lower(-2).compile()

    def meanwhile():
        with other_work(True), pytest.raises(BeingCompiled):
            cache("kernel", lambda: compiled)
        # Once its patience is over, a process compiles for itself.
        return cache("kernel", lambda: compiled)

    assert cache("kernel", meanwhile)(-2) == 2
    assert cache("kernel", None)(-3) == 3


@pytest.mark.parametrize("repeats", [1, 100], ids=["one block", "a survey"])
def test_stages_that_are_put_off_give_the_same_results(monkeypatch, repeats):
    recording = as_recording(np.tile(generate([("sinus", 20)]).signal, repeats), 250)
    call, met = Kernel.__call__, set()
    expected = analyse_recording(recording, (0, 1), Settings()).arrays

    def busy_at_first(kernel, *arguments, **named):
        if kernel not in met:
            met.add(kernel)
            give_way()
        return call(kernel, *arguments, **named)

    monkeypatch.setattr(Kernel, "__call__", busy_at_first)
    np.testing.assert_equal(analyse_recording(recording, (0, 1), Settings()).arrays, expected)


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
