"""Tables that are packed with gzip, or in a zip file."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, BinaryIO

from ...base.errors import InputError
from ...base.phrases import count
from ..bounds import check_bytes
from .workbook import ZIP

GZIP = b"\x1f\x8b"  # The first bytes of a gzip file.
MAX_MEMBERS = 5_000  # The tables in one zip file. Each takes about 10 ms to read, however small it is.
# A zip file with one of these members is itself a workbook.
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "content.xml", "mimetype", "xl/workbook.xml")
# The endings of files that often come with a table.
_NOT_TABLES = (".md", ".pdf", ".html", ".png", ".jpg", ".names", "thumbs.db", "desktop.ini")
_CHUNK = 1 << 24  # The bytes that are unpacked at a time.


@dataclass(frozen=True)
class Unpacked:
    """A table's own bytes. `name` is its path in a zip file, or "" if it was not in one."""

    stream: BinaryIO
    name: str = ""


def unpacked(stream: BinaryIO) -> Iterator[Unpacked]:
    """Yield each table of a packed file in turn. Any other file is yielded as it is.

    The limit on the unpacked size applies to all the tables together.
    """
    stream.seek(0)
    head = stream.read(4)
    stream.seek(0)
    try:
        if head.startswith(GZIP):
            yield Unpacked(_copied(gzip.GzipFile(fileobj=stream)))
            return
        if head == ZIP and zipfile.is_zipfile(stream):
            archive = zipfile.ZipFile(stream)
            if not set(_WORKBOOK_MEMBERS) & set(archive.namelist()):
                yield from _members(archive)
                return
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(
            "The packed file is damaged, cut short or protected by a password. Unpack it, or export it again."
        ) from None
    stream.seek(0)
    yield Unpacked(stream)


def _members(archive: zipfile.ZipFile) -> Iterator[Unpacked]:
    """Yield the archive's members that may be tables, and refuse an archive with none or too many."""
    entries = [entry for entry in archive.infolist() if _may_be_table(entry.filename)]
    if not entries:
        raise InputError("The zip file holds no table. Unpack it, and give the files with the data.")
    if len(entries) > MAX_MEMBERS:
        raise InputError(
            f"The zip file holds {count(len(entries), 'file')}, and the limit is {MAX_MEMBERS:,}. Pack fewer at a time."
        )
    if len({entry.filename for entry in entries}) < len(entries):
        raise InputError("The zip file holds two files of the same name. Give each a name of its own.")
    # A member never gives more bytes than it declares, so these sizes bound what is unpacked.
    n_bytes = sum(entry.file_size for entry in entries)
    check_bytes(n_bytes, unpacked=True)
    for entry in entries:
        contents = _copied(archive.open(entry))
        if len(entries) > 1:
            n_bytes += _workbook_size(contents)
            check_bytes(n_bytes, unpacked=True)
        yield Unpacked(contents, entry.filename)


def _may_be_table(path: str) -> bool:
    name = path.rsplit("/", 1)[-1].lower()
    return bool(name) and not name.startswith((".", "~$", "readme", "license")) and not name.endswith(_NOT_TABLES)


def _workbook_size(contents: BinaryIO) -> int:
    """Return the bytes to which a member unpacks if it is a workbook, and so a zip file itself. Otherwise return 0."""
    size = 0
    if contents.read(4) == ZIP and zipfile.is_zipfile(contents):
        size = sum(entry.file_size for entry in zipfile.ZipFile(contents).infolist())
    contents.seek(0)
    return size


def _copied(source: IO[bytes] | gzip.GzipFile) -> BinaryIO:
    """Unpack into memory. The size is checked as it grows, since a packed file may understate it."""
    copy = io.BytesIO()
    for chunk in iter(lambda: source.read(_CHUNK), b""):
        check_bytes(copy.tell() + len(chunk), unpacked=True)
        copy.write(chunk)
    copy.seek(0)
    return copy
