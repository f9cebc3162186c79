"""Guess what each column of a table is for: a measurement, a subgroup, or a time or label."""

import re

import numpy as np
import pandas as pd

_GROUP_WORDS = r"sub ?-?groups?|groups?|lots?|batch(es)?|samples?|shifts?|runs?|wafers?|heats?|charge"
_LABEL_WORDS = (
    r"rows?|index|id|no|nr|num|number|obs|observation|serial|part|item|unit|piece|record|seq|sequence|"
    r"date|time|timestamp|datetime|day|week|month|year"
)
_NUMBERED = r"[ _.-]*(id|no|nr|num|number|#)?\.?"
_GROUP_NAME = re.compile(f"({_GROUP_WORDS}){_NUMBERED}", re.IGNORECASE)
_LABEL_NAME = re.compile(rf"({_LABEL_WORDS}){_NUMBERED}|#|.*[ _](id|no\.?|nr\.?|#)|unnamed: 0", re.IGNORECASE)
_HEAD = 2_000  # rows that settle most questions without a pass over a long column


def measurement_columns(frame: pd.DataFrame) -> list[object]:
    """The columns that hold numbers and are not row numbers, dates or subgroup labels."""
    return [name for j, name in enumerate(frame.columns) if _is_measurement(str(name), frame.iloc[:, j], j == 0)]


def _is_measurement(name: str, column: pd.Series, leading: bool) -> bool:
    if column.dtype.kind in "bmM" or isinstance(column.dtype, pd.CategoricalDtype):
        return False
    cells = column.iloc[:_HEAD].dropna()
    cells = cells if len(cells) else column.dropna().iloc[:_HEAD]
    values = pd.to_numeric(cells, errors="coerce").dropna().to_numpy(dtype=float)
    if 2 * len(values) <= len(cells):
        return False
    if not np.isfinite(values).all():
        return True
    steps = np.diff(values)
    whole = bool((values == np.round(values)).all())
    if _GROUP_NAME.fullmatch(name.strip()) or _LABEL_NAME.fullmatch(name.strip()):
        # "NO" may be nitric oxide and "time" a duration, so the values must look like labels too.
        counts_up = np.mean((steps >= 0) if len(steps) else 1) >= (0.7 if whole else 1)
        return not (counts_up or whole and _GROUP_NAME.fullmatch(name.strip()))
    if not whole or len(values) < (5 if leading and values[0] in (0, 1) else 10):
        return True
    counter = np.mean(steps == 1) >= 0.9 and (steps > 0).all()
    return not (counter or _numbers_equal_runs(values))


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
        return times[0] if times else None
    for name in others:
        head = frame[name].iloc[:_HEAD]
        plain_count = head.dtype.kind in "iuf" and (head.to_numpy() == np.arange(len(head)) + 1).all()
        if head.nunique() >= 0.9 * len(head) and not plain_count:
            return name
    return None
