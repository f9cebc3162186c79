"""Monitor for a study of batches. The batches are simulated, and every expected value comes from a planted fault."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import wording
from mspc_app.figures.batches import curves_figure
from mspc_app.figures.components import score_figure
from mspc_app.session.state import Pick
from mspc_core.review import centre_lines, phase_one_charts
from mspc_core.study import leading_summaries, mean_scheme_of
from tests.app.pages import put, run, start, study_of, unfold, widget, words
from tests.batches import PHASES, VARIABLES, shifted, simulated_batches

GOOD = simulated_batches(30)
SPIKE = 2  # The position of batch 33, whose pressure is high at samples 57 to 65.
EPISODE = [6, 7, 8]  # The positions of batches 37 to 39, whose level is high while they cool.


def faulty_batches():
    rows = shifted(simulated_batches(12, seed=1, first=31), 33, "pressure", 56, 64, 12)
    is_shifted = rows["batch"].between(37, 39) & (rows["phase"] == "cooling")
    return rows.assign(level=rows["level"] + 9 * is_shifted)


def batch_study(good=GOOD, new=None, **fields):
    fields = {"variables": VARIABLES, "subgroup": "batch", "chart_type": "batch", "phase": "phase"} | fields
    return mspc.Study(reference_data=good, new_data=faulty_batches() if new is None else new, **fields)


def pick(app, point, span=None):
    """Pick as a click or a drag would. AppTest can do neither, so an alarm is picked first and then replaced."""
    if "held pick" not in app.session_state:
        put(app, "selectbox", "Alarm", f"mean:{study_of(app).chart().alarms[0]}")
    basis, _ = app.session_state["held pick"]
    app.session_state["held pick"] = basis, Pick("mean", point, span)
    return run(app)


def view(app, name):
    return put(app, "segmented_control", "Method", name)


def drawn(app, key):
    return next(json.loads(chart.proto.spec) for chart in app.get("plotly_chart") if key in chart.proto.id)


def titles(figure):
    return [note["text"] for note in figure["layout"]["annotations"] if note.get("name") == "title"]


def test_the_marked_samples_are_those_of_the_sentence():
    scheme = mean_scheme_of(batch_study())
    figure = curves_figure(scheme.curves(SPIKE), scheme.departures(SPIKE), ["pressure", "level"], {"pressure": "bar"})
    [marks] = [trace for trace in figure.data if trace.mode == "markers"]
    assert (marks.name, marks.marker.symbol, min(marks.x), max(marks.x)) == ("high", "triangle-up", 57, 65)
    readings = faulty_batches().query("batch == 33").set_index("sample")["pressure"]
    assert list(marks.y) == list(readings[list(marks.x)])
    assert [note.text for note in figure.layout.annotations if note.name == "phase"] == list(PHASES)
    assert "pressure (bar)" in figure.layout.annotations[0].text


def test_curves_show_an_unknown_phase_an_unread_variable_and_names_as_text():
    name = "<b>%{y}"
    model = mspc.fit_batches(GOOD.rename(columns={"level": name}), phase="phase")
    rows = simulated_batches(1, seed=2).rename(columns={"level": name}).assign(**{name: np.nan})
    rows.loc[30:50, "phase"] = "hold"
    curves = model.curves(rows)
    figure = curves_figure(curves, model.departures_of(curves), [name, "pressure"], {})
    notes = [note.text for note in figure.layout.annotations]
    assert notes[0] == "<b>&lt;b&gt;%&#123;y}:</b> no readings"
    assert "unknown" in notes
    band = next(trace for trace in figure.data if trace.fill and trace.yaxis == "y2")
    assert not set(band.x) & set(range(31, 52))


def test_half_of_the_good_batches_lie_below_each_centre_line():
    study = batch_study(simulated_batches(60), simulated_batches(100, seed=3, first=61))
    lines = centre_lines(mean_scheme_of(study))
    for method, part in study.chart().parts.items():
        assert 0.3 < np.mean(part.statistic < lines[method]) < 0.7, method


def test_phase_one_judges_each_reference_batch_without_itself():
    good = shifted(GOOD, 5, "pressure", 56, 64, 12)
    [reference] = phase_one_charts(batch_study(good), "mean")
    assert [reference.labels.name(batch) for batch in reference.chart.alarms] == ["batch 5"]


def test_the_score_plot_has_a_point_for_each_batch():
    scheme = mean_scheme_of(batch_study())
    figure = score_figure(scheme, scheme.components())
    assert {trace.name: len(trace.x) for trace in figure.data} == {"reference": 30, "new": 8, "alarm": 4}


def test_the_bayesian_diagnosis_names_the_shifted_summary_and_its_direction():
    new = faulty_batches()
    new["temperature"] -= 300 * ((new["batch"] == 37) & (new["phase"] == "filling"))  # This must not blur the level.
    study = leading_summaries(mean_scheme_of(batch_study(new=new)), EPISODE[0]).study
    mode = mspc.bayes_diagnosis(study.reference(), study.new_data.frame, study.prior).mode
    assert dict(mode[mode != 0]) == {"temperature mean (filling phase)": -1, "level mean (cooling phase)": 1}


def test_a_constant_summary_is_examined_and_a_collinear_one_is_named():
    good = simulated_batches(12, jitter=0)
    new = simulated_batches(1, seed=1, lengths=(20, 50, 45), jitter=0)
    new["level"] += 9
    good, new = (rows.assign(copy=rows["level"]) for rows in (good, new))
    leading = leading_summaries(mean_scheme_of(batch_study(good, new, variables=(*VARIABLES, "copy"))), 0)
    assert "length (cooling phase)" in leading.study.variables
    assert "copy mean (cooling phase)" in leading.passed_over


def test_summaries_that_do_not_alarm_are_not_diagnosed():
    new = shifted(simulated_batches(2, seed=1), 2, "temperature", 45, 45, 8)
    scheme = mean_scheme_of(batch_study(new=new))
    with pytest.raises(mspc.InputError, match="does not alarm"):
        leading_summaries(scheme, 0)
    with pytest.raises(mspc.InputError, match="only for a brief departure"):
        leading_summaries(scheme, 1)


def test_a_click_explains_a_batch_and_never_blames_a_good_one():
    app = pick(start(batch_study()), SPIKE)
    assert "Batch 33: pressure was high from sample 57 to 65, in the heating phase." in words(app)
    assert [title.split(":")[0] for title in titles(drawn(app, "monitor chart"))] == [
        "<b>Hotelling T²",
        "<b>SPE",
        "<b>Peak",
    ]
    assert [field.label for field in app.number_input] == ["Target ARL₀"]
    assert [field.label for field in (*app.radio, *app.segmented_control)] == ["Episodes", "Method"]
    assert titles(drawn(put(app, "selectbox", "Variable", "level"), "curves")) == ["<b>level</b>"]

    pick(app, 0)
    assert "Batch 31 is within its control limits" in words(app)
    assert not any(trace["mode"] == "markers" for trace in drawn(app, "curves")["data"])
    assert "nothing to diagnose" in words(view(app, "Bayesian"))
    assert "Most probably" not in words(app)

    pick(app, EPISODE[0])
    assert "Most probably: level mean (cooling phase) up." in words(app)
    assert "conditional on that choice" in words(app)
    assert "level mean (cooling phase) leads" in words(view(app, "Likelihood"))
    assert not app.error


def test_each_batch_of_an_episode_or_a_period_can_be_seen_by_machine():
    def on_two_machines(rows):
        other = simulated_batches(rows["batch"].nunique(), seed=len(rows), first=rows["batch"].min())
        both = pd.concat([rows.assign(machine="A"), other.assign(machine="B")]).sort_values("batch", kind="stable")
        return both.assign(batch=both["machine"] + both["batch"].astype(str))

    app = start(batch_study(on_two_machines(GOOD), on_two_machines(faulty_batches()), by="machine"))
    pick(app, 2 * EPISODE[0])
    assert widget(app, "selectbox", "Batch").options == ["batch A37", "batch A38", "batch A39"]
    assert "Batch A39: level was high" in words(put(app, "selectbox", "Batch", 2 * EPISODE[-1]))

    pick(app, 2 * SPIKE, span=(SPIKE - 1, SPIKE))
    assert widget(app, "selectbox", "Batch").options == ["batch A32", "◆ batch A33"]
    assert "Batch A32 is within its control limits" in words(put(app, "selectbox", "Batch", 2 * SPIKE - 2))
    assert "Batch A32 to batch A33 would be added" in words(unfold(app, "normal monitor"))
    assert not app.error


def test_a_later_stage_of_one_variable_is_explained_against_its_own_batches():
    new = shifted(simulated_batches(16, seed=1, first=31), 46, "pressure", 56, 64, -12)
    new["pressure"] += 20
    study = batch_study(new=new, variables=("pressure",), phase=None)
    app = start(study.rebaselined(0, int((new["batch"] <= 44).sum()) - 1, "new pump"))
    put(app, "toggle", "Phase I", True)
    assert "Batch 46: pressure was low from sample 57 to 65, in the third quarter." in words(app)
    assert not app.error


def test_the_reference_is_described_in_batches():
    study = replace(batch_study(), exclusions=(mspc.Exclusion((0,)),))
    assert wording.reference_basis(study) == "The reference is 29 batches of 3 variables, after excluding 1."
