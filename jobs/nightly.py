"""The nightly job: analyse new files, write the population, then report on flagged records.

    python jobs/nightly.py SOURCE... --out STORE [--metadata FILE --by COLUMN] [analyze's options]

Exit status: 0 all done; 1 some records failed and all else is done; 2 wrong usage, or a source or
the metadata cannot be used; 3 a step broke off; 75 another night is still running.
"""

import argparse
import hashlib
import signal
import subprocess
import sys
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from hthroughput.errors import HthroughputError, UsageError
from hthroughput.store.files import LocalFiles
from hthroughput.store.store import Store

DONE, RECORDS_FAILED, WRONG_USAGE, BROKE_OFF, STILL_RUNNING = 0, 1, 2, 3, 75
LOCK = ".nightly.lock"
_POPULATION_OPTIONS = ("metadata", "by", "id-column", "encoding")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one night, and return its exit status."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("--out", metavar="STORE", required=True)
    parser.add_argument("--lock", metavar="FILE", help=f"default: STORE/{LOCK}")
    for option in _POPULATION_OPTIONS:
        parser.add_argument(f"--{option}", dest=option, help="as for hthroughput population")
    own, analysis = parser.parse_known_args(argv)
    population = [f"--{name}={vars(own)[name]}" for name in _POPULATION_OPTIONS if vars(own)[name]]
    try:
        store = Store.create(own.out)
        with FileLock(own.lock or _lock_path(store), timeout=0):
            status = _run_night(store, analysis, population)
    except Timeout as held:
        _log(f"another night holds {held.lock_file}; nothing was done")
        status = STILL_RUNNING
    except (HthroughputError, OSError) as error:
        _log(str(error))
        status = WRONG_USAGE if isinstance(error, UsageError) else BROKE_OFF
    _log(f"exit status {status}")
    return status


def _lock_path(store: Store) -> Path:
    """S3 has no locks, so its lock only holds among the jobs that share a home folder."""
    if isinstance(store.files, LocalFiles):
        return Path(store.files.url(LOCK))
    name = hashlib.sha256(store.files.url().encode()).hexdigest()[:16]
    return Path.home() / ".cache" / "hthroughput" / f"{name}{LOCK}"


def _run_night(store: Store, analysis: list[str], population: list[str]) -> int:
    out = store.files.url()
    analysed = _step("analyze", *analysis, "--out", out)
    if analysed == WRONG_USAGE:
        return analysed
    # A command also exits with 1 when it cannot go on at all, and then no record has failed.
    if analysed == RECORDS_FAILED and not store.failures():
        analysed = BROKE_OFF
    # Whatever became of the new files, what is stored is still worth the morning's pages.
    later = [_step("population", out, *population), _step("report", out, "--flagged", quiet=True)]
    return max(analysed, *(BROKE_OFF if status == RECORDS_FAILED else status for status in later))


def _step(*arguments: str, quiet: bool = False) -> int:
    """Run one command. A signal is passed on to it, and ends the night once it has stopped."""
    _log(f"hthroughput {' '.join(arguments)}")
    command = [sys.executable, "-m", "hthroughput", *arguments]
    stopped_by = []
    output = subprocess.DEVNULL if quiet else None
    with subprocess.Popen(command, stdout=output) as process:

        def stop(number: int, _: object) -> None:
            stopped_by.append(number)
            # A terminal sends its Ctrl-C to the step as well.
            if number == signal.SIGTERM:
                process.terminate()

        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, stop)
    if stopped_by:
        _log("stopped; the next night does the rest")
        sys.exit(128 + stopped_by[0])
    known = (DONE, RECORDS_FAILED, WRONG_USAGE)
    return process.returncode if process.returncode in known else BROKE_OFF


def _log(line: str) -> None:
    print(f"{datetime.now():%Y-%m-%d %H:%M:%S} nightly: {line}", file=sys.stderr, flush=True)


if __name__ == "__main__":
    sys.exit(main())
