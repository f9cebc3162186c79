"""Expected values are Chen, Yang and Yao's, the independent computations in their figures file, or simulation."""

import math

import numpy as np
import pytest
from scipy import stats

import mspc_core as mspc
from mspc_core.limits import references
from mspc_core.limits.setting import setting_of
from mspc_core.limits.univariate import ORDERS, series_limit
from tests.support import figures, within_sampling_error

PAPER = figures("chen_yang_yao")


def label(row):
    return "-".join(str(row[key]) for key in ("p", "m", "n", "arl0") if key in row)


@pytest.mark.parametrize("row", PAPER["tables_3_4"], ids=label)
def test_tables_3_and_4(row):
    shape = {"p": 1, "m": row["m"], "n": row["n"], "arl0": row["arl0"]}
    by_order = [series_limit(row["arl0"], setting_of(1, row["m"], row["n"], None), order) for order in ORDERS]
    assert by_order == pytest.approx(row["by_order"], abs=0.0005)
    assert mspc.design_limit(**shape, method="analytic").limit == pytest.approx(row["average"], abs=0.0005)
    assert mspc.design_limit(**shape, criterion="traditional").limit == pytest.approx(row["traditional"], abs=0.0005)


@pytest.mark.parametrize("row", PAPER["computed_p1_by_quadrature"], ids=label)
def test_exact_limits_for_one_variable(row):
    shape = {"p": 1, "m": row["m"], "n": row["n"], "arl0": row["arl0"]}
    assert mspc.design_limit(**shape).limit == pytest.approx(row["limit"], abs=0.001)
    assert mspc.design_limit(**shape, criterion="traditional").arl.value == pytest.approx(
        row["arl_at_traditional"], abs=0.06
    )


@pytest.mark.parametrize("row", PAPER["computed_multivariate"], ids=label)
def test_multivariate_limits(row):
    traditional, average, guaranteed = (
        mspc.design_limit(row["p"], row["m"], row["n"], row["arl0"], criterion)
        for criterion in ("traditional", "average", "guaranteed")
    )
    assert traditional.limit == pytest.approx(row["traditional"], abs=0.001)
    assert traditional.arl.value == pytest.approx(row["arl_at_traditional"], rel=0.02)
    assert average.limit == pytest.approx(row["average"], abs=0.05)
    assert average.arl.standard_error <= 0.005 * row["arl0"]
    assert guaranteed.limit == pytest.approx(row["guaranteed_90"], abs=0.12)
    assert guaranteed.share_reaching == pytest.approx(0.9, abs=0.002)


@pytest.mark.parametrize(
    ("limit", "p", "m", "expected", "error"),
    [(10.6, 2, 12, 201.34, 0), (10.74, 2, 14, 200.34, 0), (46.7, 10, 30, 199.09, 0.42)],
)
def test_very_short_references(limit, p, m, expected, error):
    """For p = 2, from quadrature over the eigenvalues, the mean's error and the ellipse's angle. For p = 10,
    from two million run lengths simulated from raw rows."""
    found = mspc.average_run_length(limit, p, m)
    assert found.standard_error <= 0.005 * found.value
    assert abs(found.value - expected) < 3 * math.hypot(found.standard_error, error)


@pytest.mark.parametrize(("p", "m", "n"), [(1, 20, 4), (3, 25, 5), (6, 80, 1), (30, 200, 3)])
@pytest.mark.parametrize("arl0", [20, 370])
def test_theorem_1(p, m, n, arl0):
    delivered = mspc.design_limit(p, m, n, arl0, "traditional").arl
    assert delivered.value > arl0 + 2 * delivered.standard_error


@pytest.mark.parametrize(
    ("p", "m", "n", "shift"), [(2, 30, 3, 0), (5, 60, 1, 0), (1, 15, 4, 0), (3, 20, 4, 0.8), (1, 15, 4, 0.5)]
)
@pytest.mark.slow
def test_run_lengths_from_raw_data_agree(p, m, n, shift):
    limit = mspc.design_limit(p, m, n, arl0=50).limit
    lengths = mspc.simulate_run_lengths(limit, p, m, n, shift, runs=2_000)
    expected = mspc.average_run_length(limit, p, m, n, shift).value if shift else 50
    assert abs(lengths.mean() - expected) < 3 * stats.sem(lengths)
    if not shift:
        assert within_sampling_error(
            np.mean(lengths <= 10), mspc.false_alarm_chance(limit, p, m, n, within=10).value, 2_000
        )


