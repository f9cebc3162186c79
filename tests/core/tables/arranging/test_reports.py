"""Reports of one part each, zip files of several tables, and foreign records in a long table.

Expected values are the simulated readings of `tests.reports`, or are read from the fixtures with plain pandas.
"""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing import joined_files
from mspc_core.rows import Dataset
from mspc_core.tables import bounds, with_reports_together
from mspc_core.tables.formats import packed
from tests.exports import EXPORTS, answer, saved
from tests.reports import COLUMNS, LIMITS, NAMES, READINGS, TIMES, as_text, cells, lines, report, zipped

FILES = sorted((EXPORTS / "44a_one_file_per_part").iterdir())
LABORATORY = (EXPORTS / "44b_laboratory_lines_no_names.txt").read_text().splitlines(keepends=True)


def arranged(source, arrangement=None, **overrides):
    return mspc.arrange(mspc.read_table(source), arrangement, **overrides)


def one_by_one(files):
    """Return the first file's table, and the rows of all the files, each arranged as the first was."""
    first = arranged(files[0])
    parts = [Dataset.from_table(arranged(contents, saved(first)), str(n)) for n, contents in enumerate(files)]
    data, _ = joined_files(None, parts, first.variables)
    return first, data.frame


@pytest.mark.parametrize("way", ["zip", "together", "one by one"])
def test_the_reports_of_twenty_parts_become_twenty_rows(way):
    if way == "zip":
        table = arranged(zipped([path.read_bytes() for path in FILES[::-1]]))
        frame = table.frame
        assert table.lines == 20 * 8 == 20 * 3 + table.skipped["line"].nunique()
    elif way == "together":
        [stack] = with_reports_together(
            {path.name: mspc.read_table(path) for path in FILES}, mspc.Arrangement()
        ).values()
        table = mspc.arrange(stack)
        frame = table.frame
    else:
        table, frame = one_by_one(FILES[::-1])
    assert table.variables == ["Bore", "Depth", "Flatness"] and not table.questions and not table.doubts
    np.testing.assert_array_equal(frame[table.variables], [pd.read_csv(path, skiprows=4)["Actual"] for path in FILES])
    assert list(frame["Part"]) == list(range(101, 121))
    assert list(frame["Measured"]) == list(pd.date_range("2026-03-16 06:00", periods=20, freq="30min"))
    assert table.specifications["Depth"] == mspc.Specification(29.94, 30.06, 30)
    assert table.specifications["Flatness"] == mspc.Specification(0, 0.05, 0)


def as_workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    contents = io.BytesIO()
    book.save(contents)
    return contents.getvalue()


@pytest.mark.parametrize(
    ("order", "write"),
    [
        ("name nominal upper lower actual dev", lambda rows: as_text(rows, ";", ",")),
        ("number name nominal actual dev lower upper verdict", as_workbook),
        ("name nominal actual reversed lsl usl", as_text),
        ("name lsl actual usl unit", as_text),
        ("name usl nominal lsl actual", as_text),
        ("name nominal actual dev upper unsigned", as_text),
        ("name nominal actual dev upper lower outside used", as_text),
    ],
)
def test_the_columns_are_told_apart_without_their_names(order, write):
    columns = dict(zip(order.split(), "甲乙丙丁戊己庚辛", strict=False))
    files = [write(cells(part, columns)) for part in range(3)]
    for table in (arranged(files[0]), arranged(zipped(files))):
        assert table.variables == NAMES and not table.questions
        np.testing.assert_array_equal(table.frame[NAMES], READINGS[: len(table.frame)])
        for name, limits in table.specifications.items():
            assert (limits.lower, limits.upper) == (LIMITS[name].lower, LIMITS[name].upper)
        assert len(table.specifications) == len(NAMES)


@pytest.mark.parametrize(
    "preamble",
    [
        lambda n: [["Teil", n], ["Datum", f"{TIMES[n]:%d.%m.%Y}"], ["Uhrzeit", f"{TIMES[n]:%H:%M}"], []],
        lambda n: [["Inspection"], [f"Teil: {n}"], [f"測定日時: {TIMES[n]:%Y/%m/%d %H:%M}"]],
        lambda n: [["Plan", "Date", "Time", "Teil"], ["Cap", f"{TIMES[n]:%Y-%m-%d}", f"{TIMES[n]:%H:%M}", n], []],
        lambda n: [["Teil", n, "Operator", "Ann"], ["Date", f"{TIMES[n]:%d/%m/%Y %H:%M}", "Gauge", "CMM 2"], []],
        lambda n: [["Calibrated", "2026-01-05"], ["Teil", n], ["Czas", TIMES[n]], []],
        lambda n: [[f"# Teil = {n}"], [f"# when = {TIMES[n]:%Y-%m-%dT%H:%M:%S}"]],
    ],
)
def test_the_serial_number_and_the_time_are_read_from_the_preamble(preamble):
    parts = [0, 2, 6]  # The second is at midnight, and the third on the first of April.
    files = [report(part, preamble=preamble) for part in parts]
    for frame in (arranged(zipped(files[::-1])).frame, one_by_one(files)[1]):
        assert list(frame["Teil"]) == parts
        assert list(frame.iloc[:, 0]) == list(TIMES[parts])


