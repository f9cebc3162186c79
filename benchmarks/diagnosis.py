"""The speed of the likelihood and Bayesian diagnoses and of the automatic one."""

from collections.abc import Iterator
from itertools import combinations, islice

import numpy as np
from scipy import stats

import mspc_core as mspc
from mspc_core.base.wishart import bartlett
from mspc_core.diagnosis.bayes.posterior import Model
from mspc_core.diagnosis.bayes.priors import resolve
from mspc_core.diagnosis.bayes.samplers import collapsed_sweeps
from mspc_core.diagnosis.sample import sample_of
from mspc_core.diagnosis.verdict.noise import noise_of
from mspc_core.teaching.examples import DRUM_48, DRUM_COV, DRUM_MEAN
from tests.datasets import decaying, normal, public, wine_case

from .common import SPEED, alone, seconds, table, versus

_PLAIN_SWEEPS = 333  # that give the default 4,000 draws, with their burn-in


def _papers_simulation(draws: int = 10_000, rows: int = 35) -> list[float]:
    """Yen and Tang's appendix C for all of Table 1, vectorised over the draws."""
    rng, shift, dof, weight = np.random.default_rng(0), DRUM_48 - DRUM_MEAN, rows - 1, rows / (rows + 1)
    t2 = weight * shift @ np.linalg.solve(DRUM_COV, shift)
    whole, values = stats.ncf.pdf(t2, 5, rows - 5, t2, scale=5 * dof / (rows - 5)), []
    for size in range(1, 5):
        for subset in map(list, combinations(range(5), size)):
            block = DRUM_COV[np.ix_(subset, subset)]
            gaps = shift[subset] - normal(rng, draws, block / rows)
            roots = np.linalg.cholesky(block / dof) @ bartlett(rng, draws, size, dof)
            part = weight * (np.linalg.solve(roots, gaps[..., None]) ** 2).sum(axis=(1, 2))
            part = part[part < t2]
            stretch = 1 + part / dof
            rest = stats.ncf.pdf(
                t2 - part, 5 - size, rows - 5, t2 / stretch, scale=stretch * (5 - size) * dof / (rows - 5)
            )
            values.append(stats.multivariate_normal.pdf(shift[subset], cov=block) * rest.mean() / whole)
    return values


def _rows() -> Iterator[list[str]]:
    drums, rng = mspc.Reference.from_summary(DRUM_MEAN, DRUM_COV, 35), np.random.default_rng(0)
    ours, theirs = seconds(lambda: mspc.likelihood_diagnosis(drums, DRUM_48), 20), seconds(_papers_simulation)
    yield versus("Yen and Tang's Table 1", ours, theirs, "their simulation, vectorised", "50×", theirs >= 50 * ours)
    ref, row = (
        mspc.fit_reference(normal(rng, 100, decaying(15))),
        normal(rng, 1, decaying(15)) + 4 * np.eye(15)[3],
    )
    yield alone("Likelihood of all subsets of 15 variables", seconds(lambda: mspc.likelihood_diagnosis(ref, row)), 1)

    plant, fault = mspc.fit_reference(public("tep_d00.csv")), public("tep_d04_te.csv")
    yield alone(
        "Likelihood search, 52 variables",
        seconds(lambda: mspc.likelihood_diagnosis(plant, fault.iloc[160])),
        3,
    )
    yield alone(
        "Automatic diagnosis, 52 variables",
        seconds(lambda: mspc.diagnose(plant, fault, 500), 3, noise_of.cache_clear),
        0.3,
    )

    reference, new = wine_case()
    wine, sampled = mspc.fit_reference(reference), []
    ours = seconds(lambda: mspc.bayes_diagnosis(wine, new))
    theirs = seconds(lambda: sampled.append(mspc.bayes_diagnosis(wine, new, method="gibbs", draws=400_000)), 1)
    assert sampled[0].standard_error is not None
    what = f"the paper's sampler, which still has an error of {sampled[0].standard_error.max(axis=None):.3f}"
    yield versus("Wine posterior, exact", ours, theirs, what, "0.5 s and 10×", ours <= min(0.5, theirs / 10))
    yield _wide_bayes()


def _wide_bayes(sweeps: int = 20) -> list[str]:
    rng = np.random.default_rng(0)
    ref = mspc.fit_reference(normal(rng, 2_000, decaying(200)))
    new = normal(rng, 5, decaying(200)) + 3 * np.eye(200)[3]
    sample = sample_of(ref, new)
    plain = collapsed_sweeps(Model(sample, resolve(mspc.Prior(), sample, ref)), rng)
    theirs = seconds(lambda: list(islice(plain, sweeps)), 1) * _PLAIN_SWEEPS / sweeps
    ours, what = (
        seconds(lambda: mspc.bayes_diagnosis(ref, new), 2),
        f"one update at a time, scaled up from {sweeps} sweeps",
    )
    return versus("Bayesian diagnosis, 200 variables", ours, theirs, what, "5 s", ours <= 5)


def main() -> None:
    table(SPEED, _rows())
