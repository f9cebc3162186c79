"""Locate the cells of xlsx and ods sheets, and take out those far from the table."""

import io
import re
import shutil
import zipfile
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from ..bounds import check_shape, most_rows
from .stray_cells import FilledCells, Span, StrayCells, is_compact

_CHUNK = 1 << 22  # The bytes that are read at a time.
_ROW = re.compile(rb'<row r="(\d+)"')  # Takes 12 from <row r="12">.
_COLUMN = re.compile(rb'<c r="([A-Z]+)')  # Takes AB from <c r="AB12">.
_LONG_ROW = re.compile(rb'<c r="[A-Z]+(\d{5,})')  # Takes 50000 from <c r="A50000">, but no row below 10000.
_CELL_NAME = re.compile(r"(?P<column>[A-Za-z]+)(?P<row>\d+)")  # "AB12"


def _local_name(tag: str) -> str:
    """Return a tag without its namespace: "row" for "x:row" or "{…}row"."""
    return tag.rpartition(":")[2].rpartition("}")[2]


def _column_number(letters: str) -> int:
    """Return 1 for column A, and 28 for AB."""
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def xlsx_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the archive's member that holds each sheet, by the sheet's name. It is empty unless this is xlsx."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    workbook = next((name for name in members if name.split("/")[-1] == "workbook.xml"), None)
    if workbook is None:
        return {}
    folder = workbook.removesuffix("workbook.xml")
    # The workbook gives each sheet's id, and its file of relationships gives the path for each id.
    links = ElementTree.fromstring(archive.read(members[f"{folder}_rels/workbook.xml.rels"]))
    paths = {link.get("Id"): link.get("Target", "").lower() for link in links}
    parts = {}
    for element in ElementTree.fromstring(archive.read(members[workbook])).iter():
        if _local_name(element.tag) != "sheet":
            continue
        attributes = {_local_name(key): value for key, value in element.items()}
        path = paths.get(attributes.get("id"), "")
        part = members.get(folder + path) or members.get(path.lstrip("/"))
        if part:
            parts[element.get("name", "")] = part
    return parts


def trim_xlsx(archive: zipfile.ZipFile, part: str) -> tuple[StrayCells, io.BytesIO | None]:
    """Return the stray cells of the sheet in this member, and a copy of the workbook without them if one is needed."""
    with archive.open(part) as stream:
        if _is_plainly_compact(stream):
            return StrayCells(), None
    with archive.open(part) as stream:
        strays = _XlsxScan(stream).cells.find_strays()
    if strays.refusal or not strays.drop:
        return strays, None
    return strays, _copy_without(archive, part, strays.drop, filler=b"")


def _is_plainly_compact(stream: IO[bytes]) -> bool:
    """Return True if a quick search, without parsing the XML, shows that the sheet has no stray cells.

    This settles sheets as spreadsheets write them. The size that a sheet declares is not used, since it may be wrong.
    """
    height = 0
    n_filled = 0
    column_letters: set[bytes] = set()
    last_tag = b""  # It may be cut short, so it waits for the next chunk.
    for chunk in iter(lambda: stream.read(_CHUNK), b""):
        text, bracket, after = (last_tag + chunk).rpartition(b"<")
        last_tag = bracket + after
        letters = _COLUMN.findall(text)
        n_cells = text.count(b"<c ") + text.count(b"<c>")
        if len(letters) != n_cells or len(last_tag) > _CHUNK:
            return False
        column_letters.update(letters)
        row_numbers = [*_ROW.findall(text), *set(_LONG_ROW.findall(text))]
        height = max([height, *map(int, row_numbers)])
        n_filled += text.count(b"</v>") + text.count(b"</is>")  # Values, and inline strings.
    width = max((_column_number(name.decode()) for name in column_letters), default=0)
    if height * width <= n_filled:  # With no empty cells, these are the table's own ends.
        check_shape(height, width)
    return bool(height and width) and is_compact(height, width, n_filled) and height <= most_rows(width)


