"""The baselines of the variables that are allowed to drift."""

from collections.abc import Mapping

import plotly.graph_objects as go

from mspc_core.review import BaselineDrift
from mspc_core.rows import Labels

from .style import BLUE, GREY, line, styled, with_unit
from .thinning import thinned
from .ticks import axis_ticks

CAPTION = "The blue line is the variable's recent level. Grey shows the mean and the range of the reference data."


def drift_figure(
    drift: BaselineDrift, name: str, labels: Labels, units: Mapping[str, str], height: int = 240
) -> go.Figure:
    """Draw one variable's recent level, over the range of its reference data."""
    levels = drift.baselines[name].to_numpy()
    reference = drift.table.loc[name]
    shown = thinned(levels, [], 600)
    x = labels.number(shown)
    figure = go.Figure(
        [
            line(x[[0, -1]], [reference["mean"]] * 2, GREY, "dash", 1.1),
            line(x, levels[shown], BLUE, width=2, hoverinfo="x+y"),
        ]
    )
    figure.add_hrect(
        reference["lowest"], reference["highest"], fillcolor="rgba(138, 143, 152, 0.2)", line_width=0, layer="below"
    )
    styled(figure, height, title={"text": with_unit(name, units), "font_size": 15, "x": 0.01}, margin_t=32)
    return figure.update_xaxes(**axis_ticks(labels, 0, len(levels) - 1, 4))
