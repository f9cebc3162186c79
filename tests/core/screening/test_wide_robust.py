"""Robust screening of many variables, against scikit-learn and simulated references."""

import numpy as np
import pytest
from sklearn.covariance import MinCovDet

import mspc_core as mspc
from mspc_core.models.estimators import screening_distances
from tests.datasets import decaying, normal

P = 64


def test_it_is_scikit_learns_estimate_where_the_bad_quarter_is_plain(rng):
    rows = rng.standard_normal((320, P))
    rows[::4] *= 5
    expected = MinCovDet(support_fraction=0.75, random_state=0).fit(rows).dist_
    assert screening_distances(rows, "robust") == pytest.approx(expected)


def test_it_does_not_depend_on_the_axes(rng):
    rows = rng.standard_normal((400, P))
    mixed = rows @ rng.standard_normal((P, P)) + 7
    assert screening_distances(mixed, "robust") == pytest.approx(screening_distances(rows, "robust"))


def test_good_rows_alarm_at_the_promised_rate(rng):
    charts = [mspc.phase1_chart(normal(rng, 405, decaying(P)), alpha=0.05, estimator="robust") for _ in range(15)]
    assert np.mean([chart.signals for chart in charts]) == pytest.approx(0.05, abs=0.015)


@pytest.mark.parametrize("bad", [slice(200, 320), slice(None, None, 7)])
def test_it_exposes_a_cluster_that_hides_from_the_ordinary_estimate(rng, bad):
    rows = rng.standard_normal((800, P))
    rows[bad, :4] += 8
    assert mspc.phase1_chart(rows).signals[bad].mean() < 0.1
    assert mspc.phase1_chart(rows, estimator="robust").signals[bad].mean() > 0.95


def test_a_variable_that_mostly_has_one_value_is_refused(rng):
    rows = rng.standard_normal((400, P))
    rows[20:, 3] = 0
    with pytest.raises(mspc.InputError, match="share one value"):
        mspc.phase1_chart(rows, estimator="robust")
