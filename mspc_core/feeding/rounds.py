"""One round of feeding: append what a source has given, and record in the study what must be reported."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..base.errors import InputError
from ..review.episodes import Episode
from ..rows.conflicts import Conflict
from ..rows.dataset import Dataset
from ..study.outbox import HeldBack
from ..study.schemes.scheme import Finding
from ..study.study import REDRAWN, Study, latest_refusal, rows_received, with_redrawn_notice_shown
from ..tables.raw import LayoutDoubt
from .alerts import events_between
from .appending import AppendResult, append_dataset, with_arrival_recorded, with_feeding_recorded
from .archiving import archived
from .batches.waiting import after_silence
from .many_files import MANY, as_one_table, consecutive_runs, is_same_as_in_turn
from .messages import episode_event, with_message, with_outage_message
from .sources import Input, Intake, Origin, RowSource

_CONFLICT_ADVICE = "Choose with --conflicts keep, replace or add."


@dataclass(frozen=True)
class EpisodeReport:
    """An episode as the `record` that is printed, which JSON must be able to hold, and as the `text` of a message."""

    record: dict[str, Any]
    text: str


@dataclass
class Round:
    """What a round has done.

    Attributes
    ----------
    added, changed
        How many rows it added, and whether it changed any row at all.
    accounts, notes, warnings
        What each input added; how it was read; and what a person should know.
    refused
        A sentence on each input that was only partly added.
    alarms, failure
        Set when the round is reported: the number of alarms printed, and a sentence on a delivery that failed.
    """

    added: int = 0
    changed: bool = False
    accounts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refused: dict[Origin, str] = field(default_factory=dict)
    alarms: int = 0
    failure: str = ""


@dataclass(frozen=True)
class FeedSettings:
    """What feeding leaves to its caller.

    Attributes
    ----------
    conflicts
        What to do with a row that has a loaded time but other values; see `append_rows`. None holds it back.
    describe
        Puts an episode into words.
    save_archive
        Saves the older rows that make room for new ones, and returns a sentence that says where.
    """

    conflicts: str | None
    describe: Callable[[Study, Episode, Finding], EpisodeReport]
    save_archive: Callable[[Study], str]


def feed_round(study: Study, source: RowSource, intake: Intake, settings: FeedSettings) -> tuple[Study, Round]:
    """Return the study with the rows that the source has read, and what was done. The caller saves it, once.

    The study's outbox gains the episodes and messages, and its `held_back` the inputs that are not wholly in.
    It is the same object if nothing has changed.
    """
    appender = _Appender(study, settings)
    appender.outcome.accounts += intake.remarks
    for run in consecutive_runs(study, intake.inputs):
        appender.take_run(run)
    appender.record_events()
    held_back = _held_back(appender, source, intake.inputs)
    if held_back != appender.study.held_back:
        appender.study = replace(appender.study, held_back=held_back)
    appender.finish_silent_batches()
    tried = {str(item.origin) for item in intake.inputs}
    for record in held_back:
        if record.origin not in tried:
            appender.outcome.warnings.append(f"Still held back: {record.sentence}")
    return with_outage_message(appender.study), appender.outcome


class _Appender:
    """A study that grows by one input after another."""

    def __init__(self, study: Study, settings: FeedSettings) -> None:
        self.study = study
        self.outcome = Round()
        self.accepted_origins: set[Origin] = set()  # These are the inputs that have changed the study.
        self._recorded = study  # This is the study as it was when its events were last recorded.
        self._settings = settings

    def take_run(self, run: Sequence[Input]) -> None:
        """Append a consecutive run at once, or else in parts, so that a problem is traced to its input."""
        if len(run) < MANY:
            for item in run:
                self._take(item)
        elif not self._take_at_once(run):
            self.take_run(run[: len(run) // 2])
            self.take_run(run[len(run) // 2 :])

    def _take_at_once(self, run: Sequence[Input]) -> bool:
        """Append all of a run and return True, or change nothing if any row of it would be left out."""
        data = as_one_table(run)
        try:
            result = append_dataset(self.study, data, self._settings.conflicts, hold=True)
        except InputError:
            return False
        if result.held_back or not is_same_as_in_turn(self.study, data, result.study):
            return False
        self._accept(result, data, run)
        return True

    def _take(self, item: Input) -> None:
        """Append one input, and record why if any of its rows are refused."""
        if item.refusal:
            self._refuse(item, item.refusal)
            return
        if not item.data:
            self.outcome.accounts.append(f"“{item.name}” has no rows yet.")
            return
        try:
            result = self._append_with_room(item.data)
        except Conflict as conflict:
            self._refuse(item, f"{conflict} {_CONFLICT_ADVICE}")
            return
        except InputError as error:
            self._refuse(item, str(error))
            return
        sentences = list(result.held_back)
        if sentences:
            if result.study is not self.study:
                sentences.append("Its other rows were added.")
            self.outcome.refused[item.origin] = _with_input_name(item, " ".join(sentences), "was only partly added")
        self._accept(result, item.data, [item])

    def _refuse(self, item: Input, sentence: str) -> None:
        self.outcome.refused[item.origin] = _with_input_name(item, sentence, "cannot be used")

    def _append_with_room(self, data: Dataset) -> AppendResult:
        """Feed the rows. If the study is too long for them, first move its older rows to an archive."""
        try:
            return append_dataset(self.study, data, self._settings.conflicts, hold=True)
        except InputError as error:
            if isinstance(error, Conflict) or not archived(self.study, data):
                raise
        self.record_events()  # This must be done while the rows of those events are still here.
        archive, rest = archived(self.study, data) or (self.study, self.study)
        result = append_dataset(rest, data, self._settings.conflicts, hold=True)
        self.outcome.warnings.append(self._settings.save_archive(archive))
        self.study = rest
        self._recorded = rest
        return result

    def _accept(self, result: AppendResult, data: Dataset, inputs: Sequence[Input]) -> None:
        """Keep the result of an append, with its account and the notes on how its rows were read."""
        has_changed_study = result.study is not self.study
        if has_changed_study:
            self.accepted_origins.update(item.origin for item in inputs)
        for note in data.notes:
            if has_changed_study and isinstance(note, LayoutDoubt):
                self.outcome.warnings.append(f"{data.name}: {note}")
            else:
                self.outcome.notes.append(f"{data.name}: {note}")
        self.outcome.accounts.append(result.account)
        self.study = result.study

    def record_events(self) -> None:
        """Put the rows appended so far into the history, and what they bring into the outbox."""
        if self.study is not self._recorded:
            self._record(with_arrival_recorded(self._recorded, self.study))

    def finish_silent_batches(self) -> None:
        """Chart the waiting batches that have had no sample for too long. That does not count as an arrival."""
        finished = after_silence(self.study)
        if finished is not self.study:
            self.outcome.accounts.append("No more samples have come, so what was waiting is taken as finished.")
            self._record(with_feeding_recorded(self._recorded, finished))

    def _record(self, new: Study) -> None:
        """Go on with this study, and put the events that it has brought into its outbox."""
        old = self._recorded
        events = events_between(old, new)
        self.outcome.changed = True
        self.outcome.added += len(new.new_data or ()) - len(old.new_data or ())
        self.outcome.warnings += events.warnings
        if "commands" in new.untold:
            new = with_redrawn_notice_shown(new, "commands")
            self.outcome.warnings.append(REDRAWN)
        reports = [self._settings.describe(new, episode, finding) for episode, finding in events.episodes]
        records = [json.dumps(report.record) for report in reports]
        outbox = replace(new.outbox, unprinted=(*new.outbox.unprinted, *records))
        for position in events.begun:
            episode, _ = events.episodes[position]
            outbox = with_message(outbox, episode_event(episode), reports[position].text)
        self.study = replace(new, outbox=outbox)
        self._recorded = self.study


def _with_input_name(item: Input, sentence: str, outcome: str) -> str:
    """Return the sentence, led by the input's name and what became of it unless it names the input already."""
    return sentence if item.name in sentence else f"“{item.name}” {outcome}. {sentence}"


