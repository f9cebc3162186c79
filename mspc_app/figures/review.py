"""Pictures for a review: one episode in its surroundings, and the Pareto chart."""

from contextlib import suppress
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from mspc_core import InputError, Specification
from mspc_core.diagnosis import run_view
from mspc_core.review import CONDITION_KINDS, Episode, Log, limits_of, segment_charts_of, univariate_charts_of
from mspc_core.rows import value_at
from mspc_core.study import Finding, Study, drawn_schemes, focus, labels_of, mean_scheme_of, new_data_of, schemes_of

from .batch_review import batch_drift_figure, failing_curve_figure, worst_curves_figure
from .components import contribution_bars
from .control import control_figure
from .diagnosis import component_bars
from .panes import Pane, boundaries_of, pane_of
from .specifications import specification_figure
from .style import BLUE, GREY, styled, text
from .variable_charts import own_figure
from .variables import Picture, evidence_figures, run_chart

# A Pareto chart has room for this many bars, so that a lone bar does not fill the plot.
_LEAST_BARS = 4
# At least this many points are shown on each side of an episode.
_LEAST_CONTEXT = 40
_PATTERNS = {"spike": ".", "drift": "/", "spread": "x", "stuck": "-", "relation": "\\", "scrap": "+"}
_KIND_NAMES = {"": "other", "spread": "dispersion", "scrap": "nonconforming parts", "stuck": "stuck sensor"}
_BATCH_KIND_NAMES = {"": "departure from the reference batches", "scrap": "out of specification"}


def all_panes(study: Study) -> list[Pane]:
    """Return a pane for each of the study's charts that can be drawn."""
    return [pane_of(study, role) for role in drawn_schemes(study)]


def episode_span(study: Study, episode: Episode) -> tuple[int, int]:
    """Return the first and the last point of an episode."""
    return new_data_of(study).points().span_of(episode.first_row, episode.last_row)


def episode_figure(
    study: Study, episode: Episode, finding: Finding, height: int, picked: int | None = None
) -> go.Figure:
    """Draw an episode in its surroundings, on the chart that shows it best. Its first alarm is `picked` by default."""
    first, last = episode_span(study, episode)
    if finding.verdict and finding.variables:  # The shading must cover the period that the diagnosis speaks of.
        first = min(first, finding.verdict.start)
        last = max(last, finding.verdict.end)
    span = (first, last)
    window = _window_around(study, span)
    product = value_at(new_data_of(study).rows(), study.by, episode.first_row)
    if study.of_batches and episode.chart == "specification":
        return failing_curve_figure(study, finding.variables[0], episode.first, height)
    if study.of_batches and episode.chart == "level":
        return batch_drift_figure(study, finding.variables[0], window, span, height)
    if episode.chart == "specification":
        return specification_figure(study, finding.variables[0], product, window, span, height)
    if episode.chart == "level":  # The multivariate charts show nothing of a drift.
        return _drift_figure(study, finding.variables[0], product, window, span).update_layout(height=height)
    return control_figure(
        all_panes(study),
        labels_of(study),
        height=height,
        picked=(episode.chart, episode.first if picked is None else picked),
        shaded=[span],
        window=window,
        boundaries=boundaries_of(study),
    )


