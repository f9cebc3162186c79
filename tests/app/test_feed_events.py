"""Ordinary events in a plant's exports. The rows are simulated, so what the study should hold afterwards is known."""

import errno
import os
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands
from mspc_app.commands import feeder, output
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import Watcher
from mspc_app.session.tab import Tab
from mspc_core.review import annotated
from mspc_core.rows import Reading
from mspc_core.storage import Damaged, Slot, data_folder, files
from mspc_core.study import Note, recorded
from mspc_core.tables import bounds
from tests.app.feeds import NAMES, checked, holds, plant_rows, saved, text, written
from tests.support import ROOT


@pytest.fixture
def rows(rng):
    return plant_rows(rng)


def in_slot(path):
    (slot := Slot()).save(mspc.load_study(path))
    return slot


def noting(row, cause):
    return lambda study: recorded(study, annotated(study, Note("mean", row, row, "explained", cause)))


@pytest.mark.parametrize("word", ["Bad", "Comm Fail", "I/O Timeout", "", "#N/A"])
@pytest.mark.parametrize("start", [300, 399])
def test_a_dead_tag_costs_no_other_its_alarm(tmp_path, rows, capsys, word, start):
    code, told = checked(capsys, saved(tmp_path, rows), written(tmp_path / "a.csv", rows[start:].assign(length=word)))
    assert (code, told["added"], told["episodes"][0]["variables"]) == (1, 400 - start, ["bore"])
    assert "length" in " ".join(told["warnings"])


def test_a_mostly_dead_tag_keeps_its_few_numbers(tmp_path, rows):
    more = rows[250:300].astype({"length": object})
    more.loc[252:, "length"] = ["Bad", "Comm Fail", "Shutdown"] * 16
    study = mspc.append_rows(mspc.load_study(saved(tmp_path, rows)), written(tmp_path / "a.csv", more))
    assert study.new_data.frame["length"][50:].dropna().tolist() == rows["length"][250:252].tolist()
    assert len(mspc.append_rows(study, rows[300:310].assign(length="Bad")).new_data) == 110


@pytest.mark.parametrize("fitted", [False, True])
def test_an_empty_tag_leaves_past_spread_alone_and_the_others_watched(rng, fitted):
    rows = pd.DataFrame(rng.normal(size=(700, 3)), columns=list("abc"))
    rows.loc[320:329, "c"] *= 8
    rows.loc[600:609, "a"] *= 8
    rows.loc[350:, "c"] = np.nan
    study = mspc.Study(variables=list("abc"), reference_data=rows[:300], new_data=rows[300:350], fitted=fitted)
    before, after = study.dispersion_chart(), mspc.append_rows(study, rows[350:]).dispersion_chart()
    np.testing.assert_allclose(after.statistic[:10], before.statistic)
    assert np.isfinite(after.statistic).all() and {4, 5, 60, 61} <= set(after.alarms)
    assert after.cause(60).table["variable"].iloc[0] == "a"


@pytest.mark.parametrize("contents", ["", "\n", "time,lot,bore,length\n", "time,lot,bore,length\ns,-,mm,1/min\n"])
def test_an_export_without_rows_is_no_fault(tmp_path, rows, capsys, contents):
    (tmp_path / "a.csv").write_text(contents)
    written(tmp_path / "b.csv", rows[250:300])
    code, told = checked(capsys, saved(tmp_path, rows), tmp_path / "*.csv")
    assert (code, told["added"], told["refused"]) == (0, 50, [])


def test_two_parts_in_one_second_across_files(tmp_path, rows, capsys):
    rows.loc[272, "time"] = rows["time"][271]
    study, parts = saved(tmp_path, rows), [rows[250:272], rows[272:300], rows[260:300]]
    for k, part in enumerate(parts):
        assert checked(capsys, study, written(tmp_path / f"{k}.csv", part))[0] == 0
    holds(study, rows[200:300])


