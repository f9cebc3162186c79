"""A user's corrections to how a file was read. The files are invented, and the right results were set with them."""

import io
import zipfile
from dataclasses import replace

import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.feeding import read_like
from mspc_core.rows import Reading
from mspc_core.tables import ENCODINGS, MarkedLines, names_by_encoding, preview_lines, roles_in_force
from mspc_core.tables.raw import LayoutDoubt
from tests.exports import EXPORTS, TAGS, control


def parts(first, n):
    return [
        f"P{number},OK,{10 + number * 7 % 11 / 100},{5 + number * 5 % 13 / 100}" for number in range(first, first + n)
    ]


def text(*lines):
    return "\n".join(["Part,Result,Bore,Depth", *lines]) + "\n"


def marked(contents, reading):
    try:
        table = reading.read(contents)
    except mspc.InputError:
        table = None
    preview = preview_lines(contents, table.sheet if table else None, reading.delimiter, reading.encoding)
    return MarkedLines(preview, table, reading.options)


def ticked(contents, reading, number, box, value):
    """Return the reading after a click on a box of the line with this number."""
    lines = marked(contents, reading)
    [line] = [line for line in lines.preview.lines if line.number == number]
    change = lines.with_header if box == "Header" else lines.with_data
    return replace(reading, **change(line, value))


@pytest.mark.parametrize("path", sorted(EXPORTS.glob("[45]*.*")), ids=lambda path: path.name[:3])
def test_the_grid_shows_the_files_own_lines_with_what_they_were_taken_for(path):
    contents = path.read_bytes()
    lines = marked(contents, Reading())
    assert [line.number for line in lines.preview.lines] == list(range(1, len(contents.splitlines()) + 1))
    assert [lines.taken_for(line) for line in lines.preview.lines].count("data") == len(lines.table.frame)


def test_a_long_file_shows_both_ends_and_its_last_line_can_be_left_out():
    contents = text(*parts(1, 5_000), "Gauge block,OK,10.5,5.5")
    preview = marked(contents, Reading()).preview
    assert (len(preview.first), preview.last[-1].number, preview.last[-1].cells[0]) == (200, 5_002, "Gauge block")
    assert len(ticked(contents, Reading(), 5_002, "Data", False).read(contents).frame) == 5_000


def test_a_row_left_out_by_its_label_is_left_out_tomorrow_wherever_it_stands():
    today = text(*parts(1, 20), "Gauge block,OK,10.5,5.5", *parts(21, 10))
    reading = ticked(today, Reading(), 22, "Data", False)
    tomorrow = reading.read(text("Gauge block,OK,10.51,5.49", *parts(31, 30)))
    assert tomorrow.frame["Part"].tolist() == [f"P{number}" for number in range(31, 61)]
    assert tomorrow.skipped.to_numpy().tolist() == [[1, "header"], [2, "left out by you"]]
    assert "Left out 1 row with “Gauge block”, as you chose." in tomorrow.notes and tomorrow.lines == 32


@pytest.mark.parametrize("row", ["P21,NG,10.9,5.1", "P21,OK,Overflow,5.1"])
def test_leaving_out_one_bad_part_hides_none_of_tomorrows(row):
    reading = ticked(text(*parts(1, 20), row, *parts(22, 10)), Reading(), 22, "Data", False)
    assert len(reading.read(text(*parts(1, 20), row, *parts(22, 10))).frame) == 30
    # Tomorrow has the same result, on the same line and under the same part number.
    assert len(reading.read(text(*parts(1, 20), row.replace("5.1", "5.2"), *parts(22, 10))).frame) == 31


def test_a_row_of_bare_numbers_is_found_again_whatever_its_decimals():
    rows = [f"{10 + number % 7 / 100};{5 + number % 5 / 100}".replace(".", ",") for number in range(30)]
    reading = ticked("\n".join(["Bore;Depth", "10,500;5,500", *rows]), Reading(), 2, "Data", False)
    assert reading.read("\n".join(["Bore;Depth", *rows, "10,5;5,5"])).frame["Bore"].max() == pytest.approx(10.06)


def test_a_row_taken_for_a_summary_can_be_kept_and_left_out_again():
    contents = text(*parts(1, 30), "Median,OK,10.9,5.9")
    assert len(Reading().read(contents).frame) == 30
    kept = ticked(contents, Reading(), 32, "Data", True)
    assert kept.read(contents).frame["Bore"].iloc[-1] == 10.9
    left_out = ticked(contents, kept, 32, "Data", False)
    assert len(left_out.read(contents).frame) == 30 and left_out.keep_rows is None
    assert len(ticked(contents, left_out, 32, "Data", True).read(contents).frame) == 31


def test_header_rows_can_be_added_and_taken_away():
    contents = "\n".join(["Line 3,Left,Right", "Part,Bore,Depth", *(row.replace("OK,", "") for row in parts(1, 30))])
    assert Reading().read(contents).variables == ["Bore", "Depth"]
    both = ticked(contents, Reading(), 1, "Header", True)
    assert both.read(contents).variables == ["Left Bore", "Right Depth"]
    assert ticked(contents, both, 1, "Header", False).read(contents).variables == ["Bore", "Depth"]


def test_a_first_row_that_was_taken_for_a_title_can_be_made_data():
    contents = "\n".join(["Bad,Bad", *(f"{10 + row % 7 / 100},{5 + row % 5 / 100}" for row in range(30))])
    assert len(ticked(contents, Reading(), 1, "Data", True).read(contents).frame) == 31


