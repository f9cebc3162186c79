"""First guesses at a study from freshly read tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..tables.columns import guess_label, guess_subgroup
from .dataset import Dataset
from .study import Study


def guessed_study(reference: Dataset | None, new: Dataset | None, variables: Sequence[str]) -> Study:
    lead = reference or new
    assert lead is not None
    subgroup = guess_subgroup(lead.frame, tuple(variables))
    subgroup = None if new and new.column(subgroup) is None else subgroup
    label = guess_label(lead.frame, tuple(variables), subgroup)
    return Study(
        title=_title(new or lead),
        variables=tuple(variables),
        reference_data=reference,
        new_data=new,
        subgroup=subgroup,
        label=label,
    )


def _title(data: Dataset) -> str:
    return data.name.rsplit(".", 1)[0]


def with_new_data(study: Study, new: Dataset) -> Study:
    """The same reference and choices. A title that only named the old file names the new one."""
    old = study.new_data or study.reference_data
    title = _title(new) if old and study.title == _title(old) else study.title
    return replace(continued(replace(study, new_data=new, notes=()), study), title=title)


def guessed_split(data: Dataset, variables: Sequence[str]) -> int:
    """About half of the rows, ending with a whole subgroup."""
    bounds = data.grouping(guess_subgroup(data.frame, tuple(variables))).bounds
    return int(max(1, bounds[np.abs(bounds - len(data) / 2).argmin()]))


def has_columns(data: Dataset | None, names: Sequence[str]) -> bool:
    return data is not None and all(data.column(name) is not None for name in names)


def continued(draft: Study, study: Study) -> Study:
    """A longer export of the same rows keeps their notes, and the same reference keeps every choice."""
    if not (draft.new_data and study.new_data and draft.new_data.continues(study.new_data)):
        return draft
    old, new = study.reference_data, draft.reference_data
    if old and new and len(old) == len(new) and new.continues(old):
        return replace(study, reference_data=new, new_data=draft.new_data)
    return replace(draft, notes=study.notes)
