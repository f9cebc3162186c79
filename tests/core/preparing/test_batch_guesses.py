"""Recognising batches. Every expected answer is how the table was simulated, or what its publisher says it is."""

import itertools
import zipfile
from dataclasses import replace
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing import (
    BatchColumns,
    BatchGuess,
    arranged_with_curves,
    check_enough_batches,
    curve_columns,
    guess_batch_files,
    guess_batches,
    guess_phase,
    guessed_split,
    guessed_study,
    joined_batch_files,
    single_files,
    with_batches,
    with_suitable_limits,
    with_whole_batches,
)
from mspc_core.rows import FILE_COLUMN, Dataset, Reading, with_file_names
from mspc_core.study import labels_of, mean_scheme_of
from mspc_core.teaching import batch_reactor
from tests.batches import VARIABLES, simulated_batches
from tests.curves import lots, screws
from tests.datasets import public_batches

ORDINARY_EFFECTS = [
    {},
    {"lot_sd": 3},
    {"drift": 50},
    {"autocorrelation": 0.9},
    {"autocorrelation": 1},
    {"cavity_sd": 5},
    {"lot_sd": 1, "drift": 5, "autocorrelation": 0.7, "cavity_sd": 2},
]


def read(frame):
    return arranged_with_curves(mspc.read_table(frame.to_csv(index=False)), mspc.Arrangement())


def batch_study(frame, variables=VARIABLES, phase=None):
    return with_batches(guessed_study(Dataset(frame), None, variables), BatchColumns("batch", phase))


def files_of(n):
    """Return a file for each batch, without the batch's name, and with a clock that always starts at midnight."""
    files = {}
    for number, rows in simulated_batches(n).groupby("batch"):
        clock = pd.Timestamp("2026-01-01") + pd.to_timedelta(rows["sample"], unit="min")
        files[f"B{number}.csv"] = rows[list(VARIABLES)].assign(time=clock).to_csv(index=False).encode()
    return files


def parts_of_files(files):
    return [Dataset.from_table(Reading().table(content), name) for name, content in files.items()]


def zipped(files):
    stream = BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in files.items():
            archive.writestr(f"runs/{name}", content)
    return stream.getvalue()


def test_the_reactor_example_alarms_on_its_planted_faults_only():
    study = batch_reactor()
    assert (31 + np.flatnonzero(study.chart().signals)).tolist() == [38, 46, 47, 48]
    [excursion] = mean_scheme_of(study).leading_departures(38 - 31)
    assert "high from sample 18 to 22, in the heating phase" in excursion.sentence


@pytest.mark.parametrize("effects", ORDINARY_EFFECTS, ids=str)
def test_ordinary_lots_are_not_asked_about(effects):
    for seed, (n, size, p) in enumerate(itertools.product((6, 30), (5, 25, 64), (1, 3))):
        frame = lots(n, size, seed, p=p, **effects)
        assert guess_batches(Dataset(frame), tuple(frame.columns[:p])) is None


def test_a_gradient_across_the_positions_of_a_subgroup_is_not_a_curve():
    assert guess_batches(Dataset(lots(30, 25, 0, gradient=20)), ("x0", "x1", "x2")) is None


def test_days_with_a_daily_cycle_are_not_batches_unless_they_stop_in_between():
    times = pd.date_range("2026-01-01", periods=20 * 96, freq="15min")
    load = np.sin(2 * np.pi * np.arange(len(times)) / 96) + np.random.default_rng(0).normal(0, 0.1, len(times))
    days = pd.DataFrame({"time": times, "day": times.day, "load": load})
    assert guess_batches(Dataset(days), ("load",)) is None
    assert guess_batches(Dataset(days[times.hour < 15]), ("load",)) == BatchGuess("day", is_strong=True)


@pytest.mark.parametrize("name", ["nylon", "dryer"])
def test_real_batches_are_recognised_and_read_whole_without_a_question(name):
    good, _, phase = public_batches(name)
    table = read(good)
    data = Dataset(table.frame)
    assert not table.questions
    assert np.allclose(table.frame[table.variables], good.iloc[:, -10:])
    assert guess_batches(data, tuple(table.variables)) == BatchGuess("batch", is_strong=True)
    assert guess_phase(data, tuple(table.variables), "batch") == phase


@pytest.mark.parametrize("clock", ["angle", "elapsed"])
@pytest.mark.parametrize("curves", [("torque",), ("torque", "speed")])
def test_tightening_curves_are_recognised_and_their_clock_is_not_charted(clock, curves):
    frame = screws(12, 0, clock=clock, second_variable=len(curves) > 1, rundown=(200, 360))
    table = read(frame)
    assert table.frame.shape == frame.shape
    assert not table.questions
    every_column = tuple(frame.columns)
    assert guess_batches(Dataset(frame), every_column) == BatchGuess("screw", is_strong=True)
    study = with_batches(guessed_study(Dataset(frame), None, every_column), BatchColumns("screw"))
    assert study.variables == curves


def test_a_long_table_of_sensors_with_one_profile_still_gets_a_column_for_each():
    frame = screws(6, 0, rundown=(500, 501)).rename(columns={"screw": "sensor", "torque": "value"})
    assert len(read(frame.assign(sensor="T" + frame["sensor"].astype(str))).variables) == 6


