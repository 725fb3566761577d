"""Tell the recordings in an archive from everything else that lies in it."""

import logging
import os
import re
from collections.abc import Iterator
from pathlib import Path

from hthroughput.errors import RecordError, UsageError
from hthroughput.readers.text import decode, split_lines
from hthroughput.readers.wfdb_header import locate, named_files, read_header

ISHNE_MAGIC = b"ISHNE1.0"
_SUFFIXES = {
    ".hea": "wfdb",
    ".edf": "edf",
    ".bdf": "edf",
    ".ecg": "ishne",
    ".ishne": "ishne",
    ".csv": "table",
    ".tsv": "table",
}
# Other paperwork has no recording's suffix.
_PAPERWORK = re.compile(
    r"(?:read_?me|licen[cs]e|(?:sha\d*|md5|check)sums?|manifest)(?:[._ -].*)?\.[ct]sv",
    re.IGNORECASE,
)
# Hidden files, the lock files of office programs, and what archivers and file servers leave.
_LITTER = (".", "~$", "__MACOSX", "@eaDir", "$RECYCLE.BIN", "lost+found", "System Volume Info")
# A folder that holds one of these is a store or another zarr hierarchy.
_STORE_MARKS = {"hthroughput.json", "zarr.json", ".zgroup"}
# Polar's logger and PhysioNet's rdsamp save their tables as .txt.
_TEXT_EXPORT = re.compile(r"Phone timestamp;.*;ecg \[|\W*Elapsed time")
_ID_COLUMN = re.compile(r"(?:.*[ _])?id|(?:record|subject|patient|participant|file).*")
_HEAD_BYTES = 8192

_log = logging.getLogger(__name__)


def format_of(path: Path) -> str | None:
    """The reader for a file: by its magic number if it has one, and else by its suffix."""
    head, suffix = _head(path, 8), path.suffix.lower()
    if head == ISHNE_MAGIC:
        return "ishne"
    if head in (b"0       ", b"\xffBIOSEMI") and suffix not in (".txt", ".csv", ".tsv", ".hea"):
        return "edf"
    return "table" if suffix == ".txt" else _SUFFIXES.get(suffix)


def files_of(path: Path) -> list[Path]:
    """The segments and signal files that belong to a WFDB header; none for any other file."""
    named = _named_by(path)
    return [file for part in named for file in (part, *_named_by(part)) if file != path]


def find_file(path: Path) -> Path:
    """The file that stands for a record, given any of its files or its name without a suffix."""
    if path.is_file():
        header = path.with_suffix(".hea")
        belongs = header.is_file() and (format_of(path) is None or _is_annotation(path))
        return header if belongs else path
    spellings = [spell(suffix) for suffix in _SUFFIXES for spell in (str.lower, str.upper)]
    files = [file for suffix in spellings if (file := Path(f"{path}{suffix}")).is_file()]
    if not files and path.parent.is_dir():
        files = [f for f in sorted(path.parent.iterdir()) if f.stem == path.name and format_of(f)]
    files = [file for file in files if not _is_annotation(file)]
    if not files:
        raise UsageError(f"{path}: there is no such file, record or folder")
    if other := next((file for file in files if not file.samefile(files[0])), None):
        raise UsageError(f"{path} could be {files[0].name} or {other.name}; add the suffix")
    return files[0]


def search_folder(folder: Path) -> list[Path]:
    """One file for each record in and below a folder. Near misses are logged."""
    files = [file for file in _walk(folder, ()) if not _PAPERWORK.fullmatch(file.name)]
    headers = [file for file in files if file.suffix.lower() == ".hea"]
    parts = {part for header in headers for part in _named_by(header) if part != header}
    wfdb_records = {header.with_suffix("") for header in headers}
    records, orphans = [], []
    for file in files:
        suffix = file.suffix.lower()
        if file in parts or _is_annotation(file):
            continue
        if suffix in _SUFFIXES:
            records.append(file)
        elif file.with_suffix("") not in wfdb_records:
            if _is_recording(file):
                records.append(file)
            elif suffix == ".dat":
                orphans.append(file)
    names = {file.stem for file in records}
    tables = {file for file in records if _describes_records(file, names)}
    _mention(orphans, "signal files that no readable WFDB header names")
    _mention(sorted(tables), "tables about records, not of samples")
    return [file for file in records if file not in tables]


def _walk(folder: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """The files below a folder. Links are followed, unless they lead back up."""
    real = folder.resolve()
    if any(parent.is_relative_to(real) for parent in above):
        return
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except PermissionError:
        if not above:
            raise
        _log.warning("Passed over %s: the folder may not be read", folder)
        return
    if above and any(entry.name in _STORE_MARKS for entry in entries):
        return
    for entry in entries:
        if entry.name.startswith(_LITTER):
            continue
        path = folder / entry.name
        if path.is_dir() if entry.is_symlink() else entry.is_dir():
            yield from _walk(path, (*above, real))
        else:
            yield path


def _head(path: Path, size: int) -> bytes:
    """The first bytes of a regular file. One that cannot be read fails later, as a record."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb", buffering=0) as file:
            return file.read(size)
    except OSError:
        return b""


def _named_by(path: Path) -> list[Path]:
    try:
        if path.suffix.lower() != ".hea" or not path.is_file():
            return []
        return [locate(path.parent, name) for name in named_files(read_header(path))]
    except (RecordError, OSError):
        return []


def _is_annotation(path: Path) -> bool:
    """Some databases keep WFDB annotations in .ecg files, and some beside an EDF file."""
    return (
        path.suffix.lower() == ".ecg"
        and _head(path, 8) != ISHNE_MAGIC
        and (path.with_suffix(".hea").is_file() or path.stem.lower().endswith(".edf"))
    )


def _is_recording(path: Path) -> bool:
    """Whether a file without a recording's suffix is one all the same."""
    if path.suffix.lower() == ".txt":
        return bool(_TEXT_EXPORT.match(decode(_head(path, 400))))
    return format_of(path) is not None


def _describes_records(path: Path, names: set[str]) -> bool:
    """Whether a table is a cohort list or an export: it has a column of ids, and none of ECG."""
    if _SUFFIXES.get(path.suffix.lower()) != "table":
        return False
    from hthroughput.readers.channels import names_ecg

    lines = split_lines(decode(_head(path, _HEAD_BYTES)))
    titles, *rows = ([cell.strip("\"' ") for cell in re.split("[,;\t]", line)] for line in lines)
    columns = [n for n, title in enumerate(titles) if _ID_COLUMN.fullmatch(title.lower())]
    if not columns or any(names_ecg(re.split(r" ?[(\[]", title)[0]) for title in titles):
        return False
    ids = {row[n].rpartition("/")[2] for row in rows for n in columns if n < len(row)}
    ids |= {name.rpartition(".")[0] for name in ids}
    return titles[0] == "record" or not (ids - {path.stem}).isdisjoint(names)


def _mention(files: list[Path], what: str) -> None:
    if files:
        more = f" and {len(files) - 3:,} more" if len(files) > 3 else ""
        _log.warning("Passed over %s: %s%s", what, ", ".join(map(str, files[:3])), more)
