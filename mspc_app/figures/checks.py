"""A picture for each check of the reference."""

import numpy as np
import plotly.graph_objects as go

from mspc_core.screening import Check

from .curves import arl0_chances
from .style import BLUE, GREY, line, log_ticks, ranked_bars, styled

TITLES = {
    "size": "Reference size",
    "collinearity": "Multicollinearity",
    "normality": "Normality",
    "autocorrelation": "Autocorrelation",
    "subgroups": "Variation between subgroups",
}
_AXES = {
    "collinearity": "variance inflation factor (fails above 1,000)",
    "autocorrelation": "lag-1 autocorrelation (0 is ideal)",
    "subgroups": "variance of means ÷ expected (1 is ideal)",
}


def check_figure(check: Check) -> go.Figure:
    values = check.values
    if check.name == "size":
        figure = arl0_chances(values.to_frame("this size"), 370)
    elif check.name == "normality":
        top = values.index.max()
        figure = go.Figure(line([0, top], [0, top], GREY))
        figure.add_scatter(x=values.index, y=values, mode="markers", marker={"color": BLUE, "size": 5}, hoverinfo="x+y")
        styled(figure, 200, xaxis_title="T² expected for normal data", yaxis_title="observed T²")
    else:
        shown = (1 / values if check.name == "collinearity" else values).head(6)
        figure = go.Figure(go.Bar(x=shown.to_numpy(), orientation="h", marker_color=BLUE, hoverinfo="x"))
        ranked_bars(figure, list(shown.index), _AXES[check.name])
        if check.name == "collinearity":
            top = max(2_000, 2 * shown.max())
            figure.update_xaxes(range=[-0.1, np.log10(top)], **log_ticks(1, top))
        else:
            figure.update_xaxes(range=[-1, 1] if check.name == "autocorrelation" else [0, max(2, 1.1 * shown.max())])
    return figure.update_layout(height=220, showlegend=False, margin_t=10)
