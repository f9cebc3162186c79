"""The held-out limit, against a fresh fit for each fold."""

import numpy as np
import pytest

import mspc_core as mspc
from tests.datasets import decaying, normal


@pytest.mark.parametrize("size", [None, 3])
@pytest.mark.parametrize("outlier", [0, 1e7])
def test_it_is_a_quantile_of_fresh_fits(rng, size, outlier):
    good = normal(rng, 300, decaying(12, 0.99)) * 10.0 ** rng.uniform(-3, 3, 12) + 1_000
    good[40, 2] += outlier * good[:, 2].std()
    statistics = []
    for fold in np.split(np.arange(300), 20):
        rest = mspc.fit_reference(np.delete(good, fold, axis=0), subgroup=size)
        statistics.extend(mspc.t2_chart(rest, good[fold], size).statistic)
    for alpha in (0.01, 0.1, 0.5):
        expected = np.sort(statistics)[int(np.ceil((len(statistics) + 1) * (1 - alpha))) - 1]
        assert mspc.held_out_limit(mspc.fit_reference(good, subgroup=size), alpha) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("copied", "message"), [(0, "No variation"), (1, "can be computed")])
def test_a_variable_that_is_free_in_one_fold_only_is_named(rng, copied, message):
    good = rng.standard_normal((200, 3))
    good[10:, 2] = copied * good[10:, 0]
    with pytest.raises(mspc.InputError, match=message):
        mspc.held_out_limit(mspc.fit_reference(good), 0.05)
