"""One bad point must signal. What is expected is the spike that was put into simulated or public rows."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from benchmarks.plant_scoring import score
from benchmarks.plant_splits import part_splits, splits
from benchmarks.plants import fitted_t2_method
from mspc_core.charts.single_point import single_point_limits
from tests.datasets import autoregressive, decaying, in_lots, lognormal, normal, public_file, student

CHARTS = {"t2": mspc.t2_chart, "mewma": mspc.mewma_chart, "pca": mspc.pca_chart}
PLANTS = {
    "autocorrelated": lambda rng, rows, p: autoregressive(rng, rows, p, 0.8),
    "heavy-tailed": student,
    "skewed": lognormal,
}


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize(("rows", "p"), [(30, 5), (50, 20), (100, 20)])
def test_a_spike_after_a_short_reference_signals_and_good_rows_seldom_do(rng, plant, rows, p):
    found, false_alarms = [], []
    for k in range(24):
        good, new = np.split(PLANTS[plant](rng, rows + 100, p), [rows])
        model, at = mspc.fit_plant(good), 40 * (k % 2)
        false_alarms.append([mspc.t2_chart(each, new).signals.mean() for each in (model, model.reference)])
        new[at, 2] += rng.choice([-10, 10]) * good[:, 2].std(ddof=1)
        found += [] if model.is_textbook else [mspc.t2_chart(model, new).signals[at]]
    ours, textbook = np.mean(false_alarms, axis=0)
    assert np.mean(found) >= 0.9 and ours <= max(textbook, 0.015)


@pytest.mark.parametrize("chart_type", CHARTS)
@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("at", [0, 25])
def test_every_fitted_chart_draws_it_above_the_limit_and_calls_it_a_spike(rng, chart_type, plant, at):
    rows = pd.DataFrame(PLANTS[plant](rng, 120, 6), columns=list("abcdef"))
    rows.loc[80 + at, "c"] -= 12 * rows["c"][:80].std()
    study = mspc.Study(
        variables=tuple(rows), reference_data=rows[:80], new_data=rows[80:], fitted=True, chart_type=chart_type
    )
    chart, verdict = study.chart(), study.verdict(at)
    assert chart.signals[at] and any(part.signals[at] for part in chart.parts.values() or [chart])
    assert verdict.table.index[0] == "c" and (verdict.kinds["c"], verdict.directions["c"]) == ("spike", -1)
    assert verdict.table["changed"]["c"] > 0.9


@pytest.mark.parametrize("chart", CHARTS.values())
def test_a_first_point_that_breaks_a_correlation_signals(rng, chart):
    """Both variables are well within their own ranges."""
    cov = decaying(8, 0.5)
    cov[0, 1:] = cov[1:, 0] = 0.99 * cov[1, 1:]
    good = normal(rng, 40, cov)
    plant = mspc.fit_plant(good, follow=["X8"])
    assert chart(plant, [[2, -2, 0, 0, 0, 0, 0, 0]]).signals[0]
    assert not chart(plant, [[2, 2, 1, 0, 0, 0, 0, 0]]).signals[0]
    assert set(mspc.diagnose(plant, [[2, -2, 0, 0, 0, 0, 0, 0]], 0).named.index) & {"X1", "X2"}


def test_a_spike_signals_after_a_stop_an_empty_cell_and_in_a_lot(rng):
    rows = pd.DataFrame(autoregressive(rng, 160, 3, 0.9), columns=list("abc"))
    rows.index = pd.date_range("2026-01-01", periods=160, freq="min") + pd.to_timedelta(1 * (rows.index >= 120), "D")
    plant, new = mspc.fit_plant(rows[:60]), rows[60:].copy()
    new.iloc[[60, 91], 0] += 14
    new.iloc[90, 0] = np.nan
    assert mspc.t2_chart(plant, new).signals[[60, 91]].all()

    lots = in_lots(rng, 300, 3, between=2)
    lots[250:255, 1] += 20
    assert mspc.t2_chart(mspc.fit_plant(lots[:150], subgroup=5), lots[150:], 5).signals[20]


def test_outliers_that_the_reference_often_has_are_no_fault_and_one_does_not_hide_the_next(rng):
    rows = rng.standard_normal((2_000, 3))
    rows[100, 0] = 12
    rows[[300, 700, 1_100, 1_500], 1] = 9
    limits = single_point_limits(mspc.fit_plant(rows).behaviour, 0.0027).error
    assert limits[0] < 8 < limits[1]


def test_a_tablet_lot_with_low_dissolution_is_not_in_control():
    rows = pd.read_parquet(public_file("plants/tablets.parquet")).select_dtypes("number").astype(float)
    rows = rows[[name for name in rows if not name.startswith("_")]]
    good, lot = rows[:90], rows[90:91].copy()
    lot["dissolution_av"] -= 12 * good["dissolution_av"].std()
    now = mspc.status(mspc.Study(variables=tuple(rows), reference_data=good, new_data=lot, fitted=True))
    assert now.state == "alarm" and now.variables[0] == "dissolution_av"


@pytest.mark.slow
def test_spikes_in_real_plants():
    plants = score(fitted_t2_method, splits()).loc["all"]
    assert plants["spikes found %"] >= 90 and plants["steps found %"] >= 77 and plants["ramps found %"] >= 52
    assert plants["missed"] == 0 and plants["alarms %"] <= 5 and round(plants["runs per 1,000"], 1) <= 2
    parts = score(fitted_t2_method, part_splits()).loc["all"]
    assert parts["spikes found %"] >= 90 and parts["runs per 1,000"] <= 5
