"""Colours that read on light and dark, and the layout that all figures share."""

import html
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
import plotly.graph_objects as go

# Each colour has one meaning in all figures.
BLUE = "#2f7ed8"  # measured values
RED = "#e0452f"  # control limits and alarms
AMBER = "#d98a00"  # what is picked or examined
GREY = "#8a8f98"  # context
TEAL = "#12a08a"  # stages
PURPLE = "#9467d6"  # specifications
SHADE = "rgba(217, 138, 0, 0.17)"  # a picked or examined period

_TICK_PIXELS = 18  # The labels of a vertical axis need so much height each.


class LineStyle(NamedTuple):
    """The look of one of several lines. Its dash tells it apart where colour cannot."""

    colour: str
    dash: str


# These are for products, variables or methods side by side. Their colours mean nothing else.
SERIES = [
    LineStyle(BLUE, "solid"),
    LineStyle("#d45fb0", "dash"),
    LineStyle("#7f9c1f", "dot"),
    LineStyle("#22b2d4", "dashdot"),
    LineStyle("#a5764f", "longdash"),
    LineStyle("#6670a8", "solid"),
    LineStyle(GREY, "dot"),
]
SYMBOLS = "circle", "square", "triangle-down", "star", "pentagon", "hexagram", "bowtie"


def text(value: object, most: int = 200) -> str:
    """Return a user's text, cut to `most` characters, so that Plotly reads no HTML or template in it."""
    words = str(value)
    if len(words) > most:
        words = words[: most - 1] + "…"
    return html.escape(words, quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def log_ticks(low: float, high: float, pixels: float = math.inf) -> dict[str, Any]:
    """Return the settings of a log axis from `low` to `high`, with a few round ticks that fit in its `pixels`."""
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    decades_per_label = _TICK_PIXELS * math.log10(high / low) / pixels
    labelled_decades = decades[:: max(1, len(decades) // 6, math.ceil(decades_per_label))]
    multiples = (1, 2, 5) if high < 150 * low and decades_per_label <= math.log10(2) else (1,)
    values = [multiple * 10.0**power for power in labelled_decades for multiple in multiples]
    return {"type": "log", "tickvals": values, "ticktext": [_tick_label(value) for value in values]}


def _tick_label(value: float) -> str:
    if value < 1:
        return f"{value:g}"
    if value < 1e10:
        return f"{value:,.0f}"
    return f"{value:.0e}"


def styled(figure: go.Figure, height: int, *, legend: bool = False, **layout: Any) -> go.Figure:
    """Give a figure the common layout, then any further `layout`, and return it."""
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
    frame_pixels = 100 if legend else 80
    bar_pixels = 30 if len(names) < 7 else 22
    styled(figure, frame_pixels + bar_pixels * len(names), legend=legend, **layout)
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
    """Draw a horizontal bar for each value, with a label at its end instead of a scale."""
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
    """Return a label such as "▲ 2.5 sd" for each shift, which is given in standard deviations."""
    return [_shift_label(shift) for shift in shifts]


def _shift_label(shift: float) -> str:
    if math.isnan(shift):
        return "empty"
    arrow = "▲" if shift > 0 else "▼"
    return f"{arrow} {abs(shift):,.1f} sd"


def line(x: Any, y: Any, colour: str, dash: str = "solid", width: float = 1.6, **options: Any) -> go.Scatter:
    """Return a line without markers. It is in the legend if `options` give it a name."""
    options = {"hoverinfo": "skip", "showlegend": "name" in options} | options
    return go.Scatter(x=x, y=y, mode="lines", line={"color": colour, "dash": dash, "width": width}, **options)


def with_unit(name: str, units: Mapping[str, str]) -> str:
    """Return a variable's name for Plotly, with its unit if it has one."""
    if name not in units:
        return text(name, 40)
    return f"{text(name, 40)} ({text(units[name], 12)})"


def for_wall(figure: go.Figure) -> go.Figure:
    """Enlarge a figure's text so that it can be read across a room, and let the figure fill its place."""
    margin = {"t": 28, "r": 1.35 * figure.layout.margin.r}
    figure.update_layout(font_size=16, height=None, showlegend=False, margin=margin)
    figure.update_xaxes(tickfont_size=16, title_font_size=16)
    figure.update_yaxes(tickfont_size=15, title_font_size=16)
    return figure.update_annotations(font_size=16)
