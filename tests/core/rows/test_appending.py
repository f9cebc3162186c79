"""Appending recognises the rows that it has. Expected tables are cut from one whole by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mspc_core as mspc
from mspc_core.preparing.first_guesses import joined_files, unchartable_variables
from mspc_core.rows.reading import Reading
from tests.datasets import frame
from tests.support import ROOT

EXPORTS, NAMES = ROOT / "tests" / "fixtures" / "exports", ["a", "b", "c"]


def whole(times):
    rows = frame(np.random.default_rng(0), 60)
    hours = {"each": np.arange(60), "shared": np.arange(60) // 5, "none": None}[times]
    return rows if hours is None else rows.assign(time=pd.Timestamp("2026-01-01") + pd.to_timedelta(hours, unit="h"))


def test_an_overlapping_export_adds_only_its_later_rows():
    good, new, more = (
        mspc.Dataset.from_table(mspc.read_table(EXPORTS / f"07_{name}.csv"), name)
        for name in ("reference", "new", "overlapping_append")
    )
    both = new.appended(more, ["oven", "flow", "press"])
    assert len(both) == 30 and "8 already loaded" in both.notes[-1]
    assert len(mspc.t2_chart(mspc.fit_reference(good.frame), both.frame).alarms) == 15


@given(
    times=st.sampled_from(["each", "shared", "none"]),
    cuts=st.lists(st.integers(10, 60), min_size=1, max_size=4),
    back=st.integers(0, 30),
)
def test_any_overlap_gives_the_whole(times, cuts, back):
    rows, edges = whole(times), sorted({*cuts, 60})
    data = mspc.Dataset(rows[:10])
    for last, stop in zip([10, *edges], edges, strict=False):
        data = data.joined(mspc.Dataset(rows[max(last - back, 0) : stop]), NAMES).data
    pd.testing.assert_frame_equal(data.frame, mspc.Dataset(rows).frame)


@pytest.mark.parametrize("times", ["each", "none"])
def test_a_longer_export_may_hold_the_reference_too(times):
    good, new = mspc.Dataset(whole(times)[:50]).split(30)
    joined = new.joined(mspc.Dataset(whole(times)), NAMES, earlier=good)
    assert (joined.added, len(joined.data)) == (10, 30)


def test_other_values_at_a_loaded_time_are_asked_about():
    rows = whole("each")
    data, more = mspc.Dataset(rows[:40]), rows[35:].copy()
    more.loc[37, "b"] = 99.0
    with pytest.raises(mspc.InputError, match="1 row whose time is already loaded with different values"):
        data.appended(mspc.Dataset(more), NAMES)
    kept, replaced, added = (
        data.appended(mspc.Dataset(more), NAMES, conflicts=way).frame for way in ("keep", "replace", "add")
    )
    assert (len(kept), kept["b"][37]) == (60, rows["b"][37])
    assert (len(replaced), replaced["b"][37]) == (60, 99) and (len(added), added["b"][40]) == (61, 99)
    assert data.frame["b"][37] == rows["b"][37]


def test_older_rows_are_asked_about_and_a_late_value_fills_its_cell():
    rows = whole("each")
    with pytest.raises(mspc.InputError, match="10 rows from before the last loaded one"):
        mspc.Dataset(rows[30:]).joined(mspc.Dataset(rows[:10]), NAMES)
    early = rows[:40].assign(c=rows["c"][:39])
    pd.testing.assert_frame_equal(
        mspc.Dataset(early).appended(mspc.Dataset(rows[38:]), NAMES).frame, mspc.Dataset(rows).frame
    )


@pytest.mark.parametrize("times", ["each", "none"])
def test_several_files_are_put_in_order(times):
    rows = whole(times)
    parts = [mspc.Dataset(rows[start : start + 25], f"day {day}") for day, start in ((10, 40), (2, 0), (9, 20))]
    np.testing.assert_array_equal(joined_files(None, parts, NAMES)[0].frame[NAMES], rows[NAMES])


def test_an_ambiguous_date_is_read_to_follow_the_loaded_rows():
    for last, first in (("2026-04-02", "2026-04-03"), ("2026-03-03", "2026-03-04")):
        loaded = mspc.Dataset(pd.DataFrame({"time": [pd.Timestamp(last)], "a": [1.0]}))
        table = Reading().table(b"time,a\n03/04/2026 00:00,1.5\n03/04/2026 01:00,1.7\n", loaded)
        assert table.frame["time"][0] == pd.Timestamp(first)


def test_scattered_gaps_name_their_columns_and_have_a_remedy():
    table = mspc.read_table(EXPORTS / "12f_scattered_gaps.csv")
    good, new = mspc.Dataset(table.frame).split(len(table.frame) // 2)
    with pytest.raises(mspc.InputError, match="Empty cells in .* cost most of the rows") as refusal:
        mspc.fit_reference(good.frame, table.variables)
    assert good.frame[table.variables].isna().sum().idxmax() in refusal.value.columns
    gone = unchartable_variables(mspc.Study(variables=table.variables, reference_data=good, new_data=new))
    rest = [name for name in table.variables if name not in gone]
    assert len(rest) >= 10 and len(mspc.Study(variables=rest, reference_data=good, new_data=new).chart()) == len(new)
