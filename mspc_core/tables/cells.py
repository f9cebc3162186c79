"""Turn a column of cells into numbers, times or text, and keep account of what could not be read."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from .columns import TIME_NAME
from .dates import is_date, read_dates
from .layout import text_of
from .numbers import OVERLOAD, Spelling, evident_mark, is_number, is_stray, spelling
from .offsets import with_zone
from .precedent import Precedent, likelier_mark
from .units import ratio_of

_SAMPLE = 400
_DATE_NAME = re.compile(r"date|datum|date[ _/]?time|time[ _]?stamp", re.IGNORECASE)


@dataclass
class Column:
    values: pd.Series
    unreadable: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))  # the text, by row
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    doubt: tuple[str, str] | None = None  # the option that settles it, and what was assumed
    zone: str | None = None  # of a column of times


@dataclass(frozen=True)
class Conventions:
    decimal: str | None  # as the user says
    day_first: bool | None
    mark: str | None  # as the file shows
    delimiter: str | None
    year_first: bool | None = None
    precedent: Precedent = field(default_factory=Precedent)


def kind_of(cells: pd.Series) -> str:
    """ "number", "date" or "text", from an even sample of the cells."""
    if cells.dtype.kind in "iuf":
        return "number"
    if cells.dtype.kind in "bM":
        return "date" if cells.dtype.kind == "M" else "text"
    filled = cells.iloc[:: max(1, len(cells) // (25 * _SAMPLE))].dropna()
    filled = filled if len(filled) >= _SAMPLE else cells.dropna()
    sample = [cell for cell in filled.iloc[:: max(1, len(filled) // _SAMPLE)] if text_of(cell)]
    numbers, dates = sum(map(is_number, sample)), sum(map(is_date, sample))
    words = len(sample) - numbers - dates - sum(map(is_stray, sample))
    if dates > numbers + words:
        return "date"
    # One or two words over and over, such as "Shutdown", stand in for measurements.
    states = len({cell for cell in sample if not is_number(cell) and not is_stray(cell)}) <= 2
    stands_in = states and len({cell for cell in sample if is_number(cell)}) >= 5
    return "number" if stands_in or numbers >= words + dates and (numbers or not words) else "text"


def read_column(name: str, cells: pd.Series, conventions: Conventions) -> Column:
    kind = kind_of(cells)
    if cells.dtype.kind in "if" and _holds_serial_days(name, cells):
        days = pd.to_datetime(cells, unit="D", origin="1899-12-30")
        return Column(days.dt.round("s").dt.as_unit("us"))
    if cells.dtype.kind == "f":
        wild = np.abs(cells.to_numpy()) >= OVERLOAD
        return Column(cells.mask(wild), cells[wild].astype(str)) if wild.any() else Column(cells)
    if cells.dtype.kind in "iuM":
        return Column(cells.dt.as_unit("us") if kind == "date" else cells)
    if kind == "number":
        return _numbers(name, cells, conventions)
    if kind == "text":
        return Column(as_text(cells))
    # A long export gives each time once for every tag, so only the first of each run is parsed.
    begins = np.r_[True, np.asarray(cells.array[1:] != cells.array[:-1], dtype=bool)]
    heads, runs = np.flatnonzero(begins), np.cumsum(begins) - 1
    text = as_text(cells.iloc[heads])
    times, guess = read_dates(text, conventions.day_first, conventions.year_first)
    lost = np.flatnonzero((times.isna() & text.notna()).to_numpy()[runs])
    zoned = with_zone(name, text, times)
    column = Column(zoned.times.take(runs).set_axis(cells.index), text.take(runs[lost]).set_axis(cells.index[lost]))
    column.zone = zoned.zone
    if zoned.note:
        column.notes.append(zoned.note)
    if guess is not None:
        column.doubt = "day_first", f"The dates in “{name}” were read {guess} first. They could be in another order."
    return column


def _holds_serial_days(name: str, cells: pd.Series) -> bool:
    """A spreadsheet's dates. Under a name such as Time they could be seconds, unless they step by parts of a day."""
    if _DATE_NAME.fullmatch(name):
        return bool(cells.dropna().between(25_000, 75_000).all())
    if not (TIME_NAME.fullmatch(name) and cells.count() > 2 and cells.dropna().between(36_500, 55_000).all()):
        return False
    step = 1000 * cells.dropna().diff().abs().median()
    return bool(0 < step < 1000 and abs(step - round(step)) > 1e-3)  # a logger's seconds step by whole milliseconds


def as_text(cells: pd.Series) -> pd.Series:
    if isinstance(cells.dtype, pd.StringDtype):
        text = cells.str.strip()
        return text.mask(text == "")
    codes, distinct = pd.factorize(cells)
    tidy = np.array([text_of(cell) or np.nan for cell in distinct] + [np.nan], dtype=object)
    return pd.Series(tidy[codes], index=cells.index)


