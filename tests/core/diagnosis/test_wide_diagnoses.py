"""The diagnoses' batched paths, against one step at a time and exact enumeration."""

import numpy as np
import pytest
from scipy import special, stats

import mspc_core as mspc
from mspc_core.diagnosis.bayes.posterior import Model
from mspc_core.diagnosis.bayes.priors import resolve
from mspc_core.diagnosis.bayes.samplers import scattered_start, summarise
from mspc_core.diagnosis.bayes.wide_sampler import draw_states, quick_sweep, wide_sweeps
from mspc_core.diagnosis.likelihood.conditional import Conditional
from mspc_core.diagnosis.sample import sample_of
from tests.datasets import decaying, normal


def model_of(ref, rows):
    sample = sample_of(ref, rows)
    return Model(sample, resolve(mspc.Prior(), sample, ref))


def test_a_blocked_sweep_draws_from_the_normal_densities(rng):
    p, w = 75, np.array([200.0, 260.0])
    model = model_of(mspc.fit_reference(normal(rng, 300, decaying(p, 0.9))), normal(rng, 3, decaying(p)))
    states, uniform = scattered_start(model, rng, 2), rng.random((p, 2))
    plain, inverse = states.copy(), np.linalg.inv(model.covariance(model.prior_moments(states)[1], w))
    chances = draw_states(model, states, inverse, np.zeros((p, 2)), uniform)
    for k, j in np.ndindex(2, p):
        options = np.tile(plain[k], (3, 1))
        options[:, j] = range(3)
        centres, variances = model.prior_moments(options)
        pairs = zip(centres, model.covariance(variances, w[[k] * 3]), strict=True)
        densities = [stats.multivariate_normal.logpdf(model.sample.shift, *pair) for pair in pairs]
        expected = special.softmax(densities + model.prior.log_chances[j])
        assert chances[k, j] == pytest.approx(expected, abs=1e-8)
        plain[k, j] = np.searchsorted(expected.cumsum(), uniform[j, k])
    assert (states == plain).all()
    assert inverse == pytest.approx(np.linalg.inv(model.covariance(model.prior_moments(plain)[1], w)), abs=1e-8)


@pytest.mark.parametrize("rows", [20, 200, None])
def test_the_wide_sampler_matches_enumeration(rng, rows):
    cov = decaying(8, 0.7)
    ref = mspc.fit_reference(normal(rng, rows, cov)) if rows else mspc.Reference.known(np.zeros(8), cov)
    new = normal(rng, 4, cov) + 1.5 * np.eye(8)[2]
    model, exact = model_of(ref, new), mspc.bayes_diagnosis(ref, new)
    sampled = summarise(model, wide_sweeps(model, rng, 32), 16_000)
    assert (np.abs(sampled.probabilities - exact.probabilities.to_numpy()) < 4 * sampled.error + 0.001).all()
    assert sampled.shifts.mean(axis=0) * ref.sd == pytest.approx(exact.shifts["estimate"].to_numpy(), abs=0.04)


def test_quick_sweeps_alone_match_enumeration(rng):
    cov = decaying(6, 0.7)
    ref, new = mspc.fit_reference(normal(rng, 20, cov)), normal(rng, 4, cov) + 1.5 * np.eye(6)[2]
    model, exact = model_of(ref, new), mspc.bayes_diagnosis(ref, new)

    def sweeps(means):
        while True:
            sweep = quick_sweep(model, np.linalg.inv(model.scale), means, model.draw_w(means, rng), rng)
            means = sweep[2]
            yield sweep

    sampled = summarise(model, sweeps(np.zeros((32, 6))), 32_000)
    assert (np.abs(sampled.probabilities - exact.probabilities.to_numpy()) < 4 * sampled.error + 0.001).all()


def test_a_wide_diagnosis_finds_the_shift(rng):
    ref = mspc.fit_reference(normal(rng, 500, decaying(101)))
    new = normal(rng, 5, decaying(101)) + 4 * np.eye(101)[70]
    result = mspc.bayes_diagnosis(ref, new, mspc.Prior(h=9, b=3), draws=400)
    assert np.flatnonzero(result.mode).tolist() == [70]


@pytest.mark.parametrize("t2", [15.0, 2e7])
def test_sizes_integrated_together_match_each_alone(t2):
    sizes, distance, rest = np.array([1, 2, 2, 5]), t2 * np.array([0.1, 0.5, 0.01, 0.9]), t2 * np.linspace(0, 1, 4)
    alone = [Conditional(t2, 6, int(sizes[i]), 0.97, 35, 34).exact(distance[[i]], rest[[i]])[0] for i in range(4)]
    assert Conditional(t2, 6, sizes[:, None], 0.97, 35, 34).exact(distance, rest) == pytest.approx(alone, rel=1e-12)
