"""The dispersion chart's false-alarm rate and its power."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import Floats
from mspc_core.charts import METHODS, default_block
from mspc_core.limits import combined_rate, with_sd_scaled
from mspc_core.study import Study, dispersion_scheme_of

from ... import ui
from ...figures.curves import curves
from ...session import state
from .plan import Plan

# The power is simulated at these multiples of the standard deviation. The text beside the curves needs 1 and 2.
_SD_FACTORS = (0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.5, 3)
# A draw is a covariance matrix, so there are fewer draws with many variables. More draws are smoother but slower.
_MAX_DRAWS = 4_000
_MAX_SIMULATED_CELLS = 10**6
_MAX_ARL0 = 10**6  # This is the largest target that can be typed.


class _ChartDesign(NamedTuple):
    """The Dispersion chart whose power is simulated."""

    method: str
    three_sigma: bool
    n: int  # This is the number of rows in one point of the chart.
    m: int | None  # So many such points have the reference's degrees of freedom. It is None for known parameters.
    block_size: int  # So many points of the chart of the mean make one point of this chart.


def _design_for(study: Study, plan: Plan) -> _ChartDesign:
    setting = plan.setting
    if setting.n > 1:
        block_size = 1
    elif plan.loaded:
        block_size = dispersion_scheme_of(study).block_size
    else:
        block_size = default_block(setting.p)
    n = setting.n * block_size
    method = study.dispersion.method
    if n <= setting.p and not METHODS[method].small_subgroups:
        method = "ssvpc"
    three_sigma = study.dispersion.three_sigma and method == "generalized_variance"
    m = None
    if not setting.known:
        m = max(round(setting.dof / (n - 1)), math.ceil(setting.p / (n - 1)))
    return _ChartDesign(method, three_sigma, n, m, block_size)


def tune(study: Study, plan: Plan) -> None:
    """Ask for the Dispersion chart's ARL₀, and show its power and the ARL₀ of both charts together."""
    p = plan.setting.p
    alpha_in_force = study.dispersion.alpha
    design = _design_for(study, plan)
    noun = "subgroups" if design.block_size == 1 else f"blocks of {design.block_size} rows"
    cov = study.reference().correlation if plan.loaded else np.eye(p)
    names = list(study.variables) if plan.loaded else [f"variable {number}" for number in range(1, p + 1)]

    left, right = st.columns([2, 3], gap="medium")
    with left:
        arl0 = st.number_input(
            f"Dispersion chart's ARL₀, in {noun}",
            min_value=2,
            max_value=_MAX_ARL0,
            value=int(np.clip(round(1 / alpha_in_force), 2, _MAX_ARL0)),
            step=10,
            disabled=design.three_sigma,
            **ui.kept(f"spread rate {alpha_in_force}"),
        )
        variable = st.selectbox("Show the chance of detecting a change in", range(p), format_func=names.__getitem__)
    alpha = 1 / arl0

    table = ui.computed(
        _power_table, cov, design.n, design.method, alpha, design.m, design.three_sigma, variable, doing="Simulating…"
    )
    table = table.set_axis(["every variable", f"{names[variable]} alone"], axis=1)
    power_by_factor = table["every variable"]
    with right:
        st.markdown(f"**The chance that one point signals** ({METHODS[design.method].title})")
        figure = curves(table, "standard deviation, as a multiple of the reference's", "chance of an alarm")
        ui.figure(figure.update_yaxes(tickformat=".0%", range=[0, 1.02]), "power")
    with left:
        # Three-sigma limits are not set by alpha, so their false-alarm rate is the simulated power at no change.
        dispersion_rate = power_by_factor.loc[1] if design.three_sigma else alpha
        mean_rate = study.chart().alpha if plan.loaded and study.new_data else 1 / plan.arl0
        joint_rate = combined_rate(mean_rate, dispersion_rate, design.block_size)
        ui.answer(
            f"Both charts together have ARL₀ = {1 / joint_rate:,.0f} points. "
            f"If every standard deviation doubles, {power_by_factor.loc[2]:.0%} of the {noun} signal."
        )
        ui.caption(f"On the chart of the mean alone, one point in {1 / max(mean_rate, 1e-12):,.0f} is a false alarm.")
        if plan.loaded:
            is_in_force = arl0 == round(1 / alpha_in_force)
            apply = partial(state.change_part, "dispersion", "alpha", alpha)
            st.button("✓ In force" if is_in_force else "Use this ARL₀", disabled=is_in_force, on_click=apply)


def _power_table(
    cov: Floats, n: int, method: str, alpha: float, m: int | None, three_sigma: bool, variable: int
) -> pd.DataFrame:
    """Return the chance of a signal, with a row for each multiple of the standard deviation.

    In the first column every variable changes, and in the second only the one at position `variable`.
    """
    draws = min(_MAX_DRAWS, _MAX_SIMULATED_CELLS // len(cov) ** 2)

    def power(factor: float, changed_variable: int | None) -> float:
        changed = with_sd_scaled(cov, factor, changed_variable)
        return mspc.dispersion_power(cov, changed, n, method, alpha, m=m, three_sigma=three_sigma, draws=draws).value

    rows = [[power(factor, None), power(factor, variable)] for factor in _SD_FACTORS]
    return pd.DataFrame(rows, index=_SD_FACTORS)
