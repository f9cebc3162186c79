from dataclasses import replace

import numpy as np
import pytest

import mspc_core as mspc
from mspc_app import report, ui
from mspc_app.figures.control import control_figure
from mspc_app.figures.panes import pane_of
from mspc_app.figures.thinning import MOST_POINTS, thinned
from mspc_app.panels.learn.lessons import LESSONS
from mspc_core.base.cache import Memo
from mspc_core.storage.store import Slot, data_folder
from mspc_core.study.choices import Note
from mspc_core.study.study import labels_of
from mspc_core.teaching.examples import bearing_sleeves, switch_drums
from tests.app.pages import go, paste, pick_first, press, put, run, slot_of, start, study_of, unfold, widget, words
from tests.datasets import frame


def test_the_first_start_shows_an_example_and_saves_nothing():
    app = start()
    assert "Bearing sleeves (simulated data)" in words(app) and "Since lot 79, length scatters more" in words(app)
    assert not data_folder().exists()


def test_a_dispersion_alarm_is_explained_and_the_order_can_change():
    app = put(start(), "selectbox", "Alarm", "spread:46")
    assert "Since lot 79, length scatters more" in words(app)
    assert "The spread of length grew" in words(app) and "in the order bore," in words(app)
    assert "in the order length," in words(put(app, "multiselect", "order", ["length"]))
    assert "length scatters more" in words(put(app, "selectbox", "Alarm", "mean:46"))


def test_the_user_can_change_the_rows_and_the_prior():
    app = put(pick_first(start()), "number_input", "to lot", 58)
    assert "From lot 56 to lot 58, bore was up" in words(app)
    assert "to lot 64" in words(press(app, "Automatic"))
    put(
        put(app, "button_group", "Method", "Bayesian"),
        "selectbox",
        "Expected shift",
        "I set the size and the certainty",
    )
    assert "larger than this prior expects" in words(app) and study_of(app).prior == mspc.Prior(3, 1)


def test_swapping_the_data_closes_an_open_diagnosis(rng):
    app = pick_first(start())
    assert "bore was up" in words(app)
    press(paste(app, Reference=frame(rng, 60), New=frame(rng, 5)), "Use this data")
    assert "bore" not in words(go(app, "monitor")) and "in 5 rows" in words(app)


@pytest.mark.parametrize(
    ("spoil", "remedy", "variables", "chart_type"),
    [
        (lambda data: data.assign(b=2.5), "Leave out “b”", ("a", "c"), "t2"),
        (lambda data: data.eval("d = a - b"), "Leave out “d”", ("a", "b", "c"), "t2"),
        (lambda data: data.eval("d = a - b"), "Use the PCA chart", ("a", "b", "c", "d"), "pca"),
        (lambda data: data.assign(b=data["b"][:8]), "Leave out “b”", ("a", "c"), "t2"),
    ],
)
def test_remedies_take_one_click(rng, spoil, remedy, variables, chart_type):
    app = press(paste(start(), Reference=spoil(frame(rng, 60)), New=spoil(frame(rng, 9))), remedy)
    if chart_type == "t2":
        press(app, "Use this data")
    assert (study_of(app).variables, study_of(app).chart_type) == (variables, chart_type)
    assert "in 9 rows" in words(go(app, "monitor")) and not app.error


def test_a_summary_stands_in_for_the_reference():
    app = put(start(switch_drums(), "data"), "button_group", "Source", "Known parameters")
    press(put(app, "number_input", "Reference rows (N)", 35), "Use this data")
    assert study_of(app).reference_data is None
    np.testing.assert_allclose(study_of(app).chart().statistic, switch_drums().chart().statistic)


def test_a_reference_point_is_explained_excluded_and_restored(rng):
    data = frame(rng, 100)
    data.loc[41, "b"] += 9
    app = start(mspc.Study(variables=("a", "b", "c"), reference_data=mspc.Dataset(data)), "reference")
    assert "At row 42, b was up" in words(put(app, "selectbox", "Alarm", "mean:41"))
    widget(app, "text_input", "Reason").set_value("gauge")
    assert "Excluded: gauge" in words(press(app, "Exclude row 42"))
    np.testing.assert_allclose(study_of(app).reference().cov, data.drop(41).cov())
    assert study_of(press(app, "Undo: restore")).exclusions == ()
    assert "Round 1 would exclude 1 row: row 42" in words(unfold(app, "cleaning"))
    app.session_state["fold cleaning"] = True
    assert [gone.rows for gone in study_of(press(app, "Exclude 1 row")).exclusions] == [(41,)]


