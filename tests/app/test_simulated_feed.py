"""A simulated plant writes exports with any mix of mishaps, among restarts and edits. It knows what it has made."""

import errno
import json
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule

import mspc_core as mspc
from mspc_app.commands import output
from mspc_app.commands.feeder import Feeder
from mspc_app.session.tab import Tab
from mspc_core.feeding import events_between
from mspc_core.review import alarm_log, annotated
from mspc_core.review.new_faults import PAUSE
from mspc_core.storage import Slot, all_slots, data_folder
from mspc_core.study import Note, recorded, redoable, redone, undone
from mspc_core.tables import QUIET, bounds
from tests.app.feeds import NAMES, plant_rows, text

MISHAPS = "none", "dead tag", "late value", "same second", "wrong year", "cut", "empty file", "bad file", "full disk"


class Plant(RuleBasedStateMachine):
    """The clocks go back at row 300, and the study has room for 200 new rows."""

    @initialize(seed=st.integers(0, 999), conflicts=st.sampled_from([None, "keep", "replace"]))
    def start(self, seed, conflicts):
        self.folder, self.conflicts = Path(tempfile.mkdtemp()), conflicts
        self.patches = [
            mock.patch.dict(os.environ, MSPC_DATA_DIR=str(self.folder / "studies")),
            mock.patch.object(output, "say", self.printed),
        ]
        rows = plant_rows(np.random.default_rng(seed), pd.Timestamp("2026-10-24 22:00", tz="Europe/Rome"), "min", 900)
        self.rows = rows.assign(time=rows["time"].dt.tz_localize(None), lot=np.arange(900)).astype({"length": object})
        self.made, self.faults, self.told, self.causes, self.full, self.late = 250, [], [], [], False, {}
        good, new = (
            rows.assign(time=self.rows["time"], lot=self.rows["lot"])[k:stop] for k, stop in ((0, 200), (200, 250))
        )
        calm = mspc.DispersionChoice(alpha=1e-7)
        self.patches.append(mock.patch.object(bounds, "MAX_ROWS", 200))
        for each in self.patches:
            each.start()
        self.slot = Slot()
        self.slot.save(mspc.Study(variables=NAMES, reference_data=good, new_data=new, dispersion=calm))
        self.restart()

    def printed(self, line, error=False):
        if self.full:
            raise OSError(errno.ENOSPC, "No space left on device")
        self.told += [each for each in json.loads(line).get("episodes", ()) if each["chart"] == "mean"]

    @rule()
    def restart(self):
        self.feeder, self.tab = Feeder(self.slot, self.conflicts, True), Tab(self.slot.load(), self.slot)

    def check(self):
        try:
            done = self.feeder.feed(sorted(self.folder.glob("*.csv")), QUIET)
        except OSError:
            assert self.full
        else:
            assert {path.name for path in done.refused} <= {"bad.csv"}

    @rule(count=st.integers(4, 40), back=st.integers(0, 15), mishap=st.sampled_from(MISHAPS), fault=st.booleans())
    def export(self, count, back, mishap, fault):
        rows, first, self.full = self.rows, self.made, mishap == "full disk"
        self.made, path = first + count, self.folder / f"{first}.csv"
        if fault:
            rows.loc[first + 1, "bore"] += 9
            self.faults.append(first + 1)
        if mishap == "dead tag":
            rows.loc[first : self.made - 1, "length"] = "Comm Fail"
        if mishap == "same second":
            rows.loc[first, "time"] = rows["time"][first - 1]
        if mishap == "wrong year":
            rows.loc[first + 2, "time"] += pd.DateOffset(years=10)
        if mishap in ("empty file", "bad file"):
            (self.folder / f"{mishap.split()[0]}.csv").write_text("not\nours\n" * (mishap == "bad file"))
        part = rows[first - back : self.made]
        if mishap in ("late value", "cut"):
            early = part.assign(length=part["length"].mask(part.index == first + 2))
            path.write_text(text(part)[:-3] if mishap == "cut" else text(early))
            self.check()
        path.write_text(text(part))
        self.check()

    @rule()
    def note(self):
        cause, row = f"cause {len(self.causes)}.", len(self.tab.adopted().new_data) - 1
        try:
            self.tab.apply(lambda study: recorded(study, annotated(study, Note("mean", row, row, cause=cause))))
        except mspc.InputError as error:  # its row has gone to the archive, and the words are handed back
            assert cause in str(error)
            self.tab.refresh()
        else:
            self.causes.append(cause)
        assert self.tab.slot is self.slot

    @rule(again=st.booleans())
    def edit_and_undo(self, again):
        self.tab.refresh()
        title = self.tab.adopted().title
        self.tab.apply(lambda study: recorded(study, replace(study, title=title + "!")))
        self.export(4, 0, "none", False)
        self.tab.refresh()
        if self.tab.adopted().history[-2].steps:  # or else rows have been archived since
            self.tab.apply(undone)
            assert redoable(self.tab.adopted())
            self.tab.apply(redone if again else replace)
            assert self.slot.load().title == title + "!" * again

    @precondition(lambda self: self.causes)
    @rule()
    def damage(self):
        (data_folder() / self.slot.name / "study.json").write_text("{")
        self.tab.refresh()

    def teardown(self):
        if not hasattr(self, "tab"):
            return
        try:
            self.full = False
            self.check()
            studies = sorted((slot.load() for slot in all_slots()), key=lambda study: study.new_data.first_row)
            held, made = pd.concat([study.new_data.frame for study in studies]), self.rows[200 : self.made]
            assert held["lot"].tolist() == made["lot"].tolist()
            np.testing.assert_allclose(held[NAMES], made[NAMES].replace("Comm Fail", np.nan).astype(float), atol=1e-9)
            causes = " ".join(note.cause for study in studies for note in study.notes)
            assert all(cause in causes for cause in self.causes)
            assert sum(each["alarms"] for each in self.told) == len(self.faults)
        finally:
            for each in self.patches:
                each.stop()
            shutil.rmtree(self.folder)


