"""The demo: a synthetic archive, taken through every step."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from hthroughput.batch.archive import ArchiveRun, analyze_archive
from hthroughput.errors import UsageError
from hthroughput.reports.population import Population, write_population
from hthroughput.reports.record import Reports, write_reports
from hthroughput.store.files import LocalFiles, Location
from hthroughput.store.store import Store
from hthroughput.synthetic import write_demo_archive

_ARCHIVE = "demo-recordings"


def run_demo(out: Location, say: Callable[[str], None]) -> tuple[ArchiveRun, Reports, Population]:
    """Generate, analyse and report. A local store keeps the recordings, to try commands on."""
    store = Store.create(out)
    if any(not record.startswith("synthetic-") for record in store.stamps()):
        raise UsageError(
            f"{store.files.url()} holds real records; give the demo a store of its own"
        )
    with ExitStack() as stack:
        if isinstance(store.files, LocalFiles):
            archive = Path(store.files.url(_ARCHIVE))
        else:
            archive = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        say(f"Generating synthetic recordings in {archive}")
        write_demo_archive(archive)
        run = analyze_archive(archive, out)
    say("Writing the reports")
    return run, write_reports(out), write_population(out)
