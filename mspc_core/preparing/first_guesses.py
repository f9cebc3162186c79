"""First guesses at a study from freshly read tables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.clock import may_repeat, span_of
from ..base.errors import InputError
from ..models.training import LEAST_PCA_ROWS
from ..rows.clocks import check_clock
from ..rows.dataset import Dataset, rows_by_value
from ..rows.overlap import times_of
from ..rows.reading import Reading
from ..study.choices import Exclusion
from ..study.study import Study, check_study
from ..tables.arranging.codes import is_undecided, suspected_codes
from ..tables.arranging.limit_columns import limit_columns, specification_in
from ..tables.columns import guess_label, guess_subgroup
from ..tables.stacking import name_with_numbers
from .batch_setup import with_batches_gathered
from .stages import guess_by


def guessed_study(
    reference: Dataset | None, new: Dataset | None, variables: Sequence[str], subgroup: str | None = None
) -> Study:
    """Return a study of these tables, with guesses at its columns of subgroups, labels and products.

    At least one table must be given. The guesses are made from the reference data if there is any.
    """
    table = reference or new
    assert table is not None
    subgroup = subgroup or guess_subgroup(table.frame, tuple(variables))
    if new and new.column(subgroup) is None:
        subgroup = None
    label = guess_label(table.frame, tuple(variables), subgroup)
    by = None
    if reference:
        by = guess_by(table, variables, subgroup) or _column_that_sets_limits(table, variables)
    if new is not None and new.column(by) is None:
        by = None
    study = Study(
        title=_title(new or table),
        variables=tuple(variables),
        reference_data=reference,
        new_data=new,
        subgroup=subgroup,
        label=label,
        by=by,
    )
    return with_limit_columns(study)


def _column_that_sets_limits(data: Dataset, variables: Sequence[str]) -> str | None:
    """Return the column of text whose values each have their own specification limits, if the limits differ."""
    frame = data.frame
    limit_names = [column for sides in limit_columns(frame, variables).values() for column in sides.values()]
    if not limit_names or (frame[limit_names].nunique() < 2).all():
        return None
    text_columns: list[str] = [name for name in frame if frame[name].dtype.kind == "O"]
    for name in sorted(text_columns, key=lambda name: frame[name].nunique()):
        has_constant_limits = (frame.groupby(name)[limit_names].nunique() < 2).all(axis=None)
        if has_constant_limits and frame[name].value_counts().min() > len(variables) + 2:
            return name
    return None


def with_limit_columns(study: Study) -> Study:
    """Return the study with each product's specifications from columns of limits. Those that it has are kept."""
    from_columns = []
    for data in (study.reference_data, study.new_data):
        if not study.by or not data or data.column(study.by) is None:
            continue
        for name, sides in limit_columns(data.frame, study.variables).items():
            for product, rows in rows_by_value(data, study.by).items():
                limits = specification_in(data.frame.iloc[rows], sides)
                if limits:
                    from_columns.append((str(product), name, limits))
    return replace(study, product_specifications=(*from_columns, *study.product_specifications))


def without_suspected_codes(study: Study, reading: Reading) -> Study:
    """Exclude the reference rows with a value such as −200, until the user says whether it means "missing".

    That loses no row, and can only tighten the limits. If they were left in, the chart would have low sensitivity.
    Nothing is excluded if more than half of the rows would be.
    """
    data = study.reference_data
    if not data or study.exclusions or not is_undecided(reading.arrangement):
        return study
    numeric = [name for name in study.variables if name in data.frame and data.frame[name].dtype.kind in "if"]
    columns = {name: data.frame[name].to_numpy(float) for name in numeric}
    exclusions = []
    for code, rows_by_column in suspected_codes(columns, reading.arrangement).items():
        for name, rows in rows_by_column.items():
            reason = f"{code:.12g} in {name} may be a code for a missing value"
            exclusions.append(Exclusion(tuple(rows.tolist()), reason))
    excluded_rows = {row for exclusion in exclusions for row in exclusion.rows}
    if len(excluded_rows) > len(data) / 2:
        return study
    return replace(study, exclusions=tuple(exclusions))


def _title(data: Dataset) -> str:
    """Return a file's name without its extension."""
    return data.name.rsplit(".", 1)[0]


