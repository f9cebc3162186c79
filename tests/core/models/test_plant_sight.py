"""A quiet chart must not be blind. Faults are put in here, so what is expected is that they are found."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mspc_core as mspc
from benchmarks.plant_scoring import score
from benchmarks.plant_splits import splits
from benchmarks.plants import fitted_t2_method
from mspc_app.report import html_report
from mspc_core.preparing.limit_trials import backtest
from mspc_core.screening.outliers import find_outlier
from mspc_core.study.study import mean_scheme_of
from tests.datasets import (
    autoregressive,
    decaying,
    in_lots,
    normal,
    public,
    public_file,
    pump,
    student,
    wandering,
)
from tests.support import ROOT

CASES = ROOT / "tests" / "fixtures" / "cases"


@pytest.mark.slow
def test_the_seven_plants_are_quiet_and_seen():
    found = score(fitted_t2_method, splits()).loc["all"]
    assert found["missed"] == 0 and found["steps found %"] >= 68 and found["ramps found %"] >= 37
    assert found["runs per 1,000"] <= 2 and found["alarms %"] <= 5


def test_the_pumps_34_experiments_are_seen_with_few_false_alarms():
    faults, alarms = [], []
    for path in sorted(public_file("skab").glob("*-[0-9]*.csv")):
        rows = pump(path.stem)
        faults.append(rows.pop("anomaly")[400:] > 0)
        alarms.append(mspc.t2_chart(mspc.fit_plant(rows[:400]), rows[400:]).signals)
    fault, alarm = np.hstack(faults), np.hstack(alarms)
    assert len(faults) == 34 and 2 * alarm[fault].sum() / (alarm.sum() + fault.sum()) >= 0.75
    assert alarm[~fault].mean() <= 0.125


def test_one_high_reference_value_is_pointed_out_and_hides_nothing():
    rows = pd.read_csv(CASES / "one_high_reference_value.csv").drop(columns="Time")
    assert mspc.t2_chart(mspc.fit_plant(rows[:25]), rows[25:]).signals[19:].all()
    odd = find_outlier(rows[:25].to_numpy())
    others = rows["bore"][:25].drop(15)
    assert (odd.point, odd.column) == (15, 0)
    assert odd.distance == pytest.approx((rows["bore"][15] - others.mean()) / others.std())


def test_ordinary_references_have_no_odd_point(rng):
    for simulate, most in ((lambda: normal(rng, 40, decaying(3)), 0.02), (lambda: student(rng, 400, 3, 8), 0.3)):
        assert np.mean([find_outlier(simulate()) is not None for _ in range(300)]) <= most


def test_a_short_reference_with_one_wild_value_still_sees_a_step(rng):
    found = []
    for rows in rng.integers(20, 101, 100):
        good, new = np.split(normal(rng, rows + 20, decaying(3)), [rows])
        good[rows // 3, 0] = 5
        found.append(mspc.t2_chart(mspc.fit_plant(good), new + [10, 0, 0]).signals.any())
    assert np.mean(found) >= 0.98


def test_a_short_reference_that_passes_its_checks_gets_the_textbook_chart(rng):
    passed = 0
    for _ in range(30):
        plant = mspc.fit_plant(autoregressive(rng, 40, 2, 0.3))
        if all(check.passed for name, check in mspc.reference_checks(plant.reference).items() if name != "size"):
            passed += 1
            assert plant.is_textbook
    assert passed >= 10


def test_the_piston_rings_keep_montgomerys_alarms():
    rings = public("qcc_pistonrings.csv")
    plant = mspc.fit_plant(rings[:125], ["diameter"], "sample")
    assert plant.is_textbook and (mspc.t2_chart(plant, rings[125:], "sample").alarms + 26).tolist() == [37, 38, 39]


@pytest.mark.parametrize("follow", [None, ("x0",)])
def test_a_variable_that_is_constant_in_half_the_reference_can_be_tried_and_reported(rng, follow):
    rows = pd.DataFrame(autoregressive(rng, 700, 3, 0.7)).add_prefix("x")
    rows["x0"] = np.r_[np.zeros(320), rng.standard_normal(380).cumsum()]
    rows.loc[650:, "x1"] += 6
    study = mspc.Study(
        variables=tuple(rows), reference_data=rows[:500], new_data=rows[500:], fitted=True, follow=follow
    )
    assert backtest(mean_scheme_of(study)).points and "x1" in html_report(study)
    assert study.chart().signals[155:].mean() > 0.9


def test_an_upset_in_the_reference_does_not_lift_the_limit_without_bound(rng):
    rows = autoregressive(rng, 1_100, 3, 0.7)
    rows[400:404, 0] += [30, 200, 900, 50]
    plant = mspc.fit_plant(rows[:1_000])
    assert mspc.t2_chart(plant, rows[1_000:] + [0, 0, 10]).signals[10:].mean() > 0.9
    assert find_outlier(rows[:1_000]).point == 402 and 3 < mspc.sensitivity(plant)["X3"] < 10


def test_the_end_of_a_fault_and_a_wild_value_leave_no_echo(rng):
    rows = autoregressive(rng, 1_600, 3, 0.9)
    rows[1_100:1_200, 0] += 8
    rows[1_450, 1] = 1e30
    signals = mspc.t2_chart(mspc.fit_plant(rows[:1_000]), rows[1_000:]).signals
    assert signals[100:200].mean() > 0.9 and signals[450]
    assert not signals[230:450].any() and not signals[480:].any()


@pytest.mark.parametrize(
    ("simulate", "size"), [(lambda *shape: autoregressive(*shape, 0.8), 5), (lambda *shape: wandering(*shape, 0.2), 40)]
)
def test_a_fault_that_begins_during_a_stop_is_seen(rng, simulate, size):
    times = pd.date_range("2026-01-01", periods=700, freq="min") + pd.to_timedelta(np.arange(700) // 600, "h")
    rows = pd.DataFrame(simulate(rng, 700, 3), times)
    rows.iloc[600:, 0] += size
    signals = mspc.t2_chart(mspc.fit_plant(rows[:500]), rows[500:]).signals
    assert not signals[:100].any() and signals[100:130].mean() > 0.5


def test_sensitivity_with_known_parameters_follows_the_noncentral_chi_square():
    cov = decaying(3, 0.7) * np.outer(*2 * [[0.01, 1, 50]])
    limit, each = stats.chi2.isf(0.0027, 3), 1 - 0.1 ** (1 / 20)
    distance = optimize.brentq(lambda d: stats.ncx2.sf(limit, 3, d**2) - each, 0.1, 10)
    found = mspc.sensitivity(mspc.Reference.known(np.zeros(3), cov, variables=list("abc")))
    assert list(found.index) == list("abc")
    np.testing.assert_allclose(found, distance / np.sqrt(np.diag(np.linalg.inv(cov))), rtol=0.08)


@pytest.mark.parametrize(
    ("simulate", "size"),
    [
        (lambda *shape: autoregressive(*shape, 0.8), None),
        (lambda *shape: wandering(*shape, 0.2), None),
        (student, None),
        (lambda rng, rows, p: normal(rng, rows, decaying(p)), 5),
        (lambda *shape: in_lots(*shape, 1), 5),
    ],
)
def test_a_step_of_the_stated_size_is_found_in_later_rows_and_a_third_of_it_is_not(rng, simulate, size):
    found, n = [], size or 1
    for _ in range(8):
        good, new = np.split(simulate(rng, 1_600, 3), [1_000])
        plant = mspc.fit_plant(good, subgroup=size)
        stated, quiet = mspc.sensitivity(plant), ~mspc.t2_chart(plant, new, size).signals
        for start in rng.integers(0, len(quiet) - 20, 10):
            j, step = rng.integers(3), np.zeros_like(new)
            step[n * start :, j] = rng.choice([-1, 1]) * stated.iloc[j]
            alarms = (mspc.t2_chart(plant, new + step / part, size).signals & quiet for part in (1, 3))
            found.append([each[start : start + 20].any() for each in alarms])
    whole, third = np.mean(found, axis=0)
    assert whole >= 0.8 and third < 0.4
