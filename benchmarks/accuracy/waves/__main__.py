"""Measure waves, ST and the episodes beside the timeline, and rewrite their part of the page."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.accuracy.waves import bounds, rhythms, st
from hthroughput.batch.compile_cache import use_compile_cache
from training.corpus import FOLD_MODELS, FOLDS

_MARK = "<!-- waves -->"
_SECTIONS = {"bounds": bounds.section, "st": st.section, "rhythms": rhythms.section}
_FOLDED = ("qrs_bounds", "waves")


def main() -> None:
    """Run the sections that the command line asks for."""
    parser = argparse.ArgumentParser("python -m benchmarks.accuracy.waves", description=__doc__)
    parser.add_argument("--page", type=Path, default=Path("docs/accuracy.md"))
    parser.add_argument("--only", nargs="+", choices=_SECTIONS, help="print these; write nothing")
    arguments = parser.parse_args()
    if not arguments.page.parent.is_dir():
        parser.error("run this from the root of the repository")
    use_compile_cache()
    parts = []
    for name in arguments.only or _SECTIONS:
        # The others read qtdb, whose records are analysed with their fold's models.
        if name != "st":
            _fit_missing_folds()
        parts += _SECTIONS[name]()
        print(f"Measured {name}; {time.process_time():.0f} CPU s so far", file=sys.stderr)
    text = "\n\n".join(parts)
    if arguments.only:
        print(text)
        return
    page = arguments.page.read_text("utf-8") if arguments.page.is_file() else ""
    arguments.page.write_text(f"{page.partition(_MARK)[0]}{_MARK}\n\n{text}\n", "utf-8")


def _fit_missing_folds() -> None:
    """A model that a fold lacks would be replaced by the shipped one, which has seen that fold."""
    for name in _FOLDED:
        folds = [str(k) for k in range(FOLDS) if not (FOLD_MODELS / f"{k}/{name}.npz").is_file()]
        if folds:
            command = [sys.executable, "-m", f"training.waves.{name}", "--fit", *folds]
            subprocess.run(command, check=True, stdout=sys.stderr)


if __name__ == "__main__":
    main()
