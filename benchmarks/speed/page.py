"""Measure speed and memory, and rewrite the figures of docs/performance.md.

python -m benchmarks.speed [SECTION...] [--repeats N] [--work FOLDER] [--page FILE]
"""

import argparse
import compileall
import os
import platform
import re
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import psutil

from benchmarks.accuracy.markdown import paragraph
from benchmarks.speed import commands
from hthroughput.batch.pool import worker_environment
from hthroughput.batch.worker import dask_setup
from training.corpus import data_folder

_COMMANDS = ("archive", "day", "small", "length")
_IN_WORKER = ("stages", "kernels", "own_kernel")
_PACKAGES = ("jax", "numpy", "distributed", "wfdb", "neurokit2", "sleepecg", "antropy", "numba")


def _in_worker(name: str, data: Path, work: Path, repeats: int) -> str:
    return str(getattr(import_module(f"benchmarks.speed.{name}"), name)(data, work, repeats))


def _machine() -> str:
    from hthroughput.batch.tasks import device_name

    facts = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", facts.read_text() if facts.exists() else "")
    return paragraph(
        f"Device: {device_name()}. {model[1] if model else platform.machine()}, "
        f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB, "
        f"{platform.system()}. Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in _PACKAGES)
        + "."
    )


def main() -> None:
    """Run the sections, and put each one's table between its markers in the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    known = (*_COMMANDS, *_IN_WORKER)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(known)}; all by default")
    parser.add_argument("--repeats", type=int, default=5, help="rounds of the peer comparisons")
    parser.add_argument("--work", type=Path, default=Path("build/speed"), help="needs 3 GB")
    parser.add_argument("--page", type=Path, default=Path("docs/performance.md"))
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(known):
        parser.error(f"unknown section {', '.join(unknown)}")
    # An installed package has its bytecode, as the peers do. A checkout may not.
    compileall.compile_dir(Path(commands.__file__).parents[2] / "hthroughput", quiet=1)
    arguments.work.mkdir(parents=True, exist_ok=True)
    inputs = (data_folder(), arguments.work.absolute(), arguments.repeats)

    for name in (*(arguments.sections or known), "machine"):
        if name in _COMMANDS:
            figures = getattr(commands, name)(*inputs)
        else:
            # A process like a worker's: held to one core, and gone before the next section.
            with (
                patch.dict(os.environ, worker_environment()),
                ProcessPoolExecutor(1, get_context("spawn"), dask_setup) as worker,
            ):
                task = (_machine,) if name == "machine" else (_in_worker, name, *inputs)
                figures = worker.submit(*task).result()
        print(f"{name}\n\n{figures}\n", flush=True)
        before, rest = arguments.page.read_text(encoding="utf-8").split(f"<!-- {name} -->\n")
        after = rest[rest.index("<!-- end -->") :]
        arguments.page.write_text(f"{before}<!-- {name} -->\n{figures}\n{after}", encoding="utf-8")
