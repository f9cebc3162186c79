"""Run lengths measured on held-out data agree with theory where there is one. All data here are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mspc_core as mspc
from mspc_core.preparing import Backtest, step_runs
from mspc_core.study import mean_scheme_of


def scheme_for(rng, n_rows, subgroup=None):
    rows = pd.DataFrame(rng.normal(size=(n_rows, 3)) * [1, 10, 100], columns=list("abc"))
    return mean_scheme_of(mspc.Study(variables=tuple(rows), reference_data=rows, subgroup=subgroup))


@pytest.mark.parametrize(("shift", "subgroup"), [(2.0, None), (3.0, None), (1.0, 5)])
def test_the_measured_arl1_agrees_with_the_noncentral_chi_square(rng, shift, subgroup):
    runs = step_runs(scheme_for(rng, 10_000, subgroup), shift)
    expected = 1 / stats.ncx2.sf(stats.chi2.isf(0.0027, 3), 3, (subgroup or 1) * shift**2)
    assert runs.missed == 0
    assert runs.mean == pytest.approx(expected, abs=3 * runs.standard_error)


def test_steps_that_never_signal_are_counted_as_missed(rng):
    runs = step_runs(scheme_for(rng, 2_000), 0.05)
    assert runs.missed > runs.steps / 4


def test_a_short_reference_gives_no_figure(rng):
    assert step_runs(scheme_for(rng, 30), 1.0) is None


def test_the_interval_for_arl0_is_garwoods_poisson_interval():
    found = Backtest(alarms=7, runs=5, points=2_007, wanted=0.0027)
    assert found.arl0 == 400
    np.testing.assert_allclose(found.arl0_interval, 2 * 2_000 / stats.chi2.ppf([0.95, 0.05], [12, 10]))
