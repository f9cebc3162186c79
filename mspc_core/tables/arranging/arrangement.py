"""The choices that arrange a table, in a form that can be saved."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...base.errors import InputError
from ...base.inputs import check_choice, check_whole
from .time_pieces import PIECES

ROLES = ("measurement", "label", "time")
SHAPES = ("wide", "long", "transposed", "across", "clocks", "reports")
_CHOICES = {
    "shape": SHAPES,
    "order": ("keep", "sort", "reverse"),
    "repeats": ("keep", "first", "last"),
    "span": ("shared", "all"),
}
_LONGEST_SECONDS = 1e10  # This is three centuries, which still fit in 64 bits as microseconds.


@dataclass(frozen=True)
class Arrangement:
    """How `arrange` treats a table. None means "decide from the file". `Arrangement(**json)` restores a saved one.

    Parameters
    ----------
    shape
        "wide" (a row per item), "long" (a line per reading), "transposed" (parts across columns),
        "across" (a subgroup across columns), "clocks" (a time column per tag) or "reports" (a file per part).
    key, tag, value
        A long table's columns: the time or part number ("" if it has none), the variable's name, and the reading.
    time, order
        The column that orders the rows, and whether to "keep", "sort" or "reverse" them.
    missing_codes
        Numbers that stand for no value. Empty for none.
    quality
        Pairs of a quality column and the column that it judges, or "" for the whole row.
    grid, grid_offset
        Seconds between the rows of the time grid (0 for no grid), and how long after the round time each falls.
    hold
        How long a value may be carried forward: in seconds, or in rows if there are no times. 0 for never.
    keep_column, keep_values
        Keep only the rows in which this column has one of these values. "7" matches 7.0.
    keep_from, keep_to
        Keep only this period, ends included. ISO times; a date alone stands for its whole day.
    keep_first
        Keep only so many of the rows that remain.
    repeats
        When a tag has several values for one key: "keep" each in a row of its own, or take the "first" or "last".
    span
        Whether a grid covers the period "shared" by all tags, or "all" readings.
    leave_out
        Columns that are not to be variables.
    tags
        The variables of the earlier file. A tag that is absent from this one gets an empty column.
    tag_holds
        Pairs of a tag and its own hold. They apply while `hold` is the longest of them.
    found_codes, found_quality
        What was found rather than chosen. While `missing_codes` or `quality` equals it, each file is judged anew.
    tag_parts
        The columns that together name a variable, such as a machine and a parameter. Empty if `tag` alone does.
    doubtful_codes
        Numbers that an earlier file seemed to use for no value. They are asked about until `missing_codes` is chosen.
    ordinary_codes
        Pairs of a column and a code that is an ordinary reading in it, and is kept there. Unless this is None, a code
        is also kept in any other column whose readings lie around it.
    lost_decimals, usual_sizes
        Pairs of a column and the number of decimals whose point a spreadsheet dropped (0 if its numbers are right),
        and pairs of that column and the size of its usual reading.
    roles
        Pairs of a column and its role: "measurement", "label" (kept, but not charted) or "time" (the clock).
        A column that the table lacks is passed over. The numbers that were found to be labels are added.
    time_pieces
        Pairs of a column and the piece of the time stamp that it holds, such as "year" or "hhmm". Empty for none.
    limits
        For reports: the specifications that are known, each as a name, LSL, USL and target. A name's last one applies.
    day_first
        For reports: whether 03/04 in a preamble is the third of April, unless `read_table` was told.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> mspc.Arrangement(shape="long", missing_codes=[-9999]).missing_codes
    (-9999.0,)
    """

    shape: str | None = None
    key: str | None = None
    tag: str | None = None
    value: str | None = None
    time: str | None = None
    order: str | None = None
    missing_codes: tuple[float, ...] | None = None
    quality: tuple[tuple[str, str], ...] | None = None
    grid: float | None = None
    hold: float | None = None
    keep_column: str | None = None
    keep_values: tuple[str, ...] | None = None
    keep_from: str | None = None
    keep_to: str | None = None
    keep_first: int | None = None
    repeats: str | None = None
    span: str | None = None
    grid_offset: float | None = None
    leave_out: tuple[str, ...] | None = None
    tags: tuple[str, ...] | None = None
    tag_holds: tuple[tuple[str, float], ...] | None = None
    found_codes: tuple[float, ...] | None = None
    found_quality: tuple[tuple[str, str], ...] | None = None
    tag_parts: tuple[str, ...] | None = None
    doubtful_codes: tuple[float, ...] | None = None
    ordinary_codes: tuple[tuple[str, float], ...] | None = None
    lost_decimals: tuple[tuple[str, int], ...] | None = None
    usual_sizes: tuple[tuple[str, float], ...] | None = None
    roles: tuple[tuple[str, str], ...] | None = None
    time_pieces: tuple[tuple[str, str], ...] | None = None
    limits: tuple[tuple[str, float | None, float | None, float | None], ...] | None = None
    day_first: bool | None = None

    def __post_init__(self) -> None:
        for names, check in _CHECKS.items():
            for name in names:
                given = getattr(self, name)
                if given is not None:
                    object.__setattr__(self, name, check(name, given))
        if self.keep_from and self.keep_to and pd.Timestamp(self.keep_from) > period_end(self.keep_to):
            raise InputError(f"The period starts at {self.keep_from}, after its end at {self.keep_to}. Swap them.")


def period_end(text: str) -> pd.Timestamp:
    """Return the last moment of a period that runs up to `text`. A date alone stands for its whole day."""
    whole_day = len(text) <= len("2025-01-31")
    return pd.Timestamp(text) + pd.Timedelta(86_400_000_000 - 1 if whole_day else 0, "us")


# A check takes a field's name and its given value. It returns the value to store, or raises an InputError.
Check = Callable[[str, Any], Any]


def _one_of(choices: tuple[str, ...]) -> Check:
    """Return a check for a value that is one of the `choices`."""

    def checked(name: str, given: Any) -> str:
        check_choice(name, given, choices)
        return str(given)

    return checked


def _text(name: str, given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(f"{name} must name a column as text, not {given!r}.")
    return given


def _number(name: str, given: Any) -> float:
    if isinstance(given, bool) or not isinstance(given, numbers.Real) or not math.isfinite(given):
        raise InputError(f"{name} takes finite numbers, not {given!r}.")
    return float(given)


def _seconds(name: str, given: Any) -> float:
    if not 0 <= _number(name, given) <= _LONGEST_SECONDS:
        raise InputError(f"{name} must be from 0 to {_LONGEST_SECONDS:,.0f} seconds, not {given!r}.")
    return float(given)


def _cell(name: str, given: Any) -> str:
    if not isinstance(given, str | numbers.Real):
        raise InputError(f"{name} takes text or numbers, not {given!r}.")
    return str(given)


def _moment(name: str, given: Any) -> str:
    text = str(given).strip()
    moment = pd.to_datetime(text, format="ISO8601", errors="coerce")
    if pd.isna(moment) or moment.tzinfo is not None or len(text) < len("20250131") or not text[0].isdigit():
        raise InputError(f"“{given}” is not a time for {name}. Write it as in 2026-03-04 14:00, without a time zone.")
    return text


def _list_of(check: Check) -> Check:
    """Return a check for a list whose items each pass `check`."""

    def checked(name: str, given: Any) -> tuple[Any, ...]:
        if not isinstance(given, list | tuple):
            raise InputError(f"{name} must be a list, not {given!r}.")
        return tuple(check(name, item) for item in given)

    return checked


def _pair_with(second: Check) -> Check:
    """Return a check for a pair of a column name and a value that passes `second`."""

    def checked(name: str, given: Any) -> tuple[str, Any]:
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise InputError(f"{name} must be a list of pairs, and {given!r} is not a pair.")
        return _text(name, given[0]), second(name, given[1])

    return checked


def _named_limits(name: str, given: Any) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple) or len(given) != 4:
        raise InputError(f"{name} must list a name, an LSL, a USL and a target for each variable, not {given!r}.")
    variable, *limits = given
    return _text(name, variable), *(None if limit is None else _number(name, limit) for limit in limits)


def _flag(name: str, given: Any) -> bool:
    if not isinstance(given, bool):
        raise InputError(f"{name} must be True or False, not {given!r}.")
    return given


_CHECKS: dict[tuple[str, ...], Check] = {
    **{(name,): _one_of(choices) for name, choices in _CHOICES.items()},
    ("key", "tag", "value", "time", "keep_column"): _text,
    ("missing_codes", "found_codes", "doubtful_codes"): _list_of(_number),
    ("ordinary_codes", "usual_sizes"): _list_of(_pair_with(_number)),
    ("lost_decimals",): _list_of(_pair_with(lambda name, given: check_whole(name, given, 0))),
    ("quality", "found_quality"): _list_of(_pair_with(_text)),
    ("grid", "grid_offset", "hold"): _seconds,
    ("keep_values",): _list_of(_cell),
    ("keep_from", "keep_to"): _moment,
    ("keep_first",): lambda name, given: check_whole(name, given, 1),
    ("leave_out", "tags", "tag_parts"): _list_of(_text),
    ("tag_holds",): _list_of(_pair_with(_seconds)),
    ("roles",): _list_of(_pair_with(_one_of(ROLES))),
    ("time_pieces",): _list_of(_pair_with(_one_of(PIECES))),
    ("limits",): _list_of(_named_limits),
    ("day_first",): _flag,
}
