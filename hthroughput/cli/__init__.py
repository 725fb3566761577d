"""The command line. Each command imports what it needs only when it runs."""

import argparse
import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress

from hthroughput.cli import analysis, nightly, outputs, population, review, score
from hthroughput.cli.common import Arguments, say
from hthroughput.errors import HthroughputError, UsageError
from hthroughput.version import __version__

_GARBAGE_THRESHOLD = 20_000


class _Stopped(KeyboardInterrupt):
    """SIGINT or SIGTERM arrived; the argument is its number."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all was done, 1 if something failed, and 2 for wrong usage."""
    arguments = _parser().parse_args(argv)
    # Searching the imported modules for garbage, now and at exit, would slow every command's start.
    gc.set_threshold(_GARBAGE_THRESHOLD)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    handlers = {number: signal.signal(number, _stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        status: int = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except _Stopped as stopped:
        say("Stopped. What was finished is kept, and the same command does the rest.")
        return 128 + int(stopped.args[0])
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HthroughputError, OSError) as error:
        say(f"hthroughput: error: {error}")
        return 2 if isinstance(error, UsageError) else 1
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _stop(number: int, _: object) -> None:
    # A second signal ends the process at once, which is as safe for the store.
    signal.signal(number, signal.SIG_DFL)
    raise _Stopped(number)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hthroughput",
        description="High-throughput Holter ECG analysis. For research, not diagnosis.",
        epilog="Exit status: 0 all done, 1 some records failed and the rest are stored, "
        "2 wrong usage. A STORE is a folder or an s3:// URL.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        run: Callable[[Arguments], int], summary: str, *, store: bool = True
    ) -> Callable[..., object]:
        name, description = run.__name__.lstrip("_"), f"{summary[0].upper()}{summary[1:]}."
        # Without abbreviations, a new option cannot break a script.
        own = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
        own.set_defaults(run=run)
        if store:
            own.add_argument("store", metavar="STORE", help="a folder or an s3:// URL")
        return own.add_argument

    for group in (analysis, outputs, population, review, score, nightly):
        group.register(command)
    return parser