class _XlsxScan:
    """Parses one sheet of an xlsx workbook, and collects its filled cells in `cells`."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.cells = FilledCells()
        self.row = 0
        self.column = 0
        self.value_start = 0  # The byte at which the current cell's value starts, or 0 if it has none.
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start_element
        self.parser.EndElementHandler = self._end_element
        self.parser.ParseFile(stream)

    def _start_element(self, tag: str, attributes: dict[str, str]) -> None:
        # A row or a cell gives its place in "r". Without that, it follows the one before.
        tag = _local_name(tag)
        if tag == "row":
            self.row = int(attributes.get("r", self.row + 1))
            self.column = 0
        elif tag == "c":
            self.value_start = 0
            place = _CELL_NAME.fullmatch(attributes.get("r", ""))
            if place:
                self.column = _column_number(place["column"])
                self.row = int(place["row"])
            else:
                self.column += 1
        elif tag in ("v", "is") and not self.value_start:
            self.value_start = self.parser.CurrentByteIndex

    def _end_element(self, tag: str) -> None:
        if self.value_start and _local_name(tag) == "c":
            self.cells.add(self.row, self.column, self.value_start, self.parser.CurrentByteIndex)


def trim_ods(archive: zipfile.ZipFile) -> tuple[dict[str, StrayCells], io.BytesIO | None]:
    """Return each sheet's stray cells, and a copy of the workbook without them if there are any.

    The reader loads all the sheets at once, so a refused sheet is emptied.
    """
    with archive.open("content.xml") as stream:
        strays = {name: cells.find_strays() for name, cells in _OdsScan(stream).sheets}
    spans = [span for sheet_strays in strays.values() for span in sheet_strays.drop]
    if not spans:
        return strays, None
    return strays, _copy_without(archive, "content.xml", spans, filler=b"<table:table-cell/>")


class _OdsScan:
    """Parses an ods workbook, and collects each sheet's name and filled cells in `sheets`."""

    _CELL_TAGS = ("table:table-cell", "table:covered-table-cell")

    def __init__(self, stream: IO[bytes]) -> None:
        self.sheets: list[tuple[str, FilledCells]] = []
        self.row = 0
        self.column = 0
        self.row_repeats = 0
        self.copies = 0  # The number of cells that the current element stands for.
        self.cell_start = 0  # The byte at which the current cell starts, or 0 if it is empty.
        self.depth_in_cell = 0
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start_element
        self.parser.EndElementHandler = self._end_element
        self.parser.ParseFile(stream)

    def _finish_cell(self) -> None:
        """Record the previous cell if it was filled. It ends where the current tag starts."""
        if self.cell_start:
            _, cells = self.sheets[-1]
            cells.add(self.row, self.column, self.cell_start, self.parser.CurrentByteIndex, self.copies)
            self.cell_start = 0

    def _start_element(self, tag: str, attributes: dict[str, str]) -> None:
        if self.depth_in_cell:
            self.depth_in_cell += 1
            return
        self._finish_cell()
        if tag in self._CELL_TAGS:
            column_repeats = int(attributes.get("table:number-columns-repeated", 1))
            self.column += column_repeats
            self.copies = column_repeats * self.row_repeats
            self.depth_in_cell = 1
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self.cell_start = self.parser.CurrentByteIndex
        elif tag == "table:table-row":
            self.row_repeats = int(attributes.get("table:number-rows-repeated", 1))
            self.row += self.row_repeats
            self.column = 0
        elif tag == "table:table":
            self.sheets.append((attributes.get("table:name", ""), FilledCells()))
            self.row = 0

    def _end_element(self, tag: str) -> None:
        if self.depth_in_cell:
            self.depth_in_cell -= 1
        else:
            self._finish_cell()


def _copy_without(archive: zipfile.ZipFile, part: str, spans: list[Span], filler: bytes) -> io.BytesIO:
    """Return a copy of the archive in which `filler` replaces each of these spans of the member `part`."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new_archive:
        for name in archive.namelist():
            with archive.open(name) as source, new_archive.open(name, "w") as target:
                if name == part:
                    for start, stop in spans:
                        while source.tell() < start:
                            target.write(source.read(min(_CHUNK, start - source.tell())))
                        source.read(stop - start)
                        target.write(filler)
                shutil.copyfileobj(source, target, _CHUNK)
    copy.seek(0)
    return copy
