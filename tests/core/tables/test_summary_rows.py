"""Rows of statistics and limits among the parts.

The parts are simulated, and pandas computes their statistics. The expected rows and limits are those written in.
"""

import io

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.tables.formats.delimited import read_text
from mspc_core.tables.row_kinds.data_rows import data_rows
from mspc_core.tables.specification import Specification
from tests.exports import EXPORTS, read

NAMES = ["bore", "depth", "mass"]
STATISTICS = {
    "mean": lambda lot: lot.mean(),
    "median": lambda lot: lot.median(),
    "sum": lambda lot: lot.sum(),
    "count": lambda lot: lot.count(),
    "minimum": lambda lot: lot.min(),
    "maximum": lambda lot: lot.max(),
    "range": lambda lot: lot.max() - lot.min(),
    "deviation": lambda lot: lot.std(),
    "population deviation": lambda lot: lot.std(ddof=0),
    "variance": lambda lot: lot.var(),
    "relative deviation": lambda lot: 100 * lot.std() / lot.mean(),
}


def parts(n_parts, seed=0, decimals=3):
    """Return simulated parts with three independent variables."""
    noise = np.random.default_rng(seed).normal(size=(n_parts, 3))
    return pd.DataFrame([12, 30, 55] + noise * [0.05, 0.08, 0.3], columns=NAMES).round(decimals)


def numbered(lot):
    """Return the lot's rows, each after its part number."""
    return [[number, *values] for number, values in enumerate(lot.to_numpy().tolist(), 1)]


def summary(label, statistic, lot, decimals=3):
    """Return a labelled row with a statistic of the lot."""
    return [label, *STATISTICS[statistic](lot).round(decimals)]


def as_csv(rows, names=("part", *NAMES), delimiter=",", decimal="."):
    """Return the rows as delimited text."""

    def spelled(cell):
        if isinstance(cell, float):
            return "" if np.isnan(cell) else str(cell).replace(".", decimal)
        return str(cell)

    return "".join(delimiter.join(map(spelled, row)) + "\n" for row in [names, *rows])


def assert_parts(source, expected):
    """Check that exactly these parts are read and that every line is accounted for, and return the table."""
    table = mspc.read_table(source)
    np.testing.assert_allclose(table.frame[list(expected)].astype(float), expected)
    assert table.lines == len(table.frame) + len(table.skipped)
    return table


@pytest.mark.parametrize(("case", "n_summaries"), [("42a", 1), ("42b", 4), ("42c", 10), ("42d", 4), ("50a", 0)])
def test_the_exports_have_fifty_parts(case, n_summaries):
    table = read(case)
    assert len(table.frame) == 50
    assert (table.skipped["reason"] == "summary or remark").sum() == n_summaries
    assert not table.doubts


def test_limits_labelled_in_the_second_column_are_kept():
    assert read("42d").specifications == {
        "Width": Specification(19.95, 20.05, 20),
        "Height": Specification(7.95, 8.05, 8),
        "Hole": Specification(3.17, 3.23, 3.2),
    }


def test_recurring_summaries_share_a_note():
    assert "Skipped 5 rows such as “Mean”, which are not measurements." in read("42c").notes


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("on_top", [False, True])
def test_each_statistic_is_known_whatever_its_label(statistic, on_top):
    lot = parts(25)
    row = summary("Yhteenveto", statistic, lot, decimals=4)
    assert_parts(as_csv([row, *numbered(lot)] if on_top else [*numbered(lot), row]), lot)


@pytest.mark.parametrize("n_parts", [1, 2, 3, 5])
def test_a_fed_file_of_one_lot(n_parts):
    lot = parts(n_parts)
    rows = [*numbered(lot), summary("Ortalama", "mean", lot), summary("Aralık", "range", lot)]
    assert_parts(as_csv([["L7", *row] for row in rows], ["lot", "part", *NAMES]), lot)


