"""The automatic diagnosis, and the charts that back it up."""

import streamlit as st

from mspc_core import Verdict
from mspc_core.review import cost_of
from mspc_core.study import Study, labels_of, mean_scheme_of

from ... import ui
from ...figures.diagnosis import contribution_figure, verdict_bars
from ...figures.variables import evidence_figures
from ...wording import ARROWS

_MAX_LISTED_VARIABLES = 8  # If more variables are named, the whole table is behind the fold.
_MAX_DRAWN_VARIABLES = 3  # The figures of the evidence share one row.
_TREND_HEIGHT = 240  # This is in pixels.


def summary(study: Study, verdict: Verdict, point: int | None = None) -> None:
    """Show the sentence and the leading variable's trend, and beside it the contributions to a `point`'s statistic."""
    ui.answer(verdict.sentence(labels_of(study).short, study.units))
    cost = cost_of(study, verdict)
    if cost:
        st.markdown(ui.plain(cost))
    trend_area = st.container()
    if point is not None:
        contributions_area, trend_area = trend_area.columns([2, 3], gap="xsmall")
        with contributions_area:
            _contributions(study, verdict, point)
    is_crowded = point is not None and labels_of(study).is_timed  # Dates are wide, so fewer ticks fit.
    with trend_area:
        for figure, _ in evidence_figures(study, verdict, 1, pair=False, ticks=2 if is_crowded else 4):
            ui.figure(figure.update_layout(height=_TREND_HEIGHT), "trend")


def _contributions(study: Study, verdict: Verdict, point: int) -> None:
    """Draw the bars. They name their point unless it is the fault's first, which the sentence above them names."""
    point_name = "" if point == verdict.start else labels_of(study).short(point)
    contributions = mean_scheme_of(study).variable_contributions(point)
    figure = contribution_figure(contributions, point_name, _TREND_HEIGHT)
    ui.figure(figure, "point contributions")


def details(study: Study, verdict: Verdict, point: int | None = None) -> None:
    """Show a table of the faults if there are several, and the rest of the evidence behind a fold."""
    labels = labels_of(study)
    if len(verdict.named) > 1:
        ui.small_table(verdict.details(labels.short, study.units, labels.tag), _MAX_LISTED_VARIABLES)
    fold = ui.fold("Details", "verdict details")
    if fold.open:
        with fold:
            _evidence(study, verdict)
            _tables(study, verdict, point)


def _evidence(study: Study, verdict: Verdict) -> None:
    """Say when the change may have begun, and draw the figures that support the diagnosis."""
    labels = labels_of(study)
    earliest, latest = verdict.start_range
    start_sentence = ""
    if latest > earliest and len(verdict.named):
        start_sentence = f"The change began between {labels.short(earliest)} and {labels.short(latest)}."
    ui.caption(start_sentence, *verdict.notes)
    if len(verdict.named) > 1:
        ui.figure(verdict_bars(verdict), "verdict bars")
    figures = evidence_figures(study, verdict, _MAX_DRAWN_VARIABLES)
    columns = st.columns(max(len(figures), 2))
    for index, (figure, caption) in enumerate(figures):
        with columns[index]:
            ui.figure(figure, f"evidence {index}")
            ui.caption(caption)


def _tables(study: Study, verdict: Verdict, point: int | None) -> None:
    """Show the faults if they did not all fit above, the contributions at `point`, and the probabilities."""
    labels = labels_of(study)
    if len(verdict.named) > _MAX_LISTED_VARIABLES:
        ui.table(verdict.details(labels.name, study.units), hide_index=True)
    if point is not None:
        ui.caption(f"The table gives each variable's contribution to the statistic at {labels.short(point)}.")
        contributions = mean_scheme_of(study).variable_contributions(point)
        ui.table(contributions.assign(direction=contributions["direction"].map(ARROWS)))
    ui.caption("The table gives the probability that each variable's mean went down, stayed or went up.")
    shifts = verdict.shifts.where(verdict.directions != 0)
    ui.table(verdict.probabilities.round(3).assign(shift=shifts, kind=verdict.kinds))
