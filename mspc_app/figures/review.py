"""Pictures for a review: one episode in its surroundings, and the Pareto chart."""

import pandas as pd
import plotly.graph_objects as go

from mspc_core.study import derived
from mspc_core.study.episodes import Episode, Finding, charts_of
from mspc_core.study.study import Study

from .control import Pane, control_figure
from .style import AMBER, BLUE, styled, text


def all_panes(study: Study) -> list[Pane]:
    return [Pane(key, *drawn) for key, drawn in charts_of(study).items()]


def episode_span(study: Study, episode: Episode) -> tuple[int, int]:
    return derived.points(study).span_of(episode.first_row, episode.last_row)


def episode_figure(study: Study, episode: Episode, found: Finding, height: int) -> go.Figure:
    axis, (first, last) = derived.labels(study), episode_span(study, episode)
    if found.verdict and found.variables:  # shade what the sentence speaks of
        first, last = min(first, found.verdict.start), max(last, found.verdict.end)
    around = max(40, (last - first) // 2)
    window = max(0, first - around), min(len(axis.points) - 1, last + around)
    picked = episode.chart, episode.first
    return control_figure(all_panes(study), axis, height=height, picked=picked, shaded=[(first, last)], window=window)


def pareto_figure(counts: pd.Series, most: int = 12) -> go.Figure:
    shown, running = counts.head(most), (counts.cumsum() / counts.sum()).head(most)
    figure = go.Figure(go.Bar(y=shown.to_numpy(), name="episodes", marker_color=BLUE, hoverinfo="y"))
    figure.add_scatter(
        y=running.to_numpy(), yaxis="y2", name="running share", mode="lines+markers", marker_color=AMBER, hoverinfo="y"
    )
    second = {
        "overlaying": "y",
        "side": "right",
        "range": [0, 1.05],
        "tickformat": ".0%",
        "tickvals": [0, 0.5, 1],
        "showgrid": False,
        "automargin": True,
    }
    styled(figure, 260, legend=True, yaxis2=second, yaxis={"dtick": max(1, int(shown.max()) // 4), "title": "episodes"})
    return figure.update_xaxes(tickvals=list(range(len(shown))), ticktext=[text(name, 20) for name in shown.index])
