"""One batch's curves, drawn over the band of the reference batches."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core.base import Bools
from mspc_core.models import BatchCurves, Departure

from .batch_bands import PhaseSpan, band_fill, name_phases
from .limit_lines import annotate, chart_title, on_row
from .style import BLUE, GREY, RED, line, styled, with_unit

# Pixels of a figure's height that its legend, the names of the phases and the axis take.
_FRAME_PIXELS = 95
# Pixels between two plots, which hold the title of the lower one.
_GAP_PIXELS = 26
# Pixels of one plot, with its gap, unless the caller sets the figure's height.
_ROW_PIXELS = 135
# Pixels by which the names of the phases clear the title of the first plot.
_TITLE_PIXELS = 18
# About so many markers fit across the figure without hiding the curve.
_MARKERS_ACROSS = 50
_UNKNOWN_PHASE = "unknown"
# The shape of a marker says how the batch departs, so that nothing depends on its colour.
_SYMBOLS = {"high": "triangle-up", "low": "triangle-down", "unusual variation": "square-open"}


def curves_figure(
    curves: BatchCurves,
    departures: Sequence[Departure],
    variables: Sequence[str],
    units: Mapping[str, str],
    height: int | None = None,
) -> go.Figure:
    """Draw a plot for each of the `variables`, with the phases named and the samples of the `departures` marked.

    Samples are counted from 1, as in the departures' sentences.
    """
    height = height or _FRAME_PIXELS + _ROW_PIXELS * len(variables)
    plot_pixels = height - _FRAME_PIXELS
    figure = make_subplots(rows=len(variables), shared_xaxes=True, vertical_spacing=_GAP_PIXELS / plot_pixels)
    for row, variable in enumerate(variables, 1):
        table = curves.table(variable)
        table.index += 1
        _draw_band(figure, table, row)
        _draw_readings(figure, table, row)
        _mark_departures(figure, table, [departure for departure in departures if departure.variable == variable], row)
        remark = "" if table["reading"].notna().any() else "no readings"
        annotate(figure, [chart_title(with_unit(variable, units), row, remark) | {"font": {"size": 13}}])
    name_phases(figure, _phase_spans(curves), _TITLE_PIXELS)
    styled(figure, height, legend=True, margin_t=62, legend_y=1 + 38 / plot_pixels)
    figure.update_xaxes(range=[0.5, curves.length + 0.5], showgrid=False, zeroline=False)
    figure.update_yaxes(nticks=4, zeroline=False)
    return figure.update_xaxes(row=len(variables), title="sample", tickformat=",d")


def _draw_band(figure: go.Figure, table: pd.DataFrame, row: int) -> None:
    """Fill the band and draw its mean. The band has a gap wherever the reference batches have no readings."""
    figure.add_trace(band_fill(table.index.to_numpy(), table, "reference batches", showlegend=row == 1, **on_row(row)))
    figure.add_trace(line(table.index, table["mean"], GREY, "dot", 1, **on_row(row)))


def _draw_readings(figure: go.Figure, table: pd.DataFrame, row: int) -> None:
    """Draw the batch's own curve. A reading between two empty cells is a dot, since no line reaches it."""
    readings = table["reading"]
    hover = "sample %{x:,}: %{y:.5g}<br>reference %{customdata[0]:.5g} to %{customdata[1]:.5g}<extra></extra>"
    curve = line(table.index, readings, BLUE, name="this batch", showlegend=row == 1)
    curve.update(hoverinfo=None, hovertemplate=hover, customdata=table[["lower", "upper"]].to_numpy(), **on_row(row))
    figure.add_trace(curve)
    isolated = readings[readings.notna() & readings.shift(1).isna() & readings.shift(-1).isna()]
    if len(isolated):
        dots = {"mode": "markers", "marker": {"color": BLUE, "size": 4}, "hoverinfo": "x+y", "showlegend": False}
        figure.add_scatter(x=isolated.index, y=isolated, **dots, **on_row(row))


def _kind_of(departure: Departure) -> str:
    if not departure.is_of_level:
        return "unusual variation"
    return "high" if departure.direction > 0 else "low"


def _marked_samples(departures: Sequence[Departure], length: int) -> Bools:
    """Return which samples get a marker. The first and the last of each departure always do."""
    is_marked = np.zeros(length, dtype=bool)
    step = max(1, round(length / _MARKERS_ACROSS))
    for departure in departures:
        is_marked[departure.first : departure.last : step] = True
        is_marked[departure.last] = True
    return is_marked


def _mark_departures(figure: go.Figure, table: pd.DataFrame, departures: Sequence[Departure], row: int) -> None:
    """Mark one variable's departures, which come worst first.

    Unusual variation covers a whole phase, so it is marked only if it is the worst. It would hide a worse departure.
    """
    shown = [*departures[:1], *(departure for departure in departures[1:] if departure.is_of_level)]
    for kind, symbol in _SYMBOLS.items():
        of_kind = [departure for departure in shown if _kind_of(departure) == kind]
        marked = table["reading"][_marked_samples(of_kind, len(table))].dropna()
        if not len(marked):
            continue
        figure.add_scatter(
            x=marked.index,
            y=marked,
            mode="markers",
            name=kind,
            legendgroup=kind,
            showlegend=not any(trace.name == kind for trace in figure.data),
            marker={"symbol": symbol, "size": 7, "color": RED},
            hoverinfo="skip",
            cliponaxis=False,
            **on_row(row),
        )


def _phase_spans(curves: BatchCurves) -> list[PhaseSpan]:
    """Return the batch's phases in order of time. Quarters need no names."""
    phase_of_sample = curves.phase_of_sample
    starts = np.flatnonzero(np.r_[True, np.diff(phase_of_sample) != 0])
    stops = np.r_[starts[1:], curves.length]
    spans = []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        phase = phase_of_sample[start]
        name = curves.phases.names[phase] if phase >= 0 else _UNKNOWN_PHASE
        spans.append(PhaseSpan(name if curves.phases.column else "", start + 1, stop))
    return spans
