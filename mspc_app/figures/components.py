"""Pictures of a principal component model."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mspc_core.base import Floats, point_means
from mspc_core.models import ComponentModel
from mspc_core.study import BatchScheme, MeanScheme

from .style import AMBER, BLUE, GREY, RED, labelled_bars, shift_labels, styled


def contribution_bars(table: pd.DataFrame, most: int = 8) -> go.Figure:
    """Draw the variables that contribute most to an alarm on the PCA chart, each labelled with its shift."""
    shown = table.head(most)
    figure = labelled_bars(shown["part"], shift_labels(shown["shift"]), "contribution to the alarm")
    return figure.update_xaxes(showticklabels=True, tickformat=".0%")


def scree_figure(model: ComponentModel) -> go.Figure:
    """Draw each component's share of the variance, and show which components the model keeps."""
    shares = (model.variances / model.variances.sum())[: max(15, model.components + 5)]
    numbers = np.arange(1, len(shares) + 1)
    n_kept = model.components
    figure = go.Figure()
    figure.add_bar(x=numbers[:n_kept], y=shares[:n_kept], name="kept", marker_color=BLUE, hoverinfo="x+y")
    figure.add_bar(
        x=numbers[n_kept:],
        y=shares[n_kept:],
        name="not kept (in SPE)",
        marker={"color": GREY, "pattern_shape": "/"},
        hoverinfo="x+y",
    )
    styled(figure, 300, legend=True, xaxis_title="component", yaxis_title="share of the variance", barmode="overlay")
    return figure.update_yaxes(tickformat=".0%").update_xaxes(dtick=max(1, len(shares) // 12))


def _reference_points(scheme: MeanScheme, model: ComponentModel) -> Floats:
    """Return the reference's points in the model's variables. Those of a batch are its summaries."""
    if isinstance(scheme, BatchScheme):
        return scheme.batch_model().reference_summaries.to_numpy()
    training = scheme.reference_data.training().for_components
    return model.behaviour.steady if model.behaviour else training.groups.means(training.values)


def _new_points(scheme: MeanScheme) -> Floats:
    """Return the new points in the model's variables. A batch that is not charted is all NaN."""
    if isinstance(scheme, BatchScheme):
        is_charted = np.isfinite(scheme.chart().statistic)
        return np.where(is_charted[:, None], scheme.features().summaries, np.nan)
    means, _ = point_means(scheme.steady_values(), scheme.new.points())
    return means


def score_figure(scheme: MeanScheme, model: ComponentModel) -> go.Figure:
    """Draw the reference and the new points on the first two components, or on the only one."""
    groups = [("reference", _reference_points(scheme, model), GREY, "circle")]
    if scheme.new.data:
        means = _new_points(scheme)
        signals = scheme.chart().signals
        groups.append(("new", means[~signals], AMBER, "circle-open"))
        groups.append(("alarm", means[signals], RED, "diamond"))
    has_second = model.components > 1
    figure = go.Figure()
    for name, points, colour, symbol in groups:
        if not len(points):
            continue
        sample = points[:: len(points) // 1_000 + 1]
        scores = model.scores(sample).to_numpy()
        y = scores[:, 1] if has_second else [name] * len(scores)
        marker = {"color": colour, "symbol": symbol}
        figure.add_scatter(x=scores[:, 0], y=y, mode="markers", name=name, marker=marker, hoverinfo="x+y")
    y_title = "component 2" if has_second else None
    return styled(figure, 300, legend=True, xaxis_title="component 1", yaxis_title=y_title)
