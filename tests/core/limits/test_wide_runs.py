"""MEWMA with its variables in bundles, against eigenvalues, Imhof's integral and a simulation of every variable."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import mspc_core as mspc
from mspc_core.base.wishart import wishart_eigenvalues
from mspc_core.limits.wide_runs import bundles, power_sums

POWERS = np.arange(1, 5)[:, None]


def test_the_bundles_have_the_power_sums_of_the_eigenvalues(rng):
    main, side = rng.chisquare(40 - np.arange(30)), rng.chisquare(np.arange(29, 0, -1))
    factor = np.diag(np.sqrt(main)) + np.diag(np.sqrt(side), -1)
    expected = (np.linalg.eigvalsh(factor @ factor.T) ** -POWERS).sum(axis=1)
    sums = power_sums(main[:, None], side[:, None])
    gains, sizes = bundles(sums)
    assert sums[:, 0] == pytest.approx(expected, rel=1e-9, abs=0)
    assert gains[:, 0] ** POWERS @ sizes[:, 0] == pytest.approx(expected, rel=1e-9, abs=0)


def imhof(value, gains, sizes):
    def integrand(u):
        angle = (sizes @ np.arctan(gains * u) - value * u) / 2
        return np.sin(angle) / u * np.exp(-sizes @ np.log1p((gains * u) ** 2) / 4)

    return 0.5 + integrate.quad(integrand, 0, 400, limit=1_000)[0] / np.pi


@pytest.mark.parametrize("dof", [125, 150, 600, 10**6])
def test_the_bundles_have_the_tail_of_the_eigenvalues(rng, dof):
    gains = 1 / wishart_eigenvalues(rng, 1, 120, dof)[0]
    gains /= gains.sum()
    limit = optimize.brentq(lambda value: imhof(value, gains, np.ones(120)) - 0.0027, 1, 6, xtol=1e-4)
    two, sizes = bundles((gains**POWERS).sum(axis=1))
    assert imhof(limit, two, sizes) == pytest.approx(0.0027, rel=0.01)


@pytest.mark.parametrize(("m", "n", "shift", "covariance"), [(300, 1, 0, "asymptotic"), (80, 4, 1.5, "exact")])
def test_the_run_length_is_that_of_charts_of_every_variable(rng, m, n, shift, covariance):
    p, dof, lengths = 101, m - 1 if n == 1 else m * (n - 1), []
    limit = mspc.mewma_limit(p, m, n, 25, smoothing=0.2, covariance=covariance)
    for _ in range(500):
        rows = rng.standard_normal((dof, p))
        precision, offset = np.linalg.inv(rows.T @ rows / dof), rng.standard_normal(p) / np.sqrt(m)
        offset[0] += shift * np.sqrt(n)
        smooth, length = np.zeros(p), 0
        while smooth @ precision @ smooth <= limit / 9 * (1 - 0.64**length if covariance == "exact" else 1):
            smooth, length = 0.8 * smooth + 0.2 * (rng.standard_normal(p) + offset), length + 1
        lengths.append(length)
    found = mspc.mewma_run_length(limit, p, m, n, shift, smoothing=0.2, covariance=covariance).value
    assert found == pytest.approx(np.mean(lengths), abs=3 * np.std(lengths) / np.sqrt(500))
    assert shift or found == pytest.approx(25, rel=0.03)


def test_without_smoothing_the_limit_matches_the_f_distribution():
    """With so long a reference the run length is all but geometric."""
    limit = mspc.mewma_limit(300, 100_000, arl0=20, smoothing=1)
    assert 1 / stats.f.sf(limit / 1.00001 * 99_700 / (99_999 * 300), 300, 99_700) == pytest.approx(20, rel=0.03)
