"""The rows are simulated, so what a study should hold afterwards is known."""

import json
import os
import re
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import Watcher
from mspc_core.review.latest import arrival_status_of
from mspc_core.rows.reading import Reading
from mspc_core.storage.store import Slot
from mspc_core.study.history.changes import undoable
from mspc_core.tables.formats.growing_files import whole_lines
from tests.app.feeds import NAMES, holds, plant_rows, saved, text, written
from tests.support import ROOT


@pytest.fixture
def rows(rng):
    return plant_rows(rng)


@pytest.mark.parametrize("timed", [True, False])
def test_check_appends_once_and_exits_by_what_is_new(tmp_path, rows, capsys, timed):
    rows = rows if timed else rows[NAMES]
    study, quiet, shifted = (
        saved(tmp_path, rows),
        written(tmp_path / "a.csv", rows[:300]),
        written(tmp_path / "b.csv", rows[290:]),
    )
    assert commands.run("check", [study, quiet]) == 0
    capsys.readouterr()
    assert commands.run("check", [study, "--json", quiet, shifted]) == 1
    told = json.loads(capsys.readouterr().out)
    assert (told["added"], told["episodes"][0]["variables"], told["episodes"][0]["alarms"]) == (100, ["bore"], 50)
    before = Path(study).read_bytes()
    assert commands.run("check", [study, shifted, quiet]) == 0 == commands.run("check", [study])
    assert Path(study).read_bytes() == before
    holds(study, rows[200:])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda rows: rows[300:].drop(columns="bore"), "bore"),
        (lambda rows: rows[240:].assign(bore=1.5), "--conflicts"),
        (lambda rows: pd.DataFrame({"a": ["no", "numbers"]}), "bad.csv"),
    ],
)
def test_a_refused_file_leaves_no_row_and_keeps_no_other_out(tmp_path, rows, capsys, spoil, words):
    study = saved(tmp_path, rows, reading=Reading(arrangement=mspc.arrange(rows).arrangement))
    before = mspc.load_study(study)
    bad = written(tmp_path / "bad.csv", spoil(rows))
    assert commands.run("check", [study, bad]) == 2
    assert words in capsys.readouterr().err and mspc.load_study(study) == before
    assert commands.run("check", [study, bad, written(tmp_path / "good.csv", rows[250:300])]) == 2
    holds(study, rows[200:300])
    assert commands.run("check", [study, bad, written(tmp_path / "fault.csv", rows[300:])]) == 1
    capsys.readouterr()
    assert commands.run("check", [study]) == 0 and "Still held back" in capsys.readouterr().out
    Path(bad).unlink()
    assert commands.run("check", [study]) == 0 and "held back" not in capsys.readouterr().out
    assert commands.run("check", [study, "absent.csv"]) == 2 == commands.run("check", ["absent.mspc"])


def test_a_link_names_a_saved_study_and_no_command_starts_streamlit(tmp_path, rows, monkeypatch):
    monkeypatch.setenv("MSPC_DATA_DIR", str(tmp_path / "studies"))
    slot, more, page = Slot(), written(tmp_path / "a.csv", rows), tmp_path / "week.html"
    slot.save(mspc.load_study(saved(tmp_path, rows)))
    assert commands.run("check", [f"http://host/?view={slot.view_name}", more]) == 2
    code = "import sys; from mspc_app import commands as c; c.run('check', sys.argv[1:3]); "
    code += "c.run('report', sys.argv[3:]); assert 'streamlit' not in sys.modules"
    arguments = [f"http://host/review?study={slot.name}", more, slot.name, "--days", "7", "-o", page]
    subprocess.run([sys.executable, "-c", code, *arguments], check=True, cwd=ROOT)
    first = f"{rows['time'][232]:%Y-%m-%d %H:%M} (row 33)"  # 168 hours before the end of 200
    assert f"Process review of {first} " in re.sub(r"<[^>]*>", "", page.read_text(encoding="utf-8"))
    assert len(slot.load().new_data) == 200 and undoable(slot.load()) is None


