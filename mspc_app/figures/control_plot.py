"""Draws one statistic of a control chart: its line, its limits, its markers and its Phase I."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from mspc_core import Chart
from mspc_core.base import Bools, Floats, Ints, number
from mspc_core.rows import Labels

from .. import wording
from .limit_lines import annotate, chart_title, label_lines, limit_line, on_row
from .panes import Pane, ProductPoints, Settled
from .style import AMBER, BLUE, GREY, RED, SERIES, SYMBOLS, line, log_ticks, text
from .thinning import highest_in_each_bucket, thinned

# A thinned chart has one marker of each kind in each of so many stretches, which are about as wide as a marker.
_MARKER_BUCKETS = 80
# From this number of points on, the markers are small.
_CROWDED = 200
# Only the latest causes are written on a chart, because more would overlap.
_CAUSES = 4
# Points of Phase I that are drawn, at most.
_PHASE_ONE_POINTS = 300
# On a linear axis, a point this many times the UCL would squash the UCL into the bottom of the plot.
_LOG_AXIS_RATIO = 12
# A log axis reaches no further below the UCL than this ratio, however near to zero a point is.
_DEEPEST_RATIO = 1e4
# The name of ordinary points, which the legend does not list.
_WITHIN_LIMITS = "within limits"
# What each statistic of the batch chart measures, by its method. It is written beside the title.
_BATCH_MEANINGS = {"t2": "usual kinds of variation", "spe": "new kinds of variation", "peak": "brief departures"}


@dataclass(frozen=True)
class PlotArea:
    """Where one statistic is drawn. `window` and `phase_one` are ranges of the horizontal axis."""

    row: int
    window: tuple[int, int]
    phase_one: tuple[float, float]
    pixels: float


def needs_log_axis(values: np.ndarray, limit: np.ndarray) -> bool:
    """Say whether the highest value would squash the limit into the bottom of a linear plot."""
    return bool(np.fmax.reduce(values, initial=0) > _LOG_AXIS_RATIO * np.fmax.reduce(limit, initial=0))


def broken_at_stops(axis: Labels, points: np.ndarray, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the x and y of a line through these points, with a break wherever production stopped."""
    stops_before = np.searchsorted(axis.stops, points, side="right")
    breaks = np.flatnonzero(np.diff(stops_before)) + 1
    if len(breaks) > len(points) // 4 + 1:  # So many breaks would leave no line.
        breaks = breaks[:0]
    return np.insert(x.astype(float), breaks, np.nan), np.insert(y, breaks, np.nan)


