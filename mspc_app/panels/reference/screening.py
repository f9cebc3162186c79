"""Screening the reference: why a point stands out, exclusions, and automatic cleaning."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import streamlit as st

from mspc_core import InputError
from mspc_core.base import count, listing
from mspc_core.preparing import (
    checks_of,
    cleaning_of,
    identity,
    outlying_row,
    reference_dispersion_chart,
    reference_labels,
    why_it_stands_out,
    with_exclusions,
)
from mspc_core.study import Exclusion, NewData, Segment, Study, parts_of, reference_data_in_force

from ... import ui, wording
from ...figures.checks import TITLES, check_figure
from ...figures.control import Pane, reference_pane
from ...figures.diagnosis import verdict_bars
from ...session import state
from ...session.state import Pick
from ..shared import alarm, dispersion
from ..shared.stages import period_input

_CHART_NAMES = {"mean": "Hotelling T²", "spread": "Dispersion"}
_ESTIMATORS = {
    "ordinary": "Ordinary",
    "successive": "Successive differences (drift)",
    "robust": "Robust (clusters of outliers)",
}


def reference_panes(study: Study) -> dict[str, Pane]:
    panes = {}
    for key in ("mean", "spread"):
        try:
            with st.spinner("Charting…" if study.estimator == "ordinary" else "Calibrating the limit by simulation…"):
                panes[key] = reference_pane(study, key)
        except InputError as error:
            st.warning(ui.plain(f"The {_CHART_NAMES[key]} chart cannot be drawn. {error}"))
    return panes


def estimator_input(study: Study) -> None:
    if study.subgroup is None:
        hint = "This affects only Phase I. The final reference is the ordinary estimate from the rows kept."
        edit = ui.bound("estimator", study.estimator, lambda name: state.change(estimator=name))
        st.selectbox("Screen with", list(_ESTIMATORS), format_func=_ESTIMATORS.__getitem__, help=hint, **edit)


@dataclass(frozen=True)
class Screened:
    """One of a study's references, as the plain `study` that it belongs to."""

    segment: Segment | None
    study: Study

    def _set(self, edit: Callable[[tuple[Exclusion, ...]], Iterable[Exclusion]]) -> None:
        def changed(latest: Study) -> Study:
            for segment, part in parts_of(latest):
                if identity(segment) == identity(self.segment):
                    return with_exclusions(latest, segment, tuple(edit(part.exclusions)))
            raise InputError("That reference has been removed meanwhile. Choose another.")

        with ui.guard():
            state.update(changed)

    def exclude(self, *more: Exclusion) -> None:
        self._set(lambda exclusions: (*exclusions, *more))

    def restore(self, exclusions: Iterable[Exclusion]) -> None:
        self._set(lambda present: (each for each in present if each not in exclusions))

    def exclusion_form(self, key: str, rows: Iterable[int], name: str) -> None:
        def submit() -> None:
            fresh = sorted(set(rows) - set(reference_data_in_force(self.study).excluded_rows()))
            if fresh:
                self.exclude(Exclusion(tuple(fresh), st.session_state[key].strip() or "no reason given"))

        with st.form(f"exclude {key}", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input("Reason", key=key, placeholder="such as: gauge fault")
            st.form_submit_button(ui.plain(f"Exclude {name}"), on_click=submit)


def outlier_notice(screened: Screened, whose: str = "") -> None:
    if odd := outlying_row(reference_data_in_force(screened.study), screened.study.label):
        name, sentence, exclusion = odd
        with st.container(horizontal=True, vertical_alignment="center"):
            st.warning(ui.plain(whose + sentence))
            st.button(ui.plain(f"Exclude {name}"), key=f"odd {whose}", on_click=screened.exclude, args=(exclusion,))


def exclude_range(screened: Screened) -> None:
    study = screened.study
    new = NewData(study.reference_data, study.variables, study.subgroup)
    first, last = period_input("excluded", "From", new, study.label, (0, len(new.points()) // 10))
    screened.exclusion_form("reason for range", range(first, last + 1), f"these {count(last - first + 1, 'row')}")


def picked_point(screened: Screened, pane: Pane, pick: Pick) -> None:
    study = screened.study
    rows, name = pane.chart.rows(pick.point).tolist(), pane.labels.short(pick.point)
    if pane.chart.flags[pick.point] == "excluded":
        causes = [exclusion for exclusion in study.exclusions if set(exclusion.rows) & set(rows)]
        st.info(ui.plain(f"Excluded: {listing(dict.fromkeys(e.reason for e in causes))}."))
        st.button(
            f"Undo: restore {count(sum(len(e.rows) for e in causes), 'row')}", on_click=screened.restore, args=(causes,)
        )
        return
    with ui.guard():
        if alarm.is_quiet(pane, pick.point):
            pass
        elif pick.chart == "spread":
            dispersion.explain(
                reference_dispersion_chart(reference_data_in_force(study)), pick.point, pane.labels.blocks
            )
        else:
            verdict = why_it_stands_out(reference_data_in_force(study), study.estimator, pick.point)
            ui.answer(verdict.sentence(lambda _: name, study.units))
            ui.figure(verdict_bars(verdict, 5), "why")
    screened.exclusion_form(f"reason {pick}", rows, name)


def row_numbers(study: Study, rows: Iterable[int]) -> str:
    """The points that these reference rows belong to."""
    labels = reference_labels(reference_data_in_force(study), study.label)
    return listing(map(labels.short, sorted(set(labels.points.codes()[list(rows)].tolist()))), 8)


def exclusions(screened: Screened) -> None:
    study = screened.study
    for k, exclusion in enumerate(study.exclusions):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(ui.plain(f"{row_numbers(study, exclusion.rows)}: {exclusion.reason}"))
            st.button("Undo", key=f"undo {k}", on_click=screened.restore, args=([exclusion],))
    st.button("Restore all rows", on_click=screened.restore, args=(study.exclusions,))


def automatic_cleaning(screened: Screened) -> None:
    study = screened.study
    with st.spinner("Screening round by round…"):
        cleaning = cleaning_of(reference_data_in_force(study), study.estimator)
    for k, rows in enumerate(cleaning.rounds, 1):
        st.markdown(ui.plain(f"Round {k} would exclude {count(len(rows), 'row')}: {row_numbers(study, rows)}."))
    ui.cautions(filter(None, [cleaning.warning]))
    if not cleaning.rounds:
        st.success("There is nothing to exclude.")
        return
    ui.caption("Exclude only points with an assignable cause. Removing ordinary extremes makes the limits too tight.")
    rounds = [Exclusion(tuple(rows), f"automatic cleaning, round {k}") for k, rows in enumerate(cleaning.rounds, 1)]
    st.button(f"Exclude {count(len(cleaning.rows), 'row')}", on_click=partial(screened.exclude, *rounds))


def check_cards(study: Study) -> None:
    with st.spinner("Checking…"):
        checks = sorted(checks_of(reference_data_in_force(study)).values(), key=lambda check: check.passed)
    per_row = 2 if len(checks) == 4 else 3  # No card is left alone in the last row.
    for start in range(0, len(checks), per_row):
        for check, column in zip(checks[start : start + per_row], st.columns(per_row), strict=False):
            with column.container(border=True, height="stretch"):
                st.markdown(
                    f"**{TITLES[check.name]}** "
                    + (":green-badge[✓ passed]" if check.passed else ":red-badge[✗ failed]")
                )
                st.markdown(ui.plain(check.finding))
                ui.figure(check_figure(check), f"check {check.name}")
                ui.cautions(filter(None, [wording.advice(study, check)]))
