"""Decide which records are missing from the store or out of date."""

import filecmp
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hthroughput.batch.job import Job, Todo
from hthroughput.errors import RecordError, UsageError
from hthroughput.readers.leads import choose_leads
from hthroughput.readers.search import files_of, format_of
from hthroughput.readers.sources import Source, fingerprint
from hthroughput.store.entry import Entry
from hthroughput.store.layout import ENTRIES, data_folder, json_name, key_of
from hthroughput.store.store import Store


def find_work(job: Job, sources: Sequence[Source]) -> list[Todo]:
    """The sources to analyse. Raises UsageError if one would overwrite another's result."""
    keys, folders = job.store.keys(ENTRIES), job.store.data_folders()
    settings = _shaping(job.settings.to_dict())

    def judge(source: Source) -> Todo | None:
        entry = stored_entry(job.store, source) if key_of(source.id) in keys else None
        if entry is None:
            return Todo(source)
        whole = data_folder(entry.record, entry.generation) in folders
        if whole and is_current(job, source, entry, settings):
            return None
        refuse_overwrite(job.store, source, entry)
        return Todo(source, entry.generation)

    return [todo for todo in job.store.files.map(judge, sources) if todo]


def stored_entry(store: Store, source: Source) -> Entry | None:
    """A source's entry; None if there is none, or it is damaged and so best written again."""
    try:
        return store.find_entry(key_of(source.id))
    except RecordError:
        return None


def is_current(
    job: Job, source: Source, entry: Entry, settings: dict[str, Any] | None = None
) -> bool:
    """Whether analysing the source now would give the stored result."""
    try:
        leads = choose_leads(job.store.recording(entry), job.leads)
    except RecordError:
        return False
    return (
        (entry.record, entry.revision, entry.models) == (source.id, job.revision, job.models)
        and entry.analysed == leads
        and _shaping(entry.settings) == (settings or _shaping(job.settings.to_dict()))
        # Only a table can take its rate from the command line.
        and (job.fs in (None, entry.fs, entry.given_fs) or format_of(source.path) != "table")
        and entry.fingerprint == fingerprint(source)
    )


def refuse_overwrite(store: Store, source: Source, entry: Entry) -> None:
    """Raise UsageError if the stored result is of another recording that has the same id."""
    if entry.record != source.id:
        raise UsageError(
            f"{store.files.url()} cannot tell the record {source.id!r} from {entry.record!r}, "
            "since its file system ignores letter case; rename one"
        )
    earlier = Path(entry.source)
    if earlier != source.path and _differ(earlier, source.path):
        raise UsageError(
            f"{source.path} would replace the record {source.id!r}, stored from {earlier}; use "
            "another store, or name a folder that holds both in different subfolders, or to "
            f"replace it delete {store.files.url(json_name(ENTRIES, key_of(source.id)))}"
        )


def forget_failures(store: Store, settled: set[str], named: Sequence[str]) -> None:
    """Clear the failures of up-to-date records, and of files since taken out of a named folder."""
    folders = [Path(name).expanduser().absolute() for name in named]
    for failure in store.failures():
        path = Path(failure.source)
        taken_out = any(map(path.is_relative_to, folders)) and not os.path.lexists(path)
        if taken_out or failure.record in settled:
            with suppress(OSError):
                store.clear_failure(failure.record)


def _shaping(settings: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """The settings without the models' folder: their digest counts, not where they lie."""
    return settings | {"findings": settings.get("findings", {}) | {"models": ""}}


def _differ(earlier: Path, path: Path) -> bool:
    """Whether `earlier` is still there, and is not the record at `path` or a copy of it."""
    try:
        if not earlier.is_file() or earlier.samefile(path):
            return False
    except OSError:
        return False
    ours, theirs = ([header, *files_of(header)] for header in (path, earlier))
    try:
        pairs = zip(ours, theirs, strict=True)
        return not all(filecmp.cmp(one, other, shallow=False) for one, other in pairs)
    except (OSError, ValueError):
        return True
