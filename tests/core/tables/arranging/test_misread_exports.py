"""Exports that tempt a wrong guess. Their values are invented, and the right results were set when they were made."""

import gzip
import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing import guessed_study, without_suspected_codes
from mspc_core.rows import Reading
from mspc_core.tables import bounds
from tests.exports import EXPORTS, TAGS, alarms, answer, control, lines, read, same_values, saved

TWO = ["temp", "press"]
# The rows, the variables, how many of the last rows alarm (None if no shift was planted), and whether it is asked.
RIGHT = {
    "21a": (28, ["Bore", "Length"], 5, True),
    "21b": (28, ["Oven", "Flow"], 5, False),
    "21c": (50, ["Torque", "Angle"], 5, True),
    "22a": (50, ["Length", "Width", "Result"], 6, False),
    "22b": (50, ["Weight", "Length", "Result"], 6, False),
    "22c": (50, ["Value"], 6, False),
    "22d": (50, ["Result"], None, False),
    "22e": (12, ["SHAFT Diameter", "COVER Size 1", "COVER Size 2", "PIN Size 1", "PIN Size 2"], None, True),
    "22f": (48, ["Weight"], 5, False),
    "23a": (14, ["M1 temp", "M1 press", "M2 temp", "M2 press"], None, False),
    "23b": (9, [f"CIR{k} {axis}" for k in (1, 2) for axis in "XYD"], None, False),
    "24a": (50, ["Torque", "Leak"], None, False),
    "24b": (2, ["Batt_Min", "T_Min", "T_Max"], None, False),
    "25a": (50, [f"Probe {k}" for k in range(1, 5)], 1, True),
    "26a": (50, ["CO", *TWO], None, True),
    "26b": (50, ["Pt100", "Thickness", "Room"], None, True),
    "27a": (50, TWO, 6, False),
    "27b": (50, TWO, None, False),
    "27c": (50, TWO, 6, False),
    "27d": (50, TWO, 6, False),
    "27e": (36, TWO, None, False),
    "28a": (50, ["assay", "water"], 6, False),
    "28b": (50, TWO, 8, False),
    "29a": (50, ["Melt", "Tool", "Cavity", "Sn", "Cushion"], 6, False),
    "29b": (50, ["filter_dp_Pa", "viscosity_cP", *TWO], None, False),
    "29c": (50, TWO, None, False),
    "30a": (18, ["flow", "press", "temp"], None, False),
    "30b": (50, ["press", "temp"], None, False),
    "31a": (18, ["Pump1", "Pump2", "Pump3"], None, False),
    "31b": (26, ["Oven", "Flow"], None, False),
    "31c": (26, ["Oven", "Flow"], None, False),
    "32a": (50, ["Power", "Temp"], 6, False),
    "32b": (50, ["bore", "length"], 6, False),
    "33a": (20, [f"dm{k}" for k in range(1, 6)], None, True),
    "33b": (18, ["Bore", "Length", "Pin"], None, False),
    "33c": (40, ["weight"], None, False),
}


def arranged(case):
    return mspc.arrange(read(case))


