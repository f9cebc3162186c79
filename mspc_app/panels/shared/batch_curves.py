"""The explanation of one batch: where it left the reference batches, in words and as curves."""

from collections.abc import Mapping, Sequence

import streamlit as st

from mspc_core.models import BatchCurves, Departure
from mspc_core.study import describe_departures, worst_departures

from ... import ui
from ...figures.batches import curves_figure

# So many curves are drawn at first. More would not fit on the screen beside a chart.
_FIRST_CURVES = 2


def explain_batch(curves: BatchCurves, departures: Sequence[Departure], units: Mapping[str, str], key: str) -> None:
    """Say how a batch departs from the reference batches, and draw its worst variables. `departures` are worst first.

    Use it for a batch that alarms. For any other batch, `show_curves` draws the curves without calling them faulty.
    """
    ui.answer(describe_departures(departures), key)
    show_curves(curves, departures, units, key)


def show_curves(
    curves: BatchCurves,
    departures: Sequence[Departure],
    units: Mapping[str, str],
    key: str,
    height: int | None = None,
) -> None:
    """Draw the worst variables over the band, with a list from which the user can choose any other variable."""
    worst = [departure.variable for departure in worst_departures(departures) if departure.variable]
    variables = worst or list(curves.variables[:_FIRST_CURVES])
    figure_area = st.container()
    chosen = None
    if len(curves.variables) > 1:
        chosen = _variable_input(curves, departures, key)
    with figure_area:
        figure = curves_figure(curves, departures, [chosen] if chosen else variables, units, height)
        ui.figure(figure, f"curves {key}")


def _variable_input(curves: BatchCurves, departures: Sequence[Departure], key: str) -> str | None:
    """Offer every variable, with those that depart first. Return the chosen one, or None if none is chosen."""
    briefs: dict[str, str] = {}
    for departure in departures:
        if departure.variable:
            briefs.setdefault(departure.variable, departure.brief)
    labels = briefs | {variable: variable for variable in curves.variables if variable not in briefs}
    return st.selectbox(
        "Variable",
        list(labels),
        index=None,
        format_func=lambda variable: labels.get(variable, ""),
        placeholder="Show another variable",
        label_visibility="collapsed",
        # A choice lasts only for these departures, so that it cannot hide the worst variables of the next batch.
        key=f"curve {key} {hash((curves.variables, *departures))}",
    )
