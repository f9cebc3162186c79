"""The published formulas, written out directly. Nothing here uses mspc_core."""

from itertools import product

import numpy as np
from scipy import stats


def _blocks(data):
    """Subgroups × rows × variables."""
    if "subgroup" not in data:
        return data.to_numpy()[:, None]
    return np.array([rows.drop(columns="subgroup").to_numpy() for _, rows in data.groupby("subgroup")])


def _forms(gaps, cov):
    return np.array([gap @ np.linalg.inv(cov) @ gap for gap in gaps])


def t2(good, new):
    good, new = _blocks(good), _blocks(new)
    n = good.shape[1]
    cov = np.cov(good[:, 0].T) if n == 1 else np.mean([np.cov(rows.T) for rows in good], axis=0)
    return n * _forms(new.mean(axis=1) - good.mean(axis=(0, 1)), cov)


def t2_limits(good, alpha):
    """For the reference itself, and for new data."""
    m, n, p = _blocks(good).shape
    if n == 1:
        return (
            (m - 1) ** 2 / m * stats.beta.isf(alpha, p / 2, (m - p - 1) / 2),
            p * (m + 1) * (m - 1) / (m * (m - p)) * stats.f.isf(alpha, p, m - p),
        )
    dof = m * n - m - p + 1
    return tuple(p * k * (n - 1) / dof * stats.f.isf(alpha, p, dof) for k in (m - 1, m + 1))


def successive_t2(good):
    steps = np.diff(good, axis=0)
    return _forms((good - good.mean()).to_numpy(), steps.T @ steps / (2 * len(steps)))


def mewma(new, mean, cov, weight=0.1):
    """With the exact covariance of each point."""
    z, found = 0, []
    for i, row in enumerate(np.asarray(new), 1):
        z = weight * (row - np.asarray(mean)) + (1 - weight) * z
        found += [*_forms([z], weight / (2 - weight) * (1 - (1 - weight) ** (2 * i)) * np.asarray(cov))]
    return found


def generalized_variances(data):
    return [np.linalg.det(np.cov(rows.T)) for rows in _blocks(data)]


def empirical_prior(good, new, suspects=None):
    """Tan and Shi's h and a, with their equation (19) corrected."""
    sizes = ((new.mean() - good.mean()) / good.std()).abs()
    large = sizes[np.sqrt(len(new)) * sizes > 2] if suspects is None else sizes[suspects]
    root = np.sqrt(len(good))
    return np.sqrt(len(new)) * large.mean(), max(root * large.mean() / 2 - 1, root * large.std(), 1)


def posterior(good, new, h, a):
    """Each variable's chances of down, same and up; the likeliest scenario; and its chance.

    Given a scenario and w ~ χ²(N + n − 1 − p), the new mean is normal. All scenarios are summed over a grid of w.
    """
    (N, p), n = good.shape, len(new)
    good, new = (((rows - good.mean()) / good.std()).to_numpy() for rows in (good, new))
    squares = (N - 1) * np.cov(good.T) + (n - 1) * np.cov(new.T)
    scenarios, chi2 = np.array(list(product([-1, 0, 1], repeat=p))), stats.chi2(N + n - 1 - p)
    gaps = new.mean(axis=0) - scenarios * h / np.sqrt(n)
    prior_cov = np.where(scenarios, a**2, 1)[:, None] * np.eye(p) / N
    chances = np.zeros(len(scenarios))
    for w in np.linspace(*chi2.ppf([1e-9, 1 - 1e-9]), 40):
        cov = prior_cov + squares / (n * w)
        forms = np.einsum("ki,kij,kj->k", gaps, np.linalg.inv(cov), gaps)
        chances += chi2.pdf(w) * np.exp(-forms / 2) / np.sqrt(np.linalg.det(cov))
    chances *= np.where(scenarios, 0.25, 0.5).prod(axis=1)
    chances /= chances.sum()
    marginal = np.array([chances @ (scenarios == state) for state in (-1, 0, 1)]).T
    return marginal, scenarios[chances.argmax()].tolist(), chances.max()
