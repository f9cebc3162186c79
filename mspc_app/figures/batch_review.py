"""Pictures for a review of batches: a batch that alarms, a batch that is out of specification, and a drift."""

import math

import numpy as np
import plotly.graph_objects as go

from mspc_core.charts import outside
from mspc_core.review import batch_levels, limits_of
from mspc_core.rows import value_at
from mspc_core.study import BatchScheme, Study, focus, labels_of, mean_scheme_of, new_data_of

from .batches import curves_figure
from .limit_lines import annotate, chart_title, label_lines, specification_limits, specification_lines
from .specifications import nonconforming_markers
from .style import BLUE, GREY, SHADE, line, styled, text, with_unit
from .ticks import axis_ticks

# Pixels of a figure's height that its title and its axis take.
_FRAME_PIXELS = 80
# Pixels of a picture of curves in the report: for its legend, phases and axis, and for each curve.
_REPORT_FRAME_PIXELS = 95
_REPORT_CURVE_PIXELS = 85
# So many ticks fit beside one plot of the batch chart on the wall.
_MOST_TICKS = 3


def with_few_ticks(figure: go.Figure) -> go.Figure:
    """Thin the ticks of each vertical axis, so that large text fits beside the batch chart's three low plots."""
    for axis in figure.select_yaxes():
        if axis.tickvals is None:
            axis.nticks = _MOST_TICKS
        else:
            stride = math.ceil(len(axis.tickvals) / _MOST_TICKS)
            axis.update(tickvals=axis.tickvals[::stride], ticktext=axis.ticktext[::stride], title=None)
    return figure


def _batch_scheme(study: Study) -> BatchScheme:
    scheme = mean_scheme_of(study)
    assert isinstance(scheme, BatchScheme)
    return scheme


def worst_curves_figure(study: Study, batch: int) -> go.Figure:
    """Draw the curves that a batch's explanation names. If it names none, the first curve shows the phases."""
    part, position, _ = focus(study, "mean", batch)
    scheme = _batch_scheme(part)
    named = [departure.variable for departure in scheme.leading_departures(position) if departure.variable]
    variables = named or list(study.variables[:1])
    height = _REPORT_FRAME_PIXELS + _REPORT_CURVE_PIXELS * len(variables)
    return curves_figure(scheme.curves(position), scheme.departures(position), variables, study.units, height)


def failing_curve_figure(study: Study, name: str, batch: int, height: int) -> go.Figure:
    """Draw one curve of one batch against its LSL and USL. Samples are counted from 1."""
    new = new_data_of(study)
    rows = new.points().rows(batch)
    limits = limits_of(study, value_at(new.rows(), study.by, int(rows[0])))[name]
    readings = new.measurements()[name].to_numpy()[rows]
    samples = np.arange(1.0, len(rows) + 1)
    is_failing = outside(readings, limits)

    left = 0.5
    right = len(rows) + 0.5
    figure = go.Figure(specification_lines(limits, left, right))
    figure.add_trace(line(samples, readings, BLUE, hoverinfo="x+y"))
    figure.add_trace(nonconforming_markers(samples[is_failing], readings[is_failing]))
    styled(figure, height, margin_t=26)
    annotate(figure, [chart_title(f"{with_unit(name, study.units)} in {text(labels_of(study).numbered(batch), 30)}")])
    label_lines(figure, specification_limits(limits), readings, height - _FRAME_PIXELS)
    figure.update_yaxes(zeroline=False)
    return figure.update_xaxes(range=[left, right], title="sample", showgrid=False, zeroline=False)


def batch_drift_figure(
    study: Study, name: str, window: tuple[int, int], span: tuple[int, int], height: int
) -> go.Figure:
    """Draw a variable's average in each batch of a `window`, over the range of the reference batches' averages.

    `span` has the first and the last batch of the drift, and is shaded.
    """
    part, _, whole_points = focus(study, "mean", span[0])
    levels = batch_levels(_batch_scheme(part))
    column = study.variables.index(name)
    batches = np.arange(len(levels.new)) if whole_points is None else whole_points
    is_shown = (batches >= window[0]) & (batches <= window[1])
    axis = labels_of(study)
    left, right = axis.number(np.array(window)) + np.array([-1, 1])
    lowest = np.nanmin(levels.reference[:, column])
    highest = np.nanmax(levels.reference[:, column])

    corners = ([left, right, right, left], [lowest, lowest, highest, highest])
    figure = go.Figure(line(*corners, GREY, width=0, fill="toself", opacity=0.5))
    figure.add_scatter(
        x=axis.number(batches[is_shown]),
        y=levels.new[is_shown, column],
        mode="lines+markers",
        marker={"color": BLUE, "size": 5},
        line={"color": BLUE, "width": 1},
        hoverinfo="y",
    )
    figure.add_vrect(*axis.number(np.array(span)) + np.array([-0.5, 0.5]), fillcolor=SHADE, line_width=0, layer="below")
    styled(figure, height, margin_t=26)
    band_name = {"text": "reference batches", "x": right, "xanchor": "right", "y": lowest, "yanchor": "bottom"}
    annotate(figure, [chart_title(f"Batch average of {with_unit(name, study.units)}"), band_name])
    figure.update_yaxes(zeroline=False)
    return figure.update_xaxes(range=[left, right], showgrid=False, zeroline=False, **axis_ticks(axis, *window, 4))
