"""The Reference, Limits and Variables pages with simulated batches. The expected values come from planted faults."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app.figures.batch_variables import overlay_figure
from mspc_core.review import (
    batch_segments,
    curve_overlay,
    overview,
    segment_charts_of,
    summary_run,
    univariate_charts_of,
)
from mspc_core.study import labels_of
from tests.app.pages import go, press, put, start, study_of, unfold, widget, words
from tests.batches import VARIABLES, shifted, simulated_batches

GOOD = simulated_batches(30, seed=600)
NEW = shifted(simulated_batches(40, seed=5, first=31), 40, "level", 30, 33, 9)


def batch_study(reference=GOOD, new=NEW, variables=VARIABLES, phase="phase", **fields):
    batches = {"chart_type": "batch", "subgroup": "batch", "phase": phase}
    return mspc.Study(variables=variables, reference_data=reference, new_data=new, **batches, **fields)


def test_a_reference_batch_is_explained_excluded_and_restored():
    app = start(batch_study(shifted(GOOD, 9, "pressure", 50, 53, 8)), "reference")
    assert "its batches give 1 alarm" in words(app) and "Batch 9 of the reference is an outlier" in words(app)
    put(app, "selectbox", "Alarm", "mean:8")
    assert "pressure was high from sample 51 to 54" in words(app)
    press(app, "Exclude batch 9")
    assert "29 batches of 3 variables" in words(app)
    press(app, "Undo: restore 1 batch")
    assert not study_of(app).exclusions
    press(unfold(app, "cleaning"), "Exclude 1 batch")
    assert "passes its checks, and its batches give no alarm" in words(app)


def test_a_new_target_is_previewed_before_it_is_used():
    app = start(batch_study(), "limits")
    assert "30 reference batches cannot confirm this target" in words(app)
    assert not app.toggle and not app.multiselect and not app.error
    put(app, "number_input", "Target ARL₀ (batches)", 50.0)
    assert "Preview" in words(app) and study_of(app).limit.arl0 > 300
    assert study_of(press(app, "Use this limit")).limit.arl0 == 50


def test_the_variables_page_opens_on_the_faulty_curve():
    app = start(batch_study(), "variables")
    assert "1 alarm in 40 batches. Furthest from the reference: level." in words(app)
    assert widget(app, "selectbox", "Summary").value == "level: standard deviation in the heating phase"
    assert "Cpk" not in words(app) and not [field for field in app.number_input if field.label == "LSL"]


def test_a_variables_numbers_are_those_of_whole_batches():
    charts = segment_charts_of(batch_study())
    assert np.argwhere(overview(charts, 40).has_peak).tolist() == [[9, 2]]
    run = summary_run(batch_segments(charts), "pressure: mean in the heating phase")
    new_means, good_means = (
        rows[rows["phase"] == "heating"].groupby("batch")["pressure"].mean() for rows in (NEW, GOOD)
    )
    assert run["value"].to_numpy() == pytest.approx(new_means.to_numpy())
    assert run["upper"].to_numpy() == pytest.approx(good_means.mean() + 3 * good_means.std())
    with pytest.raises(mspc.InputError, match="follow a curve"):
        univariate_charts_of(charts, "level")


def test_thinning_keeps_the_alarm_and_its_spike():
    lengths = (200, 500, 300)
    new = shifted(simulated_batches(40, seed=5, first=31, lengths=lengths), 41, "level", 400, 400, 30)
    study = batch_study(simulated_batches(15, lengths=lengths), new)
    [segment] = batch_segments(segment_charts_of(study))
    overlay = curve_overlay(segment, "level", (0, 39), None)
    figure = overlay_figure(overlay, "level", {}, labels_of(study), None)
    assert len(overlay.curves) < 40
    assert max(np.max(trace.y) for trace in figure.data if trace.name == "alarm") == new["level"].max()


def awkward(rows):
    """Return the rows with text names, times, two lines, empty cells and a batch that lacks a phase."""
    rows = rows[(rows["batch"] % 25 != 3) | (rows["phase"] != "heating")].reset_index(drop=True)
    return rows.assign(
        time=pd.Timestamp("2026-01-01") + pd.to_timedelta(200 * rows["batch"] + rows["sample"], "min"),
        line=np.where(rows["batch"] % 2, "A", "B"),
        level=rows["level"].mask((rows["batch"] % 20 == 10) | (rows.index % 97 == 0)),
        batch="<b>lot " + rows["batch"].astype(str),
    )


STUDIES = {
    "products": lambda: batch_study(awkward(GOOD), awkward(NEW), by="line", label="time"),
    "stages": lambda: batch_study().rebaselined(int(np.argmax(NEW["batch"] == 51)), len(NEW) - 1, "new recipe"),
    "least": lambda: batch_study(GOOD[GOOD["batch"] <= 10], NEW[NEW["batch"] == 40], ["level"], phase=None),
}


@pytest.mark.parametrize("name", STUDIES)
def test_awkward_batches_meet_no_error(name):
    app = unfold(start(STUDIES[name](), "reference"), "range", "cleaning")
    assert not app.error, words(app)
    for page in ("limits", "variables"):
        assert not go(app, page).error, words(app)
