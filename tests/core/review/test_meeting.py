"""The faults are planted in simulated rows, so what they should count for is known."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app.report import html_report
from mspc_core.review import episodes
from mspc_core.review.actions import actions_table
from mspc_core.review.pareto import pareto_of_causes, pareto_of_variables
from mspc_core.review.precedents import precedent_sentence
from tests.datasets import frame


@pytest.fixture
def study(rng):
    new = frame(rng, 400).clip(-2, 2).assign(time=pd.date_range("2026-03-01", periods=400, freq="h"))
    for first, last, name, size in ((80, 89, "a", 9), (160, 169, "a", -9), (240, 249, "a", 9), (300, 359, "b", 9)):
        new.loc[first:last, name] += size
    limits = {"a": mspc.Specification(-5, 5)}
    return mspc.Study(
        variables=("a", "b"), reference_data=frame(rng, 500), new_data=new, label="time", specifications=limits
    )


def test_an_episode_recalls_only_an_explained_one_that_went_the_same_way(study):
    note = mspc.Note("mean", 80, 89, "explained", "worn reamer", "changed it")

    def recalled(note):
        noted = replace(study, notes=(note,))
        log = episodes.alarm_log(noted, (100, 399))
        mean = [log[k] for k in range(len(log)) if log[k].chart == "mean"]
        return [precedent_sentence(noted, each, episodes.finding_of(noted, log, each)) for each in mean]

    assert recalled(note) == ["", "Similar to 4 March: worn reamer. Action taken then: changed it.", ""]
    assert not any(recalled(replace(note, status="open")))


def test_the_pareto_chart_weighs_by_duration_and_counts_causes(study):
    notes = [
        mspc.Note("mean", row, row + 9, "explained", cause)
        for row, cause in ((80, "Worn reamer"), (240, "worn  reamer."), (300, "coolant"))
    ]
    study = replace(study, notes=notes)
    log = episodes.alarm_log(study)
    assert [pareto_of_variables(study, log, by).index[0] for by in (False, True)] == ["a", "b"]
    assert pareto_of_causes(study, log)["cause"].to_dict() == {"Worn reamer": 2, "coolant": 1}
    assert pareto_of_causes(study, log, True)["cause"].to_dict() == {"coolant": 60, "Worn reamer": 20}


def test_overdue_actions_come_first_and_the_report_has_them(study):
    details = [
        {},
        {"due": "2999-01-01"},
        {"due": date(2026, 3, 9), "owner": "<b>Tooling</b>"},
        {"due": "2026-01-01", "done": True},
    ]
    study = replace(
        study,
        notes=[mspc.Note("mean", 80 * k, 80 * k + 9, action=f"task {k}", **each) for k, each in enumerate(details, 1)],
    )
    table = actions_table(study, date(2026, 4, 1))
    assert list(table["action"]) == ["task 3", "task 2", "task 1"] and table["due"][0] == "2026-03-09 (overdue)"
    report = html_report(study, (0, 100))
    assert "&lt;b&gt;Tooling" in report and "Cpk" in report and "10 of 101 parts are out of specification" in report


def test_two_people_can_set_one_notes_owner_and_date(study):
    seen = mspc.Note("mean", 80, 89, action="regrind")
    study = episodes.annotated(study, replace(seen, owner="Tooling"), mspc.Note("mean", 80, 89))
    (note,) = episodes.annotated(study, replace(seen, due="2026-03-09"), seen).notes
    assert (note.action, note.owner, note.due) == ("regrind", "Tooling", "2026-03-09")
    with pytest.raises(mspc.InputError, match="not a date"):
        replace(note, due="soon")


def test_a_stop_in_production_is_found(study):
    rows = study.new_data.frame.drop(range(100, 150))
    np.testing.assert_array_equal(mspc.study.study.labels_of(replace(study, new_data=rows)).stops, [100])
