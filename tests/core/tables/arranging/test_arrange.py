"""Arranging exports. The fixtures are invented, with known shifts; the other tables are simulated here."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from tests.exports import EXPORTS, SHIFT, TAGS, alarms, answer, control, lines, read, same_values, saved


@pytest.mark.parametrize("case", ["01a", "01b", "02a", "05a"])
def test_the_shift_is_found(case):
    table = mspc.arrange(read(case))
    assert table.steps and not table.questions and set(table.steps) <= set(table.notes)
    assert sorted(table.variables) == sorted(TAGS)
    assert alarms(table)["time"].tolist() == list(pd.date_range(SHIFT, periods=15, freq="h"))


@pytest.mark.parametrize(("case", "cells"), [("05b", 1), ("05c", 2)])
def test_a_failed_reading_is_emptied_and_raises_no_alarm(case, cells):
    table = mspc.arrange(read(case))
    assert table.frame["flow"].isna().sum() == cells and f"{cells} " in table.steps[0]
    assert alarms(table).empty


def test_two_newest_first_files():
    both = pd.concat(mspc.arrange(read(f"02b_newest_{part}")).frame for part in ("reference", "new"))
    np.testing.assert_array_equal(both[TAGS], control()[TAGS])


@pytest.mark.parametrize("case", ["01c", "12d"])
def test_a_measuring_machine_gives_a_column_per_feature(case):
    table = mspc.arrange(read(case))
    assert sorted(table.variables) == ["height_C", "hole_A", "slot_B"] and not table.questions
    assert [str(part)[-3:] for part in alarms(table).iloc[:, 0]] == [str(part) for part in range(531, 541)]
    limits = (7.98, 8.02) if case == "01c" else (None, None)
    assert table.specifications["hole_A"] == mspc.Specification(*limits, 8)


@pytest.mark.parametrize(
    "limits", [{"OTol": 0.2, "UTol": -0.1}, {"+Tol": 0.2, "-Tol": 0.1}, {"OSG": "Soll + 0.2", "USG": "Soll - 0.1"}]
)
def test_tolerances_as_others_write_them(limits):
    frame = pd.read_csv(EXPORTS / "01c_long_cmm.tsv", sep="\t").iloc[:, :4]
    frame.columns = ["Teil", "Merkmal", "Ist", "Soll"]
    frame = frame.assign(Einheit="mm", **{name: frame.eval(str(limit)) for name, limit in limits.items()})
    table = mspc.arrange(frame)
    assert asdict(table.specifications["slot_B"]) == pytest.approx({"lower": 21.9, "upper": 22.2, "target": 22})
    assert table.units["slot_B"] == "mm"


def test_a_subgroup_across_columns():
    table = mspc.arrange(read("09"))
    assert table.variables == ["Value"] and (table.frame.groupby(table.subgroup).size() == 5).all()
    data = table.frame[[table.subgroup, "Value"]]
    chart = mspc.t2_chart(mspc.fit_reference(data[:100], subgroup=table.subgroup), data[100:], subgroup=table.subgroup)
    flagged = np.asarray(chart.alarms) + 21
    assert (len(flagged), flagged[0]) == (7, 31)


def test_columns_that_are_merely_alike_are_asked_about():
    frame = pd.read_csv(EXPORTS / "09_subgroup_across_columns.csv").iloc[:, 1:]
    frame.columns = [f"T{k}" for k in range(1, 6)]
    table = mspc.arrange(frame)
    assert len(table.variables) == 5 and answer(frame, table, 1).frame.shape == (200, 2)


def test_a_time_column_per_tag():
    table = mspc.arrange(read("11c"))
    assert table.frame["time"][table.frame["press"] > 3.45].iloc[0] == pd.Timestamp("2025-05-13 07:30")
    assert (alarms(table)["time"] >= "2025-05-13 07:30").sum() >= 15
    assert answer(read("11c"), table, 1).frame["time"].iloc[-1] == pd.Timestamp("2025-05-15 11:00")


def test_values_logged_on_change_are_carried_on_request():
    table = mspc.arrange(read("12b"))
    assert table.frame[TAGS].notna().sum().sum() == 60
    same_values(answer(read("12b"), table, 1), read("12b").frame.ffill())
    same_values(mspc.arrange(read("12b"), hold=3600), read("12b").frame.ffill(limit=1))
    same_values(mspc.arrange(read("12b").frame[TAGS], hold=1), read("12b").frame.ffill(limit=1))


def test_scattered_gaps_name_the_worst_columns_and_a_remedy():
    source = read("12f")
    table = mspc.arrange(source)
    assert f"“{source.frame.isna().sum().idxmax()}”" in table.questions[0].text
    for option in (1, 2):
        mended = answer(source, table, option)
        assert len(mended.frame.dropna(subset=mended.variables)) >= 60 and not mended.questions


@pytest.mark.parametrize("order", ["by time", "by tag", "newest first", "shuffled"])
@pytest.mark.parametrize("names", [["time", "tag", "value"], ["時刻", "名前", "値"]])
def test_long_tables_in_any_order_and_language(order, names):
    frame = lines()
    frame = {
        "by time": frame,
        "by tag": frame.sort_values(["tag", "time"]),
        "newest first": frame[::-1],
        "shuffled": frame.sample(frac=1, random_state=0),
    }[order]
    same_values(mspc.arrange(frame.set_axis(names, axis=1).iloc[:, ::-1]), control())


def test_numbered_tags_and_opc_codes():
    frame = lines().assign(tag=np.tile([101, 205, 307], 60), q=192).rename(columns={"tag": "k"})
    frame.loc[4, "q"] = 24
    table = mspc.arrange(frame.rename(columns={"k": "TagID"}))
    assert table.variables == ["101", "205", "307"] and np.flatnonzero(table.frame["205"].isna()).tolist() == [1]
    assert mspc.arrange(frame.drop(columns="q")).variables == table.variables


def test_tags_read_seconds_apart_share_a_row():
    frame = lines()
    frame["time"] += pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, len(frame)), unit="s")
    table = mspc.arrange(frame)
    same_values(table, control())
    assert table.arrangement.grid == 3600


@pytest.mark.parametrize("seed", range(15))
def test_a_cell_holds_the_last_reading_within_the_hold_and_never_a_later_one(seed):
    """Against pandas.merge_asof."""
    rng = np.random.default_rng(seed)
    times = pd.Timestamp("2025-01-06") + pd.to_timedelta(rng.choice(5_000, 150, replace=False), unit="s")
    frame = pd.DataFrame({"time": times.as_unit("us"), "tag": rng.choice(TAGS, 150), "value": rng.normal(size=150)})
    frame.loc[rng.random(150) < 0.1, "value"] = np.nan
    grid, hold = int(rng.integers(10, 200)), int(rng.integers(0, 400))
    table = mspc.arrange(frame, shape="long", grid=grid, hold=hold)
    for tag, own in frame.sort_values("time").groupby("tag"):
        expected = pd.merge_asof(table.frame[["time"]], own, on="time", tolerance=pd.Timedelta(seconds=hold))
        np.testing.assert_array_equal(table.frame[tag], expected["value"])


def test_two_values_for_one_time_are_kept_and_asked_about():
    frame = pd.concat([lines(), lines()[:1].assign(value=190.0), lines()[9:10]], ignore_index=True)
    table = mspc.arrange(frame)
    assert table.frame["oven"].tolist()[:3] == [180.3, 190, 180.8] and len(table.frame) == 61
    question = next(k for k, asked in enumerate(table.questions) if "more than one value" in asked.text)
    assert answer(frame, table, 1, question).frame["oven"].tolist() == [190, *control()["oven"][1:]]


@pytest.mark.parametrize("form", ["wide", "newest first", "long", "own clocks"])
def test_the_clock_change_in_autumn_shuffles_nothing(form):
    times = pd.date_range("2025-10-25 22:00", periods=60, freq="10min", tz="UTC").tz_convert("Europe/Berlin")
    wide = control().assign(time=times.tz_localize(None))
    long = wide.set_index("time").rename_axis(columns="tag").stack().rename("value").reset_index()
    late = long.assign(time=long["time"] + pd.to_timedelta(np.tile([1, 2, 3], 60), unit="s"))
    frame = {"wide": wide, "newest first": wide[::-1], "long": long, "own clocks": late}[form]
    same_values(mspc.arrange(frame), wide)


def test_an_unreadable_cell_is_listed_in_its_new_place():
    frame = lines().astype({"value": object})
    frame.loc[7, "value"] = "I/O Timeout"
    table = mspc.arrange(mspc.read_table(frame[::-1].to_csv(index=False)))
    assert table.unreadable[["row", "column", "text"]].to_numpy().tolist() == [[3, "flow", "I/O Timeout"]]


def test_a_verdict_on_the_part_is_not_taken_for_a_failed_signal():
    frame = control().assign(press_quality=np.repeat(["Good", "Bad"], [45, 15]))
    table = mspc.arrange(frame)
    assert len(alarms(table)) == 15 and answer(frame, table, 1).frame["press"].isna().sum() == 15


def test_a_doubtful_code_can_hide_no_fault():
    for row in (5, 50):
        frame = control()
        frame.loc[row, "press"] = 9999
        table = mspc.arrange(frame)
        assert table.frame["press"][row] == 9999 and table.questions[0].rows.index.tolist() == [row]
        emptied = answer(frame, table, 1)
        assert emptied.frame["press"].isna().sum() == 1 and len(alarms(emptied)) == 15 - (row >= 45)
    assert mspc.arrange(read("05a"), missing_codes=()).frame["press"].min() == -9999


def test_plain_tables_pass_through():
    rng = np.random.default_rng(0)
    for frame in (
        control(),
        control().assign(machine=np.tile(["A", "B"], 30), speed=rng.integers(990, 1000, 60)),
        control()[["time", "oven"]].assign(operator=rng.choice(["Ann", "Bo"], 60)),
        control()[["time"]].assign(product=np.repeat(["A", "B"], 30), mass=np.repeat([5, 9], 30) + rng.random(60)),
        pd.DataFrame(rng.normal(size=(60, 5))).add_prefix("x"),
        pd.DataFrame({"subgroup": np.arange(80) // 4, "a": rng.integers(20, 40, 80), "b": rng.integers(9, 30, 80)}),
        pd.DataFrame({"coil": np.arange(80) // 4, "piece": np.arange(80) % 4 + 1, "a": np.arange(80) + rng.random(80)}),
    ):
        table = mspc.arrange(frame)
        assert table.frame.equals(frame) and not table.steps and not table.questions


def test_tomorrows_file_is_treated_the_same_way():
    arrangement = saved(mspc.arrange(read("01a")))
    tomorrow = "tag,time,value,quality\npress,2025-06-02,3.2,Good\noven,2025-06-02,-999,Good\npress,2025-06-01,3.1,Good"
    table = mspc.arrange(mspc.read_table(tomorrow), arrangement)
    assert table.variables == TAGS
    np.testing.assert_array_equal(table.frame[TAGS], [[np.nan, np.nan, 3.1], [np.nan, np.nan, 3.2]])
    frame = control()
    frame.loc[3, "flow"], frame.loc[4, "oven"] = -9999, -32768
    assert mspc.arrange(frame, saved(mspc.arrange(read("05a")))).frame[TAGS].isna().sum().tolist() == [1, 1, 0]


@pytest.mark.parametrize("case", ["01c", "02a", "05c", "09", "11c", "12d"])
def test_a_saved_arrangement_gives_the_same_table(case):
    table = mspc.arrange(read(case))
    assert saved(table) == table.arrangement and mspc.arrange(read(case), saved(table)).frame.equals(table.frame)


def test_keeping_some_rows():
    frame = control().assign(grade=np.tile([7.0, 5.0, 5.0], 20))
    table = mspc.arrange(frame, keep_column="grade", keep_values=["7"], keep_from="2025-05-14", keep_first=4)
    assert table.frame["time"].tolist() == list(pd.date_range("2025-05-14", periods=4, freq="3h"))
    assert len(table.steps) == 3 and len(mspc.arrange(frame, keep_to="2025-05-13").frame) == 18


@pytest.mark.parametrize(
    "bad",
    [
        {"shape": "tall"},
        {"hold": -1},
        {"missing_codes": "-9999"},
        {"quality": ["q"]},
        {"keep_from": "soon"},
        {"keep_from": "2030-01-01"},
        {"keep_column": "oven", "keep_values": ["1"]},
        {"time": "absent"},
        {"shape": "long"},
        {"colour": 1},
    ],
)
def test_bad_choices_are_refused(bad):
    with pytest.raises(mspc.InputError):
        mspc.arrange(control(), **bad)


def test_a_column_that_is_kept_at_one_value_is_no_variable(rng):
    rows = pd.DataFrame({"a": rng.normal(size=50), "b": rng.normal(size=50), "grade": rng.integers(3, 9, 50)})
    assert mspc.arrange(rows).variables == ["a", "b", "grade"]
    assert mspc.arrange(rows, keep_column="grade", keep_values=["7"]).variables == ["a", "b"]
