"""Curves that compare limits, charts and methods."""

import pandas as pd
import plotly.graph_objects as go

from .style import GREY, SERIES, line, log_ticks, styled, text

_WIDE_RANGE = 10  # Values that span a smaller ratio would leave a log axis with too few ticks.
_MARK = {"color": GREY, "width": 1}  # This line marks a value that the user asked for.


def curves(table: pd.DataFrame, x_title: str, y_title: str, *, log: bool = False, height: int = 290) -> go.Figure:
    """Draw a line for each column against the index. The lines differ by dash as well as by colour."""
    figure = go.Figure(
        [
            line(table.index, table[name], colour, dash, 2.2, name=text(name), hoverinfo="x+y+name")
            for name, (colour, dash) in zip(table.columns, SERIES, strict=False)
        ]
    )
    styled(figure, height, legend=True, xaxis_title=x_title, yaxis_title=y_title)
    if log and table.notna().any(axis=None):
        figure.update_yaxes(**log_ticks(table.min(axis=None), table.max(axis=None)))
    return figure


def detection_curves(table: pd.DataFrame, shift: float, height: int = 290) -> go.Figure:
    """Draw ARL against the size of the shift, and mark the shift to detect."""
    figure = curves(table, "shift in the mean (standard deviations)", "ARL (points)", log=True, height=height)
    return figure.add_vline(shift, line=_MARK) if shift <= table.index.max() else figure


def power_curves(table: pd.DataFrame, shift: float, height: int) -> go.Figure:
    """Draw the chance of detection against the size of the shift, and mark the shift to detect."""
    figure = curves(table, "shift in one variable (standard deviations)", "chance of a signal", height=height)
    return figure.add_vline(shift, line=_MARK).update_yaxes(tickformat=".0%", range=[0, 1.02])


def arl0_chances(quantiles: pd.DataFrame, target: float) -> go.Figure:
    """Draw each ARL₀ against the chance that a reference reaches it, and mark the target."""
    reached = quantiles.set_axis(1 - quantiles.index)
    is_wide = bool(reached.max(axis=None) > _WIDE_RANGE * reached.min(axis=None))
    figure = curves(reached, "chance of reaching at least this ARL₀", "actual ARL₀", log=is_wide)
    return figure.add_hline(target, line=_MARK).update_xaxes(tickformat=".0%", range=[0, 1])
