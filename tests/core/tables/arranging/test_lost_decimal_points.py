"""Numbers that lost their decimal point in a spreadsheet. The expected values are those that were written into it."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.feeding import read_like
from mspc_core.preparing import guessed_study
from mspc_core.rows.reading import Reading
from mspc_core.tables.raw import LayoutDoubt
from tests.exports import alarms, answer, read, saved


def flows(n_rows=60, decimals=6, level=1410.0, seed=0):
    """Return readings with a standard deviation of 1%."""
    return np.round(np.random.default_rng(seed).normal(level, abs(level) / 100, n_rows), decimals)


def damaged(value, separator=".", fewest_decimals=0):
    """Return the cell as a spreadsheet shows it after taking the point for a thousands separator."""
    whole, fraction = repr(float(value)).split(".")
    if len(fraction) < fewest_decimals or whole in ("0", "-0"):
        return f"{whole}.{fraction}"
    return f"{int(whole + fraction):,}".replace(",", separator)


def export(cells, mark=","):
    """Return a table with these cells as Flow, beside an intact column that has this decimal mark."""
    times = pd.Timestamp("2026-03-16") + pd.to_timedelta(np.arange(len(cells)), "h")
    levels = flows(len(cells), decimals=2, level=310, seed=9)
    lines = [
        f"{time};{cell};{str(level).replace('.', mark)}" for time, cell, level in zip(times, cells, levels, strict=True)
    ]
    return mspc.read_table(text_of(lines))


def text_of(lines):
    """Return the lines as a file with a header."""
    return "\n".join(["Time;Flow;Level", *lines, ""])


def choose(source, label):
    """Return the table after the answer whose label holds this text."""
    (question,) = mspc.arrange(source).questions
    overrides = next(overrides for text, overrides in question.options if label in text)
    return mspc.arrange(source, **overrides)


def study_of(table):
    """Return a study that has the table as its reference, and remembers how it was arranged."""
    study = guessed_study(mspc.Dataset.from_table(table, "today"), None, table.variables)
    return replace(study, reading=Reading(arrangement=saved(table)))


def fed(study, *cells):
    """Return a later file with these cells as Flow, as it is read with nobody there."""
    lines = [f"2026-04-01 0{hour}:00:00;{cell};310,5" for hour, cell in enumerate(cells)]
    return read_like(study, text_of(lines).encode(), "tomorrow")


def has_warning(data):
    """Return whether feeding would warn about Flow."""
    return any(isinstance(note, LayoutDoubt) and "“Flow”" in note for note in data.notes)


def test_the_question_names_the_column_and_changes_nothing():
    source = read("51a")
    table = mspc.arrange(source)
    assert table.frame.equals(source.frame)
    assert "“Flow”" in table.questions[0].text
    assert "Level" not in table.questions[0].text


def test_restoring_reveals_the_fault():
    # The file's description gives 1407.713992, and a fault in the last six rows.
    table = answer(read("51a"), mspc.arrange(read("51a")), 1)
    assert table.frame["Flow"][[0, 24]].tolist() == [1407.713992, 1412.52834]
    assert alarms(table).index.tolist() == list(range(44, 50))
    assert not table.questions
    assert mspc.arrange(read("51a"), saved(table)).frame.equals(table.frame)


def test_the_other_answers_end_the_question():
    left_out = choose(read("51a"), "Leave out")
    assert left_out.variables == ["Level"]
    assert not left_out.questions
    confirmed = choose(read("51a"), "are right")
    assert confirmed.frame.equals(read("51a").frame)
    assert not mspc.arrange(read("51a"), saved(confirmed)).questions


@pytest.mark.parametrize(
    ("level", "decimals", "separator", "mark", "fewest_decimals"),
    [
        (1410, 6, ".", ",", 0),
        (1410, 6, ",", ".", 0),
        (1410, 6, "", ",", 0),
        (-1410, 6, ".", ",", 0),
        (1410, 3, ".", ",", 3),
        (1410, 3, ".", ".", 3),
        (1410, 4, ",", ".", 3),
        (10, 6, ".", ",", 3),
        (1, 5, "", ",", 3),
        (14, 4, ".", ".", 0),
        (14, 13, ".", ",", 3),
    ],
)
def test_an_answer_gives_back_the_readings(level, decimals, separator, mark, fewest_decimals):
    readings = flows(decimals=decimals, level=level)
    source = export([damaged(value, separator, fewest_decimals) for value in readings], mark)
    (question,) = mspc.arrange(source).questions
    results = [mspc.arrange(source, **overrides) for _, overrides in question.options]
    (right,) = [table for table in results if np.array_equal(table.frame["Flow"], readings)]
    assert not right.questions
    assert right.unreadable.empty


def test_a_workbook_has_plain_whole_numbers():
    readings = flows()
    workbook = io.BytesIO()
    pd.DataFrame({"Débit": [int(damaged(value, "")) for value in readings]}).to_excel(workbook, index=False)
    assert choose(mspc.read_table(workbook), "Restore").frame["Débit"].tolist() == readings.tolist()


def test_columns_with_different_decimals_are_settled_in_turn():
    readings = pd.DataFrame({"Flow": flows(), "Level": flows(decimals=4, level=250, seed=5)})
    frame = readings.map(lambda value: int(damaged(value, "")))
    table = answer(frame, mspc.arrange(frame), 2)
    (question,) = table.questions
    assert "Flow" not in question.text
    overrides = next(overrides for label, overrides in question.options if "is about 249." in label)
    assert mspc.arrange(frame, saved(table), **overrides).frame.equals(readings)


def test_readings_of_many_sizes_are_not_restored():
    readings = np.round(np.random.default_rng(0).lognormal(3, 1.5, 80), 6)
    (question,) = mspc.arrange(export([damaged(value) for value in readings])).questions
    assert not any("Restore" in label for label, _ in question.options)
    assert any("Leave out" in label for label, _ in question.options)


def test_restoring_keeps_faults_and_codes():
    cells = [damaged(value) for value in flows()]
    cells[5:9] = [damaged(14077.139921), damaged(300.123456), "0", "-9999"]
    table = choose(export(cells), "Restore")
    np.testing.assert_array_equal(table.frame["Flow"][5:9], [14077.139921, 300.123456, 0, np.nan])
    assert any("not certain" in step for step in table.steps)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.407.713.992"], [1407.713992]),
        (["141.252.834"], [1412.52834]),
        (["1407,713992"], [1407.713992]),
        (["1408", "14080"], [1408, 14080]),
        (["140,771399"], [140.771399]),
    ],
)
def test_the_answer_holds_for_tomorrows_file(cells, expected):
    study = study_of(choose(read("51a"), "Restore"))
    assert fed(study, *cells).frame["Flow"].tolist() == expected


@pytest.mark.parametrize(("level", "decimals"), [(1410, 6), (1410, 3), (14, 4), (3, 5)])
def test_a_fed_file_that_is_newly_damaged_gives_a_warning(level, decimals):
    readings = flows(decimals=decimals, level=level)
    study = study_of(mspc.arrange(export(readings, ".")))
    assert has_warning(fed(study, damaged(readings[0])))
    assert has_warning(fed(study, *map(damaged, readings[:3])))
    assert not has_warning(fed(study, str(readings[0]).replace(".", ",")))
    assert not has_warning(fed(study, str(round(10.3 * readings[0], decimals)).replace(".", ",")))


def test_real_numbers_get_no_question():
    assert not mspc.arrange(read("50b")).questions
    rng = np.random.default_rng(0)
    columns = {}
    for decimals in (0, 1, 3, 6):
        for level in (14.0, 1410.0, 1_250_000.0):
            for factor in (0.1, 1, 10):
                readings = rng.normal(level, level / 50, 100)
                readings[[20, 70]] *= factor
                columns[f"outliers {decimals} {level} {factor}"] = np.round(readings, decimals)
            columns[f"lognormal {decimals} {level}"] = np.round(level * rng.lognormal(0, 2.5, 100), decimals)
    table = mspc.arrange(pd.DataFrame(columns))
    assert not any("spreadsheet" in question.text for question in table.questions)


def test_a_column_to_restore_needs_its_usual_size():
    with pytest.raises(mspc.InputError, match="usual_sizes"):
        mspc.arrange(read("51a"), lost_decimals=[("Flow", 6)])
