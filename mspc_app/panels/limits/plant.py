"""The choice of fitted or standard limits, the variables that are allowed to drift, and detectable shifts."""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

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

_LIMIT_LABELS = {True: "Fitted to this plant", False: "Standard"}
_MAX_DRAWN_DRIFTS = 6  # So many drifting variables get a figure each.
_MAX_UNSCROLLED_VARIABLES = 8  # The table of detectable shifts scrolls beyond this many variables.
_BATCH_DEFINITION = (
    "A shift of a whole curve is detectable if it would make about 90% of the reference batches signal. "
    "The sd is that between the batches' mean levels. A shift in only a part of the curve may have to be larger."
)


def can_be_fitted(study: Study) -> bool:
    """Return whether the reference has rows, which limits can be fitted to. A summary or batches have none."""
    return study.reference_data is not None and study.summary is None and not study.of_batches


def choice_input(study: Study) -> None:
    """Ask whether the limits are fitted to this plant or standard, if there is a choice."""
    if can_be_fitted(study):
        binding = ui.bound("limits", study.fitted, lambda fitted: state.change(fitted=fitted))
        st.radio("Limits", list(_LIMIT_LABELS), format_func=_LIMIT_LABELS.__getitem__, horizontal=True, **binding)


def allowed_drift_input(study: Study) -> None:
    """Ask which variables are allowed to drift.

    Only those that the user named are ticked, since only their drift is not reported.
    """
    allowed = {*(study.follow or ()), *study.wandering}
    named = [name for name in study.variables if name in allowed]
    hint = "Each is compared with its own recent level, so slow drift is not reported. A sudden change still signals."
    binding = ui.bound("follow", named, partial(_allow_drift, study))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.multiselect("Variables allowed to drift", study.variables, placeholder="None chosen", help=hint, **binding)
        st.button(
            "Decide from the data",
            disabled=study.follow is None and not named,
            on_click=partial(state.change, follow=None, wandering=()),
        )


def _allow_drift(study: Study, names: list[str]) -> None:
    """Allow drift in exactly these variables, and use fitted limits."""
    fields: dict[str, Any] = {"follow": None if study.follow is None else (), "wandering": names, "fitted": True}
    mean_scheme_of(state.preview(**fields)).behaviour()  # If the model cannot be fitted, this refuses the change.
    state.change(**fields)


class _ProductDrift(NamedTuple):
    """The drift in the latest stage of a product or machine. `prefix` names the product at the start of a sentence."""

    prefix: str
    study: Study
    drift: BaselineDrift


def _drifts(study: Study) -> list[_ProductDrift]:
    drifts = []
    for prefix, _, part in latest_parts(study):
        if not part.new_data:
            continue
        with suppress(InputError):  # The chart itself says why it has no reference.
            drift = drift_of(mean_scheme_of(part))
            if drift:
                drifts.append(_ProductDrift(prefix, part, drift))
    return drifts


def drift_details(study: Study) -> None:
    """Draw the variables that are modelled as drifting, and ask which are allowed to drift."""
    drifts = _drifts(study)
    for product_prefix, part, drift in drifts:
        st.markdown(f"**{ui.plain(product_prefix + 'Variables modelled as drifting')}**")
        ui.caption(drift.sentence(study.units))
        names = list(drift.table.index[:_MAX_DRAWN_DRIFTS])
        for start in range(0, len(names), 3):
            for name, column in zip(names[start : start + 3], st.columns(3), strict=False):
                with column:
                    figure = ui.computed(drift_figure, drift, name, labels_of(part), study.units)
                    ui.figure(figure, f"drift {product_prefix}{name}")
        if len(drift.table) > _MAX_DRAWN_DRIFTS:
            ui.table(drift.table)
    if drifts:
        ui.caption(CAPTION)
        allowed_drift_input(study)


def sensitivity(study: Study, shift: float) -> None:
    """Show the detectable shift in each variable with the limit in force, and how often the chosen shift is found."""
    detectable = detectable_shifts_of(mean_scheme_of(study))
    if not detectable:
        return
    st.markdown(f"**Detectable shift with the limit in force.** {ui.plain(detectable.sentence())}")
    if detectable.harder_than_t2:
        st.warning(ui.plain(detectable.comparison()))
    low_sensitivity = detectable.low_sensitivity_variables
    steps_in_sd = detectable.steps / detectable.sd
    sizes = [f"{size:.1f} ✗" if name in low_sensitivity else f"{size:.1f}" for name, size in steps_in_sd.items()]
    if detectable.of_batches:  # Any shift shows at once where a curve never varies, as while a valve is shut.
        sizes = ["under 0.1" if size == "0.0" else size for size in sizes]
    table = pd.DataFrame(
        {
            "Variable": detectable.steps.index,
            "Detectable shift": [detectable.amount(name) for name in detectable.steps.index],
            "In sd": sizes,
            f"Chance of detecting {shift:g} sd": [f"{share:.0%}" for share in detectable.found(shift)],
        }
    )
    if detectable.t2_steps is not None:
        table.insert(3, "With T², in sd", [f"{size:.1f}" for size in detectable.t2_steps / detectable.sd])
    ui.table(table, hide_index=True, row_height=28, height=28 * min(len(table), _MAX_UNSCROLLED_VARIABLES) + 38)
    if detectable.of_batches:
        definition = _BATCH_DEFINITION
    else:
        definition = (
            f"A shift is detectable if the {detectable.chart} chart signals it within {WITHIN} "
            f"{detectable.noun}s in 90% of trials."
        )
    ui.caption(definition, "✗ marks a variable in which the sensitivity is low." if low_sensitivity else "")
