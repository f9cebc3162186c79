"""What a dispersion alarm means, and the dispersion chart's settings."""

from functools import partial
from typing import Any

import streamlit as st

from mspc_core.base import listing
from mspc_core.charts import METHODS, DispersionChart
from mspc_core.study import Study, dispersion_scheme_of, reference_data_in_force

from ... import ui
from ...figures.diagnosis import component_bars, principal_bars
from ...session import state


def explain(chart: DispersionChart, point: int, blocks: bool, leads: bool = True) -> bool:
    """Returns whether the answer depends on the order of the variables."""
    cause = ui.computed(DispersionChart.cause, chart, point, heavy=True)
    ui.answer(cause.sentence()) if leads else st.markdown(f"**On this chart:** {ui.plain(cause.sentence())}")
    ui.figure(component_bars(cause, 7 if leads else 3), "components")
    ui.caption(
        "Bars within the grey band are normal variation.",
        f"Each variable is adjusted for those before it, in the order {listing(chart.variables)}."
        if cause.ordered
        else "",
        "One outlier, or a shift that starts inside a block, also increases its dispersion." if blocks else "",
        "This chart pools all subgroups so far, so the cause may lie earlier." if chart.method == "mlrtecm" else "",
    )
    if cause.principal:
        st.markdown(ui.plain(cause.principal.sentence()))
        ui.figure(principal_bars(cause.principal), "principal components")
        ui.caption(
            "A principal component is a combination of the variables, listed here with those that weigh most in it. "
            "Component 1 normally varies most. One variable can affect several, "
            "so a listed variable may not be the cause."
        )
    return cause.ordered


def _setting(study: Study, name: str, value: object = None) -> dict[str, Any]:
    shown = getattr(study.dispersion, name) if value is None else value
    return ui.bound(f"dispersion {name}", shown, partial(state.change_part, "dispersion", name))


@ui.trial()
def order_input(study: Study) -> None:
    first = [name for name in study.dispersion.order if name in study.variables]
    edit = ui.bound("dispersion order", first, partial(state.change_part, "dispersion", "order"))
    st.multiselect("Change the order: put these first", study.variables, **edit)


def settings(study: Study) -> None:
    methods = [
        name
        for name, about in METHODS.items()
        if about.self_starting or not dispersion_scheme_of(study).is_self_starting
    ]
    method = study.dispersion.method if study.dispersion.method in methods else methods[0]
    st.selectbox(
        "Dispersion chart", methods, format_func=lambda name: METHODS[name].title, **_setting(study, "method", method)
    )
    ui.caption(METHODS[method].purpose)
    if method == "generalized_variance":
        st.toggle("Three-sigma limits", **_setting(study, "three_sigma"))
    if dispersion_scheme_of(study).in_blocks:
        hint = f"With fewer than {len(study.variables) + 1} rows, only the total variance is charted."
        st.number_input(
            "Rows per block", 2, help=hint, **_setting(study, "block", dispersion_scheme_of(study).block_size)
        )
    if reference_data_in_force(study).exists:
        st.toggle("Compare with earlier points, not the reference", **_setting(study, "self_starting"))
