"""Control charts, one above another on a shared axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core import Chart
from mspc_core.base import Floats, Ints, cached, number
from mspc_core.preparing import reference_dispersion_chart, reference_labels, reference_mean_chart
from mspc_core.review import (
    STANDING,
    Log,
    PhaseOneChart,
    centre_lines,
    notes_by_episode,
    own_centre_lines,
    phase_one_charts,
    status_of,
)
from mspc_core.rows import Labels, rows_by_value
from mspc_core.study import ReferenceData, Scheme, Study, new_data_of, reference_data_in_force, schemes_of

from .. import wording
from .limit_lines import annotate, chart_title, divide_phases, label_lines, limit_line, on_row
from .style import AMBER, BLUE, GREY, RED, SERIES, SHADE, SYMBOLS, TEAL, line, log_ticks, styled, text
from .thinning import highest_in_each_bucket, thinned
from .ticks import axis_ticks

# A thinned chart has one marker of each kind in each of so many stretches, which are about as wide as a marker.
_MARKER_BUCKETS = 80
# Causes that are written on a chart. They are the latest.
_CAUSES = 4
# The width of Phase I, at most, as a share of the width of Phase II.
_PHASE_ONE_SHARE = 0.5
# Points of Phase I that are drawn, at most.
_PHASE_ONE_POINTS = 300
# Pixels of a figure's height that its titles, ticks and margins take, and those between two plots.
_FRAME_PIXELS = 70
_GAP_PIXELS = 34
# Entries of a legend that fit beside a title.
_LEGEND_BESIDE_TITLE = 2


@dataclass(frozen=True, eq=False)
class Pane:
    key: str  # comes back with a click
    chart: Chart
    labels: Labels
    strands: tuple[tuple[str, Ints], ...] = ()  # by product or machine, the points to draw and join
    plain: Chart | None = None  # the Hotelling T² chart, if `chart` is a fitted statistic
    emptied: Mapping[int, str] = field(default_factory=dict)  # by point, the readings that were emptied
    centres: Mapping[str, Floats] = field(default_factory=dict)  # by the method of each statistic, its centre line
    phase_one: tuple[PhaseOneChart, ...] = ()  # drawn to the left of the new data


@dataclass(frozen=True)
class Settled:
    """A run of a chart's alarms that a note has explained, or called false."""

    chart: str
    first: int
    last: int
    words: str


def settled_in(study: Study, log: Log) -> list[Settled]:
    """Each episode's cause stands once, at its first run."""
    found = []
    for k, notes in notes_by_episode(study, log).items():
        if (status := status_of(notes)) != "open":
            words = next((note.cause for note in notes if note.cause.strip()), status)
            runs = log.parts[(log.parts.episode == k) & ~log.parts.chart.isin(STANDING)]
            for j, run in enumerate(runs.to_dict("records")):
                found.append(Settled(run["chart"], int(run["first"]), int(run["last"]), "" if j else words))
    return found


def pane_of(study: Study, role: str, only: str | None = None) -> Pane:
    """Return a study's chart of the "mean" or of the "spread", perhaps for `only` one product or machine."""
    return _pane(schemes_of(study)[role], study.label, only)


def with_phase_one(pane: Pane, study: Study, only: str | None = None) -> Pane:
    """Return the pane with the study's reference data before its new data."""
    return replace(pane, phase_one=tuple(phase_one_charts(study, pane.key, only)))


@cached()
def _pane(scheme: Scheme, label: str | None, only: str | None) -> Pane:
    chart, by = scheme.chart(), scheme.new.by
    values = rows_by_value(scheme.new.rows(), by).items() if by else ()
    codes = chart.points.codes() if by else np.zeros(0, dtype=np.int64)
    strands = tuple((f"{by} {value}", np.unique(codes[rows])) for value, rows in values if only in (None, value))
    words = scheme.new.emptied()
    emptied = (
        dict(zip(chart.points.codes()[words.index].tolist(), words, strict=True))
        if len(words) and scheme.role == "mean"
        else {}
    )
    return Pane(scheme.role, chart, scheme.labels(label), strands, scheme.plain(), emptied, centre_lines(scheme))


