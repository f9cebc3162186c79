"""A study's two charts, and what a picked point of either opens."""

from collections.abc import Callable
from functools import partial

import numpy as np
import streamlit as st

from mspc_core import InputError
from mspc_core.base import count
from mspc_core.limits import MAX_ARL
from mspc_core.review import point_values
from mspc_core.rows import value_at
from mspc_core.study import SCHEMES, Control, Study, focus, good_of, mean_of, new_of, schemes_of

from ... import ui
from ...figures.control import Pane, pane_of
from ...session import state
from ...session.state import Pick
from ..limits import plant
from ..shared import alarm, dispersion, live, present
from . import views

_CAPTION_WORDS = 45


@ui.trial()
def toolbar(study: Study) -> None:
    good, mean = good_of(study), mean_of(study)
    if good.exists:
        st.segmented_control(
            "Chart",
            [name for name, scheme in SCHEMES.items() if scheme.suits(good) or isinstance(mean, scheme)],
            format_func=lambda name: SCHEMES[name].title,
            required=True,
            label_visibility="collapsed",
            help=", ".join(f"{scheme.title} for {scheme.purpose}" for scheme in SCHEMES.values()) + ".",
            **ui.bound("chart type", study.chart_type, lambda name: state.change(chart_type=name)),
        )
    with st.popover("Settings"), ui.guard():
        plant.choice_input(study)
        if not mean.has_criteria:
            arl0 = max(2, round(study.limit.arl0))
            edit = ui.bound("points per alarm", arl0, partial(state.change_part, "limit", "arl0"))
            st.number_input("One false alarm in so many points", 2, int(MAX_ARL) - 1, step=10, **edit)
        for control in mean.controls():
            _control_input(control, getattr(study, control.field))
        dispersion.settings(study)


def _control_input(control: Control, value: float | None) -> None:
    shown = None if value is None else type(control.step)(min(value, control.high))
    edit = ui.bound(control.field, shown, lambda typed: state.change(**{control.field: typed}))
    if control.automatic is not None:
        edit |= {"value": None, "placeholder": f"automatic: {control.automatic:g}"}
    st.number_input(control.label, control.low, control.high, step=control.step, help=control.hint, **edit)


def study_panes(study: Study, only: str | None) -> dict[str, Pane]:
    """The charts that can be drawn. One that cannot is explained, and does not hide the other."""
    panes: dict[str, Pane] = {}
    for key in schemes_of(study):
        try:
            with st.spinner("Charting…"):
                panes[key] = pane_of(study, key, only)
        except InputError as error:
            (st.warning if panes else st.error)(ui.plain(f"No chart of the {key}: {error}"))
            if not panes:
                break
    return panes


def chart_notes(panes: dict[str, Pane]) -> None:
    """As a caption while they are short, and otherwise as a list behind a fold."""
    notes = list(dict.fromkeys(note for pane in panes.values() for note in pane.chart.notes))
    if len(" ".join(notes).split()) <= _CAPTION_WORDS:
        ui.caption(*notes)
        return
    with st.expander(f"{count(len(notes), 'note')} on these charts"):
        st.markdown("\n".join(f"- {ui.plain(note)}" for note in notes))


def shading(study: Study, panes: dict[str, Pane], pick: Pick | None) -> list[tuple[int, int]]:
    """The points that the explanation is about."""
    if pick is None or not _can_explain(panes, pick):
        return []
    return [views.examined_span(study, pick)]


def _can_explain(panes: dict[str, Pane], pick: Pick) -> bool:
    chart = panes[pick.chart].chart
    return bool(chart.signals[pick.point] or pick.chart == "mean" and np.isfinite(chart.statistic[pick.point]))


def period_pick(study: Study, panes: dict[str, Pane], first: int, last: int) -> Pick | None:
    """For a period that was dragged over: its highest point, with the period's points of that stage and product."""
    if "mean" not in panes:
        return None
    chart = panes["mean"].chart
    heights = (chart.statistic / chart.upper)[first : last + 1]
    if not np.isfinite(heights).any():
        return None
    point = first + int(np.nanargmax(heights))
    if (whole := focus(study, "mean", point)[2]) is not None:
        first, last = int(whole.searchsorted(first)), int(whole.searchsorted(last, "right")) - 1
    return Pick("mean", point, (first, last))


def period_was_normal(study: Study, pick: Pick) -> None:
    new = new_of(study)
    rows = new.points().rows(*views.examined_span(study, pick))
    present.was_normal(
        study, (int(rows.min()), int(rows.max())), value_at(new.rows(), study.by, int(rows.min())), "monitor"
    )


def explanation(
    study: Study,
    panes: dict[str, Pane],
    pick: Pick | None,
    choose: Callable[[Pick | None], None],
    later: list[Callable[[], None]],
) -> None:
    if pick is None:
        live.latest_verdict(study)
        if any(len(pane.chart.alarms) for pane in panes.values()):
            st.info("Click an alarm (a red diamond) or any point, or drag over a period, to see which variables moved.")
        else:
            st.info("No charted point is beyond its limits. Click any, or drag over a period, to examine it.")
        return
    quiet = not pick.span and alarm.is_quiet(panes[pick.chart], pick.point)
    if _can_explain(panes, pick):
        views.explain(views.Click(study, pick, choose, later))
    if quiet and _can_explain(panes, pick):
        values = point_values(*focus(study, "mean", pick.point)[:2])
        formats = {
            "value": st.column_config.NumberColumn(format="%.7g"),
            "distance": st.column_config.NumberColumn("from the reference", format="%+.1f sd"),
        }
        ui.table(values, column_config=formats, row_height=28)
