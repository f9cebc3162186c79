"""A table that is packed with gzip, or alone in a zip file."""

import gzip
import io
import lzma
import zipfile
import zlib
from typing import IO, BinaryIO

from ...base.errors import InputError
from ...base.phrases import quoted
from ..bounds import check_bytes
from .workbook import ZIP

GZIP = b"\x1f\x8b"  # The first bytes of a gzip file.
# A zip file with one of these members is itself a workbook.
_WORKBOOK_MEMBERS = ("[Content_Types].xml", "content.xml", "mimetype", "xl/workbook.xml")
# The endings of files that often come with a table.
_NOT_TABLES = (".md", ".pdf", ".html", ".png", ".jpg", ".names")
_CHUNK = 1 << 24  # The bytes that are unpacked at a time.


def unpacked(stream: BinaryIO) -> tuple[BinaryIO, list[str]]:
    """Return the table's own bytes, with a note on where they were. Any other file comes back as it is."""
    stream.seek(0)
    head = stream.read(4)
    stream.seek(0)
    try:
        if head.startswith(GZIP):
            return _copied(gzip.GzipFile(fileobj=stream)), []
        if head == ZIP and zipfile.is_zipfile(stream):
            archive = zipfile.ZipFile(stream)
            if not set(_WORKBOOK_MEMBERS) & set(archive.namelist()):
                entry = _only_table(archive)
                check_bytes(entry.file_size, unpacked=True)
                return _copied(archive.open(entry)), [f"Read “{entry.filename}” from the zip file."]
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(
            "The packed file is damaged, cut short or protected by a password. Unpack it, or export it again."
        ) from None
    stream.seek(0)
    return stream, []


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    """Return the archive's one member that may be a table, and refuse an archive with more or none."""

    def is_table(path: str) -> bool:
        name = path.rsplit("/", 1)[-1].lower()
        return bool(name) and not name.startswith((".", "readme", "license")) and not name.endswith(_NOT_TABLES)

    tables = [entry for entry in archive.infolist() if is_table(entry.filename)]
    if len(tables) != 1:
        contents = quoted([entry.filename for entry in tables]) or "no table"
        raise InputError(f"The zip file holds {contents}. Unpack it, and give the files with the data.")
    return tables[0]


def _copied(source: IO[bytes] | gzip.GzipFile) -> BinaryIO:
    """Unpack into memory. The size is checked as it grows, since a packed file may understate it."""
    copy = io.BytesIO()
    for chunk in iter(lambda: source.read(_CHUNK), b""):
        check_bytes(copy.tell() + len(chunk), unpacked=True)
        copy.write(chunk)
    copy.seek(0)
    return copy
