"""Write docs/accuracy.md, or print chosen sections of it."""

import argparse
import sys
import time
from pathlib import Path

from benchmarks.accuracy import beats, papers, peers, rhythms
from benchmarks.accuracy.models import fit_missing_models, missing_models
from benchmarks.accuracy.page import render_page, render_sections
from benchmarks.accuracy.runs import Runs, gross
from hthroughput.batch.compile_cache import use_compile_cache
from hthroughput.scoring.table import format_scores, to_figures

_PAGE = Path("docs/accuracy.md")
_SECTIONS = {
    "beats": beats.beats,
    "types": beats.types,
    "bounds": beats.bounds,
    "af": rhythms.af,
    "vf": rhythms.vf,
    "events": rhythms.events,
    "noise": rhythms.noise,
    "papers": papers.papers,
    "peers": peers.peers,
}
_WITHOUT_REFERENCE = ("aftdb", "ptbdb")


def main() -> None:
    """Run the sections that the command line asks for."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument(
        "--only", nargs="+", choices=_SECTIONS, help="print these sections; write nothing"
    )
    parser.add_argument("--records", action="store_true", help="also print each record's scores")
    parser.add_argument(
        "--no-fit",
        action="store_true",
        help="use the shipped model where a fold lacks its own; print, and write nothing",
    )
    arguments = parser.parse_args()
    if not _PAGE.parent.is_dir():
        parser.error("run this from the root of the repository")
    if not arguments.no_fit:
        fit_missing_models()
    elif missing := missing_models():
        print(f"NOT CROSS-VALIDATED, whatever is said below, for {', '.join(missing)}.\n")

    use_compile_cache()
    chosen = arguments.only or list(_SECTIONS)
    runs = Runs(methods="papers" in chosen)
    sections = []
    for name in chosen:
        sections.append(_SECTIONS[name](runs))
        print(f"Measured {name}; {time.process_time():.0f} CPU s so far", file=sys.stderr)
    if arguments.only or arguments.no_fit:
        print(render_sections(sections))
    else:
        _PAGE.write_text(render_page(sections), encoding="utf-8")
        print(f"Wrote {_PAGE}", file=sys.stderr)
    if arguments.records:
        _print_records(runs)


def _print_records(runs: Runs) -> None:
    for title, group in runs.done.items():
        if title not in _WITHOUT_REFERENCE:
            each = {run.record: to_figures(run.scores) for run in group}
            tables = format_scores({"records": each, "gross": to_figures(gross(group))})
            print(f"\n## {title}\n\n{tables}")


if __name__ == "__main__":
    main()
