"""What it would cost to take a period as normal."""

from dataclasses import replace

import numpy as np

from ..base.phrases import count, listing
from ..charts.capability import outside
from ..charts.sensitivity import WITHIN
from ..preparing.detectable_shifts import detectable_shifts_of
from ..rows.dataset import rows_by_value
from ..study.study import Study, focus, mean_scheme_of, new_data_of, parts_of
from .episodes import alarm_log, open_episodes
from .specifications import bounded_limits

_SAME = 1.1  # times the step that is seen, within which nothing has changed


def cost_of_accepting(study: Study, first_row: int, last_row: int, only: str | None = None) -> tuple[str, list[str]]:
    """Return a sentence on the T² chart's detectable shift if the rows were accepted, and any warnings."""
    later, new = study.accepted(first_row, last_row, only=only), new_data_of(study)
    after = next(part for each, part in parts_of(later) if each and each.stage and each.stage.first_row == first_row)
    whose = next(each.value for each, _ in parts_of(later) if each and each.stage and each.stage.first_row == first_row)
    rows = rows_by_value(new.rows(), study.by)
    inside = {
        value: own[(own >= first_row) & (own <= last_row)] for value, own in rows.items() if only in (None, value)
    }
    warnings = []
    for value, own in inside.items():
        values = new.measurements().iloc[own]
        failing = {name: outside(values[name].to_numpy(), each) for name, each in bounded_limits(study, value).items()}
        if names := [name for name, marks in failing.items() if marks.any()]:
            scrap = count(int(np.any(list(failing.values()), axis=0).sum()), "part")
            warnings.append(
                f"These rows include {scrap} out of specification, in {listing(names, 3)}. They would count as normal."
            )
    warnings += _added_episodes(study, later)
    before = focus(study, "mean", new.points().point_of(int(inside[whose][0])))[0]
    was, now = (detectable_shifts_of(mean_scheme_of(replace(each, chart_type="t2"))) for each in (before, after))
    if not (was and now):
        return "", warnings
    ratios = (now.steps / was.steps).sort_values()
    name = ratios.index[-1]
    warnings += filter(None, [now.warning()])
    if ratios[name] < _SAME:
        return "The detectable shift would stay about the same in every variable.", warnings
    seen = f"from {was.amount(name)} to {now.amount(name)} (within {WITHIN} {now.noun}s)"
    return f"The detectable shift in {name} would grow {seen}. No variable loses more sensitivity.", warnings


def _added_episodes(study: Study, later: Study) -> list[str]:
    """Return a warning if the later study, with its larger reference, has more open episodes than this one."""
    before = open_episodes(study, alarm_log(study, brief=True))
    after = open_episodes(later, alarm_log(later, brief=True))
    if after <= before:
        return []
    return [
        f"This would raise the number of open episodes from {before:,} to {after:,}, "
        "because the later rows would be judged against other control limits."
    ]
