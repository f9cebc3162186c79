"""A table that is written here must read back as it was."""

import contextlib
import csv
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import mspc_core as mspc
from mspc_core.tables import bounds
from mspc_core.tables.columns import guess_label, guess_subgroup
from tests.datasets import DATA, public_file


def read(text, **options):
    return mspc.read_table(text.encode() if isinstance(text, str) else text, **options)


def workbook(rows, kind, cover=False):
    stream = io.BytesIO()
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("data")
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell)
        book.save(stream)
    else:
        with pd.ExcelWriter(stream, engine={"xlsx": "openpyxl", "ods": "odf"}[kind]) as writer:
            for name, cells in [("about", [["Line 3"], ["March"]])] * cover + [("data", rows)]:
                pd.DataFrame(cells).to_excel(writer, sheet_name=name, header=False, index=False)
    return stream.getvalue()


@st.composite
def tables(draw):
    names = draw(
        st.lists(
            st.sampled_from(["bore", "Größe", "Temp °C", "flow rate", "pH", "x1", "a,b"]),
            min_size=1,
            max_size=4,
            unique=True,
        )
    )
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    scales = [draw(st.sampled_from([0.5, 40, 3_000, 2e6])) for _ in names]
    return pd.DataFrame((rng.normal(size=(draw(st.integers(3, 25)), len(names))) * scales).round(2), columns=names)


@settings(max_examples=300)
@given(
    table=tables(),
    delimiter=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    extras=st.sets(
        st.sampled_from(["comma", "thousands", "sep", "title", "units", "gaps", "margin", "spaces", "dates", "total"])
    ),
)
def test_any_supported_text_reads_back_the_same(table, delimiter, encoding, newline, extras):
    def spelled(value):
        text = f"{value:,.2f}" if "thousands" in extras else f"{value:.2f}"
        text = text.translate(str.maketrans(",.", ".,")) if "comma" in extras else text
        return f" {text} " if "spaces" in extras else text

    head = [list(table.columns)] + [["mm"] * table.shape[1]] * ("units" in extras)
    body = [[spelled(value) for value in row] for row in table.to_numpy()]
    if "dates" in extras:
        head = [[first, *row] for first, row in zip(["when", ""], head, strict=False)]
        body = [[f"2026-03-{day:02} 08:00", *row] for day, row in enumerate(body, 1)]
        body += [["Total", *body[0][1:]]] * ("total" in extras)
    rows = [["", *row, ""] if "margin" in extras else row for row in head + body]
    rows = [["Line 3 report"], []] * ("title" in extras) + rows[:-1] + [[]] * ("gaps" in extras) + rows[-1:]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
    found = read((f"sep={delimiter}{newline}" * ("sep" in extras) + text.getvalue()).encode(encoding))
    assert found.variables == list(table.columns)
    np.testing.assert_allclose(found.frame[found.variables], table, rtol=1e-14)
    assert found.units == (dict.fromkeys(table.columns, "mm") if "units" in extras else {})


@settings(max_examples=30)
@given(table=tables(), kind=st.sampled_from(["xlsx", "xls", "ods"]), titled=st.booleans())
def test_any_supported_workbook_reads_back_the_same(table, kind, titled):
    rows = [["Line 3 report"], [""]] * titled + [list(table.columns), *table.to_numpy().tolist()]
    pd.testing.assert_frame_equal(read(workbook(rows, kind)).frame, table, check_dtype=False, check_column_type=False)


PIECES = [
    b",",
    b";",
    b"\t",
    b"\n",
    b"\n",
    b"\r",
    b'"',
    b" ",
    b"1",
    b"2.5",
    b"1,234",
    b"-",
    b"e9",
    b"a",
    b"n/a",
    b"inf",
    b"1e999",
    b"mm",
    b"Total",
    b"\xff",
    b"\0",
    b"03/04/2026",
    b"9999-99-99",
    b"12:30",
    b"TRUE",
    b"9" * 30,
]
XLSX = workbook([["a", "b"], [1.5, 2.5], [3.5, 1]], "xlsx")


