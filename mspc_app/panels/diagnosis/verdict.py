"""The automatic diagnosis, and the charts that back it up."""

import streamlit as st

from mspc_core import Verdict
from mspc_core.review import cost_of
from mspc_core.study import Study, labels_of, mean_scheme_of

from ... import ui
from ...figures.diagnosis import contribution_figure, verdict_bars
from ...figures.variables import evidence_figures
from ...wording import ARROWS

_LISTED, _PICTURED = 8, 3  # variables
_TREND = 240  # pixels


def summary(study: Study, verdict: Verdict, point: int | None = None) -> None:
    """Show the sentence and the leading variable's trend, and beside it the contributions to a `point`'s statistic."""
    ui.answer(verdict.sentence(labels_of(study).short, study.units))
    if cost := cost_of(study, verdict):
        st.markdown(ui.plain(cost))
    trend_place = st.container()
    if point is not None:
        contributions_place, trend_place = trend_place.columns([2, 3], gap="xsmall")
        with contributions_place:
            _contributions(study, verdict, point)
    is_crowded = point is not None and labels_of(study).is_timed  # dates are wide
    with trend_place:
        for figure, _ in evidence_figures(study, verdict, 1, pair=False, ticks=2 if is_crowded else 4):
            ui.figure(figure.update_layout(height=_TREND), "trend")


def _contributions(study: Study, verdict: Verdict, point: int) -> None:
    """Draw the bars. They name their point unless it is the fault's first, which the sentence above them names."""
    point_name = "" if point == verdict.start else labels_of(study).short(point)
    contributions = mean_scheme_of(study).variable_contributions(point)
    figure = contribution_figure(contributions, point_name, _TREND)
    ui.figure(figure, "point contributions")


def details(study: Study, verdict: Verdict, point: int | None = None) -> None:
    """Show a table of the faults if there are several, and the rest of the evidence behind a fold."""
    labels, (early, late) = labels_of(study), verdict.start_range
    if len(verdict.named) > 1:
        ui.small_table(verdict.details(labels.short, study.units, labels.tag), _LISTED)
    if (fold := ui.fold("Details", "verdict details")).open:
        with fold:
            doubt = f"The change began between {labels.short(early)} and {labels.short(late)}." if late > early else ""
            ui.caption(doubt if len(verdict.named) else "", *verdict.notes)
            if len(verdict.named) > 1:
                ui.figure(verdict_bars(verdict), "verdict bars")
            figures = evidence_figures(study, verdict, _PICTURED)
            for k, (column, (figure, caption)) in enumerate(
                zip(st.columns(max(len(figures), 2)), figures, strict=False)
            ):
                with column:
                    ui.figure(figure, f"evidence {k}")
                    ui.caption(caption)
            if len(verdict.named) > _LISTED:
                ui.table(verdict.details(labels.name, study.units), hide_index=True)
            if point is not None:
                ui.caption(f"The table gives each variable's contribution to the statistic at {labels.short(point)}.")
                contributions = mean_scheme_of(study).variable_contributions(point)
                ui.table(contributions.assign(direction=contributions["direction"].map(ARROWS)))
            ui.caption("The table gives the probability that each variable's mean went down, stayed or went up.")
            shifts = verdict.shifts.where(verdict.directions != 0)
            ui.table(verdict.probabilities.round(3).assign(shift=shifts, kind=verdict.kinds))