TestPlant = Plant.TestCase
TestPlant.settings = settings(max_examples=12, stateful_step_count=14)


class Faults(RuleBasedStateMachine):
    """Faults begin at any moment: in quiet rows, during one another, and after a note. Each must be told once."""

    @initialize(seed=st.integers(0, 999))
    def start(self, seed):
        self.rng, self.names = np.random.default_rng(seed), ["a", "b", "c"]
        self.shifts, self.rows_since_change = dict.fromkeys(self.names, 0), dict.fromkeys(self.names, 99)
        self.study = mspc.Study(variables=self.names, reference_data=self.made(300), new_data=self.made(20))

    def made(self, count):
        noise = pd.DataFrame(self.rng.uniform(-1.7, 1.7, (count, 3)), columns=self.names)
        return noise + pd.Series(self.shifts)

    def messages_from(self, count):
        """Feed so many rows, and return the episodes that get a message."""
        old, self.study = self.study, mspc.append_rows(self.study, self.made(count))
        self.rows_since_change = {name: rows + count for name, rows in self.rows_since_change.items()}
        news = events_between(old, self.study)
        return [news.episodes[k][0] for k in news.begun]

    @rule(count=st.integers(1, 30))
    def go_on(self, count):
        assert self.messages_from(count) == []

    @rule(name=st.sampled_from("abc"), count=st.integers(1, 12), sign=st.sampled_from([-1, 1]))
    def fault(self, name, count, sign):
        """A healthy variable shifts. A shifted one reverses or grows."""
        shift = self.shifts[name]
        if self.rows_since_change[name] <= (PAUSE if shift == 0 else 10) or abs(shift) > 100:
            return
        self.shifts[name] = 8 * sign if shift == 0 else -shift if sign < 0 else 5 * shift
        self.rows_since_change[name], first_row = 0, len(self.study.new_data)
        assert [episode.first_row for episode in self.messages_from(count)] == [first_row]
        log = mspc.list_episodes(self.study)
        assert log["status"][log["from row"] == first_row + 1].tolist() == ["open"]
        assert "alarm" in mspc.status(self.study).states

    @rule(name=st.sampled_from("abc"))
    def repair(self, name):
        if self.shifts[name]:
            self.shifts[name], self.rows_since_change[name] = 0, 0

    @rule()
    def explain(self):
        log = alarm_log(self.study)
        if len(log):
            self.study = annotated(self.study, replace(log[len(log) - 1].blank_note(), status="explained"))


TestFaults = Faults.TestCase
TestFaults.settings = settings(max_examples=15, stateful_step_count=14, phases=[Phase.generate])