def with_new_data(study: Study, new: Dataset) -> Study:
    """Return the study with other new data. A title that only named the old file names the new one."""
    if study.of_batches:
        new = with_batches_gathered(new, study.subgroup)
    old = study.new_data or study.reference_data
    title = _title(new) if old and study.title == _title(old) else study.title
    afresh = replace(study, new_data=new, notes=(), stages=(), waiting=None, arrivals=(), held_back=())
    return replace(continued(afresh, study), title=title)


def with_reference(study: Study, reference: Dataset) -> Study:
    """Return the study with other reference data, and without its summary and exclusions."""
    return replace(study, reference_data=reference, summary=None, exclusions=())


def guessed_split(
    data: Dataset, variables: Sequence[str], subgroup: str | int | None = None, *, of_batches: bool = False
) -> int:
    """Return how many rows to take as the reference: about half of them, ending with a whole subgroup or batch.

    With `of_batches`, more than half are taken if the reference would otherwise have too few batches.
    """
    subgroup = subgroup or guess_subgroup(data.frame, tuple(variables))
    bounds = data.grouping(subgroup).bounds
    n_points = int(np.abs(bounds - len(data) / 2).argmin())
    if of_batches:
        n_points = min(max(n_points, LEAST_PCA_ROWS), len(bounds) - 2)
    return int(max(1, bounds[n_points]))


def has_columns(data: Dataset | None, names: Sequence[str]) -> bool:
    """Return whether there is a table, and it has all these columns."""
    return data is not None and all(data.column(name) is not None for name in names)


def continued(draft: Study, study: Study) -> Study:
    """Return the draft with the study's notes and stages, if its new data is a longer export of the same rows.

    If its reference data is the same too, it keeps every choice of the study.
    """
    if not (draft.new_data and study.new_data and draft.new_data.continues(study.new_data)):
        return draft
    old = study.reference_data
    new = draft.reference_data
    if old and new and len(old) == len(new) and new.continues(old):
        return replace(study, reference_data=new, new_data=draft.new_data)
    return replace(draft, notes=study.notes, stages=study.stages)


def in_time_order(parts: Sequence[Dataset]) -> list[Dataset]:
    """Return several files in the order of their first times, or of their names if one of them has no times."""
    times_by_file = [times_of(part.on_clock_of(parts[0]).frame) for part in parts]
    if any(times is None or np.isnat(times).all() for times in times_by_file):
        return sorted(parts, key=lambda part: name_with_numbers(part.name))
    starts = np.array([span_of(np.asarray(times))[0] for times in times_by_file], dtype="datetime64[us]")
    # Files that begin in an hour that repeats when clocks go back stay in the order in which they were given.
    starts = np.where(may_repeat(starts), starts.astype("datetime64[h]"), starts)
    return [parts[position] for position in np.argsort(starts, kind="stable")]


def joined_files(
    loaded: Dataset | None,
    parts: Sequence[Dataset],
    required: Sequence[str],
    conflicts: str | None = None,
    earlier: Dataset | None = None,
) -> tuple[Dataset, list[str]]:
    """Return the `loaded` rows with those of each file in time order, and an account of what each file added.

    `Dataset.joined` explains the other arguments.
    """
    ordered = in_time_order(parts)
    data = loaded or ordered.pop(0)
    accounts = []
    for part in ordered:
        check_clock(data, part, required)
        joined = data.joined(part, required, conflicts, earlier=earlier)
        data = joined.data
        accounts.append(joined.account)
    return data, accounts


def unchartable_variables(draft: Study) -> tuple[str, ...]:
    """Return the variables that keep a draft from being charted, as far as its errors name any."""
    left_out: list[str] = []
    while True:
        remaining = tuple(name for name in draft.variables if name not in left_out)
        try:
            check_study(replace(draft, variables=remaining))
        except InputError as error:
            blamed = [name for name in error.columns if name in remaining]
            if not blamed:
                return tuple(left_out)
            left_out += blamed
        else:
            return tuple(left_out)


def with_period_as_reference(data: Dataset, first: int, last: int) -> tuple[Dataset, Dataset]:
    """Return reference data and new data from one table, given the reference's first and last row.

    If the period does not begin the table, the new data is the whole table.
    """
    if first == 0:
        return data.split(last + 1)
    return replace(data.taken(np.arange(first, last + 1)), notes=data.notes), data
