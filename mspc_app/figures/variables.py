"""Variables in their own units: run charts, and a pair with its control ellipse."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from mspc_core.base import Floats
from mspc_core.diagnosis import AHEAD, Case, PairView, RunView, Verdict, pair_view, run_view
from mspc_core.rows import Labels
from mspc_core.study import Study, labels_of, mean_of

from .control import axis_ticks
from .style import AMBER, BLUE, GREY, RED, SHADE, limit_label, line, styled, text
from .thinning import thinned


def with_unit(name: str, units: Mapping[str, str]) -> str:
    return text(name, 40) + (f" ({text(units[name], 12)})" if name in units else "")


def run_chart(
    run: RunView, labels: Labels, units: Mapping[str, str], span: tuple[int, int], change: Floats | None, ticks: int = 4
) -> go.Figure:
    """One variable around an alarm, with its centre and its own 3-sigma limits. `change` is its level over `span`."""
    shown = thinned(run.values, [], 600)
    x, margin = labels.number(run.first + shown), run.margin[shown]
    figure = go.Figure(
        [
            line(x, run.centre + sign * margin, RED if sign else GREY, "dash" if sign else "solid", 1.1)
            for sign in (-1, 0, 1)
        ]
    )
    figure.add_scatter(
        x=x,
        y=run.values[shown],
        mode="lines+markers",
        line={"color": BLUE, "width": 1.1},
        marker_size=5 if len(x) < 200 else 2,
        hoverinfo="x+y",
    )
    if run.rows and change is None:
        some = thinned(run.rows[1], [], 1_500)
        dots = {"color": GREY, "size": 3, "opacity": 0.7}
        figure.add_scatter(
            x=labels.number(run.rows[0][some]), y=run.rows[1][some], mode="markers", marker=dots, hoverinfo="y"
        )
    edges = [labels.number(span[0]) - 0.5, labels.number(span[1]) + 0.5]
    figure.add_vrect(*edges, fillcolor=SHADE, line_width=0, layer="below")
    if change is not None:
        inside = np.unique(np.linspace(*span, 200).round().astype(int))
        levels = np.interp(inside, span, change)
        figure.add_trace(
            line(np.r_[edges[0], labels.number(inside), edges[1]], np.pad(levels, 1, "edge"), AMBER, width=3)
        )
    for reach in margin[np.isfinite(margin)][-1:]:
        figure.add_traces([limit_label(x[-1], run.centre + sign * reach, scale=reach) for sign in (-1, 1)])
    start = {"text": text(labels.short(span[0]), 24), "font": {"color": AMBER, "size": 12}, "showarrow": False}
    figure.add_annotation(x=edges[0], yref="paper", y=1, yanchor="bottom", **start)
    styled(figure, 260, yaxis_title=with_unit(run.variable, units), margin_r=50)
    axis = axis_ticks(labels, run.first, run.first + len(run.values) - 1, ticks) | {"title": None}
    return figure.update_xaxes(range=[x[0] - 1, x[-1] + 1], **axis)


def ellipse_figure(pair: PairView, units: Mapping[str, str], height: int = 292, name: str = "examined") -> go.Figure:
    figure = go.Figure(line(pair.ellipse[:, 0], pair.ellipse[:, 1], RED, "dash", name="control ellipse"))
    for points, label, marker in (
        (pair.reference, "reference", {"color": GREY, "size": 5, "opacity": 0.6}),
        (pair.examined, name, {"color": AMBER, "size": 10, "symbol": "diamond"}),
    ):
        some = points[np.linspace(0, len(points) - 1, min(len(points), 500)).astype(int)]
        if len(some):
            figure.add_scatter(x=some[:, 0], y=some[:, 1], mode="markers", name=label, marker=marker, hoverinfo="x+y")
    titles = {
        f"{axis}axis_title": with_unit(variable, units) for axis, variable in zip("xy", pair.variables, strict=True)
    }
    return styled(figure, height, legend=True, **titles)


def _evidence(
    case: Case, verdict: Verdict, name: str, labels: Labels, units: Mapping[str, str], ticks: int
) -> tuple[go.Figure, str]:
    span, change, words, kind = verdict.span, None, "", verdict.kinds[name]
    if kind:
        start, end, size, before = verdict.table.loc[name, ["start", "end", "size", "before"]]
        span, words = (int(start), int(end)), " Shaded: the fault."
        level = case.ref.mean[case.ref.variables.index(name)] if np.isnan(before) else before
        if kind in ("step", "spike"):
            change, words = np.full(2, level + size), " Amber: its new level."
        elif kind == "drift":
            span = span[0], min(span[1], verdict.at + AHEAD)
            change, words = level + size * np.array([1, span[1] - start + 1]), " Amber: its drift."
    run = run_view(case, name, span)
    words += " Dots: single rows." if run.rows and change is None else ""
    return run_chart(
        run, labels, units, span, change, ticks
    ), f"Grey: the reference mean. Red: this variable's own limits.{words}"


def evidence_figures(
    study: Study, verdict: Verdict, most: int = 3, pair: bool = True, ticks: int = 4
) -> list[tuple[go.Figure, str]]:
    """Run charts of the named variables, then the ellipse of a broken relation, each with its caption."""
    case, names = mean_of(study).case(), list(verdict.named.index[:most]) or list(verdict.possible.index[:1])
    figures = [_evidence(case, verdict, name, labels_of(study), study.units, ticks) for name in names]
    if pair and verdict.relation:
        view = pair_view(case.ref, case.values, case.points, verdict.relation, verdict.span, 1 / study.limit.arl0)
        caption = f"{verdict.relation[0]} no longer keeps in step with {verdict.relation[1]}."
        figures.append((ellipse_figure(view, study.units, 260), caption))
    return figures
