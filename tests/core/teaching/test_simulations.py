"""The lessons' simulations and the evaporator. Expected values are what was planted."""

import numpy as np
import pandas as pd
import pytest

from mspc_core.review.allowed_drifts import drift_of
from mspc_core.review.episodes import alarm_log, finding_of
from mspc_core.review.stuck_sensors import stuck_notice
from mspc_core.study.study import mean_scheme_of, reference_data_in_force
from mspc_core.teaching import puzzle
from mspc_core.teaching.autocorrelation import healthy_plants
from mspc_core.teaching.examples import evaporator, with_autocorrelation


def test_puzzles_vary_in_kind_and_start_and_repeat():
    faults = [puzzle.secret_fault(number) for number in range(1, 21)]
    assert faults == [puzzle.secret_fault(number) for number in range(1, 21)]
    assert {fault.kind for fault in faults[:5]} == set(puzzle.KINDS)
    assert len({fault.start for fault in faults}) > 10


@pytest.mark.parametrize("kind", puzzle.KINDS)
def test_a_fault_is_where_its_words_say_and_the_verdict_names_it(kind):
    fault = puzzle.HiddenFault(kind, (0, 0, -1, 0, 0), 30)
    study, rows = puzzle.simulate_puzzle(fault, 3, 1)
    changed = (rows != puzzle.simulate_puzzle(puzzle.HiddenFault(kind, (0,) * 5, 30), 3, 1)[1]).stack()
    assert list(changed.index[changed]) == [(row, "flow") for row in range(130, 131 if kind == "spike" else 170)]
    assert fault.words.startswith("flow") and fault.words.endswith("row 131")
    at = puzzle.first_alarm(study, fault)
    assert study.verdict(at).kinds["flow"] == kind
    assert puzzle.answers_at(study, at, fault).loc["Automatic diagnosis", "right"]
    assert not puzzle.answers_at(study, at, puzzle.HiddenFault(kind, (1, 0, 0, 0, 0), 30))["right"].any()


def test_memory_is_the_correlation_asked_for_and_keeps_the_spread(rng):
    rows = pd.Series(with_autocorrelation(rng.standard_normal(20_000), 0.7))
    np.testing.assert_allclose([rows.autocorr(), rows.std()], [0.7, 1], atol=0.03)


def test_memory_fools_the_textbook_chart_and_not_the_fitted_one():
    with_it, without = healthy_plants(0.9, 100), healthy_plants(0, 100)
    assert with_it.standard > 10 * 0.0027 and with_it.fitted < with_it.standard / 4
    assert max(without.standard, without.fitted) < 2 * 0.0027


def test_the_evaporators_log_holds_what_was_planted_and_nothing_else():
    study = evaporator()
    log, times = alarm_log(study), study.new_data.frame["time"]
    tables = [finding_of(study, log, log[k]).verdict.table for k in range(len(log))]
    planted = {("steam pressure", "drift"): "2026-03-11 00:00", ("level", "stuck"): "2026-03-13 12:00"}
    found = pd.concat(tables).set_index("kind", append=True)
    assert set(found.index) == set(planted)
    for fault, start in found["start"].items():
        assert abs(times.iloc[start] - pd.Timestamp(planted[fault])) <= pd.Timedelta(hours=1)
    assert (found.loc[["steam pressure"], "sign"] == 1).all()
    assert study.fitted and reference_data_in_force(study).behaviour(None).causes == ("drift", "memory")


@pytest.mark.parametrize("seed", range(4))
def test_the_evaporators_notices_hold_for_other_noise(seed):
    study = evaporator(seed)
    level = study.new_data.frame["level"].iloc[-1]
    assert stuck_notice(study).startswith(f"Check for a stuck sensor: level has read {level:g} % since")
    assert list(drift_of(mean_scheme_of(study)).table.index) == ["cooling water"]
