"""Feeding a study of batches. Expected values come from planted faults, and from the batches that were simulated."""

import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands
from mspc_app.commands.places import place_of
from mspc_app.commands.watch import Watcher
from mspc_core.feeding import after_silence, archived, events_between, waiting_notice
from mspc_core.feeding.appending import kept_arrivals
from mspc_core.review import arrival_status_of
from mspc_core.rows import FILE_COLUMN, Dataset
from mspc_core.study import Note, Stage, labels_of
from tests.app.feeds import checked, written
from tests.batches import VARIABLES, shifted, simulated_batches
from tests.datasets import public_batches

REFERENCE = simulated_batches(30)
NEW = simulated_batches(5, seed=1, first=31)


def timed(rows, start, pause=30):
    """Give the samples a time each minute, with a pause in minutes between batches."""
    minutes = np.arange(len(rows)) + pause * pd.factorize(rows["batch"])[0]
    return rows.assign(time=pd.Timestamp(start) + pd.to_timedelta(minutes, "min"))


def recorded_with(columns, reference=REFERENCE, new=NEW):
    """Return the reference and the new rows with "times", with sample "counts", or with "nothing" to order them."""
    if columns == "times":
        reference, new = timed(reference, "2026-02-01"), timed(new, "2026-03-01")
    if columns != "counts":
        reference, new = reference.drop(columns="sample"), new.drop(columns="sample")
    return reference, new


def study_of(reference=REFERENCE, **choices):
    choices = {"variables": VARIABLES, "subgroup": "batch", "phase": "phase"} | choices
    return mspc.Study(reference_data=reference, chart_type="batch", **choices)


def fed(study, *tables):
    for rows in tables:
        study = mspc.append_rows(study, rows)
    return study


def charted(study):
    if not study.new_data:
        return []
    return study.new_data.frame[study.subgroup].iloc[labels_of(study).points.first_rows].tolist()


def batches(rows, *names):
    return rows[rows["batch"].isin(names)]


def saved(tmp_path, study):
    mspc.save_study(study, tmp_path / "line.mspc")
    return str(tmp_path / "line.mspc")


def silent_for(study, minutes, gap=1):
    """Return the study as if rows had come every `gap` minutes, until so many minutes ago."""
    last = datetime.now(UTC) - timedelta(minutes=minutes)
    return replace(study, arrivals=tuple((last - timedelta(minutes=gap * k)).isoformat() for k in range(9, -1, -1)))


def two_reactors(n, seed, first):
    """Return the batches of two reactors, interleaved sample by sample, with B half a batch behind A."""
    one = simulated_batches(n, seed, first).assign(reactor="A")
    other = simulated_batches(n, seed + 1, first + 100).assign(reactor="B")
    other.index = other.index + 50.5
    return pd.concat([one, other]).sort_index().reset_index(drop=True)


def test_a_batch_waits_until_a_later_one_has_begun():
    study = fed(study_of(), batches(NEW, 31)[:40])
    assert waiting_notice(study) == "Waiting for batch 31 to finish, with 40 samples not charted yet."
    study = fed(study, batches(NEW, 31)[40:])
    assert charted(study) == []
    study = fed(study, batches(NEW, 32)[:3])
    assert charted(study) == [31]
    assert not len(study.chart().alarms)
    assert charted(mspc.append_rows(study, batches(NEW, 32), finished=True)) == [31, 32]


def test_an_aborted_batch_alarms_once_the_next_is_well_under_way():
    study = fed(study_of(), batches(NEW, 31)[:40], batches(NEW, 32)[:26])
    assert study.chart().alarms.tolist() == [0]


def test_batches_of_one_length_do_not_wait_once_they_have_it():
    new = simulated_batches(1, seed=1, first=31, jitter=0)
    study = fed(study_of(simulated_batches(30, jitter=0)), new[:99])
    assert charted(study) == []
    assert charted(fed(study, new[99:])) == [31]


def test_a_batch_that_never_ends_alarms():
    endless = simulated_batches(1, seed=1, first=31, lengths=(20, 200, 30))[:170]
    assert fed(study_of(), endless).chart().alarms.tolist() == [0]


@pytest.mark.parametrize(("n_samples", "too_soon", "long_enough"), [(None, 2, 4), (40, 14, 16)])
def test_silence_finishes_a_batch_and_takes_longer_if_it_looks_incomplete(n_samples, too_soon, long_enough):
    study = fed(study_of(), batches(NEW, 31)[:n_samples])
    assert charted(after_silence(silent_for(study, too_soon))) == []
    assert charted(after_silence(silent_for(study, long_enough))) == [31]
    assert charted(after_silence(silent_for(study, 100, gap=60))) == []  # The export is hourly.


