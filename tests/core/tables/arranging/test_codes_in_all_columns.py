"""A code that one column shows is sought in all. The expected cells are those into which the code was written."""

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing import guessed_study, without_suspected_codes
from mspc_core.rows.reading import Reading
from tests.exports import answer, read, saved

NO_VALUE = 1  # The position of this answer in the question.


def sensors(code=-200.0):
    """Return a narrow and a wide column with the code, and a column in which −200 is an ordinary reading."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "narrow": rng.normal(20, 0.2, 60).round(2),
            "wide": rng.normal(1100, 200, 60).round(),
            "offset": rng.normal(-200, 2, 60).round(),
            "defects": rng.poisson(2, 60),
            "valve": rng.choice([0, 100], 60),
        }
    )
    frame.loc[[40, 50], "narrow"] = code
    frame.loc[7, "wide"] = code
    return frame


def emptied(table):
    """Return the column and the position of each emptied cell."""
    return sorted(zip(table.unreadable["column"], table.unreadable["row"] - 1, strict=True))


def study_of(table):
    """Return a study whose reference is the first half of the table."""
    halves = mspc.Dataset.from_table(table, "file").split(len(table.frame) // 2)
    return without_suspected_codes(guessed_study(*halves, table.variables), Reading(arrangement=table.arrangement))


def test_the_code_is_found_in_the_wide_column():
    # The file has −200 in two cells of CO and four of Sensor 1, and its description gives six alarms.
    table = mspc.arrange(read("48a"))
    assert "2 cells in “CO” and 4 cells in “Sensor 1”" in table.questions[0].text
    assert table.frame.equals(read("48a").frame)
    assert study_of(table).chart().alarms.tolist() == list(range(19, 25))
    assert len(answer(read("48a"), table, NO_VALUE).unreadable) == 6


@pytest.mark.parametrize("code", [-200, -1, 0, 9999])
def test_a_column_in_which_the_code_is_ordinary_keeps_it(code):
    frame = sensors(code)
    table = answer(frame, mspc.arrange(frame), NO_VALUE)
    assert emptied(table) == [("narrow", 40), ("narrow", 50), ("wide", 7)]
    assert mspc.arrange(frame, saved(table)).frame.equals(table.frame)


def test_the_reference_loses_a_code_that_only_the_new_rows_reveal():
    study = study_of(mspc.arrange(sensors()))
    assert [exclusion.rows for exclusion in study.exclusions] == [(7,)]


def test_a_later_file_of_one_row():
    frame = sensors()
    undecided = mspc.arrange(frame)
    row = frame.iloc[[0]].assign(wide=-200.0, offset=-200.0)
    (question,) = mspc.arrange(row, saved(undecided)).questions
    assert "(1 cell in “wide”)" in question.text
    assert emptied(mspc.arrange(row, saved(answer(frame, undecided, NO_VALUE)))) == [("wide", 0)]
    assert not mspc.arrange(frame.iloc[[0]], saved(undecided)).questions


def test_a_later_file_keeps_the_code_among_readings_that_have_moved_to_it():
    frame = sensors()
    plan = saved(answer(frame, mspc.arrange(frame), NO_VALUE))
    later = frame.iloc[:30].assign(wide=frame["offset"])
    assert -200 in later["wide"].to_numpy()
    assert mspc.arrange(later, plan).unreadable.empty


def test_a_code_within_the_range_is_told_by_its_repeats():
    frame = sensors().assign(wide=np.random.default_rng(1).normal(0, 300, 60).round(2))
    frame.loc[10:15, "wide"] = -200
    assert "6 cells in “wide”" in mspc.arrange(frame).questions[0].text


def test_a_listed_code_is_emptied_in_every_column():
    frame = sensors()
    assert len(mspc.arrange(frame, missing_codes=[-200]).unreadable) == (frame == -200).sum().sum()
