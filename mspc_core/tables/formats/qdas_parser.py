"""Parse the lines of a Q-DAS file into characteristics and their readings.

A line is a field, such as "K2002/3 Bore" for the name of characteristic 3, or one piece's values between separators.
The number after K is the field's key. Keys below 100 describe a reading, those from 1000 a part (a type of product),
and those from 2000 a characteristic (a variable).
"""

import re
from dataclasses import dataclass, field

from ...base.errors import InputError
from ...base.phrases import count
from ..bounds import check_shape

# The keys of a reading's fields.
VALUE = 1
ATTRIBUTE = 2  # Anything but 0 says that the value is not valid.
TIME = 4
_SAMPLE_SIZE = 20
DEFECTS = 21

_CHARACTERISTIC_COUNT = 100  # The key with which a file begins.
_PART_KEYS = range(1000, 2000)
_PART_NUMBER = 1001
_PART_NAME = 1002
_CHARACTERISTIC_KEYS = range(2000, 3000)
CHARACTERISTIC_NUMBER = 2001
_CHARACTERISTIC_TYPE = 2004
_COUNTED_TYPES = ("1", "5", "6")  # An attribute, a type of error, and an error log sheet.

# A line of values has a cell for each characteristic, and each cell has its fields in a fixed order.
_NEXT_CHARACTERISTIC = "\x0f"
_NEXT_FIELD = "\x14"
_MEASURED_ORDER = (VALUE, ATTRIBUTE, TIME, 5, 6, 7, 8, 10, 11, 12)
_COUNTED_ORDER = (_SAMPLE_SIZE, DEFECTS, 0, *_MEASURED_ORDER[1:])
_CARRIED = (TIME, 6, 7, 8, 10)  # In lines of values, these fields hold until they are given again.

# "K0001/3/12 10.02" has key 1, for characteristic number 3, at position 12 among its readings.
_FIELD = re.compile(
    r"K(?P<key>\d{4})(?:/(?P<number>\d{1,9}))?(?:/(?P<position>\d{1,9}))?(?:/\d+)*(?:[ \t](?P<content>.*))?", re.ASCII
)


@dataclass
class QdasValue:
    """One value of a characteristic, with its time, batch and other fields by key."""

    line: int
    turn: int  # This rises whenever the file goes back to an earlier characteristic, as it does for the next piece.
    fields: dict[int, str]


@dataclass
class Characteristic:
    """One variable, with its fields by key and its readings in order."""

    part: dict[int, str]  # The fields of its part. All the characteristics of a part share this dictionary.
    shared: dict[int, str]  # The fields that were given for all characteristics.
    fields: dict[int, str] = field(default_factory=dict)
    readings: list[QdasValue] = field(default_factory=list)

    def get(self, key: int) -> str:
        """Return the field with this key, or "" if the file does not give it."""
        return self.fields.get(key) or self.shared.get(key, "")

    @property
    def part_name(self) -> str:
        """The number of its part or, failing that, the part's name."""
        return self.part.get(_PART_NUMBER) or self.part.get(_PART_NAME, "")


def parse_characteristics(lines: list[str]) -> list[Characteristic]:
    """Return the characteristics that these lines describe, in order of appearance."""
    parser = _Parser()
    for line_number, text in enumerate(lines, 1):
        parser.read_line(line_number, text.strip(" \t\ufeff"))
    return parser.characteristics


