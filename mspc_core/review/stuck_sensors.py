"""Sensors that are stuck. One that holds an ordinary value raises no alarm, so the new data is searched for them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import from_sizes
from ..base.phrases import count, listing
from ..diagnosis.verdict.faults.stuck import StuckRun, find_stuck_runs, min_stuck_lengths
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.segments import Segment
from ..study.study import Study, labels_of, new_data_of, parts_of, reference_data_in_force
from .batch_readings import flat_batches


class _StuckRun(NamedTuple):
    """A run of one repeated value: its last point in the whole study, its sensor, and what that sensor read."""

    last_point: int
    sensor: str
    description: str


@cached()
def _frozen_runs(reference_data: ReferenceData, new: NewData) -> list[StuckRun]:
    """Return the runs of a repeated value that are too long for chance, as far as the reference's rows show that."""
    if reference_data.of_batches:
        try:
            return flat_batches(reference_data, new)
        except InputError:  # The chart itself says why it has no reference.
            return []
    has_reference_rows = reference_data.data is not None and not reference_data.summary
    least_lengths = min_stuck_lengths(reference_data.training().values) if has_reference_rows else None
    return find_stuck_runs(least_lengths, new.values(), np.arange(len(new.variables)))


def _stuck_runs(part: Study, segment: Segment | None, period: tuple[int, int]) -> Iterator[_StuckRun]:
    """Yield the stuck runs of one stage of one product that reach into a period of the whole study."""
    labels = labels_of(part)
    new = new_data_of(part)
    points = from_sizes(new.points().sizes)
    study_points = segment.whole_points if segment else range(len(points))
    period_first, period_last = period
    for run in _frozen_runs(reference_data_in_force(part), new):
        first, last = points.span_of(run.first_row, run.last_row)
        if study_points[last] < period_first or study_points[first] > period_last:
            continue
        if segment and run.first_row >= segment.shown:  # The run belongs to a later stage.
            continue
        name = part.variables[run.column]
        value = f"{run.value:.7g} {part.units.get(name, '')}".strip()
        sensor = f"{name} of {segment.value}" if segment and segment.value else name
        if last == len(points) - 1:
            description = f"has read {value} since {labels.short(first)}"
        elif part.of_batches and first == last:
            description = f"read {value} throughout {labels.short(first)}"
        else:
            description = f"read {value} from {labels.short(first)} to {labels.short(last)}"
        if not part.of_batches and name in reference_data_in_force(part).coarse_gauges():
            description += " (its gauge is too coarse, so a steady process can also do that)"
        yield _StuckRun(study_points[last], sensor, description)


def stuck_notice(study: Study, period: tuple[int, int] | None = None) -> str:
    """Return a sentence on each variable's latest stuck run in the period, the latest first, or "" if there is none."""
    period = period or (0, len(new_data_of(study).points()) - 1)
    runs: list[_StuckRun] = []
    for segment, part in parts_of(study):
        if part.new_data:
            runs += _stuck_runs(part, segment, period)
    if not runs:
        return ""
    latest_by_sensor: dict[str, str] = {}
    for run in sorted(runs, reverse=True):
        latest_by_sensor.setdefault(run.sensor, f"{run.sensor} {run.description}")
    notice = f"Check for a stuck sensor: {listing(latest_by_sensor.values(), 2)}."
    n_earlier = len(runs) - len(latest_by_sensor)
    if n_earlier:
        notice += f" It also happened {count(n_earlier, 'time')} before."
    return notice