def reference_pane(study: Study, key: str) -> Pane:
    return _reference_pane(reference_data_in_force(study), study.estimator, study.label, key)


@cached()
def _reference_pane(good: ReferenceData, estimator: str, label: str | None, key: str) -> Pane:
    chart = reference_mean_chart(good, estimator) if key == "mean" else reference_dispersion_chart(good)
    return Pane(key, chart, reference_labels(good, label, key == "spread"), centres=own_centre_lines(chart))


def needs_log_axis(values: np.ndarray, limit: np.ndarray) -> bool:
    """When the highest point would squash the limit into the bottom of the plot."""
    return bool(np.fmax.reduce(values, initial=0) > 12 * np.fmax.reduce(limit, initial=0))


def control_figure(
    panes: Sequence[Pane],
    axis: Labels,
    *,
    height: int = 455,
    picked: tuple[str, int] | None = None,
    shaded: Sequence[tuple[int, int]] = (),
    window: tuple[int, int] | None = None,
    log: bool | None = None,
    boundaries: Sequence[tuple[int, str]] = (),
    settled: Sequence[Settled] = (),
) -> go.Figure:
    """`shaded` and `window` are first and last points of `axis`. `log` is decided from the range if None.

    `boundaries` are the points at which stages begin, with their reasons.
    """
    first, last = window or (0, len(axis.points) - 1)
    low, high = int(axis.number(first)), int(axis.number(last))
    panes = [replace(pane, chart=part) for pane in panes for part in pane.chart.parts.values() or [pane.chart]]
    shares = np.array([3, 2] if len(panes) == 2 and panes[1].key == "spread" else [1] * len(panes))
    plot_pixels = height - _FRAME_PIXELS
    figure = make_subplots(
        rows=len(panes), shared_xaxes=True, vertical_spacing=_GAP_PIXELS / plot_pixels, row_heights=shares.tolist()
    )
    view = _view_name(panes, (first, -1 if last == len(axis.points) - 1 else last), log)
    styled(figure, height, legend=True, dragmode="zoom", meta=view)
    margin = _margin(low, high)
    divider = low - margin
    left = divider - _phase_one_width(panes[0], high - low + 1)
    row_pixels = (plot_pixels - _GAP_PIXELS * (len(panes) - 1)) * shares / shares.sum()
    for row, pane in enumerate(panes, 1):
        own = [each for each in settled if each.chart == pane.key]
        point = picked[1] if picked and picked[0] == pane.key else None
        _draw(figure, _Plot(row, (low, high), (left, divider), row_pixels[row - 1]), pane, point, log, own)
    if left < divider:
        divide_phases(figure, left, divider)
    for a, b in shaded:
        edges = {"x0": axis.number(a) - 0.5, "x1": axis.number(b) + 0.5}
        figure.add_shape(
            type="rect",
            yref="paper",
            y0=0,
            y1=1,
            fillcolor=SHADE,
            line={"color": SHADE, "width": 3},
            layer="below",
            **edges,
        )
    mark_stages(figure, axis, [each for each in boundaries if first <= each[0] <= last])
    _place_legend(figure, plot_pixels)
    figure.update_xaxes(range=[left, high + margin], showgrid=False, zeroline=False)
    n_ticks = 7 if left == divider else 5
    return figure.update_xaxes(row=len(panes), **axis_ticks(axis, first, last, n_ticks))


@dataclass(frozen=True)
class _Plot:
    """Where one statistic is drawn. `window` and `phase_one` are ranges of the horizontal axis."""

    row: int
    window: tuple[int, int]
    phase_one: tuple[float, float]
    pixels: float


def _phase_one_width(pane: Pane, phase_two_width: int) -> float:
    """Return the width of Phase I on the axis. A long reference is squeezed, and a short one is stretched."""
    n_points = sum(len(each.chart) for each in pane.phase_one)
    widest = _PHASE_ONE_SHARE * phase_two_width
    return float(np.clip(n_points, widest / 2, widest)) if n_points else 0.0


