"""T² with empty cells, against a solve for each row and SciPy's F distribution."""

import numpy as np
import pytest
from scipy import stats

import mspc_core as mspc
from tests.datasets import decaying, normal


@pytest.mark.parametrize("correlation", [0.5, 1 - 1e-7])
def test_each_row_is_charted_on_what_it_has(rng, correlation):
    units = 10.0 ** rng.uniform(-4, 4, 40)
    good, new = np.split(normal(rng, 700, decaying(40, correlation)) * units, [300])
    new[:300][rng.random((300, 40)) < np.linspace(0, 0.95, 300)[:, None]] = np.nan
    new[300:, 5:35] = np.nan  # one pattern in many rows
    new[7] = np.nan
    ref = mspc.fit_reference(good)
    chart = mspc.t2_chart(ref, new)
    for row, statistic, limit in zip(new, chart.statistic, chart.upper, strict=True):
        has = ~np.isnan(row)
        if not (p := has.sum()):
            assert np.isnan(statistic)
            continue
        gap = ((row - ref.mean) / ref.sd)[has]
        assert statistic == pytest.approx(gap @ np.linalg.solve(ref.correlation[np.ix_(has, has)], gap), rel=1e-6)
        assert limit == pytest.approx(301 / 300 * 299 * p / (300 - p) * stats.f.isf(0.0027, p, 300 - p))
    assert chart.flags[300] == "charted without X6, X7, X8 and 27 more"
