"""The stated steps of the PCA and MEWMA charts, checked by putting them into later rows of simulated data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mspc_core as mspc
from mspc_core.preparing.detectable_shifts import detectable_shifts_of, low_sensitivity_warnings
from mspc_core.study import mean_scheme_of
from tests.datasets import autoregressive, decaying, in_lots, normal, wandering
from tests.stated_steps import CHARTS, found_later


def independent(rng, rows):
    return normal(rng, rows, decaying(4, 0.7)) * [0.01, 1, 50, 3]


def autocorrelated(rng, rows):
    return autoregressive(rng, rows, 4, 0.8)


def drifting(rng, rows):
    return wandering(rng, rows, 4, 0.2)


def lots(rng, rows):
    return in_lots(rng, rows, 4, 1)


def collinear(rng, rows):
    values = autocorrelated(rng, rows)
    return np.c_[values, values[:, 0] + values[:, 1]]


def wide(rng, rows):
    return rng.normal(size=(rows, 3)) @ rng.normal(size=(3, 80)) + 0.5 * rng.normal(size=(rows, 80))


def table(values):
    return pd.DataFrame(values).add_prefix("x")


@pytest.mark.parametrize(
    ("chart", "simulate", "reference_rows", "size"),
    [
        ("textbook PCA", independent, 500, None),
        ("textbook PCA", independent, 500, 5),
        ("textbook PCA", wide, 60, None),
        ("fitted PCA", autocorrelated, 1_000, None),
        ("fitted PCA", drifting, 1_000, None),
        ("fitted PCA", lots, 1_000, 5),
        ("fitted PCA", collinear, 1_000, None),
        ("textbook MEWMA", independent, 500, None),
        ("textbook MEWMA", independent, 200, 5),
        ("fitted MEWMA", autocorrelated, 1_000, None),
        ("fitted MEWMA", drifting, 1_000, None),
        ("fitted MEWMA", lots, 1_000, 5),
    ],
)
def test_the_real_chart_finds_the_stated_step_and_seldom_a_third_of_it(rng, chart, simulate, reference_rows, size):
    found = []
    for _ in range(8):
        rows = table(simulate(rng, reference_rows + 600))
        found += found_later(rng, CHARTS[chart], rows[:reference_rows], rows[reference_rows:], 15, size=size)
    whole, third = np.mean(found, axis=0)
    assert 0.8 <= whole < 1
    assert third < 0.4


def test_mewma_without_smoothing_is_the_t2_chart():
    ref = mspc.Reference.known(np.zeros(3), decaying(3, 0.7))
    np.testing.assert_allclose(mspc.sensitivity(ref, smoothing=1), mspc.sensitivity(ref), rtol=0.08)


def test_requests_that_have_no_answer_are_refused(rng):
    rows = autocorrelated(rng, 400)
    with pytest.raises(mspc.InputError, match="fit_components"):
        mspc.sensitivity(rows)
    with pytest.raises(mspc.InputError, match="no smoothing"):
        mspc.sensitivity(mspc.fit_components(rows), smoothing=0.1)
    with pytest.raises(mspc.InputError, match="smoothing must be"):
        mspc.sensitivity(mspc.fit_plant(rows), smoothing=2)
    with pytest.raises(mspc.InputError, match="subgroup=5"):
        mspc.sensitivity(mspc.fit_plant(rows), subgroup_size=5)


@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("size", [None, 5])
@pytest.mark.parametrize("chart_type", ["pca", "mewma"])
def test_a_study_states_the_steps_of_its_own_chart(rng, chart_type, size, fitted):
    rows = table(autocorrelated(rng, 700))
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:600], new_data=rows[600:], subgroup=size)
    study = replace(study, chart_type=chart_type, fitted=fitted)
    chart = CHARTS[f"{'fitted' if fitted else 'textbook'} {chart_type.upper()}"]
    expected = mspc.sensitivity(chart.fit(rows[:600], subgroup=size), smoothing=chart.smoothing, subgroup_size=size)
    np.testing.assert_allclose(detectable_shifts_of(mean_scheme_of(study)).steps[list(rows)], expected, rtol=0.02)


def test_switching_to_pca_warns_of_the_variables_that_it_loses(rng):
    """Two gauges agree closely. The noise of 30 unrelated variables hides their difference from SPE, but not T²."""
    values = rng.normal(size=(1_100, 32))
    values[:, 1] = values[:, 0] + 0.1 * values[:, 1]
    rows = table(values)
    study = mspc.Study(variables=tuple(rows), reference_data=rows[:1_000], new_data=rows[1_000:])
    assert low_sensitivity_warnings(study) == []
    assert low_sensitivity_warnings(replace(study, chart_type="mewma")) == []
    on_pca = replace(study, chart_type="pca")
    assert set(detectable_shifts_of(mean_scheme_of(on_pca)).harder_than_t2) == {"x0", "x1"}
    assert "where the T² chart needs" in low_sensitivity_warnings(on_pca)[0]