def test_the_batch_is_preferred_to_its_reactor_its_campaign_and_its_phases():
    frame = simulated_batches(24)
    others = pd.DataFrame({"reactor": frame["batch"] % 2, "campaign": (frame["batch"] - 1) // 3})
    assert guess_batches(Dataset(others.join(frame)), VARIABLES).column == "batch"


def test_a_measured_ramp_a_valve_and_a_set_point_stay_variables():
    frame = simulated_batches(12).drop(columns="phase")
    rate = np.random.default_rng(0).normal(1, 0.02, 13)[frame["batch"]]
    frame["fed"] = (rate * frame["sample"]).round(2)
    frame["valve"] = (frame["sample"] > 30).astype(int)
    frame["set point"] = np.array([20, 50, 80])[np.minimum(frame["sample"] // 35, 2)]
    variables = (*VARIABLES, "fed", "valve", "set point")
    assert guess_phase(Dataset(frame), variables, "batch") is None
    assert batch_study(frame, ("sample", *variables)).variables == variables


def test_numbered_steps_are_phases_and_are_not_charted():
    frame = simulated_batches(12)
    frame["phase"] = frame["phase"].map({"filling": 10, "heating": 20, "cooling": 30})
    assert guess_phase(Dataset(frame), (*VARIABLES, "phase"), "batch") == "phase"
    assert batch_study(frame, (*VARIABLES, "phase"), "phase").variables == VARIABLES


def test_phases_are_not_taken_for_products_but_recipes_are():
    frame = simulated_batches(24)
    assert batch_study(frame).by is None
    is_hot = frame["batch"] % 2 == 0
    frame = frame.assign(recipe=np.where(is_hot, "hot", "cold"), temperature=frame["temperature"] + 8 * is_hot)
    assert batch_study(frame).by == "recipe"


def test_a_study_goes_to_batches_and_back():
    study = batch_study(simulated_batches(12), phase="phase")
    assert with_suitable_limits(study) == study
    rows = with_batches(study, None)
    assert (rows.chart_type, rows.phase, rows.variables) == ("t2", None, VARIABLES)


def test_the_split_keeps_whole_batches_and_leaves_enough_for_a_reference():
    data = Dataset(simulated_batches(14))
    reference, new = data.split(guessed_split(data, VARIABLES, "batch", of_batches=True))
    assert (reference.frame["batch"].max(), new.frame["batch"].min()) == (10, 11)
    with pytest.raises(mspc.InputError, match=r"has 9 batches.*Load more good batches"):
        check_enough_batches(batch_study(simulated_batches(9)))


def test_splitting_a_table_moves_the_boundaries_of_its_files():
    early, late = Dataset(pd.DataFrame({"x": np.arange(30.0)}), breaks=(10, 15, 20)).split(15)
    assert (early.breaks, late.breaks) == ((10,), (5,))


def test_a_batch_that_goes_on_in_the_next_file_is_one_but_two_of_one_name_are_two():
    frame = simulated_batches(12)
    starts = Dataset(frame).grouping("batch").bounds.tolist()
    frame.loc[frame["batch"] == 9, "batch"] = 8
    data = Dataset(frame, breaks=(starts[3] + 40, starts[8]))
    assert with_whole_batches(data, "batch", data).breaks == (starts[8],)


def test_files_with_one_clock_become_batches_that_are_named_after_them():
    files = single_files({"all.zip": zipped(files_of(12))})
    assert guess_batch_files(files, Reading()) == BatchGuess(FILE_COLUMN, is_strong=True)
    parts = parts_of_files(files)
    data, _ = joined_batch_files(None, parts[::-1], VARIABLES)
    assert data.frame[FILE_COLUMN].unique().tolist() == [f"B{number}" for number in range(1, 13)]
    assert len(data) == sum(map(len, parts))
    study = with_batches(guessed_study(data, data, VARIABLES), BatchColumns(FILE_COLUMN))
    assert labels_of(study).name(1) == "batch B2"


def test_a_file_that_is_loaded_already_is_not_added_again():
    parts = parts_of_files(files_of(4))
    reference, _ = joined_batch_files(None, parts[:2], VARIABLES)
    new, _ = joined_batch_files(None, parts[2:3], VARIABLES)
    new, accounts = joined_batch_files(new, parts[1:], VARIABLES, earlier=reference)
    assert new.frame[FILE_COLUMN].unique().tolist() == ["B3", "B4"]
    assert "“B2.csv” and “B3.csv”" in accounts[1]


def test_files_that_name_their_own_batches_and_files_of_ordinary_rows_are_not_asked_about():
    named = {f"{number}.csv": rows for number, rows in simulated_batches(6).groupby("batch")}
    ordinary = {f"{number}.csv": rows[["x0", "x1"]] for number, rows in lots(6, 80, 0, drift=9).groupby("lot")}
    for frames in (named, ordinary):
        files = {name: frame.to_csv(index=False).encode() for name, frame in frames.items()}
        assert guess_batch_files(files, Reading()) is None


def test_a_curve_that_passes_for_a_counter_in_its_first_file_is_charted():
    assert curve_columns(Dataset(simulated_batches(6)[list(VARIABLES)]), ["pressure"], Reading()) == VARIABLES


def test_rows_get_the_names_of_their_files_without_the_extensions():
    data = Dataset(pd.DataFrame({"x": [1.0, 2.0]}))
    for name, expected in {"runs/B 1.5.csv.gz": "B 1.5", "lot 2.10": "lot 2.10"}.items():
        assert with_file_names(replace(data, name=name)).frame[FILE_COLUMN].tolist() == [expected] * 2