@pytest.mark.parametrize("subgroup", [5, "lot"])
def test_an_unfinished_subgroup_waits_even_across_files(tmp_path, rows, subgroup):
    study = saved(tmp_path, rows, subgroup=subgroup)
    for start, stop in ((250, 262), (262, 263), (263, 277), (270, 290)):
        assert commands.run("check", [study, written(tmp_path / "a.csv", rows[start:stop])]) == 0
        holds(study, rows[200 : stop // 5 * 5])
        assert len(mspc.load_study(study).waiting or ()) == stop % 5
    assert set(mspc.load_study(study).chart().points.sizes) == {5}


@pytest.mark.parametrize("start", [0, None])
@pytest.mark.parametrize("key", ["time", "part"])
def test_a_row_of_a_long_export_waits_for_its_other_lines(rows, key, start):
    """The later lines come in a file that grows, or in files of their own."""
    lines = rows.assign(part=500 + rows.index).melt(key, NAMES, "tag").sort_values(key, kind="stable")
    table = mspc.arrange(lines[:501])
    reading = Reading(arrangement=table.arrangement)
    study = mspc.Study(variables=NAMES, reference_data=table.frame[:200], new_data=table.frame[200:], reading=reading)
    for first, stop in pairwise([501, 541, 542, 545, 800]):
        study = mspc.append_rows(study, lines[first if start is None else start : stop])
        assert (len(study.new_data), len(study.waiting or ())) == (stop // 2 - 200, stop % 2)
    np.testing.assert_array_equal(study.new_data.frame[NAMES], rows[NAMES][200:])


def test_tags_with_their_own_times_come_out_as_if_read_at_once(rng):
    seconds = np.r_[np.arange(0, 30_000, 60), np.arange(20, 30_000, 60), np.arange(45, 30_000, 60)]
    lines = pd.DataFrame(
        {"time": pd.Timestamp("2026-03-01") + pd.to_timedelta(seconds, "s"), "tag": np.repeat(list("abc"), 500)}
    )
    lines = lines.assign(value=rng.standard_normal(1_500)).sort_values("time")
    table = mspc.arrange(lines[:901])
    reading = Reading(arrangement=table.arrangement)
    study = mspc.Study(
        variables=tuple("abc"), reference_data=table.frame[:200], new_data=table.frame[200:], reading=reading
    )
    for stop in (902, 903, 904, 1_000, 1_001, 1_500):
        study = mspc.append_rows(study, lines[:stop])
    whole = mspc.arrange(lines, table.arrangement, span="all").frame
    np.testing.assert_array_equal(
        study.new_data.frame[list("abc")], whole[whole["time"] >= study.new_data.frame["time"][0]][list("abc")][:-1]
    )


def test_a_study_with_only_a_reference_can_be_fed_and_late_rows_are_kept(rows):
    study = mspc.append_rows(mspc.Study(variables=NAMES, reference_data=rows[:200]), rows[:260].drop(range(220, 230)))
    assert len(study.new_data) == 50
    assert sorted(mspc.append_rows(study, rows[:260]).new_data.frame["time"]) == list(rows["time"][200:260])


@pytest.mark.parametrize("timed", [True, False])
def test_the_watcher_survives_half_lines_rotation_and_a_restart(tmp_path, rows, timed):
    rows = rows if timed else rows[NAMES]
    study, log = saved(tmp_path, rows), tmp_path / "log.csv"
    watcher, whole = Watcher(place_of(study), log), text(rows[240:300])
    for cut in (0, 5, *range(30, len(whole), 131), len(whole) - 3):
        log.write_text(whole[:cut])
        watcher.poll()
        holds(study, rows[200 : max(239 + whole[:cut].count("\n"), 250)])
    log.write_text(whole + text(rows[300:310], header=False))
    log.rename(tmp_path / "log-monday.csv")
    written(log, rows[310:311])
    watcher.poll()
    holds(study, rows[200:311])
    written(log, rows[310:320])
    log.rename(tmp_path / "log.csv.1")
    written(log, rows[320:330])
    os.utime(tmp_path / "log.csv.1", (time.time() - 5,) * 2)
    Watcher(place_of(study), log).poll()
    holds(study, rows[200:330])


def test_the_watcher_goes_on_past_a_bad_and_a_locked_file(tmp_path, rows, capsys, monkeypatch):
    study, folder, read = saved(tmp_path, rows), tmp_path / "exports", Path.read_bytes
    folder.mkdir()
    (folder / "bad.csv").write_text("not\na table\n")
    written(folder / "z.csv", rows[250:260]), written(folder / "locked.csv", rows[260:270])

    def locked(path):
        if path.name == "locked.csv":
            raise PermissionError(13, "in use", path.name)
        return read(path)

    watcher = Watcher(place_of(study), folder)
    with monkeypatch.context() as patched:
        patched.setattr(Path, "read_bytes", locked)
        for _ in range(5):
            watcher.poll()
    holds(study, rows[200:260])
    watcher.poll()
    holds(study, rows[200:270])
    errors = capsys.readouterr().err
    assert errors.count("bad.csv") == 1 == errors.count("locked.csv")


def test_a_last_line_without_an_end_is_taken_only_when_it_looks_whole():
    start = b"a,b\n1.25,2.50\n1.50,2.75\n"
    for last, still, taken in (
        (b"1.75,3.00", 0, False),
        (b"1.75,3.00", 15, True),
        (b"1.75,3.", 15, False),
        (b"1.75", 999, False),
    ):
        assert whole_lines(start + last, still) == start + last * taken


def test_data_has_stopped_after_three_usual_gaps():
    start = datetime(2026, 3, 1, tzinfo=UTC)
    study = mspc.Study(variables=NAMES, arrivals=tuple((start + timedelta(hours=k)).isoformat() for k in range(10)))
    assert [arrival_status_of(study, start + timedelta(hours=9 + late)).stopped for late in (2.9, 3.1)] == [False, True]
    assert arrival_status_of(replace(study, arrivals=())) is None


def test_an_emptied_reading_and_an_open_question_are_warnings(tmp_path, rows, capsys):
    more = rows[250:300].astype({"bore": object})
    more.loc[290, "bore"], more.loc[[260, 270, 280], "length"] = "Over range", -200.0
    commands.run("check", [saved(tmp_path, rows), "--json", written(tmp_path / "a.csv", more)])
    warnings = " ".join(json.loads(capsys.readouterr().out)["warnings"])
    assert "at 2026-03-13 02:00 (bore: Over range)" in warnings and "In doubt" in warnings and "200" in warnings
