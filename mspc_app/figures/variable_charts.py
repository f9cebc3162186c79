"""One variable: its own charts and its histogram."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core import Specification
from mspc_core.base import Floats
from mspc_core.charts import Capability, beyond_limits, broken_rules
from mspc_core.review import OwnCharts
from mspc_core.rows import Labels

from .control import broken_at_stops, mark_stages
from .limit_lines import annotate, chart_title, divide_phases, label_lines, specification_limits, specification_lines
from .style import BLUE, GREY, PURPLE, RED, line, styled, text, with_unit
from .thinning import thinned
from .ticks import axis_ticks
from .variables import LINE_COLUMNS

# The heights of the two plots, in pixels.
_PLOT_PIXELS = 190, 125
_REFERENCE_SHARE = 0.3  # of the width, at most


def own_figure(
    charts: OwnCharts,
    name: str,
    units: Mapping[str, str],
    axis: Labels,
    window: tuple[int, int],
    boundaries: Sequence[tuple[int, str]],
    limits: Specification,
    rules: bool,
) -> go.Figure:
    """The reference stands to the left of the new data, squeezed if it is long."""
    first, last = window
    new = charts.new.assign(rule=broken_rules(charts.new) if rules else "").loc[first:last]
    good = charts.reference_data if first == 0 else charts.reference_data[:0]
    width = min(len(good), _REFERENCE_SHARE * max(last - first + 1, 30))
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[3, 2], vertical_spacing=0.11)
    styled(figure, 430, legend=True, legend_x=1, legend_xanchor="right", legend_y=1.06, margin_t=50)
    if len(good):
        left = axis.first_number - width - 1
        for row, prefix in ((1, ""), (2, "range ")):
            _draw(figure, row, prefix, good, np.linspace(left, axis.first_number - 2, len(good)), None)
        divide_phases(figure, left - 0.5, axis.first_number - 1)
    for row, prefix in ((1, ""), (2, "range ")) if len(new) else ():
        _draw(figure, row, prefix, new, axis.number(new.index.to_numpy()), axis)
    mark_stages(figure, axis, [each for each in boundaries if first <= each[0] <= last])
    edge = max(0.7, (last - first) / 70)
    reach = [axis.number(first) - edge - (width + 1) * bool(len(good)), axis.number(last) + edge]
    # A specification is for parts, not for their means.
    limits = limits if charts.individual else Specification()
    figure.add_traces(specification_lines(limits, *reach))
    _label_limits(figure, new, good, limits)
    level, spread = ("Individuals", "Moving range") if charts.individual else ("X-bar", "Range")
    annotate(figure, [chart_title(f"{level} chart of {with_unit(name, units)}"), chart_title(f"{spread} chart", 2)])
    figure.update_yaxes(row=2, rangemode="tozero")
    return figure.update_xaxes(range=reach, showgrid=False, zeroline=False).update_xaxes(
        row=2, **axis_ticks(axis, first, last, 4 if len(good) else 5)
    )


def _label_limits(figure: go.Figure, new: pd.DataFrame, good: pd.DataFrame, limits: Specification) -> None:
    """Label the lines of both plots with their latest values."""
    for row, prefix in ((1, ""), (2, "range ")):
        known = new[[prefix + column for column in LINE_COLUMNS.values()]].dropna()
        if not len(known):
            continue
        values = dict(zip(LINE_COLUMNS, known.iloc[-1].tolist(), strict=True))
        scale = values["UCL"] - values["CL"]
        if row == 1:
            values |= specification_limits(limits)
        column = prefix.strip() or "value"
        label_lines(figure, values, np.r_[new[column], good[column]], _PLOT_PIXELS[row - 1], row=row, scale=scale)


def _draw(figure: go.Figure, row: int, prefix: str, chart: pd.DataFrame, x: np.ndarray, axis: Labels | None) -> None:
    """Without `axis`, the points are the reference's."""
    column, beyond = prefix.strip() or "value", beyond_limits(chart, prefix)
    ruled = (
        (chart["rule"] != "").to_numpy() & ~beyond
        if "rule" in chart and not prefix
        else np.zeros(len(chart), dtype=bool)
    )
    shown = thinned(chart[column].to_numpy(), [beyond, ruled], 800)
    chart, x, beyond, ruled = chart.iloc[shown], x[shown], beyond[shown], ruled[shown]
    y, colour = chart[column].to_numpy(), BLUE if axis else GREY
    along, heights = broken_at_stops(axis, chart.index.to_numpy(), x, y) if axis else (x, y)
    figure.add_trace(line(along, heights, colour, width=1), row=row, col=1)
    for part, tint, dash in (("centre", GREY, "solid"), ("lower", RED, "dash"), ("upper", RED, "dash")):
        figure.add_trace(line(x, chart[prefix + part], tint, dash, 1.2), row=row, col=1)
    size = 5 if len(x) < 200 else 2
    for which, name, marker in (
        (~beyond & ~ruled, "", {"color": colour, "size": size}),
        (beyond, "beyond control limits", {"color": RED, "size": 1.8 * size + 1, "symbol": "diamond"}),
        (ruled, "breaks a rule", {"color": RED, "size": size + 4, "symbol": "triangle-up-open"}),
    ):
        if which.any():
            places = [text(axis.name(point)) if axis else "Phase I" for point in chart.index[which]]
            reasons = chart["rule"][which] if name == "breaks a rule" else [""] * len(places)
            hover = [
                f"{place}<br>{value:.6g} {why}" for place, value, why in zip(places, y[which], reasons, strict=True)
            ]
            listed = bool(name) and all(trace.name != name for trace in figure.data)
            dots = go.Scatter(
                x=x[which],
                y=y[which],
                mode="markers",
                marker=marker,
                name=name,
                showlegend=listed,
                hovertext=hover,
                hoverinfo="text",
            )
            figure.add_trace(dots, row=row, col=1)


def histogram(
    good: Floats,
    period: Floats,
    name: str,
    units: Mapping[str, str],
    limits: Specification,
    fit: Capability | None = None,
) -> go.Figure:
    """`fit` is the period's capability, whose distribution is drawn."""
    sets = {"reference": good[~np.isnan(good)], "period": period[~np.isnan(period)]}
    both = np.concatenate([*sets.values(), [0.0] * (not any(map(len, sets.values())))])
    edges = np.histogram_bin_edges(both, int(np.clip(np.sqrt(len(both)), 8, 40)))
    figure = go.Figure()
    for (label, values), colour in zip(sets.items(), (GREY, BLUE), strict=True):
        if len(values):
            shares = np.histogram(values, edges)[0] / len(values)
            if label == "period":
                figure.add_bar(
                    x=(edges[1:] + edges[:-1]) / 2,
                    y=shares,
                    name=label,
                    marker_color=colour,
                    opacity=0.7,
                    hoverinfo="x+y",
                )
            else:
                figure.add_trace(
                    line(np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0], colour, width=2.2, name=label)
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
