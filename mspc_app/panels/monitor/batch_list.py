"""The list from which the user picks one batch of an episode or of a period."""

from dataclasses import replace

import streamlit as st

from mspc_core.study import focus, labels_of, schemes_of

from ... import ui
from ...session import state
from ...session.state import Pick
from .episodes import Episodes

_WIDTH = 150  # In pixels. The list shares a row with the choice of views and the note.


def batch_input(episodes: Episodes, pick: Pick, choose: state.Setter[Pick | None]) -> None:
    """Offer each batch of the picked period, or of the picked alarm's episode, if there are several."""
    batches = _batches_beside(episodes, pick)
    if len(batches) < 2 or pick.point not in batches:
        return
    labels = labels_of(episodes.study)
    signals = schemes_of(episodes.study)[pick.chart].chart().signals

    def label(batch: int) -> str:
        return f"◆ {labels.short(batch)}" if pick.span and signals[batch] else labels.short(batch)

    def on_change(batch: int) -> None:
        if batch in batches:  # A list that has since changed can send an old entry back.
            choose(replace(pick, point=batch))

    binding = ui.bound(f"batch {batches[0]} {pick.span}", pick.point, on_change)
    st.selectbox("Batch", batches, format_func=label, label_visibility="collapsed", width=_WIDTH, **binding)


def _batches_beside(episodes: Episodes, pick: Pick) -> list[int]:
    """Return the batches of the picked period, or the alarms of the episode, as positions in the whole chart."""
    if not pick.span:
        episode = episodes.at(pick)
        return [] if episode is None else episodes.log.alarming_batches(episode)
    first, last = pick.span
    whole_points = focus(episodes.study, pick.chart, pick.point).whole_points
    if whole_points is None:
        return list(range(first, last + 1))
    return [int(batch) for batch in whole_points[first : last + 1]]
