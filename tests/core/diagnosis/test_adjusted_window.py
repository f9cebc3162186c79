"""What is expected is the step that was put into simulated rows, or Tennessee Eastman's documented fault."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from benchmarks.published_methods import scores
from mspc_core.study import focus, mean_scheme_of
from tests.datasets import autoregressive, frame, in_lots, public, wandering


def moved(reference, rows, prior=None):
    mode = mspc.bayes_diagnosis(reference, rows, prior).mode
    return mode[mode != 0].to_dict()


def is_sure_of_any(reference, rows):
    return (mspc.bayes_diagnosis(reference, rows).probabilities["same"] <= 0.1).any()


def drifting_plant(rng, rows):
    """X1 and X4 drift, and all four are autocorrelated."""
    return pd.DataFrame(wandering(rng, rows, 4, 0.15) + autoregressive(rng, rows, 4, 0.9), columns=list("abcd"))


def test_a_reference_is_passed_on_with_the_rows_as_they_are(rng):
    good, new = frame(rng, 200), frame(rng, 30)
    reference = mspc.fit_reference(good)
    for model in (reference, mspc.fit_plant(good)):
        found, rows = mspc.adjusted_window(model, new, 5, 12)
        assert rows.equals(new[5:12])
        np.testing.assert_array_equal(found.cov, reference.cov)
    assert mspc.adjusted_window(reference, new, 5, 12)[0] is reference
    np.testing.assert_array_equal(mspc.adjusted_window(reference, new.to_numpy(), 5, 12)[1], new[5:12])


@pytest.mark.parametrize(("start", "stop"), [(-1, 3), (4, 4), (20, 31), (1.5, 3)])
def test_a_window_outside_the_data_is_refused(rng, start, stop):
    with pytest.raises(mspc.InputError, match="must be a whole number"):
        mspc.adjusted_window(mspc.fit_reference(frame(rng, 50)), frame(rng, 30), start, stop)


@pytest.mark.parametrize(("onset", "start"), [(200, 200), (0, 0), (2, 2), (200, 230), (200, 280), (200, 500)])
@pytest.mark.parametrize("name", ["a", "b"])
def test_a_step_is_named_wherever_the_window_lies_in_it(rng, name, onset, start):
    """The raw rows would name the drifting variables too."""
    right = []
    for _ in range(12):
        good, new = np.split(drifting_plant(rng, 2_600).to_numpy(), [2_000])
        good, new = (pd.DataFrame(rows, columns=list("abcd")) for rows in (good, new))
        new.loc[onset:, name] += 8 * good[name].std()
        right.append(moved(*mspc.adjusted_window(mspc.fit_plant(good), new, start, start + 10)) == {name: 1})
    assert sum(right) >= 10


def test_healthy_windows_name_nothing_and_raw_ones_do(rng):
    rows = drifting_plant(rng, 3_000)
    plant, new = mspc.fit_plant(rows[:1_500]), rows[1_500:]
    starts = range(0, 1_400, 50)
    assert np.mean([is_sure_of_any(*mspc.adjusted_window(plant, new, at, at + 10)) for at in starts]) <= 0.12
    assert np.mean([is_sure_of_any(plant.reference, new[at : at + 10]) for at in starts]) > 0.8


def test_shifts_priors_and_suspected_means_are_in_the_users_units(rng):
    rows = drifting_plant(rng, 1_200) * [1, 1_000, 0.001, 1] + [0, 50_000, 3, 0]
    plant, new = mspc.fit_plant(rows[:1_000]), rows[1_000:].reset_index(drop=True)
    _, healthy = mspc.adjusted_window(plant, new, 100, 110)
    new.loc[100:, "b"] += 9_000
    reference, window = mspc.adjusted_window(plant, new, 100, 110)
    np.testing.assert_allclose(reference.mean, rows[:1_000].mean())
    np.testing.assert_allclose((window - healthy).iloc[0], [0, 9_000, 0, 0], atol=1e-6)
    prior = mspc.Prior(rises={"b": mspc.ExpectedShift(9_000, 5_000, 13_000)})
    assert mspc.bayes_diagnosis(reference, window, prior).shifts["estimate"]["b"] == pytest.approx(9_000, rel=0.25)
    fits = [
        mspc.likelihood_diagnosis(reference, window, reference.mean + [0, shift, 0, 0], groups=[["b"]]).table
        for shift in (9_000, 30_000)
    ]
    assert fits[0]["p_value"][0] > 0.05 > 1e-6 > fits[1]["p_value"][0]


@pytest.mark.parametrize("subgroup", [None, "lot"])
def test_lots_that_differ_are_not_blamed_and_a_shifted_one_is(rng, subgroup):
    rows = pd.DataFrame(in_lots(rng, 1_000, 3, between=1), columns=list("abc")).assign(lot=np.arange(1_000) // 5)
    plant, new = mspc.fit_plant(rows[:700], subgroup="lot"), rows[700:].reset_index(drop=True)
    new.loc[250:254, "c"] -= 8
    *healthy, shifted = (mspc.adjusted_window(plant, new, at, at + 5, subgroup=subgroup) for at in range(0, 255, 5))
    assert moved(*shifted) == {"c": -1} and np.mean([is_sure_of_any(*each) for each in healthy]) <= 0.12


def test_empty_cells_neither_hide_a_step_nor_shrink_it(rng):
    rows = drifting_plant(rng, 1_200)
    plant, new = mspc.fit_plant(rows[:1_000]), rows[1_000:].reset_index(drop=True)
    new.loc[100:, "b"] += 10
    new = new.mask(rng.random(new.shape) < 0.3)
    new.loc[100:, "d"] = np.nan
    result = mspc.bayes_diagnosis(*mspc.adjusted_window(plant, new, 100, 110))
    assert result.mode.to_dict() == {"a": 0, "b": 1, "c": 0} and "“d”" in result.notes[0]
    assert result.shifts["observed"]["b"] == pytest.approx(10, abs=2.5)


def test_a_wild_reading_just_before_the_window_is_not_mirrored_into_it(rng):
    rows = drifting_plant(rng, 1_200)
    plant, new = mspc.fit_plant(rows[:1_000]), rows[1_000:].reset_index(drop=True)
    new.loc[99, "a"] = 9e9
    assert moved(*mspc.adjusted_window(plant, new, 100, 105)) == {}


@pytest.mark.parametrize(("reference_rows", "length"), [(12, 1), (40, 30), (300, 300)])
def test_a_window_may_be_long_against_the_reference(rng, reference_rows, length):
    rows = drifting_plant(rng, reference_rows + 320)
    plant, new = mspc.fit_plant(rows[:reference_rows], follow=["a"]), rows[reference_rows:].reset_index(drop=True)
    new.loc[10:, "b"] += 40
    assert mspc.likelihood_diagnosis(*mspc.adjusted_window(plant, new, 10, 10 + length)).selected[0] == ("b",)


def test_each_product_and_stage_is_adjusted_by_its_own_past(rng):
    rows = pd.concat([drifting_plant(rng, 1_200).add(k * 50).assign(line=line) for k, line in enumerate("AB")])
    rows = rows.sort_index(kind="stable").reset_index(drop=True)
    good, new = rows[:1_200], rows[1_200:].reset_index(drop=True)
    new.loc[(new.index >= 1_000) & (new["line"] == "B"), "c"] += 12
    study = mspc.Study(variables=tuple("abcd"), reference_data=good, new_data=new, by="line", fitted=True)
    for each in (study, study.rebaselined(100, 899)):
        for point, expected in ((1_001, {"c": 1}), (1_000, {})):
            part, own, _ = focus(each, "mean", point)
            assert moved(*mean_scheme_of(part).adjusted_window(own, own + 9)) == expected


@pytest.mark.parametrize("start", [160, 200, 700])
def test_the_cooling_water_leads_in_tennessee_eastmans_fault_4(start):
    window = mspc.adjusted_window(mspc.fit_plant(public("tep_d00.csv")), public("tep_d04_te.csv"), start, start + 10)
    assert mspc.likelihood_diagnosis(*window).selected[0] == ("XMV10",)
    assert mspc.bayes_diagnosis(*window).probabilities["up"].idxmax() == "XMV10"


@pytest.mark.slow
def test_steps_in_real_plants():
    """A short run of the benchmark, on other draws."""
    found = scores(tries=4, seed=3, situations=("step",)).loc["step"]
    assert found["exact"] >= 0.8 and found["other"] <= 0.1 and found["likelihood"] >= 0.93


@pytest.mark.parametrize(("chart_type", "fitted"), [("t2", False), ("t2", True), ("mewma", False), ("mewma", True)])
def test_contributions_add_up_to_the_plotted_value_and_the_shifted_variable_leads(rng, chart_type, fitted):
    rows = pd.DataFrame(autoregressive(rng, 560, 4, 0.6), columns=list("abcd"))
    rows.loc[540:, "c"] -= 7
    rows.loc[543, "a"] = np.nan
    study = mspc.Study(
        variables=tuple(rows), reference_data=rows[:500], new_data=rows[500:], chart_type=chart_type, fitted=fitted
    )
    table = mean_scheme_of(study).variable_contributions(43)
    assert table["contribution"].sum() == pytest.approx(study.chart().statistic[43])
    assert (table.index[0], table["direction"].iloc[0]) == ("c", -1) and (table["contribution"] >= 0).all()
