"""Sensors that are stuck. One that holds an ordinary value raises no alarm, so the new data is searched for them."""

import numpy as np

from ..base.grouping import from_sizes
from ..base.phrases import count, listing
from ..diagnosis.verdict.kinds.stuck import Frozen, frozen_runs, least_runs
from .good import Good
from .memo import cached
from .new import New
from .study import Study, good_of, labels_of, new_of


@cached()
def _frozen(good: Good, new: New) -> list[Frozen]:
    least = least_runs(good.training().values) if good.data is not None and not good.summary else None
    return frozen_runs(least, new.values(), np.arange(len(new.variables)))


def stuck_notice(study: Study, period: tuple[int, int] | None = None) -> str:
    """Of each variable's latest stuck run in the period, the latest first; or ""."""
    labels, new = labels_of(study), new_of(study)
    points, final = from_sizes(new.points().sizes), len(new.points()) - 1
    low, high = period or (0, final)
    runs = [
        run
        for run in _frozen(good_of(study), new)
        if run.last_row >= points.bounds[low] and run.first_row < points.bounds[high + 1]
    ]
    latest = sorted({run.column: run for run in runs}.values(), key=lambda run: -run.last_row)

    def words(run: Frozen) -> str:
        name, (first, last) = study.variables[run.column], points.span_of(run.first_row, run.last_row)
        value = f"{run.value:.7g} {study.units.get(name, '')}".strip()
        if last == final:
            return f"{name} has read {value} since {labels.short(first)}"
        return f"{name} read {value} from {labels.short(first)} to {labels.short(last)}"

    earlier = (
        f" It happened at {count(len(runs) - len(latest), 'earlier place')} too." if len(runs) > len(latest) else ""
    )
    return f"Check for a stuck sensor: {listing(map(words, latest), 2)}.{earlier}" if runs else ""
