"""Colours that read on light and dark, and the layout that all figures share."""

import html
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

# Measured values; limits and alarms; what is picked or examined; context; stages; specifications.
BLUE, RED, AMBER, GREY, TEAL, PURPLE = "#2f7ed8", "#e0452f", "#d98a00", "#8a8f98", "#12a08a", "#9467d6"
SHADE = "rgba(217, 138, 0, 0.17)"
# For products, variables or methods side by side. These colours mean nothing else.
SERIES = [
    (BLUE, "solid"),
    ("#d45fb0", "dash"),
    ("#7f9c1f", "dot"),
    ("#22b2d4", "dashdot"),
    ("#a5764f", "longdash"),
    ("#6670a8", "solid"),
    (GREY, "dot"),
]
SYMBOLS = "circle", "square", "triangle-down", "star", "pentagon", "hexagram", "bowtie"


def text(value: object, most: int = 200) -> str:
    """Users' text for Plotly, which would otherwise read HTML and templates in it."""
    words = str(value)
    words = words if len(words) <= most else words[: most - 1] + "…"
    return html.escape(words, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def log_ticks(low: float, high: float) -> dict[str, Any]:
    """A log axis with a few plain numbers on it."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    steps = (1, 2, 5) if high < 150 * low else (1,)
    values = [step * 10.0**power for power in decades[:: max(1, len(decades) // 6)] for step in steps]
    return {
        "type": "log",
        "tickvals": values,
        "ticktext": [f"{v:,.0f}" if 1 <= v < 1e10 else f"{v:.0e}" if v > 1 else f"{v:g}" for v in values],
    }


def styled(figure: go.Figure, height: int, *, legend: bool = False, **layout: Any) -> go.Figure:
    figure.update_layout(
        height=height,
        margin={"l": 10, "r": 14, "t": 30 if legend else 22, "b": 10},
        showlegend=legend,
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        font={"size": 13},
        hovermode="closest",
    )
    figure.update_xaxes(automargin=True, tickfont_size=12, title_standoff=6)
    figure.update_yaxes(automargin=True, tickfont_size=12, title_standoff=6)
    return figure.update_layout(**layout)


def ranked_bars(figure: go.Figure, names: list[str], x_title: str, *, legend: bool = False, **layout: Any) -> go.Figure:
    """Finish a figure of horizontal bars drawn at y = 0, 1, …, with the first at the top."""
    styled(figure, 80 + 20 * legend + (30 if len(names) < 7 else 22) * len(names), legend=legend, **layout)
    ticks = [text(name, 42) for name in names]
    figure.update_yaxes(
        tickvals=list(range(len(names))),
        ticktext=ticks,
        range=[len(names) - 0.5, -0.5],
        showgrid=False,
        zeroline=False,
        fixedrange=True,
    )
    return figure.update_xaxes(title=x_title, fixedrange=True)


def labelled_bars(values: pd.Series, labels: list[str], x_title: str) -> go.Figure:
    bars = go.Bar(
        x=values.to_numpy(),
        orientation="h",
        marker_color=BLUE,
        text=labels,
        textposition="outside",
        cliponaxis=False,
        hoverinfo="skip",
    )
    reach = [1.25 * min(values.min(), 0), 1.25 * max(values.max(), 1e-3)]
    return ranked_bars(go.Figure(bars), list(values.index), x_title).update_xaxes(range=reach, showticklabels=False)


def shift_labels(shifts: pd.Series) -> list[str]:
    return ["empty" if math.isnan(shift) else f"{'▲' if shift > 0 else '▼'} {abs(shift):,.1f} sd" for shift in shifts]


def line(x: Any, y: Any, colour: str, dash: str = "solid", width: float = 1.6, **more: Any) -> go.Scatter:
    more = {"hoverinfo": "skip", "showlegend": "name" in more} | more
    return go.Scatter(x=x, y=y, mode="lines", line={"color": colour, "dash": dash, "width": width}, **more)


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """Return a variable's name for Plotly, with its unit if it has one."""
    return text(name, 40) + (f" ({text(units[name], 12)})" if name in units else "")


def for_wall(figure: go.Figure) -> go.Figure:
    """Enlarge a figure's text so that it can be read across a room, and let the figure fill its place."""
    margin = {"t": 28, "r": 1.35 * figure.layout.margin.r}
    figure.update_layout(font_size=16, height=None, showlegend=False, margin=margin)
    figure.update_xaxes(tickfont_size=16, title_font_size=16)
    figure.update_yaxes(tickfont_size=15, title_font_size=16)
    return figure.update_annotations(font_size=16)