def _numbers(name: str, cells: pd.Series, conventions: Conventions) -> Column:
    found = cells.to_numpy(dtype=object)
    ready = np.fromiter((type(cell) in (float, int) for cell in found), bool, len(found))
    values = np.full(len(found), np.nan)
    values[ready] = [cell if abs(cell) < OVERLOAD else np.nan for cell in found[ready]]
    rest = np.flatnonzero(np.isnan(values) & cells.notna().to_numpy())
    codes, texts = pd.factorize(np.array([text_of(cell) for cell in found[rest]], dtype=object))
    spellings = [spelling(text) for text in texts]

    # A cell in other units than its column is not the same kind of number, unless only the prefix differs.
    units = Counter(s.unit for code in codes[:_SAMPLE] if (s := spellings[code]) and s.unit)
    unit, marked = units.most_common(1)[0] if units else ("", 0)
    unit = unit if 2 * marked >= min(_SAMPLE, cells.count()) or len(units) == 1 and marked > 2 else ""
    allowed = (unit,) if unit == "%" and 2 * marked >= min(_SAMPLE, cells.count()) else ("", unit.strip("%"))
    ratios = np.array([np.nan if not s else 1 if s.unit in allowed else ratio_of(s.unit, unit) for s in spellings])
    spellings = [s if ratio > 0 else None for s, ratio in zip(spellings, ratios, strict=True)]

    own_mark = conventions.decimal or evident_mark(spellings)
    grouped = [k for k, s in enumerate(spellings) if s and None in (s.point, s.comma) and _is_grouped(texts[k])]
    if len(grouped) == 1 and not conventions.decimal:  # one such cell may be a slip, so it has no vote
        own_mark = evident_mark(s for k, s in enumerate(spellings) if k != grouped[0]) or conventions.mark or own_mark
    doubtful = next((text for text, s in zip(texts, spellings, strict=True) if s and s.ambiguous), None)
    mark = own_mark or conventions.mark or _usual_mark(doubtful, spellings, conventions.delimiter)
    is_settled = bool(own_mark or doubtful and conventions.mark and conventions.mark in doubtful)
    loaded = conventions.precedent.readings(name) if doubtful and not is_settled else np.empty(0)
    if len(loaded):
        both_ways = np.array([(s.point, s.comma) for s in spellings if s and s.ambiguous])
        mark = likelier_mark(loaded, both_ways[:, 0], both_ways[:, 1]) or mark
    for k in grouped:  # 4,213,555 is no number where the comma is the decimal mark
        spellings[k] = None if texts[k].count(mark) > 1 else spellings[k]
    numbers = np.array([s.value(mark) if s else np.nan for s in spellings])
    for k in (converted := np.flatnonzero((ratios > 0) & (ratios != 1)).tolist()):
        numbers[k] = float(f"{numbers[k] * ratios[k]:.14g}")
    values[rest] = numbers[codes]
    lost = np.isnan(values[rest]) & (texts != "")[codes]
    column = Column(
        pd.Series(values, index=cells.index),
        pd.Series(texts[codes[lost]], index=cells.index[rest[lost]]),
        unit,
    )
    for k in converted[:1]:
        column.notes.append(f"In “{name}”, values such as “{texts[k]}” were converted to {unit}.")
    for text in [text for text, s in zip(texts, spellings, strict=True) if s and s.flagged][:1]:
        column.notes.append(f"In “{name}”, values such as “{text}” were read without their mark.")
    reading = spellings[list(texts).index(doubtful)] if doubtful else None
    if doubtful and reading and not conventions.decimal:
        other = reading.value("," if mark == "." else ".")
        if is_settled and abs(reading.value(mark)) <= 50 * np.nanmedian(np.abs(values)):
            return column
        if len(loaded) and loaded.min() <= reading.value(mark) <= loaded.max():
            column.notes.append(f"In “{name}”, {doubtful} was read as {reading.value(mark):g}, like the loaded rows.")
            return column
        column.doubt = (
            "decimal",
            f"In “{name}”, {doubtful} was read as {reading.value(mark):g}. It could mean {other:g}.",
        )
    return column


def _is_grouped(text: str) -> bool:
    return text.count(",") > 1 or text.count(".") > 1


def _usual_mark(doubtful: str | None, spellings: list[Spelling | None], delimiter: str | None) -> str:
    """For a column in which every cell, like 1,234, can be read both ways."""
    if not doubtful or "," not in doubtful or delimiter == ",":
        return "."
    hundreds = any(s and not s.ambiguous and 100 <= abs(s.value(".")) < 1000 for s in spellings)
    return "." if hundreds and delimiter != ";" else ","
