"""The explanations that a click on an alarm can open. A scheme names those that it offers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any

import streamlit as st

from mspc_core.study import Study, focus, labels_of, new_of, schemes_of

from ... import ui
from ...session.state import Pick
from ..shared import components, dispersion
from ..shared.chart_view import span_inputs
from . import bayes, likelihood, verdict
from .examined import Examined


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


def _examined(study: Study, pick: Pick) -> tuple[int, int]:
    """The rows or subgroups that the explanation is about: the user's, or those that the scheme finds."""
    scheme = schemes_of(study)[pick.chart]
    with st.spinner("Diagnosing…"):
        found = None if pick.span else scheme.finding(pick.point, pick.point, study.label).verdict
    return pick.span or (found.span if found else scheme.span_of(pick.point))


def examined_span(study: Study, pick: Pick) -> tuple[int, int]:
    """The same in the whole chart's positions. A pick's own span counts within its stage and product."""
    part, point, whole = focus(study, pick.chart, pick.point)
    first, last = _examined(part, replace(pick, point=point))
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
    if whole.study.by and (values := new_of(part).rows().column(whole.study.by)) is not None:
        ui.caption(f"Against the reference of {whole.study.by} {values.iloc[0]}.")
    _VIEWS[view](click)


def _rows(click: Click) -> Examined:
    """The examined points, with the fields that change them."""
    pick, rows = click.pick, Examined(click.study, _examined(click.study, click.pick))
    with st.container(horizontal=True, vertical_alignment="bottom"):
        axis = labels_of(click.study)
        span_inputs(
            "Examine from",
            f"span {pick.chart} {pick.point}",
            axis,
            rows.span,
            lambda span: click.choose(replace(pick, span=span)),
        )
        automatic, hint = (replace(pick, span=None),), "Let the verdict choose."
        st.button("Automatic", disabled=not pick.span, on_click=click.choose, args=automatic, help=hint)
    return rows


def _verdict(click: Click) -> None:
    found = click.scheme.verdict(click.pick.point, click.pick.span)
    verdict.summary(click.study, found)
    click.later.extend([partial(verdict.details, click.study, found), lambda: _rows(click)])


def _comparison(click: Click) -> None:
    rows, found = _rows(click), click.scheme.verdict(click.pick.point, click.pick.span)
    bayes.comparison_summary(rows, found)
    click.later.append(partial(bayes.comparison, rows, found))


def _method(panel: ModuleType, click: Click) -> None:
    rows = _rows(click)
    with ui.guard():
        panel.summary(rows)
    click.later.append(partial(panel.details, rows))


def _contributions(click: Click) -> None:
    components.contributions(click.study, click.scheme, click.pick.point)
    click.later.append(partial(components.every_contribution, click.scheme, click.pick.point))


def _spread(click: Click) -> None:
    """The verdict, with the chart's own component among its details; or the component alone."""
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
    "Verdict": _verdict,
    "Bayesian": lambda click: _method(bayes, click),
    "Likelihood": lambda click: _method(likelihood, click),
    "Compare": _comparison,
    "Contributions": _contributions,
    "Spread": _spread,
}