def test_the_order_of_day_and_month_is_asked_if_no_report_shows_it():
    source = mspc.read_table(report(0, preamble=lambda _: [["Date", "03/04/2026 08:00"], []]))
    table = mspc.arrange(source)
    assert "03/04/2026" in table.questions[0].text
    assert table.frame["Date"][0] == pd.Timestamp("2026-03-04 08:00")
    answered = answer(source, table, 1)
    assert answered.frame["Date"][0] == pd.Timestamp("2026-04-03 08:00") and not answered.questions


def test_characteristics_are_matched_by_name_and_a_missing_one_is_empty():
    shuffled = lines(1).iloc[[3, 0, 2]].replace("Bore", "BORE")
    failed = lines(2).astype({"actual": object})
    failed.loc[3, "actual"] = "n/a"
    files = [report(0), report(1, table=shuffled), report(2, table=failed)]
    expected = READINGS[:3].copy()
    expected[1, 1] = np.nan
    expected[2, 3] = np.nan
    table = arranged(zipped(files))
    np.testing.assert_array_equal(table.frame[NAMES], expected)
    assert table.unreadable.to_numpy().tolist() == [[3, "Pitch", "n/a"]]
    np.testing.assert_array_equal(one_by_one(files)[1][NAMES], expected)


def test_a_report_may_have_only_names_and_values():
    columns = {"name": "Analyt", "actual": "Gehalt"}
    table = arranged(zipped([report(part, columns=columns) for part in range(3)]))
    np.testing.assert_array_equal(table.frame[NAMES], READINGS[:3])
    assert not table.specifications
    alone = mspc.read_table(report(0, columns=columns))
    assert answer(alone, mspc.arrange(alone), 1).variables == NAMES


def test_a_feature_and_its_axis_name_a_characteristic_together():
    table = lines(0).assign(name=["Hole", "", "Face", "Pin"], axis=list("XYMX"))
    columns = {"name": "Dim", "axis": "Ax"} | COLUMNS
    assert arranged(report(0, columns=columns, table=table)).variables == ["Hole X", "Hole Y", "Face M", "Pin X"]


def test_a_part_far_outside_its_limits_is_read_like_any_other():
    readings = READINGS[0] + [3, -9, 0.4, 25]
    table = arranged(report(0, table=lines(0, readings), columns=dict(zip(COLUMNS, "uvwxyz", strict=True))))
    np.testing.assert_allclose(table.frame[NAMES], [readings])
    assert table.specifications == LIMITS


def test_nominals_with_as_many_decimals_as_the_readings_are_asked_about_in_one_report():
    def contents(part):
        table = lines(part).assign(nominal=lines(part)["nominal"] + 0.0013, dev=0.0013 - lines(part)["dev"])
        return report(part, table=table, columns=dict(zip(COLUMNS, "uvwxyz", strict=True)))

    source = mspc.read_table(contents(5))
    np.testing.assert_array_equal(answer(source, mspc.arrange(source), 1).frame[NAMES], READINGS[5:6])
    together = arranged(zipped([contents(5), contents(6)]))
    np.testing.assert_array_equal(together.frame[NAMES], READINGS[5:7])
    assert not together.questions


def test_a_report_without_readings_does_not_give_its_tolerances_for_them():
    assert arranged(report(0, table=lines(0).assign(actual="", dev=""))).arrangement.shape == "wide"


def test_a_later_report_may_have_one_line_and_no_time():
    contents = report(5, table=lines(5)[:1], preamble=lambda _: [["Part", 106], []])
    table = arranged(contents, saved(arranged(report(0))))
    np.testing.assert_array_equal(table.frame[NAMES], [[READINGS[5, 0], np.nan, np.nan, np.nan]])
    assert table.frame["Measured"].isna().all() and not table.questions


