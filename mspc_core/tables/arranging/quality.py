"""Empty the readings that a quality column marks as bad.

"Bad" may also be an inspector's verdict on a part, and to empty that would hide the fault. So a mark is followed
unasked only where it is plainly about the signal.
"""

import numpy as np
import pandas as pd

from ...base.phrases import count, quoted
from .draft import VOID, Draft, label_text
from .words import BAD, GOOD, UNSURE, bare, says

_MOST_MARKS = 12  # different marks in a quality column
_SAMPLE = 500  # cells that rule most columns out
_OPC_GOOD = 192
_OPC_CODES = (*range(0, 32, 4), *range(64, 92, 4), 192, 216)


def empty_bad_readings(draft: Draft) -> None:
    plan = draft.plan
    searching = plan.quality is None or plan.quality == plan.found_quality
    pairs = [pair for pair in plan.quality or () if not searching or {*pair} - {""} <= set(draft.frame.columns)]
    doubtful = []
    for name in _candidates(draft) if searching else ():
        if name not in dict(pairs):
            target = _judged_column(draft, name)
            verdict = _verdict(draft, name, target)
            if verdict == "certain":
                pairs.append((name, target))
            elif verdict == "doubtful":
                doubtful.append((name, target))
    if searching and pairs:
        found = list(dict.fromkeys([*(plan.quality or ()), *pairs]))
        draft.settle(quality=found, found_quality=found)
    if coded := [name for name, _ in pairs if name in draft.variables]:
        draft.variables = [name for name in draft.variables if name not in coded]
        draft.steps.append(f"Taken for quality codes, not measurements: {quoted(coded)}.")
    for name, target in pairs:
        _empty(draft, name, target)
    if doubtful:
        marked = count(sum(_bad_rows(draft.frame[name])[0].sum() for name, _ in doubtful), "row")
        draft.ask(
            f"Marks in {quoted(name for name, _ in doubtful)} set {marked} apart. Are those readings real?",
            ("Real: keep them", {"quality": tuple(pairs), "found_quality": None}),
            ("The signal failed: empty them", {"quality": (*pairs, *doubtful), "found_quality": None}),
        )


def _empty(draft: Draft, name: str, target: str) -> None:
    bad, marks = _bad_rows(draft.column(name))
    if bad.any():
        for variable in [target] if target else draft.variables:
            draft.void(variable, bad)
        what = (
            f"{count(bad.sum(), 'reading')} of “{target}”" if target else f"the readings in {count(bad.sum(), 'row')}"
        )
        draft.steps.append(f"Marked {quoted(marks)} in “{name}”, and emptied: {what}.")


def holds_opc_codes(cells: pd.Series) -> bool:
    return cells.dtype.kind in "iuf" and bool(cells.dropna().isin(_OPC_CODES).all() and (cells == _OPC_GOOD).any())


def _candidates(draft: Draft) -> list[str]:
    found, plan, variables = [], draft.plan, set(draft.variables)
    sample = draft.frame.iloc[:: max(1, len(draft.frame) // _SAMPLE)]
    for name, cells in sample.items():
        if name in (plan.key, plan.tag, plan.value) or cells.dtype.kind in "mM" or cells.nunique() > _MOST_MARKS:
            continue
        if name not in variables or holds_opc_codes(cells) or cells.nunique() <= 3 and _judged_column(draft, name):
            found.append(name)
    return found


def _judged_column(draft: Draft, name: str) -> str:
    """The variable whose name is part of this one, or the one before each of several quality columns."""
    if draft.plan.shape == "long":
        return draft.plan.value or ""
    stems = {other: bare(other).removesuffix("value") for other in draft.variables if other != name}
    inside = [
        other for other, stem in stems.items() if stem and (bare(name).startswith(stem) or bare(name).endswith(stem))
    ]
    if inside:
        return max(inside, key=len)
    names = list(draft.frame.columns)
    twins = [other for other in names if bare(other).rstrip("0123456789") == bare(name).rstrip("0123456789")]
    before = names[max(names.index(name) - 1, 0)]
    return before if len(twins) > 1 and before in stems and before not in twins else ""


def _bad_rows(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Every mark is bad but the good words or, where there is none, the commonest. An empty cell is no mark."""
    codes, distinct = pd.factorize(cells)
    marks = [label_text(mark) for mark in distinct]
    good = np.array([says(GOOD, mark) or bare(mark) == "ok" for mark in marks], dtype=bool)
    if len(marks) and not good.any():
        tally = np.bincount(codes + 1)
        usual = int(tally.argmax()) - 1
        if usual >= 0 and not says(BAD, marks[usual]) and not says(UNSURE, marks[usual]):
            good[usual] = True
    return np.append(~good, False)[codes], [mark for mark, fine in zip(marks, good, strict=True) if not fine]


def _verdict(draft: Draft, name: str, target: str) -> str:
    """ "certain", "doubtful", or "" for a column that says nothing of the signal."""
    cells = draft.frame[name]
    bad, marks = _bad_rows(cells)
    if holds_opc_codes(cells.drop_duplicates()) and (target or bad.any()):
        return "certain" if target else "doubtful"
    if not bad.any():
        return ""
    worded = any(says(BAD, mark) or says(UNSURE, mark) for mark in marks)
    if not worded and not target:
        return ""
    dead = all(_look_dead(draft.numbers(variable), bad) for variable in ([target] if target else draft.variables))
    historian = draft.plan.shape == "long" and draft.plan.key in draft.times
    if worded:
        return "certain" if dead or historian else "doubtful"
    return "doubtful" if dead and bad.mean() < 0.5 else ""


def _look_dead(values: np.ndarray, bad: np.ndarray) -> bool:
    """Whether the marked readings are what a failed signal gives: nothing, zero, a code or the last value again."""
    dead = np.isnan(values) | np.isin(values, (0, -999, -9999, VOID)) | np.r_[False, values[1:] == values[:-1]]
    return bool(dead[bad].all() and (bad.all() or dead[~bad].mean() < 0.5))
