"""Lays out control charts, one above another on a shared axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from mspc_core.rows import Labels

from .control_plot import ControlPlot, PlotArea
from .limit_lines import divide_phases, mark_stages
from .panes import Pane, Settled
from .style import SHADE, styled
from .ticks import axis_ticks

# The width of Phase I, at most, as a share of the width of Phase II.
_PHASE_ONE_SHARE = 0.5
# Pixels of a figure's height that its titles, ticks and margins take.
_FRAME_PIXELS = 70
# Pixels between two plots, which hold the title of the lower one.
_GAP_PIXELS = 34
# Entries of a legend that fit beside a title.
_LEGEND_BESIDE_TITLE = 2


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
    """Return a figure with a plot for each statistic of the panes.

    `picked` is a pane's key and one of its points, which gets a ring. `window` and each of `shaded` are a first and a
    last point of `axis`. If `log` is None, each plot gets a log scale if it needs one. `boundaries` are the points at
    which stages begin, with their reasons.
    """
    last_point = len(axis.points) - 1
    first, last = window or (0, last_point)
    panes = _one_pane_per_statistic(panes)
    shares = _height_shares(panes)
    plot_pixels = height - _FRAME_PIXELS
    row_pixels = (plot_pixels - _GAP_PIXELS * (len(panes) - 1)) * shares / shares.sum()
    figure = make_subplots(
        rows=len(panes), shared_xaxes=True, vertical_spacing=_GAP_PIXELS / plot_pixels, row_heights=shares.tolist()
    )
    # A window that reaches the end is the same view after more rows have come.
    view_window = (first, -1 if last == last_point else last)
    styled(figure, height, legend=True, dragmode="zoom", meta=_view_name(panes, view_window, log))

    first_x = int(axis.number(first))
    last_x = int(axis.number(last))
    margin = max(0.7, (last_x - first_x) / 70)
    divider = first_x - margin
    left = divider - _phase_one_width(panes[0], last_x - first_x + 1)
    has_phase_one = left < divider

    picked_key, picked_point = picked or (None, None)
    for row, pane in enumerate(panes, 1):
        area = PlotArea(row, (first_x, last_x), (left, divider), row_pixels[row - 1])
        plot = ControlPlot(figure, area, pane, picked_point if picked_key == pane.key else None, log)
        plot.draw([run for run in settled if run.chart == pane.key])
    if has_phase_one:
        divide_phases(figure, left, divider)
    for start, end in shaded:
        _shade(figure, axis.number(start) - 0.5, axis.number(end) + 0.5)
    mark_stages(figure, axis, boundaries, (first, last))
    _place_legend(figure, plot_pixels)
    figure.update_xaxes(range=[left, last_x + margin], showgrid=False, zeroline=False)
    n_ticks = 5 if has_phase_one else 7
    return figure.update_xaxes(row=len(panes), **axis_ticks(axis, first, last, n_ticks))


def _one_pane_per_statistic(panes: Sequence[Pane]) -> list[Pane]:
    """Split a chart that has parts, as the PCA chart has T² and SPE."""
    split = []
    for pane in panes:
        parts = list(pane.chart.parts.values()) or [pane.chart]
        split += [replace(pane, chart=part) for part in parts]
    return split


def _height_shares(panes: Sequence[Pane]) -> np.ndarray:
    """Return the relative heights of the plots. A chart of the mean is taller than the dispersion chart under it."""
    if len(panes) == 2 and panes[1].key == "spread":
        return np.array([3, 2])
    return np.ones(len(panes), dtype=int)


def _phase_one_width(pane: Pane, phase_two_width: int) -> float:
    """Return the width of Phase I on the axis. A long reference is squeezed, and a short one is stretched."""
    n_points = sum(len(reference.chart) for reference in pane.phase_one)
    widest = _PHASE_ONE_SHARE * phase_two_width
    return float(np.clip(n_points, widest / 2, widest)) if n_points else 0.0


def _shade(figure: go.Figure, left: float, right: float) -> None:
    outline = {"color": SHADE, "width": 3}  # It keeps a single point's shading visible on a long chart.
    figure.add_shape(
        type="rect", x0=left, x1=right, yref="paper", y0=0, y1=1, fillcolor=SHADE, line=outline, layer="below"
    )


def _place_legend(figure: go.Figure, plot_pixels: float) -> None:
    """Put a short legend beside the first title, and a long one above it."""
    if sum(bool(trace.showlegend) for trace in figure.data) <= _LEGEND_BESIDE_TITLE:
        figure.update_layout(legend={"x": 1, "xanchor": "right"})
    else:
        figure.update_layout(legend_y=1 + 22 / plot_pixels, margin_t=52)


def _view_name(panes: Sequence[Pane], window: tuple[int, int], log: bool | None) -> str:
    """Return a name for what is shown. The browser keeps the user's zoom for as long as this stays the same."""
    charts = [(pane.chart.name, pane.labels.data.name, pane.labels.first_number, len(pane.phase_one)) for pane in panes]
    return f"zoom {hash((*charts, window, log))}"