@pytest.mark.parametrize(("p", "dof", "m", "alpha"), [(4, 40, 10, 0.01), (12, 30, 31, 0.05), (6, 6, 7, 0.05)])
def test_conditional_chances_match_direct_draws(rng, p, dof, m, alpha):
    """The last case is beyond Ruben's series, and takes the saddlepoint."""
    drawn, limit = references.references(p, dof, m, 128), setting_of(p, m, 1, dof).traditional(1 / alpha)
    chances = references.signal_chances(drawn, limit, 1.0)
    for i in np.argsort(chances)[[-1, -4, -12]]:
        offsets = np.sqrt(references._noncentralities(drawn, 1.0)[:, i])
        share = np.mean((rng.standard_normal((50_000, p)) + offsets) ** 2 @ drawn.gains[:, i] > limit)
        assert (
            within_sampling_error(share, chances[i], 50_000)
            if dof > p
            else share == pytest.approx(chances[i], rel=0.05, abs=0.002)
        )


def test_the_spread_for_one_variable_matches_direct_draws(rng):
    scale, error = np.sqrt(9 * rng.chisquare(60, 400_000) / 60), rng.standard_normal(400_000) / np.sqrt(20)
    direct = 1 / (stats.norm.sf(scale + error) + stats.norm.sf(scale - error))
    spread = mspc.run_length_spread(9, 1, 20, 4)
    np.testing.assert_allclose(spread, np.quantile(direct, spread.index), rtol=0.02)


def test_known_parameters_are_geometric():
    design = mspc.design_limit(3, None, 5, 200, "guaranteed")
    assert design.limit == pytest.approx(stats.chi2.isf(0.005, 3))
    assert mspc.average_run_length(design.limit, 3, None, 5, 1).value == pytest.approx(
        1 / stats.ncx2.sf(design.limit, 3, 5)
    )
    assert mspc.design_limit(3, 10**6, 5, 200).limit == pytest.approx(design.limit, abs=0.005)


def test_infinite_and_unreliable_run_lengths_say_so():
    infinite, unreliable = mspc.average_run_length(21, 2, 5, 3), mspc.average_run_length(15, 2, 5, 3)
    assert infinite.value == math.inf and "infinite" in infinite.note
    assert math.isnan(unreliable.value) and "unreliable" in unreliable.note and not unreliable.reliable
    with pytest.raises(mspc.InputError, match="guaranteed limit"):
        mspc.design_limit(2, 4, 3, 370)
    assert mspc.design_limit(2, 4, 3, 370, "guaranteed").share_reaching == pytest.approx(0.9, abs=0.002)


def test_the_subgroups_needed_give_the_assurance():
    needed = mspc.subgroups_needed(4, 5, 200, assurance=0.9, fraction=0.7)
    low, enough = (
        mspc.run_length_spread(mspc.design_limit(4, m, 5, 200, "traditional").limit, 4, m, 5)[0.1]
        for m in (int(0.8 * needed), needed)
    )
    assert low < 140 == pytest.approx(enough, rel=0.02)


def test_a_new_target_reuses_the_draws():
    mspc.design_limit(7, 90, 4, 300, "guaranteed")
    before = references.references.cache_info().misses
    mspc.design_limit(7, 90, 4, 450, "guaranteed", assurance=0.8)
    assert references.references.cache_info().misses == before


@pytest.mark.parametrize(
    "change", [{"p": 0}, {"m": 1}, {"arl0": 1}, {"criterion": "best"}, {"method": "analytic"}, {"assurance": 1}]
)
def test_bad_arguments_are_refused(change):
    with pytest.raises(mspc.InputError):
        mspc.design_limit(**{"p": 5, "m": 30, "n": 3, "arl0": 200} | change)
