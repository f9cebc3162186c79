"""A fault is one episode, and the latest are diagnosed. What is expected is the faults that were put in."""

from dataclasses import replace

import mspc_core as mspc
from mspc_core.review.episodes import alarm_log, annotated, notes_by_episode, notes_without_episode, open_episodes
from mspc_core.teaching.examples import bearing_sleeves
from tests.datasets import frame, public, pump


def fitted(good, new):
    return mspc.Study(variables=tuple(good), reference_data=good, new_data=new, fitted=True)


def test_the_examples_two_faults_are_two_episodes_and_notes_on_either_chart_survive():
    study = bearing_sleeves()
    log = alarm_log(study)
    assert mspc.list_episodes(study)["verdict"].tolist() == ["bore up", "length scatters more"]
    assert log[1].charts[:2] == ("mean", "spread")
    assert open_episodes(annotated(study, replace(log[1].blank_note(), status="explained")), log) == 1
    parts = log.parts[log.parts.episode == 1].drop_duplicates("chart")
    old = [mspc.Note(part.chart, part.first_row, part.last_row, cause=part.chart) for part in parts.itertuples()]
    noted = replace(study, notes=old)
    assert notes_by_episode(noted, log) == {1: old} and not list(notes_without_episode(noted, log))


def test_tennessee_eastmans_fault_11_is_one_episode():
    log = mspc.list_episodes(fitted(public("tep_d00.csv"), public("tep_d11_te.csv")))
    assert log["verdict"].str.contains("XMV10").sum() == 1


def test_the_pump_has_no_twin_episodes():
    rows = pump("valve1-0").drop(columns="anomaly")
    log = mspc.list_episodes(fitted(rows[:400], rows[400:]))
    near = log["from row"].to_numpy()[1:] - log["to row"].to_numpy()[:-1] < 15
    assert not (near & (log["verdict"].to_numpy()[1:] == log["verdict"].to_numpy()[:-1])).any()


def test_in_a_long_study_the_latest_episodes_are_diagnosed(rng):
    good, new = frame(rng, 500), frame(rng, 4_000)
    new.loc[3_990:, "a"] -= 12
    study = mspc.Study(variables=tuple(good), reference_data=good, new_data=new, limit=mspc.LimitChoice(arl0=20))
    verdicts, log = mspc.list_episodes(study)["verdict"], alarm_log(study)
    assert verdicts.iloc[0] == "not diagnosed yet" and verdicts.iloc[-1] == "a down"
    assert log.is_long and log.nearest(None) == len(log) - 1
