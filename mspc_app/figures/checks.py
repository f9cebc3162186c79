"""A picture for each check of the reference."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mspc_core.screening import Check

from .curves import arl0_chances
from .style import BLUE, GREY, line, log_ticks, ranked_bars, styled

TITLES = {
    "size": "Reference size",
    "collinearity": "Multicollinearity",
    "resolution": "Gauge resolution",
    "normality": "Normality",
    "autocorrelation": "Autocorrelation",
    "subgroups": "Variation between subgroups",
    "batches": "Reference size",
    "masking": "Hidden outliers",
    "drift": "Drift between batches",
}
_AXES = {
    "collinearity": "variance inflation factor (fails above 1,000)",
    "resolution": "step ÷ standard deviation (fails above 1)",
    "autocorrelation": "lag-1 autocorrelation (0 is ideal)",
    "drift": "lag-1 autocorrelation (0 is ideal)",
    "subgroups": "variance of means ÷ expected (1 is ideal)",
}


def check_figure(check: Check) -> go.Figure:
    """Return a small picture of the numbers behind a check."""
    if check.name == "size":
        figure = arl0_chances(check.values.to_frame("this size"), 370)
    elif check.name == "normality":
        figure = _quantile_plot(check.values)
    else:
        figure = _worst_variables(check)
    return figure.update_layout(height=220, showlegend=False, margin_t=10)


def _quantile_plot(observed: pd.Series) -> go.Figure:
    """Draw the observed T² against its index, which is the T² that normal data would have."""
    top = observed.index.max()
    figure = go.Figure(line([0, top], [0, top], GREY))
    figure.add_scatter(x=observed.index, y=observed, mode="markers", marker={"color": BLUE, "size": 5}, hoverinfo="x+y")
    return styled(figure, 200, xaxis_title="T² expected for normal data", yaxis_title="observed T²")


def _worst_variables(check: Check) -> go.Figure:
    shown = check.values.head(6)
    if check.name == "collinearity":
        shown = 1 / shown  # The variance inflation factor is the inverse of the unexplained share.
    figure = go.Figure(go.Bar(x=shown.to_numpy(), orientation="h", marker_color=BLUE, hoverinfo="x"))
    ranked_bars(figure, list(shown.index), _AXES[check.name])
    if check.name == "collinearity":
        top = max(2_000, 2 * shown.max())
        return figure.update_xaxes(range=[-0.1, np.log10(top)], **log_ticks(1, top))
    if check.name in ("autocorrelation", "drift"):
        return figure.update_xaxes(range=[-1, 1])
    return figure.update_xaxes(range=[0, max(2, 1.1 * shown.max())])
