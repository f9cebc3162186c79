"""Locate the cells of xlsx and ods sheets, and take out those far from the table."""

import io
import re
import zipfile
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from ..bounds import check_shape, most_rows
from .stray_cells import Cells, StrayCells, is_compact

_CHUNK = 1 << 22
_ROW = re.compile(rb'<row r="(\d+)"')
_COLUMN = re.compile(rb'<c r="([A-Z]+)')
_LONG_ROW = re.compile(rb'<c r="[A-Z]+(\d{5,})')


def _local(tag: str) -> str:
    return tag.rpartition(":")[2].rpartition("}")[2]


def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**k for k, letter in enumerate(reversed(letters.upper())))


def xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """The part of the archive that holds each sheet."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book = next((name for name in members if name.rpartition("/")[2] == "workbook.xml"), None)
    if book is None:
        return {}
    folder = book.removesuffix("workbook.xml")
    links = ElementTree.fromstring(archive.read(members[f"{folder}_rels/workbook.xml.rels"]))
    targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
    parts = {}
    for element in ElementTree.fromstring(archive.read(members[book])).iter():
        if _local(element.tag) == "sheet":
            target = targets.get({_local(key): value for key, value in element.items()}.get("id"), "")
            if part := members.get(folder + target) or members.get(target.lstrip("/")):
                parts[element.get("name", "")] = part
    return parts


def trim_xlsx(archive: zipfile.ZipFile, part: str) -> tuple[StrayCells, io.BytesIO | None]:
    """The verdict on one sheet, and a copy of the workbook if it had to change."""
    with archive.open(part) as stream:
        if _plainly_compact(stream):
            return StrayCells(), None
    with archive.open(part) as stream:
        verdict = _XlsxScan(stream).cells.judge()
    return verdict, _without(archive, part, verdict.drop, b"") if verdict.drop and not verdict.refusal else None


def _plainly_compact(stream: IO[bytes]) -> bool:
    """A quick look that settles sheets as spreadsheets write them. The size that a sheet declares may be wrong."""
    height = filled = 0
    letters: set[bytes] = set()
    rest = b""
    while chunk := stream.read(_CHUNK):
        text, mark, after = (rest + chunk).rpartition(b"<")
        rest, found = mark + after, _COLUMN.findall(text)
        if len(found) != text.count(b"<c ") + text.count(b"<c>") or len(rest) > _CHUNK:
            return False
        letters.update(found)
        height = max([height, *map(int, _ROW.findall(text)), *map(int, set(_LONG_ROW.findall(text)))])
        filled += text.count(b"</v>") + text.count(b"</is>")
    width = max((_column(name.decode()) for name in letters), default=0)
    if height * width <= filled:  # with no empty cells, these are the table's own ends
        check_shape(height, width)
    return bool(height and width) and is_compact(height, width, filled) and height <= most_rows(width)


class _XlsxScan:
    def __init__(self, stream: IO[bytes]) -> None:
        self.cells, self.parser = Cells(), expat.ParserCreate()
        self.row = self.column = self.start = 0
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.ParseFile(stream)

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        tag = _local(tag)
        if tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            self.column, self.start = self.column + 1, 0
            if place := re.fullmatch(r"([A-Za-z]+)(\d+)", attributes.get("r", "")):
                self.column, self.row = _column(place[1]), int(place[2])
        elif tag in ("v", "is") and not self.start:
            self.start = self.parser.CurrentByteIndex

    def _close(self, tag: str) -> None:
        if self.start and _local(tag) == "c":
            self.cells.add(self.row, self.column, self.start, self.parser.CurrentByteIndex)


def trim_ods(archive: zipfile.ZipFile) -> tuple[dict[str, StrayCells], io.BytesIO | None]:
    """The reader loads all the sheets at once, so a refused sheet is emptied."""
    with archive.open("content.xml") as stream:
        verdicts = {name: cells.judge() for name, cells in _OdsScan(stream).sheets}
    drop = [span for verdict in verdicts.values() for span in verdict.drop]
    return verdicts, _without(archive, "content.xml", drop, b"<table:table-cell/>") if drop else None


class _OdsScan:
    _CELLS = ("table:table-cell", "table:covered-table-cell")

    def __init__(self, stream: IO[bytes]) -> None:
        self.sheets: list[tuple[str, Cells]] = []
        self.parser = expat.ParserCreate()
        self.row = self.column = self.rows = self.copies = self.start = self.depth = 0
        self.parser.StartElementHandler, self.parser.EndElementHandler = self._open, self._close
        self.parser.ParseFile(stream)

    def _finish(self) -> None:
        """A cell ends where the next tag starts."""
        if self.start:
            self.sheets[-1][1].add(self.row, self.column, self.start, self.parser.CurrentByteIndex, self.copies)
            self.start = 0

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        if self.depth:
            self.depth += 1
            return
        self._finish()
        if tag in self._CELLS:
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.column, self.copies, self.depth = self.column + repeats, repeats * self.rows, 1
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.start = self.parser.CurrentByteIndex
        elif tag == "table:table-row":
            self.rows = int(attributes.get("table:number-rows-repeated", 1))
            self.row, self.column = self.row + self.rows, 0
        elif tag == "table:table":
            self.sheets.append((attributes.get("table:name", ""), Cells()))
            self.row = 0

    def _close(self, tag: str) -> None:
        if self.depth:
            self.depth -= 1
        else:
            self._finish()


def _without(archive: zipfile.ZipFile, part: str, spans: list[tuple[int, int]], filler: bytes) -> io.BytesIO:
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as out:
        for name in archive.namelist():
            with archive.open(name) as source, out.open(name, "w") as target:
                for start, stop in spans if name == part else ():
                    while source.tell() < start:
                        target.write(source.read(min(_CHUNK, start - source.tell())))
                    source.read(stop - start)
                    target.write(filler)
                while chunk := source.read(_CHUNK):
                    target.write(chunk)
    copy.seek(0)
    return copy
