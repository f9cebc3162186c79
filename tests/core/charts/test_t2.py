import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mspc_core as mspc
from tests.datasets import decaying, frame, normal, public, wine_case
from tests.support import figures, within_sampling_error


@pytest.mark.parametrize("case", figures("r_packages")["qcc"].values(), ids=lambda case: case["data"])
def test_matches_qcc(case):
    data = public(case["data"])
    subgroup = "subgroup" if "subgroup" in data else None
    first = mspc.phase1_chart(data, subgroup=subgroup, alpha=case["alpha"])
    np.testing.assert_allclose(first.statistic, case["statistics"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(first.upper, case["ucl_phase1"], rtol=0, atol=1e-8)
    new = public(case["newdata"] or case["data"])
    second = mspc.t2_chart(mspc.fit_reference(data, subgroup=subgroup), new, subgroup, case["alpha"])
    np.testing.assert_allclose(second.statistic, case["newstats"] or case["statistics"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(second.upper, case["ucl_phase2"], rtol=0, atol=1e-8)


def test_the_wine_case_has_one_alarm():
    reference, new = wine_case()
    chart = mspc.t2_chart(mspc.fit_reference(reference), new)
    assert chart.alarms.tolist() == [10]
    assert (round(chart.statistic[10], 2), round(chart.upper[10], 2)) == (44.98, 29.21)


def test_a_long_reference_approaches_the_chi_square_limit(rng):
    data = normal(rng, 100_000, decaying(5))
    for chart in (mspc.phase1_chart(data), mspc.t2_chart(mspc.fit_reference(data), data)):
        assert chart.upper[0] == pytest.approx(stats.chi2.isf(0.0027, 5), rel=1e-3)
        assert within_sampling_error(chart.signals.mean(), 0.0027, 100_000)


@pytest.mark.slow
def test_limits_hold_by_simulation_with_unequal_subgroups_and_empty_cells(rng):
    """One point of each kind per simulated reference, so that the trials are independent."""
    lots, hits = np.repeat(range(5), [2, 3, 4, 5, 6]), []
    for _ in range(1_500):
        data, new = normal(rng, 20, decaying(3)), normal(rng, 8, decaying(3))
        new[7, 1] = np.nan
        second = mspc.t2_chart(mspc.fit_reference(data, subgroup=lots), new, [0] * 7 + [1], alpha=0.1)
        hits.append([*second.signals, *mspc.phase1_chart(data, lots, alpha=0.1).signals[[0, 4]]])
    assert all(within_sampling_error(share, 0.1, 1_500) for share in np.mean(hits, axis=0))


def test_new_data_is_matched_by_name_or_by_position(rng):
    data, new = frame(rng, 40), frame(rng, 6)
    ref = mspc.fit_reference(data)
    expected = mspc.t2_chart(ref, new).statistic
    shuffled = new[["c", "a", "b"]].rename(columns={"a": " A "}).assign(note="x")
    for form in (shuffled, new.to_numpy(), new.to_numpy().tolist()):
        np.testing.assert_allclose(mspc.t2_chart(ref, form).statistic, expected)
    for row in (shuffled.iloc[2], new.to_numpy()[2]):
        np.testing.assert_allclose(mspc.t2_chart(ref, row).statistic, expected[2])
    with pytest.raises(mspc.InputError, match="named “b”"):
        mspc.t2_chart(ref, new.drop(columns="b"))
    with pytest.raises(mspc.InputError, match="2 columns and the reference has 3"):
        mspc.t2_chart(ref, np.zeros((4, 2)))


def test_a_row_with_empty_cells_equals_the_chart_of_the_variables_it_has(rng):
    data, new = frame(rng, 40), frame(rng, 3)
    new.loc[1, "b"] = new.loc[2] = np.nan
    chart = mspc.t2_chart(mspc.fit_reference(data), new)
    without = mspc.t2_chart(mspc.fit_reference(data, ["a", "c"]), new)
    assert (chart.statistic[1], chart.upper[1]) == pytest.approx((without.statistic[1], without.upper[1]))
    assert chart.flags.tolist() == ["", "charted without b", "no measurements"]
    assert np.isnan(chart.statistic[2]) and not chart.signals[2]


def test_a_subgroup_loses_an_incomplete_row_or_an_absent_variable(rng):
    ref, new = mspc.fit_reference(frame(rng, 40)), frame(rng, 10)
    new.loc[0, "a"] = new.loc[5:, "c"] = np.nan
    chart = mspc.t2_chart(ref, new, subgroup=5)
    assert chart.statistic[0] == pytest.approx(mspc.t2_chart(ref, new[1:5], subgroup=4).statistic[0])
    assert chart.flags.tolist() == ["rows with empty cells left out", "charted without c"]


def test_known_parameters_one_variable_and_a_typed_limit():
    ref = mspc.Reference.known([10], [[4]])
    chart = mspc.t2_chart(ref, pd.Series([10.0, 14.0, 3.0]), limit=9)
    assert chart.statistic.tolist() == [0, 4, 12.25]
    assert chart.signals.tolist() == [False, False, True]
    assert chart.alpha == pytest.approx(2 * stats.norm.sf(3))


@pytest.mark.parametrize(
    "options",
    [{"alpha": 0}, {"alpha": 2}, {"limit": -1}, {"subgroup": 0}, {"subgroup": 2.5}, {"subgroup": "lot"}],
)
def test_bad_options_are_refused(rng, options):
    with pytest.raises(mspc.InputError):
        mspc.t2_chart(mspc.fit_reference(frame(rng, 20)), frame(rng, 5), **options)