@settings(max_examples=700)
@given(
    st.binary(max_size=200)
    | st.lists(st.sampled_from(PIECES), max_size=60).map(b"".join)
    | st.lists(st.lists(st.sampled_from(PIECES[7:]), min_size=2, max_size=2).map(b",".join), max_size=8).map(b"\n".join)
    | st.tuples(
        st.sampled_from([b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\xff\xfe", b"sep=", XLSX[:900]]), st.binary(max_size=60)
    ).map(b"".join)
)
def test_arbitrary_bytes_give_a_table_or_an_input_error(data):
    with contextlib.suppress(mspc.InputError):
        table = read(data)
        assert len(table.frame) and table.variables and not np.isinf(table.frame[table.variables].to_numpy(float)).any()


def test_stray_cells_are_reported_with_their_rows():
    table = read("a,b\n1.5,Bad\n2.5,3\nn/a,4\n4.5,<0.01\n5,6\n")
    assert table.variables == ["a", "b"] and table.frame.isna().sum().tolist() == [1, 2]
    assert table.unreadable.to_numpy().tolist() == [[3, "a", "n/a"], [1, "b", "Bad"], [4, "b", "<0.01"]]
    assert "“Bad” in row 1 and “<0.01” in row 4" in " ".join(table.notes)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_a_stray_cell_or_byte_deep_in_a_long_file(tmp_path, encoding):
    (tmp_path / "long.csv").write_bytes(b"a;b;who\n" + b"1,5;2,25;x\n" * 900_000 + "Bad;3,5;Zoë\n".encode(encoding))
    table = mspc.read_table(tmp_path / "long.csv")
    assert table.frame.iloc[-2:].fillna(0).to_numpy().tolist() == [[1.5, 2.25, "x"], [0, 3.5, "Zoë"]]
    assert table.unreadable["row"].tolist() == [900_001]


@pytest.mark.parametrize(
    ("text", "guess"),
    [('a,b\n"1,234",5\n"2,500",7\n', 1234), ("a;b\n1,234;5\n2,500;7\n", 1.234), ("a\tb\n1,234\t5\n987\t7\n", 1234)],
)
def test_an_ambiguous_number_is_named_and_can_be_overridden(text, guess):
    table = read(text)
    assert table.frame["a"][0] == guess and table.doubts == ("decimal",) and "1,234" in table.notes[-1]
    assert [read(text, decimal=mark).frame["a"][0] for mark in ".,"] == [1234, 1.234]
    assert not read(text, decimal=",").doubts


def test_an_ambiguous_date_is_named_and_can_be_overridden():
    text = "day,a\n03/04/2026,1.5\n04/04/2026,2.5\n05/04/2026,2\n"
    assert read(text).doubts == ("day_first",) and read(text).frame["day"][0] == pd.Timestamp("2026-04-03")
    assert read(text, day_first=False).frame["day"][0] == pd.Timestamp("2026-03-04")
    assert not read(text + "13/04/2026,1\n").doubts


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%y %H:%M",
        "%B %d, %Y %H:%M",
        "%d/%m/%Y;%H:%M",
    ],
)
def test_dates_in_the_usual_spellings(spelling):
    times = pd.date_range("2026-03-10 06:30", periods=12, freq="11h")
    header = "when;clock;a\n" if ";" in spelling else "when;a\n"
    table = read(header + "".join(f"{time:{spelling}};{k}.5\n" for k, time in enumerate(times)))
    assert table.variables == ["a"] and table.frame["when"].tolist() == times.tolist()


@pytest.mark.parametrize(
    ("text", "variables", "first"),
    [
        ("a,a,,b\n1.5,2.5,3.5,4\n2,3,4,5.5\n", ["a", "a (2)", "Column 3", "b"], [1.5, 2.5, 3.5, 4]),
        ("1.5,2.5\n2,3.5\n", ["X1", "X2"], [1.5, 2.5]),
        ("x\n1,5\n2,25\n", ["x"], [1.5]),
        ("  a    b\n 1.5  2.5\n10.5  3\n", ["a", "b"], [1.5, 2.5]),
        ("a b\nr1 1.5 2.5\nr2 2 3.5\n", ["a", "b"], [1.5, 2.5]),
        ("Operator,Bob\nShift,2\n\nbore,length\n1.5,2.5\n2,3.5\n3,1\n", ["bore", "length"], [1.5, 2.5]),
        ("a,b\n1.5,2.5\na,b\n2,3.5\nEnd of the report\n", ["a", "b"], [1.5, 2.5]),
        ("a;b;c\n(1.5);12.5 mm;1'234.5\n−2;13 mm;2'000.25\n", ["a", "b", "c"], [-1.5, 12.5, 1234.5]),
        ("time,400,410\n2026-01-01,1.5,2.5\n2026-01-02,2,3.5\n", ["400", "410"], [1.5, 2.5]),
        ("id,NO,lot\n007,4.5,11\n008,2.5,11\n009,3,12\n", ["NO"], [4.5]),
        ("давление;вес\n1,5;2,5\n2;3,5\n".encode("cp1251"), ["давление", "вес"], [1.5, 2.5]),
        ("温度,圧力\n1.5,2.5\n2,3.5\n".encode("cp932"), ["温度", "圧力"], [1.5, 2.5]),
    ],
)
def test_layouts(text, variables, first):
    table = read(text)
    assert table.variables == variables and table.frame[variables].iloc[0].tolist() == first
    assert table.frame[variables].notna().all(axis=None)


