"""Verdicts on plants with memory. What is expected is the fault that was put in, or what the raw columns show."""

import re

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from benchmarks.real_noise import scores, sure_culprits
from mspc_app.figures.variables import evidence_figures
from mspc_core.review.episodes import alarm_log, finding_of
from mspc_core.review.variable_charts import point_values
from mspc_core.teaching.examples import switch_drums
from tests.datasets import autoregressive, frame, public, pump, wandering, wine_case


def fitted(good, new):
    return mspc.Study(variables=tuple(good), reference_data=good, new_data=new, fitted=True)


@pytest.mark.slow
def test_kinds_and_sureness_on_the_seven_plants():
    found = scores(8, seed=1).loc["all"]
    assert found["step"] >= 0.9 and found["ramp"] >= 0.7 and found["freeze"] >= 0.8
    assert found["variable"] >= 0.9 and found["kind"] >= 0.9 and found["other"] <= 0.15 and found["quiet"] <= 0.15


def test_a_lasting_step_in_a_variable_that_wanders_is_a_step_that_goes_on(rng):
    sizes = []
    for _ in range(20):
        rows = wandering(rng, 800, 3, 0.3)
        rows[600:, 0] += (step := 4 * rows[:500, 0].std())
        plant, new = mspc.fit_plant(rows[:500], follow="X1"), rows[500:640]
        verdict = mspc.diagnose(plant, new, 100 + int(mspc.t2_chart(plant, new).signals[100:].argmax()))
        assert verdict.kinds["X1"] != "spike"
        if verdict.kinds["X1"] == "step" and verdict.ongoing and "from just before" in str(verdict):
            sizes.append(verdict.table["size"]["X1"] / step)
    assert len(sizes) >= 18 and np.median(sizes) == pytest.approx(1, abs=0.1)


def test_spikes_scatter_and_a_frozen_value_are_told_apart(rng):
    rows = autoregressive(rng, 1_300, 4, 0.7)
    rows[700, 0] += 9
    rows[900:960, 1] += 3 * rng.standard_normal(60)
    rows[1_200:, 2] = rows[1_200, 2]
    plant, new = mspc.fit_plant(rows[:600]), rows[600:]
    found = [mspc.diagnose(plant, new, at) for at in (100, 102, 330, 650)]
    assert [each.table["kind"].to_dict() for each in found] == [{"X1": "spike"}] * 2 + [
        {"X2": "spread"},
        {"X3": "stuck"},
    ]
    assert found[1].start == 100 and "from the reference" in str(found[1])


def test_ordinary_rows_are_called_ordinary(rng):
    rows = wandering(rng, 1_500, 4, 0.2) + autoregressive(rng, 1_500, 4, 0.8)
    plant, new = mspc.fit_plant(rows[:800]), rows[800:]
    quiet = np.flatnonzero(~mspc.t2_chart(plant, new).signals)[::25]
    assert np.mean([str(mspc.diagnose(plant, new, at)).startswith("Nothing") for at in quiet]) > 0.8


def test_a_step_that_has_just_ended_gets_one_answer(rng):
    good, new = frame(rng, 300), frame(rng, 80)
    new.loc[54:73, "a"] += 4
    answers = set()
    for rows in (75, 80):
        study = mspc.Study(variables=tuple(good), reference_data=good, new_data=new[:rows])
        log = alarm_log(study)
        answers |= {finding_of(study, log, log[len(log) - 1]).sentence.split("(")[1][:13]}
        answers |= {str(study.verdict(at)).split("(")[1][:13] for at in (54, 65, 73)}
    assert answers == {"over 99% sure"}


def test_the_pumps_verdicts_agree_with_its_columns():
    rows = pump("valve1-0").drop(columns="anomaly")
    plant, new = mspc.fit_plant(rows[:400]), rows[400:]
    for at in (577 - 400, 821 - 400, *mspc.t2_chart(plant, new).alarms[::20]):
        verdict = mspc.diagnose(plant, new, at)
        assert not any("%" in note for note in verdict.notes)
        for name, claim in verdict.table[verdict.table["kind"] == "step"].iterrows():
            level = rows[name][:400].mean() if np.isnan(claim["before"]) else claim["before"]
            assert new[name][claim["start"] : min(claim["end"], at + 100) + 1].mean() - level == pytest.approx(
                claim["size"], rel=0.2
            )
        if verdict.kinds["Temperature"] and at > 400:
            assert verdict.table["end"]["Temperature"] == len(new) - 1  # it never comes back
    below = rows["Temperature"][:400].mean() - rows["Temperature"][810:822].median()
    assert f"Temperature stands {below:.1f} below the reference" in str(mspc.diagnose(plant, new, 821 - 400))


