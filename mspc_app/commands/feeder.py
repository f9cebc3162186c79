"""One round of feeding, for `check` and `watch`: read the files, save their rows, and tell what they bring."""

import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from mspc_core import InputError, Study
from mspc_core.base import count
from mspc_core.feeding import News, archived, arrived, beginnings, fed, news_between
from mspc_core.review import pulse_of
from mspc_core.rows import UNANSWERED, Conflict
from mspc_core.study import REDRAWN, Outbox, told
from mspc_core.tables import check_bytes

from .. import wording
from . import output
from .exports import Export, in_order, read_export
from .ledger import Ledger, mark_of
from .notify import Notifier
from .places import Place, feeding, latest, put_away

_ADVICE = "Say which with --conflicts keep, replace or add."
_NAMED = 5  # files that were fed already; more are only counted


@dataclass
class Round:
    """`refused` has the words on each file that is not wholly in, and `failure` those on a failed delivery."""

    added: int = 0
    changed: bool = False
    accounts: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    refused: dict[Path, str] = field(default_factory=dict)
    locked: set[Path] = field(default_factory=set)
    cut: set[Path] = field(default_factory=set)
    alarms: int = 0
    failure: str = ""


class Feeder:
    """An episode is saved in the study's outbox with its rows, and leaves it only once it has been told."""

    def __init__(self, place: Place, conflicts: str | None, as_json: bool, notifier: Notifier | None = None) -> None:
        self._place, self._conflicts, self._as_json = place, conflicts, as_json
        self._notifier, self._silence_said = notifier or Notifier(), ""
        self.study = latest(place, None)

    def has_something_to_tell(self) -> bool:
        box = self.study.outbox
        return bool(box.unprinted) or self._notifier.is_due(box) or self._silence() not in ("", self._silence_said)

    def _silence(self) -> str:
        """The arrival after which data has stopped, if it has."""
        return self.study.arrivals[-1] if (pulse := pulse_of(self.study)) and pulse.stopped else ""

    def feed(self, paths: Sequence[Path], least_still: float = 0, *, only_news: bool = False) -> Round:
        """With `only_news`, a round that brings nothing prints nothing."""
        done = Round()
        with feeding(self._place):
            self.study = latest(self._place, self.study)
            ledger = Ledger(self._place.ledger_path, self.study, self._conflicts)
            exports = self._read(paths, least_still, ledger, done)
            with self._place.locked():
                self.study = saved = self._place.load(self.study)
                longer = self._with_news(*self._with_rows(exports, done), done)
                if longer is not saved and not self._place.read_only:
                    self._place.save(longer)
                self.study = longer
            tried = {os.path.abspath(path) for path in paths}
            waiting = {name: words for name, words in ledger.held.items() if name not in tried}
            ledger.held = waiting | {os.path.abspath(path): words for path, words in done.refused.items()}
            for path in done.refused.keys() | done.cut:
                ledger.fed.pop(os.path.abspath(path), None)
            if not self._place.read_only:
                ledger.save(self.study)
            done.warnings += [f"Still held back: {words}" for words in waiting.values()]
            self._tell(done, only_news)
        return done

    def _read(self, paths: Sequence[Path], least_still: float, ledger: Ledger, done: Round) -> list[Export]:
        exports, known = [], []
        for path in paths:
            try:
                name, status = os.path.abspath(path), path.stat()
                if not ledger.is_unchanged(name, status):
                    check_bytes(status.st_size)
                    now, contents = time.time(), path.read_bytes()
                    earlier, ledger.fed[name] = ledger.fed.get(name), mark_of(status, contents, now)
                    if not earlier or earlier[1] != ledger.fed[name][1]:
                        exports.append(read_export(self.study, path, contents, status.st_mtime, least_still))
                        continue
                known.append(f"“{path.name}” adds no rows; it is already loaded.")
            except (InputError, OSError) as error:
                done.refused[path] = _naming(path, output.cause_of(error))
                done.locked |= {path} if isinstance(error, OSError) else set()
            except Exception as error:  # a fault of ours with one file must not keep the others' alarms untold
                done.refused[path] = _naming(
                    path, f"mspc has failed on it ({type(error).__name__}). Please report that."
                )
        done.accounts += known if len(known) <= _NAMED else [f"{count(len(known), 'file')} are already loaded."]
        return exports

    def _with_rows(self, exports: Sequence[Export], done: Round) -> tuple[Study, Study]:
        """The study without and with their rows. Neither has those that went to an archive to make room."""
        old = new = self.study
        for export in in_order(exports):
            name = export.path.name
            done.cut |= {export.path} if export.cut else set()
            done.accounts += [f"The last line of “{name}” is unfinished, and is left for later."] * export.cut
            if not export.data:
                done.accounts.append(f"“{name}” has no rows yet.")
                continue
            try:
                try:
                    result = fed(new, export.data, self._conflicts, hold=True)
                except InputError as error:
                    if isinstance(error, Conflict) or not archived(new, export.data):
                        raise
                    archive, rest = archived(self._with_news(old, new, done), export.data) or (new, new)
                    result = fed(rest, export.data, self._conflicts, hold=True)
                    done.warnings.append(put_away(self._place, archive))
                    old = rest
            except InputError as error:
                done.refused[export.path] = _naming(
                    export.path, f"{error} {_ADVICE * isinstance(error, Conflict)}".strip()
                )
                continue
            if result.held:
                done.refused[export.path] = f"{result.held} {_ADVICE} The file's other rows are in."
            for note in export.data.notes:
                is_doubt = note.startswith(UNANSWERED) and result.study is not new
                (done.warnings if is_doubt else done.notes).append(f"{name}: {note}")
            new = result.study
            done.accounts.append(result.account)
        return old, new

    def _with_news(self, old: Study, new: Study, done: Round) -> Study:
        """With the append in its history, and what it brings in its outbox."""
        new = arrived(old, new)
        news = News() if new is old else news_between(old, new)
        done.changed |= new is not old
        done.warnings += news.warnings
        if new is not old and "commands" in new.untold:
            new = told(new, "commands")
            done.warnings.append(REDRAWN)
        episodes = [output.episode_in_words(new, *each) for each in news.episodes]
        begun, box = beginnings(new, news)
        box = self._notifier.queued(box, [" ".join(output.episode_lines(episodes[k])) for k in begun])
        box = replace(box, unprinted=(*box.unprinted, *map(json.dumps, episodes)))
        done.added += len(new.new_data or ()) - len(old.new_data or ())
        if (pulse := pulse_of(new)) and pulse.stopped:
            done.warnings.append(wording.pulse(new, pulse))
            if self._notifier and box.silence != new.arrivals[-1]:
                box = replace(self._notifier.queued(box, done.warnings[-1:]), silence=new.arrivals[-1])
        return new if box == new.outbox else replace(new, outbox=box)

    def _tell(self, done: Round, only_news: bool) -> None:
        """Printing and delivering can each fail without the other."""
        box, silence = self.study.outbox, self._silence()
        if self._place.read_only:
            box = Outbox()
        if only_news and not (done.changed or box.unprinted or self._notifier.is_due(box) or silence):
            return
        episodes = [json.loads(each) for each in box.unprinted]
        outcome = output.outcome_of(self.study, done.added, done.accounts, episodes, done.warnings, done.notes)
        outcome["refused"], done.alarms = list(done.refused.values()), outcome["alarms"]
        if done.refused and not only_news:
            outcome["error"] = " ".join(done.refused.values())
        try:
            if not only_news or done.changed or episodes or silence not in ("", self._silence_said):
                output.tell(outcome, self._as_json, with_notes=not only_news)
            box, self._silence_said = replace(box, unprinted=()), silence
        finally:
            box, done.failure = self._notifier.send(box, f"{wording.title(self.study)}: {outcome['state']}")
            if box != self.study.outbox and not self._place.read_only:
                with self._place.locked():
                    self.study = replace(self._place.load(self.study), outbox=box)
                    self._place.save(self.study)


def _naming(path: Path, words: str) -> str:
    return words if path.name in words else f"“{path.name}” cannot be used. {words}"