def test_paths_open_files_and_pasted_cells_agree(tmp_path):
    text = "a\tb\n1.5\t2\n3\t4.5\n"
    (tmp_path / "t.txt").write_text(text)
    sources = [tmp_path / "t.txt", str(tmp_path / "t.txt"), io.StringIO(text), io.BytesIO(text.encode()), text]
    assert [mspc.read_table(source).frame.to_numpy().tolist() for source in sources] == [[[1.5, 2], [3, 4.5]]] * 5


def test_the_sheet_with_the_numbers_is_found_or_chosen():
    data = workbook(
        [["when", "a"], [pd.Timestamp("2026-03-01 08:00"), 1.5], [pd.Timestamp("2026-03-02"), "#N/A"]],
        "xlsx",
        cover=True,
    )
    table = read(data)
    assert (table.sheet, table.sheets) == ("data", ("about", "data"))
    assert table.frame["when"].tolist() == [pd.Timestamp("2026-03-01 08:00"), pd.Timestamp("2026-03-02")]
    with pytest.raises(mspc.InputError, match="No numbers"):
        read(data, sheet="about")
    with pytest.raises(mspc.InputError, match="Choose from “about” and “data”"):
        read(data, sheet="other")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("a,b\n", "No numbers"),
        ("a,b\n1.5,2\n3,4,5\n6,7\n", "Line 3 has more cells"),
        ("a,b\n" + "1.5,2\n" * 500 + "3,4,5\n", "Line 502 has more cells"),
        ("a,b\n" + "1.5,2\n" * 500 + '"3,4\n', "quote mark"),
        ("<html><table>", "not a table"),
        (XLSX[:500], "damaged"),
    ],
    ids=range(7),
)
def test_refusals_name_the_cause(data, message, tmp_path):
    (tmp_path / "file").write_bytes(data.encode() if isinstance(data, str) else data)
    for source in (tmp_path / "file", (tmp_path / "file").read_bytes()):
        with pytest.raises(mspc.InputError, match=message):
            mspc.read_table(source)


def test_oversized_input_is_refused(monkeypatch):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["ZZ1000000"] = 1, 2
    book.save(stream)
    with pytest.raises(mspc.InputError, match="the limit for 702 columns"):
        read(stream.getvalue())
    with pytest.raises(mspc.InputError, match="limit is 2,000"):
        read(",".join(["1.5"] * 2_001) + "\n")
    unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(XLSX)).infolist())
    for name, value, data in (
        ("MAX_UNPACKED_BYTES", unpacked - 1, XLSX),
        ("MAX_ROWS", 3, "a\n" + "1.5\n" * 5),
        ("MAX_FILE_BYTES", 5, "a\n1.5\n2\n"),
    ):
        monkeypatch.setattr(bounds, name, value)
        with pytest.raises(mspc.InputError, match="Export a shorter period"):
            read(data)


@pytest.mark.parametrize("name", [path.name for path in sorted(DATA.glob("*.csv"))] or ["LDPE.csv"])
def test_every_public_file_reaches_a_chart_with_at_most_one_remedy(name):
    table = mspc.read_table(public_file(name))
    variables, subgroup = table.variables, guess_subgroup(table.frame, tuple(table.variables))
    assert (subgroup == "subgroup") == ("subgroup" in table.frame)
    assert guess_label(table.frame, tuple(variables), subgroup) == ("Date" if "Date" in table.frame else None)
    try:
        ref = mspc.fit_reference(table.frame, variables, subgroup)
    except mspc.InputError as error:
        ref = mspc.fit_reference(table.frame, [v for v in variables if v not in error.columns], subgroup)
    assert np.isfinite(mspc.t2_chart(ref, table.frame, subgroup).statistic).all()
    assert np.isfinite(mspc.dispersion_chart(ref, table.frame, subgroup).statistic).any()


