"""Q-DAS and Parquet files. The values are invented, and each test expects what it wrote."""

import io
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mspc_core import InputError, read_table
from mspc_core.tables import bounds
from mspc_core.tables.formats import parquet, qdas
from mspc_core.tables.specification import Specification

EXPORTS = Path(__file__).parents[3] / "fixtures" / "exports"
HEAD = "K0100 2\nK1001 P\nK2002/1 Höhe\nK2002/2 Bore\n"


def named(raw):
    return raw.body.set_axis(raw.header, axis=1)


def dfq(text):
    data = text.replace("|", "\x0f").replace("~", "\x14").replace("\n", "\r\n").encode("cp1252")
    assert qdas.recognises(data)
    return qdas.read(data, None)


def test_a_measuring_machines_file():
    raw = qdas.read((EXPORTS / "12c_qdas.dfq").read_bytes(), None)
    assert named(raw).iloc[0].tolist() == [pd.Timestamp("2025-05-13 06:00"), 7.9912, 22.0072]
    assert (raw.header, len(raw.body), raw.specifications[2].target) == (["Time", "Bore", "Height"], 60, 22)


def test_tolerances_units_and_invalid_values():
    fields = "K2142/0 mm\nK2101/1 8,1\nK2112/1 -0,2\nK2113/1 0,1\nK2110/2 0\nK2120/2 2\nK2111/2 0,05\n"
    raw = dfq(HEAD + fields + "8,1|0,01\n9,9~1|0,02\n8,0|0~255\n")
    assert raw.specifications == {0: Specification(7.9, 8.2, 8.1), 1: Specification(upper=0.05)}
    assert raw.units == ["mm", "mm"]
    np.testing.assert_array_equal(raw.body, [[8.1, 0.01], [np.nan, 0.02], [8, np.nan]])
    assert "1 in “Höhe”" in raw.notes[-1]


@pytest.mark.parametrize(
    "values",
    [
        "K0001/1 1\nK0001/2 4\nK0001/1 2\nK0001/1 3\nK0001/2 6\n",
        "K0001 1|4\nK0001 2|0\nK0002/2 256\nK0001 3|6\n",
        "1|4\n2\n3|6\n",
        "".join(f"K0001/{1 + (v > 3)} {v}\nK0004/{1 + (v > 3)} 1.5.25/{(v - 1) % 3}:00\n" for v in (1, 2, 3, 4, 6)),
    ],
)
def test_a_missing_value_does_not_shift_the_later_ones(values):
    np.testing.assert_array_equal(named(dfq(HEAD + values))[["Höhe", "Bore"]], [[1, 4], [2, np.nan], [3, 6]])


@pytest.mark.parametrize("text", ["03.04.25/14:05:00", "4/3/2025/2:05:00pm", "2025-04-03/14:05"])
def test_times_in_each_notation(text):
    assert named(dfq(f"{HEAD}K0001/1 1\nK0001/2 2\nK0004/0 {text}\n"))["Time"][0] == pd.Timestamp("2025-04-03 14:05")


def test_parts_keep_their_own_rows_and_columns():
    frame = named(dfq("K0100 2\nK1001/1 A\nK2002/1 d\n1\n2\nK1001/2 B\nK2002/2 d\n7\n"))
    assert frame["Part no."].tolist() == ["A", "A", "B"]
    np.testing.assert_array_equal(frame[["A d", "B d"]], [[1, np.nan], [2, np.nan], [np.nan, 7]])


def test_other_text_is_not_taken_for_these_formats():
    assert not qdas.recognises(b"K1001 K1002\n1 2\n")
    assert not parquet.recognises(b"PAR1,PAR2\n1,2\n")
    with pytest.raises(InputError, match="no measured values"):
        dfq(HEAD)


def packed(frame):
    out = io.BytesIO()
    frame.to_parquet(out)
    assert parquet.recognises(out.getvalue()[:4096])
    return out.getvalue()


def test_parquet_types():
    columns = {
        "lot": pd.Categorical(["a", "b"]),
        "text": ["x", None],
        "bore": [Decimal("10.10"), None],
        "single": np.float32([10.1, 2]),
        "cycle": pd.to_timedelta([90, 1.5], unit="s"),
        "good": [True, False],
        "trace": [[1], [2]],
    }
    index = pd.date_range("2025-05-13 06:00", periods=2, freq="h", tz="Europe/Berlin")
    raw = parquet.read(packed(pd.DataFrame(columns, index=index)), None)
    assert named(raw).iloc[0].tolist() == [pd.Timestamp("2025-05-13 06:00"), "a", "x", 10.1, 10.1, 90, True]
    assert raw.units[5] == "s"
    assert "“trace”" in raw.notes[0]


def test_parquet_times_keep_their_order_when_the_clocks_go_back():
    times = pd.date_range("2025-10-26", periods=6, freq="h", tz="Europe/Berlin")
    raw = parquet.read(packed(pd.DataFrame({"at": times, "x": 1.0})), None)
    assert raw.body[0].dt.hour.tolist() == [0, 1, 2, 2, 3, 4]  # local, as in the files before and after it


def test_parquet_refusals(monkeypatch):
    data = packed(pd.DataFrame({"x": np.zeros(101)}))
    with pytest.raises(InputError, match="cut short"):
        parquet.read(data[:-20], None)
    monkeypatch.setattr(bounds, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="more than 100 rows"):
        parquet.read(data, None)


def test_read_table_takes_both_formats():
    table = read_table(EXPORTS / "12c_qdas.dfq")
    assert table.variables == ["Bore", "Height"]
    assert table.specifications["Bore"].target == 8
    frame = table.frame.assign(good=True, remark=["x", None] * 30, none=None)
    again = read_table(packed(frame.set_index("Time")))
    assert again.variables == table.variables
    pd.testing.assert_frame_equal(again.frame.iloc[:, :3], table.frame)
