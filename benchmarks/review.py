"""Time the review page on a ten-day record in Chromium, and rewrite docs/review.md's figures.

python -m benchmarks.review [--days 10] [--store STORE --record ID] [--page FILE]

The record is half an hour of synthetic ECG, analysed once and stored again and again. With
--store, a record of your own is measured instead, in a way that adds no correction to it.
"""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.accuracy.markdown import paragraph, table
from hthroughput.holter.pipeline import analyse_recording
from hthroughput.holter.summary import summarise
from hthroughput.holter.turns import complete
from hthroughput.readers.recording import Lead, Recording
from hthroughput.settings import Settings
from hthroughput.store.commit import commit, describe
from hthroughput.store.corrections import Correction, Log
from hthroughput.store.results import Results
from hthroughput.store.signal import CHUNK_SECONDS, SignalWriter, signal_grid
from hthroughput.store.store import Store
from hthroughput.store.variables import VARIABLES
from hthroughput.synthetic import generate

_PAGE = Path(__file__).parents[1] / "docs" / "review.md"
_FIGURES = re.compile(r"(?<=<!-- benchmark -->\n).*(?=<!-- end of benchmark -->)", re.DOTALL)
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_FS, _GAIN = 250, 200
_SCRIPT = [
    *[("ectopic", 500), ("vt", 9), ("sinus", 200), ("af", 300), ("pause", 3.5), ("sinus", 200)],
    *[("unreadable", 20), ("bigeminy", 60), ("ectopic", 507.5)],
]
# The dimensions that do not run along the record.
_TIMELESS = ("lead", "beat_family", "family_time")
_STARTS, _JUMPS, _CORRECTIONS = 3, 30, 100

# Each promise ends in the frame after the drawing, and gives milliseconds.
_DRAWN = """const drawn = async (...selectors) => {
    const frame = () => new Promise(requestAnimationFrame);
    do await frame(); while (!selectors.every((selector) => document.querySelector(selector)));
    return performance.now() };
    const STRIP = '#strip[aria-busy="false"]', started = performance.now();"""
_FIRST_VIEW = f"""() => {{ {_DRAWN}
    return drawn(STRIP, '#overview[aria-busy="false"]', "#episode-list li", "#values tr") }}"""
_JUMP = f"""async (seconds) => {{ {_DRAWN}
    document.getElementById("time").value = seconds;
    document.getElementById("go").requestSubmit();
    return await drawn(STRIP) - started }}"""
_RETYPE = f"""async () => {{ {_DRAWN}
    document.querySelector("#beats .N").click();
    document.querySelector('#beat-types [value="Q"]').click();
    return await drawn("#status.saved", "#beats .Q") - started }}"""


def store_tiled(store: Store, record: str, days: float) -> None:
    """Store a long record whose signal and results repeat those of half an hour."""
    millivolts = generate(_SCRIPT, _FS).signal[:, : CHUNK_SECONDS * _FS]
    samples = np.rint(millivolts * _GAIN).astype(np.int16)
    leads, length = (Lead("II", _GAIN), Lead("V1", _GAIN)), samples.shape[1]
    short = Recording(_FS, length, leads, "int16", lambda a, b: samples[:, a:b], "array")
    copies, settings = round(days * 86_400 / CHUNK_SECONDS), Settings()
    once = analyse_recording(short, (0, 1), settings).arrays
    arrays = {name: _tiled(name, values, copies, length) for name, values in once.items()}
    long = replace(short, n_samples=copies * length)
    summary = summarise(arrays, long, ["II", "V1"], settings)
    facts = {"analysed": (0, 1), "settings": settings.to_dict(), "summary": summary}
    entry = describe(long, record=record, generation="0-0", **facts)

    SignalWriter(store.files, entry.signal_folder, long).write_chunk(0, samples, 0)
    folder, grid = Path(store.files.url(entry.signal_folder), "signal"), signal_grid(long)
    for number in range(1, copies):
        shutil.copyfile(folder / grid.name(0), folder / grid.name(number))
    with closing(Results()) as results:
        results.update(arrays)
        complete(commit(store, entry, results))


def _tiled(name: str, values: Any, copies: int, length: int) -> Any:
    variable = VARIABLES[name]
    if variable.dims[-1] in _TIMELESS:
        return values * copies if name == "family_count" else values
    step = {"sample": length, "s": length / _FS}.get(variable.units)
    if step is None:
        return np.tile(values, copies)
    shifted = (np.where(values < 0, values, values + n * step) for n in range(copies))
    return np.concatenate(list(shifted), axis=-1)


