"""Tables with a row per subgroup, whose members stand side by side."""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from .draft import Draft, free_name
from .words import MEMBER, SAMPLE, SUBGROUP, bare, numbered_family, says

_MOST_MEMBERS = 25  # More numbered columns are not taken for one subgroup.
_SAMPLE_ROWS = 500  # Only so many rows, from the first, are examined.
_ALIKE = 4  # The columns' means must agree within so many standard errors.


def find_across(draft: Draft) -> bool:
    """Return whether each row is certainly a subgroup of one variable. If it only may be, ask."""
    stem, members = numbered_family(draft.variables)
    if not 2 <= len(members) <= _MOST_MEMBERS or len(draft.variables) > len(members) + 3:
        return False
    cells = _member_values(draft, members).head(_SAMPLE_ROWS).dropna()
    others = [name for name in draft.variables if name not in members]
    if len(cells) < 3 or not all(_summarises(draft, name, cells) for name in others):
        return False
    means = cells.mean()
    sds = cells.std()
    standard_error = np.sqrt(cells.var(axis=1).mean() / len(cells))
    means_agree = (means - means.mean()).abs().max() < _ALIKE * standard_error
    if not (means_agree and sds.max() < 3 * sds.min()):
        return False
    if says(MEMBER, stem) or any(_numbers_subgroups(draft, name) for name in draft.labels):
        return True
    # Different variables also have one level and spread, once they are standardised.
    standardised = abs(means.mean()) < 0.5 and abs(sds.mean() - 1) < 0.3
    if says(SAMPLE, stem) or (len(members) >= 3 and not standardised):
        draft.ask(
            f"{quoted(members, 3)} have the same level and spread. What are they?",
            (f"{len(members)} variables", {"shape": "wide"}),
            (f"One variable, in subgroups of {len(members)}", {"shape": "across"}),
        )
    return False


def _numbers_subgroups(draft: Draft, name: str) -> bool:
    """Return whether the column is explicitly called a subgroup, and differs in every row."""
    return says(SUBGROUP, name) and "sub" in bare(name) and draft.frame[name].is_unique


def stack(draft: Draft) -> None:
    """Give each member of a subgroup a row of its own, so that the table has one variable and a subgroup column."""
    stem, members = numbered_family(draft.variables)
    if len(members) < 2:
        stem = ""
        members = draft.variables
    if len(members) < 2:
        raise InputError("A subgroup across columns needs at least two columns of numbers. Choose another shape.")
    n_subgroups = len(draft.frame)
    size = len(members)
    labels = draft.labels
    frame = draft.frame[labels].take(np.repeat(np.arange(n_subgroups), size)).reset_index(drop=True)
    subgroup_columns = [
        name for name in labels if says(SUBGROUP, name) and draft.frame[name].dropna().nunique() == n_subgroups
    ]
    if subgroup_columns:
        draft.subgroup = subgroup_columns[0]
    else:
        draft.subgroup = free_name("subgroup", labels)
        frame.insert(0, draft.subgroup, np.repeat(np.arange(n_subgroups) + 1, size))
    default_name = stem if len(stem) > 1 and not says(SAMPLE, stem) else "Value"
    name = free_name(draft.plan.value or default_name, frame.columns)
    frame[name] = _member_values(draft, members).to_numpy().ravel()

    draft.steps.append(
        f"{quoted(members, 3)} were taken for one variable, “{name}”, in {count(n_subgroups, 'subgroup')} of {size}."
    )
    others = [other for other in draft.variables if other not in members]
    if others:
        draft.steps.append(f"Left out, as they are not members of the subgroup: {quoted(others, len(others))}.")
    member = pd.Index(members).get_indexer(draft.unreadable["column"])
    draft.move_unreadable(np.where(member < 0, -1, draft.unreadable_rows() * size + member), name)
    first = members[0]
    draft.units = {name: draft.units[first]} if first in draft.units else {}
    draft.specifications = {name: draft.specifications[first]} if first in draft.specifications else {}
    draft.frame = frame
    draft.variables = [name]


def _member_values(draft: Draft, members: list[str]) -> pd.DataFrame:
    return pd.DataFrame({name: draft.numbers(name) for name in members}, copy=False)


def _summarises(draft: Draft, name: str, cells: pd.DataFrame) -> bool:
    """Return whether the column is each row's mean, sum, range or standard deviation, to within rounding."""
    values = draft.numbers(name)[cells.index]
    summaries = cells.mean(axis=1), cells.sum(axis=1), cells.max(axis=1) - cells.min(axis=1), cells.std(axis=1)
    return any((summary - values).abs().max() <= summary.std() / 2 for summary in summaries)
