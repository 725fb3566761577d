"""A day in one warm process: CPU time by stage, and what a GPU could make of it."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.accuracy.markdown import table
from benchmarks.long_records import DAY_SECONDS, join_record
from benchmarks.speed.clock import Clock
from benchmarks.speed.traffic import Traffic, stalls
from hthroughput.batch import analysis, tasks
from hthroughput.batch.job import Done, Todo
from hthroughput.batch.resume import Request
from hthroughput.holter import pipeline
from hthroughput.holter.schedule import SUMMARY, sign
from hthroughput.kernels.tiles import running_in
from hthroughput.readers import sources
from hthroughput.settings import Settings
from hthroughput.signal.blocks import Trace
from hthroughput.store.ledger import StoreLedger
from hthroughput.store.signal import SignalWriter
from hthroughput.store.store import Store

AROUND_STAGES: dict[str, list[tuple[Any, str]]] = {
    "read the samples": [(sources._NamedRead, "__call__")],
    "store the samples": [(SignalWriter, "write_chunk")],
    "scale, resample and filter": [(pipeline, "load_block"), (Trace, "on_device")],
    "summary": [(pipeline, "summarise")],
    "store measures and results": [
        (analysis, "pack_part"),
        (analysis, "commit"),
        (StoreLedger, "take_parts"),
        (StoreLedger, "add"),
    ],
}
# A stage of fewer CPU seconds per lead-day gets no row of its own.
_LEAST_SECONDS = 0.02


def analyse_here(records: list[Path], settings: Settings | None = None) -> None:
    """Do a worker's tasks in this process, into a store that is then thrown away."""
    request = Request(settings or Settings(), None)
    with tempfile.TemporaryDirectory() as folder:
        job = analysis.AnalysisJob(
            Store.create(folder), None, request, sign(settings or Settings())[SUMMARY]
        )
        for number, source in enumerate(sources.find_sources(records)):
            (outcome,) = tasks.begin(job, {f"0-{number}": Todo(source.id, source)})
            if isinstance(outcome, tasks.Begun):
                outcome = tasks.finish(outcome.work, tasks.analyse(outcome.work, 0, outcome.blocks))
            if not isinstance(outcome, Done):
                raise SystemExit(outcome.reason)


def stages(data: Path, work: Path, _repeats: int) -> str:
    """Where a two-lead day's time goes, and what passes between host and device."""
    day, clock, traffic = join_record(data, work / "day", DAY_SECONDS), Clock(), Traffic()
    with traffic.counting():
        analyse_here([day])
    with clock.watching(AROUND_STAGES):
        analyse_here([day])
    with running_in("blocks"):
        stalling = sum(bool(stalls(*call)) for call in traffic.calls.items())

    spent = {name: (own / 2, clock.in_kernels[name] / 2) for name, own in clock.seconds.items()}
    total, inside = (sum(column) for column in zip(*spent.values(), strict=True))
    rows = [(n, *own) for n, own in spent.items() if own[0] >= _LEAST_SECONDS and n != "other"]
    rows.sort(key=lambda row: -row[1])
    rest = (total - sum(row[1] for row in rows), inside - sum(row[2] for row in rows))
    rows += [("all else", *rest), ("**Total**", total, inside)]
    figures = [
        ["Share of the CPU time inside kernels", f"{inside / total:.0%}"],
        ["Kernels started", f"{traffic.launches:,}"],
        ["Host round trips", f"{traffic.round_trips:,}"],
        [
            "Kernels that, in whole blocks, would make more of them",
            f"{stalling} of {len(traffic.calls)}",
        ],
        ["Sent to the device", f"{traffic.bytes_sent / 1e6:,.0f} MB"],
        ["Fetched from it", f"{traffic.bytes_fetched / 1e6:,.0f} MB"],
        [
            "Speed-up of each core if kernels and transfers took no time",
            f"{total / (total - inside):.1f}",
        ],
    ]
    return "\n\n".join(
        [
            table("Stage | CPU seconds per lead-day | Inside kernels", rows),
            table("One two-lead day | Figure", figures),
        ]
    )
