"""What makes the figures control charts: centre lines, one set of limits, one clock and the phases. All simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mspc_core as mspc
from mspc_app.figures.control import control_figure
from mspc_app.figures.panes import pane_of, with_phase_one
from mspc_app.figures.review import episode_figure
from mspc_app.figures.ticks import axis_ticks
from mspc_app.figures.variables import evidence_figures
from mspc_app.panels.variables.details import product_with_problem
from mspc_core.review import alarm_log, finding_of, segment_charts_of, univariate_charts_of
from mspc_core.study import labels_of
from tests.app.pages import go, start, words
from tests.datasets import frame


def study_of_rows(good, new, **choices):
    return mspc.Study(variables=("a", "b", "c"), reference_data=good, new_data=new, **choices)


def written(figure):
    return [each.text.strip() for each in figure.layout.annotations]


def test_the_centre_line_of_hotelling_t2_is_the_median_of_its_f_distribution(rng):
    """The Phase II distribution is that of Tracy, Young and Mason (1992), with SciPy's median."""
    m, p = 30, 3
    median = p * (m + 1) * (m - 1) / (m * (m - p)) * stats.f.median(p, m - p)
    pane = pane_of(study_of_rows(frame(rng, m), frame(rng, 5)), "mean")
    assert pane.centres["t2"] == pytest.approx(median)


@pytest.mark.parametrize("role", ["mean", "spread"])
@pytest.mark.parametrize("choices", [{"chart_type": "mewma"}, {"chart_type": "pca"}, {"subgroup": 5}])
def test_half_of_the_in_control_points_lie_above_the_centre_line(rng, role, choices):
    pane = pane_of(study_of_rows(frame(rng, 4_000), frame(rng, 4_000), **choices), role)
    for part in pane.chart.parts.values() or [pane.chart]:
        assert np.mean(part.statistic > pane.centres[part.method]) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("choices", [{}, {"chart_type": "mewma"}, {"chart_type": "pca"}, {"subgroup": 5}])
def test_phase_one_stands_before_a_divider_and_leaves_out_excluded_rows(rng, choices):
    good = frame(rng, 100)
    good.loc[7, "a"] = 1e3
    study = study_of_rows(good, frame(rng, 50), exclusions=(mspc.Exclusion((7,), "typing error"),), **choices)
    panes = [with_phase_one(pane_of(study, role), study) for role in ("mean", "spread")]
    figure = control_figure(panes, labels_of(study))
    assert {"Phase I", "Phase II"} <= set(written(figure))
    assert np.nanmax(panes[0].phase_one[0].chart.statistic) < 50


def test_the_trend_has_the_control_limits_of_the_variables_page(rng):
    new = frame(rng, 60)
    new.loc[30:, "b"] += 8
    study = study_of_rows(frame(rng, 100), new)
    trend, _ = evidence_figures(study, study.verdict(30))[0]
    own = univariate_charts_of(segment_charts_of(study), "b").new
    drawn = {trace.meta: trace.y[0] for trace in trend.data if trace.meta}
    assert drawn == {"LCL": own["lower"][0], "CL": own["centre"][0], "UCL": own["upper"][0]}


def test_sentences_and_round_ticks_use_the_same_clock(rng):
    new = frame(rng, 2_000).assign(time=pd.date_range("2025-01-17 05:00", periods=2_000, freq="h"))
    new.loc[11, "time"] = new.loc[10, "time"]
    study = study_of_rows(frame(rng, 50), new, label="time")
    labels = labels_of(study)
    assert labels.short(1) == "2025-01-17 06:00"
    assert labels.short(11) == "2025-01-17 15:00 (row 12)"
    months = axis_ticks(labels, 0, 1_999, 4)
    assert control_figure([pane_of(study, "mean")], labels).layout.xaxis.ticktext[0].startswith("2025-")
    assert months["ticktext"] == ["2025-02", "2025-03", "2025-04"]
    assert labels.short(months["tickvals"][0] - 1) == "2025-02-01 00:00"
    assert axis_ticks(labels, 12, 30, 4)["ticktext"] == ["18:00<br>2025-01-17", "00:00<br>2025-01-18", "06:00"]


def test_a_nonconforming_part_is_drawn_against_its_specification_and_its_product_opens(rng):
    good, new = (frame(rng, 200).assign(machine=["one", "two"] * 100) for _ in range(2))
    new.loc[197, "b"] = 30
    study = study_of_rows(good, new, by="machine", specifications=(("b", mspc.Specification(lower=-20, upper=20)),))
    assert product_with_problem(study) == "two"
    log = alarm_log(study)
    episode = log[len(log) - 1]
    found = finding_of(study, log, episode)
    figure = episode_figure(study, replace(episode, chart="specification"), found, 300)
    assert {"LSL -20", "USL 20"} <= set(written(figure))
    assert [list(trace.y) for trace in figure.data if trace.name == "nonconforming"] == [[30]]


@pytest.mark.parametrize(("last_stuck_row", "is_on_monitor"), [(60, False), (290, True), (299, True)])
def test_a_sensor_that_was_stuck_long_ago_is_only_in_the_log(rng, last_stuck_row, is_on_monitor):
    new = frame(rng, 300)
    new.loc[last_stuck_row - 40 : last_stuck_row, "b"] = 0.125
    app = start(study_of_rows(frame(rng, 200), new))
    assert any("stuck sensor" in each.value for each in app.warning) == is_on_monitor
    assert "stuck sensor" in words(go(app, "review"))
