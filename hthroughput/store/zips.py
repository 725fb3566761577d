"""A zip file that is put together in memory or, if large, a temporary file."""

import io
import shutil
import struct
import tempfile
import zlib
from typing import IO

_SPOOL_BYTES = 16 << 20
# Members are not compressed, and dated 1 January 1980, so equal input gives equal bytes.
_VERSION, _ZIP64_VERSION, _UTF8, _DATE = 20, 45, 0x800, 0x21
# A member's header is _LOCAL and _FACTS; its line in the directory is _LISTED, _FACTS and _PLACE.
_LOCAL = struct.pack("<4sH", b"PK\3\4", _VERSION)
_LISTED, _LISTED_FAR = (struct.pack("<4s2H", b"PK\1\2", n, n) for n in (_VERSION, _ZIP64_VERSION))
_FACTS, _PLACE = struct.Struct("<4H3LH"), struct.Struct("<H10xL")
_MOST_MEMBERS, _MOST_BYTES = 0xFFFF, 0xFFFFFFFF


class ZipSpool:
    """`zipfile` reads the result. It does not write it: a short record has 200 tiny members, and
    its cost for each is four times this one's.
    """

    def __init__(self) -> None:
        self._file: IO[bytes] = io.BytesIO()
        self._members: dict[str, tuple[int, int]] = {}
        self._directory: list[bytes] = []
        self._size = 0

    def add(self, member: str, content: bytes) -> None:
        """Append a member of less than 4 GiB."""
        name, size, offset, crc = member.encode(), len(content), self._size, zlib.crc32(content)
        facts = _FACTS.pack(_UTF8, 0, 0, _DATE, crc, size, size, len(name))
        self._size += self._file.write(b"".join((_LOCAL, facts, b"\0\0", name, content)))
        self._members[member] = (self._size - size, size)
        if offset < _MOST_BYTES:
            self._directory += (_LISTED, facts, _PLACE.pack(0, offset), name)
        else:
            far = struct.pack("<2HQ", 1, 8, offset)
            self._directory += (_LISTED_FAR, facts, _PLACE.pack(len(far), _MOST_BYTES), name + far)
        if offset <= _SPOOL_BYTES < self._size:
            held, self._file = self._file, tempfile.TemporaryFile()  # noqa: SIM115
            held.seek(0)
            shutil.copyfileobj(held, self._file)

    def read(self, name: str) -> bytes:
        """A member that was added."""
        offset, size = self._members[name]
        self._file.seek(offset)
        content = self._file.read(size)
        self._file.seek(self._size)
        return content

    def save(self, file: IO[bytes]) -> int:
        """Write the whole zip file, and return its size."""
        directory, count = b"".join(self._directory), len(self._members)
        end = b""
        if count >= _MOST_MEMBERS or self._size >= _MOST_BYTES:
            sizes = (count, count, len(directory), self._size)
            end = struct.pack("<4sQ2H2L4Q", b"PK\6\6", 44, *[_ZIP64_VERSION] * 2, 0, 0, *sizes)
            end += struct.pack("<4sLQL", b"PK\6\7", 0, self._size + len(directory), 1)
        counts, start = [min(count, _MOST_MEMBERS)] * 2, min(self._size, _MOST_BYTES)
        end += struct.pack("<4s4H2LH", b"PK\5\6", 0, 0, *counts, len(directory), start, 0)
        self._file.seek(0)
        shutil.copyfileobj(self._file, file)
        file.write(directory + end)
        return self._size + len(directory) + len(end)

    def close(self) -> None:
        """Free the temporary file."""
        self._file.close()
