"""Pictures for the Learn page."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mspc_core.base import Floats
from mspc_core.diagnosis import PairView

from .style import AMBER, BLUE, GREY, RED, SHADE, line, log_ticks, styled
from .variables import ellipse_figure


def _square(figure: go.Figure, reach: float) -> go.Figure:
    figure.update_xaxes(range=[-reach, reach], constrain="domain")
    return figure.update_yaxes(range=[-reach, reach], scaleanchor="x", constrain="domain")


def boxed_ellipse(pair: PairView) -> go.Figure:
    """Draw a point with the control ellipse, and with the box that the two variables' own limits form."""
    figure = ellipse_figure(pair, dict.fromkeys(pair.variables, "sd"), 490, "the point")
    figure.add_trace(line([-3, 3, 3, -3, -3], [-3, -3, 3, 3, -3], BLUE, name="each variable's own control limits"))
    return _square(figure.update_traces(marker_size=16, selector={"name": "the point"}), 4.3)


def two_ellipses(before: Floats, after: Floats) -> go.Figure:
    """Draw the outlines of a distribution before and after a change. Each has the shape (points, 2)."""
    figure = go.Figure(
        [
            line(before[:, 0], before[:, 1], GREY, width=2, name="before"),
            line(after[:, 0], after[:, 1], AMBER, "dash", 2.5, name="after"),
        ]
    )
    return _square(styled(figure, 300, legend=True), 1.08 * np.abs(after).max())


def variable_strips(rows: pd.DataFrame, shaded: list[tuple[int, int]]) -> go.Figure:
    """Draw standardised variables one above another, on one scale. `shaded` has first and last positions."""
    gap = max(6.0, 1.3 * rows.abs().max().max())
    levels = -gap * np.arange(rows.shape[1])
    figure = go.Figure([line(rows.index, rows[name] + level, BLUE) for name, level in zip(rows, levels, strict=True)])
    for first, last in shaded:
        figure.add_vrect(rows.index[first] - 0.5, rows.index[last] + 0.5, fillcolor=SHADE, line_width=0, layer="below")
    styled(figure, 290, xaxis_title="row (each grey line is that variable's reference mean)", margin={"t": 0})
    return figure.update_yaxes(tickvals=levels, ticktext=list(rows), zeroline=False, gridcolor=GREY)


def aligned(upper: go.Figure, lower: go.Figure) -> tuple[go.Figure, go.Figure]:
    """Return both figures with each row at the same place, and with only the lower one's axis title."""
    lower.update_xaxes(range=upper.layout.xaxis.range, tickvals=upper.layout.xaxis.tickvals)
    upper.update_xaxes(title="")
    return upper.update_layout(margin_l=100), lower.update_layout(margin_l=100)


def lottery_figure(arls: pd.Series, promise: float) -> go.Figure:
    """Draw the actual ARL₀ of each simulated plant, against the target that was the `promise`."""
    # The plants are shuffled, so that the picture looks like a random draw.
    values = np.random.default_rng(0).permutation(arls.to_numpy())
    figure = go.Figure(line([0, len(values) + 1], [promise] * 2, GREY, "dash", name="target ARL₀"))
    for worse, name, colour, symbol in (
        (True, "more false alarms", RED, "triangle-down"),
        (False, "fewer false alarms, but slower detection", BLUE, "circle"),
    ):
        plants = np.flatnonzero((values < promise) == worse)
        figure.add_scatter(
            x=plants + 1,
            y=values[plants],
            mode="markers",
            name=name,
            marker={"color": colour, "symbol": symbol, "size": 11},
            hoverinfo="y",
        )
    low = min(20, values.min() / 1.3)
    high = max(20_000, 1.3 * values.max())
    styled(
        figure,
        470,
        legend=True,
        xaxis_title="forty plants, each with a reference of its own",
        yaxis_title="actual ARL₀ (points per false alarm)",
    )
    return figure.update_yaxes(range=np.log10([low, high]), **log_ticks(low, high))
