"""One lasting fault is one episode, and hides no other. The expected values come from planted or published faults."""

import pytest

import mspc_core as mspc
from mspc_core.review import alarm_log
from tests.batches import shifted, simulated_batches
from tests.core.review.test_batch_review import explained, spans, study_of
from tests.datasets import public_batches

NEW = simulated_batches(25, seed=50, first=31)


def offset(by, *, spared=()):
    """Return new batches whose pressure is high from batch 36 on, in standard deviations between batches."""
    is_shifted = (NEW["batch"] > 35) & ~NEW["batch"].isin(spared)
    return NEW.assign(pressure=NEW["pressure"] + by * is_shifted)


def test_a_shift_near_the_limit_is_one_episode_although_some_batches_do_not_alarm():
    study = study_of(offset(6))
    alarms = study.chart().alarms.tolist()
    assert 5 < len(alarms) < 15
    assert len(alarm_log(study)) == 1
    assert alarm_log(study).alarming_batches(0) == alarms


def test_a_normal_batch_ends_the_episode():
    assert [first for first, _ in spans(study_of(offset(10, spared=[45])))] == [36, 46]


@pytest.mark.parametrize("fault", [("level", 80, 83, -9), ("pressure", 40, 48, 30), ("pressure", 40, 48, -20)])
def test_a_lasting_shift_does_not_hide_a_further_fault(fault):
    assert 45 in [first for first, _ in spans(study_of(shifted(offset(6), 45, *fault)))]


def test_a_gross_fault_does_not_hide_a_small_one_in_another_variable():
    assert 45 in [first for first, _ in spans(study_of(shifted(offset(100), 45, "level", 80, 83, -9)))]


def test_a_note_does_not_reach_across_quiet_batches():
    rows = offset(6)
    closed = explained(study_of(rows[rows["batch"] <= 45]))
    later = mspc.append_rows(closed, rows[rows["batch"] > 45], finished=True)
    assert mspc.list_episodes(later)["status"].tolist()[:2] == ["explained", "open"]
    assert mspc.status(later).state == "alarm"


def test_the_six_batches_that_stand_apart_in_nylon_share_episodes():
    good, abnormal, _ = public_batches("nylon")
    study = study_of(abnormal, good, variables=good.columns[2:], phase=None)
    assert [49, 49] in spans(study)
    # Press-1 also drops far below its band near the end of batch 54, which may begin another episode.
    assert [first for first, _ in spans(study) if 50 <= first <= 53] == [50]
