"""The study that one browser tab has open, kept in step with its saved copy."""

import errno
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from mspc_core import InputError
from mspc_core.feeding import after_archiving
from mspc_core.storage import Damaged, Slot, data_folder
from mspc_core.study import Study, new_data_of, only_fed_since

from . import trial

Edit = Callable[[Study], Study]


@dataclass(frozen=True, eq=False)
class _Queued:
    edit: Edit
    replacing: bool


class Tab:
    """An edit waits in a queue until it is saved, and is always made to the latest saved study.

    This uses no session state, so a download, which is made on another thread, can ask it for the study.
    """

    def __init__(self, study: Study, slot: Slot | None = None, stamp: str | None = None) -> None:
        """`stamp` is the slot's, if the study has just been loaded from it."""
        self.slot = slot
        self.trial: trial.Trial = {}
        self.failure = ""  # why the last save failed
        self.messages: list[str] = []
        self.earlier: Slot | None = None  # the study that this one took the place of
        self.has_edited = False
        self._saved = self._study = study  # without and with the queue
        self._known: tuple[str | None, Study] | None = (stamp, study) if stamp else None  # the last that was seen
        self._queue: list[_Queued] = []
        self._lock = threading.RLock()

    @property
    def read_only(self) -> bool:
        return bool(self.slot and self.slot.read_only)

    @property
    def unsaved(self) -> int:
        return len(self._queue)

    def adopted(self) -> Study:
        """The study with every edit so far, saved or not."""
        with self._lock:
            return self._study

    def shown(self) -> Study:
        """The same with the trial laid over it."""
        with self._lock:
            try:
                return trial.laid_over(self._study, self.trial)
            except InputError:  # the study has changed beneath it
                self.trial = {}
                return self._study

    def try_out(self, edit: Edit) -> bool:
        """False, and nothing is tried, if the edit is to more than charts and limits."""
        with self._lock:
            tried = edit(self.shown())
            differences = trial.between(self._study, tried)
            if trial.laid_over(self._study, differences) != tried:
                return False
            self.trial = differences
            return True

    def apply(self, edit: Edit, replacing: bool = False) -> None:
        """Two cases go to a new slot and leave the old one as it is: `replacing` a study's reference, notes,
        exclusions, or its history; and an edit from a tab whose data another tab has replaced."""
        if self.read_only:
            raise InputError("This link is for viewing only, so the study is unchanged.")
        with self._lock:
            self._queue.append(queued := _Queued(edit, replacing))
            self._catch_up(queued)
            self.has_edited = True

    def refresh(self) -> None:
        """Save what is waiting, and take up what other tabs have saved."""
        with self._lock:
            self._catch_up(None)

    def _catch_up(self, fresh: _Queued | None) -> None:
        try:
            if not self._queue:
                self._take_up()
            while self._queue:
                try:
                    self._save(self._queue[0])
                except InputError as error:
                    self._refuse(self._queue[0], error, fresh)
                else:
                    del self._queue[0]
            self.failure = ""
        except OSError as error:
            self.failure = error.strerror or "it is locked"
        finally:
            self._replay(fresh)

    def _replay(self, fresh: _Queued | None) -> None:
        self._study = self._saved
        for queued in list(self._queue):
            try:
                self._study = queued.edit(self._study)
            except InputError as error:
                self._refuse(queued, error, fresh)

    def _refuse(self, queued: _Queued, error: InputError, fresh: _Queued | None) -> None:
        self._queue.remove(queued)
        if queued is fresh:
            raise error
        self.messages.append(f"A change that was waiting to be saved does not fit the study any more. {error}")

    def _take_up(self) -> None:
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
        """None if it is damaged in a part that this tab does not have."""
        try:
            stamp = slot.stamp
            if not self._known or self._known[0] != stamp:
                self._known = stamp, slot.load(self._saved)
            return self._known[1]
        except Damaged:
            return self._mended(slot)
        except InputError as error:
            raise OSError(errno.EIO, str(error).rstrip(".")) from error

    def _mended(self, slot: Slot) -> Study | None:
        try:
            study = slot.mended(self._saved)
        except Damaged:
            self.messages.append(
                "The automatic save is damaged, and this tab may lack its latest rows and notes. It can be repaired by "
                "another tab, or a running `mspc watch`, that has them. Changes made here are saved in a copy."
            )
            return None
        self.messages += ["The automatic save was damaged, and has been repaired."] * (not slot.read_only)
        return study

    def _save(self, queued: _Queued) -> None:
        old = self.slot if self.slot and self.slot.exists else None
        if old:
            with old.locked():
                latest = self._latest(old)
                if latest and (edit := _fitted(queued.edit, self._saved, latest)):
                    edited, self._saved = edit(latest), latest
                    if not (queued.replacing and _discards_work(latest, edited)):
                        if edited != latest or edited.untold != latest.untold:
                            old.save(edited)
                        self._saved, self._known = edited, (old.stamp, edited)
                        return
        edited, slot = queued.edit(self._saved), Slot()
        with slot.locked():
            slot.save(edited)
        self.slot, self.earlier, self._saved, self._known = slot, old, edited, None

    def delete(self) -> None:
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
        """Leave the count for the lists of studies."""
        if self.slot and not (self.read_only or self._queue):
            with suppress(OSError, InputError), self.slot.locked():
                if self._known and self._known[0] == self.slot.stamp and self._known[1] is self._saved:
                    self.slot.remember(open_episodes=open_episodes)


def same_rows(later: Study, earlier: Study) -> bool:
    if later.new_data is None or earlier.new_data is None:
        return earlier.new_data is None
    return later.new_data.continues(earlier.new_data) or only_fed_since(later, earlier)


def _fitted(edit: Edit, seen: Study, latest: Study) -> Edit | None:
    """The edit that a tab made to `seen`, for the `latest` study. None if that has other rows."""
    if same_rows(latest, seen):
        return edit
    is_fed_on = seen.new_data and latest.new_data and latest.arrivals
    gone = new_data_of(latest).rows().first_row - new_data_of(seen).rows().first_row if is_fed_on else 0
    return partial(after_archiving, seen, edit(seen), gone) if gone > 0 else None


def _discards_work(old: Study, new: Study) -> bool:
    other_reference = not old.simulated and (old.reference_data, old.summary) != (new.reference_data, new.summary)
    other_history = any(change.steps for change in old.history) and new.history[: len(old.history)] != old.history
    return (
        other_reference
        or other_history
        or not (set(old.notes) <= set(new.notes) and set(old.exclusions) <= set(new.exclusions))
    )
