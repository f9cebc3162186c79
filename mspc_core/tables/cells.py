"""Turn a column of cells into numbers, times or text, and keep account of what could not be read."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from .cell_text import text_of
from .columns import TIME_NAME
from .dates import RECENT_SERIAL_DAYS, SERIAL_DAYS, is_date, read_dates
from .numbers import OVERLOAD, Spelling, evident_mark, is_number, is_placeholder, spelling
from .offsets import with_zone
from .precedent import Precedent, likelier_mark
from .units import ratio_of

_SAMPLE = 400  # The cells that decide a column's kind and unit. More would be slower.
_DATE_NAME = re.compile(r"date|datum|date[ _/]?time|time[ _]?stamp", re.IGNORECASE)  # "Date/Time" or "time_stamp"


class Doubt(NamedTuple):
    """A guess that the user should check."""

    option: str  # The option of `read_table` that settles it.
    note: str  # What was assumed.


@dataclass
class Column:
    """A column's values, and all that was learnt or assumed in reading them."""

    values: pd.Series
    unreadable: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))  # The emptied cells' text, by row.
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    doubt: Doubt | None = None
    zone: str | None = None  # The time zone of a column of times.


@dataclass(frozen=True)
class Conventions:
    """What is known of how a file writes its numbers and dates. None means that it is not known."""

    decimal: str | None  # The decimal mark that the user chose.
    day_first: bool | None
    mark: str | None  # The decimal mark that the file shows.
    delimiter: str | None
    year_first: bool | None = None
    precedent: Precedent = field(default_factory=Precedent)


def kind_of(cells: pd.Series) -> str:
    """Return "number", "date" or "text" for a column, judged from an even sample of its cells."""
    if cells.dtype.kind in "iuf":
        return "number"
    if cells.dtype.kind == "M":
        return "date"
    if cells.dtype.kind == "b":
        return "text"
    sample = _even_sample(cells)
    numbers = sum(map(is_number, sample))
    dates = sum(map(is_date, sample))
    words = len(sample) - numbers - dates - sum(map(is_placeholder, sample))
    if dates > numbers + words:
        return "date"
    # One or two words over and over, such as "Shutdown", stand in for measurements.
    distinct_words = {cell for cell in sample if not is_number(cell) and not is_placeholder(cell)}
    if len(distinct_words) <= 2 and len({cell for cell in sample if is_number(cell)}) >= 5:
        return "number"
    return "number" if numbers >= words + dates else "text"


