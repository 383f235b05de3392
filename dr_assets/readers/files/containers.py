"""Opens plain, compressed and archived files, telling them apart by content."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any, Literal

from dr_assets.errors import UserError
from dr_assets.readers import limits
from dr_assets.readers.attempt import Attempt

Opener = Callable[[], AbstractContextManager[IO[bytes]]]

_COMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"SQLite format": "a database",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|xml|xlsx|xlsm|parquet|pq|gz|bz2|xz|zip))+$", re.IGNORECASE)


@dataclass(frozen=True)
class Member:
    """A file, or one file of an archive. It can be opened until the next member is taken."""

    name: str
    kind: Literal["text", "parquet", "workbook", "unsupported"]
    opener: Opener
    packed_bytes: int
    attempt: Attempt[Any]
    description: str = ""

    @property
    def stem(self) -> str:
        return _SUFFIXES.sub("", self.name) or self.name

    def chunks(self, size: int) -> Iterator[bytes]:
        """The unpacked bytes, within the limits."""
        total = 0
        with _readable(self.attempt), self.opener() as stream:
            while chunk := stream.read(size):
                total += len(chunk)
                packed = getattr(stream, "packed", None)
                check_unpacked(self.attempt, total, packed.tell() if packed else self.packed_bytes)
                yield chunk


def members(path: Path, attempt: Attempt[Any]) -> Iterator[Member]:
    if not path.is_file():
        problem = "is not a file" if path.exists() else "does not exist"
        raise attempt.error(f"it {problem}. Correct `path` in dr.toml.")
    size = checked_size(path, attempt.place())
    yield from _unpack(path.name, lambda: path.open("rb"), size, attempt, depth=0)


def checked_size(path: Path, place: str) -> int:
    """The file's bytes. One that is over the limit is refused before any of it is read."""
    size = path.stat().st_size
    if size > limits.FILE_BYTES:
        most = limits.FILE_BYTES // limits.GB
        raise UserError(f"{place}: it is over the limit of {most} GB a file. Split it.")
    return size


def check_unpacked(attempt: Attempt[Any], size: int, packed: int, most: int | None = None) -> None:
    most = most or limits.UNPACKED_BYTES
    if size > most:
        raise attempt.error(f"it unpacks to more than the limit of {most // limits.GB} GB. Split it.")
    if size > max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * packed):
        raise attempt.error(
            f"it unpacks to more than the limit of {limits.PACKING_RATIO} times its size. "
            "If it is a real export, unpack it first."
        )


@contextmanager
def _readable(attempt: Attempt[Any]) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise attempt.error("permission to read it is denied. Close it or change its rights.") from None
    except _DAMAGE as error:
        raise attempt.error(f"it is damaged or cut short ({error}). Export or copy it again.") from None


@contextmanager
def _decompressed(opener: Opener, decompress: Any) -> Iterator[IO[bytes]]:
    with opener() as packed, decompress(packed) as stream:
        stream.packed = packed  # Its position gives the packing ratio so far.
        yield stream


def _unpack(name: str, opener: Opener, size: int, attempt: Attempt[Any], depth: int) -> Iterator[Member]:
    if depth > limits.ARCHIVE_DEPTH:
        raise attempt.error(f"archives are nested beyond the limit of {limits.ARCHIVE_DEPTH}. Unpack it.")
    with _readable(attempt), opener() as stream:
        head = stream.read(512)
    for magic, decompress in _COMPRESSORS.items():
        if re.sub(rb"^BZh\d", b"BZh9", head).startswith(magic):
            yield from _unpack(name, partial(_decompressed, opener, decompress), size, attempt, depth + 1)
            return
    unsupported = next((what for magic, what in _UNSUPPORTED.items() if head.startswith(magic)), "")
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _unzip(name, opener, size, attempt, depth)
    elif unsupported or head[257:262] == b"ustar":
        yield Member(name, "unsupported", opener, size, attempt, unsupported or "a tar archive")
    else:
        yield Member(name, "parquet" if head.startswith(b"PAR1") else "text", opener, size, attempt)


def _unzip(name: str, opener: Opener, size: int, attempt: Attempt[Any], depth: int) -> Iterator[Member]:
    with _readable(attempt), opener() as stream, zipfile.ZipFile(stream) as archive:
        entries = sorted((e for e in archive.infolist() if not e.is_dir()), key=lambda e: e.filename)
        names = {entry.filename for entry in entries}
        if len(entries) > limits.ARCHIVE_MEMBERS:
            raise attempt.error(
                f"it holds more than the limit of {limits.ARCHIVE_MEMBERS:,} files. Split it."
            )
        is_workbook = "xl/workbook.xml" in names
        check_unpacked(attempt, sum(e.file_size for e in entries), size, limits.XML_BYTES * is_workbook)
        if any(entry.flag_bits & 1 for entry in entries):
            raise attempt.error("it needs a password. Unpack it first.")
        if is_workbook:
            yield Member(name, "workbook", opener, size, attempt)
        elif names & {"[Content_Types].xml", "META-INF/manifest.xml"}:
            yield Member(name, "unsupported", opener, size, attempt, "an office file other than .xlsx")
        else:
            for entry in entries:
                inner = PurePosixPath(entry.filename)
                if not inner.name.startswith(".") and "__MACOSX" not in inner.parts:
                    open_entry = partial(archive.open, entry)
                    inside = attempt.within(entry.filename)
                    yield from _unpack(inner.name, open_entry, entry.compress_size, inside, depth + 1)
