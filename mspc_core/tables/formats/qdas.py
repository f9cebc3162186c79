"""The Q-DAS ASCII transfer format (.dfq) that measuring machines write.

A line is a field, such as "K2002/3 Bore" for the name of characteristic 3, or one piece's values between separators.
"""

import codecs
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import BinaryIO

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, listing, quoted
from ..bounds import blocks_of_lines, check_rows, check_shape
from ..raw import RawTable
from ..specification import Specification

_NEXT_CHARACTERISTIC, _NEXT_FIELD = "\x0f", "\x14"
_FIELD = re.compile(r"K(\d{4})(?:/(\d{1,9}))?(?:/(\d{1,9}))?(?:/\d+)*(?:[ \t](.*))?", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d{1,40}\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)
_MOMENT = re.compile(
    r"(\d{1,4})([./-])(\d\d?)\2(\d{1,4})(?:[/ T]+(\d\d?)(?::(\d\d?))?(?::(\d\d?)(?:[.,](\d+))?)? ?(?:([ap])m?)?)?", re.I
)
_VALUE, _ATTRIBUTE, _TIME, _SAMPLE_SIZE, _DEFECTS = 1, 2, 4, 20, 21
_MEASURED = (_VALUE, _ATTRIBUTE, _TIME, 5, 6, 7, 8, 10, 11, 12)  # the order of the fields between separators
_COUNTED = (_SAMPLE_SIZE, _DEFECTS, 0, *_MEASURED[1:])
_COUNTED_TYPES = ("1", "5", "6")  # of K2004: an attribute, a type of error, an error log sheet
_CARRIED = (_TIME, 6, 7, 8, 10)  # between separators, these hold until they are given again
_LABELS = {6: "Batch", 7: "Cavity", 8: "Operator", 10: "Machine", 14: "Serial", 53: "Order"}
_FILLERS = ("255", "256")  # attributes of a value that only keeps a place
_SPARSEST = 1.5  # rows per value of the fullest characteristic; more allows more gaps, but may split pieces


@dataclass
class _Reading:
    line: int
    turn: int  # rises whenever the file goes back to an earlier characteristic
    fields: dict[int, str]


@dataclass
class _Characteristic:
    part: dict[int, str]
    shared: dict[int, str]  # fields given for all characteristics
    fields: dict[int, str] = field(default_factory=dict)
    readings: list[_Reading] = field(default_factory=list)

    def get(self, key: int) -> str:
        return self.fields.get(key) or self.shared.get(key, "")

    @property
    def part_name(self) -> str:
        return self.part.get(1001) or self.part.get(1002, "")


def recognises(head: bytes) -> bool:
    lines = [line for line in _decode(head, None).splitlines() if line.strip()][:3]
    starts = [re.match(r"K[0-8]\d{3}(/\d+)*( |$)", line) for line in lines]
    return len(lines) > 1 and all(starts) and bool(re.match(r"K(0100|0101|100[12]|200[12]|0001)\b", lines[0]))


def check_length(stream: BinaryIO) -> None:
    """Refuse too many rows before they are parsed, which takes many times the memory of their text."""
    value_lines = first_readings = 0
    for lines in blocks_of_lines(stream):
        value_lines += sum(not line.lstrip(b" \t\0").startswith(b"K") for line in lines if line.strip(b" \t\0"))
        first_readings += sum(line.startswith((b"K0001/1 ", b"K0001 ")) for line in lines)
        check_rows(value_lines + first_readings)


def read(data: bytes, encoding: str | None = None) -> RawTable:
    """A row for each measured piece and a column for each characteristic."""
    lines = re.split(r"\r\n|\r|\n", _decode(data, encoding).rstrip("\r\n\x1a"))
    parser = _Parser()
    for number, line in enumerate(lines, 1):
        parser.take(number, line.strip(" \t\ufeff"))
    parts: dict[int, list[_Characteristic]] = {}
    for item in parser.found:
        if item.readings:
            parts.setdefault(id(item.part), []).append(item)
    if not parts:
        raise InputError(
            "This Q-DAS file describes characteristics but holds no measured values. Export it as one .dfq file."
        )
    raw, starts = _table(list(parts.values()))
    if starts == sorted(set(starts)):
        raw.first_line, kept = starts[0], set(starts)
        raw.skipped = {n: "Q-DAS field" for n in range(starts[0], len(lines) + 1) if n not in kept}
    return raw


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


