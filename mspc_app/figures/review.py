"""Pictures for a review: one episode in its surroundings, and the Pareto chart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from mspc_core import Specification
from mspc_core.review import STANDING, Episode, limits_of, own_charts, strands_of
from mspc_core.rows import value_at
from mspc_core.study import Finding, Study, drawn_schemes, focus, labels_of, new_of, schemes_of

from .components import contribution_bars
from .control import Pane, boundaries_of, control_figure, pane_of
from .diagnosis import component_bars, verdict_bars
from .style import AMBER, BLUE, GREY, PURPLE, RED, TEAL, styled, text
from .variable_charts import own_figure
from .variables import evidence_figures

_LEAST_BARS = 4  # that there is room for, so that a lone bar does not fill the plot
_KIND_LOOKS = {
    "step": (BLUE, ""),
    "spike": (RED, "."),
    "drift": (TEAL, "/"),
    "spread": (PURPLE, "x"),
    "stuck": (GREY, "-"),
    "relation": (AMBER, "\\"),
    "scrap": (RED, "+"),
    "cause": (BLUE, ""),
}


def all_panes(study: Study) -> list[Pane]:
    return [pane_of(study, role) for role in drawn_schemes(study)]


def episode_span(study: Study, episode: Episode) -> tuple[int, int]:
    return new_of(study).points().span_of(episode.first_row, episode.last_row)


def episode_figure(study: Study, episode: Episode, found: Finding, height: int) -> go.Figure:
    axis, (first, last) = labels_of(study), episode_span(study, episode)
    if found.verdict and found.variables:  # shade what the sentence speaks of
        first, last = min(first, found.verdict.start), max(last, found.verdict.end)
    around = max(40, (last - first) // 2)
    window = max(0, first - around), min(len(axis.points) - 1, last + around)
    if episode.chart in STANDING:  # the charts show nothing of it
        name, only = found.variables[0], value_at(new_of(study).rows(), study.by, episode.first_row)
        charts, limits = own_charts(strands_of(study, only), name), limits_of(study, only).get(name, Specification())
        figure = own_figure(charts, name, study.units, axis, window, [(first, "begins")], limits, False)
        return figure.update_layout(height=height)
    picked = episode.chart, episode.first
    return control_figure(
        all_panes(study),
        axis,
        height=height,
        picked=picked,
        shaded=[(first, last)],
        window=window,
        boundaries=boundaries_of(study),
    )


def pareto_figure(by_kind: pd.DataFrame, unit: str, most: int = 12) -> go.Figure:
    counts = by_kind.sum(axis=1)
    shown, running = counts.head(most), (counts.cumsum() / counts.sum()).head(most)
    figure = go.Figure(layout={"barmode": "stack"})
    for kind, values in by_kind.head(most).items():
        colour, pattern = _KIND_LOOKS.get(kind, (GREY, ""))
        marker = {"color": colour, "pattern_shape": pattern}
        figure.add_bar(y=values.to_numpy(), name=kind or "other", marker=marker, hoverinfo="y+name")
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
    styled(figure, 260, legend=True, yaxis2=second, yaxis={"title": unit} | ({"dtick": 1} if shown.max() < 6 else {}))
    names, reach = [text(name, 20) for name in shown.index], [-0.5, max(len(shown), _LEAST_BARS) - 0.5]
    return figure.update_xaxes(tickvals=list(range(len(shown))), ticktext=names, range=reach)


Picture = tuple[go.Figure, str, float]  # with its caption and its share of the page's width

# For an episode without a verdict, by the first of its scheme's views.
_PICTURES: dict[str, Callable[[Any, Episode], Picture]] = {
    "Spread": lambda scheme, episode: (
        component_bars(scheme.chart().cause(episode.first, episode.last), 5),
        "The components of the episode's pooled spread.",
        1,
    ),
    "Contributions": lambda scheme, episode: (contribution_bars(scheme.contributions(episode.first)), "", 1),
}


def episode_pictures(study: Study, episode: Episode, found: Finding) -> list[Picture]:
    """What backs a finding up in the report."""
    if episode.chart in STANDING:
        return [(episode_figure(study, episode, found, 300), "", 1)]
    part, first, _ = focus(study, episode.chart, episode.first)
    scheme, last = schemes_of(part)[episode.chart], focus(study, episode.chart, episode.last)[1]
    if found.verdict:
        verdict = scheme.verdict(first)
        return [(verdict_bars(verdict, 6), "", 0.5), *((*each, 0.5) for each in evidence_figures(part, verdict, 1)[:1])]
    return [
        _PICTURES[view](scheme, replace(episode, first=first, last=last))
        for view in scheme.views()[:1]
        if view in _PICTURES
    ]
