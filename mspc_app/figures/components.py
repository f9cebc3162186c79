"""Pictures of a principal component model."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mspc_core.base import point_means
from mspc_core.models import ComponentModel
from mspc_core.study import MeanScheme

from .style import AMBER, BLUE, GREY, RED, labelled_bars, shift_labels, styled


def contribution_bars(table: pd.DataFrame, most: int = 8) -> go.Figure:
    shown = table.head(most)
    figure = labelled_bars(shown["part"], shift_labels(shown["shift"]), "contribution to the alarm")
    return figure.update_xaxes(showticklabels=True, tickformat=".0%")


def scree_figure(model: ComponentModel) -> go.Figure:
    shares = (model.variances / model.variances.sum())[: max(15, model.components + 5)]
    numbers, k = np.arange(1, len(shares) + 1), model.components
    figure = go.Figure()
    figure.add_bar(x=numbers[:k], y=shares[:k], name="kept", marker_color=BLUE, hoverinfo="x+y")
    figure.add_bar(
        x=numbers[k:],
        y=shares[k:],
        name="not kept (in SPE)",
        marker={"color": GREY, "pattern_shape": "/"},
        hoverinfo="x+y",
    )
    styled(figure, 300, legend=True, xaxis_title="component", yaxis_title="share of the variance", barmode="overlay")
    return figure.update_yaxes(tickformat=".0%").update_xaxes(dtick=max(1, len(shares) // 12))


def score_figure(scheme: MeanScheme, model: ComponentModel) -> go.Figure:
    """The first two components, or the only one."""
    training, new = scheme.reference_data.training().for_components, scheme.new
    good = model.behaviour.steady if model.behaviour else training.groups.means(training.values)
    sets = [("reference", good, GREY, "circle")]
    if new.data:
        means, signals = point_means(scheme.steady_values(), new.points())[0], scheme.chart().signals
        sets += [("new", means[~signals], AMBER, "circle-open"), ("alarm", means[signals], RED, "diamond")]
    figure = go.Figure()
    for name, values, colour, symbol in sets:
        if len(values):
            scores = model.scores(values[:: len(values) // 1_000 + 1]).to_numpy()
            y = scores[:, 1] if model.components > 1 else [name] * len(scores)
            figure.add_scatter(
                x=scores[:, 0],
                y=y,
                mode="markers",
                name=name,
                marker={"color": colour, "symbol": symbol},
                hoverinfo="x+y",
            )
    return styled(
        figure, 300, legend=True, xaxis_title="component 1", yaxis_title="component 2" if model.components > 1 else None
    )
