"""One variable: its own charts and its histogram."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core import Specification
from mspc_core.base import Floats
from mspc_core.charts import Capability, beyond_limits, broken_rules
from mspc_core.review import UnivariateCharts
from mspc_core.rows import Labels

from .control_plot import broken_at_stops
from .limit_lines import (
    annotate,
    chart_title,
    divide_phases,
    label_lines,
    mark_stages,
    specification_limits,
    specification_lines,
)
from .style import BLUE, GREY, PURPLE, RED, line, styled, text, with_unit
from .thinning import thinned
from .ticks import axis_ticks
from .variables import LINE_COLUMNS

# Phase I takes at most this share of the width of Phase II.
_REFERENCE_SHARE = 0.3


class _Plot(NamedTuple):
    """One of a variable's two plots. The columns of its lines begin with `prefix`."""

    row: int
    column: str
    prefix: str
    pixels: int


_LEVEL_PLOT = _Plot(row=1, column="value", prefix="", pixels=190)
_RANGE_PLOT = _Plot(row=2, column="range", prefix="range ", pixels=125)
_PLOTS = (_LEVEL_PLOT, _RANGE_PLOT)


def own_figure(
    charts: UnivariateCharts,
    name: str,
    units: Mapping[str, str],
    axis: Labels,
    window: tuple[int, int],
    boundaries: Sequence[tuple[int, str]],
    limits: Specification,
    rules: bool,
) -> go.Figure:
    """Draw a variable's individuals or X-bar chart above its range chart, for the points in the window.

    If the window starts at the first point, the reference data stand to its left, squeezed if they are long. With
    `rules`, points that break a Western Electric rule are marked.
    """
    first, last = window
    new = charts.new.assign(rule=broken_rules(charts.new) if rules else "").loc[first:last]
    reference = charts.reference_data if first == 0 else charts.reference_data[:0]
    margin = max(0.7, (last - first) / 70)
    left = axis.number(first) - margin
    right = axis.number(last) + margin

    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[3, 2], vertical_spacing=0.11)
    styled(figure, 430, legend=True, legend_x=1, legend_xanchor="right", legend_y=1.06, margin_t=50)
    if len(reference):
        width = min(len(reference), _REFERENCE_SHARE * max(last - first + 1, 30))
        start = axis.first_number - width - 1
        for plot in _PLOTS:
            _draw(figure, plot, reference, np.linspace(start, axis.first_number - 2, len(reference)), None)
        divide_phases(figure, start - 0.5, axis.first_number - 1)
        left -= width + 1
    if len(new):
        for plot in _PLOTS:
            _draw(figure, plot, new, axis.number(new.index.to_numpy()), axis)
    mark_stages(figure, axis, boundaries, window)
    if not charts.individual:
        limits = Specification()  # A specification is for parts, and not for their means.
    figure.add_traces(specification_lines(limits, left, right))
    _label_limits(figure, new, reference, limits)

    level_name, range_name = ("Individuals", "Moving range") if charts.individual else ("X-bar", "Range")
    level_title = chart_title(f"{level_name} chart of {with_unit(name, units)}")
    annotate(figure, [level_title, chart_title(f"{range_name} chart", _RANGE_PLOT.row)])
    figure.update_yaxes(row=_RANGE_PLOT.row, rangemode="tozero")
    figure.update_xaxes(range=[left, right], showgrid=False, zeroline=False)
    n_ticks = 4 if len(reference) else 5
    return figure.update_xaxes(row=_RANGE_PLOT.row, **axis_ticks(axis, first, last, n_ticks))


def _label_limits(figure: go.Figure, new: pd.DataFrame, reference: pd.DataFrame, limits: Specification) -> None:
    """Label the lines of both plots with their latest values."""
    for plot in _PLOTS:
        known = new[[plot.prefix + column for column in LINE_COLUMNS.values()]].dropna()
        if not len(known):
            continue
        values = dict(zip(LINE_COLUMNS, known.iloc[-1].tolist(), strict=True))
        scale = values["UCL"] - values["CL"]
        if plot is _LEVEL_PLOT:
            values |= specification_limits(limits)
        plotted = np.r_[new[plot.column], reference[plot.column]]
        label_lines(figure, values, plotted, plot.pixels, row=plot.row, scale=scale)