def _window_around(study: Study, span: tuple[int, int]) -> tuple[int, int]:
    first, last = span
    context = max(_LEAST_CONTEXT, (last - first) // 2)
    last_point = len(new_data_of(study).points()) - 1
    return max(0, first - context), min(last_point, last + context)


def _drift_figure(
    study: Study, variable: str, product: str | None, window: tuple[int, int], span: tuple[int, int]
) -> go.Figure:
    first, last = span
    with suppress(InputError):  # The chart of the mean may lack this stage. The variable's own charts always have it.
        part, start, points_in_study = focus(study, "mean", first)
        end = last
        if points_in_study is not None:
            end = max(int(points_in_study.searchsorted(last, "right")) - 1, start)
        run = run_view(mean_scheme_of(part).case(), variable, (start, end))
        return run_chart(part, run, (start, end), None)
    charts = univariate_charts_of(segment_charts_of(study, product), variable)
    limits = limits_of(study, product).get(variable, Specification())
    return own_figure(charts, variable, study.units, labels_of(study), window, [(first, "drift begins")], limits, False)


def nonconforming_figure(study: Study, log: Log, episode: int | None = None, height: int = 260) -> go.Figure | None:
    """Draw the latest run of nonconforming parts against LSL and USL: of one episode, or of the whole log."""
    runs = log.parts[log.parts.chart == "specification"]
    if episode is not None:
        runs = runs[runs.episode == episode]
    if not len(runs):
        return None
    run = runs.sort_values("last").iloc[-1]
    if study.of_batches:
        if episode is not None:  # An episode's sentence describes its first batch that fails.
            run = runs.iloc[0]
        return failing_curve_figure(study, run["variable"], int(run["last"]), height)
    span = (int(run["first"]), int(run["last"]))
    product = value_at(new_data_of(study).rows(), study.by, int(run["first_row"]))
    return specification_figure(study, run["variable"], product, _window_around(study, span), span, height)


def pareto_figure(by_kind: pd.DataFrame, unit: str, most: int = 12, of_batches: bool = False) -> go.Figure:
    """Draw a Pareto chart. `by_kind` has a row for each bar, the largest first, and a column for each kind of fault."""
    kind_names = _BATCH_KIND_NAMES if of_batches else _KIND_NAMES
    counts = by_kind.sum(axis=1)
    shown = counts.head(most)
    cumulative_share = (counts.cumsum() / counts.sum()).head(most)
    figure = go.Figure(layout={"barmode": "stack"})
    for kind, values in by_kind.head(most).items():
        marker = {"color": BLUE, "pattern_shape": _PATTERNS.get(kind, "")}
        figure.add_bar(y=values.to_numpy(), name=kind_names.get(kind, kind), marker=marker, hoverinfo="y+name")
    figure.add_scatter(
        y=cumulative_share.to_numpy(),
        yaxis="y2",
        name="cumulative share",
        mode="lines+markers",
        marker_color=GREY,
        hoverinfo="y",
    )
    share_axis = {
        "overlaying": "y",
        "side": "right",
        "range": [0, 1.05],
        "tickformat": ".0%",
        "tickvals": [0, 0.5, 1],
        "showgrid": False,
        "automargin": True,
    }
    count_axis: dict[str, Any] = {"title": unit}
    if shown.max() < 6:
        count_axis["dtick"] = 1
    styled(figure, 260, legend=True, yaxis2=share_axis, yaxis=count_axis)
    names = [text(name, 20) for name in shown.index]
    x_range = [-0.5, max(len(shown), _LEAST_BARS) - 0.5]
    return figure.update_xaxes(tickvals=list(range(len(shown))), ticktext=names, range=x_range)


def episode_picture(study: Study, episode: Episode, finding: Finding) -> Picture | None:
    """Return the evidence for a finding: the leading variable's own trend, or else what its chart can show."""
    if episode.chart in CONDITION_KINDS:
        return Picture(episode_figure(study, episode, finding, 260), "")
    if study.of_batches:
        return Picture(worst_curves_figure(study, episode.first), "")
    part, first, _ = focus(study, episode.chart, episode.first)
    _, last, _ = focus(study, episode.chart, episode.last)
    scheme: Any = schemes_of(part)[episode.chart]  # Its first view says which further methods it has.
    if finding.verdict:
        return next(iter(evidence_figures(part, scheme.verdict(first), 1)), None)
    first_view = scheme.views()[0]
    if first_view == "Dispersion":
        figure = component_bars(scheme.chart().cause(first, last), 5)
        return Picture(figure, "The bars show which variances and relations changed during the episode.")
    if first_view == "Contributions":
        return Picture(contribution_bars(scheme.contributions(first)), "")
    return None
