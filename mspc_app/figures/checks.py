"""A picture for each check of the reference."""

import numpy as np
import plotly.graph_objects as go

from mspc_core.screening import Check

from .curves import lottery_curves
from .style import BLUE, GREY, line, log_ticks, ranked_bars, styled

TITLES = {
    "size": "Enough rows",
    "collinearity": "No near-copies",
    "normality": "Normal data",
    "autocorrelation": "No autocorrelation",
    "subgroups": "Subgroups alike",
}
_AXES = {
    "collinearity": "variance inflation (1,000 is too much)",
    "autocorrelation": "autocorrelation (0 is ideal)",
    "subgroups": "variance of means ÷ expected (1 is ideal)",
}


def check_figure(check: Check) -> go.Figure:
    values = check.values
    if check.name == "size":
        figure = lottery_curves(values.to_frame("this size"), 370)
    elif check.name == "normality":
        top = values.index.max()
        figure = go.Figure(line([0, top], [0, top], GREY))
        figure.add_scatter(x=values.index, y=values, mode="markers", marker={"color": BLUE, "size": 5}, hoverinfo="x+y")
        styled(figure, 200, xaxis_title="distance if normal (the line)", yaxis_title="observed")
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
