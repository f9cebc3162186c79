"""Guess what each column of a table is for: a measurement, a subgroup, or a time or label."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base.clock import clock_column
from .sequences import scatters, sequence_role
from .units import names_a_level

_NUMBERED = r"[ _.-]*(id|no|nr|num|number|#)?\.?"
_CODE_WORDS = r"sub ?-?groups?|groups?|lots?|batch(es)?|wafers?|machine|operator|order|cavity|station|tool|sn|serial"
_GROUP_WORDS = r"sub ?-?groups?|groups?|lots?|batch(es)?|wafers?|samples?|shifts?|runs?|heats?|charge"
_LABEL_WORDS = r"rows?|index|id|no|nr|num|number|obs|observation|part|item|unit|piece|record|seq|sequence"
_TIME_WORDS = r"(date|time|timestamp|datetime|elapsed|elapsed time|epoch|day|week|month|year)[ _]?([(\[].*|m?s|min|h)?"
_CODE_NAME = re.compile(f"({_CODE_WORDS}){_NUMBERED}", re.IGNORECASE)
_GROUP_NAME = re.compile(f"({_GROUP_WORDS}){_NUMBERED}", re.IGNORECASE)
_LABEL_NAME = re.compile(rf"({_LABEL_WORDS}){_NUMBERED}|{_TIME_WORDS}|#|.*[ _](id|no\.?|nr\.?|#)", re.IGNORECASE)
_CLOCK_WORDS = r"zeit|zeitstempel|temps|tiempo|tempo|tijd|tid|czas|čas|aika|время|时间|時間|시간"
TIME_NAME = re.compile(rf"{_TIME_WORDS}|(t|{_CLOCK_WORDS})[ _/]*[(\[]?(m?s|sec|min|h)[)\]]?|{_CLOCK_WORDS}", re.I)
_NUMBER_OF = re.compile(
    rf"\w*[ _.-](lot|batch|job){_NUMBERED}|job|"
    rf"(\w*[ _.-])?(job|wo|recipe|program|auftrag\w*|{_CODE_WORDS})[ _.-]*(id|no|nr|num|number|nummer|code|#)\.?",
    re.IGNORECASE,
)
_PER = re.compile(r"[ _]per[ _]", re.IGNORECASE)
_COUNT_NAME = re.compile(
    r"count|cnt|z(ä|ae|a)hler|compteur|contador|total|shots?|cycles?|strokes?|serial|hours|wh\b", re.I
)
_HEAD = 2_000  # rows that settle most questions without a pass over a long column


def measurement_columns(frame: pd.DataFrame, units: Mapping[str, str] | None = None) -> list[object]:
    """The columns that hold numbers and are not clocks, counters or labels."""
    return [name for name, role in zip(frame.columns, _roles(frame, units or {}), strict=True) if role == "measurement"]


def column_roles(frame: pd.DataFrame) -> dict[Any, str]:
    """For each column's name: "measurement", "time", "counter", "label" or "empty"."""
    return dict(zip(frame.columns, _roles(frame, {}), strict=True))


def _roles(frame: pd.DataFrame, units: Mapping[str, str]) -> list[str]:
    times = next((frame.iloc[:_HEAD, j].dropna() for j, dtype in enumerate(frame.dtypes) if dtype.kind == "M"), None)
    newest_first = times is not None and len(times) > 1 and bool(times.iloc[0] > times.iloc[-1])
    return [
        _role(str(name).strip(), units.get(name, ""), frame.iloc[:, j], j == 0, newest_first)
        for j, name in enumerate(frame.columns)
    ]


def _numbers(cells: pd.Series) -> np.ndarray:
    return pd.to_numeric(cells, errors="coerce").dropna().to_numpy(dtype=float)


def _role(name: str, unit: str, column: pd.Series, leading: bool, newest_first: bool) -> str:
    cells = column.iloc[:_HEAD].dropna()
    cells = cells if len(cells) else column.dropna().iloc[:_HEAD]
    if not len(cells):
        return "empty"
    if column.dtype.kind in "bmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return "time" if column.dtype.kind in "mM" else "label"
    values = _numbers(cells)
    if 2 * len(values) <= len(cells):
        return "label"
    if not np.isfinite(values).all():
        return "measurement"
    if role := _evident_role(name, values, leading):
        return "time" if TIME_NAME.fullmatch(name) or sequence_role(values, leading, newest_first) == "time" else role
    if names_a_level(name) or names_a_level(unit):
        return "measurement"
    hinted = leading or bool(_COUNT_NAME.search(name) or TIME_NAME.fullmatch(name))
    role = sequence_role(values, leading, newest_first, hinted)
    if len(column) > _HEAD and (role or np.mean(values[1:] == values[:-1]) > 0.99):
        values = _numbers(column)  # the top may be only a warm-up, or one long order
        role = sequence_role(values[np.isfinite(values)], leading, newest_first, hinted)
    return "time" if role and TIME_NAME.fullmatch(name) else role or "measurement"


