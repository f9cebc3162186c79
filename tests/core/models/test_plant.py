"""Expected rates are the nominal ones, with the margins that the product promises; the data are simulated here."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.base.averages import extend_averages
from mspc_core.base.empty_cells import filled
from tests.datasets import autoregressive, decaying, in_lots, lognormal, normal, public, pump, student, wandering

CHARTS = mspc.t2_chart, mspc.dispersion_chart, mspc.mewma_chart, mspc.pca_chart


def remembering(rng, rows, p, weight=0.8):
    return autoregressive(rng, rows, p, weight)


@pytest.mark.parametrize(
    ("simulate", "size", "cause"),
    [
        (remembering, None, "memory"),
        (remembering, 5, "lots"),
        (student, None, "tails"),
        (lognormal, 5, "tails"),
        (partial(in_lots, between=1), 5, "lots"),
    ],
)
def test_every_chart_keeps_its_rate(rng, simulate, size, cause):
    rates = []
    for _ in range(25):
        rows = simulate(rng, 2_400, 4)
        plant = mspc.fit_plant(rows[:400], subgroup=size)
        assert cause in plant.causes
        rates.append([chart(plant, rows[400:], size).signals.mean() for chart in CHARTS])
    assert (np.mean(rates, axis=0) <= [0.006, 0.012, 0.02, 0.006]).all()
    assert np.mean(rates, axis=0)[0] > 0.0003  # and is not merely blind


def test_textbook_data_gets_the_textbook_chart(rng):
    plants = [mspc.fit_plant(normal(rng, 300, decaying(4))) for _ in range(100)]
    assert np.mean([plant.is_textbook for plant in plants]) >= 0.9
    plant, new = next(plant for plant in plants if plant.is_textbook), normal(rng, 60, decaying(4))
    for chart in CHARTS[:3]:
        pd.testing.assert_frame_equal(chart(plant, new).to_frame(), chart(plant.reference, new).to_frame())


def test_a_walk_under_noise_is_followed_and_shown(rng):
    rows = wandering(rng, 3_000, 6, 0.2)
    plant = mspc.fit_plant(rows[:500])
    assert plant.followed == ("X1", "X4") and mspc.t2_chart(plant, rows[500:]).signals.mean() < 0.01
    moved = rows[-20:, [0, 3]].mean(axis=0) - rows[:500, [0, 3]].mean(axis=0)
    np.testing.assert_allclose(plant.drift(rows[500:])[-20:].mean(), moved, atol=0.6)
    assert mspc.t2_chart(mspc.fit_plant(rows[:500], follow=[]), rows[500:]).signals.mean() > 0.2


def test_a_step_in_a_followed_variable_stays_in_view_and_is_named(rng):
    rows = wandering(rng, 700, 3, 0.05)
    rows[600:, 0] += 6
    plant = mspc.fit_plant(rows[:500], follow="X1")
    assert mspc.t2_chart(plant, rows[500:]).signals[101:150].mean() > 0.9
    verdict = mspc.diagnose(plant, rows[500:], 105)
    assert verdict.directions.tolist() == [1, 0, 0] and verdict.start == 100


def test_new_data_that_starts_far_from_a_followed_variable_alarms(rng):
    rows = wandering(rng, 600, 3, 0.1)
    assert mspc.t2_chart(mspc.fit_plant(rows[:500], follow="X1"), rows[500:] + [40, 0, 0]).signals.all()


def test_variables_that_drift_together_keep_their_relation_in_view(rng):
    walk = np.cumsum(rng.standard_normal(1_000))
    rows = np.c_[walk, 2 * walk] + 0.3 * rng.standard_normal((1_000, 2))
    rows[600:, 1] += 0.02 * np.arange(400)
    signals = mspc.t2_chart(mspc.fit_plant(rows[:500]), rows[500:]).signals
    assert signals[:100].mean() < 0.05 and signals[-150:].mean() > 0.9


@pytest.mark.parametrize("chart", CHARTS)
def test_a_point_depends_only_on_earlier_rows(rng, chart):
    rows = wandering(rng, 1_200, 3, 0.2) + remembering(rng, 1_200, 3)
    rows[700:760, 0] += 12
    rows[500:][rng.random((700, 3)) < 0.02] = np.nan
    plant = mspc.fit_plant(rows[:500], follow="X1")
    whole = chart(plant, rows[500:])
    for stop in (505, 730, 1_000):
        part = chart(plant, rows[500:stop])
        np.testing.assert_allclose(
            [part.statistic, part.upper], [whole.statistic[: len(part)], whole.upper[: len(part)]]
        )


def test_averages_taken_by_blocks_agree_with_pandas(rng):
    values, averages = rng.standard_normal((3, 320)), np.zeros((3, 3, 321))
    averages[:, 0, 1:] = values
    extend_averages(averages, (1, 0.3, 0.05), 1)
    for k, weight in ((1, 0.3), (2, 0.05)):
        expected = pd.DataFrame(averages[:, 0].T).ewm(alpha=weight, adjust=False).mean()
        np.testing.assert_allclose(averages[:, k], expected.T, atol=1e-12)


def test_a_stop_in_production_is_no_alarm(rng):
    rows = remembering(rng, 20_000, 3, 0.9)
    timed = pd.DataFrame(rows, pd.date_range("2026-01-01", periods=len(rows), freq="min"))
    kept = timed[2_000:][np.arange(18_000) % 100 < 10]
    plant = mspc.fit_plant(timed[:2_000])
    assert (
        mspc.t2_chart(plant, kept).signals.mean() < 0.01 < 0.05 < mspc.t2_chart(plant, kept.to_numpy()).signals.mean()
    )


def test_empty_cells_are_flagged_and_neither_alarm_nor_blind(rng):
    rows = remembering(rng, 4_000, 4)
    rows[3_000:, 1] += 6
    rows[rng.random(rows.shape) < 0.05], rows[1_500] = np.nan, np.nan
    plant = mspc.fit_plant(rows[:1_000], follow=[])
    chart = mspc.t2_chart(plant, rows[1_000:])
    assert chart.signals[:2_000].mean() < 0.006 and chart.signals[2_000:].mean() > 0.9
    assert ((chart.flags != "") == np.isnan(rows[1_000:]).any(axis=1)).all() and np.isnan(chart.statistic[500])
    spread = mspc.dispersion_chart(plant, rows[1_000:3_000])
    assert np.isfinite(spread.statistic).mean() > 0.5 and spread.signals.mean() < 0.012


def test_filled_cells_give_the_t2_of_the_cells_present(rng):
    cov, rows = decaying(6, 0.8), rng.standard_normal((50, 6))
    empty = rng.random(rows.shape) < 0.3
    whole = filled(rows, empty, np.linalg.inv(cov))
    for row, full, seen in zip(rows, whole, ~empty, strict=True):
        expected = row[seen] @ np.linalg.solve(cov[np.ix_(seen, seen)], row[seen])
        assert full @ np.linalg.solve(cov, full) == pytest.approx(expected)


def test_small_subgroups_of_lots_keep_the_rate(rng):
    plant = mspc.fit_plant(in_lots(rng, 2_000, 3, 0.4, 10), subgroup=10)
    assert mspc.t2_chart(plant, in_lots(rng, 10_000, 3, 0.4, 2), 2).signals.mean() < 0.006


def test_a_short_reference_with_memory_gets_a_fitted_limit(rng):
    rates = []
    for _ in range(40):
        rows = remembering(rng, 560, 4)
        rates.append(mspc.t2_chart(mspc.fit_plant(rows[:60]), rows[60:]).signals.mean())
    assert np.mean(rates) < 0.02
    assert "too few to show how this plant varies" in mspc.fit_plant(rows[:4, :3]).notes[-1]


def test_one_wild_reference_row_does_not_blind_the_chart(rng):
    rows = normal(rng, 500, decaying(3))
    rows[77, 0] += 12
    assert mspc.t2_chart(mspc.fit_plant(rows[:400]), rows[400:] + [0, 0, 7]).signals.mean() > 0.9


def test_collinear_variables_can_be_fitted_by_their_components(rng):
    rows = wandering(rng, 3_000, 4, 0.2) + np.outer(np.arange(3_000), [0.01, 0, 0, 0])
    rows = np.c_[rows, rows[:, 1] + rows[:, 2]]
    fitted, textbook = (
        mspc.pca_chart(mspc.fit_components(rows[:500], fitted=each), rows[500:]) for each in (True, False)
    )
    assert fitted.signals.mean() < 0.01 < 0.2 < textbook.signals.mean()


def test_a_variable_to_follow_must_exist(rng):
    with pytest.raises(mspc.InputError, match="named “heat”"):
        mspc.fit_plant(remembering(rng, 100, 2), follow=["heat"])


def test_the_healthy_pump_is_quiet():
    rows = pump("anomaly-free")
    for good in (2_000, 4_700):
        assert mspc.t2_chart(mspc.fit_plant(rows[:good]), rows[good:]).signals.mean() <= 0.05


def test_tennessee_eastman_is_quiet_until_a_fault():
    plant = mspc.fit_plant(public("tep_d00.csv"))
    assert mspc.t2_chart(plant, public("tep_d00_te.csv")).signals.mean() <= 0.006
    for fault, least in {1: 0.99, 4: 0.99, 6: 0.99, 19: 0.95, 10: 0.85, 11: 0.85}.items():
        assert mspc.t2_chart(plant, public(f"tep_d{fault:02}_te.csv")).signals[160:].mean() >= least, fault
