"""Every jitted kernel lowers for CUDA, with the arguments that the product really gives it."""

import importlib
import pkgutil
import sys

import jax
import pytest

import hthroughput.kernels
from hthroughput.holter.pipeline import analyse_recording
from hthroughput.methods.embedding import estimate_delay, estimate_dimension
from hthroughput.readers.array import from_array
from hthroughput.settings import Settings
from hthroughput.synthetic import generate

JITTED = type(jax.jit(abs))


def find_kernels():
    found = {}
    for module in pkgutil.iter_modules(hthroughput.kernels.__path__):
        members = vars(importlib.import_module(f"hthroughput.kernels.{module.name}"))
        for name, member in members.items():
            if isinstance(member, JITTED) and member not in found.values():
                found[f"{module.name}.{name}"] = member
    return found


KERNELS = find_kernels()


def analyse(seconds, leads=2, fs=250, tables=None):
    ecg = generate([("sinus", seconds / 2), ("ectopic", seconds / 2)], fs=fs, leads=leads)
    settings = Settings.from_dict(tables or {})
    analyse_recording(from_array(ecg.signal, fs), tuple(range(leads)), settings)
    return ecg.signal[0]


@pytest.fixture(scope="module")
def calls():
    """The arguments of each kernel's first call from outside the kernels."""
    seen = {}

    def spy(name):
        def call(*args, **kwargs):
            seen.setdefault(name, (args, kwargs))
            return KERNELS[name](*args, **kwargs)

        return call

    names = {id(kernel): name for name, kernel in KERNELS.items()}
    with pytest.MonkeyPatch.context() as patch:
        for module_name, module in list(sys.modules.items()):
            if module_name.startswith(("hthroughput.holter", "hthroughput.methods")):
                for attribute, member in list(vars(module).items()):
                    if id(member) in names:
                        patch.setattr(module, attribute, spy(names[id(member)]))
        lead = analyse(60)
        analyse(20, leads=1, tables={"index_j": {"join_lines": True}})
        estimate_delay(lead[:1750], 250)
        estimate_dimension(lead[:1750], 250)
    return seen


@pytest.mark.parametrize("name", KERNELS)
def test_lowers_for_cuda(calls, name):
    args, kwargs = calls[name]
    exported = jax.export.export(KERNELS[name], platforms=["cuda"])(*args, **kwargs)
    assert exported.platforms == ("cuda",)
    assert "callback" not in exported.mlir_module()


def test_another_length_rate_or_lead_count_compiles_nothing(calls, caplog):
    with jax.log_compiles():
        jax.jit(lambda x: x + 1)(0)
        assert "Compiling" in caplog.text
        caplog.clear()
        for seconds, leads, fs in [(9, 1, 250), (37, 3, 360), (400, 2, 128)]:
            analyse(seconds, leads, fs)
    assert "Compiling" not in caplog.text
