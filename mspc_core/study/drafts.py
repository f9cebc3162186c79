"""First guesses at a study from freshly read tables."""

from collections.abc import Sequence

import numpy as np

from ..columns import guess_label, guess_subgroup
from .dataset import Dataset
from .study import Study


def guessed_study(reference: Dataset | None, new: Dataset | None, variables: Sequence[str]) -> Study:
    lead = reference or new
    assert lead is not None
    subgroup = guess_subgroup(lead.frame, tuple(variables))
    subgroup = None if new and new.column(subgroup) is None else subgroup
    label = guess_label(lead.frame, tuple(variables), subgroup)
    title = (new or lead).name.rsplit(".", 1)[0]
    return Study(
        title=title,
        variables=tuple(variables),
        reference_data=reference,
        new_data=new,
        subgroup=subgroup,
        label=label,
    )


def guessed_split(data: Dataset, variables: Sequence[str]) -> int:
    """About half of the rows, ending with a whole subgroup."""
    bounds = data.grouping(guess_subgroup(data.frame, tuple(variables))).bounds
    return int(max(1, bounds[np.abs(bounds - len(data) / 2).argmin()]))
