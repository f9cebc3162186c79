"""The explanations that a click on an alarm can open. A scheme names those that it offers."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any

import streamlit as st

from mspc_core import InputError
from mspc_core.study import Study, focus, labels_of, new_of, schemes_of

from ... import ui
from ...session.state import Pick
from ..shared import components, dispersion
from ..shared.chart_view import span_inputs
from . import bayes, likelihood, verdict
from .examined import Examined


@dataclass(frozen=True)
class Click:
    """The answer goes where the view is called, and it leaves what draws its details in `later`."""

    study: Study
    pick: Pick
    choose: Callable[[Pick | None], None]
    later: list[Callable[[], None]]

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

    click = Click(part, replace(whole.pick, point=point), choose, whole.later)
    if whole.study.by and (values := new_of(part).rows().column(whole.study.by)) is not None:
        ui.caption(f"Compared with the reference of {whole.study.by} {values.iloc[0]}, and its other rows.")
    views = click.scheme.views()
    view = views[0]
    if click.pick.chart == "mean":
        options: dict[str, Any] = {"required": True, "label_visibility": "collapsed", "width": "stretch"} | ui.kept(
            f"view {views}"
        )
        view = st.segmented_control("Method", views, default=view, **options)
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
    _rows(click)
    found = click.scheme.verdict(click.pick.point, click.pick.span)
    verdict.summary(click.study, found)
    click.later.append(partial(verdict.details, click.study, found))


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
    """The verdict, with the chart's own component beside its raw data; or the component alone."""
    found = click.scheme.finding(click.pick.point, click.pick.point, click.study.label).verdict
    if found:
        verdict.summary(click.study, found)
    if dispersion.explain(click.scheme.chart(), click.pick.point, click.scheme.in_blocks, leads=not found):
        dispersion.order_input(click.study)
    with suppress(InputError):  # without a reference there is no verdict
        click.later.append(partial(verdict.details, click.study, found or click.scheme.verdict(click.pick.point)))


_VIEWS: dict[str, Callable[[Click], None]] = {
    "Verdict": _verdict,
    "Bayesian": lambda click: _method(bayes, click),
    "Likelihood": lambda click: _method(likelihood, click),
    "Compare": _comparison,
    "Contributions": _contributions,
    "Spread": _spread,
}
