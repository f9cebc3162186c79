"""Pictures for a review: one episode in its surroundings, and the Pareto chart."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from mspc_core import InputError, Specification
from mspc_core.diagnosis import run_view
from mspc_core.review import STANDING, Episode, Log, limits_of, own_charts, strands_of
from mspc_core.rows import value_at
from mspc_core.study import Finding, Study, drawn_schemes, focus, labels_of, mean_scheme_of, new_data_of, schemes_of

from .components import contribution_bars
from .control import Pane, boundaries_of, control_figure, pane_of
from .diagnosis import component_bars
from .specifications import specification_figure
from .style import BLUE, GREY, styled, text
from .variable_charts import own_figure
from .variables import evidence_figures, run_chart

_LEAST_BARS = 4  # that there is room for, so that a lone bar does not fill the plot
_PATTERNS = {"spike": ".", "drift": "/", "spread": "x", "stuck": "-", "relation": "\\", "scrap": "+"}
_KIND_NAMES = {"": "other", "spread": "dispersion", "scrap": "nonconforming parts", "stuck": "stuck sensor"}


def all_panes(study: Study) -> list[Pane]:
    return [pane_of(study, role) for role in drawn_schemes(study)]


def episode_span(study: Study, episode: Episode) -> tuple[int, int]:
    return new_data_of(study).points().span_of(episode.first_row, episode.last_row)


def episode_figure(study: Study, episode: Episode, found: Finding, height: int) -> go.Figure:
    axis, (first, last) = labels_of(study), episode_span(study, episode)
    if found.verdict and found.variables:  # shade what the sentence speaks of
        first, last = min(first, found.verdict.start), max(last, found.verdict.end)
    around = max(40, (last - first) // 2)
    window = max(0, first - around), min(len(axis.points) - 1, last + around)
    only = value_at(new_data_of(study).rows(), study.by, episode.first_row)
    if episode.chart == "specification":
        return specification_figure(study, found.variables[0], only, window, (first, last), height)
    if episode.chart == "level":  # The multivariate charts show nothing of a drift.
        name = found.variables[0]
        with suppress(InputError):  # They may lack its stage.
            part, start, whole = focus(study, "mean", first)
            span = start, last if whole is None else max(int(whole.searchsorted(last, "right")) - 1, start)
            return run_chart(part, run_view(mean_scheme_of(part).case(), name, span), span, None).update_layout(
                height=height
            )
        charts = own_charts(strands_of(study, only), name)
        limits = limits_of(study, only).get(name, Specification())
        figure = own_figure(charts, name, study.units, axis, window, [(first, "drift begins")], limits, False)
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


def nonconforming_figure(study: Study, log: Log, episode: int | None = None, height: int = 260) -> go.Figure | None:
    """Draw the latest run of nonconforming parts against LSL and USL: of one episode, or of the whole log."""
    runs = log.parts[log.parts.chart == "specification"]
    if episode is not None:
        runs = runs[runs.episode == episode]
    if not len(runs):
        return None
    run = runs.sort_values("last").iloc[-1]
    first = int(run["first"])
    last = int(run["last"])
    around = max(40, (last - first) // 2)
    window = max(0, first - around), min(len(new_data_of(study).points()) - 1, last + around)
    only = value_at(new_data_of(study).rows(), study.by, int(run["first_row"]))
    return specification_figure(study, run["variable"], only, window, (first, last), height)


def pareto_figure(by_kind: pd.DataFrame, unit: str, most: int = 12) -> go.Figure:
    counts = by_kind.sum(axis=1)
    shown, running = counts.head(most), (counts.cumsum() / counts.sum()).head(most)
    figure = go.Figure(layout={"barmode": "stack"})
    for kind, values in by_kind.head(most).items():
        marker = {"color": BLUE, "pattern_shape": _PATTERNS.get(kind, "")}
        figure.add_bar(y=values.to_numpy(), name=_KIND_NAMES.get(kind, kind), marker=marker, hoverinfo="y+name")
    figure.add_scatter(
        y=running.to_numpy(),
        yaxis="y2",
        name="cumulative share",
        mode="lines+markers",
        marker_color=GREY,
        hoverinfo="y",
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


Picture = tuple[go.Figure, str]  # with its caption

# For an episode without a diagnosis, by the first of its scheme's views.
_PICTURES: dict[str, Callable[[Any, Episode], Picture]] = {
    "Dispersion": lambda scheme, episode: (
        component_bars(scheme.chart().cause(episode.first, episode.last), 5),
        "The bars show which variances and relations changed during the episode.",
    ),
    "Contributions": lambda scheme, episode: (contribution_bars(scheme.contributions(episode.first)), ""),
}


def episode_picture(study: Study, episode: Episode, found: Finding) -> Picture | None:
    """What backs a finding up: the leading variable's own trend, or else what its chart can show."""
    if episode.chart in STANDING:
        return episode_figure(study, episode, found, 260), ""
    part, first, _ = focus(study, episode.chart, episode.first)
    scheme, last = schemes_of(part)[episode.chart], focus(study, episode.chart, episode.last)[1]
    if found.verdict:
        return next(iter(evidence_figures(part, scheme.verdict(first), 1)), None)
    draw = _PICTURES.get(scheme.views()[0])
    return draw(scheme, replace(episode, first=first, last=last)) if draw else None
