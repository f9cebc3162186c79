"""What late samples have done to batches that were already charted."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ...base.phrases import capital, count
from ...study.schemes.batch import BatchScheme
from ...study.study import Study, focus, labels_of, mean_scheme_of, new_data_of


def revised_batches(old: Study, new: Study) -> list[int]:
    """Return the batches of `old` that have other samples in `new`. Feeding never changes a batch's position."""
    if not old.new_data or new_data_of(new).rows() == old.new_data:
        return []
    before = new_data_of(old)
    after = new_data_of(new)
    n_batches = min(len(before.points()), len(after.points()))
    is_revised = before.points().sizes[:n_batches] != after.points().sizes[:n_batches]
    same_size = np.flatnonzero(~is_revised)
    old_values = before.measurements().to_numpy()[before.points().rows_of(same_size)]
    values = after.measurements().to_numpy()[after.points().rows_of(same_size)]
    differs = ((old_values != values) & ~(np.isnan(old_values) & np.isnan(values))).any(axis=1)
    is_revised[np.repeat(same_size, before.points().sizes[same_size])[differs]] = True
    return np.flatnonzero(is_revised).tolist()


def has_new_fault(old: Study, new: Study, batch: int) -> bool:
    """Return whether a revised batch alarms, and either did not before or now has another leading departure."""
    if batch not in new.chart().alarms:
        return False
    if batch not in old.chart().alarms:
        return True
    return not set(_leading_departures(new, batch)) <= set(_leading_departures(old, batch))


def _leading_departures(study: Study, batch: int) -> Iterator[tuple[str, str | None, int]]:
    """Yield the statistic, the variable and the direction of each of a batch's leading departures."""
    part, point, _ = focus(study, "mean", batch)
    for departure in cast(BatchScheme, mean_scheme_of(part)).leading_departures(point):
        yield departure.statistic, departure.variable, departure.direction


def revision_notice(old: Study, new: Study, batch: int) -> str:
    """Say that a charted batch has been judged again, and whether that has ended its alarm."""
    n_late = int(new_data_of(new).points().sizes[batch] - new_data_of(old).points().sizes[batch])
    change = count(n_late, "late sample") if n_late else "changed readings"
    sentence = f"{capital(labels_of(new).numbered(batch))} was already charted, and is judged again with {change}."
    if batch in old.chart().alarms and batch not in new.chart().alarms:
        sentence += " It no longer alarms."
    return sentence
