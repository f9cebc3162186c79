"""Text as loggers and measuring machines write it. The data is simulated; expected values are those written in."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

import mspc_core as mspc
from mspc_core.tables.formats import delimited_lines as body
from mspc_core.tables.specification import Specification

EXPORTS = Path(__file__).parents[3] / "fixtures" / "exports"
CONTROL = pd.read_csv(EXPORTS / "00_control.csv", parse_dates=["time"])
NAMES = ["oven", "flow", "press"]
TIMED = CONTROL.to_csv(index=False, header=False, lineterminator="\n")
PARTS = "".join(f"S{k},{value}\n" for k, value in enumerate(CONTROL["oven"]))


def export(case):
    return mspc.read_table(next(EXPORTS.glob(f"{case}_*")))


def reasons(table):
    return dict(table.skipped.to_numpy().tolist())


@pytest.mark.parametrize("path", sorted(EXPORTS.glob("*.[cdlt][sav][vtm]")), ids=lambda path: path.stem)
def test_every_line_of_an_export_is_kept_or_listed(path):
    table = mspc.read_table(path)
    assert table.lines == len(path.read_bytes().splitlines()) == len(table.frame) + len(table.skipped)


@pytest.mark.parametrize("case", ["03a", "03b", "03c", "04a", "04b", "12a", "13"])
def test_the_control_data_comes_through(case):
    table = export(case)
    np.testing.assert_array_equal(table.frame[table.variables[:3]], CONTROL[NAMES])


def test_logger_headers_give_names_and_units():
    table = export("03a")
    assert table.units == {"Inlet_Avg": "degC", "Outlet_Avg": "degC", "Draft_Avg": "kPa"}
    assert reasons(table) == {1: "title", 2: "header", 3: "units", 4: "header"}
    assert export("03b").variables[-1] == "Batt_Min"
    assert export("03c").units == {"TI101": "degC", "TI102": "degC", "PI103": "bar"}


@pytest.mark.parametrize(
    "header",
    [
        "TOA5,Kiln,CR6,1,OS,k.CR6,1,Hourly\ntime,oven,flow,press\nTS,Deg C,litres,kPa\n,Smp,Avg,Max\n",
        "Logger,Kiln,CR6,17,OS,k.CR6\ntime,oven,flow,press\n,°C,l/min,kPa\n,Avg,Avg,Avg\n",
        "time,oven,flow,press\nEinheit,°C,l/min,kPa\nArt,Mittelwert,Minimum,Maximum\n",
        "time,oven,flow,press\n,Oven top,Feed flow,Line pressure\n,°C,l/min,kPa\n,Avg,Avg,Avg\n",
        "time,oven,flow,press\nStatistic,Avg,Min,Max\nUnit,°C,l/min,kPa\n",
    ],
    ids=range(5),
)
def test_other_logger_headers(header):
    table = mspc.read_table(header + TIMED)
    assert (table.variables, len(table.frame), table.units["press"]) == (NAMES, 60, "kPa")


def test_a_header_of_several_lines_may_come_again():
    table = mspc.read_table((EXPORTS / "03c_names_units_statistic.csv").read_bytes() * 2)
    assert len(table.frame) == 120 and list(reasons(table)) == [1, 2, 3, 64, 65, 66]


def test_tolerance_rows_become_specifications():
    assert export("04a").specifications["press"] == Specification(3.0, 3.4, 3.2)
    assert export("04b").specifications["flow"] == Specification(40, 44)
    assert reasons(export("04b")) == {1: "header", 2: "specification", 3: "specification"}


@pytest.mark.parametrize(
    ("rows", "limits"),
    [
        ("Sollwert,180\nObere Toleranz,5\nUntere Toleranz,-4", (176, 185, 180)),
        ("Nennmaß,180\nOTG,185\nUTG,176", (176, 185, 180)),
        ("Nominal,180\nUpper Tol,5\nLower Tol,4", (176, 185, 180)),
        ("Nominal,180\n+Tol,5\n-Tol,4", (176, 185, 180)),
        ("Nominal,175\nUpper deviation,9\nLower deviation,2", (177, 184, 175)),
        ("Valeur nominale,180\nTolérance,±5", (175, 185, 180)),
        ("Target,180\nTol +/-,5", (175, 185, 180)),
        ("Nominal,180\nTolerance,+5/-4", (176, 185, 180)),
        ("Límite superior,185\nLímite inferior,176", (176, 185, None)),
        ("規格上限,185\n規格下限,176", (176, 185, None)),
        ("Nominal,180\nMax,185\nMin,176", (176, 185, 180)),
        ("Spec,176 - 185", (176, 185, None)),
        ("Specification,180 ± 5", (175, 185, 180)),
        ("USL (°C),185\nUCL,183", (None, 185, None)),
    ],
)
def test_tolerances_in_other_words_and_forms(rows, limits):
    table = mspc.read_table(f"part,oven\n{rows}\n{PARTS}")
    assert table.specifications == {"oven": Specification(*limits)}
    assert table.frame["oven"].tolist() == CONTROL["oven"].tolist()


def test_limits_above_the_names_or_under_the_data():
    for text in (f"USL,185\nLSL,176\npart,oven\n{PARTS}", f"part,oven\n{PARTS}USL,185\nLSL,176\n"):
        table = mspc.read_table(text)
        assert (len(table.frame), table.specifications) == (60, {"oven": Specification(176, 185)})


@pytest.mark.parametrize("rows", ["Max,182.1\nMin,177.3", "Tol +,5\nTol -,-5", "USL,170\nLSL,190"])
def test_summaries_and_unusable_tolerances_give_no_limits(rows):
    table = mspc.read_table(f"part,oven\n{PARTS}{rows}\n")
    assert (len(table.frame), table.specifications) == (60, {})


def test_limits_in_an_unknown_language_are_not_parts():
    table = mspc.read_table("time,oven,flow,press\nYläraja,190,48,4\nAlaraja,170,36,2\n" + TIMED)
    assert len(table.frame) == 60 and list(reasons(table)) == [1, 2, 3]
    assert len(mspc.read_table("time,oven,flow,press\nCold,150,36,2\nWarm,170,38,2.5\n" + TIMED).frame) == 62


@pytest.mark.parametrize("case", ["06a", "10a", "10b"])
def test_labview_files(case):
    table = export(case)
    assert table.variables == (["oven", "press"] if case == "10b" else NAMES) and table.units["press"] == "bar"
    assert table.frame["oven"].tolist() == CONTROL["oven"].tolist()


def test_labview_segments_are_matched_by_name():
    def segment(names, units, rows):
        return f"Channels\t2\nY_Unit_Label\t{units}\n***End_of_Header***\nX_Value\t{names}\tComment\n{rows}"

    start = "LabVIEW Measurement\t\nDecimal_Separator\t,\n" + segment("a\tb", "V\tA", '0\t1,500\t7,250\t"\n')
    table = mspc.read_table(start + segment("b\ta", "A\tV", "0\t8,250\t2,500\n"))
    assert table.frame[table.variables].to_numpy().tolist() == [[1.5, 7.25], [2.5, 8.25]]
    with pytest.raises(mspc.InputError, match="from V to mV"):
        mspc.read_table(start + segment("a\tb", "mV\tA", "0\t8,250\t2,500\n"))


def test_a_grouped_number_among_decimal_commas_is_unreadable():
    assert export("08").unreadable.to_numpy().tolist() == [[10, "flow", "4,213,555"]]
    table = mspc.read_table("a;b\n1,5;42,031\n2,5;4,213,555\n1,25;41,987\n")
    assert table.frame["b"].dropna().tolist() == [42.031, 41.987]


def test_dates_and_times_are_joined():
    assert export("11b").frame["Date"].tolist() == CONTROL["time"].tolist()
    assert export("11a").frame["Date"].tolist() == CONTROL["time"].tolist()
    assert export("11c").frame.select_dtypes("datetime").shape == (60, 2)
    table = mspc.read_table("t,a\n31.05.2025 23:24:00,1.5\n31.05.2025 24:00:00,2.7\n01.06.2025 01:00:00,1.1\n")
    assert table.frame["t"].dt.strftime("%d %H:%M").tolist() == ["31 23:24", "01 00:00", "01 01:00"]


def test_row_names_of_a_subset_are_not_measurements():
    rows = '"17",1.5,2.5\n"3",2.5,3.1\n"40",1.2,2.2\n'
    assert [mspc.read_table(names + rows).variables for names in ('"a","b"\n', '"","a","b"\n')] == [["a", "b"]] * 2


def test_many_empty_rows_may_come_first():
    assert len(export("12e").frame) == 60


def test_stray_quotes_are_text_and_are_noted():
    assert "lines 11 and 41" in " ".join(export("13").notes)
    table = mspc.read_table('who,lot,a,b\nAl,L1,1.5,2.5\n",",2.5,3.5\nBo,L2,1.1,2.2\n')
    assert table.frame.iloc[1].tolist() == ['"', '"', 2.5, 3.5]


REMARKS = {
    "ok": "ok",
    '"': '"',
    '"5 in': '"5 in',
    '2" pipe': '2" pipe',
    '"a\nb"': "a\nb",
    '"x ""y""\n\nz"': 'x "y"\n\nz',
}


@seed(16)
@settings(max_examples=150)
@given(
    rows=st.lists(st.sampled_from([*REMARKS, "ok", "ok", "blank", "names"]), max_size=25),
    place=st.integers(0, 3),
    delimiter=st.sampled_from(",;\t"),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
    extras=st.sets(st.sampled_from(["title", "units", "limit", "mean", "unended"])),
)
def test_lines_read_are_rows_kept_plus_lines_listed(rows, place, delimiter, newline, encoding, extras):
    def line(cells, remark):
        return delimiter.join([*cells[:place], remark, *cells[place:]])

    names = line(["part", "a", "b"], "remark")
    lines = ["Line 3 report", ""] * ("title" in extras) + [names] + [line(["", "mm", "mm"], "")] * ("units" in extras)
    lines += [line(["USL", "9.5", "9.5"], "")] * ("limit" in extras)
    kept = {}
    for k, kind in enumerate(["ok"] * 4 + rows + ["ok"] * 2):
        if kind in REMARKS:
            kept[len(lines) + 1] = [f"P{k}", k * 7 % 5 + 0.5, REMARKS[kind]]
            lines += line([f"P{k}", f"{k * 7 % 5}.5", f"{k * 3 % 7}.25"], kind).split("\n")
        else:
            lines.append(names if kind == "names" else "")
    lines += [line(["Mean", "2.5", "3.25"], "")] * ("mean" in extras)
    table = mspc.read_table((newline.join(lines) + newline * ("unended" not in extras)).encode(encoding))
    assert table.lines == len(lines) == len(table.frame) + len(table.skipped)
    assert table.skipped["line"].tolist() == [number for number in range(1, len(lines) + 1) if number not in kept]
    assert table.frame[["part", "a", "remark"]].to_numpy().tolist() == list(kept.values())


@pytest.mark.parametrize("remark", ["ok", '"'])
def test_a_long_upload_reads_as_its_path_does_and_leaves_no_copy(tmp_path, monkeypatch, remark):
    monkeypatch.setattr(body, "_WORTH_A_FILE", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    data = ("a,b,c\n" + ("1.5,2.5,ok\n2.5,1.5,ok\n" * 200 + f"3.5,4.5,{remark}\n") * 2).encode()
    uploaded = mspc.read_table(io.BytesIO(data))
    assert len(uploaded.frame) == 802 and not list(tmp_path.iterdir())
    (tmp_path / "t.csv").write_bytes(data)
    pd.testing.assert_frame_equal(uploaded.frame, mspc.read_table(tmp_path / "t.csv").frame)


def test_the_labels_of_tolerance_rows_may_be_in_any_column():
    lines = (EXPORTS / "04a_tolerance_rows.csv").read_text().splitlines()
    table = mspc.read_table("".join(",".join(line.split(",")[::-1]) + "\n" for line in lines))
    assert (len(table.frame), table.specifications) == (60, export("04a").specifications)


@pytest.mark.parametrize("label", ["High", "Low", "Supplier", "Maxwell", "Info"])
def test_a_part_may_have_a_label_like_a_limit(label):
    table = mspc.read_table(f"part,oven\n{label},181.2\n{PARTS}")
    assert (len(table.frame), table.specifications) == (61, {})


def test_other_formats_account_for_their_lines():
    book, parquet = io.BytesIO(), io.BytesIO()
    CONTROL.to_excel(book, index=False, startrow=2)
    CONTROL.to_parquet(parquet)
    sheet, packed, qdas = mspc.read_table(book), mspc.read_table(parquet), export("12c")
    assert (sheet.lines, reasons(sheet)) == (63, {1: "blank", 2: "blank", 3: "header"})
    assert (packed.lines, len(packed.frame), len(packed.skipped)) == (60, 60, 0)
    assert qdas.lines == 69 == len(qdas.frame) + len(qdas.skipped)
