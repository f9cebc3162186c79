"""Guess what each column of a table is for: a measurement, a subgroup, or a time or label."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base.clock import clock_column
from .sequences import scatters, sequence_role
from .units import names_a_level

# What may follow a word in the name of an identifier: " no.", "_id", " #" or nothing.
_NUMBERED = r"[ _.-]*(id|no|nr|num|number|#)?\.?"
_CODE_WORDS = r"sub ?-?groups?|groups?|lots?|batch(es)?|wafers?|machine|operator|order|cavity|station|tool|sn|serial"
_GROUP_WORDS = r"sub ?-?groups?|groups?|lots?|batch(es)?|wafers?|samples?|shifts?|runs?|heats?|charge"
_LABEL_WORDS = r"rows?|index|id|no|nr|num|number|obs|observation|part|item|unit|piece|record|seq|sequence"
_TIME_WORDS = r"(date|time|timestamp|datetime|elapsed|elapsed time|epoch|day|week|month|year)[ _]?([(\[].*|m?s|min|h)?"
# A column of codes: "Machine", "Lot no." or "cavity_id".
_CODE_NAME = re.compile(f"({_CODE_WORDS}){_NUMBERED}", re.IGNORECASE)
# A column that may name subgroups: "Sample", "Sub-group" or "Heat #".
_GROUP_NAME = re.compile(f"({_GROUP_WORDS}){_NUMBERED}", re.IGNORECASE)
# A column that may identify rows: "Index", "Part no.", "Time (s)", "#" or "coil_id".
_LABEL_NAME = re.compile(rf"({_LABEL_WORDS}){_NUMBERED}|{_TIME_WORDS}|#|.*[ _](id|no\.?|nr\.?|#)", re.IGNORECASE)
_CLOCK_WORDS = r"zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|시간"
# A column of times: "Timestamp", "Elapsed time [min]", "t/s" or "Zeit".
TIME_NAME = re.compile(rf"{_TIME_WORDS}|(t|{_CLOCK_WORDS})[ _/]*[(\[]?(m?s|sec|min|h)[)\]]?|{_CLOCK_WORDS}", re.I)
# The number of a job or a thing: "Job", "Recipe code" or "Work order no.". A name such as "Resin lot" matches too,
# and only then is the group "lot" set.
_NUMBER_OF = re.compile(
    rf"\w*[ _.-](?P<lot>lot|batch|job){_NUMBERED}|job|"
    rf"(\w*[ _.-])?(job|wo|recipe|program|auftrag\w*|{_CODE_WORDS})[ _.-]*(id|no|nr|num|number|nummer|code|#)\.?",
    re.IGNORECASE,
)
_PER = re.compile(r"[ _]per[ _]", re.IGNORECASE)  # Within "Defects per lot".
CAMEL_CASE_GAP = re.compile(r"(?<=[a-z])(?=[A-Z])")  # Between the words of "OrderNo".
# Within the name of a running total: "Shot count", "Zähler" or "Energy kWh".
_COUNT_NAME = re.compile(
    r"count|cnt|z(ä|ae|a)hler|compteur|contador|total|shots?|cycles?|strokes?|serial|hours|wh\b", re.I
)
_HEAD = 2_000  # These first rows settle most questions without a pass over a long column.


def measurement_columns(frame: pd.DataFrame, units: Mapping[str, str] | None = None) -> list[object]:
    """Return the names of the columns that hold numbers and are not clocks, counters or labels."""
    roles = _roles(frame, units or {})
    return [name for name, role in zip(frame.columns, roles, strict=True) if role == "measurement"]


def column_roles(frame: pd.DataFrame) -> dict[Any, str]:
    """Return each column's role by its name: "measurement", "time", "counter", "label" or "empty"."""
    return dict(zip(frame.columns, _roles(frame, {}), strict=True))


def _roles(frame: pd.DataFrame, units: Mapping[str, str]) -> list[str]:
    newest_first = _is_newest_first(frame)
    return [
        _role(str(name).strip(), units.get(name, ""), frame.iloc[:, position], position == 0, newest_first)
        for position, name in enumerate(frame.columns)
    ]


def _is_newest_first(frame: pd.DataFrame) -> bool:
    """Return whether the first column of times, if there is one, runs backwards."""
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "M":
            times = frame.iloc[:_HEAD, position].dropna()
            return len(times) > 1 and bool(times.iloc[0] > times.iloc[-1])
    return False


def _numbers(cells: pd.Series) -> np.ndarray:
    return pd.to_numeric(cells, errors="coerce").dropna().to_numpy(dtype=float)


def _role(name: str, unit: str, column: pd.Series, is_first: bool, newest_first: bool) -> str:
    """Return one column's role. `is_first` says that it is the table's first column, where a clock is most likely."""
    cells = column.iloc[:_HEAD].dropna()
    if not len(cells):
        cells = column.dropna().iloc[:_HEAD]
    if not len(cells):
        return "empty"
    if column.dtype.kind in "mM":
        return "time"
    if column.dtype.kind == "b" or isinstance(column.dtype, pd.CategoricalDtype):
        return "label"
    values = _numbers(cells)
    if 2 * len(values) <= len(cells):
        return "label"
    if not np.isfinite(values).all():
        return "measurement"

    has_time_name = bool(TIME_NAME.fullmatch(name))
    role = _role_from_name(name, values) or _role_from_numbering(values, is_first)
    if role:
        is_time = has_time_name or sequence_role(values, is_first, newest_first) == "time"
        return "time" if is_time else role
    if names_a_level(name) or names_a_level(unit):
        return "measurement"

    hinted = is_first or has_time_name or bool(_COUNT_NAME.search(name))
    role = sequence_role(values, is_first, newest_first, hinted)
    hardly_changes = np.count_nonzero(np.diff(values)) < 0.01 * (len(values) - 1)
    if len(column) > _HEAD and (role or hardly_changes):
        # The first rows may be only a warm-up, or one long order, so the whole column decides.
        values = _numbers(column)
        role = sequence_role(values[np.isfinite(values)], is_first, newest_first, hinted)
    if not role:
        return "measurement"
    return "time" if has_time_name else role


