"""The explanation of one batch: where it left the reference batches, in words and as curves."""

from collections.abc import Mapping, Sequence

import pandas as pd
import streamlit as st

from mspc_core.base import count
from mspc_core.models import BatchCurves, Departure
from mspc_core.study import MOST_DEPARTURES, describe_departures, worst_departures

from ... import ui
from ...figures.batches import curves_figure

_MOST_SENTENCES = 3  # So many departures of a chosen variable are put into words.
_MOST_LISTED = 40  # The list of every departure stops here, since the rest are slight.


def explain_batch(curves: BatchCurves, departures: Sequence[Departure], units: Mapping[str, str], key: str) -> None:
    """Say how a batch departs from the reference batches, and draw its worst variables. `departures` are worst first.

    Use it for a batch that alarms. For any other batch, `show_curves` can draw the curves without calling them faulty.
    """
    ui.answer(describe_departures(departures), key)
    show_curves(curves, departures, units, key)


def show_curves(
    curves: BatchCurves,
    departures: Sequence[Departure],
    units: Mapping[str, str],
    key: str,
    *,
    alarms: bool = True,
    most: int = MOST_DEPARTURES,
    height: int | None = None,
) -> None:
    """Draw at `most` so many of the worst variables over the band, with a list from which to choose any other.

    Unless the batch `alarms`, its departures only decide which variables are drawn, and are neither marked nor named.
    """
    worst = [departure.variable for departure in worst_departures(departures, most) if departure.variable]
    variables = worst or list(curves.variables[:most])
    named_departures = departures if alarms else ()
    figure_area = st.container()
    chosen = None
    if len(curves.variables) > len(variables):
        # A choice lasts only for this batch, so that it cannot hide the worst variables of the next one.
        batch_key = f"{key} {hash((curves.variables, curves.length, *departures))}"
        chosen = _variable_input(curves.variables, variables, named_departures, batch_key)
    if chosen:
        variables = [chosen]
        sentences = [departure.sentence for departure in named_departures if departure.variable == chosen]
        ui.caption(*sentences[:_MOST_SENTENCES])
    with figure_area:
        ui.figure(curves_figure(curves, named_departures, variables, units, height), f"curves {key}")


def _variable_input(
    variables: Sequence[str], drawn: Sequence[str], departures: Sequence[Departure], key: str
) -> str | None:
    """Offer every variable, with those that depart first. Return the chosen one, or None if none is chosen."""
    briefs: dict[str, str] = {}
    for departure in departures:
        if departure.variable:
            briefs.setdefault(departure.variable, departure.brief)
    labels = briefs | {variable: variable for variable in variables if variable not in briefs}
    n_undrawn = len(briefs.keys() - set(drawn))
    remark = f" (departures in {count(n_undrawn, 'other')})" if n_undrawn else ""
    return st.selectbox(
        "Variable",
        list(labels),
        index=None,
        format_func=lambda variable: labels.get(variable, ""),
        placeholder=f"Show another variable{remark}",
        label_visibility="collapsed",
        key=f"curve {key}",
    )


def departure_table(departures: Sequence[Departure], key: str) -> None:
    """List every departure of a batch behind a fold, if there are several."""
    if len(departures) < 2:
        return
    fold = ui.fold("Every departure of this batch", f"departures {key}")
    if fold.open:
        with fold:
            sentences = [departure.sentence for departure in departures]
            ui.small_table(pd.DataFrame({"The worst comes first": sentences}), _MOST_LISTED)
