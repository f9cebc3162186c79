"""Variables in their own units: run charts, and a pair with its control ellipse."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from mspc_core.diagnosis.evidence import PairView, RunView, pair_view, run_view
from mspc_core.diagnosis.verdict.statement import Verdict
from mspc_core.study.labels import Labels
from mspc_core.study.study import Study, labels_of, mean_of, new_of

from .control import axis_ticks
from .style import AMBER, BLUE, GREY, RED, SHADE, line, styled, text
from .thinning import thinned


def with_unit(name: str, units: Mapping[str, str]) -> str:
    return text(name, 40) + (f" ({text(units[name], 12)})" if name in units else "")


def run_chart(run: RunView, labels: Labels, units: Mapping[str, str], span: tuple[int, int], shift: float) -> go.Figure:
    """One variable around an alarm, with its reference mean, its own 3-sigma limits and the shifted level."""
    shown = thinned(run.values, [], 600)
    x, margin = labels.number(run.first + shown), run.margin[shown]
    figure = go.Figure(
        [line(x, run.centre + sign * margin, GREY, "dash" if sign else "solid", 1.1) for sign in (-1, 0, 1)]
    )
    figure.add_scatter(
        x=x,
        y=run.values[shown],
        mode="lines+markers",
        line={"color": BLUE, "width": 1.1},
        marker_size=5 if len(x) < 200 else 2,
        hoverinfo="x+y",
    )
    edges = [labels.number(span[0]) - 0.5, labels.number(span[1]) + 0.5]
    figure.add_vrect(*edges, fillcolor=SHADE, line_width=0, layer="below")
    if shift:
        figure.add_trace(line(edges, [run.centre + shift] * 2, AMBER, width=3))
    styled(figure, 260, title={"text": with_unit(run.variable, units), "font_size": 15, "x": 0.01}, margin_t=32)
    return figure.update_xaxes(**axis_ticks(labels, run.first, run.first + len(run.values) - 1, 4))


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


def evidence_figures(study: Study, verdict: Verdict, most: int = 3) -> list[tuple[go.Figure, str]]:
    """Run charts of the named variables, then the ellipse of a broken relation, each with its caption."""
    data = mean_of(study).reference(), mean_of(study).values(), new_of(study).points()
    names = list(verdict.named.index[:most]) or [verdict.probabilities["same"].idxmin()]
    figures = [
        (
            run_chart(
                run_view(*data, name, verdict.span),
                labels_of(study),
                study.units,
                verdict.span,
                verdict.shifts[name],
            ),
            "Grey: the reference mean and this variable's own limits."
            + (" Amber: its new level." if verdict.shifts[name] else ""),
        )
        for name in names
    ]
    if verdict.relation:
        pair = pair_view(*data, verdict.relation, verdict.span, 1 / study.limit.arl0)
        caption = f"{verdict.relation[0]} no longer keeps in step with {verdict.relation[1]}."
        figures.append((ellipse_figure(pair, study.units, 260), caption))
    return figures
