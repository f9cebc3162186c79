"""Curves that compare limits, charts and methods."""

import pandas as pd
import plotly.graph_objects as go

from .style import GREY, SERIES, line, log_ticks, styled, text


def curves(table: pd.DataFrame, x_title: str, y_title: str, *, log: bool = False, height: int = 290) -> go.Figure:
    """A line per column, told apart by dash as well as colour."""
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


def detection_curves(table: pd.DataFrame, shift: float) -> go.Figure:
    figure = curves(table, "size of the shift, in standard deviations", "average points to an alarm", log=True)
    return figure.add_vline(shift, line={"color": GREY, "width": 1}) if shift <= table.index.max() else figure


def lottery_curves(quantiles: pd.DataFrame, target: float) -> go.Figure:
    figure = curves(quantiles, "share of plants that do worse", "points per false alarm", log=True)
    return figure.add_hline(target, line={"color": GREY, "width": 1}).update_xaxes(tickformat=".0%", range=[0, 1])
