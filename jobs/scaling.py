"""Measure how `analyze` scales over workers, record length and record count.

    python -m jobs.scaling [--out FOLDER] [--work FOLDER] [--workers N...] [--size FACTOR]
                           [--repeats N]

Writes scaling.json, scaling.png and scaling.md. The records are synthetic, so no data are needed.
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import Any

import psutil

from hthroughput import __version__
from hthroughput.batch.hardware import count_cpu_workers, find_gpus
from hthroughput.store.store import Store
from hthroughput.synthetic import generate, write_record
from jobs.scaling_page import Point, write_page

_FS = 250
_DAY_SECONDS = 86_400
# Repeated to any length. It is no multiple of half an hour, so no two blocks are alike.
_SCRIPT = [("sinus", 1500), ("ectopic", 400), ("af", 300), ("noisy", 100), ("vt", 11)]
_SAMPLE_SECONDS = 0.2


def write_archive(folder: Path, records: int, seconds: int) -> None:
    """Write two-lead records in WFDB format 16: one signal file, and a header for each record."""
    write_record(folder / "signal", generate(_SCRIPT, _FS))
    signal, header = folder / "signal.dat", folder / "signal.hea"
    piece, size = signal.read_bytes(), seconds * _FS * 4
    with signal.open("wb") as file:
        for start in range(0, size, len(piece)):
            file.write(piece[: size - start])
    leads = header.read_text().partition("\n")[2]
    header.unlink()
    for number in range(records):
        (folder / f"r{number}.hea").write_text(f"r{number} 2 {_FS} {seconds * _FS}\n{leads}")


def time_command(archive: Path, store: Path, workers: int) -> Point:
    """Run `analyze`, and watch the clock, the client's CPU time and all processes' memory."""
    command = ["hthroughput", "analyze", str(archive), "--out", str(store), f"--workers={workers}"]
    began = time.perf_counter()
    process = psutil.Popen([sys.executable, "-m", *command], stdout=subprocess.DEVNULL)
    peak, client = 0, 0.0
    while True:
        with suppress(psutil.NoSuchProcess):
            client = sum(process.cpu_times()[:2])
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(psutil.TimeoutExpired):
            if status := process.wait(_SAMPLE_SECONDS):
                raise SystemExit(f"analyze ended with status {status}")
            break
    return {
        "wall_s": round(time.perf_counter() - began, 2),
        "client_cpu_s": round(client, 2),
        "peak_gib": round(peak / 2**30, 3),
    }


def measure(work: Path, workers: Sequence[int], size: float, repeats: int) -> dict[str, Any]:
    """Every series. At a `size` of 1 the long records are days."""
    devices = set()

    def point(workers: int, records: int, seconds: int) -> Point:
        print(f"{records:,} records of {seconds:,} s on {workers} workers", file=sys.stderr)
        archive, store = work / "archive", work / "store"
        write_archive(archive, records, seconds)
        cost = time_command(archive, store, workers)
        files = [path.stat().st_size for path in store.rglob("*") if path.is_file()]
        devices.add(Store.open(store).entry("r0").device)
        cost["rerun_s"] = time_command(archive, store, workers)["wall_s"]
        shutil.rmtree(archive)
        shutil.rmtree(store)
        shape = {"workers": workers, "records": records, "record_s": seconds}
        return shape | cost | {"store_bytes": sum(files), "store_files": len(files)}

    most, day = max(workers), round(_DAY_SECONDS * size)
    plan = {
        "strong": [(count, 2 * most, day) for count in workers],
        "weak": [(count, 2 * count, day) for count in workers],
        "length": [(most, 1, round(day * days)) for days in (0.25, 1, 10)],
        "count": [(most, max(round(n * size), 1), 10) for n in (100, 1000)],
    }
    # Fills the cache of compiled kernels, so that the first point pays no more than the others.
    point(1, 1, 11)
    # The points take turns, so that a slow spell of the machine does not fall on one of them.
    distinct = dict.fromkeys(chain.from_iterable(plan.values()))
    rounds = [{shape: point(*shape) for shape in distinct} for _ in range(repeats)]

    def middle(shape: tuple[int, int, int]) -> Point:
        return sorted((runs[shape] for runs in rounds), key=itemgetter("wall_s"))[repeats // 2]

    series = {name: [middle(shape) for shape in shapes] for name, shapes in plan.items()}
    return {"machine": _machine(", ".join(sorted(devices))), "repeats": repeats, "series": series}


def _machine(device: str) -> dict[str, Any]:
    processor = platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(": ")[2]
    return {
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_gib": round(psutil.virtual_memory().total / 2**30),
        "device": device,
        "python": platform.python_version(),
        "hthroughput": __version__,
    }


def main(argv: Sequence[str] | None = None) -> None:
    """Measure, and write the JSON, the plot and the page."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--out", type=Path, default=Path("build/scaling"), help="default: %(default)s")
    add("--work", type=Path, help="a folder on the file system to measure; needs about 2 GB")
    add("--workers", type=int, nargs="+", help="default: powers of two, and all there are")
    add("--size", type=float, default=1, help="scales the records' length and count")
    add("--repeats", type=int, default=3, help="runs of each point; default: %(default)s")
    arguments = parser.parse_args(argv)
    most = len(find_gpus()) or count_cpu_workers()
    workers = sorted(set(arguments.workers or [*(2**n for n in range(most.bit_length())), most]))
    if not arguments.size >= 0.001 or min(workers[0], arguments.repeats) < 1:
        parser.error("--size must be at least 0.001, and --workers and --repeats at least 1")
    arguments.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=arguments.work) as work:
        results = measure(Path(work), workers, arguments.size, arguments.repeats)
    (arguments.out / "scaling.json").write_text(json.dumps(results, indent=1) + "\n")
    print(write_page(results, arguments.out))


if __name__ == "__main__":
    main()
