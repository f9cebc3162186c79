"""Empty the readings that a quality column marks as bad.

"Bad" may also be an inspector's verdict on a part, and to empty that would hide the fault. So a mark is followed
without asking only where it is plainly about the signal.

A quality column is paired with its "target": the variable that it judges, or "" for the whole row.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.phrases import count, quoted
from .draft import VOID, Certainty, Draft, label_text
from .words import ALARM, BAD, FAILED_SIGNAL, GOOD, QUALITY, UNSURE, bare, says

_MOST_MARKS = 12  # A quality column has at most so many different marks.
_SAMPLE = 500  # About so many cells are enough to rule most columns out.
_OPC_GOOD = 192
_OPC_CODES = (*range(0, 32, 4), *range(64, 92, 4), 192, 216)  # The OPC quality codes: bad, uncertain, and good.


class _BadMarks(NamedTuple):
    """A mask of the rows that a quality column marks as bad, and the marks that do so."""

    rows: np.ndarray
    marks: list[str]


def empty_bad_readings(draft: Draft) -> None:
    """Follow the quality columns that were chosen or are certain, and ask about the doubtful ones."""
    plan = draft.plan
    if plan.quality is not None and plan.quality != plan.found_quality:
        _follow(draft, list(plan.quality), chosen=True)
        return
    columns = set(draft.frame.columns)
    earlier = {name: target for name, target in plan.quality or () if {name, target} - {""} <= columns}
    targets = {name: _judged_column(draft, name) for name in _candidates(draft)} | earlier
    accepted = []
    doubtful = []
    for name, target in targets.items():
        certainty = _marks_failed_signal(draft, name, target)
        if certainty is Certainty.DOUBTFUL:
            doubtful.append((name, target))
        elif certainty is Certainty.CERTAIN or name in earlier:
            accepted.append((name, target))
    if accepted:
        pairs = list(dict.fromkeys([*(plan.quality or ()), *accepted]))
        draft.settle(quality=pairs, found_quality=pairs)
    if doubtful:
        names = [name for name, _ in doubtful]
        rows = np.flatnonzero(np.any([_bad_marks(draft.frame[name]).rows for name in names], axis=0))
        draft.ask(
            f"Marks in {quoted(names)} set {count(len(rows), 'row')} apart. Are those readings real?",
            ("Real: keep them", {"quality": tuple(accepted), "found_quality": None}),
            ("The signal failed: empty them", {"quality": (*accepted, *doubtful), "found_quality": None}),
            rows=rows,
        )
    _follow(draft, accepted, chosen=False)


def _follow(draft: Draft, pairs: list[tuple[str, str]], chosen: bool) -> None:
    """Void the readings that these quality columns mark. Unless the user has `chosen` them, they must be certain."""
    coded = [name for name, _ in pairs if name in draft.variables]
    if coded:
        draft.variables = [name for name in draft.variables if name not in coded]
        draft.steps.append(f"Taken for quality codes, not measurements: {quoted(coded)}.")
    for name, target in pairs:
        bad, marks = _bad_marks(draft.column(name))
        if not bad.any():
            continue
        if not chosen and _marks_failed_signal(draft, name, target) is not Certainty.CERTAIN:
            continue
        for variable in _judged_variables(draft, target):
            values = draft.numbers(variable)
            rows = np.flatnonzero(bad & (values > VOID))
            marked = zip(values[rows], draft.frame[name].iloc[rows], strict=True)
            draft.record_emptied(variable, rows, [f"{value:.12g}, marked {mark}" for value, mark in marked])
            draft.void(variable, bad)
        if target:
            emptied = f"{count(bad.sum(), 'reading')} of “{target}”"
        else:
            emptied = f"the readings in {count(bad.sum(), 'row')}"
        draft.steps.append(f"Marked {quoted(marks)} in “{name}”, and emptied: {emptied}.")


def _judged_variables(draft: Draft, target: str) -> list[str]:
    return [target] if target else draft.variables


def holds_opc_codes(cells: pd.Series) -> bool:
    """Return whether every cell is an OPC quality code, and at least one is the code for a good reading."""
    return cells.dtype.kind in "iuf" and bool(cells.dropna().isin(_OPC_CODES).all() and (cells == _OPC_GOOD).any())


def _candidates(draft: Draft) -> list[str]:
    """Return the columns that may hold quality marks: labels with few values, and numbers that look like codes."""
    plan = draft.plan
    variables = set(draft.variables)
    sample = draft.frame.iloc[:: max(1, len(draft.frame) // _SAMPLE)]
    candidates = []
    for name, cells in sample.items():
        if name in (plan.key, plan.tag, plan.value) or cells.dtype.kind in "mM":
            continue
        n_marks = cells.nunique()
        if n_marks > _MOST_MARKS:
            continue
        is_named_flag = n_marks <= 3 and says(QUALITY, name) and bool(_judged_column(draft, name))
        if name not in variables or holds_opc_codes(cells) or is_named_flag:
            candidates.append(name)
    return candidates


def _judged_column(draft: Draft, name: str) -> str:
    """Return a quality column's target.

    It is the variable whose name is part of the column's or, if there are several such columns, the one before it.
    """
    if draft.plan.shape == "long":
        return draft.plan.value or ""
    bare_name = bare(name)
    stems = {other: bare(other).removesuffix("value") for other in draft.variables if other != name}
    named = [
        other for other, stem in stems.items() if stem and (bare_name.startswith(stem) or bare_name.endswith(stem))
    ]
    if named:
        return max(named, key=len)
    names = list(draft.frame.columns)
    namesakes = [other for other in names if bare(other).rstrip("0123456789") == bare_name.rstrip("0123456789")]
    previous = names[max(names.index(name) - 1, 0)]
    return previous if len(namesakes) > 1 and previous in stems and previous not in namesakes else ""


def _bad_marks(cells: pd.Series) -> _BadMarks:
    """Return the marks that say "bad" or "uncertain", with their rows.

    If none does, every mark is bad except alarm states and the good words or, without those, the commonest mark.
    """
    codes, distinct = pd.factorize(cells)  # An empty cell has the code -1.
    marks = [label_text(mark) for mark in distinct]
    is_bad = np.array([_says_bad(mark) for mark in marks], dtype=bool)
    if marks and not is_bad.any():
        is_good = np.array([says(GOOD, mark) or bare(mark) in ("ok", "normal") for mark in marks], dtype=bool)
        if not is_good.any():
            commonest = int(np.bincount(codes + 1).argmax()) - 1
            if commonest >= 0:
                is_good[commonest] = True
        is_bad = ~is_good & np.array([not says(ALARM, mark) for mark in marks])
    bad_marks = [mark for mark, bad in zip(marks, is_bad, strict=True) if bad]
    return _BadMarks(np.append(is_bad, False)[codes], bad_marks)


def _says_bad(mark: str) -> bool:
    return says(BAD, mark) or says(UNSURE, mark)


def _marks_failed_signal(draft: Draft, name: str, target: str) -> Certainty:
    """Return how certain it is that the column marks readings whose signal failed."""
    cells = draft.frame[name]
    bad, marks = _bad_marks(cells)
    if holds_opc_codes(cells.drop_duplicates()) and (target or bad.any()):
        return Certainty.CERTAIN if target else Certainty.DOUBTFUL
    says_bad = any(map(_says_bad, marks))
    if not bad.any() or not (says_bad or target):
        return Certainty.NO
    judged = [draft.numbers(variable) for variable in _judged_variables(draft, target)]
    if says_bad and all(says(FAILED_SIGNAL, mark) for mark in marks):
        return Certainty.CERTAIN
    if says_bad and np.isnan([values[bad] for values in judged]).all():
        return Certainty.CERTAIN
    tags = None
    if draft.plan.shape == "long":
        tags, _ = pd.factorize(draft.frame[draft.plan.tag])
    look_dead = all(_look_dead(values, bad, tags) for values in judged)
    if says_bad:  # A failed tightening reads zero too, so the column must be named for the signal.
        return Certainty.CERTAIN if look_dead and says(QUALITY, name) else Certainty.DOUBTFUL
    return Certainty.DOUBTFUL if look_dead and bad.mean() < 0.5 else Certainty.NO


def _look_dead(values: np.ndarray, bad: np.ndarray, tags: np.ndarray | None) -> bool:
    """Return whether the marked readings are what a failed signal gives: nothing, zero, a code or a repeat."""
    before = np.r_[np.nan, values[:-1]] if tags is None else pd.Series(values).groupby(tags).shift().to_numpy()
    dead = np.isnan(values) | np.isin(values, (0, -999, -9999, VOID)) | (values == before)
    return bool(dead[bad].all() and (bad.all() or dead[~bad].mean() < 0.5))
