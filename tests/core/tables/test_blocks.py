"""Files with several blocks, or with a header of several rows.

The expected values are those that the test wrote into the file, or the fixture's lines as pandas reads them alone.
"""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.tables.formats.delimited import read_text
from mspc_core.tables.formats.workbook import read_workbook
from tests.exports import EXPORTS, read

FORMS = ["csv", "semicolons", "pasted", "xlsx"]
LEVELS = {"Ofen": 180, "Druck": 3, "Menge": 42, "Feuchte": 55}
NAMES = ["Zeit", "Ofen", "Druck", "Menge"]


def log(n_rows=30):
    rng = np.random.default_rng(n_rows)
    frame = pd.DataFrame({name: (level + rng.normal(size=n_rows) / 2).round(2) for name, level in LEVELS.items()})
    return frame.assign(Zeit=pd.date_range("2026-03-16", periods=n_rows, freq="min").astype(str), Prüfer="Ann")


def block(frame, names=NAMES):
    return [names, *frame[names].to_numpy().tolist()]


def written(rows, form="csv"):
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append([None if cell == "" else cell for cell in row])
        stream = io.BytesIO()
        book.save(stream)
        return stream.getvalue()
    delimiter = {"csv": ",", "semicolons": ";", "pasted": "\t"}[form]
    mark = "," if form == "semicolons" else "."
    cells = [[str(cell).replace(".", mark) if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    return "".join(delimiter.join(row) + "\n" for row in cells).encode()


def table_of(rows, form="csv"):
    table = mspc.read_table(written(rows, form))
    assert table.lines == len(rows) == len(table.frame) + len(table.skipped)
    return table


def assert_values(table, expected, names=NAMES[1:]):
    np.testing.assert_allclose(table.frame[names].to_numpy(float), expected[names].to_numpy(float))


def preamble(session):
    return [["Gerät", "TL-8"], ["Sitzung", session], ["Akku", 3.6 - session / 8, "Speicher", 40 + session, "%", 1], []]


@pytest.mark.parametrize(("case", "parts"), [("41a", [(0, 33), (33, 52)]), ("41b", [(0, 39), (39, 52)])])
def test_a_second_header_is_matched_by_name(case, parts):
    lines = next(EXPORTS.glob(f"{case}*")).read_text().splitlines()
    expected = pd.concat(pd.read_csv(io.StringIO("\n".join(lines[start:stop]))) for start, stop in parts)
    table = read(case)
    assert (table.variables, table.doubts) == (list(expected.columns[1:]), ())
    assert_values(table, expected, table.variables)


def test_a_restart_repeats_the_preamble_with_other_values():
    table = read("41c")
    expected = pd.read_csv(next(EXPORTS.glob("41c*")), skiprows=[*range(4), *range(20, 25)])
    assert_values(table, expected, ["Oven", "Flow"])
    assert (table.skipped["line"].tolist(), table.doubts) == ([*range(1, 6), *range(21, 26)], ())


def test_a_preamble_may_come_again_without_the_header():
    rows = block(log())
    assert_values(table_of([*preamble(1), *rows[:20], *preamble(2), *rows[20:]]), log())


def test_the_headers_of_the_fixtures():
    channels = read("43a")
    assert (channels.variables, len(channels.frame), channels.doubts) == (["Inlet", "Outlet"], 50, ())
    assert read("43b").variables == ["Bore Position X", "Bore Position Y", "Pin Position X", "Pin Position Y"]
    assert read("43c").units == {"Temp": "C", "Mass": "mg", "Flow": "ml/min"}


@pytest.mark.parametrize("form", ["semicolons", "xlsx"])
@pytest.mark.parametrize(("n_rows", "restart"), [(2, 1), (30, 3), (30, 29), (220, 210)])
@pytest.mark.parametrize(
    "later",
    [NAMES, ["Zeit", "Menge", "Ofen", "Druck"], ["Zeit", "Menge"], ["Prüfer", "Feuchte", *NAMES]],
    ids=["same", "reordered", "dropped", "added"],
)
def test_blocks_are_joined_wherever_the_restart_comes(form, n_rows, restart, later):
    frame = log(n_rows)
    table = table_of([*preamble(1), *block(frame[:restart]), *preamble(2), *block(frame[restart:], later)], form)
    expected = pd.concat([frame[:restart][NAMES], frame[restart:][later]])
    assert_values(table, expected, [name for name in LEVELS if name in expected])
    assert table.frame["Zeit"].astype(str).tolist() == frame["Zeit"].tolist()
    assert not table.doubts


@pytest.mark.parametrize("form", FORMS)
def test_units_follow_their_names_and_may_not_change(form):
    frame = log()
    first = block(frame[:20])
    first.insert(1, ["", "°C", "bar", "l/min"])
    names, *rows = block(frame[20:], ["Zeit", "Druck", "Feuchte", "Ofen"])
    table = table_of([*first, names, ["", "bar", "%", "°C"], *rows], form)
    assert table.units == {"Ofen": "°C", "Druck": "bar", "Menge": "l/min", "Feuchte": "%"}
    with pytest.raises(mspc.InputError, match="“Druck” changes from bar to psi under the header in line 23"):
        table_of([*first, names, ["", "psi", "%", "°C"], *rows], form)
    assert table_of([*first, ["", "°F", "bar", "l/min"], *first[2:]], form).doubts == ("header_row",)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_a_column_without_a_name_keeps_its_cells(form):
    rows = block(log(), [*NAMES, "Prüfer"])
    rows[0] = [*NAMES, ""]
    assert table_of(rows * 2, form).frame["Column 5"].tolist() == ["Ann"] * 60


def test_groups_may_be_numbered():
    rows = block(log())[1:]
    assert table_of([["Nest", 1, "", 2], ["Zeit", "L", "B", "L"], *rows]).variables == ["1 L", "1 B", "2 L"]


def test_a_unit_in_a_name_may_not_change():
    rows = block(log())[1:]
    with pytest.raises(mspc.InputError, match="changes from °C to °F"):
        table_of([["t", "T (°C)", "p", "q"], *rows, ["t", "T (°F)", "p", "q"], *rows])


def test_other_names_are_never_mixed_in_silently():
    rows = block(log())
    assert table_of([*rows, ["Time", "Oven", "Pressure", "Flow"], *rows[1:]]).doubts == ("header_row",)
    with pytest.raises(mspc.InputError, match="Line 32 begins another table"):
        table_of([*rows, *block(log(), ["Zeit", "Feuchte"])])
    with pytest.raises(mspc.InputError, match="Line 32 begins another table"):
        table_of([*block(log(), ["Prüfer", "Ofen"]), *block(log(2), ["Prüfer", "Feuchte"])])


@pytest.mark.parametrize("form", ["csv", "xlsx"])
@pytest.mark.parametrize("label", ["Zeit", "Teil", None])
@pytest.mark.parametrize("dead", [["Bad"] * 3, ["n/a"] * 3, ["Shutdown"] * 3, ["Bad", "I/O Timeout", "n/a"]])
def test_a_row_of_dead_sensors_is_data(form, label, dead):
    frame = log().assign(Teil=[f"P{k}" for k in range(30)]).astype(object)
    frame.loc[[9, 19, 20, 29], NAMES[1:]] = dead
    names = [label, *NAMES[1:]] if label else NAMES[1:]
    table = table_of([*block(frame[:20], names), *block(frame[20:], names)], form)
    assert (len(table.frame), len(table.unreadable), table.doubts) == (30, 12, ())


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "trailer",
    [
        [["Ende der Aufzeichnung"], ["Datensätze", 30], ["Prüfsumme", 4711]],
        [[], ["Kanal", "Kleinster", "Größter"], ["Ofen", 178.5, 181.5], ["Druck", 2.5, 3.5]],
        [[], ["Zeit", "Ereignis"], ["2026-03-16 00:10:00", "Tür offen"]],
    ],
    ids=["counts", "summary", "events"],
)
def test_a_trailer_is_listed(form, trailer):
    table = table_of([*block(log()), *trailer], form)
    assert_values(table, log())
    assert not table.doubts


def test_a_last_part_with_one_reading_is_no_trailer():
    rows = block(log().assign(Teil=range(30)), ["Teil", *NAMES[1:]])
    assert table_of([*rows, ["Nachmessung", 250.5]]).frame["Ofen"].iloc[-1] == 250.5


def test_limits_under_each_header_are_no_parts():
    names, *rows = block(log().assign(Teil=range(30)), ["Teil", "Ofen", "Druck"])
    top = [names, ["USL", 185, 6], ["LSL", 175, 1]]
    table = table_of([*top, *rows[:15], *top, *rows[15:]])
    assert (len(table.frame), table.specifications["Ofen"].upper) == (30, 185)
    with pytest.raises(mspc.InputError, match="limits in line 20 differ"):
        table_of([*top, *rows[:15], names, ["USL", 190, 6], top[2], *rows[15:]])


def test_an_extra_cell_is_refused_although_a_later_header_is_wider():
    rows = block(log(400))
    rows[300].append(7)
    with pytest.raises(mspc.InputError, match="Line 301 has more cells than the 4"):
        table_of([*rows, *block(log(), [*NAMES, "Feuchte"])])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("n_rows", [1, 2, 30])
def test_a_table_of_channels_is_a_preamble(form, n_rows):
    channels = [["Kanal", "Name", "Typ", "Bereich", "Faktor", "Versatz"]]
    channels += [[101 + k, name, "K", 200, 1, 0] for k, name in enumerate(NAMES[1:])]
    frame = log(n_rows)
    assert_values(table_of([*channels, *block(frame)], form), frame)
    assert_values(table_of([*channels, *block(frame)] * 2, form), pd.concat([frame, frame]))


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "header",
    [
        [["", "Loch", "", "Stift", ""], ["", "Lage", "", "Lage", ""], ["Teil", "X", "Y", "X", "Y"]],
        [["Teil", "Loch", "", "Stift", ""], ["", "Lage", "", "Lage", ""], ["", "X", "Y", "X", "Y"]],
        [["Teil", "Loch", "Loch", "Stift", "Stift"], ["Teil", *["Lage"] * 4], ["Teil", "X", "Y", "X", "Y"]],
    ],
    ids=["label below", "label above", "filled in"],
)
def test_any_number_of_rows_is_joined_into_names(form, header):
    rows = block(log().assign(Teil=range(30)), ["Teil", *LEVELS])[1:]
    table = table_of([["Bericht"], *header, *rows[:20], *header, *rows[20:]], form)
    assert list(table.frame) == ["Teil", "Loch Lage X", "Loch Lage Y", "Stift Lage X", "Stift Lage Y"]
    np.testing.assert_allclose(table.frame.to_numpy(float), rows)


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_the_user_may_choose_several_header_rows(form):
    header = [["Bericht"], ["", "Zone", "", "Pumpe"], ["", "a", "b", "c"], NAMES, ["", "°C", "bar", "l/min"]]
    stream = io.BytesIO(written([*header, *block(log())[1:]], form))
    raw = read_workbook(stream, None, (2, 4, 5)) if form == "xlsx" else read_text(stream, None, None, None, (2, 4, 5))
    assert raw.header == ["Zeit", "Zone Ofen", "Zone Druck", "Pumpe Menge"]
    assert (raw.units, raw.first_line, len(raw.body)) == (header[-1], 6, 30)


