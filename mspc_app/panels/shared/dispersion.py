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
    """Explain a dispersion alarm, and return whether the explanation depends on the order of the variables.

    `blocks` says that each point is a block of individual rows. With `leads`, this is the page's main answer, and
    otherwise a shorter addition to the automatic diagnosis.
    """
    cause = ui.computed(DispersionChart.cause, chart, point, heavy=True)
    if leads:
        ui.answer(cause.sentence())
    else:
        st.markdown(f"**On this chart:** {ui.plain(cause.sentence())}")
    n_bars = 7 if leads else 3
    ui.figure(component_bars(cause, n_bars), "components")
    remarks = ["Bars within the grey band are normal variation."]
    if cause.ordered:
        remarks.append(f"Each variable is adjusted for those before it, in the order {listing(chart.variables)}.")
    if blocks:
        remarks.append("One outlier, or a shift that starts inside a block, also increases its dispersion.")
    if chart.method == "mlrtecm":
        remarks.append("This chart pools all subgroups so far, so the cause may lie earlier.")
    ui.caption(*remarks)
    if cause.principal:
        st.markdown(ui.plain(cause.principal.sentence()))
        ui.figure(principal_bars(cause.principal), "principal components")
        ui.caption(
            "A principal component is a combination of the variables, listed here with those that weigh most in it. "
            "Component 1 normally varies most. One variable can affect several, "
            "so a listed variable may not be the cause."
        )
    return cause.ordered


def _binding(field: str, value: object) -> dict[str, Any]:
    """Return the arguments for a widget that shows `value` and changes one field of `study.dispersion`."""
    return ui.bound(f"dispersion {field}", value, partial(state.change_part, "dispersion", field))


@ui.trial()
def order_input(study: Study) -> None:
    """Ask which variables the decomposition takes first. The choice is only tried, in this tab."""
    first_variables = [name for name in study.dispersion.order if name in study.variables]
    st.multiselect("Change the order: put these first", study.variables, **_binding("order", first_variables))


def settings(study: Study) -> None:
    """Show the inputs for the Dispersion chart's method, and for those of its options that apply."""
    scheme = dispersion_scheme_of(study)
    choice = study.dispersion
    methods = [name for name, traits in METHODS.items() if traits.self_starting or not scheme.is_self_starting]
    method = choice.method if choice.method in methods else methods[0]
    st.selectbox(
        "Dispersion chart", methods, format_func=lambda name: METHODS[name].title, **_binding("method", method)
    )
    ui.caption(METHODS[method].purpose)
    if method == "generalized_variance":
        st.toggle("Three-sigma limits", **_binding("three_sigma", choice.three_sigma))
    if scheme.in_blocks:
        hint = f"With fewer than {len(study.variables) + 1} rows, only the total variance is charted."
        st.number_input("Rows per block", min_value=2, help=hint, **_binding("block", scheme.block_size))
    if reference_data_in_force(study).exists:
        st.toggle("Compare with earlier points, not the reference", **_binding("self_starting", choice.self_starting))