def study_of(table):
    halves = mspc.Dataset.from_table(table, "file").split(len(table.frame) // 2)
    return without_suspected_codes(guessed_study(*halves, table.variables), Reading(arrangement=table.arrangement))


@pytest.mark.parametrize("case", RIGHT)
def test_the_right_result(case):
    rows, variables, alarming, asked = RIGHT[case]
    table = arranged(case)
    assert (len(table.frame), table.variables, bool(table.questions)) == (rows, variables, asked)
    assert len(table.unreadable) == (case == "21b")
    if alarming:
        assert alarms(table).index.tolist() == list(range(rows - alarming, rows))
    assert mspc.arrange(read(case), saved(table)).frame.equals(table.frame)
    for question in table.questions:
        assert mspc.arrange(read(case), **question.options[0][1]).frame.equals(table.frame)


@pytest.mark.parametrize("case", ["22a", "22b", "22c", "22d", "22f", "24a", "24b", "25a", "26a", "28a", "28b"])
def test_the_rows_stay_as_they_are(case):
    assert arranged(case).frame.equals(read(case).frame)


def test_details():
    whole = mspc.Dataset(arranged("22d").frame)
    assert guessed_study(whole, None, ["Result"]).by == "Item"
    assert arranged("23a").frame.iloc[0, 1:].tolist() == [180.74, 39.66, 210.09, 60.09]
    assert arranged("23b").specifications["CIR2 D"] == mspc.Specification(11.95, 12.05, 12)
    assert not arranged("31a").frame[["Pump1", "Pump2"]].any(axis=None)
    assert 1140 in arranged("32a").frame["Power"].values and "UTF" not in " ".join(read("32a").notes)
    assert 25.189 in arranged("32b").frame["bore"].values
    assert arranged("33b").frame["Time"][0] == pd.Timestamp("2026-03-16 06:00")
    assert answer(read("33a"), arranged("33a"), 1).frame["dm"].shape == (100,)
    assert answer(read("21a"), arranged("21a"), 1).frame["Bore"].isna().sum() == 5


@pytest.mark.parametrize("case", ["26a", "26b"])
def test_a_suspected_code_is_kept_and_blinds_no_chart(case):
    table = arranged(case)
    assert study_of(table).chart().alarms.tolist() == list(range(19, 25))
    assert alarms(answer(read(case), table, 1)).index.tolist() == list(range(44, 50))
    assert not study_of(answer(read(case), table, 2)).exclusions


def test_dates_that_could_be_read_in_several_orders():
    assert read("27a").frame["Time"].iloc[[0, -1]].tolist() == [
        pd.Timestamp("2026-03-13"),
        pd.Timestamp("2026-04-06 12:00"),
    ]
    assert read("27e").frame["Month"].tolist() == list(pd.date_range("2023", periods=36, freq="MS"))
    path = next(EXPORTS.glob("27b*"))
    assert read("27b").doubts and not mspc.read_table(path, year_first=True).doubts
    assert [mspc.read_table(path, year_first=first).frame["Time"][0].year for first in (True, False)] == [2026, 2005]


SPELLINGS = [
    "%Y年%m月%d日 %H:%M:%S",
    "%Y年%m月%d日%H時%M分",
    "%Y. %m. %d. 오전 %I:%M:%S",
    "%d. Mrz %Y %H:%M",
    "%d mars %Y %H:%M",
    "%a %b %d %H:%M:%S %Y",
    "%a %b %d %H:%M:%S CET %Y",
    "%d %m %Y %H:%M",
    "%d.%m.%Y %H.%M.%S",
    "%Y%m%d_%H%M%S",
    "%Y%m%dT%H%M%S",
    "%m/%d/%Y %I:%M %p EST",
    "serial",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_newest_first_in_any_spelling(spelling):
    times = pd.date_range("2026-03-18 01:00", periods=60, freq="10min")
    cells = (
        (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
        if spelling == "serial"
        else times.strftime(spelling)
    )
    table = mspc.arrange(mspc.read_table(control().assign(time=cells)[::-1].to_csv(index=False)))
    assert table.frame["time"].tolist() == list(times) and not table.questions
    same_values(table, control())


def test_an_order_that_cannot_be_established_is_asked():
    unknown = control().assign(time=[f"{day} Farvardin 1405 {hour}:00" for day in (1, 2, 3) for hour in range(20)])
    for frame in (unknown[::-1], control().iloc[np.r_[30:60, :30]]):
        table = mspc.arrange(frame)
        same_values(table, frame)
        same_values(answer(frame, table, 1), control())


def test_a_tag_that_dies_costs_the_others_no_rows():
    frame = lines()
    frame["time"] += pd.to_timedelta(np.tile([1, 2, 3], 60), unit="s")
    table = mspc.arrange(frame[(frame["tag"] != "flow") | (frame.index < 150)])
    np.testing.assert_array_equal(table.frame["oven"], control()["oven"])


def test_spellings_of_a_tag():
    frame = lines().replace({"oven": "Four é 1"})
    frame.loc[90:] = frame.loc[90:].replace({"Four é 1": "FOUR E\u0301\xa01"})
    assert mspc.arrange(frame).variables == ["Four é 1", "flow", "press"]
    assert mspc.arrange(lines().replace({"oven": "d", "flow": "D"})).variables == ["d", "D", "press"]


def test_counted_characteristics_escaped_names_and_prefixes():
    values = "".join(f"1000\x14{defects}\x140\x140\n" for defects in (1, 2, 0))
    for kind in (5, 6):
        assert mspc.read_table(f"K0100 1\nK2002/1 Burr\nK2004/1 {kind}\n{values}").frame["Burr"].tolist() == [1, 2, 0]
    lvm = next(EXPORTS.glob("06a*")).read_bytes().replace(b"oven", rb"oven\2C top")
    assert mspc.read_table(lvm).variables[0] == "oven, top"
    mega, milli, lower = (mspc.Dataset(control(), units={"press": unit}) for unit in ("MPa", "mPa", "Mpa"))
    with pytest.raises(mspc.InputError, match="units"):
        mega.appended(milli, TAGS)
    assert len(mega.split(30)[0].appended(lower, TAGS)) == 60


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, contents in files.items():
            archive.writestr(name, contents)
    return buffer.getvalue()


def test_packed_files_and_json_lines(monkeypatch):
    text = control().to_csv(index=False).encode()
    records = control().to_json(orient="records", lines=True, date_format="iso").encode()
    for contents in (gzip.compress(text), zipped(data=text, README="Hello"), records, gzip.compress(records)):
        table = mspc.read_table(contents)
        same_values(table, control())
        assert table.frame["time"].tolist() == control()["time"].tolist()
    nested = "\n".join(json.dumps({"oven": {"temp": 180.5 + k % 3}, "tags": [k]}) for k in range(5))
    assert mspc.read_table(nested).variables == ["oven.temp"]
    for contents, words in (
        (zipped(a=text, b=text), "“a” and “b”"),
        (gzip.compress(text)[:-30], "cut short"),
        (records[:-20], "Line 60"),
        (b"\x09\x04\x06\x00" + bytes(100), "Excel 4"),
    ):
        with pytest.raises(mspc.InputError, match=words):
            mspc.read_table(contents)
    monkeypatch.setattr(bounds, "MAX_UNPACKED_BYTES", 1_000)
    for contents in (gzip.compress(text), zipped(data=text)):
        with pytest.raises(mspc.InputError, match="unpacks to"):
            mspc.read_table(contents)


def test_a_saved_arrangement_that_lost_measurements_asks():
    """These are the arrangements that release 659e13b saved for the files."""
    marks = (("Verdict", "Value"),)
    long = mspc.Arrangement(
        shape="long", key="Time", tag="Characteristic", value="Value", grid=0, tags=("Bore", "Length")
    )
    table = mspc.arrange(read("21a"), replace(long, quality=marks, found_quality=marks))
    assert table.questions and len(alarms(table)) == 5
    table = mspc.arrange(read("22a"), replace(long, key="Date", tag="Item", value="Result", tags=("Cap", "Body")))
    assert table.variables == ["Cap", "Body"] and "“Length” and “Width”" in table.questions[0].text
    plan = replace(long, key="time", tag="parameter", value="value", grid=None, tags=tuple(TWO))
    table = mspc.arrange(read("23a"), plan)
    assert (
        table.variables == TWO
        and len(mspc.arrange(read("23a"), plan, **table.questions[0].options[1][1]).variables) == 4
    )
    assert (
        mspc.arrange(read("28a"), mspc.Arrangement(shape="wide", time="Expiry")).frame["Expiry"].is_monotonic_increasing
    )


def test_emptied_readings_are_named_until_they_are_filled():
    text = control().astype({"flow": object})
    text.loc[40, "flow"] = ">99"
    table = mspc.arrange(mspc.read_table(text[:44].to_csv(index=False)))
    study = study_of(table)
    now = mspc.status(study)
    assert "at 2025-05-14 22:00 (flow: >99)" in now.reasons[now.states.index("not watched")]
    assert "not watched" not in mspc.status(mspc.append_rows(study, control()[:44])).states
