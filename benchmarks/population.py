"""Time `hthroughput population` on generated summaries, and rewrite docs/population.md's figures.

python -m benchmarks.population [--records 10000 100000] [--page FILE] [--work FOLDER]
"""

import argparse
import os
import platform
import re
import tempfile
from importlib.metadata import version
from pathlib import Path

from benchmarks.accuracy.markdown import table
from benchmarks.speed.commands import run
from benchmarks.summaries import record_name, store_days
from hthroughput.store.store import Store

_PAGE = Path(__file__).parents[1] / "docs" / "population.md"
_FIGURES = re.compile(r"(?<=<!-- benchmark -->\n).*(?=<!-- end of benchmark -->)", re.DOTALL)
_DIFFERENT_DAYS = 50


def _night(folder: Path, numbers: range) -> list[str]:
    """Add these records, and give the time and the peak memory of the whole command."""
    store, cohort = folder / "store", folder / "cohort.csv"
    store_days(Store.create(store), numbers, _DIFFERENT_DAYS)
    rows = (f"{record_name(n)},{'ABC'[n % 3]},{50 + n % 60}\n" for n in range(numbers.stop))
    cohort.write_text("record,arm,weight\n" + "".join(rows))
    os.sync()
    command = ["hthroughput", "population", store, "--metadata", cohort, "--by", "arm"]
    cost = run(command, {}, memory=True)
    return [f"{cost.seconds:.1f} s", f"{cost.gib:.2f} GiB"]


def measure(counts: list[int], work: Path | None) -> str:
    """A Markdown table of a first run and of a night with 1% new records, for each count."""
    rows = []
    for count in counts:
        with tempfile.TemporaryDirectory(dir=work) as name:
            folder = Path(name)
            first = _night(folder, range(count))
            later = _night(folder, range(count, count + count // 100))
            size = (folder / "store" / "population" / "index.html").stat().st_size
        rows.append([f"{count:,}", *first, *later, f"{size / 1e6:.1f} MB"])
    figures = table("Records | First run | Peak memory | With 1% new | Peak memory | Page", rows)
    return (
        f"{figures}\n\n{os.cpu_count()} {platform.machine()} cores at a load average of "
        f"{os.getloadavg()[1]:.1f}, {platform.system()}, Python {platform.python_version()}, "
        f"pyarrow {version('pyarrow')}.\n"
    )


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
    figures = measure(arguments.records, arguments.work)
    print(figures)
    arguments.page.write_text(_FIGURES.sub(figures, page), encoding="utf-8")


if __name__ == "__main__":
    main()
