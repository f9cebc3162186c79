"""The views that explain one batch: its curves, and the published diagnoses of its leading summaries."""

from collections.abc import Callable
from functools import partial

import streamlit as st

from mspc_core import InputError
from mspc_core.base import capital, listing
from mspc_core.study import describe_departures, labels_of, leading_summaries

from ... import ui
from ..shared.batch_curves import departure_table, show_curves
from . import bayes, likelihood
from .click import Click
from .examined import Examined

_MOST_CURVES = 2  # More curves would not fit on the screen under the list of episodes.
_CURVES_HEIGHT = 330  # This is in pixels.


def _curves(click: Click) -> None:
    """Show the batch's curves. Only a batch that alarms is said to depart from the reference batches."""
    point = click.pick.point
    chart = click.scheme.chart()
    departures = click.scheme.departures(point)
    alarms = bool(chart.signals[point])
    if alarms:
        name = capital(labels_of(click.study).short(point))
        ui.answer(f"{name}: {describe_departures(departures, most=1)}")
        if chart.flags[point]:
            ui.caption(f"{capital(chart.flags[point])}.")
        click.later.append(partial(departure_table, departures, "monitor"))
    elif departures:
        ui.caption("These curves are its least usual ones. They do not differ enough for an alarm.")
    curves = click.scheme.curves(point)
    show_curves(
        curves, departures, click.study.units, "monitor", alarms=alarms, most=_MOST_CURVES, height=_CURVES_HEIGHT
    )


def _published_method(summary: Callable[[Examined], None], details: Callable[[Examined], None], click: Click) -> None:
    """Show one paper's method on the batch's leading summaries, or say why it does not apply."""
    try:
        leading = leading_summaries(click.scheme, click.pick.point)
    except InputError as refusal:
        st.info(ui.plain(refusal))
        return
    passed_over = ""
    if leading.passed_over:
        passed_over = (
            f"Left out, as collinear with these or rare in the reference batches: {listing(leading.passed_over, 2)}."
        )
    ui.caption(
        f"{capital(labels_of(click.study).short(click.pick.point))}: only {len(leading.study.variables)} of its "
        f"{leading.n_summaries:,} summaries (means, standard deviations and lengths of phases) are examined. "
        "They were chosen because they stood out, so the probabilities are conditional on that choice.",
        passed_over,
    )
    examined = Examined(leading.study, (0, 0))
    with st.container(gap="xsmall"), ui.guard():
        summary(examined)
    click.later.append(partial(details, examined))


def _bayes_details(examined: Examined) -> None:
    """Show the result's tables. The prior is stated and not offered, since the summaries differ from batch to batch."""
    ui.caption(
        "The prior expects each summary to rise or to fall by about as much as it did. "
        "The more summaries a batch has, the lower is the prior probability of a shift in each."
    )
    bayes.result_tables(examined)


VIEWS: dict[str, Callable[[Click], None]] = {
    "Curves": _curves,
    "Bayesian": partial(_published_method, bayes.summary, _bayes_details),
    "Likelihood": partial(_published_method, partial(likelihood.summary, singles_only=True), likelihood.details),
}
