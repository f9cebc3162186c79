"""What a click on an alarm explains, on Monitor and on Review."""

import json

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app.panels.diagnosis.examined import Examined
from tests.app.pages import press, put, start, widget, words
from tests.datasets import autoregressive

LOT_56 = "mean:15"
LOT_88 = "mean:47"


def open_view(alarm, view, study=None):
    app = put(start(study), "selectbox", "Alarm", alarm)
    return put(app, "button_group", "Method", view)


def scope_of(app):
    return widget(app, "button_group", "Examine").value


def figure_of(app, key):
    chart = next(chart for chart in app.get("plotly_chart") if chart.proto.id.endswith(f"figure {key}"))
    return json.loads(chart.proto.spec)


@pytest.fixture
def autocorrelated():
    """A study whose variable b steps up by five standard deviations at row 61 of the new data."""
    rows = pd.DataFrame(autoregressive(np.random.default_rng(0), 1_080, 3, 0.8), columns=list("abc"))
    rows.loc[1_060:, "b"] += 5
    return mspc.Study(variables=list("abc"), reference_data=rows[:1_000], new_data=rows[1_000:], fitted=True)


def test_an_alarm_in_a_change_of_scatter_explains_its_own_point():
    app = open_view(LOT_88, "Bayesian")
    assert scope_of(app) == "This point"
    assert "Lot 88." in words(app)
    assert "Most probably: bore down, outer diameter down and length down." in words(app)
    assert "Autocorrelation" not in words(app)
    put(app, "button_group", "Examine", "Whole episode")
    assert "Lot 79 to lot 90." in words(app)
    assert "The best suspect is " in words(app)


def test_an_alarm_in_a_step_explains_the_whole_episode():
    app = open_view(LOT_56, "Bayesian")
    assert scope_of(app) == "Whole episode"
    assert "Lot 56 to lot 64." in words(app)
    assert "Most probably: bore up." in words(app)
    put(app, "number_input", "to lot", 58)
    assert scope_of(app) is None
    put(app, "button_group", "Examine", "This point")
    assert widget(app, "number_input", "to lot").value == 56


def test_the_summary_splits_the_t2_of_the_clicked_point():
    figure = figure_of(open_view(LOT_88, "Summary"), "point contributions")
    assert figure["layout"]["yaxis"]["ticktext"] == ["length", "bore", "roughness", "outer diameter"]
    assert sum(figure["data"][0]["x"]) == pytest.approx(42.79, abs=0.005)


def test_compare_has_a_row_for_every_method():
    app = open_view(LOT_88, "Compare")
    table = app.table[0].value
    assert list(table.index) == [
        "Automatic diagnosis",
        "Bayesian (Tan and Shi)",
        "Likelihood (Yen and Tang)",
        "MYT decomposition",
        "t-tests",
        "Regression-adjusted (Hawkins)",
        "WJPLM best subset",
        "WJPLM forward",
        "LEB (LASSO)",
    ]
    assert table["length"].tolist() == ["scatters more"] + ["▼ down"] * 8
    assert "All 9 methods name length; 5 name bore." in words(app)
    assert "look only for shifts" in words(app)


def test_review_has_the_trend_and_the_same_views():
    app = start(page="review")
    assert figure_of(app, "trend")["layout"]["annotations"][0]["text"] == "<b>bore (mm)</b>"
    put(app, "button_group", "Method", "Likelihood")
    assert "bore leads the ranking of suspects" in words(app)
    put(app, "button_group", "Examine", "This point")
    assert "Lot 56." in words(app)
    press(app, "Next")
    assert widget(app, "button", "Previous").disabled is False


def test_the_page_says_that_autocorrelation_was_allowed_for(autocorrelated):
    app = open_view("mean:65", "Bayesian", autocorrelated)
    assert "Most probably: b up." in words(app)
    assert words(app).count("Autocorrelation and drift were allowed for.") == 1


def test_adjusted_shifts_are_in_standard_deviations_of_the_process(autocorrelated):
    rows = Examined(autocorrelated, (60, 60))
    assert rows.to_process_sd["b"] < 0.9
    assert abs(rows.shifts["b"] - 5) < rows.margins["b"] < 1.8
