"""The study that one browser tab has open, kept in step with its saved copy."""

import errno
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mspc_core import InputError
from mspc_core.feeding import after_archiving
from mspc_core.storage import Damaged, Slot, data_folder
from mspc_core.study import Study, only_fed_since

from . import trial

Edit = Callable[[Study], Study]


class _Snapshot(NamedTuple):
    """The study that a slot held when it had this stamp."""

    stamp: str | None
    study: Study


@dataclass(frozen=True, eq=False)
class _QueuedEdit:
    """An edit that waits to be saved. `Tab.apply` explains `replacing`."""

    edit: Edit
    replacing: bool


class Tab:
    """One browser tab's study. An edit waits in a queue until it is saved, and is made to the latest saved study.

    This uses no session state, so a download, which is made on another thread, can ask it for the study.
    """

    def __init__(self, study: Study, slot: Slot | None = None, stamp: str | None = None) -> None:
        """Hold a study. Give the slot's `stamp` if the study has just been loaded from it."""
        self.slot = slot
        self.trial: trial.Trial = {}
        self.failure = ""  # This says why the last save failed.
        self.messages: list[str] = []
        self.earlier: Slot | None = None  # This is the study that the present one took the place of.
        self.has_edited = False
        self._saved = study  # This is the study without the queued edits,
        self._adopted = study  # and this is the study with them.
        self._snapshot = _Snapshot(stamp, study) if stamp else None  # It spares loading a slot that has not changed.
        self._queue: list[_QueuedEdit] = []
        self._lock = threading.RLock()

    @property
    def read_only(self) -> bool:
        """Whether the study was opened by a view-only link."""
        return bool(self.slot and self.slot.read_only)

    @property
    def unsaved(self) -> int:
        """The number of edits that wait to be saved."""
        return len(self._queue)

    def adopted(self) -> Study:
        """Return the study with every edit so far, saved or not."""
        with self._lock:
            return self._adopted

    def shown(self) -> Study:
        """Return the adopted study with the trial laid over it."""
        with self._lock:
            try:
                return trial.laid_over(self._adopted, self.trial)
            except InputError:  # The study has changed, and the trial no longer fits it.
                self.trial = {}
                return self._adopted

    def try_out(self, edit: Edit) -> bool:
        """Add an edit to the trial. If it changes more than charts and limits, try nothing and return False."""
        with self._lock:
            tried = edit(self.shown())
            differences = trial.between(self._adopted, tried)
            if trial.laid_over(self._adopted, differences) != tried:
                return False
            self.trial = differences
            return True

    def apply(self, edit: Edit, replacing: bool = False) -> None:
        """Make an edit and save it. If it cannot be saved now, it waits. If the study refuses it, raise `InputError`.

        Two kinds of edit are saved in a new slot, and leave the old one as it is. One is `replacing` the study, and
        would discard its reference, notes, exclusions or history. The other comes from a tab whose data another tab
        has replaced.
        """
        if self.read_only:
            raise InputError("This link is for viewing only, so the study is unchanged.")
        with self._lock:
            queued = _QueuedEdit(edit, replacing)
            self._queue.append(queued)
            self._synchronise(queued)
            self.has_edited = True

    def refresh(self) -> None:
        """Save what is waiting, and take up what other tabs have saved."""
        with self._lock:
            self._synchronise(None)

    def _synchronise(self, newest: _QueuedEdit | None) -> None:
        """Save the queued edits in order, or load the latest study if none waits. `newest` has just been made."""
        try:
            if not self._queue:
                self._load_latest()
            while self._queue:
                try:
                    self._save(self._queue[0])
                except InputError as error:
                    self._refuse(self._queue[0], error, newest)
                else:
                    del self._queue[0]
            self.failure = ""
        except OSError as error:
            self.failure = error.strerror or "it is locked"
        finally:
            self._replay(newest)

    def _replay(self, newest: _QueuedEdit | None) -> None:
        """Make the adopted study from the saved one and the edits that still wait."""
        self._adopted = self._saved
        for queued in list(self._queue):
            try:
                self._adopted = queued.edit(self._adopted)
            except InputError as error:
                self._refuse(queued, error, newest)

    def _refuse(self, queued: _QueuedEdit, error: InputError, newest: _QueuedEdit | None) -> None:
        """Drop an edit that the study refuses. The newest edit raises the error, and an older one leaves a message."""
        self._queue.remove(queued)
        if queued is newest:
            raise error
        self.messages.append(f"A change that was waiting to be saved does not fit the study any more. {error}")

    def _load_latest(self) -> None:
        """Take up what other tabs and commands have saved, or note that the study has been deleted."""
        if not self.slot:
            return
        if not self.slot.exists and self.read_only:
            self.messages.append("The saved study has been deleted. This tab still shows it.")
        elif not self.slot.exists:
            self.messages.append("The saved study has been deleted. This tab still has it.")
            self.slot = None
        else:
            with self.slot.locked():
                self._saved = self._latest(self.slot) or self._saved

    def _latest(self, slot: Slot) -> Study | None:
        """Return the slot's study, or None if it is damaged in a part that this tab does not have."""
        try:
            stamp = slot.stamp
            if not self._snapshot or self._snapshot.stamp != stamp:
                self._snapshot = _Snapshot(stamp, slot.load(self._saved))
            return self._snapshot.study
        except Damaged:
            return self._mended(slot)
        except InputError as error:
            # The fault is not the edit's, so it is raised as a failure to save, which keeps the edit in the queue.
            raise OSError(errno.EIO, str(error).rstrip(".")) from error

    def _mended(self, slot: Slot) -> Study | None:
        """Repair a damaged save with this tab's rows and return it, or return None if that cannot be done."""
        try:
            study = slot.mended(self._saved)
        except Damaged:
            self.messages.append(
                "The automatic save is damaged, and this tab may lack its latest rows and notes. It can be repaired by "
                "another tab, or a running `mspc watch`, that has them. Changes made here are saved in a copy."
            )
            return None
        if not slot.read_only:
            self.messages.append("The automatic save was damaged, and has been repaired.")
        return study

    def _save(self, queued: _QueuedEdit) -> None:
        """Save one edit in the study's own slot if that loses nothing, and otherwise in a new one."""
        old_slot = self.slot if self.slot and self.slot.exists else None
        if old_slot:
            with old_slot.locked():
                if self._save_in_place(old_slot, queued):
                    return
        edited = queued.edit(self._saved)
        new_slot = Slot()
        with new_slot.locked():
            new_slot.save(edited)
        self.slot = new_slot
        self.earlier = old_slot
        self._saved = edited
        self._snapshot = None

    def _save_in_place(self, slot: Slot, queued: _QueuedEdit) -> bool:
        """Make the edit to the locked slot's latest study, and save it. Return False if it needs a new slot."""
        latest = self._latest(slot)
        if latest is None:
            return False
        edit = _edit_for_latest(queued.edit, self._saved, latest)
        if edit is None:
            return False
        edited = edit(latest)
        self._saved = latest
        if queued.replacing and _discards_work(latest, edited):
            return False
        if edited != latest or edited.untold != latest.untold:  # Comparing two studies passes over `untold`.
            slot.save(edited)
        self._saved = edited
        self._snapshot = _Snapshot(slot.stamp, edited)
        return True

    def delete(self) -> None:
        """Delete the saved study, or raise `InputError` if that cannot be done."""
        if self.read_only:
            raise InputError("This link is for viewing only, so the study is not deleted.")
        if self.slot:
            try:
                with self.slot.locked():
                    self.slot.delete()
            except OSError as error:
                cause = error.strerror or "it is locked"
                raise InputError(
                    f"The study cannot be deleted from {data_folder()} ({cause}). Ask whoever owns that folder."
                ) from error

    def remember(self, open_episodes: int) -> None:
        """Store the count of open episodes for the lists of studies, if it is for the study that is saved now."""
        if not self.slot or self.read_only or self._queue:
            return
        with suppress(OSError, InputError), self.slot.locked():
            snapshot = self._snapshot
            if snapshot and snapshot.stamp == self.slot.stamp and snapshot.study is self._saved:
                self.slot.remember(open_episodes=open_episodes)