BODY = "".join(f"P{k},{25 + k * 7 % 5 / 10},{40 + k * 3 % 7 / 10}\n" for k in range(20))


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("part,bore,len\nNominal,25,40\nUSL,26,41\nLSL,24,39\n" + BODY, 3),
        ("part,bore,len\n" + BODY + "Mean,25.2,40.3\nStdDev,0.1,0.1\nSpread index,1.3,1.2\n", 3),
        ("part,bore,len\n" + BODY + "\n,504,805.7\n", 2),
        ("part,bore,len\n,Inner bore,Overall length\n" + BODY, 1),
        ("part,bore,len\n,inch,inch\n" + BODY, 0),
        ("part,bore,len\n" + re.sub(r"P\d+", "Max", BODY), 0),
        ("Operator,Bob\n" + "gain,2\n" * 12 + "\npart,bore,len\n" + BODY, 1),
    ],
    ids=range(7),
)
def test_only_measurements_become_rows(text, skipped):
    table = read(text)
    assert (table.variables, len(table.frame)) == (["bore", "len"], 20)
    assert sum(note.startswith("Skipped") for note in table.notes) == skipped


def test_headers_that_are_merged_numeric_or_unsure():
    assert read("part,Bore,,Shaft,\n,X,Y,X,Y\nP1,1.5,2,3,4\nP2,2,3.5,1,2\n").variables == [
        "Bore X",
        "Bore Y",
        "Shaft X",
        "Shaft Y",
    ]
    assert read("Sample,400,450,500\nS0,1.5,2,3.1\nS1,2,3.5,1\n").variables == ["400", "450", "500"]
    unsure = "Report,Line 3,Night\nL,W,H\n1.5,2,3.1\n2,3.5,1\n"
    assert read(unsure).doubts == ("header_row",) and read(unsure, header_row=2).variables == ["L", "W", "H"]


@pytest.mark.parametrize(
    ("name", "values", "measured"),
    [
        ("Time (s)", np.arange(20) / 2, False),
        ("Row", np.arange(20, 0, -1), False),
        ("Machine", np.arange(20) * 7 % 3, False),
        ("ID", 25 + np.arange(20) * 7 % 3, True),
        ("Charge", 500 + np.arange(20) * 7 % 13, True),
    ],
)
def test_counters_and_codes_are_told_from_coarse_measurements(rng, name, values, measured):
    assert (
        name in read(pd.DataFrame({"a": rng.normal(size=20), name: values}).to_csv(index=False)).variables
    ) == measured


def test_mixed_date_forms_and_two_digit_years_first():
    days = pd.date_range("2024-03-01", periods=16)
    for cells in (
        [f"{day:%Y-%m-%d}" if day.day < 4 else f"{day:%d/%m/%Y}" for day in days],
        [f"{day:%y-%m-%d}" for day in days],
    ):
        assert read("when,a\n" + "".join(f"{cell},1.5\n" for cell in cells)).frame["when"].tolist() == days.tolist()


def test_values_never_slide_under_the_wrong_name():
    assert read("Bore dia  Length\n1.5  2.5\n2.5  3\n").variables == ["Bore dia", "Length"]
    for text in ("No,bore\n1,25,05\n2,24,94\n3,25,10\n", "a b c\n1.5 2 3\n2.5   9\n1 2 3.5\n"):
        with pytest.raises(mspc.InputError, match="Line [23]"):
            read(text)


def test_overloads_states_and_stray_scales_are_reported():
    table = read(
        "a\tb\tc\td\n"
        + "".join(f"{k}.5\tShutdown\t8{k}%\t1.2{k}\n{k}.1\t{k}.3\t9{k}%\t1.1\n" for k in range(6))
        + "9.9E+37\tShutdown\t0.95\t1,234\n"
    )
    assert table.unreadable.groupby("column").size().to_dict() == {"a": 1, "b": 7, "c": 1}
    assert table.doubts == ("decimal",)
