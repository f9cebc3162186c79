"""Awkward tables of simulated batches. Each has one planted fault: the pressure of batch 33, from position 40 to 48."""

import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing import BatchColumns, with_batches, with_new_data
from mspc_core.rows import Dataset
from mspc_core.study import Exclusion, new_data_of
from tests.batches import PHASES, VARIABLES, shifted, simulated_batches

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

GOOD = simulated_batches(30)
NEW = shifted(simulated_batches(6, seed=1, first=31), 33, "pressure", 40, 48, 8)


def in_blocks(rows):
    """Return the rows as two reactors would write them, ten samples at a time."""
    keys = pd.DataFrame({"pair": (rows["batch"] - 1) // 2, "block": rows["sample"] // 10})
    return rows.loc[keys.sort_values(["pair", "block"], kind="stable").index]


def with_three_names(rows):
    return rows.assign(batch=rows["batch"] % 3)


FORMS = {
    "duplicate index": lambda rows: rows.set_axis(rows["sample"].to_numpy()),
    "categories": lambda rows: rows.astype({"batch": "category", "phase": "category"}),
    "times as names": lambda rows: rows.assign(batch=pd.to_datetime(rows["batch"], unit="D")),
    "numbered phases": lambda rows: rows.assign(phase=rows["phase"].map(PHASES.index)),
    "nullable": lambda rows: rows.convert_dtypes(),
    "float32": lambda rows: rows.astype(dict.fromkeys(VARIABLES, "float32")),
    "a phase of one sample": lambda rows: rows.assign(phase=rows["phase"].where(rows["sample"] > 1, "start")),
    "a constant": lambda rows: rows.assign(setting=5.0),
    "names used again": with_three_names,
    "names used again, without counts": lambda rows: with_three_names(rows).drop(columns="sample"),
    "blocks": in_blocks,
    "blocks without counts": lambda rows: in_blocks(rows).drop(columns="sample"),
    "blocks and names used again": lambda rows: in_blocks(rows).assign(batch=rows["batch"] % 4),
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_the_form_of_the_table_does_not_matter(form):
    model = mspc.fit_batches(form(GOOD), phase="phase")
    assert len(model.kept) == 30
    assert mspc.batch_chart(model, form(NEW)).signals.tolist() == [False, False, True, False, False, False]
    assert model.departures(form(NEW[NEW["batch"] == 33])).to_numpy().tolist() == [["pressure", 40, 48, 1]]


@pytest.mark.parametrize("n_samples", [1, 2])
def test_a_batch_that_was_broken_off_alarms(n_samples):
    rows = NEW[(NEW["batch"] != 32) | (NEW["sample"] <= n_samples)]
    assert mspc.batch_chart(mspc.fit_batches(GOOD), rows).alarms.tolist() == [1, 2]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (GOOD.set_index("batch"), "reset_index"),
        (GOOD.drop(columns="phase"), "should name the phases"),
        (GOOD.assign(batch=GOOD["batch"].where(GOOD["sample"] > 1)), "empty in 30 rows, first in row 1. Fill in"),
    ],
)
def test_errors_name_the_remedy(rows, words):
    with pytest.raises(mspc.InputError, match=words):
        mspc.fit_batches(rows, phase="phase")


def test_loaded_blocks_are_put_together_and_exclusions_stay_on_their_rows():
    reference = in_blocks(GOOD)
    rows = mspc.Study(
        variables=VARIABLES, reference_data=reference, new_data=in_blocks(NEW), exclusions=(Exclusion((12,), "odd"),)
    )
    study = with_batches(rows, BatchColumns("batch", "phase"))
    assert study.reference_data.frame.iloc[study.exclusions[0].rows[0]].equals(reference.iloc[12].rename(None))
    for loaded in (study, with_new_data(study, Dataset(in_blocks(NEW)))):
        assert len(new_data_of(loaded).points()) == 6
        assert loaded.chart().alarms.tolist() == [2]


def test_a_bump_at_the_edge_of_the_band_is_told_at_its_full_length():
    model = mspc.fit_batches(GOOD)  # Without phases, the band is wide where the pressure rises.
    assert model.departures(NEW[NEW["batch"] == 33]).to_numpy().tolist() == [["pressure", 40, 48, 1]]