def _even_sample(cells: pd.Series) -> list[object]:
    """Return about `_SAMPLE` filled cells from all along the column. Only a sparse column is searched in full."""
    filled = cells.iloc[:: max(1, len(cells) // (25 * _SAMPLE))].dropna()
    if len(filled) < _SAMPLE:
        filled = cells.dropna()
    return [cell for cell in filled.iloc[:: max(1, len(filled) // _SAMPLE)] if text_of(cell)]


def read_column(name: str, cells: pd.Series, conventions: Conventions) -> Column:
    """Return a column's cells as numbers, times or text, with the same index."""
    kind = kind_of(cells)
    if cells.dtype.kind in "if" and _holds_serial_days(name, cells):
        days = pd.to_datetime(cells, unit="D", origin="1899-12-30")
        return Column(days.dt.round("s").dt.as_unit("us"))
    if cells.dtype.kind == "f":
        overloaded = np.abs(cells.to_numpy()) >= OVERLOAD
        if overloaded.any():
            return Column(cells.mask(overloaded), unreadable=cells[overloaded].astype(str))
        return Column(cells)
    if cells.dtype.kind in "iu":
        return Column(cells)
    if cells.dtype.kind == "M":
        return Column(cells.dt.as_unit("us"))
    if kind == "number":
        return _read_numbers(name, cells, conventions)
    if kind == "text":
        return Column(as_text(cells))
    return _read_times(name, cells, conventions)


def _holds_serial_days(name: str, cells: pd.Series) -> bool:
    """Return whether these numbers are a spreadsheet's dates, which count days from 1899-12-30.

    Under a name such as Time they could be seconds, unless they step by parts of a day.
    """
    if _DATE_NAME.fullmatch(name):
        return bool(cells.dropna().between(*SERIAL_DAYS).all())
    if not TIME_NAME.fullmatch(name) or cells.count() <= 2:
        return False
    if not cells.dropna().between(*RECENT_SERIAL_DAYS).all():
        return False
    # A logger's seconds step by whole milliseconds, and parts of a day do not.
    thousandths = 1000 * cells.dropna().diff().abs().median()
    return bool(0 < thousandths < 1000 and abs(thousandths - round(thousandths)) > 1e-3)


def as_text(cells: pd.Series) -> pd.Series:
    """Return the cells as text without surrounding spaces, and with NaN for those that are empty."""
    if isinstance(cells.dtype, pd.StringDtype):
        text = cells.str.strip()
        return text.mask(text == "")
    codes, distinct = pd.factorize(cells)
    # A missing cell has the code -1, which picks the NaN at the end.
    texts = np.array([text_of(cell) or np.nan for cell in distinct] + [np.nan], dtype=object)
    return pd.Series(texts[codes], index=cells.index)


def _read_times(name: str, cells: pd.Series, conventions: Conventions) -> Column:
    """Read a column of dates that are written as text."""
    # A long export gives each time once for every tag, so only the first of each run is parsed.
    starts_run = np.r_[True, np.asarray(cells.array[1:] != cells.array[:-1], dtype=bool)]
    run_of_row = np.cumsum(starts_run) - 1
    text = as_text(cells.iloc[np.flatnonzero(starts_run)])
    times, guessed_order = read_dates(text, conventions.day_first, conventions.year_first)
    unreadable_rows = np.flatnonzero((times.isna() & text.notna()).to_numpy()[run_of_row])
    zoned = with_zone(name, text, times)
    column = Column(
        values=zoned.times.take(run_of_row).set_axis(cells.index),
        unreadable=text.take(run_of_row[unreadable_rows]).set_axis(cells.index[unreadable_rows]),
        zone=zoned.zone,
    )
    if zoned.note:
        column.notes.append(zoned.note)
    if guessed_order is not None:
        note = f"The dates in “{name}” were read {guessed_order} first. They could be in another order."
        column.doubt = Doubt("day_first", note)
    return column


class _MarkChoice(NamedTuple):
    """The decimal mark that was chosen for a column, and the evidence for it."""

    mark: str
    ambiguous_text: str | None  # The first cell that can be read both ways, such as 1,234.
    is_settled: bool  # The user, the column or the rest of the file shows the mark.
    loaded: np.ndarray  # The study's earlier readings, if they were consulted.


def _read_numbers(name: str, cells: pd.Series, conventions: Conventions) -> Column:
    """Read a column of numbers of which some or all are written as text."""
    objects = cells.to_numpy(dtype=object)
    is_numeric = np.fromiter((type(cell) in (float, int) for cell in objects), bool, len(objects))
    values = np.full(len(objects), np.nan)
    values[is_numeric] = [cell if abs(cell) < OVERLOAD else np.nan for cell in objects[is_numeric]]

    # Each distinct text is parsed once. `spellings`, `ratios` and `numbers` have an entry for each of `texts`.
    text_rows = np.flatnonzero(np.isnan(values) & cells.notna().to_numpy())
    codes, texts = pd.factorize(np.array([text_of(cell) for cell in objects[text_rows]], dtype=object))
    spellings = [spelling(text) for text in texts]
    unit, ratios = _unit_and_ratios(cells, spellings, codes)
    spellings = [number if ratio > 0 else None for number, ratio in zip(spellings, ratios, strict=True)]

    grouped = [
        code for code, number in enumerate(spellings) if number and number.shows_mark and _is_grouped(texts[code])
    ]
    choice = _choose_mark(name, texts, spellings, grouped, conventions)
    for code in grouped:
        if texts[code].count(choice.mark) > 1:  # 4,213,555 is no number where the comma is the decimal mark.
            spellings[code] = None
    numbers = np.array([number.value(choice.mark) if number else np.nan for number in spellings])
    converted = np.flatnonzero((ratios > 0) & (ratios != 1)).tolist()
    for code in converted:
        numbers[code] = float(f"{numbers[code] * ratios[code]:.14g}")  # Rounding hides the error of the product.
    values[text_rows] = numbers[codes]

    is_unreadable = np.isnan(values[text_rows]) & (texts != "")[codes]
    column = Column(
        values=pd.Series(values, index=cells.index),
        unreadable=pd.Series(texts[codes[is_unreadable]], index=cells.index[text_rows[is_unreadable]]),
        unit=unit,
    )
    if converted:
        column.notes.append(f"In “{name}”, values such as “{texts[converted[0]]}” were converted to {unit}.")
    flagged = [text for text, number in zip(texts, spellings, strict=True) if number and number.flagged]
    if flagged:
        column.notes.append(f"In “{name}”, values such as “{flagged[0]}” were read without their mark.")
    if choice.ambiguous_text and not conventions.decimal:
        ambiguous = spellings[list(texts).index(choice.ambiguous_text)]
        if ambiguous:
            _report_ambiguity(name, column, ambiguous, choice)
    return column


def _unit_and_ratios(cells: pd.Series, spellings: list[Spelling | None], codes: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the unit that the column's cells carry, and the factor that converts each spelling to it.

    A cell in other units than its column is not the same kind of number, unless only the prefix differs. Its factor
    is NaN. `codes` gives the position in `spellings` of each cell that is text.
    """
    sample = (spellings[code] for code in codes[:_SAMPLE])
    unit_counts = Counter(number.unit for number in sample if number and number.unit)
    unit, uses = unit_counts.most_common(1)[0] if unit_counts else ("", 0)
    on_most_cells = 2 * uses >= min(_SAMPLE, cells.count())
    is_only_unit = len(unit_counts) == 1 and uses > 2
    if not (on_most_cells or is_only_unit):
        unit = ""
    # Percentages and bare numbers do not mix, since 0.5 could be 50%.
    same_units = ("%",) if unit == "%" and on_most_cells else ("", unit.strip("%"))

    def ratio(number: Spelling | None) -> float:
        if not number:
            return np.nan
        return 1 if number.unit in same_units else ratio_of(number.unit, unit)

    return unit, np.array([ratio(number) for number in spellings])


def _is_grouped(text: str) -> bool:
    """Return whether a mark comes twice, as in 4,213,555, so that it can only group the thousands."""
    return text.count(",") > 1 or text.count(".") > 1


def _choose_mark(
    name: str, texts: np.ndarray, spellings: list[Spelling | None], grouped: list[int], conventions: Conventions
) -> _MarkChoice:
    """Choose a column's decimal mark. `grouped` gives the positions of the texts that are like 4,213,555."""
    column_mark = conventions.decimal or evident_mark(spellings)
    if len(grouped) == 1 and not conventions.decimal:  # One such cell may be a slip, so it has no vote.
        others = (number for code, number in enumerate(spellings) if code != grouped[0])
        column_mark = evident_mark(others) or conventions.mark or column_mark
    ambiguous_texts = (text for text, number in zip(texts, spellings, strict=True) if number and number.ambiguous)
    ambiguous_text = next(ambiguous_texts, None)
    mark = column_mark or conventions.mark or _usual_mark(ambiguous_text, spellings, conventions.delimiter)

    has_file_mark = ambiguous_text and conventions.mark and conventions.mark in ambiguous_text
    is_settled = bool(column_mark or has_file_mark)
    loaded = conventions.precedent.readings(name) if ambiguous_text and not is_settled else np.empty(0)
    if len(loaded):
        both_ways = np.array([(number.point, number.comma) for number in spellings if number and number.ambiguous])
        with_point, with_comma = both_ways.T
        mark = likelier_mark(loaded, with_point, with_comma) or mark
    return _MarkChoice(mark, ambiguous_text, is_settled, loaded)


def _usual_mark(ambiguous_text: str | None, spellings: list[Spelling | None], delimiter: str | None) -> str:
    """Return the likelier decimal mark for a column in which every cell, like 1,234, can be read both ways."""
    if not ambiguous_text or "," not in ambiguous_text or delimiter == ",":
        return "."
    # Beside 987, the cell 1,234 is more likely a thousand than a fraction.
    has_hundreds = any(number and not number.ambiguous and 100 <= abs(number.value(".")) < 1000 for number in spellings)
    return "." if has_hundreds and delimiter != ";" else ","


def _report_ambiguity(name: str, column: Column, ambiguous: Spelling, choice: _MarkChoice) -> None:
    """Add a note or a doubt to the column about a cell that can be read both ways, unless its reading is clear."""
    value = ambiguous.value(choice.mark)
    if choice.is_settled and abs(value) <= 50 * np.nanmedian(np.abs(column.values.to_numpy())):
        return
    reading = f"In “{name}”, {choice.ambiguous_text} was read as {value:g}"
    if len(choice.loaded) and choice.loaded.min() <= value <= choice.loaded.max():
        column.notes.append(f"{reading}, like the loaded rows.")
        return
    alternative = ambiguous.value("," if choice.mark == "." else ".")
    column.doubt = Doubt("decimal", f"{reading}. It could mean {alternative:g}.")
