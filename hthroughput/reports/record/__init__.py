"""One self-contained HTML report per record."""

import hashlib
import logging
from collections.abc import Iterable
from typing import NamedTuple

from tqdm import tqdm

from hthroughput.errors import HthroughputError, RecordError
from hthroughput.reports.flags import raised
from hthroughput.reports.pages import report_name
from hthroughput.reports.record.stored import StoredRecord
from hthroughput.store.entry import Entry
from hthroughput.store.files import Location
from hthroughput.store.store import Store
from hthroughput.version import __version__

# A page gives its edition within this many bytes of its start.
_HEAD_BYTES = 256

_log = logging.getLogger(__name__)


class Reports(NamedTuple):
    """The path or URL of each report, and the reason for each record that has none."""

    written: list[str]
    failed: dict[str, str]


def write_reports(
    store: Location, records: Iterable[str] | None = None, flagged: bool = False
) -> Reports:
    """Write STORE/reports/RECORD.html for the named records, or for all.

    `flagged` passes over the records that need no look and have no report yet. Unless records are
    named, a report that is up to date is left as it is.
    """
    opened = Store.open(store)
    named = list(dict.fromkeys(records or ()))
    for record in named:
        opened.entry(record)
    reports = Reports([], {})
    for record in tqdm(named or opened.stamps(), "Reports", unit="record", disable=None, delay=1):
        name = report_name(record)
        try:
            entry = opened.entry(record)
            head = _read_head(opened, name)
            if flagged and not head and not raised(entry.summary, len(entry.warnings)):
                continue
            if named or _edition(entry).encode() not in head:
                opened.files.write(name, _render(opened, entry))
            reports.written.append(opened.files.url(name))
        except HthroughputError as error:
            reports.failed[record] = str(error)
        except OSError as error:
            reports.failed[record] = f"{opened.files.url(name)}: {error.strerror}"
        except Exception as error:
            # One odd record must not cost the others their reports.
            _log.exception("%s: the report could not be drawn", record)
            reports.failed[record] = f"the report could not be drawn: {error!r}"
    return reports


def _render(store: Store, entry: Entry) -> bytes:
    # The portraits bring in JAX, which a run that finds every report current does without.
    from hthroughput.reports.record.page import render_report

    try:
        return render_report(StoredRecord(store, entry), _edition(entry))
    except RecordError:
        # A running `analyze` may have replaced the record since its entry was read.
        entry = store.entry(entry.record)
        return render_report(StoredRecord(store, entry), _edition(entry))


def _edition(entry: Entry) -> str:
    return hashlib.sha256(__version__.encode() + entry.to_json()).hexdigest()[:24]


def _read_head(store: Store, name: str) -> bytes:
    try:
        return store.files.read(name, _HEAD_BYTES)
    except FileNotFoundError:
        return b""