def _is_whole(values: np.ndarray) -> bool:
    return bool((values == np.round(values)).all())


def _role_from_name(name: str, values: np.ndarray) -> str | None:
    """Return the role that the name suggests, if the values bear it out."""
    steps = np.diff(values) if len(values) > 1 else np.ones(1)
    whole = _is_whole(values)
    repeats = np.mean(steps == 0) >= 0.4
    number_of = _NUMBER_OF.fullmatch(CAMEL_CASE_GAP.sub(" ", name))
    if number_of and whole:
        if not number_of["lot"]:
            return "label"
        # "Defects per lot" is a count, so a name that only ends in lot or batch needs values that repeat.
        if repeats and not _PER.search(name) and not scatters(values):
            return "label"
    is_code = _CODE_NAME.fullmatch(name) and (whole or repeats)
    is_group = _GROUP_NAME.fullmatch(name) and whole and repeats
    if (is_code or is_group) and not scatters(values):
        return "label"
    if _GROUP_NAME.fullmatch(name) or _LABEL_NAME.fullmatch(name):
        # "NO" may be nitric oxide and "ID" an inner diameter, so the values must run one way too.
        share_of_reversals = min(np.mean(steps < 0), np.mean(steps > 0))
        if share_of_reversals <= (0.08 if whole else 0):
            return "counter" if whole and not repeats else "label"
    if TIME_NAME.fullmatch(name) and len(values) >= 10 and not repeats and (steps >= 0).all():
        return "time"
    return None


def _role_from_numbering(values: np.ndarray, is_first: bool) -> str | None:
    """Return "counter" if the values plainly number the rows, or "label" if they number subgroups."""
    fewest_values = 5 if is_first and values[0] in (0, 1) else 10
    if not _is_whole(values) or len(values) < fewest_values:
        return None
    steps = np.diff(values)
    step = np.median(steps)
    is_regular = step != 0 and np.mean(np.isclose(steps, step, rtol=1e-6, atol=0)) >= 0.9
    if is_regular and (steps * step > 0).all() and (is_first or step == 1):
        return "counter"
    return "label" if _numbers_equal_runs(values) else None


def _numbers_equal_runs(values: np.ndarray) -> bool:
    """Return whether the values run as 1, 1, 1, 2, 2, 2, … or as 1, 2, 3, 1, 2, 3, …"""
    steps = np.diff(values)
    if np.isin(steps, (0, 1)).all() and steps.sum() >= 3:
        run_lengths = np.diff(np.flatnonzero(steps))
        return len(set(run_lengths)) == 1
    period = int(min(values.max(), len(values)))
    return 1 < period <= len(values) / 4 and bool((values == np.arange(len(values)) % period + 1).all())


def guess_subgroup(frame: pd.DataFrame, variables: tuple[str, ...]) -> str | None:
    """Return a column whose values come in short runs, as lot numbers do, or None. A telling name is preferred."""
    by_name: list[str] = []
    by_pattern: list[str] = []
    for name in frame.columns:
        head = frame[name].iloc[:_HEAD]
        has_group_name = _GROUP_NAME.fullmatch(str(name).strip())
        if has_group_name and head.isna().mean() >= 0.4:
            head = head.ffill()  # A merged cell has its value only in its first row.
        if name in variables or head.isna().any() or head.dtype.kind == "b":
            continue
        codes, distinct = pd.factorize(head)
        run_edges = np.flatnonzero(np.r_[True, codes[1:] != codes[:-1], True])
        run_lengths = np.diff(run_edges)
        usual_length = np.median(run_lengths)
        if len(run_lengths) < 3 or not 2 <= usual_length <= 50:
            continue
        if has_group_name:
            by_name.append(name)
        elif np.mean(run_lengths == usual_length) >= 0.8 and len(distinct) == len(run_lengths):
            by_pattern.append(name)
    candidates = by_name + by_pattern
    return candidates[0] if candidates else None


def guess_label(frame: pd.DataFrame, variables: tuple[str, ...], subgroup: object = None) -> str | None:
    """Return the column that best names the points: one of times, or else one whose values tell the rows apart.

    With a `subgroup`, only a column of times is chosen.
    """
    others = [name for name in frame.columns if name not in variables]
    times = [name for name in others if frame[name].dtype.kind == "M"]
    if times or subgroup is not None:
        return clock_column(frame[times])
    for name in others:
        head = frame[name].iloc[:_HEAD]
        is_row_number = head.dtype.kind in "iuf" and (head.to_numpy() == np.arange(len(head)) + 1).all()
        if head.nunique() >= 0.9 * len(head) and not is_row_number:
            return name
    return None
