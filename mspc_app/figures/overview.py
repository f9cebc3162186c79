"""A table's variables over time, to pick a period on."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from mspc_core.base import point_means
from mspc_core.study import NewData

from .control import mark_stages
from .style import SERIES, SHADE, line, styled, text
from .thinning import thinned
from .ticks import axis_ticks

_DRAWN = 5  # variables


def period_figure(
    new: NewData, label: str | None, span: tuple[int, int], boundaries: Sequence[tuple[int, str]] = ()
) -> go.Figure:
    """The variables whose level moves most, each in its own standard deviations."""
    axis, means = new.labels(label), point_means(new.values(), new.points())[0]
    some = np.ma.masked_invalid(means[:: len(means) // 5_000 + 1])
    centre, sd = some.mean(axis=0).filled(0), some.std(axis=0).filled(1).clip(1e-300)
    roughness = np.abs(np.ma.diff(some, axis=0)).mean(axis=0).filled(np.inf) / sd
    figure = go.Figure()
    for j, (colour, dash) in zip(np.argsort(roughness)[:_DRAWN], SERIES, strict=False):
        shown = thinned(means[:, j], [], 600)
        figure.add_trace(
            line(
                axis.number(shown),
                (means[shown, j] - centre[j]) / sd[j],
                colour,
                dash,
                1.2,
                name=text(new.variables[j], 20),
            )
        )
    # Streamlit reports a drag only over markers.
    figure.add_scatter(
        x=axis.number(np.array(span)), y=[0, 0], mode="markers", marker_opacity=0, showlegend=False, hoverinfo="none"
    )
    figure.add_vrect(
        axis.number(span[0]) - 0.5, axis.number(span[1]) + 0.5, fillcolor=SHADE, line_width=0, layer="below"
    )
    mark_stages(figure, axis, boundaries)
    styled(figure, 260, legend=True, dragmode="select", selectdirection="h", yaxis_title="standard deviations")
    return figure.update_xaxes(**axis_ticks(axis, 0, len(axis.points) - 1, 6))
