"""Single parts against their specification limits."""

import numpy as np
import plotly.graph_objects as go

from mspc_core import Specification
from mspc_core.base import Floats
from mspc_core.charts import outside
from mspc_core.review import limits_of
from mspc_core.rows import rows_by_value
from mspc_core.study import Study, labels_of, new_data_of

from .limit_lines import annotate, chart_title, label_lines, specification_limits, specification_lines
from .style import BLUE, PURPLE, SHADE, styled, text, with_unit
from .thinning import thinned
from .ticks import axis_ticks

# Parts that are drawn, at most. The extremes and the nonconforming ones are kept.
_MOST_PARTS = 600


def nonconforming_markers(x: Floats, y: Floats) -> go.Scatter:
    """Return a trace that marks nonconforming parts with crosses."""
    marker = {"color": PURPLE, "size": 9, "symbol": "x"}
    return go.Scatter(x=x, y=y, mode="markers", marker=marker, name="nonconforming", hoverinfo="y+name")


def specification_figure(
    study: Study,
    name: str,
    only: str | None,
    window: tuple[int, int],
    shaded: tuple[int, int] | None = None,
    height: int = 300,
) -> go.Figure:
    """Draw one variable of each part against its LSL and USL, for `only` one product if the study has several.

    `window` and `shaded` are first and last points. The parts of a subgroup stand above one another.
    """
    new = new_data_of(study)
    axis = labels_of(study)
    limits = limits_of(study, only).get(name, Specification())
    rows = rows_by_value(new.rows(), study.by)[only]
    points = new.points().codes()[rows]
    in_window = (points >= window[0]) & (points <= window[1])
    values = new.measurements()[name].to_numpy()[rows[in_window]]
    shown = thinned(values, [outside(values, limits)], _MOST_PARTS)
    x = axis.number(points[in_window][shown])
    y = values[shown]
    failing = outside(y, limits)

    left, right = axis.number(np.array(window)) + np.array([-1, 1])
    figure = go.Figure(specification_lines(limits, left, right))
    figure.add_scatter(x=x[~failing], y=y[~failing], mode="markers", marker={"color": BLUE, "size": 4}, hoverinfo="y")
    figure.add_trace(nonconforming_markers(x[failing], y[failing]))
    if shaded:
        edges = axis.number(np.array(shaded)) + np.array([-0.5, 0.5])
        figure.add_vrect(*edges, fillcolor=SHADE, line_width=0, layer="below")
    styled(figure, height, margin_t=26)
    product = f", {text(study.by, 16)} {text(only, 16)}" if only else ""
    annotate(figure, [chart_title(f"{with_unit(name, study.units)} of each part{product}")])
    label_lines(figure, specification_limits(limits), y, height - 80)
    return figure.update_xaxes(range=[left, right], showgrid=False, zeroline=False, **axis_ticks(axis, *window, 4))
