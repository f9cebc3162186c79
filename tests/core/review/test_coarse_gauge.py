"""A gauge whose step is large against sigma is called too coarse, and hides no fault.

Expected values come from how the data were made: the step that they were rounded to, and the fault that was put in.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.base.resolution import coarse_gauge, resolution
from mspc_core.charts import beyond_limits
from mspc_core.preparing.limit_trials import standard_limits_warning, with_suitable_limits
from mspc_core.preparing.screening import reference_mean_chart
from mspc_core.review import most_deviant_variables, overview, segment_charts_of, stuck_notice, univariate_charts_of
from mspc_core.review.conditions import find_conditions
from mspc_core.study import reference_data_in_force
from tests.exports import read

VARIABLES = ("Diameter", "Length")


@pytest.fixture(scope="module")
def parts():
    return read("49a").frame[list(VARIABLES)]


def study_of(rows, n_reference=62, **choices):
    return mspc.Study(variables=VARIABLES, reference_data=rows[:n_reference], new_data=rows[n_reference:], **choices)


def gauged(scores, step_in_sigmas):
    """Return the readings, to 0.01, of a process whose values are so many sigmas from the mark 12.00."""
    return 12 + 0.01 * np.round(scores / step_in_sigmas)


def simulated(n_rows, step_in_sigmas, offset=0.0, seed=0):
    scores = np.random.default_rng(seed).normal(size=(n_rows, 2))
    return pd.DataFrame({"Diameter": gauged(scores[:, 0] + offset, step_in_sigmas), "Length": scores[:, 1]})


def with_last_diameters(parts, diameters):
    rows = parts.copy()
    rows.loc[len(rows) - len(diameters) :, "Diameter"] = diameters
    return rows


@pytest.mark.parametrize(
    ("values", "step"),
    [
        ([12.0, 12.01, np.nan, 11.97], 0.01),
        ([0.1 + 0.2, 0.3, 0.8], 0.5),
        ([25.4, 25.425, 25.451, 25.502], 0.025),  # thousandths of an inch, converted to millimetres
        ([1.0, 2.0, 3.5], 0),
        ([7.0, 7.0], 0),
        ([np.nan], 0),
    ],
)
def test_the_resolution_is_the_step_between_marks(values, step):
    assert resolution(np.array(values)) == pytest.approx(step)


@pytest.mark.parametrize(
    "values",
    [
        simulated(500, 0.5)["Diameter"].to_numpy(),
        np.r_[np.full(60, 5.0), 999],  # a constant and a fault
        np.tile([100.0, 100, 120], 20),  # two settings
        np.tile([0.0, 0, 0, 1, 0, 2], 10),  # counts
    ],
)
def test_other_variables_are_not_called_coarse(values):
    assert coarse_gauge(values) is None


@pytest.mark.parametrize("fitted", [False, True])
def test_case_49a_is_in_control_with_one_note(parts, fitted):
    study = study_of(parts, fitted=fitted)
    now = mspc.status(study)
    assert now.states == ("in control",)
    # Four of the 62 reference readings are one step off, so the sd is √(4/61) steps, and a step is 3.9 sd.
    assert now.notes == (
        "The gauge of Diameter is too coarse: its step of 0.01 is 3.9 times the standard deviation. "
        "Record more decimals, or use a finer gauge.",
    )
    assert not len(study.chart().alarms)
    dispersion = study.dispersion_chart()
    assert not len(dispersion.alarms)
    assert np.isfinite(dispersion.statistic).all()
    assert "stuck" not in " ".join(dispersion.notes)
    charts = segment_charts_of(study)
    assert not beyond_limits(univariate_charts_of(charts, "Diameter").new).any()
    assert "Diameter" not in most_deviant_variables(study, overview(charts, 63), (0, 62))


def test_case_49a_fails_only_the_check_of_resolution(parts):
    study = study_of(parts)
    assert [name for name, check in mspc.reference_checks(study.reference()).items() if not check.passed] == [
        "resolution"
    ]
    assert not len(reference_mean_chart(reference_data_in_force(study), "ordinary").alarms)
    assert mspc.clean_reference(parts[:62]).warning == ""
    assert "the gauge is too coarse for Diameter" in standard_limits_warning(study)


@pytest.mark.parametrize("subgroup", [None, 5])
def test_case_49a_has_one_note_on_its_capability(parts, subgroup):
    result = mspc.capability(parts["Diameter"], 11.95, 12.05, subgroup, distribution="fitted")
    assert result.notes == (result.gauge_note,)
    assert result.cp == pytest.approx(result.pp, rel=0.1)  # The process is stable, so the two must agree.


def test_the_textbook_chart_makes_no_allowance(parts):
    chart = mspc.t2_chart(mspc.fit_reference(parts[:62]), parts[62:])
    assert chart.alarms.tolist() == np.flatnonzero(parts["Diameter"][62:] != 12).tolist()


@pytest.mark.parametrize("diameters", [[12.02], [12.01] * 3, [11.99, 12.01] * 2])
def test_two_steps_or_repeated_steps_still_signal(parts, diameters):
    study = study_of(with_last_diameters(parts, diameters))
    assert study.chart().signals[-1]
    assert beyond_limits(univariate_charts_of(segment_charts_of(study), "Diameter").new)[-1]


def test_later_rows_do_not_change_earlier_points(parts):
    earlier = study_of(parts[:100]).chart().statistic
    np.testing.assert_allclose(study_of(with_last_diameters(parts, [12.01] * 20)).chart().statistic[:38], earlier)


def test_subgroups_and_empty_cells_get_the_allowance():
    rows = simulated(3_000, 4)
    rows.loc[::17, "Diameter"] = np.nan
    rows.loc[2_990:, "Diameter"] = 12.01
    chart = study_of(rows, 500, subgroup=5).chart()
    assert chart.signals[:-2].mean() < 0.01
    assert chart.signals[-2:].all()


def test_a_skewed_or_drifting_variable_is_still_called_so():
    rng = np.random.default_rng(0)
    skewed = gauged(rng.exponential(size=500), 2)
    assert coarse_gauge(skewed)
    assert "skewed" in " ".join(mspc.capability(skewed, upper=12.1).notes)
    assert "skewed" in mspc.reference_checks(mspc.fit_reference(skewed[:, None]))["normality"].finding
    drifting = gauged(rng.normal(size=200) + np.linspace(0, 5, 200), 4)
    assert coarse_gauge(drifting)
    assert "unstable" in " ".join(mspc.capability(drifting, 11.9, 12.1).notes)


def test_a_chance_majority_is_no_drift_but_a_shift_is():
    rows = simulated(3_000, 4, offset=1.6)
    assert not find_conditions(study_of(rows))
    rows.loc[2_970:, "Diameter"] = 12.01
    assert "drifting" in mspc.status(study_of(rows)).states


def test_a_stuck_coarse_gauge_is_still_found():
    rows = simulated(400, 3, offset=1.5)
    assert not stuck_notice(study_of(rows))
    rows.loc[340:, "Diameter"] = 12.0
    assert "Diameter has read 12 since" in stuck_notice(study_of(rows))


def test_a_fine_gauge_gets_the_textbook_results():
    rows = simulated(200, 0.5)
    study = with_suitable_limits(study_of(rows))
    assert "resolution" not in mspc.reference_checks(study.reference())
    assert not mspc.status(study).notes
    textbook = mspc.t2_chart(mspc.fit_reference(rows[:62]), rows[62:])
    np.testing.assert_array_equal(replace(study, fitted=False).chart().statistic, textbook.statistic)
