"""Write CSV whose text stays text when a spreadsheet opens it."""

import codecs
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# Text that a spreadsheet would run as a formula, or take for a number, date, time or truth value.
_CONVERTED = (
    rf"(?i)^(\s*[=+\-@＝＋－＠]|[\t\r\n']|(true|false)$"  # noqa: RUF001
    rf"|[\s(.]*\d[\d\s.,:/%)-]*(e[+-]?\d+|[ap]m)?$|\d*[ /-]?{_MONTH}[ /-]?\d+$|\d+[ /-]?{_MONTH}$)"
)
# A number that a spreadsheet shows just as it is written.
_UNCHANGED = r"^-?(0|[1-9]\d{0,10})(\.\d{0,3}[1-9])?$"
_CSV_ROWS = 50_000


def write_csv(table: pa.Table, file: IO[bytes]) -> None:
    """Write a table, with an apostrophe before each text that would be run or converted."""
    names = _keep_as_text(pa.array(table.column_names))
    table = table.rename_columns(names.to_pylist())
    texts = [_words(part) for column in table.columns if _is_text(column) for part in column.chunks]
    # Excel reads UTF-8 only after a byte-order mark, which other readers are spared if they can be.
    if not all(pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in (names, *texts)):
        file.write(codecs.BOM_UTF8)
    schema = pa.schema(f.with_type(pa.string()) if _is_text(f) else f for f in table.schema)
    with pyarrow.csv.CSVWriter(file, schema) as writer:
        for batch in table.to_batches(_CSV_ROWS):
            columns = [_keep_as_text(c) if _is_text(c) else c for c in batch.columns]
            writer.write_batch(pa.record_batch(columns, schema=schema))


def _is_text(column: pa.Array | pa.ChunkedArray | pa.Field) -> bool:
    return bool(column.type == pa.string() or pa.types.is_dictionary(column.type))


def _words(column: pa.Array) -> pa.Array:
    return column.dictionary if pa.types.is_dictionary(column.type) else column


def _keep_as_text(column: pa.Array) -> pa.Array:
    values = column.dictionary_encode()
    words = values.dictionary
    at_risk = pc.and_not(
        pc.match_substring_regex(words, _CONVERTED), pc.match_substring_regex(words, _UNCHANGED)
    )
    guarded = pc.if_else(at_risk, pc.binary_join_element_wise("'", words, ""), words)
    return guarded.take(values.indices)
