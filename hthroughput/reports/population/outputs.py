"""Write the population's files, so that a reader never meets half of one."""

import time
from collections.abc import Mapping
from contextlib import ExitStack

import pyarrow as pa
import pyarrow.parquet as pq

from hthroughput.errors import HthroughputError
from hthroughput.reports.population.snapshot import FOLDER
from hthroughput.store.files import Files, is_unfinished
from hthroughput.store.spreadsheets import write_csv

_ABANDONED_SECONDS = 6 * 3600


def write_outputs(files: Files, contents: Mapping[str, pa.Table | bytes]) -> None:
    """Write every file under a passing name, and only then rename them, in the order given."""
    try:
        _remove_leftovers(files)
        with ExitStack() as renames:
            for name, content in reversed(list(contents.items())):
                file = renames.enter_context(files.writing(f"{FOLDER}/{name}"))
                if isinstance(content, bytes):
                    file.write(content)
                elif name.endswith(".csv"):
                    write_csv(content, file)
                else:
                    pq.write_table(content, file, compression="zstd", write_page_checksum=True)
                file.flush()
    except OSError as error:
        reason = error.strerror or error
        raise HthroughputError(f"{files.url(FOLDER)}: cannot write there: {reason}") from None


def _remove_leftovers(files: Files) -> None:
    """Remove what killed runs left, but not what a run beside this one is writing."""
    for name, stat in files.list(FOLDER).items():
        if is_unfinished(name) and time.time() - stat.modified > _ABANDONED_SECONDS:
            files.remove(f"{FOLDER}/{name}")
