"""Turning a study of rows into one of batches, and back."""

from dataclasses import dataclass, replace

import numpy as np

from ..base.errors import InputError
from ..base.grouping import Grouping, group_rows
from ..base.phrases import count
from ..models.batches.blocks import with_blocks_gathered
from ..models.batches.model import check_rows_are_named
from ..models.training import LEAST_PCA_ROWS
from ..rows.dataset import Dataset
from ..rows.file_names import FILE_COLUMN
from ..study.study import Study
from ..tables.arranging.arrange import ArrangedTable, arrange
from ..tables.arranging.arrangement import Arrangement
from ..tables.arranging.words import TAG, says
from ..tables.columns import guess_label, guess_subgroup
from ..tables.table import Table
from .batch_guesses import batch_clocks, guess_batches
from .stages import guess_by


@dataclass(frozen=True)
class BatchColumns:
    """The column that names the batches, or their number of rows, and the column of their phases, if there is one."""

    batch: str | int
    phase: str | None = None


def batch_columns_of(study: Study) -> BatchColumns | None:
    """Return how a study's rows form batches, or None if it is not a study of batches."""
    if not study.of_batches or study.subgroup is None:
        return None
    return BatchColumns(study.subgroup, study.phase)


def with_batches(study: Study, columns: BatchColumns | None) -> Study:
    """Return a study with reference rows as one of these batches, or as one of rows if `columns` is None.

    Its notes, stages and exclusions are kept. The columns of batches and phases, and their clock, are not charted.
    """
    if columns == batch_columns_of(study):
        return study
    if columns is None:
        return _as_rows(study)
    variables = tuple(name for name in study.variables if name not in (columns.batch, columns.phase))
    if study.of_batches and study.subgroup == columns.batch:
        return replace(study, variables=variables, phase=columns.phase)

    study = _with_tables_gathered(study, columns.batch)
    assert study.reference_data is not None
    reference = with_whole_batches(study.reference_data, columns.batch, study.reference_data)
    new = study.new_data and with_whole_batches(study.new_data, columns.batch, reference)
    clocks = batch_clocks(reference, variables, columns.batch)
    variables = tuple(name for name in variables if name not in clocks)
    by = _product_column(reference, variables, columns.batch, study.by)
    return replace(
        study,
        reference_data=reference,
        new_data=new,
        variables=variables,
        chart_type="batch",
        subgroup=columns.batch,
        phase=columns.phase,
        label=batch_label(reference, variables, columns.batch),
        by=by if new is None or new.column(by) is not None else None,
        fitted=False,
        n_components=None,
    )


def _with_tables_gathered(study: Study, batch: str | int) -> Study:
    """Return the study with each batch's blocks together. New data with notes or stages keeps its order."""
    assert study.reference_data is not None
    blocks = _gathered_blocks(study.reference_data, batch)
    if blocks is not None:
        positions = np.argsort(blocks.rows(0, len(blocks) - 1))
        exclusions = tuple(
            replace(exclusion, rows=tuple(sorted(positions[list(exclusion.rows)].tolist())))
            for exclusion in study.exclusions
        )
        study = replace(study, reference_data=with_batches_gathered(study.reference_data, batch), exclusions=exclusions)
    if study.new_data and not (study.notes or study.stages):
        study = replace(study, new_data=with_batches_gathered(study.new_data, batch))
    return study


def with_batches_gathered(data: Dataset, batch: str | int | None) -> Dataset:
    """Return the table with each batch's rows together, if its batches are interleaved in blocks. That moves rows."""
    blocks = _gathered_blocks(data, batch)
    if blocks is None:
        return data
    frame = data.frame.iloc[blocks.rows(0, len(blocks) - 1)]
    # Two batches of one name may now be neighbours, and must stay apart.
    runs = group_rows(frame, batch)
    breaks = tuple(np.setdiff1d(blocks.bounds, runs.bounds).tolist())
    return replace(data, frame=frame, notes=(*data.notes, *blocks.notes), breaks=breaks)


def _gathered_blocks(data: Dataset, batch: str | int | None) -> Grouping | None:
    """Return the rows of each batch if the batches are interleaved in blocks, and otherwise None."""
    if not isinstance(batch, str) or batch == FILE_COLUMN or data.column(batch) is None:
        return None
    try:
        runs = group_rows(data.frame, batch)
    except InputError:  # Some rows have no batch, which the check of the study reports.
        return None
    batches = with_blocks_gathered(data.frame, batch, runs)
    return None if batches is runs else batches


def _as_rows(study: Study) -> Study:
    assert study.reference_data is not None
    frame = study.reference_data.frame
    subgroup = guess_subgroup(frame, study.variables)
    label = study.label or guess_label(frame, study.variables, subgroup)
    return replace(study, chart_type="t2", phase=None, subgroup=subgroup, label=label)


