"""Variables in their own units: run charts, and a pair with its control ellipse."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import plotly.graph_objects as go

from mspc_core import Specification
from mspc_core.base import Floats
from mspc_core.charts import outside
from mspc_core.diagnosis import KIND_POINTS_AHEAD, DiagnosisData, PairView, RunView, Verdict, pair_view, run_view
from mspc_core.review import limits_of, segment_charts_of, univariate_charts_of
from mspc_core.study import Study, labels_of, mean_scheme_of

from .limit_lines import annotate, chart_title, label_lines, specification_limits, specification_lines
from .specifications import nonconforming_markers
from .style import AMBER, BLUE, GREY, RED, SHADE, line, styled, text, with_unit
from .thinning import thinned
from .ticks import axis_ticks

# The columns of a variable's own chart that hold its lines.
LINE_COLUMNS = {"LCL": "lower", "CL": "centre", "UCL": "upper"}
# With more points than this, a run chart is a line without markers, which a browser draws much sooner.
_MOST_MARKERS = 200
# Pixels of a run chart's height that are left for the plot when it is at its smallest.
_PLOT_PIXELS = 130


class Picture(NamedTuple):
    """A figure with its caption."""

    figure: go.Figure
    caption: str


def run_chart(study: Study, run: RunView, span: tuple[int, int], change: Floats | None, ticks: int = 4) -> go.Figure:
    """Draw one variable around an alarm, with the control limits that it has on the Variables page.

    The study has one reference. `change` is the variable's level over `span`. If a part in view is nonconforming,
    the LSL and the USL are drawn too.
    """
    labels = labels_of(study)
    shown = thinned(run.values, [], 600)
    x = labels.number(run.first + shown)
    control_lines = univariate_charts_of(segment_charts_of(study), run.variable).new.loc[run.first + shown]
    figure = go.Figure()
    for name, column in LINE_COLUMNS.items():
        colour, dash = (GREY, "solid") if name == "CL" else (RED, "dash")
        figure.add_trace(line(x, control_lines[column].to_numpy(), colour, dash, 1.1, meta=name))
    if control_lines["centre"].nunique() > 1:  # The limits follow a drift, which must still be seen.
        figure.add_trace(
            line(x[[0, -1]], [run.centre] * 2, GREY, "dot", 1.1, name="reference mean", hoverinfo="name+y")
        )
    figure.add_scatter(
        x=x,
        y=run.values[shown],
        mode="lines+markers" if len(x) < _MOST_MARKERS else "lines",
        line={"color": BLUE, "width": 1.1},
        marker_size=5,
        hovertext=[text(labels.short(point)) for point in run.first + shown],
        hoverinfo="text+y",
    )
    labelled = {name: float(control_lines[column].iloc[-1]) for name, column in LINE_COLUMNS.items()}
    scale = labelled["UCL"] - labelled["CL"]
    limits = limits_of(study).get(run.variable, Specification())
    part_points, parts = run.rows or (run.first + np.arange(len(run.values)), run.values)
    failing = outside(parts, limits)
    shown_parts = thinned(parts, [failing], 600)
    plotted = run.values
    if run.rows and (change is None or failing.any()):
        dots = {"color": GREY, "size": 3, "opacity": 0.7}
        figure.add_scatter(
            x=labels.number(part_points[shown_parts]), y=parts[shown_parts], mode="markers", marker=dots, hoverinfo="y"
        )
        plotted = parts
    if failing.any():
        marked = shown_parts[failing[shown_parts]]
        figure.add_traces(specification_lines(limits, x[0] - 1, x[-1] + 1))
        figure.add_trace(nonconforming_markers(labels.number(part_points[marked]), parts[marked]))
        labelled |= specification_limits(limits)
    first, last = span
    left = labels.number(first) - 0.5
    right = labels.number(last) + 0.5
    figure.add_vrect(left, right, fillcolor=SHADE, line_width=0, layer="below")
    if change is not None:
        inside = np.unique(np.linspace(first, last, 200).round().astype(int))
        levels = np.pad(np.interp(inside, span, change), 1, "edge")
        figure.add_trace(line(np.r_[left, labels.number(inside), right], levels, AMBER, width=3))
    styled(figure, 260, margin_t=26)
    annotate(figure, [chart_title(with_unit(run.variable, study.units))])
    label_lines(figure, labelled, plotted, _PLOT_PIXELS, scale=scale)
    axis = axis_ticks(labels, run.first, run.first + len(run.values) - 1, ticks) | {"title": None}
    return figure.update_xaxes(range=[x[0] - 1, x[-1] + 1], showgrid=False, zeroline=False, **axis)


def ellipse_figure(pair: PairView, units: Mapping[str, str], height: int = 292, name: str = "examined") -> go.Figure:
    """Draw two variables against each other, with their control ellipse. `name` labels the examined points."""
    figure = go.Figure(line(pair.ellipse[:, 0], pair.ellipse[:, 1], RED, "dash", name="control ellipse"))
    for points, label, marker in (
        (pair.reference, "reference", {"color": GREY, "size": 5, "opacity": 0.6}),
        (pair.examined, name, {"color": AMBER, "size": 10, "symbol": "diamond"}),
    ):
        sample = points[np.linspace(0, len(points) - 1, min(len(points), 500)).astype(int)]
        if len(sample):
            x, y = sample.T
            figure.add_scatter(x=x, y=y, mode="markers", name=label, marker=marker, hoverinfo="x+y")
    x_title, y_title = (with_unit(variable, units) for variable in pair.variables)
    return styled(figure, height, legend=True, xaxis_title=x_title, yaxis_title=y_title)


def _trend_of(study: Study, case: DiagnosisData, verdict: Verdict, name: str, ticks: int) -> Picture:
    """Return one variable's run chart, with the fault that the diagnosis found in it."""
    span = verdict.span
    change = None
    caption = ["The control limits are those of this variable alone."]
    kind = verdict.kinds[name]
    if kind:
        start, end, size, level_before = verdict.table.loc[name, ["start", "end", "size", "before"]]
        span = (int(start), int(end))
        if np.isnan(level_before):
            level_before = case.ref.mean[case.ref.variables.index(name)]
        if kind in ("step", "spike"):
            change = np.full(2, level_before + size)
            caption.append("The amber line is the new level.")
        elif kind == "drift":
            last_shown = min(int(end), verdict.at + KIND_POINTS_AHEAD)
            span = (int(start), last_shown)
            change = level_before + size * np.array([1, last_shown - start + 1])  # A drift's size is per point.
            caption.append("The amber line is the drift.")
        else:
            caption.append("The fault is shaded.")
    run = run_view(case, name, span)
    if run.rows and change is None:
        caption.append("Grey dots are single rows.")
    return Picture(run_chart(study, run, span, change, ticks), " ".join(caption))


def evidence_figures(study: Study, verdict: Verdict, most: int = 3, pair: bool = True, ticks: int = 4) -> list[Picture]:
    """Return run charts of the named variables and, if `pair` is set, the ellipse of a broken relation."""
    case = mean_scheme_of(study).case()
    names = list(verdict.named.index[:most]) or list(verdict.possible.index[:1])
    pictures = [_trend_of(study, case, verdict, name, ticks) for name in names]
    if pair and verdict.relation:
        view = pair_view(case.ref, case.values, case.points, verdict.relation, verdict.span, 1 / study.limit.arl0)
        one, other = verdict.relation
        caption = f"The relation between {one} and {other} has changed."
        pictures.append(Picture(ellipse_figure(view, study.units, 260), caption))
    return pictures