def test_a_refused_file_still_shows_its_lines_so_that_the_choice_can_be_changed():
    contents = text(*parts(1, 5))
    refused = Reading(header_row=6)
    assert marked(contents, refused).table is None
    mended = ticked(contents, ticked(contents, refused, 1, "Header", True), 6, "Header", False)
    assert len(mended.read(contents).frame) == 5


def test_an_empty_line_cannot_be_made_data():
    with pytest.raises(mspc.InputError, match="Line 12 cannot be a row of data"):
        ticked(text(*parts(1, 10), "", *parts(11, 10)), Reading(), 12, "Data", True)


def test_a_workbook_and_a_zip_file_are_corrected_like_text():
    contents = text(*parts(1, 20), "Gauge block,OK,10.5,5.5", *parts(21, 10))
    workbook = io.BytesIO()
    pd.read_csv(io.StringIO(contents)).to_excel(workbook, index=False, startrow=2)
    assert len(ticked(workbook.getvalue(), Reading(), 24, "Data", False).read(workbook.getvalue()).frame) == 30
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("parts.csv", contents)
    assert len(ticked(packed.getvalue(), Reading(), 22, "Data", False).read(packed.getvalue()).frame) == 30


def test_corrections_are_saved_and_reach_a_fed_file(tmp_path):
    heading = "Line 3,Line 3,Left,Right\n"
    reading = Reading(header_row=[1, 2], skip_rows=["Gauge block"], keep_rows=["Median"])
    table = reading.table(heading + text(*parts(1, 40)))
    reading = replace(reading, arrangement=table.arrangement)
    mspc.save_study(mspc.Study(variables=table.variables, reference_data=table.frame, reading=reading), tmp_path / "s")
    study = mspc.load_study(tmp_path / "s")
    assert study.reading == reading
    fed = read_like(study, heading + text("Gauge block,OK,10.5,5.5", "P41,OK,10.2,5.1", "Median,OK,10.3,5.2"), "next")
    assert fed.frame["Left Bore"].tolist() == [10.2, 10.3]


@pytest.mark.parametrize(
    "option", [{"skip_rows": "Retest"}, {"keep_rows": [3]}, {"skip_rows": [[""]]}, {"header_row": [0]}]
)
def test_a_choice_that_could_match_any_row_is_refused(option):
    with pytest.raises(mspc.InputError, match="skip_rows|keep_rows|header_row"):
        mspc.read_table(text(*parts(1, 5)), **option)


def test_each_encoding_shows_how_the_names_would_read():
    names = names_by_encoding(next(EXPORTS.glob("47b*")).read_bytes())
    assert set(names) == set(ENCODINGS) and list(names)[0] == "cp950"
    assert [encoding for encoding, sample in names.items() if "外徑" in sample] == ["cp950"]
    assert names_by_encoding(text(*parts(1, 5))) == {}


def test_the_roles_shown_are_those_after_arranging():
    table = mspc.read_table(next(EXPORTS.glob("45b*")))
    roles = roles_in_force(table, mspc.arrange(table))
    assert list(roles.values()) == ["time", "measurement", "measurement", "label", "label", "label", "label"]


def test_a_later_header_with_unknown_names_is_a_warning_when_fed():
    rows = [f"2026-03-16 {hour:02}:00,{180 + hour % 7 / 10},{42 + hour % 5 / 10}" for hour in range(24)]
    table = Reading().table("\n".join(["Time,Oven,Flow", *rows]))
    study = mspc.Study(variables=table.variables, reference_data=table.frame)
    fed = read_like(study, "\n".join(["Time,Oven,Flow", *rows[:12], "Zeit,Menge,Ofen", *rows[12:]]), "next")
    assert [note for note in fed.notes if isinstance(note, LayoutDoubt) and note.startswith("Line 14 could be")]


def test_a_study_with_the_names_that_an_earlier_release_gave_can_still_be_fed():
    """The names are those that 37b9709 gave to this file."""
    path = next(EXPORTS.glob("43b*"))
    names = ["Position X", "Position Y", "Position X (2)", "Position Y (2)"]
    rows = mspc.read_table(path).frame.set_axis(["Part", *names], axis=1)
    reading = Reading(arrangement=mspc.Arrangement(shape="wide", tags=names))
    study = mspc.Study(variables=names, reference_data=rows[:30], new_data=rows[30:40], reading=reading)
    pd.testing.assert_frame_equal(mspc.append_rows(study, path).new_data.frame, rows[30:].reset_index(drop=True))


@pytest.mark.parametrize("is_long", [False, True])
def test_a_further_file_may_have_its_names_in_another_case(is_long):
    rows = control().melt("time", var_name="tag").sort_values("time", kind="stable") if is_long else control()
    table = Reading().table(rows[: len(rows) * 2 // 3].to_csv(index=False))
    reading = Reading(arrangement=table.arrangement)
    study = mspc.Study(variables=TAGS, reference_data=table.frame[:20], new_data=table.frame[20:], reading=reading)
    fed = mspc.append_rows(study, rows.rename(columns=str.upper))
    pd.testing.assert_frame_equal(fed.new_data.frame, control()[20:].reset_index(drop=True).astype({"time": "M8[us]"}))
