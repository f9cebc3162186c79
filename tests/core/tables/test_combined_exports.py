"""Exports that combine several layouts, and the short files that follow them.

The readings are simulated, and NumPy computes their statistics. The expected rows are those that were written in.
"""

import io

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.feeding import read_like
from mspc_core.rows import Reading
from tests.reports import zipped

NAMES = ["Bore", "Depth", "Width"]
NOMINALS = np.array([25, 12, 8])
READINGS = (NOMINALS + np.random.default_rng(0).normal(size=(50, 3)) * [0.01, 0.02, 0.015]).round(3)
TIMES = pd.date_range("2026-03-16 06:00", periods=50, freq="30min")
FIRST_FILE = range(40)
LATER_FILES = [range(40, 41), range(40, 50)]


def text(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def arranged(source):
    return mspc.arrange(mspc.read_table(source))


def fed(first, source):
    """Return the rows of a file that follows the `first` table."""
    reading = Reading(arrangement=first.arrangement)
    study = mspc.Study(variables=tuple(first.variables), reference_data=first.frame, reading=reading)
    return read_like(study, source, "later.csv").frame


def limits_labelled_among_verdicts(parts):
    limits = [["", "設計値", *NOMINALS], ["", "上限公差", *[0.05] * 3], ["", "下限公差", *[-0.05] * 3]]
    return text(["日時", "判定", *NAMES], *limits, *([TIMES[part], "OK", *READINGS[part]] for part in parts))


def limits_above_and_statistics_below(parts):
    lot = READINGS[parts]
    limits = [["上限", "", *NOMINALS + 0.05], ["下限", "", *NOMINALS - 0.05]]
    statistics = [["最大", "", *lot.max(0)], ["平均", "", *lot.mean(0).round(4)], ["標準差", "", *lot.std(0).round(4)]]
    rows = ([part + 1, TIMES[part], *READINGS[part]] for part in parts)
    return text(["編號", "時間", *NAMES], *limits, *rows, *statistics)


def statistics_on_top(parts):
    lot = READINGS[parts]
    statistics = [["Ortalama", *lot.mean(0).round(3)], ["En büyük", *lot.max(0)], ["En küçük", *lot.min(0)]]
    return text(["Parça", *NAMES], *statistics, *([f"P{part}", *READINGS[part]] for part in parts))


def parts_and_statistics_across(parts):
    columns = zip(NAMES, READINGS[parts].T, strict=True)
    rows = ([name, *values, values.mean().round(4), np.ptp(values).round(3)] for name, values in columns)
    return text(["Feature", *(f"Part {part}" for part in parts), "Mean", "Range"], *rows)


@pytest.mark.parametrize(
    "export",
    [limits_labelled_among_verdicts, limits_above_and_statistics_below, statistics_on_top, parts_and_statistics_across],
)
def test_a_later_file_of_one_part_or_ten_is_read_like_the_first(export):
    first = arranged(export(FIRST_FILE))
    np.testing.assert_array_equal(first.frame[first.variables], READINGS[FIRST_FILE])
    for parts in LATER_FILES:
        np.testing.assert_array_equal(fed(first, export(parts))[NAMES], READINGS[parts])


NUMBERED = [[part + 1, *READINGS[part]] for part in FIRST_FILE]
SUMMARY = [["Snitt", *READINGS[:40].mean(0).round(4)], ["Avvik", *READINGS[:40].std(0, ddof=1).round(4)]]
CPK = ["Duglighet", 1.61, 0.83, 1.12]
QUARTILES = [[name, *np.quantile(READINGS[:40], share, axis=0)] for name, share in (("Kv ala", 0.25), ("Kv ylä", 0.75))]
TAME = [["Retest", *READINGS[40]], ["Spare", *READINGS[41]]]
WILD = [["Rework", 25.412, 11.503, 8.317], ["Scrap", 25.287, 12.611, 0.004]]


@pytest.mark.parametrize(
    ("closing", "named_parts"),
    [
        ([*SUMMARY, *TAME], TAME),
        ([*SUMMARY, *WILD], WILD),
        ([*SUMMARY, WILD[0]], WILD[:1]),
        ([WILD[0], *SUMMARY], WILD[:1]),
        ([*SUMMARY, WILD[0], CPK], WILD[:1]),
        ([*SUMMARY, CPK, *TAME], TAME),
        ([*SUMMARY, *QUARTILES, WILD[0]], WILD[:1]),
    ],
)
def test_named_parts_beside_a_summary_stay_however_wild(closing, named_parts):
    table = mspc.read_table(text(["Part", *NAMES], *NUMBERED, *closing))
    assert table.frame[NAMES].to_numpy().tolist() == [row[1:] for row in NUMBERED + named_parts]
    assert table.lines == len(table.frame) + len(table.skipped)


def test_trial_parts_on_both_sides_of_the_rest_stay():
    trials = [["Setup", 25.113, 12.127, 8.104], ["Trial", 24.712, 11.893, 7.851]]
    assert len(mspc.read_table(text(["Part", *NAMES], *trials, *NUMBERED)).frame) == 42


@pytest.mark.parametrize("n_parts", [2, 3, 20])
def test_parts_without_a_time_stay_above_the_only_one_that_has_it(n_parts):
    deviations = (READINGS[:n_parts, 0] - NOMINALS[0]).round(2)
    times = [*[""] * (n_parts - 1), TIMES[0]]
    remarks = ["ok", "scratch", "dent", "burr"] * 5
    table = mspc.read_table(text(["Time", "Bore", "Remark"], *zip(times, deviations, remarks, strict=False)))
    assert len(table.frame) == n_parts


def report(part, names, closing=()):
    lines = ([name, *cells, 0.05, -0.05] for name, *cells in zip(names, READINGS[part], NOMINALS, strict=True))
    header = ["Characteristic", "Actual", "Nominal", "Upper tol", "Lower tol"]
    return text(["Part", 101 + part], ["Measured", TIMES[part]], [], header, *lines, *closing).encode()


@pytest.mark.parametrize("names", [["Bore", "Depth", "Range"], ["Count", "Depth", "Pitch"]])
def test_a_characteristic_may_have_the_name_of_a_statistic(names):
    first = arranged(zipped([report(part, names) for part in range(5)]))
    assert first.variables == names
    np.testing.assert_array_equal(fed(first, report(5, names))[names], READINGS[5:6])


def test_a_mean_under_parts_with_words_for_names_is_still_skipped():
    rows = [["Ash", 10.2], ["Birch", 10.6], ["Cedar", 10.1], ["Elm", 10.3], ["Mean", 10.3]]
    assert len(mspc.read_table(text(["Tree", "Height"], *rows)).frame) == 4


def test_a_closing_field_of_a_report_is_no_characteristic():
    closing = [[], ["Fuori tolleranza:", "", 0]]
    table = arranged(zipped([report(part, NAMES, closing) for part in range(5)]))
    assert (table.variables, table.questions) == (NAMES, ())


@pytest.mark.parametrize("n_parts", [1, 10])
@pytest.mark.parametrize("gap", [[], [[]]], ids=["no gap", "gap"])
@pytest.mark.parametrize("keys", [range(1, 51), [f"S{part}" for part in range(50)], TIMES], ids=["no", "sn", "time"])
def test_a_short_preamble_is_not_the_header_of_one_measurement(keys, gap, n_parts):
    rows = ([keys[part], READINGS[part, 0]] for part in range(n_parts))
    table = mspc.read_table(text(["Plan", "Housing"], ["Part", 101], *gap, ["Sample", "Bore"], *rows))
    assert table.frame["Bore"].tolist() == READINGS[:n_parts, 0].tolist()


def test_a_short_preamble_above_a_list_of_characteristics():
    lines = zip(NAMES, READINGS[0], strict=True)
    table = arranged(text(["Plan", "Housing"], ["Part", 101], [], ["Characteristic", "Actual"], *lines))
    assert table.variables == NAMES


def test_the_chosen_decimal_mark_applies_to_summaries():
    rows = [[*row[:1], *(f"{value:.3f}".replace(".", ",") for value in row[1:])] for row in NUMBERED]
    rows.append(["Snitt", *READINGS[:40].mean(0)])
    workbook = io.BytesIO()
    pd.DataFrame(rows, columns=["Part", *NAMES]).to_excel(workbook, index=False)
    np.testing.assert_array_equal(mspc.read_table(workbook.getvalue(), decimal=",").frame[NAMES], READINGS[:40])


def test_a_month_is_not_taken_for_a_day_of_the_year():
    rows = ([*time.timetuple()[:5], *values] for time, values in zip(TIMES, READINGS, strict=True))
    table = arranged(text(["Vuosi", "Kuukausi", "Päivä", "Tunti", "Minuutti", *NAMES], *rows))
    assert table.frame["Time stamp"].tolist() == TIMES.tolist()


def test_a_count_of_good_parts_is_asked_about():
    rows = ([TIMES[part], 4_000 + 200 * part - part // 9, *READINGS[part]] for part in FIRST_FILE)
    [question] = arranged(text(["Zeit", "Gutteile", *NAMES], *rows)).questions
    assert "“Gutteile” looks like a counter" in question.text


def test_a_lone_reading_like_a_code_stays_if_the_loaded_readings_lie_around_it():
    rows = ([TIMES[part], -1_003 + part * 5 % 9, READINGS[part, 0]] for part in FIRST_FILE)
    first = arranged(text(["Time", "Offset", "Bore"], *rows))
    later = fed(first, text(["Time", "Offset", "Bore"], [TIMES[40], -999, -999]))
    np.testing.assert_array_equal(later[["Offset", "Bore"]], [[-999, np.nan]])
