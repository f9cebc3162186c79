"""Fitted or textbook limits, as the pages offer them."""

import shutil

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import report
from mspc_app.figures.control import control_figure
from mspc_app.figures.panes import pane_of
from mspc_core.base.phrases import number
from mspc_core.storage.store import Slot, data_folder
from mspc_core.study.study import labels_of
from tests.app.pages import go, paste, press, put, start, study_of, unfold, widget, words
from tests.datasets import frame, wandering
from tests.support import ROOT


@pytest.fixture
def rows(rng):
    values = wandering(rng, 900, 3, 0.1)
    values[:, 0] += 0.02 * pd.RangeIndex(900).to_numpy()
    return pd.DataFrame(values, columns=["heat", "flow", "speed"])


def test_a_new_study_starts_on_the_limits_that_suit_it(rows, rng):
    app = go(press(paste(start(), Reference=rows[:400], New=rows[400:]), "Use this data"), "monitor")
    assert study_of(app).fitted and "fitted to this plant" in words(app)
    assert "Standard limits signal on" in words(go(app, "limits")) and "because heat drifts" in words(app)
    assert "use limits fitted" not in words(go(app, "reference")).lower() and "limits in force allow" in words(app)
    assert "heat up" in words(go(app, "variables")) and "outside the reference data's range" in words(app)
    assert "These variables are allowed to drift" in report.html_report(study_of(app))
    press(paste(app, Reference=frame(rng, 300), New=frame(rng, 9)), "Use this data")
    assert not study_of(app).fitted


def test_a_saved_study_keeps_its_limits_until_the_user_chooses(rows):
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:])
    app = start(study)
    assert "standard (F), for ARL₀" in words(app) and "The Limits page can fit" in words(app)
    fitted, standard = go(app, "limits").table[0].value["Held-out points that signal"]
    assert "too many" in standard and "too many" not in fitted
    press(put(app, "number_input", "Target ARL₀", 1_000.0), "Use this limit")
    assert study_of(app).chart().alpha == study_of(app).dispersion_chart().alpha == 0.001
    assert widget(app, "multiselect", "allowed to drift").value == []  # the product's own choice excuses no drift
    put(app, "multiselect", "allowed to drift", ["flow"])
    assert "flow" in next(
        line for line in words(go(app, "variables")).split(". ") if "variables are allowed to drift:" in line
    )
    assert "heat" in next(line for line in words(app).split(". ") if "variables are allowed to drift:" in line)
    assert study_of(press(app, "Decide from the data")).wandering == ()


def test_limits_shows_what_each_choice_sees_and_forecasts_nothing(rows):
    app = start(
        mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:], fitted=True), "limits"
    )
    assert "detects a shift of" in words(app) and "no forecast" in words(app) and "probably" not in words(app)
    stated = app.dataframe[0].value.set_index("Variable")["Detectable shift"].astype(float)
    np.testing.assert_allclose(stated[list(rows)], mspc.sensitivity(mspc.fit_plant(rows[:400])), rtol=0.05)
    assert set(put(app, "number_input", "Shift to detect", 9.0).dataframe[0].value["Chance of detecting 9 sd"]) == {
        "100%"
    }


def test_a_chart_that_has_low_sensitivity_says_so(rng):
    """Simulated: 12 variables and only 14 reference rows."""
    rows = frame(rng, 600, 12)
    short, long = (mspc.Study(variables=tuple(rows), reference_data=rows[:n], new_data=rows[-20:]) for n in (14, 500))
    assert "low sensitivity in" in words(start(short)) and "low sensitivity in" in report.html_report(short)
    assert "low sensitivity" not in words(start(long))


def test_an_odd_reference_row_is_excluded_with_one_click():
    rows = pd.read_csv(ROOT / "tests" / "fixtures" / "cases" / "one_high_reference_value.csv")
    app = start(mspc.Study(variables=("bore", "length"), reference_data=rows[:25], new_data=rows[25:]))
    assert "Row 16 of the reference is an outlier: bore is" in words(app)
    assert study_of(press(app, "Exclude row 16")).exclusions[0].rows == (15,) and "is an outlier" not in words(app)


def test_a_fitted_chart_is_named_as_it_is_and_gives_the_plain_value_on_hover(rows):
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:420], fitted=True)
    figure = control_figure([pane_of(study, "mean")], labels_of(study))
    plain = mspc.t2_chart(mspc.fit_reference(rows[:400]), rows[400:420]).statistic[0]
    hover = next(trace.hovertext[0] for trace in figure.data if trace.customdata and trace.customdata[0] == "mean:0")
    assert any("Residual T²" in note.text for note in figure.layout.annotations)
    assert f"Hotelling T² {number(plain)}" in hover


def test_an_older_fitted_study_says_once_that_it_is_redrawn_and_keeps_its_notes():
    slot = Slot()
    shutil.copytree(ROOT / "tests" / "fixtures" / "version-2-autosaved", data_folder() / slot.name)
    before = slot.load()
    assert before.fitted and before.notes and "has been redrawn" in words(start(slot=slot.name, page=None))
    assert "has been redrawn" not in words(start(slot=slot.name))
    assert slot.load() == before and slot.load().history == before.history


def test_a_drift_is_excused_or_taken_as_normal_from_its_episode(rows):
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:], fitted=True)
    app = unfold(start(study, "review"), "normal review")
    assert "Now: ▲ Drifting" in words(app)
    assert "would be added to the reference" in words(app) and "The detectable shift" in words(app)
    widget(app, "text_input", "Why it was normal").set_value("summer")
    press(app, "Add to the reference")
    assert [(stage.adds, stage.reason) for stage in study_of(app).stages] == [(True, "summer")]
    app = press(start(study, "review"), "Allow drift in heat")
    assert study_of(app).wandering == ("heat",) and "Drifting" not in words(app)


def test_monitor_allows_drift_in_every_drifting_variable_at_once(rng):
    good = frame(rng, 100)
    new = frame(rng, 300)
    new[["a", "b"]] += np.linspace(0, 5, 300)[:, None]
    study = mspc.Study(variables=tuple(good), reference_data=good, new_data=new)
    names = mspc.status(study).drifting
    app = press(start(study, "monitor"), f"Allow drift in {names[0]} and {names[1]}")
    assert set(study_of(app).wandering) == {"a", "b"} and "drifting" not in mspc.status(study_of(app)).states
