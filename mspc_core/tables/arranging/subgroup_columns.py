"""Tables with a row per subgroup, whose members stand side by side."""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from .draft import Draft, free_name
from .words import MEMBER, SAMPLE, SUBGROUP, bare, numbered_family, says

_LARGEST = 25  # members of a subgroup
_HEAD = 500  # rows that are looked at
_ALIKE = 4  # standard errors within which the columns' means must agree


def find_across(draft: Draft) -> bool:
    stem, members = numbered_family(draft.variables)
    if not 2 <= len(members) <= _LARGEST or len(draft.variables) > len(members) + 3:
        return False
    cells = _cells(draft, members).head(_HEAD).dropna()
    if len(cells) < 3 or not all(_summarises(draft, name, cells) for name in draft.variables if name not in members):
        return False
    spreads = cells.std()
    noise = np.sqrt(cells.var(axis=1).mean() / len(cells))
    alike = (cells.mean() - cells.mean().mean()).abs().max() < _ALIKE * noise and spreads.max() < 3 * spreads.min()
    if not alike:
        return False
    if says(MEMBER, stem) or any(
        says(SUBGROUP, name) and "sub" in bare(name) and draft.frame[name].is_unique for name in draft.labels
    ):
        return True
    standardised = abs(cells.mean().mean()) < 0.5 and abs(spreads.mean() - 1) < 0.3
    if says(SAMPLE, stem) or len(members) >= 3 and not standardised:
        draft.ask(
            f"{quoted(members, 3)} have the same level and spread. What are they?",
            (f"{len(members)} variables", {"shape": "wide"}),
            (f"One variable, in subgroups of {len(members)}", {"shape": "across"}),
        )
    return False


def stack(draft: Draft) -> None:
    stem, members = numbered_family(draft.variables)
    if len(members) < 2:
        stem, members = "", draft.variables
    if len(members) < 2:
        raise InputError("A subgroup across columns needs at least two columns of numbers. Choose another shape.")
    rows, size, labels = len(draft.frame), len(members), draft.labels
    values = _cells(draft, members).to_numpy().ravel()
    frame = draft.frame[labels].take(np.repeat(np.arange(rows), size)).reset_index(drop=True)
    own = [name for name in labels if says(SUBGROUP, name) and draft.frame[name].dropna().nunique() == rows]
    draft.subgroup = own[0] if own else free_name("subgroup", labels)
    if not own:
        frame.insert(0, draft.subgroup, np.repeat(np.arange(rows) + 1, size))
    name = free_name(draft.plan.value or (stem if len(stem) > 1 and not says(SAMPLE, stem) else "Value"), frame.columns)
    frame[name] = values
    draft.steps.append(
        f"{quoted(members, 3)} were taken for one variable, “{name}”, in {count(rows, 'subgroup')} of {size}."
    )
    if others := [other for other in draft.variables if other not in members]:
        draft.steps.append(f"Left out, as they are not members of the subgroup: {quoted(others, len(others))}.")
    member = pd.Index(members).get_indexer(draft.unreadable["column"])
    draft.move_unreadable(np.where(member < 0, -1, draft.unreadable_rows() * size + member), name)
    first = members[0]
    draft.units = {name: draft.units[first]} if first in draft.units else {}
    draft.specifications = {name: draft.specifications[first]} if first in draft.specifications else {}
    draft.frame, draft.variables = frame, [name]


def _cells(draft: Draft, members: list[str]) -> pd.DataFrame:
    """The members' values."""
    return pd.DataFrame({name: draft.numbers(name) for name in members}, copy=False)


def _summarises(draft: Draft, name: str, cells: pd.DataFrame) -> bool:
    """Whether the column is each row's mean, sum, range or standard deviation, to within rounding."""
    values = draft.numbers(name)[cells.index]
    summaries = cells.mean(axis=1), cells.sum(axis=1), cells.max(axis=1) - cells.min(axis=1), cells.std(axis=1)
    return any((summary - values).abs().max() <= summary.std() / 2 for summary in summaries)
