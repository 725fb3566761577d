"""Whole commands, timed from outside with start-up and compilation included."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil

from benchmarks.accuracy.markdown import table
from benchmarks.long_records import DAY_SECONDS, join_archive, join_record

_MEMORY_INTERVAL = 0.05
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")


class Cost(NamedTuple):
    """Wall-clock seconds, and the highest sum of all processes' resident memory in GiB."""

    seconds: float
    gib: float


def run(arguments: Sequence[object], environment: dict[str, str], memory: bool = False) -> Cost:
    """Run a Python module. Watching memory takes time, so it is optional."""
    with tempfile.TemporaryFile() as log:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            env=os.environ | environment,
            stdout=log,
            stderr=log,
        )
        peak = 0
        while memory and process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(process.pid)
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(_MEMORY_INTERVAL)
        if process.wait():
            log.seek(0)
            raise SystemExit(f"{arguments[0]} failed:\n{log.read().decode()}")
    return Cost(time.perf_counter() - began, peak / 2**30)


def analyze(source: Path, *options: object, memory: bool = False, warm: bool = False) -> Cost:
    """Analyse into a new store. Unless `warm`, no kernel has been compiled before."""
    with tempfile.TemporaryDirectory(dir=source.parent) as folder:
        cache = source.parent / "cache" if warm else Path(folder, "cache")
        arguments = ["hthroughput", "analyze", source, "--out", Path(folder, "store"), *options]
        return run(arguments, {"HTHROUGHPUT_CACHE": str(cache)}, memory)


def _peer(name: str, processes: int, records: Sequence[Path]) -> Cost:
    return run(["benchmarks.speed.peers", name, processes, *records], _ONE_THREAD)


def _take_turns(repeats: int, *commands: Callable[[], Cost]) -> list[list[float]]:
    """Each command's seconds in each round, so that a slow spell of the machine hits them all."""
    rounds = [[command().seconds for command in commands] for _ in range(repeats)]
    return [list(seconds) for seconds in zip(*rounds, strict=True)]


def _spread(seconds: list[float]) -> str:
    extremes = f" ({min(seconds):.1f}–{max(seconds):.1f})" if len(seconds) > 1 else ""
    return f"{median(seconds):.1f}{extremes}"


def _ratios(names: Sequence[str], times: list[list[float]]) -> str:
    """A table of seconds, and of ratios to the first command."""
    rows: list[list[str | float]] = [
        [name, _spread(seconds), median(seconds) / median(times[0])]
        for name, seconds in zip(names, times, strict=True)
    ]
    return table("Command | Seconds | Ratio", rows)


def _days(data: Path, work: Path) -> list[Path]:
    return join_archive(data, work / "days", 8, DAY_SECONDS)


def archive(data: Path, work: Path, repeats: int) -> str:
    """Eight days in two processes."""
    records = _days(data, work)
    names = ("NeuroKit2, R peaks alone", "sleepecg, R peaks alone", "**`analyze`, everything**")
    times = _take_turns(
        repeats,
        lambda: _peer("neurokit2", 2, records),
        lambda: _peer("sleepecg", 2, records),
        lambda: analyze(work / "days", "--workers", 2),
    )
    return _ratios(names, times)


def day(data: Path, work: Path, repeats: int) -> str:
    """One day, from a cold command."""
    record = join_record(data, work / "day", DAY_SECONDS)
    names = ("NeuroKit2, R peaks alone, one process", "`analyze`, first use", "`analyze`, later")
    analyze(record, warm=True)
    times = _take_turns(
        repeats,
        lambda: _peer("neurokit2", 1, [record]),
        lambda: analyze(record),
        lambda: analyze(record, warm=True),
    )
    return _ratios(names, times)


def workers(data: Path, work: Path, repeats: int) -> str:
    """Eight days on one worker and on two. Each worker holds itself to a core."""
    _days(data, work)
    commands = (partial(analyze, work / "days", "--workers", count) for count in (1, 2))
    one, two = _take_turns(repeats, *commands)
    return table(
        "Workers | Seconds | Speed-up",
        [[1, _spread(one), 1.0], [2, _spread(two), median(one) / median(two)]],
    )


def small(data: Path, work: Path, repeats: int) -> str:
    """Many short records, and the help text."""
    join_archive(data, work / "short", 1000, 10)
    helps = [run(["hthroughput", "--help"], {}).seconds for _ in range(2 * repeats + 1)]
    rows: list[list[str | float]] = [
        ["`analyze` on 1,000 two-lead records of 10 s", f"{analyze(work / 'short').seconds:.1f}"],
        ["`hthroughput --help`", median(helps)],
    ]
    return table("Command | Seconds", rows)


def length(data: Path, work: Path, _repeats: int) -> str:
    """Time and memory for one day and for ten, once."""
    one, ten = (
        analyze(join_record(data, work / name, days * DAY_SECONDS), "--workers", 2, memory=True)
        for name, days in (("day", 1), ("ten-days", 10))
    )
    rows: list[list[str | float]] = [
        [name, f"{cost.seconds:.1f}", cost.gib, cost.gib / one.gib]
        for name, cost in (("One day", one), ("Ten days", ten))
    ]
    return table("Record | Seconds | Peak GiB | Memory ratio", rows)