def test_limits_that_differ_between_reports_are_asked_about():
    wider = report(2, table=lines(2).assign(upper=[0.06, 0.1, 0.05, 0.2]))
    source = mspc.read_table(zipped([wider, report(0), report(1)]))
    table = mspc.arrange(source)
    [question] = table.questions
    assert "USL 12.06" in question.text and "USL 12.03" in question.text and "Depth" not in question.text
    assert table.specifications["Bore"].upper == 12.06  # This is the latest report's.
    answered = answer(source, table, 1)
    assert answered.specifications == LIMITS and not answered.questions

    later = arranged(wider, saved(arranged(report(0))))
    assert later.specifications == LIMITS and len(later.questions) == 1


def test_tolerances_whose_sides_are_unknown_give_no_limits():
    table = lines(0).iloc[[0, 1, 3]]
    columns = dict(zip(["name", "nominal", "actual", "dev", "upper", "unsigned"], "uvwxyz", strict=True))
    result = arranged(report(0, columns=columns, table=table))
    assert result.specifications["Bore"] == mspc.Specification(target=12)
    assert result.specifications["Depth"] == LIMITS["Depth"]
    assert "Enter the limits of “Bore” yourself." in result.steps[-1]


def test_reports_in_different_units_are_refused():
    columns = COLUMNS | {"unit": "UoM"}
    files = [report(0, columns=columns), report(1, columns=columns, table=lines(1).assign(unit="inch"))]
    assert arranged(files[0]).units == dict.fromkeys(NAMES, "mm")
    with pytest.raises(mspc.InputError, match="units of “Bore”"):
        arranged(zipped(files))


def test_a_copy_of_a_report_is_left_out_and_a_part_that_was_measured_again_is_kept():
    again = report(2).replace(b"Part,103", b"Part,101")
    table = arranged(zipped([report(0), report(1), report(0), again]))
    assert list(table.frame["Part"]) == [101, 102, 101]
    assert "copy of another report: “report 2.csv”" in table.steps[-1]


def test_reports_without_a_preamble_are_named_and_ordered_by_their_files():
    table = arranged(zipped({f"{part}.csv": report(part, preamble=lambda _: []) for part in (10, 9, 11)}))
    assert list(table.frame["File"]) == ["9.csv", "10.csv", "11.csv"]
    np.testing.assert_array_equal(table.frame[NAMES], READINGS[9:12])


def test_the_guess_can_be_overruled_both_ways():
    assert len(arranged(report(0), shape="wide").frame) == len(NAMES)
    tables = {str(part): mspc.read_table(report(part)) for part in range(2)}
    assert len(with_reports_together(tables, mspc.Arrangement(shape="wide"))) == 2
    np.testing.assert_array_equal(arranged(report(0), value="Dev").frame[NAMES], [lines(0)["dev"]])

    plain = "Lot,7\n\nSpot,Width\nLeft,5.12\nMiddle,5.31\nRight,5.27\n"
    assert len(arranged(plain).frame) == 3
    assert arranged(plain, shape="reports").frame.to_numpy().tolist() == [[7, 5.12, 5.31, 5.27]]
    with pytest.raises(mspc.InputError, match="names of the characteristics"):
        arranged("a,b\n1.5,2.5\n1.7,2.1\n", shape="reports")


def ordinary_tables(rng, n_rows):
    """Return short tables with a row per item, which have the arithmetic of a report, a shift and an outlier."""
    weight = (250 + rng.normal(size=n_rows) + 3 * (np.arange(n_rows) > n_rows / 2)).round(2)
    weight[rng.integers(n_rows)] += 40
    targets = np.resize([250, 500], n_rows)
    tare = rng.normal(20, 0.3, n_rows).round(2)
    limits = {"Soll": 250, "Ist": weight, "Diff": weight - 250, "Min": 245, "Max": 255}
    return [
        {"A": weight, "B": tare},
        {"Gross": weight, "Tare": tare, "Net": weight - tare},
        {"Inlet": weight, "Outlet": weight - tare / 10, "Drop": tare / 10},
        limits,
        {"Min": weight - tare / 10, "Mean": weight + 0.001, "Max": weight + tare / 9},
        {"Target": targets, "Weight": weight - 250 + targets, "Error": weight - 250},
    ]


