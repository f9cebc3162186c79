"""Finding and reading the inputs of a feed. The rows are simulated."""

import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app.commands.feeder import Feeder
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import Watcher
from mspc_core.feeding import Input, Intake, many_files, read_like, rounds
from mspc_core.storage import Slot
from tests.app.feeds import checked, holds, plant_rows, saved, written
from tests.support import ROOT


@pytest.fixture
def rows(rng):
    return plant_rows(rng)


@pytest.mark.parametrize("pattern", ["*.csv", "day [1] *.csv", "day*[0-9].csv", "day [1] 2.csv"])
def test_brackets_in_a_name_are_no_pattern(tmp_path, rows, capsys, pattern):
    folder = tmp_path / "exports [line 3]"
    folder.mkdir()
    written(folder / "day [1] 2.csv", rows[250:270])
    study = saved(tmp_path, rows)
    assert checked(capsys, study, folder / pattern)[1]["added"] == 20
    assert checked(capsys, study, folder / "*.xlsx")[0] == 0
    assert checked(capsys, study, folder / "day [2].csv")[0] == 2


def test_a_folder_that_is_removed_is_not_replaced_by_its_neighbour(tmp_path, rows):
    study, folder = saved(tmp_path, rows), tmp_path / "exports"
    folder.mkdir()
    written(folder / "a.csv", rows[250:260])
    watcher = Watcher(place_of(study), folder)
    watcher.poll()
    shutil.rmtree(folder)
    written(tmp_path / "exports-line2.csv", rows[260:280])
    watcher.poll()
    Watcher(place_of(study), folder).poll()  # after a restart, nothing shows that it was a folder
    holds(study, rows[200:260])


def test_the_list_of_studies_ends_quietly_when_its_reader_does(tmp_path, rows):
    for _ in range(5):
        Slot().save(mspc.load_study(saved(tmp_path, rows)))
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mspc_app.launcher", "list"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_source_need_not_be_files(tmp_path, rows):
    class Query:
        def read(self, study):
            return Intake((Input("query", "query", read_like(study, rows[240:], "query")),))

        def acknowledge(self, study, refused):
            self.acknowledged = len(study.new_data), list(refused)

        def is_withdrawn(self, origin):
            return False

    study, source = saved(tmp_path, rows), Query()
    done = Feeder(place_of(study), None, True).feed_from(source)
    assert (done.added, done.alarms, source.acknowledged) == (150, 50, (200, []))
    holds(study, rows[200:])


def small_files(rows, mishap):
    """Return 50 tables of three rows, of which the first three are loaded already."""
    parts = [rows[start : start + 3] for start in range(241, 391, 3)]
    if mishap == "overlap":
        parts[30] = pd.concat(parts[29:31])
    if mishap == "dead tag":
        parts[30] = parts[30].assign(length="Bad")
    if mishap == "missing column":
        parts[30] = parts[30].drop(columns="length")
    if mishap == "newest first":
        parts[30] = parts[30][::-1]
    if mishap == "contradiction":
        parts[1] = parts[1].assign(bore=[20.5, *parts[1]["bore"][1:]])
    return parts[::-1] if mishap == "names against time" else parts


@pytest.mark.parametrize(
    "mishap", ["none", "overlap", "dead tag", "missing column", "newest first", "contradiction", "names against time"]
)
@pytest.mark.parametrize("timed", [True, False])
def test_many_files_at_once_give_what_they_give_in_turn(tmp_path, rows, capsys, monkeypatch, mishap, timed):
    rows = rows if timed else rows.drop(columns="time")
    for k, part in enumerate(small_files(rows, mishap)):
        written(tmp_path / f"{k:02}.csv", part)
    outcomes = []
    for name, many in (("together", 8), ("in turn", 1_000)):
        monkeypatch.setattr(many_files, "MANY", many)
        monkeypatch.setattr(rounds, "MANY", many)
        (tmp_path / name).mkdir()
        study = saved(tmp_path / name, rows)
        code, told = checked(capsys, study, tmp_path / "*.csv")
        outcomes.append((mspc.load_study(study).new_data.frame, code, told["episodes"], told["refused"], told["files"]))
    together, in_turn = outcomes
    pd.testing.assert_frame_equal(together[0], in_turn[0])
    assert together[1:4] == in_turn[1:4]
    assert len(together[4]) < len(in_turn[4])
