"""What makes a plot a control chart: its title, its labelled lines, and the dividers between phases and stages."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from mspc_core import Specification
from mspc_core.base import Floats
from mspc_core.rows import Labels

from .style import GREY, PURPLE, RED, TEAL, line, text

# Pixels from one label to the next, at least.
_LABEL_HEIGHT = 14
# Pixels that a letter of a label takes, on average.
_LETTER_WIDTH = 7
_COLOURS = {"UCL": RED, "LCL": RED, "CL": GREY, "USL": PURPLE, "LSL": PURPLE}

Layout = dict[str, Any]


def _suffix(row: int) -> str:
    return "" if row == 1 else str(row)


def on_row(row: int) -> dict[str, str]:
    """Return the axes of a trace in this row of a figure."""
    return {"xaxis": f"x{_suffix(row)}", "yaxis": f"y{_suffix(row)}"}


def annotate(figure: go.Figure, annotations: list[Layout]) -> None:
    """Add annotations at once, which is much quicker than one by one."""
    figure.layout.annotations += tuple({"showarrow": False} | annotation for annotation in annotations)


def chart_title(words: str, row: int = 1, remark: str = "") -> Layout:
    """Return the title above one plot, with any `remark` in lighter type. Both must already be safe for Plotly."""
    place = {"xref": "paper", "x": 0, "xanchor": "left", "yref": f"y{_suffix(row)} domain", "y": 1, "yanchor": "bottom"}
    title = f"<b>{words}:</b> {remark}" if remark else f"<b>{words}</b>"
    return {"text": title, "name": "title", "font": {"size": 14}, **place}


def limit_line(name: str, x: Floats, y: Floats, row: int = 1) -> go.Scatter:
    """Return the line of a "UCL", "CL" or "LCL", as a step wherever its value changes."""
    changes = np.r_[True, y[1:] != y[:-1]][: len(y)]
    edges = np.c_[x[changes] - 0.5, x[np.roll(changes, -1)] + 0.5].ravel()
    dash = "solid" if name == "CL" else "dash"
    return line(edges, np.repeat(y[changes], 2), _COLOURS[name], dash, 1.4, meta=name, **on_row(row))


def specification_limits(limits: Specification) -> dict[str, float]:
    """Return the "LSL" and the "USL", where they exist."""
    both = {"LSL": limits.lower, "USL": limits.upper}
    return {name: value for name, value in both.items() if value is not None}


def specification_lines(limits: Specification, left: float, right: float) -> list[go.Scatter]:
    """Return a horizontal line, from `left` to `right`, for each specification limit that exists."""
    return [
        line([left, right], [value, value], PURPLE, meta=name) for name, value in specification_limits(limits).items()
    ]


def _value_text(name: str, value: float, scale: float | None) -> str:
    """Write a value with enough digits to show a difference of `scale`. A specification limit stays as typed."""
    if name in ("LSL", "USL") or value == 0:
        return f"{value:.10g}"
    size = abs(scale or value)
    decimals = max(2 - math.floor(math.log10(size)) - bool(scale), 0)
    return f"{value:,.{decimals}f}" if abs(value) < 1e7 and decimals < 7 else f"{value:.3g}"


def label_lines(
    figure: go.Figure,
    values: Mapping[str, float],
    plotted: Floats,
    pixels: float,
    *,
    row: int = 1,
    log: bool = False,
    scale: float | None = None,
) -> None:
    """Write each line's name and value to the right of a plot, moving labels up where they would overlap.

    `plotted` holds the other values on the vertical axis, and `pixels` is about the plot's height.
    """
    known = {name: value for name, value in values.items() if math.isfinite(value) and (value > 0 or not log)}
    if not known:
        return
    heights = np.r_[list(known.values()), plotted[np.isfinite(plotted)]]
    heights = np.log10(heights[heights > 0]) if log else heights
    pixels_per_unit = pixels / (np.ptp(heights) or 1)
    labels = []
    taken = -math.inf
    for name, value in sorted(known.items(), key=lambda item: item[1]):
        y = math.log10(value) if log else value
        wanted = y * pixels_per_unit
        taken = max(wanted, taken + _LABEL_HEIGHT)
        words = f"{name} {_value_text(name, value, scale)}"
        place = {"xref": "paper", "x": 1, "xanchor": "left", "yref": f"y{_suffix(row)}", "y": y}
        font = {"color": _COLOURS[name], "size": 12}
        labels.append({"text": words, "name": name, "font": font, "yshift": taken - wanted, **place})
        figure.layout.margin.r = max(figure.layout.margin.r or 0, _LETTER_WIDTH * len(words) + 6)
    annotate(figure, labels)


def divide_phases(figure: go.Figure, left: float, divider: float) -> None:
    """Shade Phase I, from `left` to the `divider`, and name the phase on each side of that."""
    whole_height = {"yref": "paper", "y0": 0, "y1": 1}
    shade = "rgba(138, 143, 152, 0.13)"
    figure.add_shape(type="rect", x0=left, x1=divider, fillcolor=shade, line_width=0, layer="below", **whole_height)
    figure.add_shape(type="line", x0=divider, x1=divider, line={"color": GREY, "width": 2}, **whole_height)
    place = {"x": divider, "yref": "paper", "y": 1, "yanchor": "top", "font": {"size": 12}}
    sides = {"Phase I": "right", "Phase II": "left"}
    annotate(figure, [{"text": f" {name} ", "xanchor": side, **place} for name, side in sides.items()])


def mark_stages(
    figure: go.Figure, axis: Labels, boundaries: Sequence[tuple[int, str]], window: tuple[int, int] | None = None
) -> None:
    """Draw a line, with its reason, before the first point of each stage. Stages outside a `window` are skipped."""
    first, last = window or (-math.inf, math.inf)
    for point, reason in boundaries:
        if not first <= point <= last:
            continue
        x = axis.number(point) - 0.5
        dotted = {"color": TEAL, "width": 2, "dash": "dot"}
        figure.add_shape(type="line", x0=x, x1=x, yref="paper", y0=0, y1=1, line=dotted)
        words = {"text": text(reason, 24), "font": {"color": TEAL, "size": 12}, "showarrow": False}
        figure.add_annotation(x=x, xanchor="left", yref="paper", y=0.95, yanchor="top", **words)