def _draw(figure: go.Figure, plot: _Plot, chart: pd.DataFrame, x: np.ndarray, axis: Labels | None) -> None:
    """Draw points with their control limits. Without `axis`, the points are those of the reference data."""
    is_beyond = beyond_limits(chart, plot.prefix)
    breaks_rule = np.zeros(len(chart), dtype=bool)
    if "rule" in chart and plot is _LEVEL_PLOT:
        breaks_rule = (chart["rule"] != "").to_numpy() & ~is_beyond

    shown = thinned(chart[plot.column].to_numpy(), [is_beyond, breaks_rule], 800)
    chart = chart.iloc[shown]
    is_beyond = is_beyond[shown]
    breaks_rule = breaks_rule[shown]
    x = x[shown]
    y = chart[plot.column].to_numpy()

    colour = BLUE if axis else GREY
    line_x, line_y = broken_at_stops(axis, chart.index.to_numpy(), x, y) if axis else (x, y)
    figure.add_trace(line(line_x, line_y, colour, width=1), row=plot.row, col=1)
    for column, line_colour, dash in (("centre", GREY, "solid"), ("lower", RED, "dash"), ("upper", RED, "dash")):
        figure.add_trace(line(x, chart[plot.prefix + column], line_colour, dash, 1.2), row=plot.row, col=1)

    def add_markers(marked: np.ndarray, name: str, marker: dict[str, Any]) -> None:
        if not marked.any():
            return
        hover = []
        for position in np.flatnonzero(marked):
            place = text(axis.name(chart.index[position])) if axis else "Phase I"
            rule = chart["rule"].iloc[position] if breaks_rule[position] else ""
            hover.append(f"{place}<br>{y[position]:.6g} {rule}")
        is_in_legend = any(trace.name == name for trace in figure.data)
        figure.add_scatter(
            x=x[marked],
            y=y[marked],
            mode="markers",
            marker=marker,
            name=name,
            showlegend=bool(name) and not is_in_legend,
            hovertext=hover,
            hoverinfo="text",
            row=plot.row,
            col=1,
        )

    size = 5 if len(x) < 200 else 2
    add_markers(~is_beyond & ~breaks_rule, "", {"color": colour, "size": size})
    add_markers(is_beyond, "beyond control limits", {"color": RED, "size": 1.8 * size + 1, "symbol": "diamond"})
    add_markers(breaks_rule, "breaks a rule", {"color": RED, "size": size + 4, "symbol": "triangle-up-open"})


def histogram(
    reference: Floats,
    period: Floats,
    name: str,
    units: Mapping[str, str],
    limits: Specification,
    fit: Capability | None = None,
) -> go.Figure:
    """Draw a variable's values in the reference data and in a period. `fit` adds the period's distribution."""
    reference = reference[~np.isnan(reference)]
    period = period[~np.isnan(period)]
    pooled = np.r_[reference, period]
    if not len(pooled):
        pooled = np.zeros(1)
    n_bins = int(np.clip(np.sqrt(len(pooled)), 8, 40))
    edges = np.histogram_bin_edges(pooled, n_bins)
    figure = go.Figure()
    if len(reference):
        counts, _ = np.histogram(reference, edges)
        outline = np.r_[0, np.repeat(counts / len(reference), 2), 0]
        figure.add_trace(line(np.repeat(edges, 2), outline, GREY, width=2.2, name="reference"))
    if len(period):
        counts, _ = np.histogram(period, edges)
        middles = (edges[1:] + edges[:-1]) / 2
        figure.add_bar(
            x=middles, y=counts / len(period), name="period", marker_color=BLUE, opacity=0.7, hoverinfo="x+y"
        )
    if fit:
        x = np.linspace(edges[0], edges[-1], 120)[1:]
        figure.add_trace(line(x, fit.density(x) * (edges[1] - edges[0]), BLUE, width=2.2, name=fit.distribution))
    for label, value in (("LSL", limits.lower), ("target", limits.target), ("USL", limits.upper)):
        if value is not None:
            look = {"color": PURPLE, "width": 1.5, "dash": "dot" if label == "target" else "solid"}
            figure.add_vline(
                value,
                line=look,
                annotation_text=f"{label} {value:.10g}",
                annotation_position="top left" if label == "USL" else "top right",
            )
    styled(figure, 292, legend=True, bargap=0.04, xaxis_title=with_unit(name, units), yaxis_title="share of rows")
    return figure.update_yaxes(tickformat=".0%")
