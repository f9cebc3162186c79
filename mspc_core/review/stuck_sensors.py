"""Sensors that are stuck. One that holds an ordinary value raises no alarm, so the new data is searched for them."""

from collections.abc import Iterator

import numpy as np

from ..base.cache import cached
from ..base.grouping import from_sizes
from ..base.phrases import count, listing
from ..diagnosis.verdict.faults.stuck import Frozen, frozen_runs, least_runs
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.segments import Segment
from ..study.study import Study, labels_of, new_data_of, parts_of, reference_data_in_force


@cached()
def _frozen(good: ReferenceData, new: NewData) -> list[Frozen]:
    least = least_runs(good.training().values) if good.data is not None and not good.summary else None
    return frozen_runs(least, new.values(), np.arange(len(new.variables)))


def _runs_in_words(study: Study, segment: Segment | None, period: tuple[int, int]) -> Iterator[tuple[int, str, str]]:
    """For a plain study: each run's last point in the whole, whose it is, and its words."""
    labels, new = labels_of(study), new_data_of(study)
    points = from_sizes(new.points().sizes)
    whole = segment.whole_points if segment else range(len(points))
    for run in _frozen(reference_data_in_force(study), new):
        first, last = points.span_of(run.first_row, run.last_row)
        if whole[last] < period[0] or whole[first] > period[1] or segment and run.first_row >= segment.shown:
            continue
        name = study.variables[run.column]
        value = f"{run.value:.7g} {study.units.get(name, '')}".strip()
        name += f" of {segment.value}" if segment and segment.value else ""
        since = f"has read {value} since {labels.short(first)}"
        yield (
            whole[last],
            name,
            since if last == len(points) - 1 else f"read {value} from {labels.short(first)} to {labels.short(last)}",
        )


def stuck_notice(study: Study, period: tuple[int, int] | None = None) -> str:
    """Of each variable's latest stuck run in the period, the latest first; or ""."""
    period = period or (0, len(new_data_of(study).points()) - 1)
    parts = [(segment, part) for segment, part in parts_of(study) if part.new_data]
    runs = sorted(run for segment, part in parts for run in _runs_in_words(part, segment, period))
    latest = {name: words for _, name, words in runs}
    names = list(dict.fromkeys(name for _, name, _ in reversed(runs)))
    earlier = f" It also happened {count(len(runs) - len(names), 'time')} before." if len(runs) > len(names) else ""
    return (
        f"Check for a stuck sensor: {listing((f'{name} {latest[name]}' for name in names), 2)}.{earlier}"
        if runs
        else ""
    )
