"""Screening the reference: why a point stands out, exclusions, and automatic cleaning."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import streamlit as st

from mspc_core import InputError
from mspc_core.base import capital, count, listing, plural
from mspc_core.preparing import (
    against_other_batches,
    checks_of,
    cleaning_of,
    diagnose_reference_point,
    masked_batches,
    outlying_row,
    reference_dispersion_chart,
    reference_labels,
    segment_key,
    with_exclusions,
)
from mspc_core.study import Exclusion, NewData, Segment, Study, parts_of, reference_data_in_force

from ... import ui, wording
from ...figures.checks import TITLES, check_figure
from ...figures.diagnosis import verdict_bars
from ...figures.panes import Pane, reference_pane
from ...session import state
from ...session.state import Pick
from ..shared import alarm, batch_curves, chart_view, dispersion
from ..shared.stages import period_input

_NAMED_POINTS = 8  # A list names at most this many rows or subgroups.
_NAMED_BATCHES = 30  # Batches are few, and the user looks at each before excluding it.
_CHART_NAMES = {"mean": "Hotelling T²", "spread": "Dispersion"}
_ESTIMATORS = {
    "ordinary": "Ordinary",
    "successive": "Successive differences (drift)",
    "robust": "Robust (clusters of outliers)",
}


def reference_panes(study: Study) -> dict[str, Pane]:
    """Return the Phase I charts by their keys. A chart that cannot be drawn gives a warning instead."""
    progress = "Charting…"
    if study.estimator != "ordinary" and not study.of_batches:
        progress = "Calibrating the limit by simulation…"
    panes = {}
    chart_names = {"mean": "Batch"} if study.of_batches else _CHART_NAMES
    for key, chart_name in chart_names.items():
        try:
            with st.spinner(progress):
                panes[key] = reference_pane(study, key)
        except InputError as error:
            st.warning(ui.plain(f"The {chart_name} chart cannot be drawn. {error}"))
    return panes


def headline(study: Study, n_signals: int) -> str:
    """Say how the reference does in its checks and on its Phase I charts, and whether it hides unusual batches."""
    if not study.of_batches:
        return wording.reference_summary(study, n_signals)
    reference_data = reference_data_in_force(study)
    checks = checks_of(reference_data).values()
    n_failed = sum(not check.passed for check in checks)
    result = f"fails {n_failed} of {count(len(checks), 'check')}" if n_failed else "passes its checks"
    alarms = count(n_signals, "alarm") if n_signals else "no alarm"
    sentence = f"The reference {result}, and its batches give {alarms}."
    n_masked = len(masked_batches(reference_data))
    if n_masked:
        sentence += f" The chart hides {count(n_masked, 'unusual batch')}."
    return sentence


def unit_of(study: Study) -> str:
    """Return what exclusions are counted in: "row", or "batch", since a batch is only ever left out whole."""
    return "batch" if study.of_batches else "row"


def amount(study: Study, rows: Sequence[int]) -> str:
    """Return how much of the reference these rows leave out, such as "12 rows" or "2 batches"."""
    return count(len(_points_of(study, rows) if study.of_batches else rows), unit_of(study))


def estimator_input(study: Study) -> None:
    """Ask which estimator screens the reference. There is a choice only for individual rows."""
    if study.subgroup is None:
        hint = "This affects only Phase I. The final reference is the ordinary estimate from the rows kept."
        binding = ui.bound("estimator", study.estimator, lambda name: state.change(estimator=name))
        st.selectbox("Screen with", list(_ESTIMATORS), format_func=_ESTIMATORS.__getitem__, help=hint, **binding)


@dataclass(frozen=True)
class Screened:
    """The reference that is being screened, with the means to change its exclusions.

    `study` is the plain study that has only this reference. `segment` is its place in the whole study, or None if the
    study has no stages or products.
    """

    segment: Segment | None
    study: Study

    def _edit_exclusions(self, edit: Callable[[tuple[Exclusion, ...]], Iterable[Exclusion]]) -> None:
        """Apply `edit` to this reference's exclusions in the latest version of the whole study."""

        def changed(latest: Study) -> Study:
            for segment, part in parts_of(latest):
                if segment_key(segment) == segment_key(self.segment):
                    return with_exclusions(latest, segment, tuple(edit(part.exclusions)))
            raise InputError("That reference has been removed meanwhile. Choose another.")

        with ui.guard():
            state.update(changed)

    def exclude(self, *exclusions: Exclusion) -> None:
        """Add these exclusions to the reference."""
        self._edit_exclusions(lambda existing: (*existing, *exclusions))

    def restore(self, exclusions: Iterable[Exclusion]) -> None:
        """Undo these exclusions, so that their rows are in the reference again."""
        self._edit_exclusions(lambda existing: [exclusion for exclusion in existing if exclusion not in exclusions])

    def exclusion_form(self, key: str, rows: Iterable[int], name: str) -> None:
        """Show a form that excludes these rows with a reason. `name` names them on the button."""

        def submit() -> None:
            already_excluded = set(reference_data_in_force(self.study).excluded_rows())
            newly_excluded = sorted(set(rows) - already_excluded)
            if newly_excluded:
                reason = st.session_state[key].strip() or "no reason given"
                self.exclude(Exclusion(tuple(newly_excluded), reason))

        with st.form(f"exclude {key}", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            st.text_input("Reason", key=key, placeholder="such as: gauge fault")
            st.form_submit_button(ui.plain(f"Exclude {name}"), on_click=submit)


def outlier_notice(screened: Screened, product_prefix: str = "") -> None:
    """Warn of an outlier in the reference, if there is one, with a button that excludes it."""
    outlier = outlying_row(reference_data_in_force(screened.study), screened.study.label)
    if not outlier:
        return
    name, sentence, exclusion = outlier
    with st.container(horizontal=True, vertical_alignment="center"):
        st.warning(ui.plain(product_prefix + sentence))
        st.button(
            ui.plain(f"Exclude {name}"), key=f"odd {product_prefix}", on_click=screened.exclude, args=(exclusion,)
        )


def exclude_range(screened: Screened) -> None:
    """Ask for a period of the reference data, and offer to exclude it. The first tenth is proposed."""
    study = screened.study
    reference_rows = NewData(study.reference_data, study.variables, study.subgroup, of_batches=study.of_batches)
    first_tenth = (0, len(reference_rows.points()) // 10)
    first, last = period_input("excluded", "From", reference_rows, study.label, first_tenth)
    rows: Sequence[int] = range(first, last + 1)
    if study.of_batches:
        # The rows of batches that ran at the same time may be mixed, and those of other batches must stay.
        span = chart_view.window_of("excluded", reference_rows.labels(study.label))
        rows = reference_rows.points().rows(*span).tolist()
    screened.exclusion_form("reason for range", rows, f"these {amount(study, rows)}")


def picked_point(screened: Screened, pane: Pane, pick: Pick) -> None:
    """Explain a point of a Phase I chart, and offer to exclude it, or to restore it if it is excluded."""
    rows = pane.chart.rows(pick.point).tolist()
    name = pane.labels.short(pick.point)
    if pane.chart.flags[pick.point] == "excluded":
        _offer_to_restore(screened, rows)
        return
    with ui.guard():
        if screened.study.of_batches:
            _explain_batch(screened.study, pane, pick.point)
        elif not alarm.is_quiet(pane, pick.point):
            _explain_signal(screened.study, pane, pick, name)
    screened.exclusion_form(f"reason {pick}", rows, name)


def _offer_to_restore(screened: Screened, rows: list[int]) -> None:
    """Say why these rows are excluded, and offer to undo every exclusion that holds one of them."""
    overlapping = [exclusion for exclusion in screened.study.exclusions if set(exclusion.rows) & set(rows)]
    reasons = dict.fromkeys(exclusion.reason for exclusion in overlapping)
    restored = [row for exclusion in overlapping for row in exclusion.rows]
    st.info(ui.plain(f"Excluded: {listing(reasons)}."))
    st.button(f"Undo: restore {amount(screened.study, restored)}", on_click=screened.restore, args=(overlapping,))


def _explain_batch(study: Study, pane: Pane, batch: int) -> None:
    """Draw a batch's curves over the band of the other batches, and say where it departs if it is unusual."""
    reference_data = reference_data_in_force(study)
    is_masked = batch in masked_batches(reference_data)
    if is_masked:
        name = capital(pane.labels.name(batch))
        st.markdown(ui.plain(f"{name} is within its limits only because other unusual batches widen them."))
    is_unusual = is_masked or not alarm.is_quiet(pane, batch)
    others = against_other_batches(reference_data, batch)
    show = batch_curves.explain_batch if is_unusual else batch_curves.show_curves
    show(others.curves(batch), others.departures(batch), study.units, "reference")


def _explain_signal(study: Study, pane: Pane, pick: Pick, point_name: str) -> None:
    reference_data = reference_data_in_force(study)
    if pick.chart == "spread":
        dispersion.explain(reference_dispersion_chart(reference_data), pick.point, pane.labels.blocks)
        return
    verdict = diagnose_reference_point(reference_data, study.estimator, pick.point)
    ui.answer(verdict.sentence(lambda _: point_name, study.units))
    ui.figure(verdict_bars(verdict, 5), "why")


def _points_of(study: Study, rows: Iterable[int]) -> list[int]:
    """Return the points that these reference rows belong to, in order."""
    point_of_row = reference_labels(reference_data_in_force(study), study.label).points.codes()
    return sorted(set(point_of_row[list(rows)].tolist()))


def _point_names(study: Study, rows: Iterable[int]) -> str:
    """Return a phrase that names the first few points that these reference rows belong to."""
    labels = reference_labels(reference_data_in_force(study), study.label)
    return listing(map(labels.short, _points_of(study, rows)), _NAMED_BATCHES if study.of_batches else _NAMED_POINTS)


def exclusions(screened: Screened) -> None:
    """List the exclusions with their reasons, and offer to undo each or all of them."""
    study = screened.study
    for index, exclusion in enumerate(study.exclusions):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.markdown(ui.plain(f"{_point_names(study, exclusion.rows)}: {exclusion.reason}"))
            st.button("Undo", key=f"undo {index}", on_click=screened.restore, args=([exclusion],))
    st.button(f"Restore all {plural(unit_of(study))}", on_click=screened.restore, args=(study.exclusions,))


def automatic_cleaning(screened: Screened) -> None:
    """Show which rows each round of automatic cleaning would exclude, and offer to exclude them all."""
    study = screened.study
    with st.spinner("Screening round by round…"):
        cleaning = cleaning_of(reference_data_in_force(study), study.estimator)
    proposed = []
    for number, rows in enumerate(cleaning.rounds, start=1):
        subject = f"Round {number}"
        reason = f"automatic cleaning, round {number}"
        if study.of_batches:  # Their search has only one round.
            subject = "Cleaning"
            reason = "automatic cleaning"
        st.markdown(ui.plain(f"{subject} would exclude {amount(study, rows)}: {_point_names(study, rows)}."))
        proposed.append(Exclusion(tuple(rows), reason))
    if cleaning.warning:
        ui.cautions([cleaning.warning])
    if not proposed:
        st.success("There is nothing to exclude.")
        return
    ui.caption("Exclude only points with an assignable cause. Removing ordinary extremes makes the limits too tight.")
    st.button(f"Exclude {amount(study, cleaning.rows)}", on_click=partial(screened.exclude, *proposed))


def check_cards(study: Study) -> None:
    """Show a card for each check of the reference, with those that failed first."""
    with st.spinner("Checking…"):
        checks = sorted(checks_of(reference_data_in_force(study)).values(), key=lambda check: check.passed)
    per_row = 2 if len(checks) == 4 else 3  # No card is left alone in the last row.
    for start in range(0, len(checks), per_row):
        for check, column in zip(checks[start : start + per_row], st.columns(per_row), strict=False):
            with column.container(border=True, height="stretch"):
                badge = ":green-badge[✓ passed]" if check.passed else ":red-badge[✗ failed]"
                st.markdown(f"**{TITLES[check.name]}** {badge}")
                st.markdown(ui.plain(check.finding))
                if len(check.values):
                    ui.figure(check_figure(check), f"check {check.name}")
                advice = wording.advice(study, check)
                if advice:
                    ui.cautions([advice])