@pytest.mark.parametrize("columns", ["times", "counts", "nothing"])
@pytest.mark.parametrize("plant", ["one reactor", "two reactors", "two reactors apart"])
def test_the_same_rows_give_the_same_study_however_they_are_cut(plant, columns):
    rng = np.random.default_rng([len(plant), len(columns)])
    tables = (REFERENCE, NEW) if plant == "one reactor" else (two_reactors(15, 0, 1), two_reactors(3, 5, 31))
    reference, new = recorded_with(columns, *tables)
    if columns == "times" and plant != "one reactor":  # The reactors share their time stamps.
        for rows, start in ((reference, "2026-02-01"), (new, "2026-03-01")):
            minutes = rows.groupby("reactor").cumcount() + 51 * (rows["reactor"] == "B")
            rows["time"] = pd.Timestamp(start) + pd.to_timedelta(minutes, "min")
    new = new.assign(batch="L-" + new["batch"].astype(str)) if columns == "counts" else new
    empty = study_of(reference, by="reactor" if plant.endswith("apart") else None)
    at_once = fed(empty, new)
    whole_sizes = new.groupby("batch").size()

    study = empty
    start = 0
    for stop in [*np.sort(rng.choice(np.arange(1, len(new)), 5, replace=False)), len(new)]:
        first_row = rng.choice([0, start])  # The feed is a growing file, or has only the new rows.
        study = fed(study, new[first_row:stop])
        if study.new_data:
            assert labels_of(study).points.sizes.tolist() == whole_sizes[charted(study)].tolist()
        start = stop
    pd.testing.assert_frame_equal(study.new_data.frame, at_once.new_data.frame)
    pd.testing.assert_frame_equal(study.waiting.frame, at_once.waiting.frame)
    assert len(study.new_data) + len(study.waiting) == len(new)
    assert len(charted(study)) == 4
    assert fed(study, pd.concat([reference, new])) is study


@pytest.mark.parametrize("columns", ["times", "counts", "nothing"])
def test_late_samples_join_their_batch_and_their_fault_is_reported(columns):
    faulty = shifted(shifted(NEW, 31, "pressure", 97, 110, 15), 33, "level", 30, 40, 15)
    reference, new = recorded_with(columns, new=faulty)
    late = batches(new, 31)[97:]
    before = fed(study_of(reference), new.drop(late.index))
    after = fed(before, late)
    assert len(late)
    pd.testing.assert_frame_equal(after.new_data.frame, fed(study_of(reference), new).new_data.frame)
    events = events_between(before, after)
    assert [(episode.first, finding.variables[0]) for episode, finding in events.episodes] == [(0, "pressure")]
    assert events.begun == [0]
    assert f"Batch 31 was already charted, and is judged again with {len(late)} late sample" in events.warnings[0]


def test_a_late_sample_takes_its_place_and_notes_and_stages_stay_on_their_batches():
    new = simulated_batches(14, seed=1, first=31)
    study = fed(study_of(), new.drop(index=[10, 11]))
    points = labels_of(study).points
    note = Note("mean", int(points.first_rows[1]), int(points.last_rows[1]), "explained")
    study = replace(study, notes=(note,), stages=(Stage(note.first_row, int(points.last_rows[11])),))
    study = fed(study, new[10:12])
    pd.testing.assert_frame_equal(study.new_data.frame, new[new["batch"] < 44], check_dtype=False)
    assert (study.notes[0].first_row, study.notes[0].last_row) == tuple(batches(new, 32).index[[0, -1]])
    assert study.stages[0].last_row == batches(new, 42).index[-1]


def test_a_batch_that_was_loaded_half_finished_is_completed_and_no_longer_alarms():
    before = study_of(new_data=batches(NEW, 31)[:40])
    assert len(fed(before, NEW[:60]).new_data) == 40
    after = fed(before, batches(NEW, 31, 32))
    assert labels_of(after).points.sizes.tolist() == [len(batches(NEW, 31))]
    assert events_between(before, after).warnings[0].endswith("It no longer alarms.")


