"""Twins of the checks on public plants. The data are simulated, so what is expected is the fault that was put in."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.tables.columns import guess_label, guess_subgroup
from tests.twins import simulated
from tests.twins.simulated import ONSET


def failed(good):
    return {name for name, check in mspc.reference_checks(mspc.fit_reference(good)).items() if not check.passed}


def test_unfit_references_are_flagged():
    assert failed(simulated.plant()[0]) >= {"autocorrelation", "collinearity"}
    assert "normality" in failed(simulated.wines()[0])


def test_the_healthy_pump_is_quiet():
    rows = simulated.pump()
    for good in (2_000, 4_700):
        assert mspc.t2_chart(mspc.fit_plant(rows[:good]), rows[good:]).signals.mean() <= 0.03
    assert mspc.t2_chart(mspc.fit_reference(rows[:2_000]), rows[2_000:]).signals.mean() > 0.03


def test_the_plant_is_quiet_until_a_fault():
    good, new = simulated.plant()
    plant = mspc.fit_plant(good)
    assert mspc.t2_chart(plant, new).signals.mean() <= 0.006
    for fault in ("step", "two steps"):
        assert mspc.t2_chart(plant, simulated.plant(fault)[1]).signals[ONSET:].mean() >= 0.99, fault


def test_the_likelihood_search_finds_two_steps_among_52_variables():
    good, new = simulated.plant("two steps")
    result = mspc.likelihood_diagnosis(mspc.fit_reference(good), new.iloc[ONSET])
    assert result.searched and result.selected[1] == ("x30", "x45")


@pytest.mark.parametrize(
    ("fault", "at", "expected"),
    [*(("step", at, {"x40": 1}) for at in (160, 161, 400, 959)), ("two steps", 160, {"x30": -1, "x45": 1})],
)
def test_the_verdict_names_and_dates_a_step(fault, at, expected):
    good, new = simulated.plant(fault)
    verdict = mspc.diagnose(mspc.fit_reference(good), new, at=at)
    assert verdict.directions[verdict.directions != 0].to_dict() == expected and verdict.start == ONSET


def test_the_verdict_knows_scatter_from_a_shift():
    good, new = simulated.plant("scatter")
    ref = mspc.fit_reference(good)
    alarms = mspc.t2_chart(ref, new).alarms[20::150]
    assert len(alarms) > 1
    for verdict in (mspc.diagnose(ref, new, at) for at in alarms):
        assert verdict.kinds["x40"] == "spread" and verdict.directions["x40"] == 0


def test_the_towers_verdicts_agree_with_its_columns_and_have_one_ranking():
    rows = simulated.tower()
    ref, new = mspc.fit_reference(rows[:126]), rows[126:]
    for at in (*mspc.t2_chart(ref, new).alarms[::12], 142 - 126):
        verdict = mspc.diagnose(ref, new, at)
        seen, moved = new.iloc[verdict.rows].mean() - rows[:126].mean(), verdict.directions != 0
        np.testing.assert_allclose(verdict.shifts[moved], seen[moved])
        assert (np.sign(seen[moved]) == verdict.directions[moved]).all()
        ranking = pd.concat([verdict.named, verdict.possible]).round(2)
        assert ranking.is_monotonic_decreasing and list(verdict.details()["variable"]) == list(verdict.named.index)
    assert list(verdict.named.index) == ["x7"]


def test_the_reactors_fault_is_found_by_its_last_row():
    rows = simulated.reactor()
    model = mspc.fit_components(rows[:50])
    assert mspc.pca_chart(model, rows[50:]).signals[-1]
    assert model.contributions(rows.iloc[53])["spe"].idxmax() == "x9"


def dated_tower():
    rows = simulated.tower()
    rows.insert(0, "Date", pd.date_range("2020-01-01", periods=len(rows), freq="3D").strftime("%Y-%m-%d"))
    return rows.assign(copy=rows["x3"])


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (lambda: simulated.parts(30, 8, 3, seed=1), {"index": False}),
        (lambda: simulated.wines()[0], {"index": False, "sep": ";"}),
        (lambda: simulated.plant()[0], {"index": False}),
        (lambda: simulated.reactor().set_axis(range(1, 55)), {"index": True}),
        (dated_tower, {"index": False}),
    ],
    ids=["subgroups", "semicolons", "near-copies", "unnamed row numbers", "dates and a copy"],
)
def test_every_file_reaches_a_chart_with_at_most_one_remedy(rows, options, tmp_path):
    rows().to_csv(tmp_path / "simulated.csv", **options)
    table = mspc.read_table(tmp_path / "simulated.csv")
    variables, subgroup = table.variables, guess_subgroup(table.frame, tuple(table.variables))
    assert (subgroup == "subgroup") == ("subgroup" in table.frame)
    assert guess_label(table.frame, tuple(variables), subgroup) == ("Date" if "Date" in table.frame else None)
    try:
        ref = mspc.fit_reference(table.frame, variables, subgroup)
    except mspc.InputError as error:
        ref = mspc.fit_reference(table.frame, [v for v in variables if v not in error.columns], subgroup)
    assert set(ref.variables) == set(rows()) - {"subgroup", "Date", "copy"}
    assert np.isfinite(mspc.t2_chart(ref, table.frame, subgroup).statistic).all()
    assert np.isfinite(mspc.dispersion_chart(ref, table.frame, subgroup).statistic).any()
