"""Decode text files whatever program saved them."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)


def find_encoding(head: bytes) -> tuple[str, int]:
    """The encoding of a file that begins with `head`, and the length of its byte-order mark.

    Legacy code pages agree on digits and separators, so Latin-1 stands for all of them.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    even, odd = head[0:400:2].count(0), head[1:400:2].count(0)
    if max(even, odd) > len(head[:400]) / 4 > 4 * min(even, odd):
        return ("utf-16-le" if odd > even else "utf-16-be"), 0
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "latin-1", 0
    return "utf-8", 0


def split_lines(text: str) -> list[str]:
    """Split at line ends only: `str.splitlines` also splits at letters of legacy code pages."""
    return unify_newlines(text).split("\n")


def unify_newlines(text: str) -> str:
    """Turn Windows and old Macintosh line ends, and doubly converted ones, into line feeds."""
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def decode(content: bytes) -> str:
    """The text of a file, or of its beginning."""
    encoding, mark = find_encoding(content)
    return content[mark:].decode(encoding, "replace")
