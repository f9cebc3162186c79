"""The feed neither loses, doubles nor misreads a row. The rows are simulated, and the expected tables cut from them."""

import gzip
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_app import commands
from mspc_core.feeding import append_dataset, read_like
from mspc_core.preparing import joined_files
from mspc_core.rows import Reading
from mspc_core.tables import bounds

NAMES = ["a", "b"]


def simulated(start="2026-01-12 08:00", step="min", zone=None):
    values = np.random.default_rng(0).normal(size=(260, 2)).clip(-2, 2).round(4)
    rows = pd.DataFrame(values, columns=NAMES)
    rows.insert(0, "time", pd.date_range(start, periods=len(rows), freq=step, tz=zone))
    return rows


def study_of(rows, **choices):
    return mspc.Study(variables=NAMES, reference_data=rows[:200], new_data=rows[200:220], **choices)


def in_utc(rows):
    return rows.assign(time=rows["time"].dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ"))


def feed(study, rows, conflicts=None):
    text = rows if isinstance(rows, str) else rows.to_csv(index=False)
    return append_dataset(study, read_like(study, text.encode(), "more.csv"), conflicts, hold=True)


@pytest.fixture
def check(tmp_path):
    """Run `mspc check` on a saved study and a file. It returns the exit code and the new data afterwards."""

    def run(study, rows):
        mspc.save_study(study, tmp_path / "line.mspc")
        (tmp_path / "more.csv").write_text(rows if isinstance(rows, str) else rows.to_csv(index=False))
        code = commands.run("check", [str(tmp_path / "line.mspc"), str(tmp_path / "more.csv")])
        return code, mspc.load_study(tmp_path / "line.mspc").new_data.frame

    return run


@pytest.mark.parametrize("step", ["h", "D", None])
@pytest.mark.parametrize("spelling", ["SN{:05}", "{}"])
def test_a_new_serial_number_is_a_new_row(check, step, spelling):
    rows = simulated(step=step or "h").round(dict.fromkeys(NAMES, 0))
    rows["time"] = rows["time"].dt.normalize()
    rows["serial"] = [spelling.format(5000 + row) for row in rows.index]
    rows = rows if step else rows.drop(columns="time")
    study = study_of(rows)
    code, data = check(study, rows[219:220].assign(serial=spelling.format(5220)))
    assert code != 2 and len(data) == 21
    assert len(feed(study, rows[219:220]).study.new_data) == 20
    assert len(feed(study, rows[210:230]).study.new_data) == 30


def test_a_growing_file_of_one_days_coarse_readings_adds_only_its_later_rows():
    rows = simulated().round(dict.fromkeys(NAMES, 0)).assign(serial=np.arange(260) + 1)
    rows["time"] = rows["time"].dt.normalize()
    assert list(feed(study_of(rows), rows[:230]).study.new_data.frame["serial"]) == list(range(201, 231))


def test_another_label_at_a_loaded_time_is_held_back_until_it_is_decided():
    rows = simulated().assign(operator="Ann")
    study, more = study_of(rows), rows[215:225].copy()
    more.loc[217, "operator"] = "Bo"
    result = feed(study, more)
    assert len(result.study.new_data) == 25
    assert "1 row (2026-01-12 11:37:00)" in result.held_back[0]
    assert feed(study, more, "replace").study.new_data.frame["operator"][17] == "Bo"


def test_an_exports_own_time_and_line_numbers_do_not_make_rows_new():
    def export(rows, when):
        return rows.assign(line=np.arange(len(rows)) + 1, exported=pd.Timestamp(when))

    rows = simulated()
    study = mspc.Study(variables=NAMES, reference_data=rows[:200], new_data=export(rows[200:220], "2026-01-13"))
    result = feed(study, export(rows[210:230], "2026-01-14"))
    assert len(result.study.new_data) == 30 and not result.held_back


@pytest.mark.parametrize("columns", [["time", *NAMES], NAMES])
def test_a_serial_number_that_was_cut_short_does_not_double_its_row(columns):
    rows = simulated()[columns].assign(serial=[f"SN{row:05}" for row in range(260)])
    cut = rows.copy()
    cut.loc[219, "serial"] = "SN00"
    result = feed(study_of(cut), rows[210:230])
    assert len(result.study.new_data) == 30 and not result.held_back


def test_rows_after_a_clock_reset_are_held_back_and_named(check):
    study, more = study_of(simulated()), simulated("2000-01-01")[220:240]
    code, data = check(study, more)
    assert (code, len(data)) == (2, 20)
    assert "20 rows (2000-01-01 03:40:00 to 2000-01-01 03:59:00)" in feed(study, more).held_back[0]
    assert len(feed(study, more, "add").study.new_data) == 40
    assert not feed(study, more, "keep").held_back
    with pytest.raises(mspc.InputError, match="Check the clock"):
        mspc.append_rows(study, more)
    with pytest.warns(UserWarning, match="Held back .* 20 rows"):
        assert len(mspc.append_rows(study, pd.concat([more, simulated()[220:240]])).new_data) == 40


def test_a_changed_row_without_a_time_is_held_back_and_named():
    rows = simulated()[NAMES]
    more = rows[200:230].copy()
    more.loc[205, "a"] = 9.0
    result = feed(study_of(rows), more)
    assert len(result.study.new_data) == 30 and "1 row (row 6)" in result.held_back[0]


@pytest.mark.parametrize("first", [220, 210])
@pytest.mark.parametrize("from_file", [False, True])
def test_times_in_utc_are_converted_to_the_studys_zone(check, first, from_file):
    rows = simulated(step="10s", zone="Europe/Berlin")
    study = study_of(rows)
    if from_file:
        whole = mspc.Dataset.from_table(mspc.read_table(rows[:220].to_csv(index=False)), "first.csv")
        reference, new = whole.split(200)
        study = mspc.Study(variables=NAMES, reference_data=reference, new_data=new)
    code, data = check(study, in_utc(rows[first:240]))
    expected = list(rows["time"][200:240].dt.tz_localize(None))
    assert code != 2 and list(data["time"]) == expected
    assert list(mspc.append_rows(study, in_utc(rows[first:240])).new_data.frame["time"]) == expected
    uploaded = read_like(study, in_utc(rows[first:240]).to_csv(index=False), "more.csv")
    assert list(joined_files(study.new_data, [uploaded], NAMES)[0].frame["time"]) == expected


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
def test_times_in_another_zone_are_refused_if_the_studys_is_unknown(check, zone):
    rows = simulated(zone=zone)
    study = study_of(rows.assign(time=rows["time"].dt.tz_localize(None)))
    code, data = check(study, in_utc(rows[210:240]))
    assert (code, len(data)) == (2, 20)
    assert len(feed(study, rows[210:240]).study.new_data) == len(feed(study, rows[220:240]).study.new_data) == 40


@pytest.mark.parametrize("start", ["2026-03-26 20:00", "2026-10-22 20:00"])
def test_the_studys_clock_follows_daylight_saving_time(start):
    rows = simulated(start, "14min", "Europe/Berlin")
    reference, new = mspc.Dataset.from_table(mspc.read_table(rows[:220].to_csv(index=False)), "first.csv").split(200)
    study = mspc.Study(variables=NAMES, reference_data=reference, new_data=new)
    for more in (rows[215:245], in_utc(rows[210:260])):
        result = feed(study, more)
        study = result.study
        assert not result.held_back
    assert list(study.new_data.frame["time"]) == list(rows["time"][200:].dt.tz_localize(None))


@pytest.mark.parametrize("decimals", [4, 0])
def test_rows_that_come_again_with_their_times_gain_them(check, decimals):
    rows = simulated().round(dict.fromkeys(NAMES, decimals))
    study = feed(study_of(rows), rows[220:230][NAMES]).study
    code, data = check(study, rows[220:230])
    assert code != 2 and list(data["time"]) == list(rows["time"][200:230])


@pytest.mark.parametrize(
    ("level", "line", "expected"),
    [
        (50.1, '2026-01-12 11:40:00,"50,102",0.5', 50.102),
        (50.1, '2026-01-12 11:40:00,"58,102",0.5', 58.102),
        (50_100, '2026-01-12 11:40:00,"50,102",0.5', 50_102),
        (1250, "2026-01-12 11:40:00\t1,252\t0", 1252),
        (1.25, "2026-01-12 11:40:00\t1,252\t0", 1.252),
        (1250, "2026-01-12 11:40:00\t1.252\t0.5", 1.252),  # a real fall, which must not be explained away
        (1250, "2026-01-12 11:40:00\t1,252\t0,5", 1.252),
    ],
)
def test_a_doubtful_number_is_read_by_the_studys_range(check, level, line, expected):
    rows = simulated()
    rows["a"] = level * (1 + rows["a"] / 500)
    header = "time\ta\tb" if "\t" in line else "time,a,b"
    assert check(study_of(rows), f"{header}\n{line}\n")[1]["a"].iloc[-1] == expected


@pytest.mark.parametrize(("cell", "expected"), [("1.252", 1252), ("1,252", 1.252)])
def test_a_doubtful_number_is_read_by_the_studys_decimal_mark(check, cell, expected):
    rows = simulated()
    rows["a"] += 1250
    study = study_of(rows, reading=Reading(usual_decimal=","))
    assert check(study, f"time\ta\tb\n2026-01-12 11:40:00\t{cell}\t0\n")[1]["a"].iloc[-1] == expected


def test_a_number_that_was_cut_short_is_completed_even_if_loaded_values_are_to_be_kept():
    rows = simulated()
    rows.loc[219, "b"] = 0.36
    again = rows[219:220].assign(b=0.3677)
    assert mspc.append_rows(study_of(rows), again, conflicts="keep").new_data.frame["b"].iloc[-1] == 0.3677


def test_a_usual_last_value_is_not_taken_for_one_that_was_cut_short():
    rows = simulated()
    rows.loc[219, "b"] = 10
    study, again = study_of(rows), rows[219:220].assign(b=1000)
    assert mspc.append_rows(study, again, conflicts="keep").new_data.frame["b"].iloc[-1] == 10
    assert feed(study, again).held_back
    rows.loc[:218, "b"] += 1000
    assert mspc.append_rows(study_of(rows), again).new_data.frame["b"].iloc[-1] == 1000


@pytest.mark.parametrize(
    ("head", "line"),
    [
        (b"", b'{"a": 1.5, "b": 2.5}\n'),
        (b"K0100 1\nK1001/1 part\nK2001/1 1\nK2002/1 a\n", b"1.5\x140\x1401.01.2026/08:00:00\n"),
    ],
    ids=["JSON Lines", "Q-DAS"],
)
def test_too_many_packed_rows_are_refused_before_they_are_parsed(monkeypatch, head, line):
    monkeypatch.setattr(bounds, "MAX_ROWS", 50_000)
    text = head + line * 2_000_000
    packed = gzip.compress(text, 1)
    tracemalloc.start()
    try:
        with pytest.raises(mspc.InputError, match="more than 50,000 rows"):
            mspc.read_table(packed)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3 * len(text)
