"""Read the fields above a report's table, such as the part's serial number and the time at which it was measured."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...cell_text import text_of
from ...columns import TIME_NAME
from ...dates import is_date, is_time_of_day, read_clock, read_dates
from ...numbers import is_number
from ...offsets import with_zone
from ...origins import Origin
from ..draft import Draft, free_name
from ..words import SERIAL, says

_CELL_GAP = re.compile(r"\s{2,}|\t")  # Between the fields of "Part: 101   Operator: Ann".
# "Part: 101" or "SN=A7", but not the time in "Measured 06:30".
_NAME_AND_VALUE = re.compile(r"(?P<name>[^\W\d][^:=：]*?)\s*(?:[=：]|(?<!\d):|:\s)\s*(?P<value>.+)")
# "Report for part 101" or "Measured 2026-03-16 06:30". The value begins at the first word that has a digit.
_WORDS_AND_NUMBER = re.compile(r"(?P<name>\D+)\s(?P<value>\S*\d.*)")
_INTEGER = re.compile(r"0|[1-9]\d{0,14}")  # A number that loses no digit when it is kept as one, unlike "007".
_COMMENT_MARKS = "#/*'! "  # These may begin a line of a preamble.
_UNNAMED_TIME = "Time"


def fields_of(preamble: list[list[object]]) -> dict[str, str]:
    """Return the text of a preamble's fields by name. A value stands after its name, or under it."""
    rows = [_cells(row) for row in preamble]
    fields: dict[str, str] = {}
    while rows:
        row = rows.pop(0)
        if rows and _names_the_row_below(row, rows[0]):
            named = dict(zip(row, rows.pop(0), strict=False)).items()
            pairs = [(name, value) for name, value in named if name and value]
        else:
            pairs = list(_pairs_in_line(row))
        for name, value in pairs:
            fields[free_name(name.rstrip(":=： "), fields)] = value
    return fields


def _cells(row: list[object]) -> list[str]:
    """Return a line's cells as text, without a mark that makes the line a comment."""
    cells: list[str] = []
    for cell in row:
        pieces = _CELL_GAP.split(cell.strip()) if isinstance(cell, str) else [cell]
        cells += map(text_of, pieces)
    if cells:
        cells[0] = cells[0].lstrip(_COMMENT_MARKS)
    return cells


def _is_value(text: str) -> bool:
    """Return whether the text cannot be the name of a field."""
    return is_number(text) or is_date(text) or is_time_of_day(text)


def _names_the_row_below(row: list[str], below: list[str]) -> bool:
    """Return whether a row holds only names, and the next one their values."""
    names = [cell for cell in row if cell]
    values = [cell for cell in below if cell]
    if len(names) < 2 or not any(map(_is_value, values)) or any(map(_is_value, names)):
        return False
    if any(value and not name for name, value in zip([*row, *[""] * len(below)], below, strict=False)):
        return False
    if any(_NAME_AND_VALUE.fullmatch(name) for name in names):
        return False
    # In a line of pairs, every other cell is a name, and the cells between them are not.
    value_in_place_of_name = any(map(_is_value, values[::2])) and not is_time_of_day(values[-1])
    name_in_place_of_value = any(TIME_NAME.fullmatch(name) or says(SERIAL, name) for name in names[1::2])
    has_one_value_each = len(values) == len(names) > 2 and any(map(_is_value, values[::2]))
    return value_in_place_of_name or name_in_place_of_value or has_one_value_each


