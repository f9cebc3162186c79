"""The latest episodes, the one that is explained, and its note."""

from collections.abc import Callable
from dataclasses import dataclass

import streamlit as st

from mspc_core.base import capital
from mspc_core.review import STANDING, Log, finding_of, notes_by_episode, precedent_sentence, status_of
from mspc_core.study import Study, labels_of, new_data_of, schemes_of

from ... import shell, ui
from ...figures.review import episode_figure
from ...session import state
from ...session.state import Pick
from ..review import notes

_AT_FIRST, _UNFOLDED = 3, 40  # episodes in the list


@dataclass(frozen=True)
class Episodes:
    """A study's log, perhaps of `only` one product or machine. An episode is picked by its first point."""

    study: Study
    log: Log
    only: str | None

    def listed(self) -> list[int]:
        """Those that are diagnosed: any that is still running, and then the latest first."""
        table, rows = self.log.table, self.log.rows_of_values.get(self.only)
        known = [k for k in self.log.findings if rows is None or table.first_row[k] in rows]
        return sorted(known, key=lambda k: (table.last_row[k] < len(new_data_of(self.study).rows()) - 1, -k))

    def status(self, k: int) -> str:
        return status_of(notes_by_episode(self.study, self.log).get(k, []))

    def pick_for(self, k: int) -> Pick:
        return Pick(self.log[k].chart, self.log[k].first)

    def latest_open(self) -> Pick | None:
        """Or the latest of all, if none is open."""
        noted, listed = notes_by_episode(self.study, self.log), self.listed()
        wanted = [k for k in listed if status_of(noted.get(k, [])) == "open"] or listed
        return self.pick_for(wanted[0]) if wanted else None

    def at(self, pick: Pick | None) -> int | None:
        if pick is None or pick.span:
            return None
        if pick.chart in STANDING:
            return self.log.holding(
                pick.chart, pick.point, int(new_data_of(self.study).points().first_rows[pick.point])
            )
        chart = schemes_of(self.study)[pick.chart].chart()
        row = int(chart.points.first_rows[pick.point])
        return self.log.holding(pick.chart, pick.point, row) if chart.signals[pick.point] else None

    def line(self, k: int) -> str:
        episode, labels = self.log[k], labels_of(self.study)
        words = finding_of(self.study, self.log, episode).summary
        return f"{capital(labels.short(labels.points.point_of(episode.first_row)))}: {words}"


def listing(episodes: Episodes, current: int | None, choose: state.Setter[Pick | None]) -> None:
    listed, every = episodes.listed(), st.session_state.get("every episode", False)
    shown = listed[: _UNFOLDED if every else _AT_FIRST]
    if current is not None and current not in shown:
        shown = [*shown[: _UNFOLDED if every else _AT_FIRST - 1], current]
    if not shown:
        return
    lines = {}
    for k in shown:
        status = episodes.status(k)
        lines[k] = f"{ui.plain(episodes.line(k))} :{'red' if status == 'open' else 'gray'}-badge[{status}]"
    picks = {f"{episodes.log[k].chart} {episodes.log[k].first} {k}": k for k in shown}

    def chosen(key: str | None) -> None:
        if key in picks:  # a list that has since changed sends its old words back
            choose(episodes.pick_for(picks[key]))

    value = next((key for key, k in picks.items() if k == current), None)
    edit = ui.bound(f"episode {hash(tuple(lines.values()))}", value, chosen)
    with st.container(key="episodes", horizontal=True, vertical_alignment="bottom", wrap=False):
        st.radio(
            "Episodes",
            list(picks),
            None,
            lambda key: lines.get(picks.get(key, -1), ""),
            label_visibility="collapsed",
            width="stretch",
            **edit,
        )
        if len(episodes.log) > len(shown) or every:
            label = "Fewer" if every else "Earlier"
            st.button(label, type="tertiary", on_click=st.session_state.update, args=({"every episode": not every},))
    if every and len(episodes.log) > len(shown):
        shell.link("review", f"All {len(episodes.log):,} episodes")


def note_menu(episodes: Episodes, k: int, keep: Callable[[], None]) -> None:
    """While it is open, `keep` holds the episode, so that a later one cannot take the fields away."""
    with (menu := st.popover("Note", key="note menu", on_change="rerun")):
        if menu.open:
            keep()
            notes.response(episodes.study, episodes.log, k, "episode")


def standing(episodes: Episodes, k: int, beside: Callable[[], None]) -> None:
    """Explain a drift or nonconforming parts, which the multivariate charts do not show."""
    study, episode = episodes.study, episodes.log[k]
    found = finding_of(study, episodes.log, episode)
    with st.container(horizontal=True, wrap=False):
        ui.answer(found.sentence)
        beside()
    ui.figure(ui.computed(episode_figure, study, episode, found, 270), "standing")


def history(episodes: Episodes, k: int) -> None:
    """Its cause if one is noted, or else what was done the last time."""
    study, episode = episodes.study, episodes.log[k]
    causes = [note.cause for note in notes_by_episode(study, episodes.log).get(k, []) if note.cause.strip()]
    found = finding_of(study, episodes.log, episode)
    ui.caption(f"Cause: {'; '.join(causes)}" if causes else precedent_sentence(study, episode, found))
