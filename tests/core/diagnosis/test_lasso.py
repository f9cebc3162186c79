"""Expected values come from scikit-learn's LASSO path."""

import numpy as np
import pytest
from sklearn.linear_model import lars_path

import mspc_core as mspc
from mspc_core.diagnosis.comparison import rival_directions
from mspc_core.diagnosis.lasso import lasso_shifts
from tests.datasets import decaying, normal


@pytest.mark.parametrize(("p", "n"), [(2, 1), (6, 1), (6, 25), (15, 6)])
def test_the_choice_is_that_of_another_programs_path(rng, p, n):
    """Random covariances, under which variables also leave the path."""
    for _ in range(40):
        mixing = rng.standard_normal((p + 2, p))
        good, new = np.split(normal(rng, 90 + n, mixing.T @ mixing), [90])
        new += rng.choice([-2, 0, 0, 2], p) * good.std(axis=0) / np.sqrt(n)
        d, c = new.mean(axis=0) - good.mean(axis=0), n * 90 / (90 + n)
        root = np.linalg.cholesky(c * np.linalg.inv(np.cov(good.T))).T
        path = lars_path(root * abs(d), root @ d, method="lasso")[2].T.round(12) * abs(d)
        costs = (((d - path) @ root.T) ** 2).sum(axis=1) + (path != 0).sum(axis=1) * np.log(c * p**2)
        assert lasso_shifts(mspc.fit_reference(good), new).tolist() == np.sign(path[costs.argmin()]).tolist()


@pytest.mark.parametrize(
    ("row", "expected"),
    [([0, 0, 0], [0, 0, 0]), ([5, 0, 5], [1, 0, 1]), ([5, 0, -5], [1, 0, -1]), ([1e6, np.nan, 0], [1, 0])],
    ids=["no shift", "tied", "tied and opposite", "huge, with an empty cell"],
)
def test_awkward_rows_in_the_comparison(row, expected):
    ref = mspc.Reference.known(np.zeros(3), decaying(3))
    assert rival_directions(ref, [row], 1)["LEB (LASSO)"].tolist() == expected