def test_a_limit_is_chosen_in_days_and_applied():
    app = put(put(start(page="limits"), "selectbox", "Unit", "days"), "number_input", "Target ARL₀", 30.0)
    press(put(app, "selectbox", "Limit to preview", "ARL-corrected"), "Use this limit")
    limit = mspc.design_limit(4, 40, 6, 720).limit
    assert f"Limit in force: UCL = {limit:.2f}, ARL-corrected, for ARL₀ = 720" in words(go(app, "monitor"))
    put(go(app, "limits"), "selectbox", "Limit to preview", "Typed")
    press(put(app, "number_input", "Your UCL", 40.0), "Use this limit")
    assert "Limit in force: UCL = 40.00, typed" in words(go(app, "monitor"))


def test_planning_needs_no_data_and_recommends_a_chart():
    app = start(mspc.Study(variables=()), "limits")
    for label, value in (("Variables", 2), ("Rows per subgroup", 3), ("Target ARL₀", 200.0)):
        put(app, "number_input", label, value)
    limits = [float(cell.replace("\\", "")) for cell in app.table[0].value["UCL"]]
    assert limits[:2] == pytest.approx([12.198, 10.976], abs=0.05)  # see test_limits
    for shift, best in ((0.5, "use MEWMA"), (3.0, "use T²")):
        app.session_state["fold small shifts"] = True
        assert best in words(put(app, "number_input", "Shift to detect", shift))


def annotate(app, cause):
    return put(app, "text_area", "Cause", cause)


def test_two_tabs_lose_neither_note_and_a_stranger_sees_none():
    first = annotate(start(page="review"), "tool")
    slot = slot_of(first).name
    second = press(start(page="review", slot=slot), "Next")
    annotate(first, "worn tool")
    annotate(second, "chuck")
    assert [note.cause for note in study_of(run(first)).notes] == ["worn tool", "chuck"]
    assert study_of(start()).notes == ()
    assert "cannot be opened" in words(start(page=None, slot="0" * 32))


def test_other_data_does_not_overwrite_notes_and_deleting_does():
    app = annotate(start(page="review"), "tool")
    noted = slot_of(app).name
    press(put(go(app, "data"), "button_group", "Source", "Examples"), "Open switch drums")
    drums = slot_of(app).name
    assert Slot(noted).load().notes[0].cause == "tool" and drums != noted and noted in words(go(app, "data"))
    press(go(app, "studies"), "Delete this study")
    assert not Slot(drums).exists and Slot(noted).exists


