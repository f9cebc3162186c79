"""All variables over time in one picture, under the alarms."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core.base import Ints
from mspc_core.review import Overview
from mspc_core.rows import Labels

from .control import mark_stages
from .style import RED, styled, text
from .ticks import axis_ticks

_COLUMNS, _MARKERS, _NAMED = 300, 4_000, 26  # columns drawn; click targets; variables that fit on the axis
_REACH = 4  # standard deviations at which the colour is full
_COLOURS = [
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
    """Long data is averaged into columns. A click brings back "variable:point". The `wanted` are labelled."""
    first, last = window
    edges = np.unique(np.linspace(first, last + 1, min(last + 1 - first, _COLUMNS) + 1).round().astype(int))
    scores = view.scores[first : last + 1]
    counts = np.add.reduceat(~np.isnan(scores), edges[:-1] - first, dtype=np.int64)
    means = (np.add.reduceat(np.nan_to_num(scores), edges[:-1] - first) / np.where(counts, counts, np.nan))[
        :, view.order
    ].T
    p, middles = len(names), (edges[:-1] + edges[1:] - 1) // 2
    height = int(np.clip(26 * p, 130, 420))
    figure = make_subplots(rows=2, shared_xaxes=True, row_heights=[22, height], vertical_spacing=0.01)
    alarmed = middles[np.diff(np.searchsorted(alarms, edges)) > 0]
    marker = {"symbol": "diamond", "color": RED, "size": 9 if len(middles) < 120 else 6}
    figure.add_scatter(
        x=axis.number(alarmed), y=0 * alarmed, mode="markers", marker=marker, hoverinfo="skip", row=1, col=1
    )
    bar = {
        "tickvals": [-_REACH, 0, _REACH],
        "ticktext": [f"▼ {_REACH} sd", "mean", f"▲ {_REACH} sd"],
        "thickness": 12,
        "outlinewidth": 0,
    }
    heat = {
        "zmin": -_REACH,
        "zmax": _REACH,
        "colorscale": _COLOURS,
        "colorbar": bar,
        "ygap": int(p <= _NAMED),
        "hoverinfo": "skip",
    }
    figure.add_heatmap(x=axis.first_number + edges - 0.5, y=np.arange(p), z=means.round(2), row=2, col=1, **heat)

    # Only markers can be clicked, so unseen ones cover the map.
    rows, columns = (
        grid.ravel() for grid in np.meshgrid(range(p), np.arange(0, len(middles), len(middles) * p // _MARKERS + 1))
    )
    places = {column: text(axis.name(middles[column])) for column in set(columns.tolist())}
    figure.add_scatter(
        x=axis.number(middles[columns]),
        y=rows,
        mode="markers",
        marker={"opacity": 0, "size": 12},
        selected={"marker": {"opacity": 0}},
        unselected={"marker": {"opacity": 0}},
        customdata=[f"{view.order[row]}:{middles[column]}" for row, column in zip(rows, columns, strict=True)],
        hovertext=[
            f"{text(names[view.order[r]])}: {means[r, c]:+.1f} sd<br>{places[c]}".replace("+nan sd", "empty")
            for r, c in zip(rows, columns, strict=True)
        ],
        hoverinfo="text",
        row=2,
        col=1,
    )
    mark_stages(figure, axis, [each for each in boundaries if first <= each[0] <= last])
    styled(figure, height + 105, hoverdistance=60, dragmode="zoom", margin_t=4)
    asked = [row for row in range(p) if names[view.order[row]] in wanted]
    named = _worth_naming(np.nan_to_num(np.abs(means)).mean(axis=1), asked)
    words = [", ".join(text(names[view.order[row]], 28) for row in rows) for rows in named.values()]
    ticks = {"tickvals": list(named), "ticktext": words}
    figure.update_yaxes(row=2, range=[p - 0.5, -0.5], showgrid=False, zeroline=False, **ticks)
    figure.update_yaxes(row=1, tickvals=[0], ticktext=["alarms"], showgrid=False, zeroline=False, fixedrange=True)
    figure.update_xaxes(range=[axis.number(first) - 0.5, axis.number(last) + 0.5], showgrid=False, zeroline=False)
    return figure.update_xaxes(row=2, **axis_ticks(axis, first, last, 4) | {"title": None})


def _worth_naming(distances: np.ndarray, asked: list[int]) -> dict[int, list[int]]:
    """By tick, its rows: those asked for, which share a tick if they must, and then the furthest moved that fit."""
    gap, named = -(-len(distances) // _NAMED), dict[int, list[int]]()
    for row in dict.fromkeys([*asked, *np.argsort(-distances, kind="stable").tolist()]):
        near = next((other for other in named if abs(row - other) < gap), row)
        if near == row or row in asked:
            named.setdefault(near, []).append(row)
    return dict(sorted(named.items()))