class _Parser:
    """Sorts each line's fields to their part, characteristic or reading.

    Throughout, `line` is a line's number and `number` is a characteristic's, with 0 for all of them.
    """

    def __init__(self) -> None:
        self.characteristics: list[Characteristic] = []
        self.turn = 0
        self.last_number = 0  # The characteristic of the latest reading.
        self._start_file()

    def _start_file(self) -> None:
        self.by_number: dict[int, Characteristic] = {}
        self.parts: dict[int, dict[int, str]] = {1: {}}
        self.part = self.parts[1]
        self.shared: dict[int, str] = {}
        self.first_number = 1  # The characteristic that a line of values starts with.
        self.current_piece: dict[int, QdasValue] = {}  # Its readings so far, by characteristic.

    def read_line(self, line: int, text: str) -> None:
        match = _FIELD.fullmatch(text)
        if not match:
            if text:
                self._read_values(line, text)
            return
        key = int(match["key"])
        content = match["content"] or ""
        if key == _CHARACTERISTIC_COUNT and self.by_number:  # Files were joined end to end.
            self._start_file()
        elif key in _PART_KEYS:
            self._set_part_field(int(match["number"] or 0), key, content.strip())
        elif key < 100:
            position = int(match["position"] or 0)
            for number, cell in _numbered_cells(match["number"], content):
                self._set_reading_field(line, number, position, key, cell.strip())
        elif key in _CHARACTERISTIC_KEYS:
            for number, cell in _numbered_cells(match["number"], content):
                fields = self._characteristic(number).fields if number else self.shared
                fields[key] = cell.strip()

    def _set_part_field(self, part_number: int, key: int, content: str) -> None:
        """Set a field of the part with this number, or of the current part if the number is 0."""
        if part_number:
            if part_number not in self.parts and self.current_piece:
                self.first_number = max(self.by_number) + 1
            self.part = self.parts.setdefault(part_number, {})
        self.part[key] = content

    def _characteristic(self, number: int) -> Characteristic:
        """Return the characteristic with this number, and add it to the current part if it is new."""
        if number not in self.by_number:
            check_shape(0, len(self.by_number) + 1)
            self.by_number[number] = Characteristic(self.part, self.shared, {CHARACTERISTIC_NUMBER: str(number)})
            self.characteristics.append(self.by_number[number])
        return self.by_number[number]

    def _add_reading(self, line: int, number: int, fields: dict[int, str]) -> None:
        if number <= self.last_number:
            self.turn += 1
            self.current_piece = {}
        self.last_number = number
        reading = QdasValue(line, self.turn, fields)
        self.current_piece[number] = reading
        self._characteristic(number).readings.append(reading)

    def _set_reading_field(self, line: int, number: int, position: int, key: int, cell: str) -> None:
        """Set a field of the reading at `position`, from 1. With 0, it is the latest reading or a new one."""
        if not number:
            numbers = list(self.by_number if position else self.current_piece)
            for other_number in numbers:
                self._set_reading_field(line, other_number, position, key, cell)
            return
        readings = self._characteristic(number).readings
        if position > len(readings) + 1:
            raise InputError(
                f"Line {line:,} gives value {position:,} of characteristic {number}, which has only "
                f"{count(len(readings), 'value')} before it. Export the Q-DAS file again."
            )
        if position:
            starts_reading = position > len(readings)
        elif key in (_SAMPLE_SIZE, DEFECTS):
            starts_reading = not readings or key in readings[-1].fields
        else:
            starts_reading = key == VALUE
        if starts_reading:
            self._add_reading(line, number, {key: cell})
        elif readings:
            readings[position - 1].fields[key] = cell

    def _read_values(self, line: int, text: str) -> None:
        """Read a line that holds one piece's values between separators."""
        cells = text.removesuffix(_NEXT_CHARACTERISTIC).split(_NEXT_CHARACTERISTIC)
        fits_latest_part = self.first_number + len(cells) - 1 <= len(self.by_number)
        first_number = self.first_number if fits_latest_part else 1
        self.last_number = first_number  # This makes the first cell start a new turn.
        for number, cell in enumerate(cells, first_number):
            characteristic = self._characteristic(number)
            keys = _COUNTED_ORDER if characteristic.get(_CHARACTERISTIC_TYPE) in _COUNTED_TYPES else _MEASURED_ORDER
            previous = characteristic.readings[-1].fields if characteristic.readings else {}
            fields = {key: previous[key] for key in _CARRIED if key in previous}
            for key, content in zip(keys, cell.split(_NEXT_FIELD), strict=False):
                if content:
                    fields[key] = content.strip()
            self._add_reading(line, number, fields)


def _numbered_cells(number: str | None, content: str) -> list[tuple[int, str]]:
    """Return a field's content by characteristic. A field without a number has a cell for each, between separators."""
    if number:
        return [(int(number), content)]
    return list(enumerate(content.split(_NEXT_CHARACTERISTIC), 1))
