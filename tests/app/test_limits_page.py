"""The Limits page tabulates run lengths, and previews a limit before it is used. All data here are simulated."""

import re

import pytest

import mspc_core as mspc
from tests.app.pages import go, press, put, start, study_of, unfold, widget, words
from tests.datasets import frame


def table_of(app):
    return app.table[0].value.map(lambda cell: re.sub(r"[\\\u2060]", "", cell)).set_index("Limit")


@pytest.mark.parametrize("chart_type", ["t2", "mewma", "pca"])
def test_a_new_target_is_previewed_and_changes_nothing_until_it_is_used(rng, chart_type):
    study = mspc.Study(
        variables=("a", "b", "c"), reference_data=frame(rng, 400), new_data=frame(rng, 500), chart_type=chart_type
    )
    app = start(study, "limits")
    assert "in force" in table_of(app).index[0]
    assert list(table_of(app))[:3] == ["UCL", "Actual ARL₀", "ARL₁ at 1 sd"]
    previewed = words(put(app, "number_input", "Target ARL₀", 20.0))
    assert study_of(app).limit == study.limit
    used = study_of(press(app, "Use this limit"))
    assert (used.limit.arl0, used.chart_type) == (20, chart_type)
    assert f"{len(used.chart().alarms)} of 500 points** would signal" in previewed
    assert len(used.chart().alarms) > len(study.chart().alarms)


def test_the_box_opens_on_the_target_in_force():
    app = put(start(page="limits"), "number_input", "Target ARL₀", 100.0)
    assert widget(go(go(app, "learn"), "limits"), "number_input", "Target ARL₀").value == 370


def test_a_target_that_is_out_of_range_is_refused():
    assert "ARL₀ must be from 2" in words(put(start(page="limits"), "number_input", "Target ARL₀", 0.0))


def test_the_guaranteed_limit_has_the_chance_that_was_asked_for():
    app = unfold(start(page="limits"), "early", "dispersion limits")
    assert table_of(app).loc["Guaranteed", "Chance of meeting the target"] == "90%"
    assert not app.error


def test_both_folds_with_an_answer_can_be_open_together():
    app = unfold(start(page="limits"), "dispersion limits", "small shifts")
    assert "for MEWMA" in words(app) and not app.error
