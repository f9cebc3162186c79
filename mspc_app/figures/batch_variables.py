"""One variable over many batches: their curves over the reference band, and one of their summaries."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from mspc_core.review import CurveOverlay
from mspc_core.rows import Labels

from .batch_bands import PhaseSpan, band_fill, name_phases
from .limit_lines import annotate, chart_title, mark_stages
from .style import AMBER, BLUE, GREY, RED, line, styled, text, with_unit
from .thinning import thinned
from .ticks import axis_ticks

# A longer curve keeps only the highest and the lowest reading of each short stretch, so that no peak is lost.
_MOST_READINGS = 450
_LEGEND_AT_RIGHT = {"legend_x": 1, "legend_xanchor": "right"}


def overlay_figure(
    overlay: CurveOverlay, name: str, units: Mapping[str, str], axis: Labels, picked: int | None
) -> go.Figure:
    """Draw the batches' curves over the band. Those that signal are dashed, and the `picked` one is thick."""
    figure = go.Figure(band_fill(overlay.band.index.to_numpy(), overlay.band, "reference"))
    for curve in sorted(overlay.curves, key=lambda curve: (curve.point == picked, curve.signals)):
        look: dict[str, Any]
        if curve.point == picked:
            look = {"colour": AMBER, "width": 2.8, "name": text(axis.short(curve.point), 16)}
        elif curve.signals:
            look = {"colour": RED, "dash": "dash", "width": 1.3, "name": "alarm"}
        else:
            look = {"colour": BLUE, "width": 1, "opacity": 0.55, "name": "no alarm"}
        shown = thinned(curve.readings, [np.isnan(curve.readings)], _MOST_READINGS)
        options: dict[str, Any] = {
            "showlegend": not any(trace.name == look["name"] for trace in figure.data),
            "legendgroup": look["name"],
            "hoverinfo": None,
            "hovertemplate": text(axis.name(curve.point)) + ": %{y:.5g}<extra></extra>",
        }
        figure.add_trace(line(curve.places[shown], curve.readings[shown], **look, **options))
    styled(figure, 280, legend=True, margin_t=48, legend_y=1.09, **_LEGEND_AT_RIGHT)
    annotate(figure, [chart_title(with_unit(name, units)) | {"yshift": 20}])
    name_phases(figure, _phase_spans(overlay))
    figure.update_yaxes(zeroline=False)
    title = "sample, in a batch of the usual length"
    return figure.update_xaxes(range=[0.5, len(overlay.band) + 0.5], title=title, showgrid=False, zeroline=False)


def _phase_spans(overlay: CurveOverlay) -> list[PhaseSpan]:
    """Return the phases of a batch of the usual length."""
    phases = overlay.phases
    names = phases.names if phases.column else [f"{name} quarter" for name in phases.names]
    lasts = np.cumsum(overlay.lengths)
    return list(map(PhaseSpan, names, (lasts - overlay.lengths + 1).tolist(), lasts.tolist()))


def summary_figure(
    run: pd.DataFrame,
    summary: str,
    axis: Labels,
    window: tuple[int, int],
    boundaries: Sequence[tuple[int, str]],
    picked: int | None,
) -> go.Figure:
    """Draw a summary of each batch in the window, over its reference range. `run` is from `summary_run`."""
    first, last = window
    run = run.loc[first:last]
    range_changes = run["centre"].diff().ne(0).to_numpy()
    marks = [run["signals"].to_numpy(), run.index == picked, range_changes, np.roll(range_changes, -1)]
    run = run.iloc[thinned(run["value"].to_numpy(), marks)]
    x = axis.number(run.index.to_numpy())

    # Each batch's range is a step, so that it changes between two stages and shows even for a single batch.
    step_x = np.c_[x - 0.5, x + 0.5].ravel()
    steps = run.loc[run.index.repeat(2)]
    figure = go.Figure(band_fill(step_x, steps, "reference"))
    figure.add_trace(line(step_x, steps["centre"], GREY, "dot", 1))
    figure.add_trace(line(x, run["value"], BLUE, width=1))
    for marked, name, marker in (
        (run[~run["signals"]], "", {"color": BLUE, "size": 5}),
        (run[run["signals"]], "alarm", {"color": RED, "size": 9, "symbol": "diamond"}),
        (run[run.index == picked], "", {"color": AMBER, "size": 16, "symbol": "circle-open", "line_width": 2.5}),
    ):
        figure.add_scatter(
            x=axis.number(marked.index.to_numpy()),
            y=marked["value"],
            mode="markers",
            marker=marker,
            name=name,
            showlegend=bool(name),
            hovertext=[f"{text(axis.name(point))}: {value:.5g}" for point, value in marked["value"].items()],
            hoverinfo="text",
        )
    mark_stages(figure, axis, boundaries, window)
    styled(figure, 180, legend=True, **_LEGEND_AT_RIGHT)
    annotate(figure, [chart_title(text(summary, 64)) | {"font": {"size": 13}}])
    figure.update_yaxes(zeroline=False, nticks=5)
    x_range = [axis.number(first) - 0.7, axis.number(last) + 0.7]
    return figure.update_xaxes(range=x_range, showgrid=False, zeroline=False, **axis_ticks(axis, first, last, 6))