def _place_legend(figure: go.Figure, plot_pixels: float) -> None:
    """Put a short legend beside the first title, and a long one above it."""
    if sum(bool(trace.showlegend) for trace in figure.data) <= _LEGEND_BESIDE_TITLE:
        figure.update_layout(legend={"x": 1, "xanchor": "right"})
    else:
        figure.update_layout(legend_y=1 + 22 / plot_pixels, margin_t=52)


def _title(chart: Chart) -> str:
    name = wording.chart_name(chart)
    return "Hotelling T²" if name == "T²" else name


def _margin(low: int, high: int) -> float:
    return max(0.7, (high - low) / 70)


def broken_at_stops(axis: Labels, points: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A line through these points, with a break wherever production stopped between two of them."""
    breaks = np.flatnonzero(np.diff(np.searchsorted(axis.stops, points, side="right"))) + 1
    breaks = breaks if len(breaks) <= len(points) // 4 + 1 else breaks[:0]  # so many would leave no line
    return np.insert(x.astype(float), breaks, np.nan), np.insert(y, breaks, np.nan)


def boundaries_of(study: Study) -> list[tuple[int, str]]:
    return [
        (
            new_data_of(study).points().point_of(stage.first_row),
            stage.reason or ("added to reference" if stage.adds else "new reference"),
        )
        for stage in study.stages
    ]


def mark_stages(figure: go.Figure, axis: Labels, boundaries: Sequence[tuple[int, str]]) -> None:
    for point, reason in boundaries:
        x = axis.number(point) - 0.5
        figure.add_shape(
            type="line", x0=x, x1=x, yref="paper", y0=0, y1=1, line={"color": TEAL, "width": 2, "dash": "dot"}
        )
        words = {"text": text(reason, 24), "font": {"color": TEAL, "size": 12}, "showarrow": False}
        figure.add_annotation(x=x, xanchor="left", yref="paper", y=0.95, yanchor="top", **words)


def _view_name(panes: Sequence[Pane], window: tuple[int, int], log: bool | None) -> str:
    """The browser keeps the user's zoom for as long as this stays the same."""
    charts = [(pane.chart.name, pane.labels.data.name, pane.labels.first_number, len(pane.phase_one)) for pane in panes]
    return f"zoom {hash((*charts, window, log))}"


def _is_settled(pane: Pane, settled: Sequence[Settled]) -> np.ndarray:
    """By point. Another product's alarms may lie among those of a run."""
    marks = np.zeros(len(pane.chart), dtype=bool)
    for run in settled:
        own = next((points for _, points in pane.strands if run.first in points), None)
        points = np.arange(run.first, run.last + 1)
        marks[
            points
            if own is None and not pane.strands
            else np.intersect1d(points, () if own is None else own).astype(int)
        ] = True
    return marks


def _draw(
    figure: go.Figure,
    plot: _Plot,
    pane: Pane,
    picked: int | None,
    log: bool | None,
    settled: Sequence[Settled],
) -> None:
    chart = pane.chart
    row = plot.row
    window = plot.window
    first, stop = pane.labels.between(*window)
    flagged, emptied = chart.flags != "", np.zeros(len(chart), dtype=bool)
    emptied[list(pane.emptied)] = True
    strands = [(name, points[(points >= first) & (points < stop)]) for name, points in pane.strands]
    inside = np.sort(np.concatenate([points for _, points in strands])) if strands else np.arange(first, stop)
    shown = inside[thinned(chart.statistic[inside], [chart.signals[inside], flagged[inside], emptied[inside]])]
    if picked is not None and first <= picked < stop:
        shown = np.union1d(shown, [picked])
    x, y, upper = pane.labels.number(shown), chart.statistic[shown], chart.upper[shown]
    limits = [upper] if chart.lower is None else [upper, chart.lower[shown]]
    earlier = np.concatenate([[], *(_same_part(each.chart, chart).statistic for each in pane.phase_one)])
    log = needs_log_axis(np.r_[y, earlier], upper) if log is None else log
    level = np.fmax.reduce(upper, initial=0) or 1.0
    lowest = np.fmin.reduce(np.concatenate([y[y > 0], *(limit[limit > 0] for limit in limits)]), initial=level)
    floor = max(lowest, level / 1e4) / 1.3 if log else 0.0
    y = np.maximum(y, floor)

    def markers(which: np.ndarray, name: str, symbol: str, size: float, colour: str) -> None:
        # A browser is slow to draw markers. On a thinned chart the line has every peak, so few markers are needed.
        if len(shown) < len(inside):
            width = (window[1] - window[0] + 1) / _MARKER_BUCKETS
            is_low = y < limits[-1] if chart.lower is not None else np.zeros(len(y), dtype=bool)
            highest = highest_in_each_bucket(x, y, which & ~is_low, width)
            lowest = highest_in_each_bucket(x, -y, which & is_low, width)
            which = highest | lowest | (which & (shown == picked))
        if which.any():
            figure.add_scatter(
                x=x[which],
                y=np.nan_to_num(y[which], nan=floor),
                mode="markers",
                name=name,
                showlegend=name != "within limits" and all(trace.name != name for trace in figure.data),
                marker={
                    "symbol": symbol,
                    "size": size,
                    "color": colour,
                    "line": {"color": colour, "width": 1.5 * ("open" in symbol)},
                },
                unselected={"marker": {"opacity": 1}},
                customdata=[f"{pane.key}:{point}" for point in shown[which]],
                hovertext=_hover(pane, shown[which]),
                hoverinfo="text",
                cliponaxis=False,
                row=row,
                col=1,
            )

    alarm, marked, missing = chart.signals[shown], flagged[shown], np.isnan(y)
    size, explained = 7 if len(shown) < 200 else 4, _is_settled(pane, settled)[shown]
    quiet = ~alarm & ~marked & ~emptied[shown]
    for k, (name, points) in enumerate(strands or [("", shown)]):
        own, look = np.isin(shown, points), k % len(SERIES)
        along = broken_at_stops(pane.labels, shown[own], x[own], y[own])
        figure.add_trace(line(*along, SERIES[look][0], width=1.1, opacity=0.6), row=row, col=1)
        name = text(name, 24) if 1 < len(strands) <= len(SERIES) else "within limits"
        markers(own & quiet, name, SYMBOLS[look], size, SERIES[look][0])
    lines = _lines_of(chart, pane.centres, shown)
    figure.add_traces([limit_line(name, x, values, row) for name, values in lines.items()])
    labelled = {name: _latest_value(values, marked) for name, values in lines.items()}
    label_lines(figure, labelled, np.r_[floor, y, np.maximum(earlier, floor)], plot.pixels, row=row, log=log)
    _draw_phase_one(figure, plot, pane, floor)
    markers(~alarm & marked & ~missing & ~emptied[shown], "incomplete", "square-open", size + 1, BLUE)
    markers(~alarm & emptied[shown], "value removed", "triangle-up-open", size + 4, BLUE)
    excluded = chart.flags[shown] == "excluded"
    markers(excluded, "excluded", "x", size + 2, GREY)
    markers(missing & ~excluded & ~emptied[shown], "not charted", "cross", size + 2, GREY)
    markers(alarm & ~marked & ~explained, "alarm", "diamond", 1.55 * size, RED)
    markers(alarm & marked & ~explained, "alarm, incomplete", "diamond-open", 1.55 * size, RED)
    markers(alarm & explained, "explained", "diamond-open-dot", 1.55 * size, GREY)
    for run in [each for each in settled if each.words and first <= each.first < stop][-_CAUSES:]:
        if (inside := (shown >= run.first) & (shown <= run.last) & alarm).any():
            top = int(np.flatnonzero(inside)[y[inside].argmax()])
            side = "left" if 2 * x[top] > sum(window) else "right"
            cause = {
                "text": [f"\N{EN SPACE}{text(run.words, 28)}\N{EN SPACE}"],
                "textposition": f"top {side}",
                "cliponaxis": False,
            }
            figure.add_scatter(
                x=x[[top]], y=y[[top]], mode="text", hoverinfo="skip", showlegend=False, row=row, col=1, **cause
            )
    if picked is not None and picked in shown:
        ring = {"symbol": "circle-open", "size": 22, "color": AMBER, "line": {"width": 3}}
        place = {"x": x[shown == picked], "y": np.nan_to_num(y[shown == picked], nan=floor)}
        figure.add_scatter(
            **place,
            mode="markers",
            marker=ring,
            hoverinfo="skip",
            showlegend=False,
            cliponaxis=False,
            row=row,
            col=1,
        )
    scale = log_ticks(floor, np.fmax.reduce(np.r_[y, earlier], initial=level)) if log else {"rangemode": "tozero"}
    figure.update_yaxes(row=row, title="log scale" if log else None, **scale)
    annotate(figure, [chart_title(_title(chart), row)])


def _lines_of(chart: Chart, centres: Mapping[str, Floats], points: Ints) -> dict[str, Floats]:
    """Return the UCL, the centre line and the LCL at these points, as far as the chart has them."""
    lines = {"UCL": chart.upper, "CL": centres.get(chart.method), "LCL": chart.lower}
    return {name: values[points] for name, values in lines.items() if values is not None}


def _latest_value(values: Floats, incomplete: np.ndarray) -> float:
    """Return a line's usual value at its right end. Incomplete points have limits of their own, so they come last."""
    usual = values[np.isfinite(values) & ~incomplete]
    if not len(usual):
        usual = values[np.isfinite(values)]
    latest = np.sort(usual[-5:])
    return float(latest[len(latest) // 2]) if len(latest) else np.nan


def _same_part(other: Chart, chart: Chart) -> Chart:
    """Return the part of another chart that plots the same statistic as this one."""
    return other.parts.get(chart.method, other)


def _draw_phase_one(figure: go.Figure, plot: _Plot, pane: Pane, floor: float) -> None:
    """Draw the reference data of each product in turn. Its points cannot be clicked."""
    left, divider = plot.phase_one
    n_points = sum(len(each.chart) for each in pane.phase_one)
    start = 0
    for reference in pane.phase_one:
        chart = _same_part(reference.chart, pane.chart)
        shown = thinned(chart.statistic, [chart.signals], _PHASE_ONE_POINTS)
        x = left + (divider - left) * (start + shown + 0.5) / n_points
        y = np.maximum(chart.statistic[shown], floor)
        start += len(chart)
        product = f"{text(reference.product)}, " if reference.product else ""
        hover = [
            f"Phase I: {product}{text(reference.labels.name(point))}<br>{wording.reading(chart, point)}"
            for point in shown
        ]
        figure.add_trace(line(x, y, GREY, width=1, hovertext=hover, hoverinfo="text", **on_row(plot.row)))
        for name, values in _lines_of(chart, reference.centres, shown).items():
            colour, dash = (GREY, "solid") if name == "CL" else (RED, "dash")
            figure.add_trace(line(x, values, colour, dash, 1.4, **on_row(plot.row)))
        signals = chart.signals[shown]
        marker = {"symbol": "diamond-open", "size": 7, "color": RED}
        figure.add_scatter(
            x=x[signals],
            y=y[signals],
            mode="markers",
            marker=marker,
            hoverinfo="skip",
            showlegend=False,
            **on_row(plot.row),
        )


def _plain_reading(plain: Chart | None, point: int) -> str:
    return "" if plain is None or np.isnan(plain.statistic[point]) else f"Hotelling T² {number(plain.statistic[point])}"


def _hover(pane: Pane, points: Ints) -> list[str]:
    chart = pane.chart
    lines = (
        (
            pane.labels.name(point),
            next((name for name, own in pane.strands if own[min(own.searchsorted(point), len(own) - 1)] == point), ""),
            "" if np.isnan(chart.statistic[point]) else wording.reading(chart, point),
            _plain_reading(pane.plain, point),
            chart.flags[point],
            f"Removed as invalid: {pane.emptied[point]}" if point in pane.emptied else "",
        )
        for point in points
    )
    return ["<br>".join(text(part) for part in parts if part) for parts in lines]
