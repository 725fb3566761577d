"""Write the population's files, so that a reader never meets half of one."""

import codecs
import time
from collections.abc import Mapping
from contextlib import ExitStack
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from hthroughput.errors import HthroughputError
from hthroughput.reports.population.snapshot import FOLDER
from hthroughput.store.files import Files, is_unfinished

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Text that a spreadsheet would run as a formula, or take for a number, date, time or truth value.
_CONVERTED = (
    rf"(?i)^(\s*[=+\-@＝＋－＠]|[\t\r\n']|(true|false)$"  # noqa: RUF001
    rf"|[\s(.]*\d[\d\s.,:/%)-]*(e[+-]?\d+|[ap]m)?$|\d*[ /-]?{_MONTH}[ /-]?\d+$|\d+[ /-]?{_MONTH}$)"
)
# A number that a spreadsheet shows just as it is written.
_UNCHANGED = r"^-?(0|[1-9]\d{0,10})(\.\d{0,3}[1-9])?$"
_CSV_ROWS = 50_000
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
                    _write_csv(content, file)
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


def _keep_as_text(column: pa.Array) -> pa.Array:
    """Put an apostrophe before each value that a spreadsheet would not leave alone."""
    values = column.dictionary_encode()
    words = values.dictionary
    at_risk = pc.and_not(
        pc.match_substring_regex(words, _CONVERTED), pc.match_substring_regex(words, _UNCHANGED)
    )
    return pc.if_else(at_risk, pc.binary_join_element_wise("'", words, ""), words).take(
        values.indices
    )


def _write_csv(table: pa.Table, file: IO[bytes]) -> None:
    names = _keep_as_text(pa.array(table.column_names))
    table = table.rename_columns(names.to_pylist())
    texts = [column for column in table.columns if column.type == pa.string()]
    # Excel reads UTF-8 only after a byte-order mark, which other readers are spared if they can be.
    if not all(pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in (names, *texts)):
        file.write(codecs.BOM_UTF8)
    with pyarrow.csv.CSVWriter(file, table.schema) as writer:
        for batch in table.to_batches(_CSV_ROWS):
            columns = [_keep_as_text(c) if c.type == pa.string() else c for c in batch.columns]
            writer.write_batch(pa.record_batch(columns, schema=table.schema))
