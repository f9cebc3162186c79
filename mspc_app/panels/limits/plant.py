"""The choice of fitted or standard limits, the variables that are allowed to drift, and detectable shifts."""

from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.charts import WITHIN
from mspc_core.preparing import detectable_shifts_of
from mspc_core.review import BaselineDrift, drift_of
from mspc_core.study import Study, labels_of, latest_parts, mean_scheme_of

from ... import ui
from ...figures.drift import CAPTION, drift_figure
from ...session import state

_CHOICES = {True: "Fitted to this plant", False: "Standard"}
_PICTURED = 6  # So many drifting variables get a figure each.
_LISTED = 8  # The table of detectable shifts scrolls beyond this many variables.


def can_be_fitted(study: Study) -> bool:
    return study.reference_data is not None and study.summary is None


def choice_input(study: Study) -> None:
    if can_be_fitted(study):
        edit = ui.bound("limits", study.fitted, lambda fitted: state.change(fitted=fitted))
        st.radio("Limits", list(_CHOICES), format_func=_CHOICES.__getitem__, horizontal=True, **edit)


def follow_input(study: Study) -> None:
    """Only the user's own are listed, since only those are excused from counting as drifting."""
    named = [name for name in study.variables if name in (*(study.follow or ()), *study.wandering)]
    hint = "Each is compared with its own recent level, so slow drift is not reported. A sudden change still signals."
    edit = ui.bound("follow", named, partial(_follow, study))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.multiselect("Variables allowed to drift", study.variables, placeholder="None chosen", help=hint, **edit)
        st.button(
            "Decide from the data",
            disabled=study.follow is None and not named,
            on_click=partial(state.change, follow=None, wandering=()),
        )


def _follow(study: Study, names: list[str]) -> None:
    fields: dict[str, Any] = {"follow": None if study.follow is None else (), "wandering": names, "fitted": True}
    mean_scheme_of(state.preview(**fields)).behaviour()
    state.change(**fields)


def _drifts(study: Study) -> list[tuple[str, Study, BaselineDrift]]:
    """For the latest stage of each product or machine: whose it is, its plain study, and its drift."""
    found = []
    for whose, _, part in latest_parts(study):
        with suppress(InputError):  # the chart says why it has no reference
            if part.new_data and (drift := drift_of(mean_scheme_of(part))):
                found.append((whose, part, drift))
    return found


def drift_details(study: Study) -> None:
    drifts = _drifts(study)
    for whose, part, drift in drifts:
        st.markdown(f"**{ui.plain(whose + 'Variables modelled as drifting')}**")
        ui.caption(drift.sentence(study.units))
        names = list(drift.table.index[:_PICTURED])
        for start in range(0, len(names), 3):
            for name, column in zip(names[start : start + 3], st.columns(3), strict=False):
                with column:
                    ui.figure(
                        ui.computed(drift_figure, drift, name, labels_of(part), study.units), f"drift {whose}{name}"
                    )
        if len(drift.table) > _PICTURED:
            ui.table(drift.table)
    if drifts:
        ui.caption(CAPTION)
        follow_input(study)


def sensitivity(study: Study, shift: float) -> None:
    """Show the detectable shift in each variable with the limit in force, and how often the chosen shift is found."""
    sight = detectable_shifts_of(mean_scheme_of(study))
    if not sight:
        return
    st.markdown(f"**Detectable shift with the limit in force.** {ui.plain(sight.sentence())}")
    if sight.harder_than_t2:
        st.warning(ui.plain(sight.comparison()))
    low = sight.blind
    sizes = [f"{size:.1f} ✗" if name in low else f"{size:.1f}" for name, size in (sight.steps / sight.sd).items()]
    table = pd.DataFrame(
        {
            "Variable": sight.steps.index,
            "Detectable shift": [sight.amount(name) for name in sight.steps.index],
            "In sd": sizes,
            f"Chance of detecting {shift:g} sd": [f"{share:.0%}" for share in sight.found(shift)],
        }
    )
    if sight.t2_steps is not None:
        table.insert(3, "With T², in sd", [f"{size:.1f}" for size in sight.t2_steps / sight.sd])
    ui.table(table, hide_index=True, row_height=28, height=28 * min(len(table), _LISTED) + 38)
    ui.caption(
        f"A shift is detectable if the {sight.chart} chart signals it within {WITHIN} {sight.noun}s in 90% of trials.",
        "✗ marks a variable in which the sensitivity is low." if low else "",
    )