def test_a_contradiction_costs_only_its_row_and_is_named_until_it_is_settled(tmp_path, rows, capsys):
    study, wrong = saved(tmp_path, rows), rows[240:300].copy()
    wrong.loc[245, "bore"] = 20.5
    for added in (50, 0):
        code, told = checked(capsys, study, written(tmp_path / "a.csv", wrong))
        assert (code, told["added"]) == (2, added) and "1 row (2026-03-11 05:00:00)" in told["error"]
    assert checked(capsys, study, tmp_path / "a.csv", "--conflicts", "keep")[0] == 0
    holds(study, rows[200:300])


@pytest.mark.parametrize("conflicts", [[], ["--conflicts", "keep"], ["--conflicts", "replace"]])
@pytest.mark.parametrize(("kind", "window"), [("plain", 20), ("plain", 90), ("offsets", 60), ("parquet", 90)])
@pytest.mark.parametrize("start", ["2026-10-24 21:00 Europe/Berlin", "2026-10-31 20:00 America/Chicago"])
def test_the_clocks_go_back(tmp_path, rng, capsys, conflicts, kind, window, start):
    zoned = plant_rows(rng, pd.Timestamp(start[:16], tz=start[17:]), "min", 530)[:480]
    rows = zoned.assign(time=zoned["time"].dt.tz_localize(None))
    study, path = saved(tmp_path, rows), tmp_path / "export"
    for stop in range(260, 481, 20):
        part = (rows if kind == "plain" else zoned)[stop - window : stop]
        part.to_parquet(path, index=False) if kind == "parquet" else written(path, part)
        assert checked(capsys, study, path, *conflicts)[0] == 0
    holds(study, rows[200:])
    assert mspc.load_study(study).new_data.frame["time"].tolist() == rows["time"][200:].tolist()


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("age", [0, 3_600])
def test_a_buffer_flushed_in_mid_number(tmp_path, rows, rng, capsys, age, timed):
    """A file that has been still for an hour is believed, and its value is mended when the rest comes."""
    rows = rows.assign(length=rng.integers(96, 105, 400))
    rows = rows if timed else rows[NAMES]
    rows.loc[269, "length"] = 103
    study, log = saved(tmp_path, rows), tmp_path / "log.csv"
    log.write_text(text(rows[250:270])[:-2])
    os.utime(log, (log.stat().st_mtime - age,) * 2)
    assert checked(capsys, study, log)[1]["added"] == 19 + bool(age)
    assert checked(capsys, study, written(log, rows[250:300]))[0] == 0
    holds(study, rows[200:300])


def test_the_time_of_the_export_is_not_that_of_the_row(tmp_path, rows, capsys):
    def exported(part):
        return part.assign(exported=part["time"].max() + pd.Timedelta("9min"))[["exported", *rows]]

    study, alarms = saved(tmp_path, pd.concat([exported(rows[:200]), exported(rows[200:250])])), 0
    for stop in (300, 360, 361, 400):
        alarms += checked(capsys, study, written(tmp_path / "a.csv", exported(rows[stop - 80 : stop])))[1]["alarms"]
    holds(study, rows[200:])
    assert alarms == 50


@pytest.mark.parametrize("conflicts", [[], ["--conflicts", "keep"]])
@pytest.mark.parametrize(("row", "years"), [(290, 36), (329, 1), (290, -1), (250, -10)])
def test_a_mistyped_year_costs_no_row(tmp_path, rows, capsys, conflicts, row, years):
    study = saved(tmp_path, rows, reading=Reading(arrangement={"time": "time"}))
    rows.loc[row, "time"] += pd.DateOffset(years=years)
    assert checked(capsys, study, written(tmp_path / "a.csv", rows[250:330]), *conflicts)[0] == 0
    assert checked(capsys, study, written(tmp_path / "b.csv", rows[280:]), *conflicts)[0] == 1
    holds(study, rows[200:])


