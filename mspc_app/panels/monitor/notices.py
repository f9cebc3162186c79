"""What a reader of the charts must know besides the headline. The gravest is a banner, and the rest are folded."""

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
from ...figures.control import Pane
from ..reference import screening

Notice = Callable[[], object]
_RECENT_POINTS = 25  # a sensor that was stuck before these is only in Review's log
_MOST_QUOTED = 2  # files with rows held back; more would push the chart off the screen


def cautions(study: Study, now: Status) -> list[Notice]:
    """The gravest first. An alarm, a drift and nonconforming parts are episodes, and are told there."""
    reasons = dict(zip(now.states, now.reasons, strict=True))
    unwatched = reasons.get("not watched", "")
    last = len(new_data_of(study).points()) - 1
    earlier = "" if STUCK_SENSOR in outages(study) else stuck_notice(study, (max(last - _RECENT_POINTS, 0), last))
    texts = [
        reasons.get("stopped"),
        unwatched,
        _held_back(study),
        wording.rate_warning(study),
        *next(iter(schemes_of(study).values())).refusals(),
        *now.notes[1:],  # the first stands under the headline
    ]
    found: list[Notice] = [partial(ui.cautions, [text]) for text in texts if text]
    for whose, segment, part in latest_parts(study):
        with suppress(InputError):  # the chart says why it has no reference
            if outlying_row(reference_data_in_force(part), part.label):
                found.append(partial(screening.outlier_notice, screening.Screened(segment, part), whose))
    return found + [partial(ui.cautions, [earlier])] * bool(earlier)


def _held_back(study: Study) -> str:
    """Say which rows the feed has left out. The refusal of the latest input is a reason for the state instead."""
    sentences = [held.sentence for held in study.held_back if held != latest_refusal(study)]
    if len(sentences) > _MOST_QUOTED:
        others = count(len(sentences) - _MOST_QUOTED, "more file")
        sentences = [*sentences[-_MOST_QUOTED:], f"Run mspc check to list {others}."]
    return " ".join(sentences)


def banner(found: Sequence[Notice]) -> None:
    with st.container():  # whatever it holds, what is below keeps its place as rows come
        for notice in found[:1]:
            notice()


def the_rest(found: Sequence[Notice], panes: dict[str, Pane]) -> None:
    notes = list(dict.fromkeys(note for pane in panes.values() for note in pane.chart.notes))
    ui.caption(wording.alarm_summary([(pane.chart, pane.labels) for pane in panes.values()]))
    label = f"⚠ {count(len(found) - 1, 'more caution')}" if len(found) > 1 else "Notes"
    if (notes or len(found) > 1) and (fold := ui.fold(label, "chart notes")).open:
        with fold:
            for notice in found[1:]:
                notice()
            st.markdown("\n".join(f"- {ui.plain(note)}" for note in notes))
