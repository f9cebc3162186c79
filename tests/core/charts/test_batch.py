"""The batch chart. Expected values are planted faults, pandas, fresh refits, or the labels of public batches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.base.grouping import group_rows
from mspc_core.charts.batch import reference_batch_chart
from mspc_core.study import mean_scheme_of
from tests.batches import NOISE, VARIABLES, shifted, simulated_batches
from tests.datasets import public_batches
from tests.support import within_sampling_error

GOOD = simulated_batches(30)
NEW = simulated_batches(5, seed=1, first=31)


@pytest.fixture(scope="module", params=["phase", None])
def model(request):
    return mspc.fit_batches(GOOD, phase=request.param)


@pytest.fixture(scope="module")
def phased():
    return mspc.fit_batches(GOOD, phase="phase")


def sentences(model, rows, batch):
    return [departure.sentence for departure in model.departures_of(model.curves(rows[rows["batch"] == batch]))]


def test_the_summaries_are_those_of_pandas(phased):
    by_phase = GOOD.groupby(["batch", "phase"])
    expected = by_phase["pressure"].agg(["mean", "std", "size"]).xs("heating", level="phase")
    names = ["pressure: mean in the heating phase", "pressure: standard deviation in the heating phase"]
    np.testing.assert_allclose(phased.reference_summaries[[*names, "Length of the heating phase"]], expected)
    assert phased.variables == VARIABLES and phased.phases.names == ("filling", "heating", "cooling")


def test_each_held_out_departure_is_that_of_a_fresh_fit_without_the_batch():
    good = simulated_batches(12, jitter=0)
    others = mspc.fit_batches(good[good["batch"] != 4], phase="phase")
    refitted = others.features(others.curves(good[good["batch"] == 4]).samples).departures[0]
    np.testing.assert_allclose(mspc.fit_batches(good, phase="phase").peaks.departures[3], refitted)


def test_there_is_a_point_per_batch_in_order_of_appearance(model):
    rows = shifted(NEW, 33, "level", 0, 200, 15)
    order = [35, 33, 31]
    named = pd.concat([rows[rows["batch"] == number].assign(batch=f"B{number}") for number in order])
    chart = mspc.batch_chart(model, named)
    assert chart.alarms.tolist() == [1] and chart.sizes.tolist() == [sum(NEW["batch"] == number) for number in order]
    np.testing.assert_allclose(chart.statistic, mspc.batch_chart(model, rows).statistic[[4, 2, 0]])


def test_interleaved_batches_of_two_reactors_are_told_apart(model):
    interleaved = NEW.sort_values("sample", kind="stable")
    np.testing.assert_allclose(mspc.batch_chart(model, interleaved).statistic, mspc.batch_chart(model, NEW).statistic)


@pytest.mark.parametrize("empty_share", [0, 0.2])
def test_good_batches_alarm_no_more_often_than_promised(empty_share):
    def with_gaps(rows, rng):
        return rows.assign(**{name: rows[name].mask(rng.random(len(rows)) < empty_share) for name in VARIABLES})

    rng = np.random.default_rng(0)
    new = with_gaps(simulated_batches(150, seed=99), rng)
    models = [mspc.fit_batches(with_gaps(simulated_batches(25, seed), rng), phase="phase") for seed in range(12)]
    share = np.mean([mspc.batch_chart(model, new, alpha=0.02).signals for model in models])
    assert 0 < share and (share < 0.02 or within_sampling_error(share, 0.02, 12 * 150))


@pytest.mark.parametrize(
    ("variable", "first", "last"), [("pressure", 57, 57), ("temperature", 40, 42), ("level", 80, 81)]
)
@pytest.mark.parametrize("direction", [1, -1])
def test_a_brief_departure_alarms_and_is_located(model, variable, first, last, direction):
    """It moves its phase's mean by less than the good batches differ, and may lie within the curve's own range."""
    rows = shifted(NEW, 32, variable, first, last, direction * 20 * NOISE)
    assert mspc.batch_chart(model, rows).alarms.tolist() == [1]
    worst = model.departures(rows[rows["batch"] == 32]).iloc[0]
    assert worst.tolist() == [variable, first, last, direction]


def test_a_spike_alarms_although_the_batches_levels_differ_far_more():
    def spread_out(rows):
        return rows.assign(level=rows["level"] + 30 * np.sin(rows["batch"]))

    model = mspc.fit_batches(spread_out(GOOD), phase="phase")
    rows = shifted(spread_out(NEW), 32, "level", 50, 51, 20 * NOISE)
    assert mspc.batch_chart(model, rows).alarms.tolist() == [1]
    assert sentences(model, rows, 32)[0] == "level was high from sample 51 to 52, in the heating phase."


def test_a_normal_batch_has_no_departures(phased):
    departures = phased.departures(NEW[NEW["batch"] == 31])
    assert departures.empty and list(departures) == ["variable", "first", "last", "direction"]


def test_a_missing_a_long_and_an_unknown_phase_each_alarm_and_are_named(phased):
    is_cooling = NEW["phase"] == "cooling"
    rows = NEW[~(is_cooling & (NEW["batch"] == 31))]
    rows = rows.loc[rows.index.repeat(1 + ((rows["batch"] == 33) & (rows["phase"] == "filling")))]
    hold = NEW[NEW["batch"] == 35].tail(15).assign(phase="hold")
    rows = pd.concat([rows, hold])
    assert mspc.batch_chart(phased, rows).alarms.tolist() == [0, 2, 4]
    assert sentences(phased, rows, 31) == ["The cooling phase is missing."]
    assert sentences(phased, rows, 33)[0].startswith("The filling phase was longer than usual")
    assert sentences(phased, rows, 35)[0].startswith("The batch was in a phase that no reference batch has")


def test_a_batch_with_only_unknown_phases_alarms(phased):
    assert mspc.batch_chart(phased, NEW.assign(phase="other")).signals.all()


def test_a_phase_that_many_good_batches_lack_may_be_missing():
    good = GOOD[(GOOD["phase"] != "cooling") | (GOOD["batch"] % 2 == 0)]
    rows = shifted(NEW[NEW["phase"] != "cooling"], 34, "pressure", 30, 60, 12)
    assert mspc.batch_chart(mspc.fit_batches(good, phase="phase"), rows).alarms.tolist() == [3]


def test_a_phase_that_is_written_only_when_it_changes_is_carried_down(phased):
    sparse = NEW.assign(phase=NEW["phase"].where(NEW["phase"] != NEW["phase"].shift()))
    np.testing.assert_array_equal(mspc.batch_chart(phased, sparse).statistic, mspc.batch_chart(phased, NEW).statistic)


def test_empty_cells_neither_alarm_nor_hide_a_fault(model):
    rows = shifted(NEW, 34, "pressure", 60, 66, 15)
    rows.loc[rows["sample"].between(25, 55), "temperature"] = np.nan  # This is most of a ramp.
    rows.loc[rows["sample"] == 64, "pressure"] = np.nan
    rows.loc[rows["batch"] == 32, "level"] = np.nan
    rows.loc[rows["batch"] == 35, list(VARIABLES)] = np.nan
    chart = mspc.batch_chart(model, rows)
    assert chart.alarms.tolist() == [3] and np.isnan(chart.statistic[4])
    assert chart.flags[[0, 1, 4]].tolist() == ["empty cells filled in", "charted without level", "no measurements"]
    assert model.departures(rows[rows["batch"] == 34]).iloc[0].tolist() == ["pressure", 60, 66, 1]


def test_a_variable_that_is_read_only_now_and_then_is_judged_too():
    def slow(rows):
        return rows.assign(level=rows["level"].where(rows["sample"] % 8 == 0))

    model = mspc.fit_batches(slow(GOOD), phase="phase")
    new = shifted(slow(simulated_batches(40, seed=2)), 7, "level", 0, 200, 15)
    assert mspc.batch_chart(model, new).alarms.tolist() == [6]


def test_the_last_digit_of_a_steady_reading_may_flicker_but_a_switch_may_not():
    def with_steady(rows):
        jacket = np.where(rows["phase"] == "heating", 60 + rows["sample"] / 10, 20.0)
        return rows.assign(jacket=jacket, valve=1.0 * (rows["phase"] == "filling"), set_point=7.0)

    model = mspc.fit_batches(with_steady(GOOD), [*VARIABLES, "jacket", "valve", "set_point"], phase="phase")
    rows = shifted(with_steady(NEW), 31, "jacket", 3, 6, 0.1)
    rows = shifted(rows, 32, "jacket", 3, 6, 1.0)
    rows = shifted(rows, 33, "valve", 50, 51, 1)
    rows = shifted(rows, 34, "set_point", 0, 200, 0.5)
    assert mspc.batch_chart(model, rows).alarms.tolist() == [1, 2, 3]


def test_the_units_of_a_variable_make_no_difference(phased):
    def in_pascals(rows):
        return rows.assign(pressure=1e5 * rows["pressure"])

    rescaled = mspc.batch_chart(mspc.fit_batches(in_pascals(GOOD), phase="phase"), in_pascals(NEW))
    np.testing.assert_allclose(rescaled.statistic, mspc.batch_chart(phased, NEW).statistic, rtol=1e-6)


def test_a_clock_that_restarts_with_each_batch_is_no_variable():
    assert mspc.fit_batches(GOOD.assign(since_start=GOOD["sample"] * 0.25)).variables == VARIABLES


def test_a_bad_reference_batch_stands_out_in_phase_one_and_can_be_excluded():
    good = shifted(GOOD, 9, "pressure", 30, 60, 12)
    batches = group_rows(good, "batch")
    assert reference_batch_chart(mspc.fit_batches(good, phase="phase"), batches, 0.0027).alarms.tolist() == [8]
    cleaned = mspc.fit_batches(good, phase="phase", exclude=[batches.first_rows[8]])
    without = mspc.fit_batches(good[good["batch"] != 9], phase="phase")
    np.testing.assert_allclose(mspc.batch_chart(cleaned, NEW).statistic, mspc.batch_chart(without, NEW).statistic)
    assert reference_batch_chart(cleaned, batches, 0.0027).flags[8] == "excluded"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mspc.fit_batches(GOOD[GOOD["batch"] < 10]), "at least 10 good batches, and it has 9"),
        (lambda: mspc.fit_batches(GOOD, batch="lot"), "lot"),
        (lambda: mspc.fit_batches(GOOD, phase="step"), "step"),
        (lambda: mspc.fit_batches(GOOD.to_numpy()), "must be a DataFrame"),
        (lambda: mspc.fit_batches(GOOD.assign(level=np.nan), VARIABLES), "readings of “level”"),
        (lambda: mspc.fit_batches(GOOD, ["level", "batch"]), "chosen twice"),
        (lambda: mspc.batch_chart(mspc.fit_batches(GOOD), NEW.drop(columns="level")), "level"),
        (lambda: mspc.batch_chart(mspc.fit_batches(GOOD), NEW[:0]), "no rows"),
        (lambda: mspc.batch_chart(mspc.fit_reference(GOOD[list(VARIABLES)]), NEW), "fit_batches"),
        (lambda: mspc.fit_batches(GOOD).departures(NEW), "rows of one batch"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(mspc.InputError, match=message):
        call()


def test_a_study_of_batches_draws_the_same_chart_and_is_saved_whole(phased, tmp_path):
    rows = shifted(NEW, 32, "pressure", 56, 64, 10)
    study = mspc.Study(
        variables=VARIABLES, reference_data=GOOD, new_data=rows, subgroup="batch", chart_type="batch", phase="phase"
    )
    np.testing.assert_allclose(study.chart().statistic, mspc.batch_chart(phased, rows, 1 / study.limit.arl0).statistic)
    finding = mean_scheme_of(study).finding(1, 1, None)
    assert finding.sentence == "pressure was high from sample 57 to 65, in the heating phase."
    mspc.save_study(study, tmp_path / "study")
    assert mspc.load_study(tmp_path / "study") == study != replace(study, phase=None)
    with pytest.raises(mspc.InputError, match="curves of batches"):
        study.reference()


def test_the_stated_detectable_shift_is_detected_in_most_batches(phased):
    study = mspc.Study(variables=VARIABLES, reference_data=GOOD, subgroup="batch", chart_type="batch", phase="phase")
    step = mean_scheme_of(study).least_steps()["pressure"].median()
    new = simulated_batches(100, seed=3)

    def detected(shift):
        return mspc.batch_chart(phased, new.assign(pressure=new["pressure"] + shift)).signals.mean()

    assert detected(step / 2) < 0.15 and 0.3 < detected(step) < 0.7 and detected(1.6 * step) > 0.9


@pytest.mark.parametrize(("name", "least_found", "most_false"), [("nylon", 15, 1), ("dryer", 10, 2)])
def test_public_batches_are_told_apart(name, least_found, most_false):
    good, abnormal, phase = public_batches(name)
    assert len(mspc.batch_chart(mspc.fit_batches(good, phase=phase), abnormal).alarms) >= least_found
    false_alarms = 0
    for number, batch in good.groupby("batch"):
        false_alarms += mspc.batch_chart(mspc.fit_batches(good[good["batch"] != number], phase=phase), batch).signals[0]
    assert false_alarms <= most_false


def test_nylons_batch_49_is_explained_at_its_known_fault():
    """An independent trial with a plain band of 4 sd found five tags, at about samples 57 to 66."""
    good, abnormal, _ = public_batches("nylon")
    departures = mspc.fit_batches(good).departures(abnormal[abnormal["batch"] == 49])
    assert departures["first"].between(55, 66).all() and departures["last"].between(55, 66).all()
    assert departures["variable"].nunique() == 5 and departures["last"][0] - departures["first"][0] >= 5


def test_a_return_to_the_band_is_not_called_a_departure():
    """Most of the heating phase is planted low, so its last samples are normal, and not high."""
    model = mspc.fit_batches(simulated_batches(30), phase="phase")
    departures = model.departures(shifted(simulated_batches(1, seed=1, jitter=0), 1, "level", 20, 59, -50))
    assert departures.to_numpy().tolist() == [["level", 20, 59, -1]]


def test_a_shift_of_a_whole_curve_to_the_edge_of_the_band_is_one_departure(phased):
    """The good batches' levels have a standard deviation of 1, so some readings are within the band and some not."""
    batch = simulated_batches(1, seed=4, jitter=0)
    offset = batch["level"][20:].mean() - GOOD.loc[GOOD["phase"] != "filling", "level"].mean()
    departures = phased.departures(shifted(batch, 1, "level", 20, 99, 4.6 - offset))
    assert departures.to_numpy().tolist() == [["level", 20, 99, 1]]