def test_a_failed_save_keeps_the_change_and_says_so(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MSPC_DATA_DIR", str(tmp_path / "file" / "studies"))
    app = annotate(start(page="review"), "tool")
    assert "could not be saved" in words(app) and study_of(app).notes[0].cause == "tool"


def test_a_page_switch_recomputes_nothing(monkeypatch):
    app, pages = pick_first(start()), ["reference", "limits", "review", "data", "learn", "monitor"]
    for page in pages:
        go(app, page)
    computed, get = [], Memo.get
    monkeypatch.setattr(
        Memo, "get", lambda memo, key, compute: get(memo, key, lambda: computed.append(key) or compute())
    )
    for page in pages:
        go(app, page)
    assert computed == [] and "bore was up" in words(app)


@pytest.mark.parametrize("lesson", LESSONS)
def test_the_lessons_run(lesson):
    app = put(start(page="learn"), "button_group", "Lesson", lesson)
    assert app.subheader and app.get("plotly_chart")
    assert app.expander[-1].latex
    assert app.expander[-1].markdown[-1].value.startswith("- ")  # the sources


def test_a_hidden_puzzle_goes_to_monitor():
    app = put(start(page="learn"), "button_group", "Lesson", "2. Find the shift")
    assert not app.table and not app.multiselect
    assert "Puzzle 1 (simulated data)" in words(go(press(app, "Send to Monitor"), "monitor"))


def test_the_report_keeps_text_as_text():
    nasty = "<b>x</b></script>![](x)"
    study = replace(
        bearing_sleeves(), title=nasty, notes=(Note("mean", 90, 95, cause=nasty), Note("mean", 0, 5, action=nasty))
    )
    html = report.html_report(study).split("<script>")[0]
    # The title stands twice, the cause in the log, and the action with its note and among the open ones.
    assert "<b>" not in html and html.count("&lt;b&gt;x&lt;/b&gt;") == 5 and "no longer an alarm" in html
    assert ui.plain("1. *a* ![](x)") == r"1\. \*a\* \!\[\](x)"


def test_thinning_keeps_peaks_and_episodes(rng):
    values, alarms = rng.random(1_000_000), np.zeros(1_000_000, dtype=bool)
    values[123_456], alarms[[7, 500_001]] = 9, True
    kept = thinned(values, [alarms])
    assert len(kept) <= MOST_POINTS and {7, 123_456, 500_001} <= set(kept)


def test_the_axis_is_logarithmic_only_when_the_range_needs_it(rng):
    for shift, kind in ((3, None), (300, "log")):
        data = {"reference_data": mspc.Dataset(frame(rng, 50)), "new_data": mspc.Dataset(frame(rng, 9) + shift)}
        study = mspc.Study(variables=("a", "b"), **data)
        assert control_figure([pane_of(study, "mean")], labels_of(study)).layout.yaxis.type == kind


def test_an_example_does_not_overwrite_the_users_own_study(rng):
    app = press(paste(start(), Reference=frame(rng, 60), New=frame(rng, 5)), "Use this data")
    own = slot_of(app).name
    press(put(go(app, "data"), "button_group", "Source", "Examples"), "Open switch drums")
    assert Slot(own).load().variables == ("a", "b", "c")


def test_todays_file_is_appended_unless_the_user_says_otherwise(rng):
    rows = frame(rng, 30).round(4)
    app = press(paste(start(), Reference=frame(rng, 60), New=rows[:20]), "Use this data")
    assert "adds 10 rows; 5 already loaded" in words(paste(app, New=rows[15:]))
    assert len(study_of(press(app, "Use this data")).new_data) == 30
    put(paste(app, New=rows[:7]), "radio", "What to do", False)
    assert len(study_of(press(app, "Use this data")).new_data) == 7


def test_monitor_lists_the_latest_first_and_explains_the_latest_that_is_open():
    app = start()
    assert [line.split(":red")[0].replace("\\", "") for line in widget(app, "radio", "Episodes").options] == [
        "Lot 79: length scatters more ",
        "Lot 56: bore up ",
    ]
    assert app.subheader[0].value.startswith("✕ Out of specification") and "15 days" in words(app)
    for kind, label, value in (("text_area", "Cause", "loose chuck"), ("radio", "Status", "explained")):
        app.session_state["note menu"] = True
        run(app).session_state["note menu"] = True
        put(app, kind, label, value)
    assert [(note.cause, note.status) for note in study_of(app).notes] == [("loose chuck", "explained")]
    later = start(study_of(app))
    assert "bore was up" in words(later) and "explained" in widget(later, "radio", "Episodes").options[0]
    assert "loose chuck" in next(each.proto.spec for each in later.get("plotly_chart") if "zoom" in each.proto.spec)


def test_a_new_stage_starts_where_the_verdict_does():
    assert widget(unfold(pick_first(start()), "stages"), "number_input", "Good from").value == 56


def test_a_new_study_is_given_its_title(rng):
    app = put(paste(start(), Reference=frame(rng, 60), New=frame(rng, 5)), "text_input", "Title", "Line 3")
    assert study_of(press(app, "Use this data")).title == "Line 3"


def test_limits_carry_their_values_and_ticks_are_lots():
    study = bearing_sleeves()
    figure = control_figure([pane_of(study, "mean")], labels_of(study))
    written = {each.name: each.text for each in figure.layout.annotations}
    assert written["UCL"] == f"UCL {study.chart().upper[0]:.1f}"
    assert written["title"] == "<b>Hotelling T²</b>"
    assert figure.layout.xaxis.ticktext == ("50", "60", "70", "80", "90")
