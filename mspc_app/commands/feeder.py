"""One round of feeding, for `check` and `watch`: lock the study, save the new rows, and report what they bring."""

import json
import time
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from mspc_core import Study
from mspc_core.feeding import (
    EpisodeReport,
    FeedSettings,
    FileSource,
    Round,
    RowSource,
    after_silence,
    feed_round,
    read_export,
    waiting_notice,
)
from mspc_core.review import ArrivalStatus, Episode, arrival_status_of, silence_in_words
from mspc_core.study import Finding, Outbox

from .. import wording
from . import output
from .notify import Notifier
from .places import Place, feeding, load_latest, save_archive

_SILENCE_CHECK_SECONDS = 10.0  # Asking whether a silent batch is over may need the model, so it is done this seldom.


class Feeder:
    """Feeds one study. An episode is saved in its outbox with the rows, and leaves only once it is reported."""

    def __init__(self, place: Place, conflicts: str | None, as_json: bool, notifier: Notifier | None = None) -> None:
        self._place = place
        self._settings = FeedSettings(conflicts, _episode_report, partial(save_archive, place))
        self._as_json = as_json
        self._notifier = notifier or Notifier()
        self._printed_stoppage: ArrivalStatus | None = None
        self._next_silence_check = 0.0
        self.study = load_latest(place, None)

    def has_something_to_report(self) -> bool:
        """Return whether a round is needed although no row has come."""
        outbox = self.study.outbox
        is_owed = bool(outbox.unprinted) or self._notifier.is_due(outbox)
        return is_owed or self._has_newly_stopped() or self._has_silent_batch()

    def _has_silent_batch(self) -> bool:
        """Return whether a waiting batch has had no sample for so long that it is now taken as finished."""
        if time.monotonic() < self._next_silence_check:
            return False
        self._next_silence_check = time.monotonic() + _SILENCE_CHECK_SECONDS
        return after_silence(self.study) is not self.study

    def files(self, paths: Sequence[Path], least_still: float = 0, may_recover: Collection[Path] = ()) -> FileSource:
        """Return these files as a source of rows for this study."""
        conflicts = self._settings.conflicts
        return FileSource(paths, self._place.ledger_path, conflicts, least_still, may_recover, read_export)

    def feed(self, paths: Sequence[Path], least_still: float = 0, *, only_news: bool = False) -> Round:
        """Feed these files; see `feed_from`."""
        return self.feed_from(self.files(paths, least_still), only_news=only_news)

    def feed_from(self, source: RowSource, *, only_news: bool = False) -> Round:
        """Append a source's new rows, and report what they bring. With `only_news`, an idle round prints nothing."""
        with feeding(self._place):
            self.study = load_latest(self._place, self.study)
            intake = source.read(self.study)  # This may be slow, so it is outside the lock that the dashboard needs.
            with self._place.locked():
                self.study = self._place.load(self.study)
                longer, result = feed_round(self.study, source, intake, self._settings)
                longer = _with_outbox(longer, self._notifier.addressed(longer.outbox))
                self._save(longer, is_essential=result.changed or bool(self._notifier))
            if not self._place.read_only:
                source.acknowledge(self.study, result.refused)
            self._print_and_notify(result, only_news)
        return result

    def _save(self, study: Study, is_essential: bool) -> None:
        """Save the study if it has changed. One that cannot be written can still be asked for its state."""
        if study is not self.study and not self._place.read_only:
            try:
                self._place.save(study)
            except OSError:
                if is_essential:
                    raise
        self.study = study

    def _stoppage(self) -> ArrivalStatus | None:
        """Return the arrival status if data has stopped, and otherwise None."""
        arrival = arrival_status_of(self.study)
        return arrival if arrival and arrival.stopped else None

    def _has_newly_stopped(self) -> bool:
        """Return whether data has stopped, and this has not been printed yet."""
        stoppage = self._stoppage()
        return stoppage is not None and (self._printed_stoppage is None or stoppage.last != self._printed_stoppage.last)

    def _print_and_notify(self, result: Round, only_news: bool) -> None:
        """Print and deliver what is in the outbox. Each can fail without the other."""
        outbox = Outbox() if self._place.read_only else self.study.outbox
        try:
            if not only_news or result.changed or outbox.unprinted or self._has_newly_stopped():
                self._print(result, outbox.unprinted, only_news)
                outbox = replace(outbox, unprinted=())
        finally:
            outbox, result.failure = self._notifier.send(outbox, wording.title(self.study))
            if outbox != self.study.outbox and not self._place.read_only:
                with self._place.locked():
                    self.study = replace(self._place.load(self.study), outbox=outbox)
                    self._place.save(self.study)

    def _print(self, result: Round, unprinted: Sequence[str], only_news: bool) -> None:
        """Print the round's outcome with the episodes that are still unprinted, and count their alarms."""
        stoppage = self._stoppage()
        names_batches = bool(waiting_notice(self.study))
        if stoppage:
            result.warnings.append(silence_in_words(stoppage) if names_batches else wording.pulse(self.study, stoppage))
        episodes = [json.loads(record) for record in unprinted]
        outcome = output.outcome_of(self.study, result.added, result.accounts, episodes, result.warnings, result.notes)
        outcome["refused"] = list(result.refused.values())
        if result.refused and not only_news:
            outcome["error"] = " ".join(result.refused.values())
        result.alarms = outcome["alarms"]
        output.print_outcome(outcome, self._as_json, with_notes=not only_news, with_waiting=not names_batches)
        self._printed_stoppage = stoppage


def _episode_report(study: Study, episode: Episode, finding: Finding) -> EpisodeReport:
    record = output.episode_in_words(study, episode, finding)
    return EpisodeReport(record, " ".join(output.episode_lines(record)))


def _with_outbox(study: Study, outbox: Outbox) -> Study:
    """Return the study with this outbox. It is the same object if nothing changes, so it is not saved again."""
    return study if outbox == study.outbox else replace(study, outbox=outbox)