@pytest.mark.parametrize("labels", [("Średnia", "Rozstęp"), ("", ""), ("Lot {} avg", "Lot {} R")])
@pytest.mark.parametrize("on_top", [False, True])
def test_summaries_of_each_lot_and_of_the_whole(labels, on_top):
    whole = parts(30)
    rows = []
    for number, lot in whole.groupby(whole.index // 5):
        block = [summary(labels[0].format(number), "mean", lot), summary(labels[1].format(number), "range", lot)]
        rows += block + numbered(lot) if on_top else numbered(lot) + block
    rows.append(summary("Razem", "mean", whole))
    assert_parts(as_csv(rows, delimiter=";", decimal=","), whole)


def test_summaries_with_no_column_for_labels():
    whole = parts(24)
    rows = [*whole.to_numpy().tolist(), whole.mean().round(3), whole.std().round(4)]
    assert_parts(as_csv(rows, NAMES), whole)
    rows = []
    for number, lot in whole.groupby(whole.index // 6):
        rows += [[f"L{number}", *values] for values in [*lot.to_numpy().tolist(), lot.mean().round(3)]]
    assert_parts(as_csv(rows, ["lot", *NAMES]), whole)


def test_a_workbook_with_unrounded_statistics_and_empty_cells():
    lot = parts(20)
    lot.iloc[[3, 11], 1] = np.nan
    times = pd.date_range("2026-03-16", periods=20, freq="h")
    rows = [[time, *values] for time, values in zip(times, lot.to_numpy().tolist(), strict=True)]
    rows += [["平均", *lot.mean()], ["標準偏差", *lot.std()], ["工程能力", 1.41, 1.2, 0.98]]
    workbook = io.BytesIO()
    pd.DataFrame(rows, columns=["time", *NAMES]).to_excel(workbook, index=False)
    assert_parts(workbook.getvalue(), lot)


def test_statistics_of_readings_that_were_rounded_afterwards():
    exact = parts(8, decimals=9)
    rows = [summary("Medel", "mean", exact, 4), summary("Vidd", "range", exact), summary("s", "deviation", exact, 4)]
    assert_parts(as_csv(numbered(exact.round(3)) + rows), exact.round(3))


def test_the_label_may_be_in_the_last_column():
    lot = parts(12)
    rows = [[*values, "pezzo"] for values in lot.to_numpy().tolist()]
    rows += [[*lot.mean().round(3), "media"], [*lot.std().round(3), "scarto"]]
    assert_parts(as_csv(rows, [*NAMES, "tipo"]), lot)


def test_one_coarse_variable_is_proved_by_many_lots():
    whole = parts(60, decimals=2)[["bore"]]
    rows = []
    for _, lot in whole.groupby(whole.index // 5):
        rows += [*numbered(lot), summary("Gem.", "mean", lot, 2)]
    assert_parts(as_csv(rows, ["part", "bore"]), whole)


def test_a_long_file_whose_first_and_last_lots_are_cut_off():
    whole = parts(1500)
    rows = []
    for _, lot in whole.groupby(whole.index // 100):
        rows += [*numbered(lot), summary("Průměr", "mean", lot)]
    assert_parts(as_csv(rows[40:-11]), whole[40:-10])


def test_a_long_file_that_ends_in_a_bare_total():
    whole = parts(1500)
    assert_parts(as_csv([*whole.to_numpy().tolist(), whole.sum().round(3)], NAMES), whole)


def test_a_row_of_totals_may_add_some_columns_and_average_others():
    lot = parts(15)
    row = ["Gesamt", round(lot["bore"].mean(), 3), round(lot["depth"].mean(), 3), round(lot["mass"].sum(), 3)]
    assert_parts(as_csv([*numbered(lot), row]), lot)


@pytest.mark.parametrize("n_parts", [1, 2, 40])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([["Névleges", 12, 30, 55], ["Felső", 12.2, 30.3, 56], ["Alsó", 11.8, 29.7, 54]], (11.8, 12.2, 12)),
        ([["하한", 11.8, 29.7, 54], ["상한", 12.2, 30.3, 56.5]], (11.8, 12.2, None)),
        ([["Nimellis", 12, 30, 55], ["Ylä", 0.2, 0.3, 1], ["Ala", -0.1, -0.3, -1]], (11.9, 12.2, 12)),
    ],
    ids=["limits and nominal", "limits", "offsets"],
)
def test_limits_in_an_unknown_language_are_kept(rows, expected, n_parts):
    lot = parts(n_parts)
    table = assert_parts(as_csv([["A", *row] for row in rows + numbered(lot)], ["program", "part", *NAMES]), lot)
    assert table.specifications["bore"] == Specification(*expected)


def test_extremes_and_control_limits_are_not_specifications():
    lot = parts(40)
    rows = [summary("Suurin", "maximum", lot), summary("Pienin", "minimum", lot), summary("Keski", "mean", lot)]
    rows += [["Ylä", *(lot.mean() + 3 * lot.std()).round(3)], ["Ala", *(lot.mean() - 3 * lot.std()).round(3)]]
    assert assert_parts(as_csv(numbered(lot) + rows), lot).specifications == {}
    rows = [summary("High", "maximum", lot), summary("Low", "minimum", lot), summary("Keski", "mean", lot)]
    assert assert_parts(as_csv(numbered(lot) + rows), lot).specifications == {}
    rows = [["Nominal", 12, 30, 55], summary("Max", "maximum", lot), summary("Min", "minimum", lot)]
    assert assert_parts(as_csv(rows + numbered(lot)), lot).specifications["bore"] == Specification(None, None, 12)


@pytest.mark.parametrize("label", [21, "Retest"])
@pytest.mark.parametrize("statistic", ["mean", "median", "minimum", "maximum"])
@pytest.mark.parametrize(("columns", "decimals"), [(["bore"], 2), (NAMES, 1)], ids=["one variable", "coarse gauges"])
def test_a_part_that_equals_a_statistic_stays(label, statistic, columns, decimals):
    lot = parts(20, decimals=decimals)[columns].assign(setting=5.5)
    rows = [*numbered(lot), summary(label, statistic, lot, decimals)]
    assert len(mspc.read_table(as_csv(rows, ["part", *lot])).frame) == 21


@pytest.mark.parametrize("values", [[0, 0, 0], [120.1, 300.2, 550.3], [12.01, 30.02, 0.3], [99, 99, 99]])
def test_a_wild_last_part_stays(values):
    assert len(mspc.read_table(as_csv([*numbered(parts(20)), ["Retest", *values]])).frame) == 21


def test_a_named_part_beside_a_summary_stays():
    lot = parts(21)
    lot.iloc[-1, 0] = 13
    rows = numbered(lot)
    rows[-1][0] = "Retest"
    assert_parts(as_csv([*rows, summary("Snitt", "mean", lot), summary("Avvik", "deviation", lot)]), lot)
    block = [summary("Snitt", "mean", lot[:-1]), summary("Avvik", "deviation", lot[:-1])]
    assert_parts(as_csv([*rows[:-1], *block, rows[-1]]), lot)


@pytest.mark.parametrize("n_parts", [1, 2])
def test_limits_and_statistics_above_a_very_short_lot(n_parts):
    lot = parts(n_parts, seed=5)
    rows = [["Nominal", 12, 30, 55], ["USL", 12.2, 30.3, 56], ["LSL", 11.8, 29.7, 54]]
    rows += [summary("Max", "maximum", lot), summary("Min", "minimum", lot), summary("Mean", "mean", lot)]
    rows += [["3 sigma", *(3 * lot.std(ddof=0)).round(3)], *numbered(lot)]
    table = assert_parts(as_csv([["Bracket", *row] for row in rows], ["program", "part", *NAMES]), lot)
    assert table.specifications["bore"] == Specification(11.8, 12.2, 12)


def test_an_unknown_statistic_goes_with_each_numbered_lot():
    whole = parts(24)
    rows = []
    for number, lot in whole.groupby(whole.index // 8):
        block = [summary("Xquer", "mean", lot), summary("s", "deviation", lot), ["Fähigkeit", 1.3, 1.25, 1.7]]
        rows += [[4700 + number, *row] for row in numbered(lot) + block]
    assert_parts(as_csv(rows, ["lot", "part", *NAMES]), whole)


def test_parts_with_words_for_names_stay_above_their_summary():
    lot = parts(6)
    trees = ["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak"]
    rows = [[tree, *values] for tree, values in zip(trees, lot.to_numpy().tolist(), strict=True)]
    assert_parts(as_csv([*rows, summary("Promedio", "mean", lot), summary("DE", "deviation", lot)]), lot)


def test_parts_graded_low_and_high_stay():
    lot = parts(6)
    grades = ["OK", "OK", "Low", "High", "OK", "OK"]
    rows = [[*row, grade] for row, grade in zip(numbered(lot), grades, strict=True)]
    assert assert_parts(as_csv(rows, ["part", *NAMES, "grade"]), lot).specifications == {}


def test_ordinary_files_lose_no_row():
    for seed in range(40):
        lot = parts([3, 5, 12, 40][seed % 4], seed, decimals=1 + seed % 3)[NAMES[: 1 + seed // 14]]
        lot.iloc[-2:] += seed % 5 == 0
        assert_parts(as_csv(numbered(lot), ["part", *lot]), lot)


def test_the_user_can_keep_a_row():
    with next(EXPORTS.glob("42d*")).open("rb") as stream:
        raw = read_text(stream, None, None, None, None)
    rows = data_rows(raw, kept={1, 5})
    assert len(rows.body) == 52
    assert rows.skipped["specification"].tolist() == [0, 2]
    assert rows.skipped["summary or remark"].tolist() == [3, 4, 6]
    assert set(rows.tolerances) == {"target", "lower"}
    assert not any("USL" in note for note in raw.notes)
