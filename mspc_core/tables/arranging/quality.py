"""Empty the readings that a quality column marks as bad.

"Bad" may also be an inspector's verdict on a part, and to empty that would hide the fault. So a mark is followed
unasked only where it is plainly about the signal.
"""

import numpy as np
import pandas as pd

from ...base.phrases import count, quoted
from .draft import VOID, Draft, label_text
from .words import ALARM, BAD, FAILED_SIGNAL, GOOD, QUALITY, UNSURE, bare, says

_MOST_MARKS = 12  # different marks in a quality column
_SAMPLE = 500  # cells that rule most columns out
_OPC_GOOD = 192
_OPC_CODES = (*range(0, 32, 4), *range(64, 92, 4), 192, 216)


def empty_bad_readings(draft: Draft) -> None:
    plan = draft.plan
    if plan.quality is not None and plan.quality != plan.found_quality:
        _follow(draft, list(plan.quality), chosen=True)
        return
    known = {name: target for name, target in plan.quality or () if {name, target} - {""} <= set(draft.frame.columns)}
    judged = {name: _judged_column(draft, name) for name in _candidates(draft)} | known
    verdicts = {pair: _verdict(draft, *pair) for pair in judged.items()}
    pairs = [pair for pair, verdict in verdicts.items() if verdict == "certain" or not verdict and pair[0] in known]
    if pairs:
        found = list(dict.fromkeys([*(plan.quality or ()), *pairs]))
        draft.settle(quality=found, found_quality=found)
    if doubtful := [pair for pair, verdict in verdicts.items() if verdict == "doubtful"]:
        rows = np.flatnonzero(np.any([_bad_rows(draft.frame[name])[0] for name, _ in doubtful], axis=0))
        draft.ask(
            f"Marks in {quoted(name for name, _ in doubtful)} set {count(len(rows), 'row')} apart. "
            "Are those readings real?",
            ("Real: keep them", {"quality": tuple(pairs), "found_quality": None}),
            ("The signal failed: empty them", {"quality": (*pairs, *doubtful), "found_quality": None}),
            rows=rows,
        )
    _follow(draft, pairs, chosen=False)


def _follow(draft: Draft, pairs: list[tuple[str, str]], chosen: bool) -> None:
    if coded := [name for name, _ in pairs if name in draft.variables]:
        draft.variables = [name for name in draft.variables if name not in coded]
        draft.steps.append(f"Taken for quality codes, not measurements: {quoted(coded)}.")
    for name, target in pairs:
        bad, marks = _bad_rows(draft.column(name))
        if not bad.any() or not chosen and _verdict(draft, name, target) != "certain":
            continue
        for variable in [target] if target else draft.variables:
            rows = np.flatnonzero(bad & (draft.numbers(variable) > VOID))
            texts = [
                f"{value:.12g}, marked {mark}"
                for value, mark in zip(draft.numbers(variable)[rows], draft.frame[name].iloc[rows], strict=True)
            ]
            draft.record_emptied(variable, rows, texts)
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
        if (
            name not in variables
            or holds_opc_codes(cells)
            or cells.nunique() <= 3
            and says(QUALITY, name)
            and _judged_column(draft, name)
        ):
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
    """The marks that say so. Where none does: all but the good words or the commonest, and but the alarm states."""
    codes, distinct = pd.factorize(cells)
    marks = [label_text(mark) for mark in distinct]
    bad = np.array([_is_worded(mark) for mark in marks], dtype=bool)
    if len(marks) and not bad.any():
        good = np.array([says(GOOD, mark) or bare(mark) in ("ok", "normal") for mark in marks], dtype=bool)
        if not good.any() and (usual := int(np.bincount(codes + 1).argmax()) - 1) >= 0:
            good[usual] = True
        bad = ~good & np.array([not says(ALARM, mark) for mark in marks])
    return np.append(bad, False)[codes], [mark for mark, wrong in zip(marks, bad, strict=True) if wrong]


def _is_worded(mark: str) -> bool:
    return says(BAD, mark) or says(UNSURE, mark)


def _verdict(draft: Draft, name: str, target: str) -> str:
    """ "certain", "doubtful", or "" for a column that says nothing of the signal."""
    cells = draft.frame[name]
    bad, marks = _bad_rows(cells)
    if holds_opc_codes(cells.drop_duplicates()) and (target or bad.any()):
        return "certain" if target else "doubtful"
    worded = any(map(_is_worded, marks))
    if not bad.any() or not worded and not target:
        return ""
    judged = [draft.numbers(variable) for variable in ([target] if target else draft.variables)]
    if worded and (all(says(FAILED_SIGNAL, mark) for mark in marks) or np.isnan([each[bad] for each in judged]).all()):
        return "certain"
    tags = pd.factorize(draft.frame[draft.plan.tag])[0] if draft.plan.shape == "long" else None
    dead = all(_look_dead(values, bad, tags) for values in judged)
    if worded:  # a failed tightening reads zero too, so the column must be named for the signal
        return "certain" if dead and says(QUALITY, name) else "doubtful"
    return "doubtful" if dead and bad.mean() < 0.5 else ""


def _look_dead(values: np.ndarray, bad: np.ndarray, tags: np.ndarray | None) -> bool:
    """Whether the marked readings are what a failed signal gives: nothing, zero, a code or the last value again."""
    before = np.r_[np.nan, values[:-1]] if tags is None else pd.Series(values).groupby(tags).shift().to_numpy()
    dead = np.isnan(values) | np.isin(values, (0, -999, -9999, VOID)) | (values == before)
    return bool(dead[bad].all() and (bad.all() or dead[~bad].mean() < 0.5))
