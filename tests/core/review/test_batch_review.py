"""The state and the episodes of a study of batches. The batches are simulated, and every fault is planted."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core import Specification
from mspc_core.review import (
    agenda,
    alarm_log,
    annotated,
    arrival_status_of,
    arrivals_of,
    cost_of_accepting,
    episode_cost,
    finding_of,
    nonconforming_batches_sentence,
    notes_without_episode,
    outages,
    points_table,
    precedent_sentence,
)
from mspc_core.study import Exclusion, recorded
from tests.batches import VARIABLES, shifted, simulated_batches

GOOD = simulated_batches(30)
NEW = simulated_batches(12, seed=1, first=31)


def study_of(new, good=GOOD, **choices):
    choices = {"variables": VARIABLES, "phase": "phase"} | choices
    return mspc.Study(reference_data=good, new_data=new, subgroup="batch", chart_type="batch", **choices)


def high_pressure(*batches, rows=NEW, by=9):
    for batch in batches:
        rows = shifted(rows, batch, "pressure", 30, 45, by)
    return rows


def spans(study):
    return mspc.list_episodes(study)[["from batch", "to batch"]].to_numpy().tolist()


def explained(study, episode=0, **fields):
    return annotated(study, replace(alarm_log(study)[episode].blank_note(), status="explained", **fields))


def test_good_batches_are_in_control():
    now = mspc.status(study_of(NEW))
    assert now.reasons == (
        "The last batch, batch 42, is within its control limits, and no recent batch has signalled.",
    )
    assert mspc.list_episodes(study_of(NEW)).empty


def test_only_neighbours_share_an_episode():
    study = study_of(high_pressure(33, 34, 35, 37))
    assert spans(study) == [[33, 35], [37, 37]]
    assert agenda(study, alarm_log(study))["batches"].tolist() == ["batch 33 to batch 35", "batch 37"]
    assert mspc.status(study).reasons[0].endswith("Also unexplained: batch 35, batch 34 and batch 33.")


@pytest.mark.parametrize(
    "second",
    [
        [("level", 30, 45, 9)],
        [("pressure", 30, 45, -9)],
        [("pressure", 75, 90, 9)],
        [("pressure", 30, 45, 60)],
        [("pressure", 30, 45, 9), ("level", 80, 83, -9)],
    ],
    ids=["other variable", "other direction", "other place", "much larger", "a further fault"],
)
def test_a_different_neighbour_is_not_hidden(second):
    rows = high_pressure(33)
    for fault in second:
        rows = shifted(rows, 34, *fault)
    assert spans(study_of(rows)) == [[33, 33], [34, 34]]


def test_later_batches_never_change_earlier_episodes():
    rows = shifted(high_pressure(33, 34, 35, 36, 38), 35, "level", 80, 85, -12)
    whole = spans(study_of(rows))
    for last in range(33, 39):
        assert spans(study_of(rows[rows["batch"] <= last])) == [[a, min(b, last)] for a, b in whole if a <= last]


def test_a_batch_after_a_note_reopens_the_matter():
    rows = high_pressure(33, 34, 35)
    closed = explained(study_of(rows[rows["batch"] <= 34]), cause="blocked vent")
    assert mspc.status(closed).state == "in control"
    later = replace(closed, new_data=rows)
    assert mspc.status(later).state == "alarm"
    assert spans(later) == [[33, 34], [35, 35]]
    assert mspc.list_episodes(later)["status"].tolist() == ["explained", "open"]


def test_a_note_does_not_explain_an_earlier_batch_that_alarms_only_now():
    closed = explained(study_of(high_pressure(34)))
    log = mspc.list_episodes(replace(closed, new_data=high_pressure(33, 34)))
    assert log["status"].tolist() == ["open", "explained"]


def test_a_note_on_a_specification_does_not_explain_alarms():
    spike = shifted(NEW, 33, "pressure", 40, 40, 0.01)
    limit = spike.loc[spike["batch"] == 33, "pressure"].max() - 0.01
    closed = explained(study_of(spike[spike["batch"] == 33], specifications={"pressure": Specification(upper=limit)}))
    later = replace(closed, new_data=high_pressure(33, 34).query("33 <= batch <= 34"))
    assert "alarm" in mspc.status(later).states
    assert len(list(notes_without_episode(later, alarm_log(later)))) == 1


def test_a_note_does_not_explain_a_batch_that_ran_at_the_same_time():
    rows = shifted(high_pressure(31), 32, "level", 30, 45, 9).query("batch <= 32")
    study = explained(study_of(rows.sort_values("sample", kind="stable")))
    assert mspc.list_episodes(study)["status"].tolist() == ["explained", "open"]
    assert mspc.status(study).brief == "level high, in batch 32"


def test_machines_and_stages_have_their_own_episodes():
    def with_machine(rows):
        return rows.assign(machine=np.where(rows["batch"] % 2, "A", "B"))

    good = with_machine(simulated_batches(60, first=101))
    study = study_of(with_machine(high_pressure(33, 34, 35, by=14)), good, by="machine")
    assert spans(study) == [[33, 35], [34, 34]]
    assert alarm_log(study).alarming_batches(0) == [2, 4]
    assert mspc.list_episodes(explained(study))["status"].tolist() == ["explained", "open"]

    rows = high_pressure(33, 40)
    of_35 = np.flatnonzero(rows["batch"] == 35)
    assert spans(study_of(rows).accepted(of_35[0], of_35[-1])) == [[33, 33], [40, 40]]


def test_each_batch_out_of_specification_is_an_episode():
    # Of the new batches, only 31 and 32 are hotter than this. The shift is too small for an alarm.
    rows = NEW.assign(temperature=NEW["temperature"].clip(upper=80.5))
    peaks = rows[rows["batch"] <= 32].groupby("batch")["temperature"].idxmax()
    rows.loc[peaks, "temperature"] = 80.75
    study = study_of(rows, specifications={"temperature": Specification(upper=80.6)})
    assert spans(study) == [[31, 31], [32, 32]]
    reason = mspc.status(study).reasons[0]
    assert reason.startswith(
        f"In batch 32, temperature was out of specification at sample {rows['sample'][peaks[32]]},"
    )
    assert "of the 30 reference batches" in reason
    assert nonconforming_batches_sentence(study, (0, 11)).startswith("2 of 12 batches are out of specification")


def test_an_alarm_says_that_its_batch_is_out_of_specification():
    study = study_of(high_pressure(33, 34, by=20), specifications={"pressure": Specification(upper=36)})
    log = alarm_log(study)
    assert len(log) == 1
    cost = episode_cost(study, log[0], finding_of(study, log, log[0]))
    n_failing = len(high_pressure(33, by=20).query("batch == 33 and pressure > 36"))
    assert cost.startswith(f"In batch 33, pressure was out of specification at {n_failing} samples")
    assert cost.endswith("Also out of specification: batch 34.")
    sentence, warnings = cost_of_accepting(study, log[0].first_row, log[0].last_row)
    assert "detectable shift" in sentence
    assert warnings[0].startswith("This period has 2 batches out of specification")


def test_a_slow_drift_of_the_batch_means_is_seen():
    rows = simulated_batches(60, seed=2, first=31)
    assert not mspc.status(study_of(rows)).drifting
    drifted = study_of(rows.assign(level=rows["level"] + 0.05 * (rows["batch"] - 31)))
    assert mspc.status(drifted).drifting == ("level",)
    assert not mspc.status(replace(drifted, wandering=("level",))).drifting


def test_a_fault_that_is_over_does_not_become_a_drift():
    rows = NEW.assign(level=NEW["level"] + np.where(NEW["batch"] <= 41, 8, -1))
    assert not mspc.status(study_of(rows)).drifting
    assert "level" not in mspc.list_episodes(study_of(rows))["chart"].tolist()


def test_a_longer_phase_is_no_drift():
    assert not mspc.status(study_of(simulated_batches(30, seed=2, first=31, lengths=(20, 50, 60)))).drifting


def test_set_points_and_shut_valves_are_not_stuck():
    def with_flat_curves(rows):
        return rows.assign(set_point=60.0, valve=1.0 * (rows["phase"] == "filling"))

    variables = (*VARIABLES, "set_point", "valve")
    study = study_of(with_flat_curves(NEW), with_flat_curves(GOOD), variables=variables)
    assert mspc.status(study).states == ("in control",)


def test_a_sensor_that_is_flat_for_whole_batches_is_stuck():
    study = study_of(NEW.assign(pressure=NEW["pressure"].where(NEW["batch"] < 41, 20.0)))
    assert outages(study) == {"stuck sensor": "Check for a stuck sensor: pressure has read 20 since batch 41."}


@pytest.mark.parametrize(
    ("empty", "reason"),
    [
        ("batch == 42", "No reading of level in batch 42."),
        ("batch == 35", "No reading of level in batch 35."),
        ("batch == 42 and phase == 'cooling'", "No reading of level (in the cooling phase) in batch 42."),
        ("batch == 42 and sample > 95", None),
    ],
)
def test_a_missing_curve_is_not_monitored(empty, reason):
    now = mspc.status(study_of(NEW.assign(level=NEW["level"].mask(NEW.eval(empty)))))
    assert dict(zip(now.states, now.reasons, strict=True)).get("not watched") == reason


def test_a_missing_phase_alarms_and_is_no_outage():
    study = study_of(NEW.query("not (batch == 42 and phase == 'cooling')"))
    assert mspc.status(study).states == ("alarm",)


def test_a_precedent_has_the_same_leading_departure():
    study = explained(study_of(shifted(high_pressure(33, 40), 37, "level", 30, 45, 9)), cause="blocked vent")
    log = alarm_log(study)
    sentences = [precedent_sentence(study, log[k], finding_of(study, log, log[k])) for k in range(3)]
    assert sentences == ["", "", "Similar to batch 33: blocked vent."]


def test_the_pause_between_batches_is_not_a_stop():
    minutes = 240 * NEW["batch"] + NEW["sample"]  # A batch takes about 100 minutes, and so a pause about 140.
    last = datetime(2026, 3, 1, tzinfo=UTC)
    arrivals = tuple((last - timedelta(minutes=k)).isoformat() for k in range(50))
    study = study_of(NEW.assign(time=pd.Timestamp("2026-01-01") + pd.to_timedelta(minutes, "min")), arrivals=arrivals)
    assert not arrival_status_of(study, last + timedelta(minutes=150)).stopped
    assert arrival_status_of(arrivals_of(study), last + timedelta(hours=8)).stopped


def test_the_points_table_has_a_row_for_each_batch():
    rows = high_pressure(33)
    rows.loc[::7, "level"] = np.nan
    table = points_table(study_of(rows))
    assert table.loc[table["alarm"], "batch"].tolist() == [33]
    assert table["pressure (batch mean)"].tolist() == pytest.approx(rows.groupby("batch")["pressure"].mean().tolist())


def test_the_history_names_batches():
    rows = high_pressure(33, 34)
    study = study_of(rows[rows["batch"] <= 40])
    of_batch_2 = tuple(np.flatnonzero(GOOD["batch"] == 2).tolist())
    edits = {
        "Appended 2 batches": replace(study, new_data=rows),
        "Note on batch 33 to batch 34: status “explained”": explained(study),
        "Excluded 1 reference batch (batch 2): leak": replace(study, exclusions=(Exclusion(of_batch_2, "leak"),)),
        "Added batch 31 to the reference": study.accepted(0, int((rows["batch"] == 31).sum()) - 1),
    }
    assert [recorded(study, edited).history[-1].words for edited in edits.values()] == list(edits)
