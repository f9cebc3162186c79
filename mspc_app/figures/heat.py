"""A heat map of all variables over time, under a strip of the alarms."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core.base import Floats, Ints
from mspc_core.review import Overview
from mspc_core.rows import Labels

from .limit_lines import mark_stages
from .style import RED, styled, text
from .ticks import axis_ticks

# Longer data are averaged into this many columns, which are a few pixels wide.
_MOST_COLUMNS = 300
# More invisible markers would make clicks more exact, and the page slower.
_MOST_CLICK_TARGETS = 4_000
# This many names of variables fit on the vertical axis.
_MOST_NAMES = 26
# The colour is full at this many standard deviations from the reference mean.
_FULL_COLOUR_SD = 4
_COLOUR_SCALE = [
    [0, "#1f66b8"],
    [0.32, "rgba(47,126,216,0.22)"],
    [0.5, "rgba(138,143,152,0.06)"],
    [0.68, "rgba(217,110,0,0.22)"],
    [1, "#d95f00"],
]


def heat_map(
    view: Overview,
    names: Sequence[str],
    axis: Labels,
    alarms: Ints,
    window: tuple[int, int],
    boundaries: Sequence[tuple[int, str]],
    wanted: Sequence[str] = (),
) -> go.Figure:
    """Return the map of the points in the window. A click on it reports "variable:point", both as positions.

    If there are too many variables to name, the `wanted` ones are named first.
    """
    first, last = window
    p = len(names)
    n_columns = min(last + 1 - first, _MOST_COLUMNS)
    edges = np.unique(np.linspace(first, last + 1, n_columns + 1).round().astype(int))
    middles = (edges[:-1] + edges[1:] - 1) // 2
    means = _column_means(view.scores[first : last + 1], edges[:-1] - first)[:, view.order].T
    row_names = [names[variable] for variable in view.order]

    height = int(np.clip(26 * p, 130, 420))
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[22, height], vertical_spacing=0.01)
    alarms_per_column = np.diff(np.searchsorted(alarms, edges))
    alarm_points = middles[alarms_per_column > 0]
    marker = {"symbol": "diamond", "color": RED, "size": 9 if len(middles) < 120 else 6}
    figure.add_scatter(
        x=axis.number(alarm_points), y=0 * alarm_points, mode="markers", marker=marker, hoverinfo="skip", row=1, col=1
    )
    figure.add_trace(_coloured_cells(axis.first_number + edges - 0.5, means), row=2, col=1)
    if view.has_peak is not None:
        has_peak = np.logical_or.reduceat(view.has_peak[first : last + 1, view.order], edges[:-1] - first)
        columns, rows = np.nonzero(has_peak)
        figure.add_trace(_crosses(axis.number(middles[columns]), rows), row=2, col=1)
    figure.add_trace(_click_targets(view.order, row_names, axis, middles, means), row=2, col=1)
    mark_stages(figure, axis, boundaries, window)
    styled(figure, height + 105, hoverdistance=60, dragmode="zoom", margin_t=4)

    wanted_rows = [row for row, name in enumerate(row_names) if name in wanted]
    rows_by_tick = _worth_naming(np.nan_to_num(np.abs(means)).mean(axis=1), wanted_rows)
    tick_labels = [", ".join(text(row_names[row], 28) for row in rows) for rows in rows_by_tick.values()]
    no_lines = {"showgrid": False, "zeroline": False}
    figure.update_yaxes(row=2, range=[p - 0.5, -0.5], tickvals=list(rows_by_tick), ticktext=tick_labels, **no_lines)
    figure.update_yaxes(row=1, tickvals=[0], ticktext=["alarms"], fixedrange=True, **no_lines)
    figure.update_xaxes(range=[axis.number(first) - 0.5, axis.number(last) + 0.5], **no_lines)
    return figure.update_xaxes(row=2, **axis_ticks(axis, first, last, 4) | {"title": None})


def _column_means(scores: Floats, starts: Ints) -> Floats:
    """Average the scores, of shape (points, variables), from each start to the next. Empty cells are skipped."""
    counts = np.add.reduceat(~np.isnan(scores), starts, dtype=np.int64)
    sums = np.add.reduceat(np.nan_to_num(scores), starts)
    return sums / np.where(counts, counts, np.nan)


def _coloured_cells(x_edges: Floats, means: Floats) -> go.Heatmap:
    colour_bar = {
        "tickvals": [-_FULL_COLOUR_SD, 0, _FULL_COLOUR_SD],
        "ticktext": [f"▼ {_FULL_COLOUR_SD} sd", "mean", f"▲ {_FULL_COLOUR_SD} sd"],
        "thickness": 12,
        "outlinewidth": 0,
    }
    return go.Heatmap(
        x=x_edges,
        y=np.arange(len(means)),
        z=means.round(2),
        zmin=-_FULL_COLOUR_SD,
        zmax=_FULL_COLOUR_SD,
        colorscale=_COLOUR_SCALE,
        colorbar=colour_bar,
        ygap=1 if len(means) <= _MOST_NAMES else 0,
        hoverinfo="skip",
    )


def _crosses(x: Ints, rows: Ints) -> go.Scatter:
    """Return a cross for each cell with a peak. Its outline shows on any colour."""
    marker = {"symbol": "x", "size": 8, "color": "black", "line": {"color": "white", "width": 1}}
    never_faded = {"marker": {"opacity": 1}}
    return go.Scatter(x=x, y=rows, mode="markers", marker=marker, unselected=never_faded, hoverinfo="skip")


def _click_targets(
    order: Sequence[int], row_names: list[str], axis: Labels, middles: Ints, means: Floats
) -> go.Scatter:
    """Return invisible markers that cover the map, because only markers can be clicked."""
    stride = means.size // _MOST_CLICK_TARGETS + 1
    target_columns = np.arange(0, len(middles), stride)
    row_grid, column_grid = np.meshgrid(range(len(row_names)), target_columns)
    rows = row_grid.ravel()
    columns = column_grid.ravel()
    point_names = {column: text(axis.name(middles[column])) for column in target_columns}
    identities = []
    hover = []
    for row, column in zip(rows, columns, strict=True):
        mean = means[row, column]
        deviation = "empty" if np.isnan(mean) else f"{mean:+.1f} sd"
        identities.append(f"{order[row]}:{middles[column]}")
        hover.append(f"{text(row_names[row])}: {deviation}<br>{point_names[column]}")
    return go.Scatter(
        x=axis.number(middles[columns]),
        y=rows,
        mode="markers",
        marker={"opacity": 0, "size": 12},
        selected={"marker": {"opacity": 0}},
        unselected={"marker": {"opacity": 0}},
        customdata=identities,
        hovertext=hover,
        hoverinfo="text",
    )


def _worth_naming(distances: Floats, wanted_rows: list[int]) -> dict[int, list[int]]:
    """Return the rows that each tick names: the wanted ones, and then those that moved furthest, while they fit.

    Wanted rows that are too close together share a tick.
    """
    least_gap = -(-len(distances) // _MOST_NAMES)
    furthest_first = np.argsort(-distances, kind="stable").tolist()
    rows_by_tick: dict[int, list[int]] = {}
    for row in dict.fromkeys([*wanted_rows, *furthest_first]):
        tick = next((tick for tick in rows_by_tick if abs(row - tick) < least_gap), row)
        if tick == row or row in wanted_rows:
            rows_by_tick.setdefault(tick, []).append(row)
    return dict(sorted(rows_by_tick.items()))