def test_equal_readings_are_not_taken_for_another_batch_or_for_earlier_samples():
    reference, _ = recorded_with("nothing", (REFERENCE.set_index(["batch", "sample", "phase"]) // 4).reset_index())
    copies = pd.concat([batches(reference, 1).assign(batch=name) for name in (31, 32, 33)], ignore_index=True)
    study = fed(study_of(reference), *(copies[start : start + 37] for start in range(0, len(copies), 37)))
    assert len(study.new_data) + len(study.waiting) == len(copies)
    assert fed(study, copies) is study


@pytest.mark.parametrize("columns", ["times", "counts"])
def test_a_name_that_is_used_again_is_another_batch(columns):
    reference, new = recorded_with(columns)
    new = new.assign(batch=new["batch"].map({31: 1, 32: 2, 33: 3, 34: 1, 35: 2}))  # The reference has those too.
    study = fed(study_of(reference), new[:150], new[150:350], new[350:])
    assert charted(study) == [1, 2, 3, 1]
    assert fed(study, new) is study


def test_a_product_that_has_left_the_line_does_not_keep_its_last_batch_waiting():
    reference = REFERENCE.assign(grade=np.where(REFERENCE["batch"] <= 15, "P", "Q"))
    new = batches(NEW, 31, 32, 33).assign(grade=lambda rows: np.where(rows["batch"] == 31, "P", "Q"))
    study = fed(study_of(reference, by="grade"), new)
    assert charted(study) == [31, 32]
    assert waiting_notice(study).startswith("Waiting for batch 33 of grade Q")


def test_a_changed_reading_is_a_conflict_and_an_empty_cell_is_filled():
    reference, new = recorded_with("times")
    study = fed(study_of(reference), new.assign(level=new["level"].mask(new.index == 5)))
    study = fed(study, new)
    assert study.new_data.frame["level"][5] == new["level"][5]
    changed = new.assign(level=new["level"] + 30 * (new.index == 50))
    with pytest.raises(mspc.InputError, match="1 row whose time is already loaded"):
        fed(study, changed)
    replaced = mspc.append_rows(study, changed, conflicts="replace")
    assert [finding.variables[0] for _, finding in events_between(study, replaced).episodes] == ["level"]


def test_a_missing_phase_column_or_batch_name_is_refused():
    with pytest.raises(mspc.InputError, match="has no column “phase”, which names the phases"):
        fed(study_of(new_data=batches(NEW, 31)), batches(NEW, 32).drop(columns="phase"))
    with pytest.raises(mspc.InputError, match="“batch” is empty in row 4"):
        fed(study_of(), NEW.assign(batch=NEW["batch"].mask(NEW.index == 3)))


def test_batches_follow_rows_that_were_loaded_interleaved():
    new = two_reactors(3, 5, 31)
    study = fed(study_of(two_reactors(15, 0, 1), new_data=new[:300]), new)
    assert labels_of(study).points.sizes.tolist() == new.groupby("batch").size()[charted(study)].tolist()


@pytest.mark.parametrize("columns", ["times", "nothing"])
def test_an_archive_has_whole_batches_which_a_growing_file_does_not_bring_back(columns, monkeypatch):
    reference, new = recorded_with(columns)
    study = fed(study_of(reference), new)
    monkeypatch.setattr("mspc_core.feeding.archiving.most_rows", lambda n_columns: 520)
    archive, rest = archived(study, Dataset(new[:50]))
    assert charted(archive) + charted(rest) == [31, 32, 33, 34]
    assert fed(rest, new) is rest


def test_check_names_the_alarming_batch_and_the_waiting_one(tmp_path, capsys):
    study = saved(tmp_path, study_of())
    rows = shifted(NEW, 32, "pressure", 56, 64, 12)
    log = tmp_path / "log.csv"
    code, line = checked(capsys, study, written(log, rows[:180]))
    assert (code, line["state"], line["alarms"]) == (0, "in control", 0)
    assert line["state_notes"][-1].startswith("Waiting for batch 32 ")

    code, line = checked(capsys, study, written(log, rows[:250]))
    [episode] = line["episodes"]
    assert (code, line["state"], episode["from"], episode["to"]) == (1, "alarm", "batch 32", "batch 32")
    assert episode["verdict"].startswith("pressure was high from sample 57 to 65")
    [message] = place_of(study).load().outbox.unsent
    assert message.text.startswith("Batch 32: 1 alarm on the batch chart. pressure was high")

    assert commands.run("check", [study, str(log)]) == 0
    assert commands.run("report", [study, "-o", str(tmp_path / "week.html")]) == 0
    printed = capsys.readouterr()
    assert "Waiting for batch 33 " in printed.out
    assert "subgroup" not in printed.out
    assert printed.err.startswith("Waiting for batch 33 ")
    assert "pressure was high" in (tmp_path / "week.html").read_text()


def test_watch_charts_the_last_batch_when_no_more_samples_come(tmp_path, capsys):
    study = silent_for(fed(study_of(), shifted(batches(NEW, 31), 31, "level", 30, 40, 12)), minutes=4)
    path = saved(tmp_path, study)
    Watcher(place_of(path), tmp_path / "log.csv", as_json=True).poll()
    line = json.loads(capsys.readouterr().out)
    assert (line["waiting"], line["episodes"][0]["from"]) == (0, "batch 31")
    assert place_of(path).load().arrivals == study.arrivals


def test_a_batch_goes_on_waiting_while_its_file_is_refused(tmp_path, capsys):
    study = saved(tmp_path, silent_for(fed(study_of(), NEW[:40]), minutes=60))
    code, line = checked(capsys, study, written(tmp_path / "log.csv", NEW[:60].drop(columns="phase")))
    assert (code, line["waiting"], line["alarms"]) == (2, 40, 0)
    assert "names the phases" in line["error"]


def test_the_pauses_between_batches_are_remembered_although_each_batch_has_many_arrivals():
    now = datetime.now(UTC)
    minutes_ago = [1000 - 200 * batch - sample for batch in range(5) for sample in range(100)]
    study = study_of(new_data=batches(NEW, 31))
    for minutes in minutes_ago:
        arrivals = (*study.arrivals, (now - timedelta(minutes=minutes)).isoformat())
        study = replace(study, arrivals=kept_arrivals(arrivals, of_batches=True))
    assert len(study.arrivals) < 60
    assert not arrival_status_of(study, now).stopped
    assert arrival_status_of(study, now + timedelta(hours=26)).stopped


def test_without_times_the_first_pauses_are_not_taken_for_stopped_data(monkeypatch):
    new = simulated_batches(12, seed=1, first=31)
    study = fed(study_of(new_data=batches(new, 31, 32, 33)), batches(new, 34, 35))
    assert not arrival_status_of(silent_for(study, minutes=120)).stopped
    monkeypatch.setattr("mspc_core.study.history.changes._now", lambda: "2030-01-01T00:00:00")  # It is another hour.
    study = fed(study, batches(new, 36, 37, 38))
    assert arrival_status_of(silent_for(study, minutes=120)).stopped


def test_a_file_is_a_batch_which_waits_only_while_it_grows(tmp_path, capsys):
    reference = REFERENCE.assign(**{FILE_COLUMN: "run" + REFERENCE["batch"].astype(str)})
    study = saved(tmp_path, study_of(reference.drop(columns=["batch", "sample"]), subgroup=FILE_COLUMN))
    rows = shifted(NEW, 32, "pressure", 56, 64, 12)

    def check(name, batch, n_samples=None):
        samples = batches(rows, batch)[["phase", *VARIABLES]][:n_samples]
        return checked(capsys, study, written(tmp_path / f"{name}.csv", samples))

    assert check("latest", 31)[1]["waiting"] == 0
    code, line = check("latest", 32)  # The export has written over its last file.
    assert (code, line["episodes"][0]["from"]) == (1, "batch latest")
    assert check("run33", 33, 50)[1]["waiting"] == 50
    assert check("run33", 33, 96)[1]["waiting"] == 96
    check("run33", 33)
    check("run34", 34)
    assert charted(place_of(study).load()) == ["latest", "latest", "run33", "run34"]


@pytest.mark.parametrize("name", ["nylon", "dryer"])
def test_real_batches_in_pieces_alarm_as_they_do_when_loaded_at_once(name, tmp_path, capsys):
    good, abnormal, phase = public_batches(name)
    variables = [column for column in good if column not in ("batch", "sample", "phase")]
    rows = batches(abnormal, *abnormal["batch"].unique()[:4])
    rows = rows.astype(dict.fromkeys(variables, float)).round(4)
    empty = study_of(good, variables=variables, phase=phase)
    study = saved(tmp_path, empty)
    n_alarms = 0
    for start in range(0, len(rows), 170):
        _, line = checked(capsys, study, written(tmp_path / f"{start}.csv", rows[start : start + 170]))
        n_alarms += line["alarms"]
    chart = place_of(study).load().chart()
    expected = replace(empty, new_data=rows).chart()
    assert len(chart) == (4 if name == "nylon" else 3)
    np.testing.assert_allclose(chart.statistic, expected.statistic[: len(chart)])
    assert n_alarms == len(chart.alarms)