class ControlPlot:
    """One pane in one row of a figure. `x`, `y` and every mask have an entry for each of the `shown` points."""

    def __init__(self, figure: go.Figure, area: PlotArea, pane: Pane, picked: int | None, log: bool | None) -> None:
        self.figure = figure
        self.area = area
        self.pane = pane
        self.chart = pane.chart
        self.picked = picked
        self.first, self.stop = pane.labels.between(*area.window)
        self.products = [
            ProductPoints(name, points[(points >= self.first) & (points < self.stop)]) for name, points in pane.products
        ]
        in_window = self._points_in_window()
        self.shown = self._worth_drawing(in_window)
        self.is_thinned = len(self.shown) < len(in_window)
        self.marker_size = 7 if len(self.shown) < _CROWDED else 4

        values = self.chart.statistic[self.shown]
        upper = self.chart.upper[self.shown]
        phase_one_parts = [_same_part(reference.chart, self.chart) for reference in pane.phase_one]
        self.phase_one_values = np.concatenate([[], *(part.statistic for part in phase_one_parts)])
        self.is_log = needs_log_axis(np.r_[values, self.phase_one_values], upper) if log is None else log
        self.highest_limit = np.fmax.reduce(upper, initial=0) or 1.0
        self.floor = self._log_floor(values) if self.is_log else 0.0
        self.x = pane.labels.number(self.shown)
        self.y = np.maximum(values, self.floor)

        self.is_alarm = self.chart.signals[self.shown]
        self.is_flagged = self.chart.flags[self.shown] != ""
        self.is_emptied = np.isin(self.shown, list(pane.emptied))

    def draw(self, settled: Sequence[Settled]) -> None:
        """Add everything to the figure. What is added later lies on top."""
        self._draw_statistic()
        self._draw_limits()
        self._draw_phase_one()
        self._draw_unusual_points()
        self._draw_alarms(settled)
        self._write_causes(settled)
        self._ring_picked_point()
        self._set_vertical_axis()
        remark = _BATCH_MEANINGS.get(self.chart.method, "") if self.pane.labels.batches else ""
        annotate(self.figure, [chart_title(_title(self.chart), self.area.row, remark)])

    def _points_in_window(self) -> Ints:
        if self.products:
            return np.sort(np.concatenate([product.points for product in self.products]))
        return np.arange(self.first, self.stop)

    def _worth_drawing(self, points: Ints) -> Ints:
        """Thin the points, keeping the peaks, every kind of special point, and the picked one."""
        is_emptied = np.zeros(len(self.chart), dtype=bool)
        is_emptied[list(self.pane.emptied)] = True
        special_kinds = [self.chart.signals[points], self.chart.flags[points] != "", is_emptied[points]]
        kept = points[thinned(self.chart.statistic[points], special_kinds)]
        if self.picked is not None and self.first <= self.picked < self.stop:
            return np.union1d(kept, [self.picked])
        return kept

    def _log_floor(self, values: Floats) -> float:
        """Return the bottom of a log axis. Lower values, such as zero, are drawn there."""
        drawn = np.r_[values, self.chart.upper[self.shown]]
        if self.chart.lower is not None:
            drawn = np.r_[drawn, self.chart.lower[self.shown]]
        lowest = np.fmin.reduce(drawn[drawn > 0], initial=self.highest_limit)
        return float(max(lowest, self.highest_limit / _DEEPEST_RATIO) / 1.3)

    def _draw_statistic(self) -> None:
        """Draw a line for each product, and mark its ordinary points."""
        is_ordinary = ~self.is_alarm & ~self.is_flagged & ~self.is_emptied
        has_legend = 1 < len(self.products) <= len(SERIES)
        for position, product in enumerate(self.products or [ProductPoints("", self.shown)]):
            is_of_product = np.isin(self.shown, product.points)
            style = position % len(SERIES)
            colour = SERIES[style].colour
            points = self.shown[is_of_product]
            x, y = broken_at_stops(self.pane.labels, points, self.x[is_of_product], self.y[is_of_product])
            self.figure.add_trace(line(x, y, colour, width=1.1, opacity=0.6), row=self.area.row, col=1)
            name = text(product.name, 24) if has_legend else _WITHIN_LIMITS
            self._add_markers(is_of_product & is_ordinary, name, SYMBOLS[style], self.marker_size, colour)

    def _draw_limits(self) -> None:
        row = self.area.row
        lines = _lines_of(self.chart, self.pane.centres, self.shown)
        self.figure.add_traces([limit_line(name, self.x, values, row) for name, values in lines.items()])
        latest_values = {name: _latest_value(values, self.is_flagged) for name, values in lines.items()}
        plotted = np.r_[self.floor, self.y, np.maximum(self.phase_one_values, self.floor)]
        label_lines(self.figure, latest_values, plotted, self.area.pixels, row=row, log=self.is_log)

    def _draw_phase_one(self) -> None:
        """Draw the reference data of each product in turn. Its points cannot be clicked."""
        left, divider = self.area.phase_one
        axes = on_row(self.area.row)
        n_points = sum(len(reference.chart) for reference in self.pane.phase_one)
        start = 0
        for reference in self.pane.phase_one:
            chart = _same_part(reference.chart, self.chart)
            shown = thinned(chart.statistic, [chart.signals], _PHASE_ONE_POINTS)
            x = left + (divider - left) * (start + shown + 0.5) / n_points
            y = np.maximum(chart.statistic[shown], self.floor)
            start += len(chart)
            product = f"{text(reference.product)}, " if reference.product else ""
            hover = [
                f"Phase I: {product}{text(reference.labels.name(point))}<br>{wording.reading(chart, point)}"
                for point in shown
            ]
            self.figure.add_trace(line(x, y, GREY, width=1, hovertext=hover, hoverinfo="text", **axes))
            for name, values in _lines_of(chart, reference.centres, shown).items():
                colour, dash = (GREY, "solid") if name == "CL" else (RED, "dash")
                self.figure.add_trace(line(x, values, colour, dash, 1.4, **axes))
            signals = chart.signals[shown]
            marker = {"symbol": "diamond-open", "size": 7, "color": RED}
            self.figure.add_scatter(
                x=x[signals], y=y[signals], mode="markers", marker=marker, hoverinfo="skip", showlegend=False, **axes
            )

    def _draw_unusual_points(self) -> None:
        """Mark the points that are incomplete, excluded or not charted."""
        size = self.marker_size
        is_missing = np.isnan(self.y)
        is_excluded = self.chart.flags[self.shown] == "excluded"
        is_incomplete = ~self.is_alarm & self.is_flagged & ~is_missing & ~self.is_emptied
        self._add_markers(is_incomplete, "incomplete", "square-open", size + 1, BLUE)
        self._add_markers(~self.is_alarm & self.is_emptied, "value removed", "triangle-up-open", size + 4, BLUE)
        self._add_markers(is_excluded, "excluded", "x", size + 2, GREY)
        self._add_markers(is_missing & ~is_excluded & ~self.is_emptied, "not charted", "cross", size + 2, GREY)

    def _draw_alarms(self, settled: Sequence[Settled]) -> None:
        size = 1.55 * self.marker_size
        is_settled = _is_settled(self.pane, settled)[self.shown]
        is_open = self.is_alarm & ~is_settled
        self._add_markers(is_open & ~self.is_flagged, "alarm", "diamond", size, RED)
        self._add_markers(is_open & self.is_flagged, "alarm, incomplete", "diamond-open", size, RED)
        self._add_markers(self.is_alarm & is_settled, "explained", "diamond-open-dot", size, GREY)

    def _write_causes(self, settled: Sequence[Settled]) -> None:
        """Write each noted cause beside the highest alarm of its run."""
        in_view = [run for run in settled if run.cause and self.first <= run.first < self.stop]
        for run in in_view[-_CAUSES:]:
            alarms = np.flatnonzero(self.is_alarm & (self.shown >= run.first) & (self.shown <= run.last))
            if not len(alarms):
                continue
            highest = alarms[self.y[alarms].argmax()]
            is_in_right_half = 2 * self.x[highest] > sum(self.area.window)
            self.figure.add_scatter(
                x=self.x[[highest]],
                y=self.y[[highest]],
                mode="text",
                text=[f"\N{EN SPACE}{text(run.cause, 28)}\N{EN SPACE}"],
                textposition="top left" if is_in_right_half else "top right",
                hoverinfo="skip",
                showlegend=False,
                cliponaxis=False,
                row=self.area.row,
                col=1,
            )

    def _ring_picked_point(self) -> None:
        if self.picked is None or self.picked not in self.shown:
            return
        is_picked = self.shown == self.picked
        self.figure.add_scatter(
            x=self.x[is_picked],
            y=np.nan_to_num(self.y[is_picked], nan=self.floor),
            mode="markers",
            marker={"symbol": "circle-open", "size": 22, "color": AMBER, "line": {"width": 3}},
            hoverinfo="skip",
            showlegend=False,
            cliponaxis=False,
            row=self.area.row,
            col=1,
        )

    def _set_vertical_axis(self) -> None:
        if self.is_log:
            top = np.fmax.reduce(np.r_[self.y, self.phase_one_values], initial=self.highest_limit)
            ticks = log_ticks(self.floor, top, self.area.pixels)
            self.figure.update_yaxes(row=self.area.row, title="log scale", **ticks)
        else:
            self.figure.update_yaxes(row=self.area.row, title=None, rangemode="tozero")

    def _add_markers(self, marked: Bools, name: str, symbol: str, size: float, colour: str) -> None:
        """Add markers that can be clicked. Each carries "chart:point" as its custom data."""
        if self.is_thinned:
            marked = self._most_extreme(marked)
        if not marked.any():
            return
        is_in_legend = any(trace.name == name for trace in self.figure.data)
        outline = {"color": colour, "width": 1.5 if "open" in symbol else 0.0}
        self.figure.add_scatter(
            x=self.x[marked],
            y=np.nan_to_num(self.y[marked], nan=self.floor),
            mode="markers",
            name=name,
            showlegend=name != _WITHIN_LIMITS and not is_in_legend,
            marker={"symbol": symbol, "size": size, "color": colour, "line": outline},
            unselected={"marker": {"opacity": 1}},
            customdata=[f"{self.pane.key}:{point}" for point in self.shown[marked]],
            hovertext=[_hover_text(self.pane, point) for point in self.shown[marked]],
            hoverinfo="text",
            cliponaxis=False,
            row=self.area.row,
            col=1,
        )

    def _most_extreme(self, marked: Bools) -> Bools:
        """Keep few markers, because a browser is slow to draw them. The line still shows every peak."""
        left, right = self.area.window
        width = (right - left + 1) / _MARKER_BUCKETS
        is_low = np.zeros(len(self.y), dtype=bool)
        if self.chart.lower is not None:
            is_low = self.y < self.chart.lower[self.shown]
        highest = highest_in_each_bucket(self.x, self.y, marked & ~is_low, width)
        lowest = highest_in_each_bucket(self.x, -self.y, marked & is_low, width)
        return highest | lowest | (marked & (self.shown == self.picked))


