"""The latest episodes, the one that is explained, and its note."""

from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st

from mspc_core.base import capital
from mspc_core.review import (
    CONDITION_KINDS,
    Log,
    departures_at,
    finding_of,
    notes_by_episode,
    precedent_sentence,
    status,
    status_of,
)
from mspc_core.study import Study, labels_of, new_data_of, schemes_of

from ... import shell, ui
from ...figures.review import episode_figure
from ...session import state
from ...session.state import Pick
from ..review import notes

_SHORT_LIST = 3  # So many episodes are listed at first.
_LONG_LIST = 40  # So many are listed after a click on "Earlier". The Review page has all of them.


@dataclass(frozen=True)
class Episodes:
    """A study's log as Monitor lists it. If `only` is given, the list is for that product or machine.

    An `index` is an episode's position in the log. On the chart, an episode is picked by its first point.
    """

    study: Study
    log: Log
    only: str | None

    def listed(self) -> list[int]:
        """Return the indices of the diagnosed episodes: any that are still running, and then the latest first."""
        table = self.log.table
        product_rows = self.log.rows_by_product.get(self.only)
        diagnosed = [
            index for index in self.log.findings if product_rows is None or table.first_row[index] in product_rows
        ]

        def running_then_latest(index: int) -> tuple[bool, int]:
            has_ended = table.last_row[index] < len(new_data_of(self.study).rows()) - 1
            return has_ended, -index

        return sorted(diagnosed, key=running_then_latest)

    def status(self, index: int) -> str:
        """Return the status that the episode's notes give it, such as "open"."""
        return status_of(notes_by_episode(self.study, self.log).get(index, []))

    def pick_for(self, index: int) -> Pick:
        """Return the pick of the episode's first point."""
        episode = self.log[index]
        return Pick(episode.chart, episode.first)

    def latest_open(self) -> Pick | None:
        """Return the pick of the first open episode in the list, or else of the first of all.

        While a batch alarms, its curves matter more than a drift of the batches' averages.
        """
        notes_of = notes_by_episode(self.study, self.log)
        listed = self.listed()
        still_open = [index for index in listed if status_of(notes_of.get(index, [])) == "open"]
        candidates = still_open or listed
        if self.study.of_batches and "alarm" in status(self.study).states:
            candidates = sorted(candidates, key=lambda index: self.log[index].chart == "level")
        return self.pick_for(candidates[0]) if candidates else None

    def at(self, pick: Pick | None) -> int | None:
        """Return the index of the episode that holds the picked point. A range or a point in control has none."""
        if pick is None or pick.span:
            return None
        if pick.chart in CONDITION_KINDS:
            points = new_data_of(self.study).points()
        else:
            chart = schemes_of(self.study)[pick.chart].chart()
            if not chart.signals[pick.point]:
                return None
            points = chart.points
        return self.log.holding(pick.chart, pick.point, int(points.first_rows[pick.point]))

    def description(self, index: int) -> str:
        """Return one line that says when the episode began and what happened."""
        episode = self.log[index]
        labels = labels_of(self.study)
        summary = finding_of(self.study, self.log, episode).summary
        batches = self.log.alarming_batches(index)
        if batches:  # The curves beside the list show the lesser departures.
            departures = departures_at(self.study, batches[0])
            summary = departures[0].brief if departures else summary
            return f"{capital(labels.short_range(batches[0], batches[-1]))}: {summary}"
        first_point = labels.points.point_of(episode.first_row)
        return f"{capital(labels.short(first_point))}: {summary}"


def _label(episodes: Episodes, index: int) -> str:
    """Return the Markdown of an entry in the list: the description, and the status as a badge."""
    badge = episodes.status(index)
    colour = "red" if badge == "open" else "gray"
    return f"{ui.plain(episodes.description(index))} :{colour}-badge[{badge}]"


def listing(episodes: Episodes, current: int | None, choose: state.Setter[Pick | None]) -> None:
    """Show the latest episodes as a list to choose from. The `current` one is always in it."""
    listed = episodes.listed()
    is_long = st.session_state.get("every episode", False)
    shown = listed[:_LONG_LIST] if is_long else listed[:_SHORT_LIST]
    if current is not None and current not in shown:
        if not is_long:
            shown = shown[: _SHORT_LIST - 1]
        shown = [*shown, current]
    if not shown:
        return
    index_of = {f"{episodes.log[index].chart} {episodes.log[index].first} {index}": index for index in shown}
    labels = {option: _label(episodes, index) for option, index in index_of.items()}

    def on_change(option: str | None) -> None:
        if option in index_of:  # A list that has since changed can send an old entry back.
            choose(episodes.pick_for(index_of[option]))

    selected = next((option for option, index in index_of.items() if index == current), None)
    binding = ui.bound(f"episode {hash(tuple(labels.values()))}", selected, on_change)
    has_more = len(episodes.log) > len(shown)
    with st.container(key="episodes", horizontal=True, vertical_alignment="bottom", wrap=False):
        st.radio(
            "Episodes",
            list(labels),
            index=None,
            format_func=lambda option: labels.get(option, ""),
            label_visibility="collapsed",
            width="stretch",
            **binding,
        )
        if has_more or is_long:
            label = "Fewer" if is_long else "Earlier"
            st.button(label, type="tertiary", on_click=st.session_state.update, args=({"every episode": not is_long},))
    if is_long and has_more:
        shell.link("review", f"All {len(episodes.log):,} episodes")


def note_menu(episodes: Episodes, index: int, keep_selected: Callable[[], None]) -> None:
    """Show the menu in which the episode's note is written.

    While it is open, `keep_selected` is called, so that a later episode cannot take the fields away.
    """
    menu = st.popover("Note", key="note menu", on_change="rerun")
    with menu:
        if menu.open:
            keep_selected()
            notes.response(episodes.study, episodes.log, index, "episode")


def explain_condition(episodes: Episodes, index: int, beside: Callable[[], None]) -> None:
    """Explain a drift or nonconforming parts, which the multivariate charts do not show.

    `beside` draws what stands next to the answer.
    """
    study = episodes.study
    episode = episodes.log[index]
    finding = finding_of(study, episodes.log, episode)
    with st.container(horizontal=True, wrap=False):
        ui.answer(finding.sentence)
        beside()
    ui.figure(ui.computed(episode_figure, study, episode, finding, 270), "standing")


def cause_or_precedent(episodes: Episodes, index: int) -> None:
    """Show the episode's cause if one is noted, or else what was done the last time that this happened."""
    study = episodes.study
    episode = episodes.log[index]
    episode_notes = notes_by_episode(study, episodes.log).get(index, [])
    causes = [note.cause for note in episode_notes if note.cause.strip()]
    finding = finding_of(study, episodes.log, episode)
    if causes:
        ui.caption(f"Cause: {'; '.join(causes)}")
    else:
        ui.caption(precedent_sentence(study, episode, finding))
