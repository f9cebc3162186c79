"""The cautions on the Monitor page. The most serious one is a banner, and the rest are behind a fold."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import streamlit as st

from mspc_core import InputError
from mspc_core.base import count
from mspc_core.preparing import outlying_row
from mspc_core.review import STUCK_SENSOR, Status, outages, stuck_notice
from mspc_core.study import Study, latest_parts, latest_refusal, new_data_of, reference_data_in_force, schemes_of

from ... import ui, wording
from ...figures.panes import Pane
from ..reference import screening

Notice = Callable[[], object]  # Calling a notice draws it.
_RECENT_POINTS = 25  # A sensor that was stuck only before so many points is left to the log on Review.
_MAX_QUOTED_FILES = 2  # Quoting more files with rows held back would push the chart off the screen.


def cautions(study: Study, now: Status) -> list[Notice]:
    """Return the cautions, with the most serious first.

    Alarms, drifts and nonconforming parts are not among them, because the list of episodes shows those.
    """
    reasons = dict(zip(now.states, now.reasons, strict=True))
    recently_stuck = _recently_stuck(study)
    main_scheme = next(iter(schemes_of(study).values()))
    texts = [
        reasons.get("stopped"),
        reasons.get("not watched"),
        _held_back(study),
        wording.rate_warning(study),
        *main_scheme.refusals(),
        *now.notes[1:],  # The first note is shown under the headline.
    ]
    notices: list[Notice] = [partial(ui.cautions, [text]) for text in texts if text]
    for product_prefix, segment, part in latest_parts(study):
        with suppress(InputError):  # The chart itself says why it has no reference.
            if outlying_row(reference_data_in_force(part), part.label):
                notices.append(partial(screening.outlier_notice, screening.Screened(segment, part), product_prefix))
    if recently_stuck:
        notices.append(partial(ui.cautions, [recently_stuck]))
    return notices


def _recently_stuck(study: Study) -> str:
    """Describe sensors that were stuck recently. One that is stuck now is a reason for the state instead."""
    last = len(new_data_of(study).points()) - 1
    if STUCK_SENSOR in outages(study):
        return ""
    return stuck_notice(study, (max(last - _RECENT_POINTS, 0), last))


def _held_back(study: Study) -> str:
    """Say which rows the feed has left out. The refusal of the latest input is a reason for the state instead."""
    sentences = [refusal.sentence for refusal in study.held_back if refusal != latest_refusal(study)]
    if len(sentences) > _MAX_QUOTED_FILES:
        others = count(len(sentences) - _MAX_QUOTED_FILES, "more file")
        sentences = [*sentences[-_MAX_QUOTED_FILES:], f"Run mspc check to list {others}."]
    return " ".join(sentences)


def banner(notices: Sequence[Notice]) -> None:
    """Draw the most serious notice, if there is one."""
    with st.container():  # The container is always there, so the elements below keep their place as rows arrive.
        if notices:
            most_serious = notices[0]
            most_serious()


def below_charts(notices: Sequence[Notice], panes: dict[str, Pane]) -> None:
    """Show the count of alarms, and a fold with the charts' notes and every notice but the banner."""
    notes = list(dict.fromkeys(note for pane in panes.values() for note in pane.chart.notes))
    ui.caption(wording.alarm_summary([(pane.chart, pane.labels) for pane in panes.values()]))
    remaining = notices[1:]
    if not notes and not remaining:
        return
    label = f"⚠ {count(len(remaining), 'more caution')}" if remaining else "Notes"
    fold = ui.fold(label, "chart notes")
    if fold.open:
        with fold:
            for notice in remaining:
                notice()
            st.markdown("\n".join(f"- {ui.plain(note)}" for note in notes))