def _title(chart: Chart) -> str:
    name = wording.chart_name(chart)
    return "Hotelling T²" if name == "T²" else name


def _is_settled(pane: Pane, settled: Sequence[Settled]) -> Bools:
    """Mark the points of the settled runs. Another product's points may lie among them, and stay unmarked."""
    marks = np.zeros(len(pane.chart), dtype=bool)
    for run in settled:
        points = np.arange(run.first, run.last + 1)
        if pane.products:
            product = next((product for product in pane.products if run.first in product.points), None)
            if product is None:
                continue
            points = np.intersect1d(points, product.points)
        marks[points] = True
    return marks


def _lines_of(chart: Chart, centres: Mapping[str, Floats], points: Ints) -> dict[str, Floats]:
    """Return the UCL, the centre line and the LCL at these points, as far as the chart has them."""
    lines = {"UCL": chart.upper, "CL": centres.get(chart.method), "LCL": chart.lower}
    return {name: values[points] for name, values in lines.items() if values is not None}


def _latest_value(values: Floats, incomplete: Bools) -> float:
    """Return a line's usual value at its right end. Incomplete points have limits of their own, so they come last."""
    usual = values[np.isfinite(values) & ~incomplete]
    if not len(usual):
        usual = values[np.isfinite(values)]
    latest = np.sort(usual[-5:])
    return float(latest[len(latest) // 2]) if len(latest) else np.nan


def _same_part(other: Chart, chart: Chart) -> Chart:
    """Return the part of another chart that plots the same statistic as this one."""
    return other.parts.get(chart.method, other)


def _product_name(pane: Pane, point: int) -> str:
    for name, points in pane.products:
        nearest = min(int(points.searchsorted(point)), len(points) - 1)
        if points[nearest] == point:
            return name
    return ""


def _hover_text(pane: Pane, point: int) -> str:
    lines = [pane.labels.name(point), _product_name(pane, point)]
    if not np.isnan(pane.chart.statistic[point]):
        lines.append(wording.reading(pane.chart, point))
    hotelling = pane.hotelling_chart
    if hotelling is not None and not np.isnan(hotelling.statistic[point]):
        lines.append(f"Hotelling T² {number(hotelling.statistic[point])}")
    lines.append(pane.chart.flags[point])
    if point in pane.emptied:
        lines.append(f"Removed as invalid: {pane.emptied[point]}")
    return "<br>".join(text(words) for words in lines if words)
