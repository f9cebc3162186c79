"""The dispersion chart's false-alarm rate and its power."""

import math
from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

import mspc_core as mspc
from mspc_core.base import Floats
from mspc_core.charts import METHODS, default_block
from mspc_core.limits import combined_rate, with_spread_scaled
from mspc_core.study import Study, dispersion_scheme_of

from ... import ui
from ...figures.curves import curves
from ...session import state
from .plan import Plan

_FACTORS = (0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.75, 2, 2.5, 3)


def tune(study: Study, plan: Plan) -> None:
    setting, choice = plan.setting, study.dispersion
    p, block = (
        setting.p,
        1 if setting.n > 1 else dispersion_scheme_of(study).block_size if plan.loaded else default_block(setting.p),
    )
    n, noun = setting.n * block, "subgroups" if block == 1 else f"blocks of {block} rows"
    method = choice.method if n > p or METHODS[choice.method].small_subgroups else "ssvpc"
    three_sigma = choice.three_sigma and method == "generalized_variance"
    cov = study.reference().correlation if plan.loaded else np.eye(p)
    m = None if setting.known else max(round(setting.dof / (n - 1)), math.ceil(p / (n - 1)))
    names = list(study.variables) if plan.loaded else [f"variable {j + 1}" for j in range(p)]

    left, right = st.columns([2, 3], gap="medium")
    with left:
        every = st.number_input(
            f"Dispersion chart's ARL₀, in {noun}",
            2,
            10**6,
            int(np.clip(round(1 / choice.alpha), 2, 10**6)),
            10,
            disabled=three_sigma,
            **ui.kept(f"spread rate {choice.alpha}"),
        )
        which = st.selectbox("Show the chance of detecting a change in", range(p), format_func=names.__getitem__)

    table = ui.computed(power_curves, cov, n, method, 1 / every, m, three_sigma, which, doing="Simulating…")
    table = table.set_axis(["every variable", f"{names[which]} alone"], axis=1)
    with right:
        st.markdown(f"**The chance that one point signals** ({METHODS[method].title})")
        figure = curves(table, "standard deviation, as a multiple of the reference's", "chance of an alarm")
        ui.figure(figure.update_yaxes(tickformat=".0%", range=[0, 1.02]), "power")
    with left:
        rate = table.loc[1].iloc[0] if three_sigma else 1 / every
        mean_rate = study.chart().alpha if plan.loaded and study.new_data else 1 / plan.arl0
        both = combined_rate(mean_rate, rate, block)
        ui.answer(
            f"Both charts together have ARL₀ = {1 / both:,.0f} points. "
            f"If every standard deviation doubles, {table.loc[2].iloc[0]:.0%} of the {noun} signal."
        )
        ui.caption(f"On the chart of the mean alone, one point in {1 / max(mean_rate, 1e-12):,.0f} is a false alarm.")
        if plan.loaded:
            same = every == round(1 / choice.alpha)
            apply = partial(state.change_part, "dispersion", "alpha", 1 / every)
            st.button("✓ In force" if same else "Use this ARL₀", disabled=same, on_click=apply)


def power_curves(
    cov: Floats, n: int, method: str, alpha: float, m: int | None, three_sigma: bool, which: int
) -> pd.DataFrame:
    """A row per multiple of the standard deviation: of every variable, and of one alone."""

    def power(factor: float, variable: int | None) -> float:
        changed, draws = with_spread_scaled(cov, factor, variable), min(4_000, 10**6 // len(cov) ** 2)
        return mspc.dispersion_power(cov, changed, n, method, alpha, m=m, three_sigma=three_sigma, draws=draws).value

    return pd.DataFrame([[power(factor, j) for j in (None, which)] for factor in _FACTORS], index=_FACTORS)
