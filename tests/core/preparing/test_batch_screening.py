"""Screening a reference of batches. The expected values come from faults that are planted in simulated batches."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing import (
    against_other_batches,
    checks_of,
    cleaning_of,
    detectable_shifts_of,
    held_out_batch_alarms,
    masked_batches,
    outlying_row,
    reference_mean_chart,
)
from mspc_core.study import mean_scheme_of, reference_data_in_force
from tests.batches import VARIABLES, shifted, simulated_batches
from tests.datasets import public_batches

GOOD = simulated_batches(30, seed=600)


def study_of(rows, variables=VARIABLES, phase="phase"):
    return mspc.Study(variables=variables, reference_data=rows, chart_type="batch", subgroup="batch", phase=phase)


def reference_of(rows, **options):
    return reference_data_in_force(study_of(rows, **options))


def with_bumps(*batches):
    rows = GOOD
    for batch in batches:
        rows = shifted(rows, batch, "pressure", 50, 53, 8)
    return rows


def cleaned_out(rows, **options):
    return set(rows["batch"].iloc[cleaning_of(reference_of(rows, **options), "ordinary").rows])


def failed_checks(rows):
    return [name for name, check in checks_of(reference_of(rows)).items() if not check.passed]


def test_a_good_reference_is_left_alone():
    assert not cleaned_out(GOOD) and not failed_checks(GOOD)
    assert outlying_row(reference_of(GOOD), None) is None
    held_out = held_out_batch_alarms(mean_scheme_of(study_of(GOOD)))
    assert (held_out.alarms, held_out.points) == (0, 30)


def test_an_outlier_is_named_and_excluded_whole():
    rows = with_bumps(9)
    notice = outlying_row(reference_of(rows), None)
    assert notice.sentence.startswith("Batch 9 of the reference is an outlier: pressure high")
    assert notice.exclusion.rows == tuple(np.flatnonzero(rows["batch"] == 9))
    without = reference_data_in_force(replace(study_of(rows), exclusions=(notice.exclusion,)))
    assert outlying_row(without, None) is None and not cleaning_of(without, "ordinary").rows


def test_batches_that_mask_each_other_are_found_and_explained():
    bad = {3, 9, 14, 20, 22, 27}
    rows = with_bumps(*bad)
    reference_data = reference_of(rows)
    assert not len(reference_mean_chart(reference_data, "ordinary").alarms)
    assert cleaned_out(rows) == set(masked_batches(reference_data) + 1) == bad
    assert failed_checks(rows) == ["masking"]
    worst = against_other_batches(reference_data, 8).departures(8)[0]
    assert (worst.variable, worst.first, worst.last) == ("pressure", 50, 53)


def test_a_drift_and_a_short_reference_fail_their_checks():
    drifting = GOOD.assign(level=GOOD["level"] + 0.4 * GOOD["batch"])
    assert "before in level (" in checks_of(reference_of(drifting))["drift"].finding
    assert failed_checks(GOOD[GOOD["batch"] <= 10]) == ["batches"]


def test_the_detectable_shift_is_detected_in_new_batches_and_a_third_of_it_is_not():
    study = study_of(GOOD)
    shifts = detectable_shifts_of(mean_scheme_of(study))
    assert shifts.sd["level"] == pytest.approx(GOOD.groupby("batch")["level"].mean().std())
    assert not shifts.warning()
    new = simulated_batches(60, seed=1)
    model = mspc.fit_batches(GOOD, phase="phase")
    for name, step in shifts.steps.items():
        assert mspc.batch_chart(model, new.assign(**{name: new[name] + step})).signals.mean() > 0.7
        assert mspc.batch_chart(model, new.assign(**{name: new[name] + step / 3})).signals.mean() < 0.2


def test_limits_that_blind_the_chart_give_low_sensitivity():
    study = study_of(GOOD[GOOD["batch"] <= 10])
    shifts = detectable_shifts_of(mean_scheme_of(replace(study, limit=replace(study.limit, arl0=500_000))))
    assert "low sensitivity" in shifts.warning() and "batches" in shifts.remedy


def test_cleaning_finds_nylons_published_abnormal_batches():
    good, abnormal, _ = public_batches("nylon")
    rows = pd.concat([good, abnormal], ignore_index=True)
    removed = cleaned_out(rows, variables=list(good.columns.drop(["batch", "sample"])), phase=None)
    assert removed >= set(abnormal["batch"]) and len(removed) <= 17