def test_a_late_value_repeats_no_alarm_and_strands_no_tab(tmp_path, rows, capsys):
    slot, early = in_slot(saved(tmp_path, rows)), rows[250:].copy()
    early.loc[[300, 310], "length"] = np.nan
    assert checked(capsys, slot.name, written(tmp_path / "a.csv", early))[1]["alarms"] == 50
    tab = Tab(slot.load(), slot)
    early.loc[300, "length"] = rows["length"][300]
    assert checked(capsys, slot.name, written(tmp_path / "a.csv", early))[0] == 0
    early.loc[310, "length"] = 30.0
    code, told = checked(capsys, slot.name, written(tmp_path / "a.csv", early))
    assert code == 1 and [each["variables"] for each in told["episodes"]] == [["length"]]
    tab.apply(noting(150, "worn tool"))
    assert tab.slot is slot and slot.load().notes[0].cause == "worn tool"


@pytest.mark.parametrize("damaged", ["study.json", "*.rows"])
def test_an_idle_tab_never_rolls_a_damaged_save_back(tmp_path, rows, capsys, damaged):
    slot = in_slot(saved(tmp_path, rows))
    idle = Tab(slot.load(), slot)
    checked(capsys, slot.name, written(tmp_path / "a.csv", rows[250:300]))
    (other := Tab(slot.load(), slot)).apply(noting(70, "new batch"))
    for path in (data_folder() / slot.name).glob(damaged):
        path.write_bytes(b"spoilt")
    idle.refresh()
    assert "damaged" in idle.messages[0]
    if damaged == "*.rows":
        with pytest.raises(Damaged):
            slot.load()
        other.apply(noting(5, "later"))
    assert len(slot.load().new_data) == 100 and "new batch" in [note.cause for note in slot.load().notes]