def _held_back(appender: _Appender, source: RowSource, inputs: Sequence[Input]) -> tuple[HeldBack, ...]:
    """Return the study's record of what was only partly added, brought up to date with this round's inputs."""
    study = appender.study
    records = {record.origin: record for record in study.held_back}
    fresh_refusals = []
    for item in inputs:
        origin = str(item.origin)
        sentence = appender.outcome.refused.get(item.origin)
        is_wholly_refused = item.origin not in appender.accepted_origins
        if sentence is None:
            if item.data:  # An empty file settles nothing. It may be about to be written as the last one was.
                records.pop(origin, None)
        elif origin in records and records[origin].fingerprint == item.fingerprint:
            records[origin] = replace(records[origin], sentence=sentence)
        elif not (is_wholly_refused and item.may_recover):
            records[origin] = HeldBack(origin, sentence, item.fingerprint, since=item.since)
            if is_wholly_refused:
                fresh_refusals.append(item)

    latest_origin = _latest_refused_origin(appender, tuple(records.values()), fresh_refusals, inputs)
    refused_now = {str(origin) for origin in appender.outcome.refused}
    kept = []
    for origin, record in records.items():
        if origin == latest_origin:
            kept.append(replace(record, refused_after=rows_received(study)))
        elif origin in refused_now or not source.is_withdrawn(origin):
            kept.append(replace(record, refused_after=None))
    return tuple(kept)


def _latest_refused_origin(
    appender: _Appender, records: tuple[HeldBack, ...], fresh_refusals: Sequence[Input], inputs: Sequence[Input]
) -> str | None:
    """Return the origin of the input that was wholly refused after the last rows came, if there is one.

    Such a refusal stands until rows come, even if its file is removed, since the process is still not monitored.
    """
    if fresh_refusals:
        latest = max(fresh_refusals, key=lambda item: item.written)
        if all(latest.written > item.written for item in inputs if item.origin in appender.accepted_origins):
            return str(latest.origin)
    earlier_refusal = latest_refusal(replace(appender.study, held_back=records))
    return earlier_refusal.origin if earlier_refusal else None