class _Parser:
    """Sorts each line's fields to their part, characteristic or reading."""

    def __init__(self) -> None:
        self.found: list[_Characteristic] = []
        self.turn = self.last = 0
        self._restart()

    def _restart(self) -> None:
        self.numbered: dict[int, _Characteristic] = {}
        self.parts: dict[int, dict[int, str]] = {1: {}}
        self.part = self.parts[1]
        self.shared: dict[int, str] = {}
        self.first = 1  # the characteristic that a line of values starts with
        self.latest: dict[int, _Reading] = {}  # of the piece being read

    def take(self, line: int, text: str) -> None:
        match = _FIELD.fullmatch(text)
        if not match:
            if text:
                self._values(line, text)
            return
        key, content = int(match[1]), match[4] or ""
        if key == 100 and self.numbered:  # files joined end to end
            self._restart()
        elif 1000 <= key < 2000:
            self._part(int(match[2] or 0), key, content.strip())
        elif key < 100 or 2000 <= key < 3000:
            cells = [(int(match[2]), content)] if match[2] else enumerate(content.split(_NEXT_CHARACTERISTIC), 1)
            for number, cell in cells:
                if key < 100:
                    self._reading(line, number, int(match[3] or 0), key, cell.strip())
                else:
                    (self._characteristic(number).fields if number else self.shared)[key] = cell.strip()

    def _part(self, number: int, key: int, content: str) -> None:
        if number and number not in self.parts and self.latest:
            self.first = max(self.numbered) + 1
        self.part = self.parts.setdefault(number, {}) if number else self.part
        self.part[key] = content

    def _characteristic(self, number: int) -> _Characteristic:
        if number not in self.numbered:
            check_shape(0, len(self.numbered) + 1)
            self.numbered[number] = _Characteristic(self.part, self.shared, {2001: str(number)})
            self.found.append(self.numbered[number])
        return self.numbered[number]

    def _add(self, line: int, number: int, fields: dict[int, str]) -> None:
        if number <= self.last:
            self.turn, self.latest = self.turn + 1, {}
        self.last, self.latest[number] = number, _Reading(line, self.turn, fields)
        self._characteristic(number).readings.append(self.latest[number])

    def _reading(self, line: int, number: int, position: int, key: int, cell: str) -> None:
        if not number:
            for other in list(self.numbered if position else self.latest):
                self._reading(line, other, position, key, cell)
            return
        readings = self._characteristic(number).readings
        if position > len(readings) + 1:
            raise InputError(
                f"Line {line:,} gives value {position:,} of characteristic {number}, which has only "
                f"{count(len(readings), 'value')} before it. Export the Q-DAS file again."
            )
        repeated = key in (_SAMPLE_SIZE, _DEFECTS) and (not readings or key in readings[-1].fields)
        if position > len(readings) or not position and (key == _VALUE or repeated):
            self._add(line, number, {key: cell})
        elif readings:
            readings[position - 1].fields[key] = cell

    def _values(self, line: int, text: str) -> None:
        cells = text.removesuffix(_NEXT_CHARACTERISTIC).split(_NEXT_CHARACTERISTIC)
        first = self.first if self.first + len(cells) - 1 <= len(self.numbered) else 1
        self.last = first
        for number, cell in enumerate(cells, first):
            item = self._characteristic(number)
            keys = _COUNTED if item.get(2004) in _COUNTED_TYPES else _MEASURED
            before = item.readings[-1].fields if item.readings else {}
            given = {key: part.strip() for key, part in zip(keys, cell.split(_NEXT_FIELD), strict=False) if part}
            self._add(line, number, {key: before[key] for key in _CARRIED if key in before} | given)


def _places(items: list[_Characteristic], notes: list[str]) -> list[list[int]]:
    """The row of each reading. A piece that lacks a characteristic must not shift the later ones."""
    sizes = {len(item.readings) for item in items}
    turns: list[list[tuple[object, int]]] = [[(r.turn, 0) for r in item.readings] for item in items]
    times: list[list[tuple[object, int]]] = []
    for item in items:
        seen: Counter[object] = Counter()
        times.append([])
        for reading in item.readings:
            moment = _moment(reading.fields.get(_TIME, ""))
            seen[moment] += 1
            times[-1].append((moment, seen[moment]))
    timed = all(isinstance(moment, datetime) for keys in times for moment, _ in keys)
    interleaved = len({key for keys in turns for key in keys}) < sum(map(len, turns)) - len(items) + 1
    for keys in [turns] * (interleaved or len(items) == 1) + [times] * timed:
        rows = {key: i for i, key in enumerate(sorted({key for own in keys for key in own}))}
        if len(rows) <= _SPARSEST * max(sizes) or keys is turns:
            return [[rows[key] for key in own] for own in keys]
    if len(sizes) > 1:
        notes.append(
            f"The characteristics have from {min(sizes):,} to {max(sizes):,} values, and share no times. They were "
            "paired in order; check that each row is one piece."
        )
    return [list(range(len(item.readings))) for item in items]


