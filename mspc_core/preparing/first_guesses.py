"""First guesses at a study from freshly read tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.clock import may_repeat, span_of
from ..base.errors import InputError
from ..rows.clocks import check_clock
from ..rows.dataset import Dataset, rows_by_value
from ..rows.overlap import times_of
from ..rows.reading import Reading
from ..study.choices import Exclusion
from ..study.study import Study, check_study
from ..tables.arranging.codes import is_undecided, suspected_codes
from ..tables.arranging.limit_columns import limit_columns, specification_in
from ..tables.columns import guess_label, guess_subgroup
from .stages import guess_by


def guessed_study(
    reference: Dataset | None, new: Dataset | None, variables: Sequence[str], subgroup: str | None = None
) -> Study:
    lead = reference or new
    assert lead is not None
    subgroup = subgroup or guess_subgroup(lead.frame, tuple(variables))
    subgroup = None if new and new.column(subgroup) is None else subgroup
    label = guess_label(lead.frame, tuple(variables), subgroup)
    by = (guess_by(lead, variables, subgroup) or _sets_limits(lead, variables)) if reference else None
    study = Study(
        title=_title(new or lead),
        variables=tuple(variables),
        reference_data=reference,
        new_data=new,
        subgroup=subgroup,
        label=label,
        by=by if new is None or new.column(by) is not None else None,
    )
    return with_limit_columns(study)


def _sets_limits(data: Dataset, variables: Sequence[str]) -> str | None:
    """The column of text whose values each have limits of their own, if the limits differ at all."""
    frame = data.frame
    columns = [column for sides in limit_columns(frame, variables).values() for column in sides.values()]
    if not columns or (frame[columns].nunique() < 2).all():
        return None
    texts = sorted((name for name in frame if frame[name].dtype.kind == "O"), key=lambda name: frame[name].nunique())
    fits = (name for name in texts if (frame.groupby(name)[columns].nunique() < 2).all(axis=None))
    return next((name for name in fits if frame[name].value_counts().min() > len(variables) + 2), None)


def with_limit_columns(study: Study) -> Study:
    """With each product's specifications from columns of limits, unless it has some already."""
    found = []
    for data in filter(None, (study.reference_data, study.new_data) if study.by else ()):
        if data.column(study.by) is not None:
            for name, sides in limit_columns(data.frame, study.variables).items():
                for value, rows in rows_by_value(data, study.by).items():
                    limits = specification_in(data.frame.iloc[rows], sides)
                    found += [(str(value), name, limits)] if limits else []
    return replace(study, product_specifications=(*found, *study.product_specifications))


def without_suspected_codes(study: Study, reading: Reading) -> Study:
    """Until the user says what a value such as −200 means, its reference rows are excluded.

    That loses no row, and can only tighten the limits. Left in, they would blind the chart.
    """
    data = study.reference_data
    if not data or study.exclusions or not is_undecided(reading.arrangement):
        return study
    names = [name for name in study.variables if name in data.frame and data.frame[name].dtype.kind in "if"]
    found = [
        Exclusion(tuple(rows.tolist()), f"{code:.12g} in {name} may be a code for a missing value")
        for code, places in suspected_codes({name: data.frame[name].to_numpy(float) for name in names}).items()
        for name, rows in places.items()
    ]
    many = len({row for each in found for row in each.rows}) > len(data) / 2
    return study if many else replace(study, exclusions=tuple(found))


def _title(data: Dataset) -> str:
    return data.name.rsplit(".", 1)[0]


def with_new_data(study: Study, new: Dataset) -> Study:
    """The same reference and choices. A title that only named the old file names the new one."""
    old = study.new_data or study.reference_data
    title = _title(new) if old and study.title == _title(old) else study.title
    afresh = replace(study, new_data=new, notes=(), stages=(), waiting=None, arrivals=(), held_back=())
    return replace(continued(afresh, study), title=title)


def with_reference(study: Study, reference: Dataset) -> Study:
    return replace(study, reference_data=reference, summary=None, exclusions=())


def guessed_split(data: Dataset, variables: Sequence[str], subgroup: str | None = None) -> int:
    """About half of the rows, ending with a whole subgroup."""
    bounds = data.grouping(subgroup or guess_subgroup(data.frame, tuple(variables))).bounds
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
    return replace(draft, notes=study.notes, stages=study.stages)


def in_time_order(parts: Sequence[Dataset]) -> list[Dataset]:
    """Several files, by their first times if all have some, and otherwise by name with numbers read as numbers."""
    times = [times_of(part.on_clock_of(parts[0]).frame) for part in parts]
    if all(each is not None and not np.isnat(each).all() for each in times):
        starts = np.array([span_of(np.asarray(each))[0] for each in times], dtype="datetime64[us]")
        starts = np.where(may_repeat(starts), starts.astype("datetime64[h]"), starts)  # these stay as they were given
        return [parts[k] for k in np.argsort(starts, kind="stable")]
    return sorted(parts, key=lambda part: re.sub(r"\d+", lambda digits: digits[0].zfill(20), part.name))


def joined_files(
    loaded: Dataset | None,
    parts: Sequence[Dataset],
    required: Sequence[str],
    conflicts: str | None = None,
    earlier: Dataset | None = None,
) -> tuple[Dataset, list[str]]:
    """The loaded rows with those of each file in turn, and what each added."""
    parts, accounts = in_time_order(parts), []
    data = loaded or parts.pop(0)
    for part in parts:
        check_clock(data, part, required)
        joined = data.joined(part, required, conflicts, earlier=earlier)
        data = joined.data
        accounts.append(joined.account)
    return data, accounts


def obstacles(draft: Study) -> tuple[str, ...]:
    """The variables to leave out for a draft to chart. Empty if it does already, or if that would not help."""
    gone: list[str] = []
    while True:
        try:
            check_study(replace(draft, variables=tuple(name for name in draft.variables if name not in gone)))
        except InputError as error:
            if not (more := [name for name in error.columns if name in draft.variables and name not in gone]):
                return tuple(gone)
            gone += more
        else:
            return tuple(gone)


def with_period_as_reference(data: Dataset, first: int, last: int) -> tuple[Dataset, Dataset]:
    """The reference and the new data from one table. A period from the middle is charted with all the rest."""
    if first == 0:
        return data.split(last + 1)
    return replace(data.taken(np.arange(first, last + 1)), notes=data.notes), data
