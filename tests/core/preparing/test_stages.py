"""Stages, and a reference for each machine. Expected charts come from the plain functions, on rows cut out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import report
from mspc_core.preparing.first_guesses import guessed_study
from mspc_core.preparing.stages import with_exclusions
from mspc_core.review import episodes, exports
from mspc_core.study.study import parts_of
from tests.app.pages import go, press, put, start, study_of, unfold, widget, words
from tests.datasets import frame

NAMES = ("a", "b", "c")


@pytest.fixture
def changed(rng):
    """A fault in rows 30 to 39, a deliberate change from row 100, and a fault after it from row 350."""
    new = frame(rng, 400)
    new.loc[30:39, "b"] += 6
    new.loc[100:, "a"] += 9
    new.loc[350:, "c"] -= 5
    return mspc.Study(
        variables=NAMES, reference_data=frame(rng, 200), new_data=new, notes=[mspc.Note("mean", 30, 39, cause="tool")]
    )


def machines(rng, rows, names="AB"):
    table = frame(rng, rows).assign(machine=np.resize(list(names), rows))
    return table.assign(a=table["a"] + 12 * (table["machine"] == "B"))


@pytest.mark.parametrize("fields", [{}, {"subgroup": 5}, {"chart_type": "mewma"}, {"chart_type": "pca"}])
def test_earlier_points_keep_their_limits_and_later_ones_get_the_new_reference(changed, fields):
    study = replace(changed, **fields)
    staged, rows, cut = (
        study.rebaselined(100, 299, reason="new die"),
        study.new_data.frame,
        100 // fields.get("subgroup", 1),
    )
    later = replace(study, reference_data=rows[100:300], new_data=rows[100:])
    for chart, size in ((mspc.Study.chart, cut), (mspc.Study.dispersion_chart, 20)):
        pd.testing.assert_frame_equal(chart(staged).to_frame()[:size], chart(study).to_frame()[:size])
        np.testing.assert_allclose(
            [chart(staged).statistic[size:], chart(staged).upper[size:]], [chart(later).statistic, chart(later).upper]
        )
    at = 35 * cut // 100
    assert str(staged.verdict(at)) == str(study.verdict(at))


def test_a_later_verdict_and_the_log_count_in_the_whole_data(changed):
    staged = changed.rebaselined(100, 299, reason="new die")
    verdict = staged.verdict(360)
    assert str(verdict).startswith("Since row 351, c is down") and verdict.rows.tolist() == list(range(350, 400))
    log = exports.log_table(staged, episodes.alarm_log(staged)).query("chart == 'T²' and alarms > 3")
    assert log[["from row", "verdict", "cause"]].values.tolist() == [[31, "b up", "tool"], [351, "c down", ""]]
    assert staged.reference().mean[0] == pytest.approx(9, abs=0.3) and "new die" in report.html_report(staged)


def test_a_period_too_short_or_outside_the_data_is_refused(changed):
    for period, message in (((100, 101), "too few"), ((390, 400), "last row"), ((200, 100), "last row")):
        with pytest.raises(mspc.InputError, match=message):
            changed.rebaselined(*period)


@pytest.mark.parametrize("subgroup", [None, 5])
def test_each_machine_is_charted_against_its_own_reference(rng, subgroup):
    good, new = machines(rng, 400), machines(rng, 300, "ABC")
    new.loc[(new.index >= 150) & (new["machine"] == "B"), "c"] += 5
    study = mspc.Study(variables=NAMES, reference_data=good, new_data=new, by="machine", subgroup=subgroup)
    for chart, draw in ((study.chart(), mspc.t2_chart), (study.dispersion_chart(), mspc.dispersion_chart)):
        whose = new["machine"].to_numpy()[chart.to_frame()["first_row"]]
        for name in "AB":
            ref = mspc.fit_reference(good[good["machine"] == name], NAMES, subgroup)
            np.testing.assert_allclose(
                chart.statistic[whose == name], draw(ref, new[new["machine"] == name], subgroup).statistic
            )
        assert np.isnan(chart.statistic[whose == "C"]).all() and set(chart.flags[whose == "C"]) == {
            "no reference for machine C"
        }
    verdict = study.verdict(study.chart().alarms[-3])
    assert verdict.directions.tolist() == [0, 0, 1] and verdict.ongoing and set(new["machine"][verdict.rows]) == {"B"}
    log = exports.log_table(study, episodes.alarm_log(study))
    assert log.query("alarms > 5")["verdict"].tolist() == ["machine B: c up"]


def test_a_machine_without_a_reference_can_be_given_one_and_the_others_keep_theirs(rng):
    study = mspc.Study(
        variables=NAMES, reference_data=machines(rng, 200), new_data=machines(rng, 300, "ABC"), by="machine"
    )
    chart, is_c = study.rebaselined(0, 149, only="C").chart(), np.arange(300) % 3 == 2
    assert np.isfinite(chart.statistic).all()
    np.testing.assert_array_equal(chart.statistic[~is_c], study.chart().statistic[~is_c])


def test_exclusions_belong_to_their_own_reference(rng):
    study = mspc.Study(
        variables=NAMES, reference_data=machines(rng, 200), new_data=machines(rng, 200), by="machine"
    ).rebaselined(100, 199)
    segments = {(each.value, each.stage is not None): each for each, _ in parts_of(study)}
    gone = [mspc.Exclusion((0, 1), "warm-up")]
    assert with_exclusions(study, segments["B", False], gone).exclusions[0].rows == (1, 3)
    assert with_exclusions(study, segments["A", True], gone).stages[0].exclusions[0].rows == (100, 102)


def test_interleaved_machines_are_recognised_and_every_page_answers(rng):
    new = machines(rng, 90, "ABC")
    new.loc[(new.index > 40) & (new["machine"] == "B"), "b"] += 6
    study = guessed_study(mspc.Dataset(machines(rng, 300)), mspc.Dataset(new), NAMES)
    app = start(study)
    assert study.by == "machine" and "no reference for machine C" in words(app) and len(app.warning) == 1
    assert "Since row 44, b is up" in words(put(put(app, "selectbox", "Show", "B"), "selectbox", "Alarm", "mean:52"))
    assert "autocorrelation up to" not in words(go(app, "reference"))
    for page in ("limits", "review", "data"):
        assert not go(app, page).error
    assert "machine B: " in report.html_report(study)


def test_a_stage_is_made_and_a_range_excluded_on_the_pages(changed):
    app = unfold(start(changed), "stages")
    for label, value in (("Good from", 101), ("to row", 300)):
        app.session_state["fold stages"] = True
        [found for found in app.number_input if label in found.label][-1].set_value(value).run()
    app.session_state["fold stages"] = True
    widget(app, "text_input", "What was changed").set_value("new die")
    assert study_of(press(app, "Make it the reference")).stages == (mspc.Stage(100, 299, "new die"),)
    assert "b was up" in words(put(app, "selectbox", "Alarm", "mean:33"))
    unfold(go(app, "reference"), "range").session_state["fold range"] = True
    assert study_of(press(app, "Exclude these")).stages[0].exclusions[0].rows == tuple(range(100, 121))
