"""The command line. Each command imports what it needs only when it runs."""

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

from hthroughput.errors import HthroughputError, UsageError
from hthroughput.version import __version__

_Arguments = argparse.Namespace


class _Stopped(KeyboardInterrupt):
    """SIGINT or SIGTERM arrived; the argument is its number."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all was done, 1 if something failed, and 2 for wrong usage."""
    arguments = _parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    handlers = {number: signal.signal(number, _stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except _Stopped as stopped:
        _say("Stopped. What was finished is kept, and the same command does the rest.")
        return 128 + int(stopped.args[0])
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HthroughputError, OSError) as error:
        _say(f"hthroughput: error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _stop(number: int, _: object) -> None:
    # A second signal ends the process at once, which is as safe for the store.
    signal.signal(number, signal.SIG_DFL)
    raise _Stopped(number)


def _say(line: str) -> None:
    with suppress(OSError):
        print(line, file=sys.stderr)


def _list_failures(failed: Mapping[str, str]) -> int:
    for record, reason in failed.items():
        _say(f"Failed {record}: {reason}")
    return 1 if failed else 0


def _demo(arguments: _Arguments) -> int:
    from hthroughput.demo import run_demo
    from hthroughput.tables import format_run

    run, reports, population = run_demo(arguments.out, _say)
    print(format_run(run), "", "The recordings are synthetic. Open the population page:", sep="\n")
    print(population.page)
    return _list_failures(reports.failed) or int(bool(run.failed))


def _analyze(arguments: _Arguments) -> int:
    from hthroughput.batch.archive import analyze_archive
    from hthroughput.settings import Settings
    from hthroughput.tables import format_run

    run = analyze_archive(
        arguments.sources,
        arguments.out,
        settings=None if arguments.config is None else Settings.from_toml(arguments.config),
        leads=arguments.leads,
        fs=arguments.fs,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        chunk_seconds=arguments.chunk_seconds,
        shard=arguments.shard,
    )
    print(format_run(run))
    return 1 if run.failed else 0


def _export(arguments: _Arguments) -> int:
    from hthroughput.store.export import export_store

    exported = export_store(
        arguments.store, arguments.format, arguments.to, arguments.records or None
    )
    for path in exported.written:
        print(path)
    return _list_failures(exported.failed)


def _score(arguments: _Arguments) -> int:
    from hthroughput.scoring.archive import score_store
    from hthroughput.scoring.table import format_scores

    scores = score_store(arguments.store, arguments.reference, arguments.annotator, arguments.start)
    print(json.dumps(scores, indent=1) if arguments.json else format_scores(scores))
    return 1 if scores["failed"] else 0


def _status(arguments: _Arguments) -> int:
    from hthroughput.store.status import read_status
    from hthroughput.tables import format_status

    status = read_status(arguments.store)
    print(json.dumps(status, indent=1) if arguments.json else format_status(status))
    return 0


def _report(arguments: _Arguments) -> int:
    from hthroughput.reports.record import write_reports

    reports = write_reports(arguments.store, arguments.records or None, arguments.flagged)
    for path in reports.written:
        print(path)
    return _list_failures(reports.failed)


def _population(arguments: _Arguments) -> int:
    from hthroughput.reports.population import write_population

    population = write_population(
        arguments.store, arguments.metadata, arguments.by, arguments.id_column, arguments.encoding
    )
    for warning in population.warnings:
        _say(f"Warning: {warning}")
    print(population.page)
    return 0


def _shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal()):
        raise argparse.ArgumentTypeError(f"must be I/N, as in 3/10, not {text!r}")
    return int(index), int(count)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hthroughput",
        description="High-throughput Holter ECG analysis. For research, not diagnosis.",
        epilog="Exit status: 0 all done, 1 some records failed and the rest are stored, "
        "2 wrong usage. A STORE is a folder or an s3:// URL.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[_Arguments], int], summary: str) -> Callable[..., object]:
        name, description = run.__name__.lstrip("_"), f"{summary[0].upper()}{summary[1:]}."
        # Without abbreviations, a new option cannot break a script.
        own = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        own.set_defaults(run=run)
        if run not in (_demo, _analyze):
            own.add_argument("store", metavar="STORE", help="a folder or an s3:// URL")
        return own.add_argument

    add = command(_demo, "generate a small synthetic archive, analyse it and write its reports")
    add("--out", metavar="STORE", default="demo-store", help="default: %(default)s")

    add = command(_analyze, "analyse the records that are missing from a store or out of date")
    add("sources", metavar="SOURCE", nargs="+", help="a file, record, folder or physionet:DATABASE")
    add("--out", metavar="STORE", required=True, help="a folder or an s3:// URL; made if absent")
    add("--workers", metavar="N", type=int, help="default: one per GPU, or else one per core")
    add("--scheduler", metavar="ADDRESS", help="use this dask cluster instead of local workers")
    add(
        "--chunk-seconds",
        metavar="S",
        type=float,
        help="length of one task, rounded to half hours; results do not depend on it "
        "(default: four hours, and less as the work runs out)",
    )
    add("--leads", metavar="LEAD", nargs="+", help="names, numbers from 0, or all (default: three)")
    add("--fs", metavar="HZ", type=float, help="sampling rate of tables that state none")
    add("--config", metavar="FILE.toml", help="settings that differ from the defaults")
    add("--shard", metavar="I/N", type=_shard, help="only part I of N, counted from 0 or from 1")

    add = command(_export, "write the results as WFDB annotations or as tables")
    add("records", metavar="RECORD", nargs="*", default=(), help="default: all")
    add("--format", required=True, choices=("wfdb", "csv", "parquet"))
    add("--to", metavar="FOLDER", required=True, help="made if absent")

    add = command(_score, "compare the findings with reference annotations")
    add("--reference", metavar="SOURCE", required=True, help="the annotated WFDB records")
    add("--annotator", metavar="SUFFIX", nargs="+", help="annotation files to read, such as atr")
    add("--start", metavar="S", type=float, default=0.0, help="seconds to skip; EC57 skips 300")
    add("--json", action="store_true", help="print JSON instead of tables")

    add = command(_status, "list the done, warned and failed records, with reasons")
    add("--json", action="store_true", help="print JSON instead of a table")

    add = command(_report, "write one HTML report per record into STORE/reports")
    add("records", metavar="RECORD", nargs="*", default=(), help="default: all not up to date")
    add("--flagged", action="store_true", help="only those that need a look or are out of date")

    add = command(_population, "write the tables and the page of all records into STORE/population")
    add("--metadata", metavar="FILE", help="your own table, with one row per record")
    add("--by", metavar="COLUMN", help="compare the groups of this column")
    add("--id-column", metavar="COLUMN", help="the table's column of record ids")
    add("--encoding", metavar="NAME", help="the table's text encoding, if it is not detected")
    return parser