@pytest.mark.parametrize("n_rows", [3, 8])
@pytest.mark.parametrize("label", ["Box{}", "{}F7K", "names"])
def test_an_ordinary_short_table_under_a_title_block_is_no_report(n_rows, label):
    rng = np.random.default_rng(n_rows)
    people = ["Ann", "Bo", "Carl", "Dora", "Emil", "Fay", "Gus", "Hal"]
    names = people[:n_rows] if label == "names" else [label.format(row) for row in range(n_rows)]
    days = [ordinary_tables(rng, n_rows) for _ in range(3)]
    for versions in zip(*days, strict=True):
        files = []
        for day, columns in enumerate(versions):
            frame = pd.DataFrame({"Kiste": names, **columns}).round(3)
            files.append(f"Line,4\nDate,2026-03-1{day}\n\n{frame.to_csv(index=False)}")
        table = arranged(files[0])
        assert len(table.frame) == n_rows and not table.questions
        tables = {str(day): mspc.read_table(contents) for day, contents in enumerate(files)}
        assert len(with_reports_together(tables, mspc.Arrangement())) == len(files)


def log(day, start=0):
    times = pd.date_range(f"2026-03-{day}", periods=5, freq="h")
    return pd.DataFrame({"time": times, "a": READINGS[start : start + 5, 0], "b": READINGS[start : start + 5, 1]})


def test_a_zip_file_of_ordinary_tables_is_read_in_time_order():
    early = log(14)
    late = log(15, start=5)
    table = arranged(zipped([late[["time", "b", "a"]].to_csv(index=False), early.to_csv(index=False)]))
    assert table.frame.to_dict("list") == pd.concat([early, late]).to_dict("list")
    assert not table.questions and table.lines == 12


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (log(14, start=5).to_csv(index=False), "periods .* overlap"),
        (log(15).drop(columns="b").to_csv(index=False), "different columns"),
        (log(15).to_csv(index=False).replace("b\n", "b\n,mm,mm\n"), "different units"),
        (log(15).assign(b="Comm Fail").to_csv(index=False), "has text in “b”"),
        ("Some words\n", "“report 1.csv” in the zip file"),
    ],
)
def test_a_zip_file_of_tables_that_do_not_follow_on_is_refused(other, cause):
    with pytest.raises(mspc.InputError, match=cause):
        mspc.read_table(zipped([log(14).to_csv(index=False), other]))


def test_growing_exports_in_a_zip_file_do_not_count_twice():
    rows = log(14).assign(time=[f"SN{row}" for row in range(5)]).rename(columns={"time": "serial"})
    with pytest.raises(mspc.InputError, match="rows in common"):
        arranged(zipped([rows[:4].to_csv(index=False), rows.to_csv(index=False)]))


def test_the_size_limits_apply_to_all_of_a_zip_file(monkeypatch):
    files = [report(part) for part in range(3)]
    books = [as_workbook(cells(part)) for part in range(3)]
    monkeypatch.setattr(bounds, "MAX_UNPACKED_BYTES", sum(map(len, books)) + 1)
    with pytest.raises(mspc.InputError, match="unpacks to"):
        mspc.read_table(zipped(books))
    monkeypatch.setattr(bounds, "MAX_UNPACKED_BYTES", sum(map(len, files)) - 1)
    with pytest.raises(mspc.InputError, match="unpacks to"):
        mspc.read_table(zipped(files))
    monkeypatch.setattr(packed, "MAX_MEMBERS", 2)
    with pytest.raises(mspc.InputError, match="holds 3 files"):
        mspc.read_table(zipped(files))


def test_an_analysers_archive_record_is_no_sample():
    table = arranged("".join(LABORATORY))
    assert table.variables == ["GLU", "LAC", "NH4"] and not table.questions
    expected = pd.read_csv(io.StringIO("".join(LABORATORY[1:])), sep="\t", header=None)[5].to_numpy().reshape(24, 3)
    np.testing.assert_array_equal(table.frame[table.variables], expected)
    assert table.units == dict.fromkeys(table.variables, "mmol/L")
    assert "ARCHIVE 2.0 ANALYSER" in table.steps[0]

    tomorrow = arranged("".join(LABORATORY[:4]), saved(table))
    assert tomorrow.variables == table.variables
    np.testing.assert_array_equal(tomorrow.frame[table.variables], expected[:1])


@pytest.mark.parametrize("position", [1, 31, 73])
def test_a_rare_test_of_a_sample_of_its_own_is_kept(position):
    rare = "7\t2026-03-18 07:00:00\tQC1\tGLN\tg/L\t1.25\t0.1\n"
    table = arranged("".join([*LABORATORY[1:position], rare, *LABORATORY[position:]]), shape="long")
    assert table.frame["GLN"].dropna().tolist() == [1.25]
