"""Time `hthroughput population` on generated summaries, and rewrite docs/population.md's figures.

python -m benchmarks.population [--records 10000 100000] [--page FILE] [--work FOLDER]
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path

_PAGE = Path(__file__).parents[1] / "docs" / "population.md"
_FIGURES = re.compile(r"(?<=<!-- benchmark -->\n).*(?=<!-- end of benchmark -->)", re.DOTALL)
_DIFFERENT_DAYS = 50


def _generate(folder: Path, numbers: range) -> None:
    from benchmarks.summaries import record_name, store_days
    from hthroughput.store.store import Store

    store_days(Store.create(folder / "store"), numbers, _DIFFERENT_DAYS)
    rows = (f"{record_name(n)},{'ABC'[n % 5 % 3]},{50 + n % 60}\n" for n in range(numbers.stop))
    (folder / "cohort.csv").write_text("record,arm,weight\n" + "".join(rows))


def _run(folder: Path) -> tuple[float, float]:
    """The seconds and the peak MiB of one whole command."""
    options = ("--metadata", folder / "cohort.csv", "--by", "arm")
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "hthroughput", "population", folder / "store", *options],
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return time.perf_counter() - began, usage.ru_maxrss / 2 ** (
        20 if sys.platform == "darwin" else 10
    )


def measure(counts: list[int], work: Path | None) -> str:
    """A Markdown table of a first run and of a night with 1% new records, for each count."""
    lines = [
        "| Records | First run | Peak memory | With 1% new | Peak memory | Page |",
        "|--:|--:|--:|--:|--:|--:|",
    ]
    # A child's peak starts from its parent's, so the summaries are made in another process.
    with ProcessPoolExecutor(1, get_context("spawn")) as generator:
        for count in counts:
            with tempfile.TemporaryDirectory(dir=work) as name:
                folder, cells = Path(name), [f"{count:,}"]
                for numbers in (range(count), range(count, count + count // 100)):
                    generator.submit(_generate, folder, numbers).result()
                    os.sync()
                    cells += "{:.1f} s|{:,.0f} MiB".format(*_run(folder)).split("|")
                size = (folder / "store" / "population" / "index.html").stat().st_size
                lines.append(f"| {' | '.join(cells)} | {size / 1e6:.1f} MB |")
    machine = (
        f"{os.cpu_count()} {platform.machine()} cores, {platform.system()}, "
        f"Python {platform.python_version()}, pyarrow {version('pyarrow')}."
    )
    return "\n".join([*lines, "", machine, ""])


def main() -> None:
    """Measure, print the table, and put it in the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, nargs="+", default=[10_000, 100_000])
    parser.add_argument("--page", type=Path, default=_PAGE)
    parser.add_argument("--work", type=Path, help="where the stores are made; they need 1.5 GB")
    arguments = parser.parse_args()
    page = arguments.page.read_text(encoding="utf-8")
    if not _FIGURES.search(page):
        parser.error(f"{arguments.page} has no benchmark markers")
    table = measure(arguments.records, arguments.work)
    print(table)
    arguments.page.write_text(_FIGURES.sub(table, page), encoding="utf-8")


if __name__ == "__main__":
    main()
