"""The explanations that a click on an alarm can open. A scheme names those that it offers."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import streamlit as st

from mspc_core.base import capital
from mspc_core.diagnosis import is_lasting_shift
from mspc_core.study import Study, focus, labels_of, new_data_of, schemes_of

from ... import ui
from ...session.state import Pick
from ..shared import components, dispersion
from ..shared.chart_view import span_inputs
from . import batches, bayes, compare, likelihood, verdict
from .click import Click
from .examined import Examined

_THIS_POINT = "This point"
_WHOLE_EPISODE = "Whole episode"


def _episode_span(study: Study, pick: Pick) -> tuple[int, int]:
    """Return the first and last point that the automatic diagnosis is about, or the user's own range."""
    if pick.span:
        return pick.span
    scheme = schemes_of(study)[pick.chart]
    with st.spinner("Diagnosing…"):
        diagnosis = scheme.finding(pick.point, pick.point, study.label).verdict
    return diagnosis.span if diagnosis else scheme.span_of(pick.point)


def _takes_whole_episode(study: Study, pick: Pick) -> bool:
    """Return the user's choice, or else whether the episode is a lasting shift."""
    if pick.whole_episode is not None:
        return pick.whole_episode
    with st.spinner("Diagnosing…"):
        diagnosis = schemes_of(study)[pick.chart].finding(pick.point, pick.point, study.label).verdict
    return diagnosis is not None and is_lasting_shift(diagnosis)


def examined_span(study: Study, pick: Pick) -> tuple[int, int]:
    """Return the points to shade, in the whole chart's positions. A pick's span counts within its stage and product.

    The shading is the same in every view, so that opening one does not make the browser draw a long chart again.
    """
    part, point, whole_points = focus(study, pick.chart, pick.point)
    first, last = _episode_span(part, replace(pick, point=point))
    if whole_points is None:
        return first, last
    return int(whole_points[first]), int(whole_points[last])


def explain(click: Click) -> None:
    """Offer the views of the picked chart, and show the chosen one.

    The view is given the plain study of the point's stage and product, and the point's position in that study.
    """
    part, point_in_part, _ = focus(click.study, click.pick.chart, click.pick.point)

    def choose_in_part(pick: Pick | None) -> None:
        click.choose(replace(pick, point=click.pick.point) if pick else None)

    click_in_part = replace(click, study=part, pick=replace(click.pick, point=point_in_part), choose=choose_in_part)
    views = click_in_part.scheme.views()
    view = views[0]
    with st.container(horizontal=True, vertical_alignment="center", horizontal_alignment="distribute"):
        if click.pick.chart == "mean":
            options: dict[str, Any] = {"required": True, "label_visibility": "collapsed"} | ui.kept(f"view {views}")
            view = st.segmented_control("Method", views, default=view, **options)
        click.beside()
    product_column = click.study.by
    if product_column:
        products = new_data_of(part).rows().column(product_column)
        if products is not None:
            ui.caption(f"Against the reference of {product_column} {products.iloc[0]}.")
    panels = batches.VIEWS if click.study.of_batches else _VIEWS
    panels[view](click_in_part)


def _range_inputs(click: Click, span: tuple[int, int]) -> None:
    """Show the fields with which the user examines any other range of points."""
    pick = click.pick
    with st.container(horizontal=True, vertical_alignment="bottom"):
        span_inputs(
            "Examine from",
            f"span {pick.chart} {pick.point}",
            labels_of(click.study),
            span,
            lambda chosen: click.choose(replace(pick, span=chosen)),
        )
        st.button(
            "Automatic",
            disabled=not pick.span,
            on_click=click.choose,
            args=(replace(pick, span=None, whole_episode=None),),
            help="Let the automatic diagnosis choose the range.",
        )


def _scope(click: Click) -> Examined:
    """Offer the choice between the point and its episode, say what is examined, and return those points."""
    pick = click.pick
    scope = None
    if not pick.span:
        scope = _WHOLE_EPISODE if _takes_whole_episode(click.study, pick) else _THIS_POINT
    span = (pick.point, pick.point) if scope == _THIS_POINT else _episode_span(click.study, pick)
    examined = Examined(click.study, span)

    def choose_scope(chosen: str | None) -> None:
        if chosen is not None:
            click.choose(replace(pick, span=None, whole_episode=chosen == _WHOLE_EPISODE))

    labels = labels_of(click.study)
    first, last = examined.span
    span_name = capital(labels.short(first))
    if last > first:
        span_name += f" to {labels.short(last)}"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.segmented_control(
            "Examine",
            [_THIS_POINT, _WHOLE_EPISODE],
            required=True,
            label_visibility="collapsed",
            **ui.bound("scope", scope, choose_scope),
        )
        with st.container():
            ui.caption(f"{span_name}.", "Autocorrelation and drift were allowed for." if examined.is_adjusted else "")
    return examined


def _summary(click: Click) -> None:
    """Show the automatic diagnosis."""
    pick = click.pick
    diagnosis = click.scheme.verdict(pick.point, pick.span)
    # The PCA chart has a view of its own for contributions, and a range has no single statistic to split.
    point = None if pick.span or "Contributions" in click.scheme.views() else pick.point
    verdict.summary(click.study, diagnosis, point)
    click.later.append(partial(verdict.details, click.study, diagnosis, point))
    click.later.append(partial(_range_inputs, click, _episode_span(click.study, pick)))


def _comparison(click: Click) -> None:
    """Show what every method makes of the same points."""
    examined = _scope(click)
    with st.container(gap="xsmall"), ui.guard():
        compare.summary(examined, click.scheme.verdict(click.pick.point, click.pick.span))
    _range_inputs(click, examined.span)


def _published_method(panel: ModuleType, click: Click) -> None:
    """Show one paper's method. Its `panel` is a module with the functions `summary` and `details`."""
    examined = _scope(click)
    with st.container(gap="xsmall"), ui.guard():
        panel.summary(examined)
    _range_inputs(click, examined.span)
    click.later.append(partial(panel.details, examined))


def _contributions(click: Click) -> None:
    """Show the contributions to an alarm on the PCA chart."""
    components.contributions(click.study, click.scheme, click.pick.point)
    click.later.append(partial(components.every_contribution, click.scheme, click.pick.point))


def _dispersion(click: Click) -> None:
    """Show the automatic diagnosis, with the chart's own explanation among its details, or else that one alone."""
    point = click.pick.point
    diagnosis = click.scheme.finding(point, point, click.study.label).verdict

    def explain_by_chart() -> None:
        depends_on_order = dispersion.explain(click.scheme.chart(), point, click.scheme.in_blocks, leads=not diagnosis)
        if depends_on_order:
            click.later.append(partial(dispersion.order_input, click.study))

    if diagnosis:
        verdict.summary(click.study, diagnosis)
        click.later.append(partial(verdict.details, click.study, diagnosis))
        click.later.append(explain_by_chart)
    else:
        explain_by_chart()


_VIEWS: dict[str, Callable[[Click], None]] = {
    "Summary": _summary,
    "Bayesian": partial(_published_method, bayes),
    "Likelihood": partial(_published_method, likelihood),
    "Compare": _comparison,
    "Contributions": _contributions,
    "Dispersion": _dispersion,
}