@contextmanager
def _first_view(browser: Browser, store: str, record: str) -> Iterator[tuple[Page, list[float]]]:
    """A new server's page; the ms to its address and to the first view, and later its peak MiB."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "hthroughput", "review", store, "--no-browser", "--port", "0"]
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, text=True, **pipes) as server:
        try:
            assert server.stdout
            address = server.stdout.readline().strip()
            figures = [1000 * (time.perf_counter() - started)]
            with closing(browser.new_page(viewport={"width": 1920, "height": 1080})) as page:
                page.goto(f"{address}&{urlencode({'record': record})}")
                figures.append(page.evaluate(_FIRST_VIEW))
                page.wait_for_selector("#figures b")
                yield page, figures
            status = Path(f"/proc/{server.pid}/status").read_text()
            figures.append(int(status.partition("VmHWM:")[2].split()[0]) / 1024)
        finally:
            server.kill()


def _row(title: str, milliseconds: list[float]) -> list[str]:
    low, middle, high = np.percentile(milliseconds, (0, 50, 100))
    return [title, str(len(milliseconds)), f"{middle:,.0f}", f"{low:,.0f} to {high:,.0f}"]


def measure(browser: Browser, store: Store, record: str, correct: bool) -> str:
    """A Markdown table of the times, and a sentence on the record, memory and machine."""
    entry, location, random = store.entry(record), store.files.url(), np.random.default_rng(0)

    def jumps(page: Page, count: int) -> list[float]:
        return [page.evaluate(_JUMP, f"{at:.0f}") for at in random.uniform(0, entry.seconds, count)]

    starts, short, long = [], [], []
    for _ in range(_STARTS):
        with _first_view(browser, location, record) as (page, figures):
            short += jumps(page, _JUMPS // _STARTS)
            page.select_option("#span", "3600")
            long += jumps(page, _JUMPS // _STARTS)
        starts.append(figures)
    rows = [
        _row("From the command to its address", [figures[0] for figures in starts]),
        _row(
            "First view: ECG, overview, episodes and portrait", [figures[1] for figures in starts]
        ),
        _row("Jump to a random time, 10 s shown", short),
        _row("Jump to a random time, an hour shown", long),
    ]
    if correct:
        log = Log.read(store.files, entry.identity)
        beats = store.read_arrays(entry, ["beat_sample"])["beat_sample"]
        for sample in random.choice(beats, _CORRECTIONS, replace=False).tolist():
            log.append(Correction(action="retype_beats", samples=(sample,), type="S"), record)
        with _first_view(browser, location, record) as (page, figures):
            pairs = [(*jumps(page, 1), page.evaluate(_RETYPE)) for _ in range(_JUMPS // _STARTS)]
            page.get_by_role("tab", name="Families").click()
            page.wait_for_selector("#family-list canvas[width]")
        starts.append(figures)
        rows += [
            _row(f"First view after {_CORRECTIONS} corrections", [figures[1]]),
            _row("Retype a beat, until it is saved and drawn", [pair[1] for pair in pairs]),
            _row(
                "Jump right after that, while the summary is redone",
                [pair[0] for pair in pairs[1:]],
            ),
        ]
    episodes = len(entry.summary["episodes"]["kind"])
    facts = (
        f"{entry.seconds / 86_400:.3g} days of {len(entry.leads)} leads at {entry.fs:g} Hz, with "
        f"{entry.summary['beats']:,} beats and {episodes:,} episodes. "
        f"The server's memory peaked at {max(figures[2] for figures in starts):.0f} MiB. "
        f"{os.cpu_count()} {platform.machine()} cores, shared with Chromium {browser.version}, "
        f"at a load average of {os.getloadavg()[0]:.1f}; {platform.system()}, Python "
        f"{platform.python_version()}."
    )
    return f"{table('Step | Times | Median, ms | Range, ms', rows)}\n\n{paragraph(facts)}\n"


def main() -> None:
    """Measure and print the table. That of the ten-day record also goes into the page."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=10)
    parser.add_argument("--store", help="measure a record of this store")
    parser.add_argument("--record")
    parser.add_argument("--page", type=Path, default=_PAGE)
    arguments = parser.parse_args()
    if bool(arguments.store) != bool(arguments.record):
        parser.error("--store and --record go together")
    with tempfile.TemporaryDirectory() as folder:
        store = Store.open(arguments.store) if arguments.store else Store.create(folder)
        if not arguments.store:
            store_tiled(store, "tiled", arguments.days)
        with sync_playwright() as playwright:
            chromium = shutil.which("chromium")
            with playwright.chromium.launch(executable_path=chromium, args=OFFLINE) as browser:
                figures = measure(browser, store, arguments.record or "tiled", not arguments.store)
    print(figures)
    if not arguments.store and arguments.days == 10:
        page = arguments.page.read_text(encoding="utf-8")
        arguments.page.write_text(_FIGURES.sub(figures, page), encoding="utf-8")


if __name__ == "__main__":
    main()