def same_rows(later: Study, earlier: Study) -> bool:
    """Return whether the later study still has the earlier one's new rows, and has at most gained some."""
    if later.new_data is None or earlier.new_data is None:
        return earlier.new_data is None
    return later.new_data.continues(earlier.new_data) or only_fed_since(later, earlier)


def _edit_for_latest(edit: Edit, seen: Study, latest: Study) -> Edit | None:
    """Adapt an edit that a tab made to `seen` to the `latest` study. Return None if that has other rows."""
    if same_rows(latest, seen):
        return edit
    if not (seen.new_data and latest.new_data and latest.arrivals):
        return None
    n_archived = latest.new_data.first_row - seen.new_data.first_row
    if n_archived <= 0:
        return None
    return partial(after_archiving, seen, edit(seen), n_archived)


def _discards_work(old: Study, new: Study) -> bool:
    """Return whether saving `new` over `old` would lose a real reference, a history, a note or an exclusion."""
    loses_reference = not old.simulated and (old.reference_data, old.summary) != (new.reference_data, new.summary)
    has_edits = any(change.steps for change in old.history)
    loses_history = has_edits and new.history[: len(old.history)] != old.history
    keeps_notes = set(old.notes) <= set(new.notes)
    keeps_exclusions = set(old.exclusions) <= set(new.exclusions)
    return loses_reference or loses_history or not keeps_notes or not keeps_exclusions
