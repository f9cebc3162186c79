"""Expected answers are the faults put into simulated data, and what the public data's own columns show."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import mspc_core as mspc
from benchmarks.kinds import FAULTS, ONSET, outcomes
from mspc_core.review.stuck_sensors import stuck_notice
from tests.datasets import decaying, frame, lognormal, normal, public, student


@pytest.fixture
def ref(rng):
    return mspc.fit_reference(frame(rng, 300, 4))


def kinds(verdict):
    return verdict.kinds[verdict.kinds != ""].to_dict()


@pytest.mark.parametrize("fault", FAULTS)
def test_each_kind_is_named_and_said_briefly(fault):
    """A short run of the benchmark, which holds the full figures."""
    found = list(outcomes(fault, 50))
    assert np.mean([each.is_right for each in found]) >= 0.85 - 2 * np.sqrt(0.85 * 0.15 / 50)
    assert np.mean([right for each in found for right in each.sure_claims]) >= 0.9
    assert max(len(str(each.verdict).split()) for each in found) <= 30
    for verdict in (each.verdict for each in found):
        assert not verdict.directions[verdict.kinds.isin(["", "spread", "relation"])].any()
    if FAULTS[fault][1] == "drift":
        ranges = [each.verdict.start_range for each in found if each.is_right]
        assert np.mean([early <= ONSET <= late for early, late in ranges]) >= 0.8


def test_the_first_alarm_of_a_gradual_fault_is_not_put_down_to_chance(rng):
    sure = []
    for _ in range(40):
        rows = lfilter([0.6], [1, -0.8], normal(rng, 700, decaying(6)), axis=0)
        rows[500:, 2] += 6 * np.minimum(np.arange(1, 201) / 15, 1)
        plant, new = mspc.fit_plant(rows[:400]), rows[400:]
        alarms = mspc.t2_chart(plant, new).alarms
        sure.append(mspc.diagnose(plant, new, int(alarms[alarms >= 100][0])).probabilities["up"].iloc[2])
    assert np.mean(np.array(sure) > 0.9) >= 0.9


def pump_verdict(experiment, at):
    rows = public(f"skab/valve1-{experiment}.csv").iloc[:, 1:9]
    return mspc.diagnose(mspc.fit_plant(rows[:400]), rows[400 : 600 + at], at)


def test_a_closing_valve_is_named_at_its_first_alarm():
    """The flow goes on to lie 6 sd low for 200 rows."""
    verdict = pump_verdict(5, 224)
    assert verdict.probabilities["down"]["Volume Flow RateRMS"] > 0.95 and "chance" not in str(verdict)


def test_doubt_of_the_kind_is_not_taken_for_doubt_of_the_move():
    """The flow falls by 1.5 sd, and 55 rows later by 3 more."""
    verdict = pump_verdict(3, 228)
    assert "(over 99% sure)" in str(verdict) and verdict.table["changed"]["Volume Flow RateRMS"] > 0.99


@pytest.mark.parametrize("simulate", [student, lognormal])
def test_chance_alarms_of_heavy_tails_are_seldom_blamed(simulate):
    assert np.mean([bool(each.sure_claims) for each in outcomes(None, 60, simulate)]) <= 0.1


def test_a_real_step_is_still_found_among_heavy_tails(rng):
    rows = student(rng, 400, 4)
    rows[370:, 2] += 4
    verdict = mspc.diagnose(mspc.fit_reference(rows[:300]), rows[300:], 75)
    assert kinds(verdict) == {"X3": "step"} and verdict.named["X3"] > 0.9


def test_thirty_variables_rise_together_whatever_the_seed(rng):
    cov = 0.7 + 0.3 * np.eye(30)
    ref, new = mspc.fit_reference(normal(rng, 200, cov)), normal(rng, 120, cov)
    new[20:] += 10
    for seed in range(4):
        verdict = mspc.diagnose(ref, new, 20 + 30 * seed, rng=seed)
        assert verdict.probability_real > 0.99 and (verdict.directions == 1).all()
        assert str(verdict) == "Since row 21, 30 variables rose together."


def test_of_many_the_first_to_move_is_shown(rng):
    ref, new = mspc.fit_reference(frame(rng, 300, 6)), frame(rng, 80, 6)
    new.loc[30:, "c"] += 6
    new.loc[40:, list("abdef")] += 6
    assert (
        str(mspc.diagnose(ref, new, 60)) == "Since row 41, 5 variables rose together. c had begun before, from row 31."
    )


def test_the_towers_verdicts_agree_with_its_columns_and_have_one_ranking():
    rows = public("distillation-tower.csv").iloc[:, 1:].drop(columns=["Temp11", "Temp12"])
    ref, new = mspc.fit_reference(rows[:126]), rows[126:]
    for at in (*mspc.t2_chart(ref, new).alarms[::12], 142 - 127, 242 - 127):
        verdict = mspc.diagnose(ref, new, at)
        seen, moved = new.iloc[verdict.rows].mean() - ref.mean, verdict.directions != 0
        np.testing.assert_allclose(verdict.shifts[moved], seen[moved])
        assert (np.sign(seen[moved]) == verdict.directions[moved]).all()
        ranking = pd.concat([verdict.named, verdict.possible]).round(2)
        assert ranking.is_monotonic_decreasing and list(verdict.details()["variable"]) == list(verdict.named.index)
    details = mspc.diagnose(ref, new, 142 - 127).details().set_index("variable")
    assert details.loc["OC1", "what happened"] == "lower than predicted"


def test_tennessee_eastmans_fault_11_scatters():
    ref, new = mspc.fit_reference(public("tep_d00.csv")), public("tep_d11_te.csv")
    for at in mspc.t2_chart(ref, new).alarms[20::150]:
        verdict = mspc.diagnose(ref, new, at)
        assert verdict.kinds["XMV10"] == "spread" and verdict.directions["XMV10"] == 0


def test_a_small_shift_beside_a_large_one_is_named_or_within_the_bound(ref, rng):
    honest = []
    for rows in (1, 5, 20) * 15:
        new = frame(rng, 30 + rows, 4)
        new.loc[30:] += [4, 0, 1, 0]
        verdict = mspc.diagnose(ref, new, 30)
        honest.append(verdict.kinds["c"] != "" or verdict.unseen >= 1)
        assert "Nothing else" not in str(verdict)
    assert np.mean(honest) >= 0.9


def test_a_second_fault_on_top_of_a_first_is_named_with_it(ref, rng):
    new = frame(rng, 120, 4)
    new.loc[20:, "a"] += 1.2
    new.loc[100:, "d"] -= 5
    verdict = mspc.diagnose(ref, new, 101)
    assert kinds(verdict) == {"a": "step", "d": "step"} and verdict.held["start"]["a"] < 40


def test_two_steps_of_one_variable_are_not_scatter(ref, rng):
    new = frame(rng, 120, 4)
    new.loc[20:50, "a"] += 4
    new.loc[70:100, "a"] -= 9
    verdict = mspc.diagnose(ref, new, 30)
    assert (kinds(verdict), verdict.start, verdict.end) == ({"a": "step"}, 20, 50)


def test_less_spread_within_subgroups(rng):
    ref, new = mspc.fit_reference(frame(rng, 300), subgroup=5), frame(rng, 100)
    new.loc[50:, "b"] *= 0.2
    assert str(mspc.diagnose(ref, new, 12, subgroup=5)).startswith("Since subgroup 11, b scatters less")


def test_a_value_held_between_lab_samples_is_not_stuck_and_a_quiet_stuck_one_is_pointed_out(rng):
    rows = frame(rng, 600).assign(lab=np.repeat(rng.standard_normal(60), 10))
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:])
    assert stuck_notice(study) == "" and "stuck" not in study.verdict(55).kinds.tolist()
    rows = rows.assign(b=rows["b"].mask(rows.index >= 550, 0.125))
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:400], new_data=rows[400:])
    assert stuck_notice(study) == "Check for a stuck sensor: b has read 0.125 since row 151."
    assert stuck_notice(study, (0, 100)) == ""


@pytest.mark.parametrize(("shift", "factor"), [(3_000, 30), (30, 5), (10, 3), (6, 3), (2, 4)])
def test_more_scatter_does_not_hide_a_shift(rng, shift, factor):
    """Both are put into one simulated variable. The larger is named, and a bound on other shifts covers the rest."""
    ref, new = mspc.fit_reference(frame(rng, 300)), frame(rng, 80)
    new.loc[20:, "a"] = new.loc[20:, "a"] * factor + shift
    verdict = mspc.diagnose(ref, new, 20 + int(new["a"][20:30].argmax()))
    if shift > factor:
        assert verdict.directions.tolist() == [1, 0, 0] and verdict.shifts["a"] == pytest.approx(shift, rel=0.3)
    else:
        assert verdict.kinds["a"] == "spread" and float(verdict.sentence().split("under ")[1].split()[0]) > shift
