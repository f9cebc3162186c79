"""What is a new fault. The expected episodes are the faults that were put into simulated rows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from benchmarks.messages import announced_rows, scores
from mspc_core.feeding import events_between
from mspc_core.review import alarm_log, cost_of_accepting, open_episodes
from tests.datasets import autoregressive


def study_with(rng, *faults, rows=140, fitted=False, **choices):
    """Each fault is a variable, its first and last new row counted from 1, and a shift."""
    noise = autoregressive(rng, 200 + rows, 2, 0.7) if fitted else rng.standard_normal((200 + rows, 2))
    good, new = (pd.DataFrame(part, columns=["a", "b"]) for part in np.split(noise.clip(-2, 2), [200]))
    for name, first, last, shift in faults:
        new.loc[first - 1 : last - 1, name] += shift
    return mspc.Study(variables=("a", "b"), reference_data=good, new_data=new, fitted=fitted, **choices)


def up_to(study, rows):
    return replace(study, new_data=study.new_data.frame[:rows])


def announced(study, piece, first=20):
    return [row + 1 for row, _ in announced_rows(study, first, len(study.new_data), piece)]


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("piece", [pytest.param(1, marks=pytest.mark.slow), 10, 200])
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([("a", 21, 140, 6)], [21]),
        ([("a", 21, 140, 6), ("b", 31, 40, 8), ("b", 101, 110, 8)], [21, 31, 101]),
        ([("a", 21, 50, 6), ("a", 51, 70, -6)], [21, 51]),
        ([("a", 21, 50, 6), ("a", 51, 70, 50)], [21, 51]),
        ([("a", 21, 30, 8), ("a", 81, 90, 8)], [21, 81]),
        ([("a", 21, 140, 8), ("b", 23, 140, -8)], [21, 23]),
        ([("a", 21, 60, 8), ("b", 21, 60, 8)], [21]),
    ],
    ids=["steady", "another variable, twice", "reversal", "growth", "return", "two rows apart", "two at once"],
)
def test_each_fault_is_one_episode_and_one_message_however_it_is_fed(rng, faults, expected, piece, fitted):
    study = study_with(rng, *faults, fitted=fitted)
    assert announced(study, piece) == expected == mspc.list_episodes(study)["from row"].tolist()


@pytest.mark.parametrize(("shift", "factor"), [(2.5, 1), (4, 1), (0, 4)])
def test_a_steady_fault_that_signals_on_and_off_is_one_episode(rng, shift, factor):
    counts = []
    for _ in range(10):
        study = study_with(rng, rows=400)
        rows = study.new_data.frame.copy()
        rows.loc[20:, "a"] = shift + factor * rng.standard_normal(380)
        log = mspc.list_episodes(replace(study, new_data=rows))
        counts.append((log["chart"] != "level").sum())
    assert np.median(counts) == 1 and np.mean(counts) <= 1.5


def test_a_fresh_signal_after_an_explanation_is_a_new_open_episode(rng):
    note = mspc.Note("mean", 10, 19, "explained", "a loose clamp")
    study = study_with(rng, ("a", 11, 20, 6), ("a", 31, 40, 6), rows=40, notes=(note,))
    assert mspc.list_episodes(study)[["from row", "status"]].to_numpy().tolist() == [[11, "explained"], [31, "open"]]
    assert announced(study, 20) == [31] and mspc.status(study).state == "alarm"


@pytest.mark.parametrize("shift", [3, 6])
def test_a_fault_that_goes_on_stays_with_its_explanation(rng, shift):
    study = study_with(rng, ("a", 11, 60, shift), rows=60)
    note = replace(alarm_log(up_to(study, 30))[0].blank_note(), status="explained")
    study = replace(study, notes=(note,))
    assert mspc.list_episodes(study)["status"].tolist() == ["explained"]
    assert not events_between(up_to(study, 30), study).episodes and "alarm" not in mspc.status(study).states


def test_any_alarm_after_a_new_stage_is_new(rng):
    study = study_with(rng, ("a", 21, 95, 6), ("a", 86, 95, 8), rows=95)
    assert announced(up_to(study, 80).rebaselined(20, 79), 60) == []
    assert announced(study.rebaselined(20, 79), 15, first=80) == [86]


def test_nonconforming_parts_are_announced_although_the_reference_had_one(rng):
    study = study_with(rng, rows=135, specifications={"a": mspc.Specification(-2.2, 2.2)})
    good, new = study.reference_data.frame.copy(), study.new_data.frame.copy()
    good.loc[50, "a"] = new.loc[[25, 130, 131, 132], "a"] = 2.3
    assert announced(replace(study, reference_data=good, new_data=new), 80) == [26, 131]


def test_a_sensor_that_goes_quiet_during_another_fault_is_new(rng):
    study = study_with(rng, ("a", 21, 140, 8))
    rows = study.new_data.frame.copy()
    rows.loc[80:, "b"] *= 0.001
    first, second = announced(replace(study, new_data=rows), 20)
    assert first == 21 and 81 <= second <= 85  # the dispersion chart has blocks of five rows


def test_calling_a_period_normal_says_first_if_it_would_add_episodes(rng):
    """Rows that hardly vary narrow the limits, and later rows then signal."""
    study = study_with(rng, rows=1_500)
    rows = study.new_data.frame.copy()
    rows.loc[:899] *= 0.3
    study = replace(study, new_data=rows)
    later = study.accepted(0, 899)
    before, after = (open_episodes(each, alarm_log(each)) for each in (study, later))
    assert after > before and f"from {before} to {after}" in " ".join(cost_of_accepting(study, 0, 899)[1])
    assert "open episodes" not in " ".join(cost_of_accepting(study, 1_000, 1_099)[1])


def test_a_cluster_of_nonconforming_parts_is_new_where_single_ones_are_usual(rng):
    study = study_with(rng, rows=400, specifications={"a": mspc.Specification(upper=2.2)})
    good, new = study.reference_data.frame.copy(), study.new_data.frame.copy()
    good.loc[[20, 90, 150], "a"] = new.loc[[25, 120, 200, *range(300, 310)], "a"] = 2.3
    first, second = announced(replace(study, reference_data=good, new_data=new), 50)
    assert first == 26 and 301 <= second <= 306


@pytest.mark.slow
def test_messages_on_the_seven_plants():
    found = scores().loc["all"]
    assert found["all"] <= 3 and found["announced"] >= 0.95


@pytest.mark.parametrize("reversal", [34, 35])
def test_a_drift_within_the_first_block_of_a_later_fault_does_not_move_its_start(rng, reversal):
    """The step's level counts as a drift from row 33, which shares a dispersion block with the reversal."""
    study = study_with(rng, ("a", 21, reversal - 1, 8), ("a", reversal, 40, -8), rows=40)
    assert mspc.list_episodes(study)["from row"].tolist() == [21, reversal]
