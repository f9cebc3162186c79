"""The roles of columns. The cases' roles are from their descriptions, and the others' from how they are simulated."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.rows.reading import Reading
from tests.exports import EXPORTS, alarms, answer, read, saved

N = 80
ROW = np.arange(N)
TIMES = pd.date_range("2026-03-16 06:00", periods=N, freq="10min")


def in_turn(rng):
    die = rng.integers(0, 3, N)
    return np.array([40, 700, 2_000])[die] + pd.Series(die).groupby(die).cumcount().to_numpy()


CERTAIN = {
    "dies in turn": in_turn,
    "hour": lambda rng: TIMES.hour,
}
DOUBTFUL = {
    "steps of 4": lambda rng: rng.integers(2_000, 9_000) * 5 + 1 + 4 * ROW,
    "steps with skips": lambda rng: 5_003 + rng.choice([2, 4], N, p=[0.96, 0.04]).cumsum(),
    "flag": lambda rng: (rng.random(N) < 0.15).astype(int),
    "cavity": lambda rng: rng.integers(1, 5, N),
    "cavities in order": lambda rng: (ROW + 1) % 4 + 1,
    "checksum": lambda rng: rng.integers(0, 256, N),
    "long checksum": lambda rng: rng.integers(0, 65_536, N),
    "codes": lambda rng: rng.choice([4_410, 4_873, 5_102], N),
    "counter or set ramp": lambda rng: 100 + 10 * ROW,
}
MEASURED = {
    "whole": lambda rng: rng.normal(412, 4, N).round(),
    "wide": lambda rng: rng.normal(128, 30, N).round(),
    "coarse": lambda rng: rng.normal(20.5, 0.3, N).round(),
    "coarse in tens": lambda rng: rng.normal(405, 3, N).round(-1),
    "converter steps": lambda rng: (rng.normal(30, 0.7, N).round() * 15.6).round(),
    "set points": lambda rng: rng.choice([1_200, 1_450], N),
    "defects": lambda rng: rng.poisson(1.5, N),
    "many defects": lambda rng: rng.poisson(6, N),
    "ramp": lambda rng: (300 + 3 * ROW + rng.normal(0, 0.5, N)).round(),
    "wear": lambda rng: (1 + ROW / 10 + rng.normal(0, 0.4, N)).round().clip(1),
    "held laboratory value": lambda rng: np.repeat(rng.normal(520, 30, 8).round(), 10),
}


def table_with(values, name="x", **overrides):
    oven = np.random.default_rng(0).normal(180, 1, N)
    return mspc.arrange(pd.DataFrame({"time": TIMES, "oven": oven, name: values}), **overrides)


@pytest.mark.parametrize("case, variables", [("45a", ["melt_temp", "pressure"]), ("45b", ["Gewicht", "Länge"])])
def test_the_cases_keep_two_variables_today_and_tomorrow(case, variables):
    table = mspc.arrange(read(case))
    assert table.variables == variables and not table.questions
    assert set(alarms(table).index) >= set(range(44, 50))
    header, *lines = next(EXPORTS.glob(f"{case}*")).read_text().splitlines()
    later = Reading(decimal=table.decimal, arrangement=saved(table)).table(f"{header}\n{lines[-1]}\n")
    assert later.variables == variables and not later.questions


def test_numbers_like_dates_and_codes_are_left_alone():
    table = mspc.arrange(read("50b"))
    assert table.variables == ["Speed", "Particle count", "Cavity pressure", "Offset"]
    assert not table.questions and not table.steps


@pytest.mark.parametrize("kind", CERTAIN)
def test_plain_counters_are_labels_whatever_their_name(kind):
    table = table_with(CERTAIN[kind](np.random.default_rng(0)))
    assert table.variables == ["oven"] and not table.questions


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_doubtful_column_is_charted_and_asked_about(kind):
    values = DOUBTFUL[kind](np.random.default_rng(0))
    table = table_with(values)
    assert table.variables == ["oven", "x"] and len(table.questions) == 1 and "“x”" in table.questions[0].text
    assert not table_with(values, "x (bar)").questions


@pytest.mark.parametrize("kind", MEASURED)
def test_whole_number_measurements_stay_variables_without_a_question(kind):
    columns = {f"{letter}x": MEASURED[kind](np.random.default_rng(seed)) for seed, letter in enumerate("abcdefghij")}
    frame = pd.DataFrame({"time": TIMES, **columns})
    frame.iloc[-6:, 1:4] += 40
    table = mspc.arrange(frame, shape="wide", missing_codes=())
    assert table.variables == list(columns) and not table.questions


@pytest.mark.parametrize("name", ["Nest", "Zip code", "Flag", "CHK", "Melt index", "Particle counter", "Die"])
def test_a_name_alone_does_not_make_a_label(name):
    assert name in table_with(MEASURED["whole"](np.random.default_rng(0)), name).variables


def test_the_column_that_names_the_dies_of_a_counter_is_asked_about():
    die = np.random.default_rng(0).choice([12, 17], N)
    shots = 50 * die + 2 * pd.Series(die).groupby(die).cumcount()
    table = mspc.arrange(pd.DataFrame({"oven": np.sin(ROW), "Wkz": die, "Stk": shots}))
    assert table.variables == ["oven", "Wkz"] and "“Wkz”" in table.questions[0].text


def test_a_ramp_beside_alternating_dies_is_not_their_counter():
    frame = pd.DataFrame({"oven": np.sin(ROW), "die": np.resize(["A", "B"], N), "set": 100 + 10 * ROW})
    assert mspc.arrange(frame).variables == ["oven", "set"]


def test_a_long_ramp_that_levels_off_is_a_measurement():
    rng = np.random.default_rng(0)
    ramp = np.r_[1_001 + 2 * np.arange(2_500), rng.normal(6_000, 9, 2_500).round()]
    table = mspc.arrange(pd.DataFrame({"oven": rng.normal(size=5_000), "Melt index": ramp}))
    assert table.variables == ["oven", "Melt index"] and not table.questions


def test_answers_keep_the_given_roles_and_settle_the_question():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"n": ROW + 1, "oven": rng.normal(size=N), "a": rng.integers(0, 2, N)})
    frame["b"] = rng.integers(0, 256, N)
    table = mspc.arrange(frame, roles=[("n", "measurement")])
    assert len(table.questions) == 1
    answered = [answer(frame, table, option) for option in range(4)]
    assert [result.variables[2:] for result in answered] == [["a", "b"], [], ["b"], ["a"]]
    assert all(result.variables[:2] == ["n", "oven"] and not result.questions for result in answered)


def test_a_later_file_is_not_judged_anew():
    today = table_with(MEASURED["defects"](np.random.default_rng(0)))
    for values in (ROW % 2, ROW + 1):
        later = table_with(values, arrangement=saved(today))
        assert later.variables == today.variables and not later.questions


def test_the_user_makes_measurements_and_labels():
    text = "Part;oven;note;flow\n1;180,5;off;4,1\n2;180,1;n.b.;4,2\n3;180,2;2,5;4,4\n4;180,3;low;4,3\n"
    roles = [("part", "measurement"), ("note", "measurement"), ("flow", "label"), ("absent", "time")]
    table = mspc.arrange(mspc.read_table(text), roles=roles)
    assert table.variables == ["Part", "oven", "note"] and table.frame["flow"].tolist() == [4.1, 4.2, 4.4, 4.3]
    assert table.frame["note"][2] == 2.5 and table.unreadable["text"].tolist() == ["off", "n.b.", "low"]
    assert not any("Not taken" in note for note in table.notes)


def test_a_tag_of_a_long_table_can_be_a_label():
    assert mspc.arrange(read("01a"), roles=[("flow", "label")]).variables == ["oven", "press"]


@pytest.mark.parametrize(
    "cell", [46_097.25, 1_773_640_800, 1_773_640_800_000, 202_603_160_600, 2_461_115.75, "16 Mar 2026 06:00"]
)
def test_the_user_chooses_the_time(cell):
    """Each cell is 2026-03-16 06:00, by pandas' `to_datetime` with the origin and unit of its kind."""
    table = mspc.arrange(pd.DataFrame({"oven": [180.5], "x": [cell]}), roles=[("x", "time")])
    assert table.frame["x"][0] == pd.Timestamp("2026-03-16 06:00")
    assert table.variables == ["oven"] and table.arrangement.time == "x"
    assert mspc.arrange(pd.DataFrame({"oven": [180.5]}), saved(table)).variables == ["oven"]


def test_the_user_chooses_the_pieces_of_the_time_or_refuses_them():
    frame = pd.DataFrame({"a": [2026], "b": 75, "c": 600, "oven": 180.5})
    table = mspc.arrange(frame, roles=[(name, "time") for name in "abc"])
    assert table.frame["Time stamp"][0] == pd.Timestamp("2026-03-16 06:00") and table.variables == ["oven"]
    assert "Time" in mspc.arrange(read("46a"), roles=[("Time", "measurement")]).variables


@pytest.mark.parametrize(
    "roles, message",
    [
        ([("oven", "time")], "“oven” cannot be the time"),
        ([("time", "measurement")], "holds times"),
        ([("x", "measurement")], "no number in “x”"),
        ([("oven", "label")], "Keep at least one"),
        ([("oven", "time"), ("time", "time")], "do not form one"),
        ([("oven", "clock")], "measurement"),
    ],
)
def test_impossible_roles_are_refused(roles, message):
    with pytest.raises(mspc.InputError, match=message):
        table_with("text", roles=roles)
