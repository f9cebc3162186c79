"""Limits fitted to this plant or the textbook's: the choice, its backtest, and the drifts that are followed."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from mspc_core import InputError
from mspc_core.charts import WITHIN
from mspc_core.preparing import Backtest, Sight, backtest, departure, sight_of
from mspc_core.review import Drift, drift_of
from mspc_core.study import Scheme, Study, labels_of, latest_parts, mean_of, spread_of

from ... import ui
from ...figures.drift import CAPTION, drift_figure
from ...session import state

_CHOICES = {True: "Fitted to this plant", False: "Textbook"}
_ABOUT = {
    True: "Allows for the memory, drift, extreme values and lots that the reference shows.",
    False: "Takes the rows as independent and normal. Choose it to match another program.",
}
_PICTURED, _LISTED = 6, 4


def can_be_fitted(study: Study) -> bool:
    return study.reference_data is not None and study.summary is None


def choice_input(study: Study) -> None:
    if can_be_fitted(study):
        edit = ui.bound("limits", study.fitted, lambda fitted: state.change(fitted=fitted))
        st.radio("Limits", list(_CHOICES), format_func=_CHOICES.__getitem__, horizontal=True, **edit)


def follow_input(study: Study) -> None:
    """Only the user's own are listed, since only those are excused from counting as drifting."""
    named = [name for name in study.variables if name in (*(study.follow or ()), *study.wandering)]
    hint = (
        "Each is expected where it lately stood, and never counts as drifting. A sudden change still raises an alarm."
    )
    edit = ui.bound("follow", named, partial(_follow, study))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.multiselect("Variables that may wander", study.variables, placeholder="None", help=hint, **edit)
        st.button(
            "Decide from the data",
            disabled=study.follow is None and not named,
            on_click=partial(state.change, follow=None, wandering=()),
        )


def _follow(study: Study, names: list[str]) -> None:
    fields: dict[str, Any] = {"follow": None if study.follow is None else (), "wandering": names, "fitted": True}
    mean_of(state.preview(**fields)).behaviour()
    state.change(**fields)


def _drifts(study: Study) -> list[tuple[str, Study, Drift]]:
    """For the latest stage of each product or machine: whose it is, its plain study, and its drift."""
    found = []
    for whose, _, part in latest_parts(study):
        with suppress(InputError):  # the chart says why it has no reference
            if part.new_data and (drift := drift_of(mean_of(part))):
                found.append((whose, part, drift))
    return found


def drift_details(study: Study) -> None:
    drifts = _drifts(study)
    for whose, part, drift in drifts:
        st.markdown(f"**{ui.plain(whose + 'The variables that are followed')}**")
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


def _tried_schemes(study: Study) -> dict[str, Scheme]:
    return {mean_of(study).title: mean_of(study), "Spread": spread_of(study)}


def _result(found: Backtest | None) -> str:
    if found is None:
        return "too few rows to try"
    return f"{found.share} ({found.alarms:,} of {found.points:,}){' ✗ too many' if found.is_too_high else ''}"


def sight_details(sight: Sight, shift: float) -> None:
    """Show the step that a chart finds in each variable, and how often it finds the planned shift."""
    blind = sight.blind
    sizes = [f"{size:.1f} ✗" if name in blind else f"{size:.1f}" for name, size in (sight.steps / sight.sd).items()]
    table = pd.DataFrame(
        {
            "variable": sight.steps.index,
            "step seen": [sight.amount(name) for name in sight.steps.index],
            "in sd": sizes,
            f"{shift:g} sd is found": [f"{share:.0%}" for share in sight.found(shift)],
        }
    )
    if sight.t2_steps is not None:
        table.insert(3, "T², in sd", [f"{size:.1f}" for size in sight.t2_steps / sight.sd])
    ui.table(table, hide_index=True, row_height=28, height=28 * min(len(table), _LISTED) + 38)


def sight_caption(sight: Sight) -> str:
    return (
        f"A step is seen if the {sight.chart} chart finds it nine times in ten within {WITHIN} {sight.noun}s, when it "
        "is put into held-out reference data. ✗ marks a variable that the chart is nearly blind to."
    )


def sight_summary(sight: Sight) -> None:
    """State the hardest step to find, and warn if the T² chart would find much smaller ones."""
    st.markdown(ui.plain(sight.sentence()))
    if sight.harder_than_t2:
        st.warning(ui.plain(sight.comparison()))


def choose(study: Study, arl0: float, shift: float) -> None:
    """A card for each choice, with what it sees and its false alarms on the reference's own rows."""
    sight = None
    same_rate = round(arl0) == round(study.limit.arl0)
    limit = study.limit if same_rate else replace(study.limit, arl0=arl0)
    spread = study.dispersion if same_rate else replace(study.dispersion, alpha=1 / arl0)
    for (fitted, title), column in zip(_CHOICES.items(), st.columns(2), strict=True):
        fields: dict[str, Any] = {"fitted": fitted, "limit": limit, "dispersion": spread}
        tried = replace(study, **fields)
        with column.container(border=True, height="stretch", gap="xsmall"), ui.guard():
            mean_of(tried).check()
            advised = fitted == bool(departure(study))
            st.markdown(f"**{title}**" + (" :green-badge[recommended]" if advised else ""))
            ui.caption(_ABOUT[fitted])
            with st.spinner("Trying it on the reference…"):
                rows = {name: _result(backtest(scheme)) for name, scheme in _tried_schemes(tried).items()}
                sight = sight_of(mean_of(tried))
            table = pd.DataFrame({"chart": list(rows), "false alarms in the reference": list(rows.values())})
            ui.table(table, hide_index=True, row_height=28)
            if sight:
                sight_summary(sight)
                sight_details(sight, shift)
            label = "✓ In force" if tried == study else f"Use {'fitted' if fitted else 'textbook'} limits"
            st.button(
                label,
                disabled=tried == study,
                on_click=partial(state.change, **fields),
                key=f"fit {fitted}",
                width="stretch",
            )
    ui.caption(
        f"Each part of the reference was charted against limits from the rest, set for {1 / arl0:.2%}.",
        "That is no forecast: a load or a season that the reference lacks will raise more.",
        sight_caption(sight) if sight else "",
    )
    follow_input(study)
