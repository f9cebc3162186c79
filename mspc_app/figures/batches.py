"""One batch's curves, drawn over the band of the reference batches."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core.base import Bools
from mspc_core.models import BatchCurves, Departure

from .limit_lines import annotate, chart_title, on_row
from .style import BLUE, GREY, RED, line, styled, text, with_unit

# Pixels of a figure's height that its legend, the names of the phases and the axis take.
_FRAME_PIXELS = 95
# Pixels between two plots, which hold the title of the lower one.
_GAP_PIXELS = 26
# Pixels of one plot, with its gap, unless the caller sets the figure's height.
_ROW_PIXELS = 135
# About so many letters fit across the figure, and each phase's name gets its share of them.
_LETTERS_ACROSS = 70
# About so many markers fit across the figure without hiding the curve.
_MARKERS_ACROSS = 50
_BAND_FILL = "rgba(138, 143, 152, 0.25)"
_UNKNOWN_PHASE = "unknown"
# The shape of a marker says how the batch departs, so that nothing depends on its colour.
_SYMBOLS = {"high": "triangle-up", "low": "triangle-down", "unusual variation": "square-open"}


class _PhaseRun(NamedTuple):
    """Consecutive samples of one phase, from `first` to `last`, counted from 1."""

    name: str
    first: int
    last: int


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
    _name_phases(figure, curves)
    styled(figure, height, legend=True, margin_t=62, legend_y=1 + 38 / plot_pixels)
    figure.update_xaxes(range=[0.5, curves.length + 0.5], showgrid=False, zeroline=False)
    figure.update_yaxes(nticks=4, zeroline=False)
    return figure.update_xaxes(row=len(variables), title="sample", tickformat=",d")


def _draw_band(figure: go.Figure, table: pd.DataFrame, row: int) -> None:
    """Fill the band and draw its mean. The band has a gap wherever the reference batches have no readings."""
    has_band = table["mean"].notna()
    stretch_of_sample = (~has_band).cumsum()
    x: list[float] = []
    y: list[float] = []
    for _, stretch in table[has_band].groupby(stretch_of_sample[has_band]):
        x += [*stretch.index, *stretch.index[::-1], np.nan]
        y += [*stretch["upper"], *stretch["lower"][::-1], np.nan]
    name = "reference batches"
    figure.add_trace(
        line(x, y, GREY, "solid", 0, fill="toself", fillcolor=_BAND_FILL, name=name, showlegend=row == 1, **on_row(row))
    )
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


def _phase_runs(curves: BatchCurves) -> list[_PhaseRun]:
    phase_of_sample = curves.phase_of_sample
    starts = np.flatnonzero(np.r_[True, np.diff(phase_of_sample) != 0])
    stops = np.r_[starts[1:], curves.length]
    runs = []
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        phase = phase_of_sample[start]
        name = curves.phases.names[phase] if phase >= 0 else _UNKNOWN_PHASE
        if curves.phases.column is None:
            name += " quarter"
        elif name[:1].isdigit() and len(name) + len("phase ") <= _letters_for(stop - start, curves.length):
            name = f"phase {name}"
        runs.append(_PhaseRun(name, start + 1, stop))
    return runs


def _letters_for(n_samples: int, length: int) -> int:
    """Return how many letters fit above so many samples of a batch of this `length`."""
    return _LETTERS_ACROSS * n_samples // length


def _name_phases(figure: go.Figure, curves: BatchCurves) -> None:
    """Divide the phases by lines, and name each above the plots. A name that is cut short shows in full on hover."""
    dividers = []
    names = []
    for run in _phase_runs(curves):
        if run.first > 1:
            place = {"x0": run.first - 0.5, "x1": run.first - 0.5, "yref": "paper", "y0": 0, "y1": 1}
            dividers.append({"type": "line", "line": {"color": GREY, "width": 1}, "opacity": 0.6, **place})
        letters = _letters_for(run.last - run.first + 1, curves.length)
        if letters:
            words = {"text": text(run.name, letters), "hovertext": text(run.name), "font": {"size": 12}}
            above_title = {"yref": "paper", "y": 1, "yanchor": "bottom", "yshift": 18}
            names.append({"name": "phase", "x": (run.first + run.last) / 2, **words, **above_title})
    figure.update_layout(shapes=dividers)
    annotate(figure, names)
