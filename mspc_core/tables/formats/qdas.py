"""The Q-DAS ASCII transfer format (.dfq) that measuring machines write.

`qdas_parser` reads the characteristics and their readings. This module makes a table of them.
"""

import codecs
import re
from collections import Counter
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import listing, quoted
from ..bounds import blocks_of_lines, check_rows, check_shape
from ..raw import RawTable
from ..specification import Specification
from .encodings import likely_encodings
from .qdas_parser import ATTRIBUTE, CHARACTERISTIC_NUMBER, DEFECTS, TIME, VALUE, Characteristic, parse_characteristics

_ENCODING_BYTES = 65_536  # The start of a file, from which its encoding is guessed.
_FIELD_START = re.compile(r"K[0-8]\d{3}(/\d+)*( |$)")  # The start of "K2002/3 Bore".
_OPENING_FIELD = re.compile(r"K(0100|0101|100[12]|200[12]|0001)\b")  # A file's first line, such as "K0100 3".
_LINE_BREAK = re.compile(r"\r\n|\r|\n")  # As Windows, old Macs and Unix write it.
_NUMBER = re.compile(r"[-+]?(\d{1,40}\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)  # "10.02", ".5" or "1.002E+0001"
# "13.05.2025/08:30:15", "5/13/25/8:30pm" or "2025-05-13"
_TIMESTAMP = re.compile(
    r"(?P<first>\d{1,4})(?P<mark>[./-])(?P<middle>\d\d?)(?P=mark)(?P<last>\d{1,4})"
    r"(?:[/ T]+(?P<hour>\d\d?)(?::(?P<minute>\d\d?))?(?::(?P<second>\d\d?)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half_day>[ap])m?)?)?",
    re.IGNORECASE,
)

# The keys of a characteristic's fields.
_TITLE = 2002
_TARGET = 2100
_NOMINAL = 2101
_LOWER_LIMIT = 2110
_UPPER_LIMIT = 2111
_LOWER_ALLOWANCE = 2112  # An allowance is an offset from the nominal value.
_UPPER_ALLOWANCE = 2113
_LOWER_LIMIT_TYPE = 2120
_UPPER_LIMIT_TYPE = 2121
_UNIT = 2142

# The fields of a reading that become columns of labels, by key.
_LABELS = {6: "Batch", 7: "Cavity", 8: "Operator", 10: "Machine", 14: "Serial", 53: "Order"}
_FILLERS = ("255", "256")  # The attributes of a value that only keeps a place.
_SPARSEST = 1.5  # Rows per value of the fullest characteristic. More allows more gaps, but may split pieces.


class _Limits(NamedTuple):
    lower: float | None
    upper: float | None
    target: float | None


def recognises(head: bytes) -> bool:
    """Return whether a file with these first bytes is in the Q-DAS format."""
    lines = [line for line in _decode(head, None).splitlines() if line.strip()][:3]
    return len(lines) > 1 and all(map(_FIELD_START.match, lines)) and bool(_OPENING_FIELD.match(lines[0]))


def check_length(stream: BinaryIO) -> None:
    """Refuse too many rows before they are parsed, which takes many times the memory of their text."""
    value_lines = 0
    first_readings = 0
    for lines in blocks_of_lines(stream):
        value_lines += sum(not line.lstrip(b" \t\0").startswith(b"K") for line in lines if line.strip(b" \t\0"))
        first_readings += sum(line.startswith((b"K0001/1 ", b"K0001 ")) for line in lines)
        check_rows(value_lines + first_readings)


def read(data: bytes, encoding: str | None = None, usual_names: tuple[str, ...] = ()) -> RawTable:
    """Return a table with a row for each measured piece and a column for each characteristic.

    The `usual_names` of earlier files help to guess the encoding.
    """
    code_page = None if encoding else _other_code_page(data, usual_names)
    lines = _LINE_BREAK.split(_decode(data, encoding or code_page).rstrip("\r\n\x1a"))
    by_part: dict[int, list[Characteristic]] = {}
    for characteristic in parse_characteristics(lines):
        if characteristic.readings:
            by_part.setdefault(id(characteristic.part), []).append(characteristic)
    if not by_part:
        raise InputError(
            "This Q-DAS file describes characteristics but holds no measured values. Export it as one .dfq file."
        )
    builder = _TableBuilder(list(by_part.values()))
    raw = builder.raw_table()
    if code_page:
        raw.notes.insert(0, f"The file is not Unicode and was read as {code_page}. If names look wrong, change that.")
        raw.doubts.append("encoding")
    row_lines = [builder.first_lines[row] for row in range(len(builder.first_lines))]
    distinct_lines = set(row_lines)
    if row_lines == sorted(distinct_lines):  # Otherwise the rows do not follow the file's lines.
        raw.first_line = row_lines[0]
        later_lines = range(raw.first_line, len(lines) + 1)
        raw.skipped = {line: "Q-DAS field" for line in later_lines if line not in distinct_lines}
    return raw


def _other_code_page(data: bytes, usual_names: tuple[str, ...]) -> str | None:
    """Return the file's code page, or None if it is in Unicode or in the Western code page, as most are."""
    for candidate in likely_encodings(data[:_ENCODING_BYTES], usual_names):
        if candidate == "cp1252":
            break
        with suppress(UnicodeError):
            data.decode(candidate)
            return None if candidate.startswith("utf") else candidate
    return None


def _decode(data: bytes, encoding: str | None) -> str:
    if encoding:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError):
            raise InputError(f"The file cannot be read as {encoding}. Choose another encoding.") from None
    if data[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return data.decode("utf-16", errors="replace")
    with suppress(UnicodeError):
        return data.decode("utf-8-sig")
    return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


class _TableBuilder:
    """Puts the readings of each part into rows and columns. The parts' rows follow each other."""

    def __init__(self, parts: list[list[Characteristic]]) -> None:
        self.part_names = list(dict.fromkeys(characteristics[0].part_name for characteristics in parts))
        self.has_several_parts = len(self.part_names) > 1
        self.notes = ["Read as a Q-DAS file."]
        # The cells, by the column's name and then by row.
        self.labels: dict[str, dict[int, object]] = {name: {} for name in ("Time", "Part no.", *_LABELS.values())}
        self.values: dict[str, dict[int, object]] = {}
        self.characteristics: dict[str, Characteristic] = {}  # The latest one in each column of values.
        self.invalid_counts: Counter[str] = Counter()
        self.first_lines: dict[int, int] = {}  # The line on which each row starts.
        for characteristics in parts:
            self._add_part(characteristics)

    def _add_part(self, characteristics: list[Characteristic]) -> None:
        first_row = len(self.first_lines)
        rows_of_readings = _rows_of_readings(characteristics, self.notes)
        names = _column_names(characteristics, self.has_several_parts)
        for characteristic, rows, name in zip(characteristics, rows_of_readings, names, strict=True):
            if name in self.characteristics and _limits(self.characteristics[name]) != _limits(characteristic):
                self.notes.append(f"The tolerances of “{name}” change within the file. The last ones were kept.")
            self.characteristics[name] = characteristic
            self.values.setdefault(name, {})
            for row_in_part, reading in zip(rows, characteristic.readings, strict=True):
                row = first_row + row_in_part
                self.first_lines[row] = min(self.first_lines.get(row, reading.line), reading.line)
                self._add_reading(name, row, reading.fields)

    def _add_reading(self, name: str, row: int, fields: dict[int, str]) -> None:
        """Put a reading's value in its cell, and its other fields in the labels that its row does not have yet."""
        attribute = fields.get(ATTRIBUTE, "").lstrip("0")
        if attribute in _FILLERS:
            return
        text = fields.get(VALUE) or fields.get(DEFECTS)
        if attribute:
            self.invalid_counts[name] += 1
        elif text:
            number = _number(text)
            self.values[name][row] = text if number is None else float(number)
        if fields.get(TIME) and row not in self.labels["Time"]:
            self.labels["Time"][row] = _timestamp(fields[TIME])
        if self.has_several_parts:
            self.labels["Part no."][row] = self.characteristics[name].part_name
        for key, label_name in _LABELS.items():
            label = fields.get(key, "").removeprefix("#")
            if label not in ("", "0"):
                self.labels[label_name].setdefault(row, label)

    def raw_table(self) -> RawTable:
        """Return the table, with the columns of labels first."""
        notes = list(self.notes)
        if self.has_several_parts:
            notes.append(
                f"The file holds the parts {quoted(self.part_names)}, each with its own rows and columns. "
                "Chart one at a time."
            )
        if self.invalid_counts:
            counts = listing(f"{number:,} in “{name}”" for name, number in self.invalid_counts.items())
            notes.append(f"Values that the file marks as not valid count as empty: {counts}.")

        labels = {name: cells for name, cells in self.labels.items() if cells}
        columns = [*labels.values(), *self.values.values()]
        n_rows = len(self.first_lines)
        check_shape(n_rows, len(columns))
        series = [pd.Series([cells.get(row, np.nan) for row in range(n_rows)]) for cells in columns]
        units: list[object] = [None] * len(labels)
        units += [characteristic.get(_UNIT) for characteristic in self.characteristics.values()]

        specifications = {}
        for position, (name, characteristic) in enumerate(self.characteristics.items(), len(labels)):
            limits = _limits(characteristic)
            if limits == (None, None, None):
                continue
            try:
                specifications[position] = Specification(*limits)
            except InputError:
                notes.append(f"The tolerances of “{name}” were not kept, as the LSL is not below the USL.")
        return RawTable(
            body=pd.DataFrame(dict(enumerate(series))),
            header=[*labels, *self.values],
            units=units,
            notes=notes,
            specifications=specifications,
            labels=set(range(len(labels))),
        )


def _rows_of_readings(characteristics: list[Characteristic], notes: list[str]) -> list[list[int]]:
    """Return the row of each reading of each of a part's characteristics.

    A piece that lacks a characteristic must not shift the later ones. So readings are matched by their turn in the
    file, or else by their time, and only failing both by their order.
    """
    turns = [[reading.turn for reading in characteristic.readings] for characteristic in characteristics]
    sizes = [len(characteristic.readings) for characteristic in characteristics]
    # If the file gives one whole characteristic after another, each shares only one turn with the next.
    turns_if_not_interleaved = sum(sizes) - len(characteristics) + 1
    row_of_turn = _ranks(turns)
    if len(characteristics) == 1 or len(row_of_turn) < turns_if_not_interleaved:
        return _look_up(turns, row_of_turn)

    times = [_numbered_times(characteristic) for characteristic in characteristics]
    if all(isinstance(time, datetime) for keys in times for time, _ in keys):
        row_of_time = _ranks(times)
        if len(row_of_time) <= _SPARSEST * max(sizes):
            return _look_up(times, row_of_time)

    if min(sizes) != max(sizes):
        notes.append(
            f"The characteristics have from {min(sizes):,} to {max(sizes):,} values, and share no times. They were "
            "paired in order; check that each row is one piece."
        )
    return [list(range(size)) for size in sizes]


def _numbered_times(characteristic: Characteristic) -> list[tuple[datetime | str, int]]:
    """Return each reading's time, with a count that tells apart the readings that have the same time."""
    uses: Counter[datetime | str] = Counter()
    keys = []
    for reading in characteristic.readings:
        time = _timestamp(reading.fields.get(TIME, ""))
        uses[time] += 1
        keys.append((time, uses[time]))
    return keys


def _ranks(key_lists: list[list[Any]]) -> dict[Any, int]:
    """Return the position of each distinct key in sorted order."""
    distinct = {key for keys in key_lists for key in keys}
    return {key: rank for rank, key in enumerate(sorted(distinct))}


def _look_up(key_lists: list[list[Any]], row_of_key: dict[Any, int]) -> list[list[int]]:
    return [[row_of_key[key] for key in keys] for keys in key_lists]


def _column_names(characteristics: list[Characteristic], with_part_name: bool) -> list[str]:
    """Return a name for each of a part's characteristics: its title, with its number if that is needed."""
    title_uses = Counter(characteristic.get(_TITLE) for characteristic in characteristics)
    names: list[str] = []
    for characteristic in characteristics:
        name = characteristic.get(_TITLE)
        if not name or title_uses[name] > 1:
            name = f"{name or 'Characteristic'} {characteristic.get(CHARACTERISTIC_NUMBER)}"
        if with_part_name:
            name = f"{characteristic.part_name} {name}".strip()
        if name in names:
            name = f"{name} ({len(names) + 1})"
        names.append(name)
    return names


def _limits(characteristic: Characteristic) -> _Limits:
    """Return the characteristic's LSL, USL and target, each of which may be None."""
    nominal = _number(characteristic.get(_NOMINAL))

    def limit(limit_key: int, allowance_key: int, type_key: int) -> float | None:
        # A limit of type 0 is absent, and one of type 2 is a natural bound, not a tolerance.
        if characteristic.get(type_key) in ("0", "2"):
            return None
        value = _number(characteristic.get(limit_key))
        allowance = _number(characteristic.get(allowance_key))
        if value is None and nominal is not None and allowance is not None:
            value = nominal + allowance
        return None if value is None else float(value)

    lower = limit(_LOWER_LIMIT, _LOWER_ALLOWANCE, _LOWER_LIMIT_TYPE)
    upper = limit(_UPPER_LIMIT, _UPPER_ALLOWANCE, _UPPER_LIMIT_TYPE)
    written_target = _number(characteristic.get(_TARGET))
    if written_target is None:
        written_target = nominal
    if written_target is None:
        return _Limits(lower, upper, None)
    target = float(written_target)
    # A fit such as 20 +0.02/+0.04 is not aimed at its nominal value.
    is_outside = (lower is not None and target < lower) or (upper is not None and target > upper)
    return _Limits(lower, upper, None if is_outside else target)


def _number(text: str) -> Decimal | None:
    """Return the exact number, so that a nominal value and an allowance add without a rounding error."""
    text = text.replace(",", ".")
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def _timestamp(text: str) -> datetime | str:
    """Return the time that the text gives, or the text itself if it gives none.

    The mark in the date gives its order: day.month.year, month/day/year or year-month-day.
    """
    match = _TIMESTAMP.fullmatch(text)
    if not match:
        return text
    numbers = [int(match[name]) for name in ("first", "middle", "last")]
    if match["mark"] == "-" or numbers[0] > 31:
        year, month, day = numbers
    elif match["mark"] == ".":
        day, month, year = numbers
    else:
        month, day, year = numbers
    if year <= 99:
        year += 2000 if year < 69 else 1900
    hour = int(match["hour"] or 0)
    if match["half_day"]:
        hour %= 12
        if match["half_day"].lower() == "p":
            hour += 12
    microsecond = int((match["fraction"] or "").ljust(6, "0")[:6])
    try:
        return datetime(year, month, day, hour, int(match["minute"] or 0), int(match["second"] or 0), microsecond)
    except ValueError:
        return text
