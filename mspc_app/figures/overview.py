"""A picture of a table's variables over time, on which a user picks a period."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from mspc_core.base import point_means
from mspc_core.study import NewData

from .limit_lines import mark_stages
from .style import SERIES, SHADE, line, styled, text
from .thinning import thinned
from .ticks import axis_ticks

# More lines than this cannot be told apart.
_MOST_VARIABLES = 5
# The variables are scaled and ranked on about this many points.
_SAMPLE_SIZE = 5_000


def period_figure(
    new: NewData, label: str | None, span: tuple[int, int], boundaries: Sequence[tuple[int, str]] = ()
) -> go.Figure:
    """Draw the variables whose level moves most, each in its own standard deviations, and shade the span."""
    axis = new.labels(label)
    means, _ = point_means(new.values(), new.points())
    sample = np.ma.masked_invalid(means[:: len(means) // _SAMPLE_SIZE + 1])
    centre = sample.mean(axis=0).filled(0)
    sd = sample.std(axis=0).filled(1).clip(1e-300)
    # A variable whose moves from point to point are small beside its sd owes that sd to changes of level.
    roughness = np.abs(np.ma.diff(sample, axis=0)).mean(axis=0).filled(np.inf) / sd
    smoothest = np.argsort(roughness)[:_MOST_VARIABLES]

    figure = go.Figure()
    for column, style in zip(smoothest, SERIES, strict=False):
        shown = thinned(means[:, column], [], 600)
        scores = (means[shown, column] - centre[column]) / sd[column]
        name = text(new.variables[column], 20)
        figure.add_trace(line(axis.number(shown), scores, style.colour, style.dash, 1.2, name=name))
    # Streamlit reports a drag only over markers.
    figure.add_scatter(
        x=axis.number(np.array(span)), y=[0, 0], mode="markers", marker_opacity=0, showlegend=False, hoverinfo="none"
    )
    first, last = span
    figure.add_vrect(axis.number(first) - 0.5, axis.number(last) + 0.5, fillcolor=SHADE, line_width=0, layer="below")
    mark_stages(figure, axis, boundaries)
    styled(figure, 260, legend=True, dragmode="select", selectdirection="h", yaxis_title="standard deviations")
    return figure.update_xaxes(**axis_ticks(axis, 0, len(axis.points) - 1, 6))
