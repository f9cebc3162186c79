"""A reference with scattered empty cells. Data are simulated, and expected values are those that generated them."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from benchmarks.empty_cells import ALPHA, Shape, emptied, simulate
from mspc_core.models.training import training_rows
from mspc_core.review.specifications import reference_capability
from mspc_core.review.variable_charts import pair_of, segment_charts_of, univariate_charts_of
from mspc_core.study import mean_scheme_of, reference_data_in_force


def table(rows=200, variables=20, empty=0.2, autocorrelation=0.0, seed=0):
    """Return rows of unit variance whose correlations are all 0.5, complete and with empty cells."""
    random = np.random.default_rng(seed)
    values = (random.normal(size=(rows, variables)) + random.normal(size=(rows, 1))) / np.sqrt(2)
    for i in range(1, rows):
        values[i] = autocorrelation * values[i - 1] + np.sqrt(1 - autocorrelation**2) * values[i]
    names = [f"T{j + 1}" for j in range(variables)]
    return pd.DataFrame(values, columns=names), pd.DataFrame(emptied(values, empty, random), columns=names)


@pytest.mark.parametrize("subgroup", [None, 5])
def test_estimates_are_near_those_of_the_complete_table(subgroup):
    whole, gappy = table(400, empty=0.25)
    ref = mspc.fit_reference(gappy, subgroup=subgroup)
    full = mspc.fit_reference(whole, subgroup=subgroup)
    assert "EM algorithm" in " ".join(ref.notes)
    assert np.mean(ref.sd / full.sd) == pytest.approx(1, abs=0.02)
    assert np.mean(ref.correlation - full.correlation) == pytest.approx(0, abs=0.02)
    assert ref.dof < 0.6 * full.dof  # a pair of variables shares 0.75² of the rows


@pytest.mark.slow
@pytest.mark.parametrize("shape", [Shape(200, 40, 0.1, 0.9), Shape(100, 20, 0.2, 0.0), Shape(80, 12, 0.3, 0.8)])
def test_false_alarms_stay_within_twice_nominal(shape):
    rates = simulate(shape, references=6, seed=1)
    assert rates.false_complete < 2 * ALPHA
    assert rates.false_with_gaps < 2 * ALPHA
    assert rates.detected > rates.detected_without_loss / 2


def test_enough_complete_rows_keep_their_numbers_and_the_cost_is_noted():
    gappy = table(empty=0.08)[1]
    ref = mspc.fit_reference(gappy)
    np.testing.assert_array_equal(ref.cov, mspc.fit_reference(gappy.dropna()).cov)
    assert "cost most of the reference rows" in " ".join(ref.notes)


def test_pca_keeps_to_complete_rows_that_are_enough_for_it():
    gappy = table(empty=0.12)[1]
    assert 10 <= len(gappy.dropna()) <= 20
    np.testing.assert_array_equal(mspc.fit_components(gappy).held_out, mspc.fit_components(gappy.dropna()).held_out)
    assert mspc.fit_reference(gappy).dof > 100


def test_an_almost_empty_column_is_refused_by_name():
    whole = table()[0]
    whole.loc[5:, "T3"] = np.nan
    with pytest.raises(mspc.InputError, match="Empty cells in “T3”"):
        mspc.fit_reference(whole, list(whole))


def test_imputation_keeps_variance_and_autocorrelation():
    whole, gappy = table(400, empty=0.25, autocorrelation=0.8)
    values = training_rows(gappy, None, None).values
    assert np.diff(values, axis=0).std() == pytest.approx(np.diff(whole, axis=0).std(), rel=0.08)
    assert values.std() == pytest.approx(whole.to_numpy().std(), rel=0.03)
    assert (np.diff(values, axis=0) != 0).all()
    assert "memory" in mspc.fit_plant(gappy).causes


def test_a_held_out_limit_does_not_shrink():
    ratios = []
    for seed in range(4):
        whole, gappy = table(seed=seed)
        limits = [mspc.held_out_limit(mspc.fit_reference(rows), 0.1) for rows in (gappy, whole)]
        ratios.append(limits[0] / limits[1])
    assert np.mean(ratios) > 1


def test_screening_finds_an_outlier_in_an_incomplete_row():
    gappy = table()[1]
    gappy.loc[7, ["T1", "T2"]] = 9, np.nan
    chart = mspc.phase1_chart(gappy)
    assert 7 in chart.alarms
    assert chart.flags[7] == "has empty cells"


def test_variable_charts_and_capability_use_measurements_only():
    whole, gappy = table()
    study = mspc.Study(variables=tuple(gappy), reference_data=gappy, new_data=whole)
    np.testing.assert_array_equal(
        univariate_charts_of(segment_charts_of(study), "T1").reference_data["value"], gappy["T1"]
    )
    fitness = reference_capability(reference_data_in_force(study), {"T1": mspc.Specification(upper=0.0)})
    assert fitness.rows == gappy["T1"].count()
    assert fitness.outside["T1"] == (gappy["T1"] > 0).sum()
    pair = pair_of(mean_scheme_of(study), ("T1", "T2"), (whole.to_numpy(), np.ones(len(whole), int)))
    assert len(pair.ellipse)
