"""Which batch each sample belongs to. A batch is known by its name and its product, but names may be used again."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.inputs import Floats, Ints
from ...rows.dataset import Dataset, rows_by_value
from ...rows.other_cells import plain_spelling
from ...study.study import Study, new_data_of
from .habits import Habits, Recording

# Without times or counts, a name that returns after so many batches' worth of rows belongs to another batch.
_BATCHES_UNTIL_REUSE = 10


class BatchName(NamedTuple):
    """What a batch is known by. The `label` is spelt in one way, since one file's 7 may be another's "007"."""

    product: str | None
    label: str | None


def rows_by_name(study: Study, data: Dataset) -> dict[BatchName, Ints]:
    """Return the positions of the rows that have each name. An empty label continues the one above it."""
    cells = data.column(str(study.subgroup))
    if cells is None or not len(data):
        return {}
    cell_codes, labels = pd.factorize(cells.ffill())
    spellings = pd.Series([*map(plain_spelling, labels), None], dtype=object).fillna("")
    spelling_codes, distinct = pd.factorize(spellings)
    codes = spelling_codes[cell_codes]
    names = {}
    for product, rows in rows_by_value(data, study.by).items():
        for code, positions in pd.Series(rows).groupby(codes[rows], sort=False).indices.items():
            names[BatchName(product, distinct[code] or None)] = rows[positions]
    return names


def restarts(counts: Floats, recording: Recording) -> Ints:
    """Return the positions at which the counts of samples with one name begin again, and so another batch does."""
    is_first = counts <= recording.first_count
    returns_to_first = is_first[1:] & (np.diff(counts) < 0) & np.logical_or.accumulate(is_first)[:-1]
    return np.flatnonzero(returns_to_first) + 1


def batch_numbers(study: Study, rows: Dataset, habits: Habits) -> Ints:
    """Return the number of each row's batch. The `rows` are the study's new data, followed by rows not yet charted.

    A charted batch has the number of its point, and the others have higher numbers.
    """
    n_charted = len(study.new_data or ())
    numbers = np.full(len(rows), -1)
    if n_charted:
        numbers[:n_charted] = new_data_of(study).points().codes()
    next_number = int(numbers.max(initial=-1)) + 1
    counts = habits.recording.counts(rows)
    seconds = habits.recording.seconds(rows)
    for name, named in rows_by_name(study, rows).items():
        if named[-1] < n_charted:
            continue
        latest = numbers[named].max()
        named = named[(numbers[named] == latest) | (named >= n_charted)]
        if counts is not None:
            beginnings = restarts(counts[named], habits.recording)
        else:
            beginnings = _returns(named, seconds, habits, name.product)
        for batch in np.split(named, beginnings[named[beginnings] >= n_charted]):
            if batch[0] < n_charted:
                numbers[batch] = latest
            else:
                numbers[batch] = next_number
                next_number += 1
    return numbers


def _returns(named: Ints, seconds: Floats | None, habits: Habits, product: str | None) -> Ints:
    """Return the positions among the `named` rows at which the name returns long after a whole batch has had it."""
    course = habits.course(product)
    if seconds is None:
        n_running = sum(other.side_by_side for other in habits.courses.values())
        is_long_after = np.diff(named) > _BATCHES_UNTIL_REUSE * course.usual * n_running
    else:
        latest_so_far = np.fmax.accumulate(seconds[named])[:-1]
        is_long_after = seconds[named[1:]] - latest_so_far > habits.recording.longest_duration
        is_long_after &= np.diff(named) > 1  # A batch that only paused has had no other batch in between.
    positions = np.flatnonzero(is_long_after) + 1
    return np.asarray(positions[positions >= course.usual / 2])