@pytest.mark.parametrize("side", "<>^")
def test_units_are_placed_by_position_between_spaces(side):
    def aligned(rows):
        return "".join("".join(f"{cell:{side}12}" for cell in row) + "\n" for row in rows)

    names, *rows = block(log(), list(LEVELS))
    later_names, *later_rows = block(log(), list(LEVELS)[::-1])
    text = aligned([names, ["[deg C]", "", "[l/min]", ""], *rows, later_names, ["", "[l/min]", "", "[deg C]"]])
    table = mspc.read_table(text + aligned(later_rows))
    assert table.units == {"Ofen": "deg C", "Menge": "l/min"}
    assert_values(table, pd.concat([log(), log()]), list(LEVELS))


def test_a_rule_may_stand_on_either_side_of_the_units():
    names, *rows = block(log(), NAMES[1:])
    under_names = [["°C", "bar", "l/min"], ["-----"] * 3]
    for lines in (under_names, under_names[::-1]):
        table = table_of([names, *lines, *rows])
        assert (len(table.frame), table.units["Druck"]) == (30, "bar")


def test_channels_may_be_known_by_their_numbers():
    channels = [["Channel", "Function", "Range", "Gain", "Offset"], *([101 + k, "Temp", 5.5, 1, 0] for k in range(3))]
    names = ["Time", "101 (C)", "102 (C)", "103 (C)"]
    assert table_of([*channels, names, *block(log(1))[1:]]).variables == names[1:]


def test_a_summary_under_a_short_table_is_not_the_header():
    rows = [*block(log(5)), ["Min", 179, 2, 41], ["Max", 181, 4, 43], [], ["Größe", "Min", "Max"], ["Ofen", 179, 181]]
    assert table_of(rows).variables == NAMES[1:]


def test_units_that_cannot_be_placed_are_not_guessed():
    table = mspc.read_table("n T m\n[C] [mg]\n1 105.5 48.1\n2 105.1 48.3\n")
    assert table.units == {} and any("units were not kept" in note for note in table.notes)
