"""What holds the state at "alarm", and what is only said beside it. The data are simulated, with known faults."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands, wording
from mspc_app.report import html_report
from mspc_core.review import state
from tests.datasets import frame

NO_FALSE_ALARMS = {"limit": mspc.LimitChoice(arl0=1e6), "dispersion": mspc.DispersionChoice(alpha=1e-9)}


def study_with_spikes(rng, rows, spikes, size=9, **fields):
    good = frame(rng, 300)
    new = frame(rng, rows)
    new.loc[spikes, "a"] = size
    return mspc.Study(variables=tuple(good), reference_data=good, new_data=new, **NO_FALSE_ALARMS | fields)


def state_after(study, rows):
    return mspc.status(replace(study, new_data=study.new_data.frame[:rows])).state


def test_a_signal_holds_the_alarm_for_25_points(rng):
    study = study_with_spikes(rng, 100, [49])
    assert [state_after(study, rows) for rows in (49, 50, 74, 75)] == ["in control", "alarm", "alarm", "in control"]


def test_a_fault_that_comes_and_goes_is_always_an_alarm(rng):
    study = study_with_spikes(rng, 130, list(range(40, 130, 15)))
    assert {state_after(study, rows) for rows in range(41, 130, 4)} == {"alarm"}
    assert "last at row 116" in mspc.status(study).brief


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        (mspc.Note("mean", 80, 90, "explained"), "in control"),
        (mspc.Note("mean", 80, 90, "false alarm"), "in control"),
        (mspc.Note("mean", 80, 90, "open", cause="Being looked into"), "alarm"),
        (mspc.Note("mean", 80, 80, "explained"), "alarm"),
        (mspc.Note("mean", 90, 90, "explained"), "in control"),
        (mspc.Note("level", 0, 99, "explained"), "alarm"),
    ],
)
def test_only_a_closed_note_on_its_episode_clears_the_alarm(rng, note, expected):
    assert mspc.status(study_with_spikes(rng, 100, [80, 90], notes=[note])).state == expected


def test_a_note_on_a_spike_covers_its_block_on_the_dispersion_chart(rng):
    study = study_with_spikes(rng, 100, [90], size=40)
    assert len(study.dispersion_chart().alarms) == 1
    now = mspc.status(replace(study, notes=[mspc.Note("mean", 90, 90, "explained")]))
    assert (now.state, now.open_episodes) == ("in control", 0) and "has been explained" in now.reasons[0]


def test_each_machine_has_its_own_last_points_and_notes(rng):
    good = frame(rng, 600).assign(machine=["A", "B"] * 300)
    new = frame(rng, 200).assign(machine=["A", "B"] * 100)
    new.loc[161, "a"] = 9  # the 20th last point of B
    study = mspc.Study(variables=("a", "b"), reference_data=good, new_data=new, by="machine", **NO_FALSE_ALARMS)
    notes = [[], [mspc.Note("mean", 150, 170, "explained")], [mspc.Note("mean", 161, 161, "explained")]]
    assert [mspc.status(replace(study, notes=each)).state for each in notes] == ["alarm", "alarm", "in control"]


def test_in_control_counts_the_open_episodes_everywhere(rng, tmp_path, capsys):
    study = study_with_spikes(rng, 300, [20, 100, 180], notes=[mspc.Note("mean", 20, 20, "explained")])
    assert wording.state_line(mspc.status(study)) == "● In control at row 300. 2 open episodes."
    assert "2 open episodes." in html_report(study)
    mspc.save_study(study, tmp_path / "line.mspc")
    (frame(rng, 4) / 2).to_csv(tmp_path / "rows.csv", index=False)
    arguments = [str(tmp_path / "line.mspc"), str(tmp_path / "rows.csv")]
    commands.run("check", arguments)
    assert "Now: in control. 2 open episodes." in capsys.readouterr().out
    commands.run("check", [*arguments, "--json"])
    assert json.loads(capsys.readouterr().out)["open_episodes"] == 2


@pytest.mark.parametrize(("n_insensitive", "expected"), [(1, "in control"), (2, "in control"), (3, "not watched")])
def test_low_sensitivity_is_a_note_unless_most_variables_have_it(rng, monkeypatch, n_insensitive, expected):
    rows = pd.DataFrame(rng.normal(size=(350, 4)), columns=list("abcd"))
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:300], new_data=rows[300:], **NO_FALSE_ALARMS)
    steps = pd.Series(np.where(np.arange(4) < n_insensitive, 20.0, 3.0), rows.columns)
    sight = replace(state.detectable_shifts_of(state.mean_scheme_of(study)), steps=steps, sd=rows.std())
    monkeypatch.setattr(state, "detectable_shifts_of", lambda scheme: sight)
    now = mspc.status(study)
    assert now.state == expected and sight.warning() in wording.state_line(now, alone=True)
    assert now.notes == ((sight.warning(),) if expected == "in control" else ())


def test_one_name_may_be_given_as_a_string():
    assert mspc.Study(variables=("temp",), wandering="temp").wandering == ("temp",)


@pytest.mark.parametrize("field", ["wandering", "follow"])
def test_a_misspelt_drifting_variable_is_named_and_the_study_still_opens(rng, tmp_path, field):
    study = study_with_spikes(rng, 40, [], fitted=True, **{field: ["tmep", "a"]})
    mspc.save_study(study, tmp_path / "line.mspc")
    opened = mspc.load_study(tmp_path / "line.mspc")
    (note,) = [note for note in mspc.status(opened).notes if "tmep" in note]
    assert note in opened.chart().notes and "“a”" not in note
    assert not any("tmep" in note for note in mspc.status(replace(study, **{field: ["a"]})).notes)
