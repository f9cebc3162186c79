"""One round of feeding, for `check` and `watch`: lock the study, save the new rows, and tell what they bring."""

import json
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
    feed_round,
    read_export,
)
from mspc_core.review import ArrivalStatus, Episode, arrival_status_of
from mspc_core.study import Finding, Outbox

from .. import wording
from . import output
from .notify import Notifier
from .places import Place, feeding, latest, put_away


class Feeder:
    """Feeds one study. An episode is saved in its outbox with the rows, and leaves only once it has been told."""

    def __init__(self, place: Place, conflicts: str | None, as_json: bool, notifier: Notifier | None = None) -> None:
        self._place = place
        self._settings = FeedSettings(conflicts, _report, partial(put_away, place))
        self._as_json = as_json
        self._notifier = notifier or Notifier()
        self._printed_stop: ArrivalStatus | None = None
        self.study = latest(place, None)

    def has_something_to_tell(self) -> bool:
        """Return whether a round is needed although no row has come."""
        outbox = self.study.outbox
        return bool(outbox.unprinted) or self._notifier.is_due(outbox) or self._has_newly_stopped()

    def files(self, paths: Sequence[Path], least_still: float = 0, may_recover: Collection[Path] = ()) -> FileSource:
        """Return these files as a source of rows for this study."""
        conflicts = self._settings.conflicts
        return FileSource(paths, self._place.ledger_path, conflicts, least_still, may_recover, read_export)

    def feed(self, paths: Sequence[Path], least_still: float = 0, *, only_news: bool = False) -> Round:
        """Feed these files; see `feed_from`."""
        return self.feed_from(self.files(paths, least_still), only_news=only_news)

    def feed_from(self, source: RowSource, *, only_news: bool = False) -> Round:
        """Append a source's new rows, and tell what they bring. With `only_news`, an idle round prints nothing."""
        with feeding(self._place):
            self.study = latest(self._place, self.study)
            intake = source.read(self.study)  # this may be slow, so the dashboard can still save meanwhile
            with self._place.locked():
                self.study = self._place.load(self.study)
                longer, done = feed_round(self.study, source, intake, self._settings)
                longer = _with_outbox(longer, self._notifier.addressed(longer.outbox))
                self._save(longer, is_essential=done.changed or bool(self._notifier))
            if not self._place.read_only:
                source.acknowledge(self.study, done.refused)
            self._tell(done, only_news)
        return done

    def _save(self, study: Study, is_essential: bool) -> None:
        """Save the study if it has changed. One that cannot be written can still be asked for its state."""
        if study is not self.study and not self._place.read_only:
            try:
                self._place.save(study)
            except OSError:
                if is_essential:
                    raise
        self.study = study

    def _stop(self) -> ArrivalStatus | None:
        pulse = arrival_status_of(self.study)
        return pulse if pulse and pulse.stopped else None

    def _has_newly_stopped(self) -> bool:
        stop = self._stop()
        return stop is not None and (self._printed_stop is None or stop.last != self._printed_stop.last)

    def _tell(self, done: Round, only_news: bool) -> None:
        """Print and deliver what is in the outbox. Each can fail without the other."""
        outbox = Outbox() if self._place.read_only else self.study.outbox
        try:
            if not only_news or done.changed or outbox.unprinted or self._has_newly_stopped():
                self._print(done, outbox.unprinted, only_news)
                outbox = replace(outbox, unprinted=())
        finally:
            outbox, done.failure = self._notifier.send(outbox, wording.title(self.study))
            if outbox != self.study.outbox and not self._place.read_only:
                with self._place.locked():
                    self.study = replace(self._place.load(self.study), outbox=outbox)
                    self._place.save(self.study)

    def _print(self, done: Round, unprinted: Sequence[str], only_news: bool) -> None:
        stop = self._stop()
        if stop:
            done.warnings.append(wording.pulse(self.study, stop))
        episodes = [json.loads(record) for record in unprinted]
        outcome = output.outcome_of(self.study, done.added, done.accounts, episodes, done.warnings, done.notes)
        outcome["refused"] = list(done.refused.values())
        if done.refused and not only_news:
            outcome["error"] = " ".join(done.refused.values())
        done.alarms = outcome["alarms"]
        output.tell(outcome, self._as_json, with_notes=not only_news)
        self._printed_stop = stop


def _report(study: Study, episode: Episode, finding: Finding) -> EpisodeReport:
    record = output.episode_in_words(study, episode, finding)
    return EpisodeReport(record, " ".join(output.episode_lines(record)))


def _with_outbox(study: Study, outbox: Outbox) -> Study:
    return study if outbox == study.outbox else replace(study, outbox=outbox)