def test_the_wines_are_measured_from_the_reference_as_they_are():
    good, new = wine_case()
    study = fitted(good, new)
    distances = pd.concat([point_values(study, at)["distance"] for at in range(11)], axis=1)
    np.testing.assert_allclose(distances.T, (new - good.mean()) / good.std())


def test_what_raised_the_towers_alarm_comes_first():
    rows = public("distillation-tower.csv").iloc[:, 1:].drop(columns=["Temp11", "Temp12"])
    verdict = mspc.diagnose(mspc.fit_plant(rows[:126]), rows[126:], 233 - 126)
    lead = verdict.table.iloc[0]
    assert lead.name == "Temp7" and lead["sign"] == -1 and "scatter" not in str(verdict)
    assert f"row {lead['start'] + 1}, Temp7" in str(verdict)


@pytest.mark.parametrize("is_fitted", [True, False])
def test_the_picture_shows_where_tennessee_eastmans_fault_4_began(is_fitted):
    good, new = public("tep_d00.csv"), public("tep_d04_te.csv")
    study = mspc.Study(variables=tuple(good), reference_data=good, new_data=new, fitted=is_fitted)
    verdict = study.verdict(401)
    assert str(verdict).startswith("Since row 16") and list(verdict.named.index) == ["XMV10"]
    assert evidence_figures(study, verdict)[0][0].data[0].x[0] < 161


@pytest.mark.parametrize(("autocorrelation", "reference_rows"), [(0.5, 300), (0.9, 1_000)])
def test_chance_alarms_seldom_get_a_sure_culprit_and_real_steps_do(autocorrelation, reference_rows):
    chance, real = sure_culprits(autocorrelation, reference_rows, count=50)
    assert chance <= 0.15 and real >= 0.85


@pytest.mark.parametrize("subgroup", [None, 5])
def test_reduced_scatter_is_named(rng, subgroup):
    named = []
    for _ in range(15):
        rows = autoregressive(rng, 1_200, 4, 0.8)
        rows[1_100:, 1] *= 0.25
        plant = mspc.fit_plant(rows[:1_000], subgroup=subgroup)
        verdict = mspc.diagnose(plant, rows[1_000:], 150 // (subgroup or 1), subgroup=subgroup)
        named.append("X2 scatters less" in str(verdict) and abs(verdict.table["size"]["X2"] - 0.25) < 0.08)
    assert sum(named) >= 14


def test_a_run_that_the_reference_outlasts_is_not_surely_stuck(rng):
    rows = autoregressive(rng, 3_300, 3, 0.8) + 5
    rows[1_000:1_563, 0] = rows[3_100:3_206, 0] = 0
    rows[3_150:, 1] += 9
    verdict = mspc.diagnose(mspc.fit_plant(rows[:3_000]), rows[3_000:], 155)
    assert verdict.named.index[0] == "X2" and verdict.table["changed"].get("X1", 0) <= 0.5


@pytest.mark.parametrize("fit", [mspc.fit_reference, mspc.fit_plant])
def test_a_value_that_hardly_varies_gets_no_absurd_ratio(rng, fit):
    rows = autoregressive(rng, 700, 3, 0.5)
    rows[620:, 0] *= 4e-7
    verdict = mspc.diagnose(fit(rows[:600]), rows[600:], 60)
    assert "X1 scatters less, with almost no variation" in str(verdict)
    assert verdict.details()["size"].tolist() == ["under 1% of normal"]


def test_thin_evidence_leads_with_the_best_suspect():
    """Yen and Tang name X1 for the switch drums' row 48."""
    assert re.match(r"The best suspect is X1, \w+ \(\d+% likely\)\.", str(switch_drums().verdict(12)))


def test_a_tube_beyond_its_own_limit_is_the_best_suspect():
    good, new = public("msqc_carbon1.csv"), public("msqc_carbon2.csv")
    reference = mspc.fit_reference(good, subgroup="subgroup")
    distances = (new.groupby("subgroup").mean() - reference.mean).abs() / reference.sd * np.sqrt(8)
    at, column = np.unravel_index(distances.to_numpy().argmax(), distances.shape)
    sentence = str(mspc.diagnose(reference, new, int(at), subgroup="subgroup"))
    assert distances.iloc[at, column] > 3 and distances.columns[column] in sentence.split("(")[0]