def _pairs_in_line(row: list[str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the value of each field in a line. A title has none."""
    cells = [cell for cell in row if cell]
    while cells:
        cell = cells.pop(0)
        has_own_value = _NAME_AND_VALUE.fullmatch(cell)
        if is_date(cell) or is_time_of_day(cell):
            yield _UNNAMED_TIME, cell
        elif has_own_value:
            yield has_own_value["name"], has_own_value["value"]
        elif cells and not _is_value(cell) and not _begins_field(cells[0]):
            yield cell, cells.pop(0)
        else:
            ends_in_number = _WORDS_AND_NUMBER.fullmatch(cell)
            if ends_in_number:
                yield ends_in_number["name"], ends_in_number["value"]


def _begins_field(cell: str) -> bool:
    """Return whether a cell is like "Lot:" or "Lot: 7", so that the field before it was left empty."""
    return not is_date(cell) and (cell.endswith((":", "：")) or ": " in cell)


def labels_of(draft: Draft, origins: tuple[Origin, ...]) -> pd.DataFrame:
    """Return a row for each file, with the fields of its preamble as times, whole numbers or text. Times come first."""
    texts = pd.DataFrame([fields_of(origin.preamble) for origin in origins], index=range(len(origins)), dtype=object)
    times = {}
    others = {}
    for name, cells in texts.items():
        filled = cells.dropna()
        if filled.map(is_date).mean() > 0.5:
            times[name] = _read_times(draft, cells, origins[0])
        elif not cells.hasnans and all(map(_INTEGER.fullmatch, filled)):
            others[name] = cells.astype(np.int64)
        else:
            others[name] = cells
    with_time_of_day = {name for name in times if ":" in texts[name].dropna().iloc[0]}
    with_time_of_day |= _add_times_of_day(times, others, list(texts.columns))
    # A date without a time of day is more often that of a drawing or a calibration.
    time_names = sorted(times, key=lambda name: (name != draft.plan.time, name not in with_time_of_day))
    return pd.DataFrame({name: times[name] for name in time_names} | others, index=texts.index)


def _are_whole_days(times: pd.Series) -> bool:
    return bool(times.dt.normalize().equals(times))


def _add_times_of_day(times: dict[str, pd.Series], others: dict[str, pd.Series], names: list[str]) -> set[str]:
    """Move each field with a time of day from `others` to the dates next to it among the `names`, and name those."""
    completed = set()
    for position, name in enumerate(names):
        if name not in others or not all(map(is_time_of_day, others[name].dropna())):
            continue
        neighbours = names[max(position - 1, 0) : position + 2]
        date_name = next((other for other in neighbours if other in times and _are_whole_days(times[other])), None)
        if date_name is not None:
            since_midnight = read_clock(others.pop(name)).fillna(pd.Timedelta(0))
            times[date_name] = (times[date_name] + since_midnight).dt.as_unit("us")
            completed.add(date_name)
    return completed


def _read_times(draft: Draft, cells: pd.Series, options: Origin) -> pd.Series:
    """Read a field of dates. One report seldom shows whether 03/04 is in March, so the plan remembers that."""
    day_first = draft.plan.day_first if options.day_first is None else options.day_first
    times, guessed_order = read_dates(cells, day_first, options.year_first)
    if times.isna().sum() > cells.isna().sum():
        unread = cells[times.isna() & cells.notna()].iloc[0]
        draft.steps.append(f"“{unread}” in “{cells.name}” could not be read as a time, and counts as empty.")
    if day_first is None and not options.year_first:
        _settle_date_order(draft, cells, times, guessed_order)
    zoned = with_zone(str(cells.name), cells, times)
    if zoned.note:
        draft.steps.append(zoned.note)
    return zoned.times


def _settle_date_order(draft: Draft, cells: pd.Series, times: pd.Series, guessed_order: str | None) -> None:
    """Record whether these dates begin with the day, if they show it. Ask if their order was only guessed."""
    row = cells.first_valid_index()
    if guessed_order is None:
        evidence = pd.DataFrame({"text": cells, "day": times.dt.day})[times.dt.day > 12]
        if len(evidence):
            numbers = re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}", evidence["text"].iloc[0])
            day = evidence["day"].iloc[0]
            if numbers and day in map(int, numbers.groups()):
                draft.settle(day_first=bool(int(numbers[1]) == day))
        return
    answers = {"day": ("The day", {"day_first": True}), "month": ("The month", {"day_first": False})}
    assumed = answers.pop(guessed_order, ("The year", {"day_first": None}))
    draft.settle(**assumed[1])
    draft.ask(f"What comes first in dates such as “{cells[row]}”?", assumed, *answers.values())
