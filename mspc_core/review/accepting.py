"""What it would cost to accept a period of the new data as normal, by adding it to the reference data."""

from dataclasses import replace

import numpy as np

from ..base.inputs import Ints
from ..base.phrases import count, listing
from ..charts.capability import outside
from ..charts.sensitivity import WITHIN
from ..preparing.detectable_shifts import detectable_shifts_of
from ..rows.dataset import rows_by_value
from ..study.study import Study, focus, mean_scheme_of, new_data_of, parts_of
from .episodes import alarm_log, open_episodes
from .specifications import bounded_limits

_SAME_SHIFT = 1.1  # A detectable shift that grows by less than this factor counts as unchanged.


def cost_of_accepting(study: Study, first_row: int, last_row: int, only: str | None = None) -> tuple[str, list[str]]:
    """Return a sentence on the detectable shift if the rows were accepted, and any warnings.

    The shift is that of the T² chart, or of the batch chart. With `only`, just the rows of that product are accepted.
    """
    later = study.accepted(first_row, last_row, only=only)
    new = new_data_of(study)
    product, part_after = next(
        (segment.value, part)
        for segment, part in parts_of(later)
        if segment and segment.stage and segment.stage.first_row == first_row
    )
    accepted_rows = {
        value: rows[(rows >= first_row) & (rows <= last_row)]
        for value, rows in rows_by_value(new.rows(), study.by).items()
        if only in (None, value)
    }
    warnings = _nonconforming_warnings(study, accepted_rows) + _added_episodes(study, later)

    first_point = new.points().point_of(int(accepted_rows[product][0]))
    part_before, _, _ = focus(study, "mean", first_point)
    chart_type = study.chart_type if study.of_batches else "t2"
    before = detectable_shifts_of(mean_scheme_of(replace(part_before, chart_type=chart_type)))
    after = detectable_shifts_of(mean_scheme_of(replace(part_after, chart_type=chart_type)))
    if not (before and after):
        return "", warnings
    if after.warning():
        warnings.append(after.warning())
    ratios = (after.steps / before.steps).sort_values()
    worst = ratios.index[-1]
    if ratios[worst] < _SAME_SHIFT:
        return "The detectable shift would stay about the same in every variable.", warnings
    growth = f"from {before.amount(worst)} to {after.amount(worst)}"
    if not study.of_batches:  # Each batch is judged alone.
        growth += f" (within {WITHIN} {after.noun}s)"
    return f"The detectable shift in {worst} would grow {growth}. No variable loses more sensitivity.", warnings


def _nonconforming_warnings(study: Study, rows_by_product: dict[str | None, Ints]) -> list[str]:
    """Return a warning for each product that has parts out of specification among these rows."""
    warnings = []
    for product, rows in rows_by_product.items():
        values = new_data_of(study).measurements().iloc[rows]
        limits = bounded_limits(study, product)
        is_failing = {name: outside(values[name].to_numpy(), limits[name]) for name in limits}
        names = [name for name, marks in is_failing.items() if marks.any()]
        if names:
            failing_rows = rows[np.any(list(is_failing.values()), axis=0)]
            where = f"out of specification, in {listing(names, 3)}"
            if study.of_batches:
                n_batches = len(np.unique(new_data_of(study).points().codes()[failing_rows]))
                warnings.append(f"This period has {count(n_batches, 'batch')} {where}. That would count as normal.")
            else:
                n_parts = count(len(failing_rows), "part")
                warnings.append(f"These rows include {n_parts} {where}. They would count as normal.")
    return warnings


def _added_episodes(study: Study, later: Study) -> list[str]:
    """Return a warning if the later study, with its larger reference, has more open episodes than this one."""
    before = open_episodes(study, alarm_log(study, brief=True))
    after = open_episodes(later, alarm_log(later, brief=True))
    if after <= before:
        return []
    later_points = "batches" if study.of_batches else "rows"
    return [
        f"This would raise the number of open episodes from {before:,} to {after:,}, "
        f"because the later {later_points} would be judged against other control limits."
    ]