def _evident_role(name: str, values: np.ndarray, leading: bool) -> str | None:
    """From a telling name that the values bear out, or from plain numbering."""
    steps = np.diff(values) if len(values) > 1 else np.ones(1)
    whole, repeats = bool((values == np.round(values)).all()), np.mean(steps == 0) >= 0.4
    words = _NUMBER_OF.fullmatch(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    # "Defects per lot" is a count, so a name that only ends in lot or batch needs values that hold.
    if words and whole and (not words[1] or repeats and not _PER.search(name) and not scatters(values)):
        return "label"
    named = _CODE_NAME.fullmatch(name) and (whole or repeats) or _GROUP_NAME.fullmatch(name) and whole and repeats
    if named and not scatters(values):
        return "label"
    if _GROUP_NAME.fullmatch(name) or _LABEL_NAME.fullmatch(name):
        # "NO" may be nitric oxide and "ID" an inner diameter, so the values must run one way too.
        against = min(np.mean(steps < 0), np.mean(steps > 0))
        if against <= (0.08 if whole else 0):
            return "counter" if whole and not repeats else "label"
    if TIME_NAME.fullmatch(name) and len(values) >= 10 and not repeats and (steps >= 0).all():
        return "time"
    if not whole or len(values) < (5 if leading and values[0] in (0, 1) else 10):
        return None
    step = np.median(steps)
    counter = step != 0 and np.mean(np.isclose(steps, step, rtol=1e-6, atol=0)) >= 0.9 and (steps * step > 0).all()
    return "counter" if counter and (leading or step == 1) else "label" if _numbers_equal_runs(values) else None


def _numbers_equal_runs(values: np.ndarray) -> bool:
    """1, 1, 1, 2, 2, 2, … or 1, 2, 3, 1, 2, 3, …"""
    steps = np.diff(values)
    if np.isin(steps, (0, 1)).all() and steps.sum() >= 3:
        return len(set(np.diff(np.flatnonzero(steps)))) == 1
    period = int(min(values.max(), len(values)))
    return 1 < period <= len(values) / 4 and bool((values == np.arange(len(values)) % period + 1).all())


def guess_subgroup(frame: pd.DataFrame, variables: tuple[str, ...]) -> str | None:
    """A column whose values come in short runs, as lot numbers do. A telling name wins."""
    found: list[tuple[bool, int, str]] = []
    for name in frame.columns:
        head = frame[name].iloc[:_HEAD]
        if _GROUP_NAME.fullmatch(str(name).strip()) and head.isna().mean() >= 0.4:
            head = head.ffill()  # merged cells
        if name in variables or head.isna().any() or head.dtype.kind == "b":
            continue
        codes = pd.factorize(head)[0]
        runs = np.diff(np.flatnonzero(np.r_[True, codes[1:] != codes[:-1], True]))
        named = bool(_GROUP_NAME.fullmatch(str(name).strip()))
        regular = np.mean(runs == np.median(runs)) >= 0.8 and codes.max() + 1 == len(runs)
        if len(runs) >= 3 and 2 <= np.median(runs) <= 50 and (named or regular):
            found.append((not named, len(found), name))
    return min(found)[2] if found else None


def guess_label(frame: pd.DataFrame, variables: tuple[str, ...], subgroup: object = None) -> str | None:
    """A column of times if there is one, otherwise one whose values tell the rows apart."""
    others = [name for name in frame.columns if name not in variables]
    times = [name for name in others if frame[name].dtype.kind == "M"]
    if times or subgroup is not None:
        return clock_column(frame[times])
    for name in others:
        head = frame[name].iloc[:_HEAD]
        plain_count = head.dtype.kind in "iuf" and (head.to_numpy() == np.arange(len(head)) + 1).all()
        if head.nunique() >= 0.9 * len(head) and not plain_count:
            return name
    return None
