"""The explanations that a click on an alarm can open. A scheme names those that it offers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
from . import bayes, compare, likelihood, verdict
from .examined import Examined

_THIS_POINT = "This point"
_WHOLE_EPISODE = "Whole episode"


@dataclass(frozen=True)
class Click:
    """The answer goes where the view is called, and it leaves what draws its details in `later`.

    `beside` draws what stands next to the choice of views.
    """

    study: Study
    pick: Pick
    choose: Callable[[Pick | None], None]
    later: list[Callable[[], object]]
    beside: Callable[[], None]

    @property
    def scheme(self) -> Any:
        return schemes_of(self.study)[self.pick.chart]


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
    part, point, whole = focus(study, pick.chart, pick.point)
    first, last = _episode_span(part, replace(pick, point=point))
    return (first, last) if whole is None else (int(whole[first]), int(whole[last]))


def explain(whole: Click) -> None:
    """A view sees the plain study that the point is in."""
    part, point, _ = focus(whole.study, whole.pick.chart, whole.pick.point)

    def choose(pick: Pick | None) -> None:
        whole.choose(pick and replace(pick, point=whole.pick.point))

    click = replace(whole, study=part, pick=replace(whole.pick, point=point), choose=choose)
    views = click.scheme.views()
    view = views[0]
    with st.container(horizontal=True, vertical_alignment="center", horizontal_alignment="distribute"):
        if click.pick.chart == "mean":
            options: dict[str, Any] = {"required": True, "label_visibility": "collapsed"} | ui.kept(f"view {views}")
            view = st.segmented_control("Method", views, default=view, **options)
        whole.beside()
    if whole.study.by and (values := new_data_of(part).rows().column(whole.study.by)) is not None:
        ui.caption(f"Against the reference of {whole.study.by} {values.iloc[0]}.")
    _VIEWS[view](click)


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
    rows = Examined(click.study, span)

    def choose_scope(chosen: str | None) -> None:
        if chosen is not None:
            click.choose(replace(pick, span=None, whole_episode=chosen == _WHOLE_EPISODE))

    labels = labels_of(click.study)
    first, last = rows.span
    examined = capital(labels.short(first))
    if last > first:
        examined += f" to {labels.short(last)}"
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.segmented_control(
            "Examine",
            [_THIS_POINT, _WHOLE_EPISODE],
            required=True,
            label_visibility="collapsed",
            **ui.bound("scope", scope, choose_scope),
        )
        with st.container():
            ui.caption(f"{examined}.", "Autocorrelation and drift were allowed for." if rows.is_adjusted else "")
    return rows


def _summary(click: Click) -> None:
    pick = click.pick
    diagnosis = click.scheme.verdict(pick.point, pick.span)
    # The PCA chart has a view of its own for contributions, and a range has no single statistic to split.
    point = None if pick.span or "Contributions" in click.scheme.views() else pick.point
    verdict.summary(click.study, diagnosis, point)
    click.later.append(partial(verdict.details, click.study, diagnosis, point))
    click.later.append(partial(_range_inputs, click, _episode_span(click.study, pick)))


def _comparison(click: Click) -> None:
    rows = _scope(click)
    with st.container(gap="xsmall"), ui.guard():
        compare.summary(rows, click.scheme.verdict(click.pick.point, click.pick.span))
    _range_inputs(click, rows.span)


def _method(panel: ModuleType, click: Click) -> None:
    rows = _scope(click)
    with st.container(gap="xsmall"), ui.guard():
        panel.summary(rows)
    _range_inputs(click, rows.span)
    click.later.append(partial(panel.details, rows))


def _contributions(click: Click) -> None:
    components.contributions(click.study, click.scheme, click.pick.point)
    click.later.append(partial(components.every_contribution, click.scheme, click.pick.point))


def _spread(click: Click) -> None:
    """The automatic diagnosis, with the chart's own component among its details; or the component alone."""
    found = click.scheme.finding(click.pick.point, click.pick.point, click.study.label).verdict

    def component() -> None:
        if dispersion.explain(click.scheme.chart(), click.pick.point, click.scheme.in_blocks, leads=not found):
            click.later.append(partial(dispersion.order_input, click.study))

    if found:
        verdict.summary(click.study, found)
        click.later.extend([partial(verdict.details, click.study, found), component])
    else:
        component()


_VIEWS: dict[str, Callable[[Click], None]] = {
    "Summary": _summary,
    "Bayesian": partial(_method, bayes),
    "Likelihood": partial(_method, likelihood),
    "Compare": _comparison,
    "Contributions": _contributions,
    "Dispersion": _spread,
}
