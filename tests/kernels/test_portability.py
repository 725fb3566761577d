"""Every kernel suits a GPU, with the arguments that the product really gives it."""

import importlib
import pkgutil
import re

import jax
import numpy as np
import pytest

import hthroughput.kernels
from benchmarks.speed.traffic import Traffic, stalls
from hthroughput.holter.pipeline import analyse_recording
from hthroughput.kernels.compiling import Kernel, jit_kernel
from hthroughput.kernels.tiles import repeat, running_in, unfused
from hthroughput.readers.array import from_array
from hthroughput.settings import Settings
from hthroughput.synthetic import generate

SCRIPT = [("ectopic", 70), ("vt", 6), ("af", 40), ("pause", 4), ("missing", 3), ("vf", 12)]


def find_kernels():
    prefix = "hthroughput.kernels."
    modules = pkgutil.walk_packages(hthroughput.kernels.__path__, prefix)
    members = (
        one for module in modules for one in vars(importlib.import_module(module.name)).values()
    )
    return {one.name: one for one in members if isinstance(one, Kernel)}


KERNELS = find_kernels()


def analyse(script, leads=2, fs=250, tables=None):
    recording = from_array(generate(script, fs=fs, leads=leads).signal, fs)
    return analyse_recording(recording, tuple(range(leads)), Settings.from_dict(tables or {}))


@pytest.fixture(scope="module")
def calls():
    with (traffic := Traffic()).counting():
        analyse([*SCRIPT, ("complete_block", 20)], fs=360)
        analyse([("sinus", 20)], tables={"index_j": {"join_lines": True}})
    return traffic.calls


@pytest.fixture
def in_blocks(calls):
    with running_in("blocks"):
        yield


@pytest.mark.parametrize("name", KERNELS)
def test_lowers_for_cuda_at_full_precision_and_never_waits_for_the_host(calls, in_blocks, name):
    kernel = KERNELS[name]
    program = jax.export.export(kernel.jitted, platforms=["cuda"])(*calls[kernel]).mlir_module()
    assert "callback" not in program
    products = [
        line for line in program.splitlines() if "dot_general " in line or "convolution(" in line
    ]
    assert all("HIGHEST" in line for line in products)
    assert not stalls(kernel, calls[kernel])


def test_in_tiles_the_same_check_finds_what_would_stall_a_gpu():
    @jit_kernel()
    def kernel(marks, count):
        def mark(number, marks):
            return unfused(count > 0, lambda at: marks.at[at].set(True), number + np.arange(2))

        return repeat(mark, count, 4, marks)

    assert stalls(kernel, (np.zeros(5, bool), np.int32(3))) == {"while", "cond", "scatter"}


@pytest.mark.parametrize("name", ["pixels.pixel_counts", "lines.line_pixel_counts"])
def test_a_cpu_draws_in_one_function_and_never_copies_the_image(calls, name):
    """Either fault would make it hundreds of times slower, and change no result."""
    kernel = KERNELS[f"hthroughput.kernels.{name}"]
    program = kernel.jitted.lower(*calls[kernel]).compile().as_text()
    assert "xla_cpu_small_call" in program.split("ENTRY")[1]
    assert not re.search(r"u32\[\d{4,}\]\S* copy\(", program)


def test_whole_blocks_give_what_tiles_give():
    in_tiles = analyse(SCRIPT, fs=360).arrays
    with running_in("blocks"):
        in_blocks = analyse(SCRIPT, fs=360).arrays
    assert in_blocks.keys() == in_tiles.keys()
    for name, values in in_tiles.items():
        if values.dtype.kind == "f":
            np.testing.assert_allclose(in_blocks[name], values, 1e-4, 1e-4, err_msg=name)
        else:
            np.testing.assert_array_equal(in_blocks[name], values, name)


def test_a_day_makes_at_most_1000_round_trips():
    trips = []
    for blocks in (2, 3):
        with (traffic := Traffic()).counting():
            analyse([("ectopic", 900), ("sinus", 900)] * blocks)
        trips.append(traffic.round_trips)
    assert 100 < trips[0] + 46 * (trips[1] - trips[0]) <= 1000


def test_another_length_compiles_nothing():
    def compiled():
        return sum(len(kernel._compiled) for kernel in KERNELS.values())

    analyse([("ectopic", 60)])
    before = compiled()
    for seconds in (9, 37):
        analyse([("sinus", seconds)])
    assert compiled() == before > 0