def _table(parts: list[list[_Characteristic]]) -> tuple[RawTable, list[int]]:
    """The parts follow each other. Returns the line on which each row starts, too."""
    several = len({items[0].part_name for items in parts}) > 1
    notes = ["Read as a Q-DAS file."]
    labels: dict[str, dict[int, object]] = {name: {} for name in ("Time", "Part no.", *_LABELS.values())}
    values: dict[str, dict[int, object]] = {}
    described: dict[str, _Characteristic] = {}
    invalid: Counter[str] = Counter()
    starts: dict[int, int] = {}
    for items in parts:
        offset, titles = len(starts), Counter(item.get(2002) for item in items)
        for item, rows, name in zip(items, _places(items, notes), _names(items, titles, several), strict=True):
            if name in described and _limits(described[name]) != _limits(item):
                notes.append(f"The tolerances of “{name}” change within the file. The last ones were kept.")
            described[name], cells = item, values.setdefault(name, {})
            for place, reading in zip(rows, item.readings, strict=True):
                row, fields = offset + place, reading.fields
                starts[row] = min(starts.get(row, reading.line), reading.line)
                attribute = fields.get(_ATTRIBUTE, "").lstrip("0")
                if attribute in _FILLERS:
                    continue
                text = fields.get(_VALUE) or fields.get(_DEFECTS)
                if attribute:
                    invalid[name] += 1
                elif text:
                    cells[row] = text if (number := _number(text)) is None else float(number)
                if fields.get(_TIME) and row not in labels["Time"]:
                    labels["Time"][row] = _moment(fields[_TIME])
                if several:
                    labels["Part no."][row] = item.part_name
                for key, label in _LABELS.items():
                    if (text := fields.get(key, "").removeprefix("#")) not in ("", "0"):
                        labels[label].setdefault(row, text)
    if several:
        names = list(dict.fromkeys(items[0].part_name for items in parts))
        notes.append(
            f"The file holds the parts {quoted(names)}, each with its own rows and columns. Chart one at a time."
        )
    if invalid:
        counts = listing(f"{number:,} in “{name}”" for name, number in invalid.items())
        notes.append(f"Values that the file marks as not valid count as empty: {counts}.")

    columns = [*((name, cells) for name, cells in labels.items() if cells), *values.items()]
    check_shape(len(starts), len(columns))
    rows = list(range(len(starts)))
    body = pd.DataFrame({j: pd.Series([cells.get(i, np.nan) for i in rows]) for j, (_, cells) in enumerate(columns)})
    first = len(columns) - len(values)
    units: list[object] = [*[None] * first, *(item.get(2142) for item in described.values())]
    raw = RawTable(body, [name for name, _ in columns], units, notes, labels=set(range(first)))
    for j, (name, item) in enumerate(described.items(), first):
        if (limits := _limits(item)) != (None, None, None):
            try:
                raw.specifications[j] = Specification(*limits)
            except InputError:
                notes.append(f"The tolerances of “{name}” were not kept, as the LSL is not below the USL.")
    return raw, [starts[i] for i in rows]


def _names(items: list[_Characteristic], titles: Counter[str], several: bool) -> list[str]:
    names: list[str] = []
    for item in items:
        title, number = item.get(2002), item.get(2001)
        name = title if title and titles[title] == 1 else f"{title or 'Characteristic'} {number}"
        name = f"{item.part_name} {name}".strip() if several else name
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names


def _limits(item: _Characteristic) -> tuple[float | None, float | None, float | None]:
    """Lower, upper and target. A limit of type 0 is absent, and one of type 2 is a natural bound, not a tolerance."""
    nominal = _number(item.get(2101))

    def limit(own: int, allowance: int, kind: int) -> float | None:
        value, offset = _number(item.get(own)), _number(item.get(allowance))
        if value is None and nominal is not None and offset is not None:
            value = nominal + offset
        return None if value is None or item.get(kind) in ("0", "2") else float(value)

    lower, upper = limit(2110, 2112, 2120), limit(2111, 2113, 2121)
    target = next((float(value) for value in (_number(item.get(2100)), nominal) if value is not None), None)
    if target is not None and (lower is not None and target < lower or upper is not None and target > upper):
        target = None  # a fit such as 20 +0.02/+0.04 is not aimed at its nominal
    return lower, upper, target


def _number(text: str) -> Decimal | None:
    text = text.replace(",", ".")
    return Decimal(text) if _NUMBER.fullmatch(text) else None


def _moment(text: str) -> datetime | str:
    """The mark gives the order: day.month.year, month/day/year or year-month-day. Anything else stays text."""
    if match := _MOMENT.fullmatch(text):
        a, b, c = int(match[1]), int(match[3]), int(match[4])
        year, month, day = (a, b, c) if match[2] == "-" or a > 31 else (c, b, a) if match[2] == "." else (c, a, b)
        year += 0 if year > 99 else 2000 if year < 69 else 1900
        hour, minute, second = (int(match[k] or 0) for k in (5, 6, 7))
        hour = hour % 12 + 12 * (match[9].lower() == "p") if match[9] else hour
        with suppress(ValueError):
            return datetime(year, month, day, hour, minute, second, int((match[8] or "").ljust(6, "0")[:6]))
    return text
