"""Keeping notes and stages on their batches, when late samples move the rows that they name."""

from dataclasses import replace

import numpy as np

from ...base.inputs import Ints
from ...study.choices import Stage
from ...study.study import Study


def with_rows_moved(study: Study, order: Ints, numbers: Ints, n_earlier: int) -> Study:
    """Return the study with its notes and stages renumbered, now that its new data has the rows `order`.

    It had the first `n_earlier` of those rows before. `numbers` has the batch of each.
    """
    if not n_earlier or not (study.notes or study.stages):
        return study
    positions = np.argsort(order)[:n_earlier]

    def moved(row: int) -> int:
        return int(positions[min(row, n_earlier - 1)])

    def rows_of_batch(row: int) -> Ints:
        return np.flatnonzero(numbers[order] == numbers[min(row, n_earlier - 1)])

    def moved_stage(stage: Stage) -> Stage:
        """Return a stage that has all the samples of its first and its last batch."""
        if stage.first_row >= n_earlier:
            return stage
        exclusions = [replace(exclusion, rows=tuple(map(moved, exclusion.rows))) for exclusion in stage.exclusions]
        first_batch = rows_of_batch(stage.first_row)
        last_batch = rows_of_batch(stage.last_row)
        first_row = moved(stage.first_row)
        if (order[first_batch[first_batch < first_row]] >= n_earlier).all():
            first_row = int(first_batch[0])
        last_row = moved(stage.last_row)
        if (order[last_batch[last_batch > last_row]] >= n_earlier).all():
            last_row = int(last_batch[-1])
        return replace(stage, first_row=first_row, last_row=last_row, exclusions=tuple(exclusions))

    notes = [replace(note, first_row=moved(note.first_row), last_row=moved(note.last_row)) for note in study.notes]
    return replace(study, notes=tuple(notes), stages=tuple(map(moved_stage, study.stages)))