def batch_label(data: Dataset, variables: tuple[str, ...], batch: str | int) -> str | None:
    """Return the column of times, unless the batches' own clocks all start at the same time."""
    label = guess_label(data.frame, variables, batch)
    if label is None or data.frame[label].iloc[data.grouping(batch).first_rows].nunique() < 2:
        return None
    return label


def _product_column(data: Dataset, variables: tuple[str, ...], batch: str | int, chosen: str | None) -> str | None:
    """Return the `chosen` column of products if it suits the batches, or else a guess from the batches' means.

    A column suits them if it never changes within a batch, and each of its values has enough batches for a reference.
    """
    by_batch = data.frame.groupby(data.grouping(batch).codes())
    suitable = []
    for name in data.frame.columns:
        if name in (*variables, batch) or by_batch[name].nunique().max() != 1:
            continue
        if by_batch[name].first().value_counts().min() >= LEAST_PCA_ROWS:
            suitable.append(name)
    if chosen in suitable:
        return chosen
    numeric = [name for name in variables if name in data.frame and data.frame[name].dtype.kind in "if"]
    if not suitable or not numeric:
        return None
    row_per_batch = by_batch[numeric].mean().join(by_batch[suitable].first())
    return guess_by(Dataset(row_per_batch), numeric, None, least_rows=LEAST_PCA_ROWS)


def with_whole_batches(data: Dataset, batch: str | int | None, reference: Dataset) -> Dataset:
    """Return the table without the boundaries between files that cut a batch in two, as daily files do at midnight.

    Two parts with one name are one batch if together they are nearer to the `reference`'s usual length than apart.
    """
    if not data.breaks or not isinstance(batch, str) or batch == FILE_COLUMN or data.column(batch) is None:
        return data
    usual_length = np.median(reference.grouping(batch).sizes)
    parts = data.grouping(batch)
    part_of_row = parts.codes()
    run_of_row = group_rows(data.frame, batch).codes()
    kept = []
    for start in data.breaks:
        lengths = parts.sizes[part_of_row[[start - 1, start]]]
        has_one_name = run_of_row[start - 1] == run_of_row[start]
        is_nearer_together = abs(lengths.sum() - usual_length) < np.abs(lengths - usual_length).max()
        if not (has_one_name and is_nearer_together):
            kept.append(start)
    return data if len(kept) == len(data.breaks) else replace(data, breaks=tuple(kept))


def arranged_with_curves(table: Table, arrangement: Arrangement) -> ArrangedTable:
    """Arrange a table, but do not take its batches or their phases for the names of variables, or ask if they are."""
    arranged = arrange(table, arrangement)
    tag = _doubtful_tag(table, arranged) if arrangement.shape is None and arrangement.tag is None else None
    if tag is None:
        return arranged
    wide = arrange(table, arrangement, shape="wide")
    guess = guess_batches(Dataset(wide.frame), tuple(wide.variables))
    if guess is None or not guess.is_strong:
        return arranged
    # A long table of batches has a single column of readings, in which its tags can pass for phases.
    has_other_curves = arranged.arrangement.shape == "wide" and len(wide.variables) > 1
    return wide if guess.column == tag or has_other_curves else arranged


def _doubtful_tag(table: Table, arranged: ArrangedTable) -> str | None:
    """Return the column that was taken to name variables, or asked about, if it may name batches or phases.

    It does not if its heading says so, or if its values were read at the same times of day, as sensors are.
    """
    plan = arranged.arrangement
    if plan.shape == "long" and plan.tag:
        is_keyed_by_time = plan.key in table.frame and table.frame[plan.key].dtype.kind == "M"
        return None if is_keyed_by_time or says(TAG, plan.tag) else plan.tag
    answers = [overrides for question in arranged.questions for _, overrides in question.options]
    return next((overrides.get("tag") for overrides in answers if overrides.get("shape") == "long"), None)


def check_rows_have_batches(data: Dataset, batch: str | int) -> None:
    """Raise an `InputError` that says what to do, if some rows belong to no batch."""
    try:
        data.grouping(batch)
    except InputError:
        names = data.column(str(batch))
        if names is not None:
            check_rows_are_named(names, data.first_row)
        raise


def check_enough_batches(study: Study) -> None:
    """Raise an `InputError` that says what to do, if a study's reference has too few batches for control limits."""
    if not study.of_batches or study.reference_data is None or study.subgroup is None:
        return
    n_batches = len(study.reference_data.grouping(study.subgroup))
    if n_batches < LEAST_PCA_ROWS:
        raise InputError(
            f"The reference has {count(n_batches, 'batch')}, and the control limits need at least {LEAST_PCA_ROWS} "
            "good ones. Load more good batches, or choose a longer period as the reference."
        )
