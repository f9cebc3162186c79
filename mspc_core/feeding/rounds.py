"""One round of feeding: append what a source has given, and record in the study what there is to tell."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ..base.errors import InputError
from ..review.episodes import Episode
from ..rows.conflicts import Conflict
from ..rows.dataset import Dataset
from ..rows.emptied import UNANSWERED
from ..study.outbox import HeldBack
from ..study.schemes.scheme import Finding
from ..study.study import REDRAWN, Study, latest_refusal, rows_received, told
from .alerts import events_between
from .appending import AppendResult, arrived, fed
from .archiving import archived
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
        Once it has been told: the alarms that were printed, and a sentence on a delivery that failed.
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
    appender.done.accounts += intake.remarks
    for run in consecutive_runs(study, intake.inputs):
        appender.take_run(run)
    appender.record_news()
    held_back = _held_back(appender, source, intake.inputs)
    longer = appender.study
    if held_back != longer.held_back:
        longer = replace(longer, held_back=held_back)
    tried = {str(each.origin) for each in intake.inputs}
    for held in held_back:
        if held.origin not in tried:
            appender.done.warnings.append(f"Still held back: {held.sentence}")
    return with_outage_message(longer), appender.done


class _Appender:
    """A study that grows by one input after another."""

    def __init__(self, study: Study, settings: FeedSettings) -> None:
        self.study = study
        self.done = Round()
        self.fruitful: set[Origin] = set()  # the inputs that have changed the study
        self._recorded = study  # as it was when its news was last recorded
        self._settings = settings

    def take_run(self, run: Sequence[Input]) -> None:
        """Append a consecutive run at once, or else in parts, so that a problem is laid to the input that has it."""
        if len(run) < MANY:
            for each in run:
                self._take(each)
        elif not self._take_at_once(run):
            self.take_run(run[: len(run) // 2])
            self.take_run(run[len(run) // 2 :])

    def _take_at_once(self, run: Sequence[Input]) -> bool:
        """Append all of a run and return True, or change nothing if any row of it would be left out."""
        data = as_one_table(run)
        try:
            result = fed(self.study, data, self._settings.conflicts, hold=True)
        except InputError:
            return False
        if result.held_back or not is_same_as_in_turn(self.study, data, result.study):
            return False
        self._accept(result, data, run)
        return True

    def _take(self, new: Input) -> None:
        if new.refusal:
            self._refuse(new, new.refusal)
            return
        if not new.data:
            self.done.accounts.append(f"“{new.name}” has no rows yet.")
            return
        try:
            result = self._fed_with_room(new.data)
        except Conflict as conflict:
            self._refuse(new, f"{conflict} {_CONFLICT_ADVICE}")
            return
        except InputError as error:
            self._refuse(new, str(error))
            return
        sentences = list(result.held_back)
        if sentences:
            if result.study is not self.study:
                sentences.append("Its other rows were added.")
            self.done.refused[new.origin] = _naming(new, " ".join(sentences), "was only partly added")
        self._accept(result, new.data, [new])

    def _refuse(self, new: Input, sentence: str) -> None:
        self.done.refused[new.origin] = _naming(new, sentence, "cannot be used")

    def _fed_with_room(self, data: Dataset) -> AppendResult:
        """Feed the rows. If the study is too long for them, first move its older rows to an archive."""
        try:
            return fed(self.study, data, self._settings.conflicts, hold=True)
        except InputError as error:
            if isinstance(error, Conflict) or not archived(self.study, data):
                raise
        self.record_news()  # while the rows that it is about are still here
        archive, rest = archived(self.study, data) or (self.study, self.study)
        result = fed(rest, data, self._settings.conflicts, hold=True)
        self.done.warnings.append(self._settings.save_archive(archive))
        self.study = self._recorded = rest
        return result

    def _accept(self, result: AppendResult, data: Dataset, inputs: Sequence[Input]) -> None:
        is_fruitful = result.study is not self.study
        if is_fruitful:
            self.fruitful.update(each.origin for each in inputs)
        for note in data.notes:
            is_doubt = is_fruitful and note.startswith(UNANSWERED)
            (self.done.warnings if is_doubt else self.done.notes).append(f"{data.name}: {note}")
        self.done.accounts.append(result.account)
        self.study = result.study

    def record_news(self) -> None:
        """Put the rows appended so far into the history, and what they bring into the outbox."""
        old = self._recorded
        if self.study is old:
            return
        new = arrived(old, self.study)
        news = events_between(old, new)
        self.done.changed = True
        self.done.added += len(new.new_data or ()) - len(old.new_data or ())
        self.done.warnings += news.warnings
        if "commands" in new.untold:
            new = told(new, "commands")
            self.done.warnings.append(REDRAWN)
        reports = [self._settings.describe(new, episode, finding) for episode, finding in news.episodes]
        records = [json.dumps(report.record) for report in reports]
        outbox = replace(new.outbox, unprinted=(*new.outbox.unprinted, *records))
        for position in news.begun:
            episode, _ = news.episodes[position]
            outbox = with_message(outbox, episode_event(episode), reports[position].text)
        self.study = self._recorded = replace(new, outbox=outbox)


def _naming(new: Input, sentence: str, verdict: str) -> str:
    return sentence if new.name in sentence else f"“{new.name}” {verdict}. {sentence}"


def _held_back(appender: _Appender, source: RowSource, inputs: Sequence[Input]) -> tuple[HeldBack, ...]:
    """Return the study's record of what was only partly added, brought up to date with this round's inputs."""
    study = appender.study
    records = {held.origin: held for held in study.held_back}
    fresh_refusals = []
    for each in inputs:
        origin = str(each.origin)
        sentence = appender.done.refused.get(each.origin)
        is_wholly_refused = each.origin not in appender.fruitful
        if sentence is None:
            if each.data:  # an empty file settles nothing: it may be about to be written as the last one was
                records.pop(origin, None)
        elif origin in records and records[origin].fingerprint == each.fingerprint:
            records[origin] = replace(records[origin], sentence=sentence)
        elif not (is_wholly_refused and each.may_recover):
            records[origin] = HeldBack(origin, sentence, each.fingerprint)
            if is_wholly_refused:
                fresh_refusals.append(each)

    # The latest refusal stands until rows come, even if its file is removed: the process is still unseen.
    standing = latest_refusal(replace(study, held_back=tuple(records.values())))
    latest_origin = standing.origin if standing else None
    if fresh_refusals:
        latest = max(fresh_refusals, key=lambda each: each.written)
        if all(latest.written > each.written for each in inputs if each.origin in appender.fruitful):
            latest_origin = str(latest.origin)

    refused_now = {str(origin) for origin in appender.done.refused}
    kept = []
    for origin, held in records.items():
        if origin == latest_origin:
            kept.append(replace(held, refused_after=rows_received(study)))
        elif origin in refused_now or not source.is_withdrawn(origin):
            kept.append(replace(held, refused_after=None))
    return tuple(kept)