def test_an_alarm_that_could_not_be_printed_is_told_next_time(tmp_path, rows, capsys, monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    study, more = saved(tmp_path, rows), written(tmp_path / "a.csv", rows[250:])
    with monkeypatch.context() as patched:
        patched.setattr(output, "say", full)
        assert commands.run("check", [study, more]) == 2
    assert [checked(capsys, study, more)[1]["alarms"] for _ in range(2)] == [50, 0]


@pytest.mark.slow
def test_two_checkers_share_a_lock_whatever_their_temporary_folders(tmp_path, rows):
    study, running = saved(tmp_path, rows), []
    for k in range(4):
        (folder := tmp_path / str(k)).mkdir()
        more = written(folder / "a.csv", rows[250 + 20 * k : 270 + 20 * k])
        words = [sys.executable, "-m", "mspc_app.launcher", "check", study, more]
        running.append(subprocess.Popen(words, cwd=ROOT, env=os.environ | {"TMPDIR": str(folder)}))
    assert all(each.wait() in (0, 1) for each in running)
    assert sorted(mspc.load_study(study).new_data.frame["time"]) == rows["time"][200:330].tolist()


def test_the_watcher_says_once_that_data_has_stopped(tmp_path, rows, capsys):
    times = tuple((datetime.now(UTC) - timedelta(minutes=20 - k)).isoformat() for k in range(5))
    watcher = Watcher(place_of(saved(tmp_path, rows, arrivals=times)), tmp_path / "log.csv")
    for _ in range(3):
        watcher.poll()
    assert capsys.readouterr().out.count("Data has stopped") == 1


def test_a_block_is_judged_once_when_it_is_whole(tmp_path, rows, capsys):
    rows.loc[260:264, "length"] += [-9, 9, -9, 9, 0]
    study, spreads = saved(tmp_path, rows), []
    for stop in range(258, 268):
        told = checked(capsys, study, written(tmp_path / "a.csv", rows[250:stop]))[1]
        spreads += [stop for each in told["episodes"] if "Dispersion chart" in each["what"]]
    assert spreads == [265] and mspc.load_study(study).dispersion_chart().alarms.tolist() == [12]


@pytest.mark.parametrize("by", [None, "machine"])
def test_older_rows_move_to_an_archive_and_the_rest_goes_on(tmp_path, rng, capsys, monkeypatch, by):
    rows = plant_rows(rng, count=800).assign(machine=["A", "B"] * 400)
    rows.loc[300:, "length"] += 5
    notes = Note("mean", 10, 12, cause="early"), Note("mean", 380, 381, cause="late")
    whole = replace(mspc.load_study(saved(tmp_path, rows)), new_data=rows[200:650], notes=notes, by=by)
    (slot := Slot()).save(
        replace(whole := whole.rebaselined(100, 299, "new die"), arrivals=(datetime.now(UTC).isoformat(),))
    )
    tab = Tab(slot.load(), slot)
    monkeypatch.setattr(bounds, "MAX_ROWS", 500)
    code, told = checked(capsys, slot.name, written(tmp_path / "a.csv", rows[640:]))
    assert (code, told["added"], told["alarms"]) == (1, 150, 50) and "limit on rows" in told["warnings"][0]
    tab.apply(noting(400, "typed meanwhile"))
    (archive,) = (Slot(each.name).load() for each in data_folder().glob("[0-9a-f]*") if each.name != slot.name)
    study = slot.load()
    np.testing.assert_array_equal(pd.concat([archive.new_data.frame, study.new_data.frame])[NAMES], rows[NAMES][200:])
    numbered = [(each.new_data.first_row + n.first_row, n.cause) for each in (archive, study) for n in each.notes]
    assert numbered == [(11, "early"), (381, "late"), (401, "typed meanwhile")]
    charts = np.r_[archive.chart().statistic, study.chart().statistic]
    np.testing.assert_allclose(charts, replace(whole, new_data=rows[200:]).chart().statistic)
    assert checked(capsys, slot.name, written(tmp_path / "b.csv", rows[300:]))[1]["added"] == 0


def test_a_61st_product_is_named_and_stops_nothing(tmp_path, rows, capsys):
    rows["product"] = ["A"] * 250 + [f"P{k % 61}" for k in range(100)] + ["A"] * 50
    code, told = checked(capsys, saved(tmp_path, rows, by="product"), written(tmp_path / "a.csv", rows[250:]))
    assert (code, told["added"]) == (1, 150) and "no reference for product P0" in " ".join(told["warnings"])


def test_a_file_is_read_again_only_if_it_or_the_study_changes(tmp_path, rows, capsys, monkeypatch):
    study, read, real = saved(tmp_path, rows), [], feeder.read_export
    monkeypatch.setattr(feeder, "read_export", lambda *given: read.append(given[1].name) or real(*given))
    first, backup = [written(tmp_path / f"{k}.csv", rows[k : k + 10]) for k in (250, 260)], Path(study).read_bytes()
    checked(capsys, study, *first)
    written(tmp_path / "260.csv", rows[260:275])
    checked(capsys, study, *first)
    assert read == ["250.csv", "260.csv", "260.csv"]
    Path(study).write_bytes(backup)
    assert checked(capsys, study, *first)[1]["added"] == 25


def test_what_a_kill_leaves_behind_is_removed(tmp_path, rows, capsys):
    study = Path(saved(tmp_path, rows))
    left, others = tmp_path / f"{files._prefix(study)}0123.tmp", tmp_path / "export.tmp"
    left.touch(), others.touch()
    assert checked(capsys, study)[0] == 0 and not left.exists() and others.exists()


def test_a_crash_on_one_file_costs_no_other_its_alarm(tmp_path, rows, capsys, monkeypatch):
    real = feeder.read_export
    monkeypatch.setattr(feeder, "read_export", lambda *given: real(*given) if given[1].stem == "b" else 1 / 0)
    paths = [written(tmp_path / f"{name}.csv", rows[250:]) for name in "ab"]
    code, told = checked(capsys, saved(tmp_path, rows), *paths)
    assert (code, told["alarms"]) == (1, 50) and "“a.csv” cannot be used" in told["error"]
