"""Expected values are Tan and Shi's, or the independent enumeration in figures/tan_shi.json."""

import numpy as np
import pytest
from scipy import stats

import mspc_core as mspc
from tests.datasets import decaying, frame, normal, wine_case
from tests.support import drum_reference, figures, within_sampling_error

PAPER = figures("tan_shi")
WINE = PAPER["wine"]
BY_HAND = mspc.Prior(suspects=["residual sugar", "chlorides", "density", "alcohol"])
DRUM = figures("yen_tang")["case_b"]["observation"]


@pytest.fixture(scope="module")
def wine():
    reference, new = wine_case()
    return mspc.fit_reference(reference), new


def test_the_wine_posterior(wine):
    result = mspc.bayes_diagnosis(*wine, BY_HAND)
    assert (result.h, result.a) == pytest.approx((WINE["h"], WINE["a"]), rel=1e-4)
    assert result.mode.tolist() == result.marginal_mode.tolist() == WINE["mode"]
    assert result.mode_probability == pytest.approx(WINE["computed_mode_probability"], abs=0.002)
    np.testing.assert_allclose(result.probabilities, WINE["computed_probabilities"], atol=0.002)


def test_the_wine_mode_under_the_eight_fixed_priors(wine):
    modes = mspc.bayes_sensitivity(*wine, **WINE["same_mode_for"])
    assert modes.to_numpy().tolist() == [WINE["mode"]] * 8


def test_empirical_bayes_on_the_wine(wine):
    np.testing.assert_allclose(
        mspc.bayes_diagnosis(*wine).probabilities,
        WINE["computed_empirical_bayes"]["probabilities"],
        atol=0.002,
    )


def test_empirical_bayes_on_one_row():
    expected, result = (
        PAPER["computed_drums_case_b_empirical_bayes"],
        mspc.bayes_diagnosis(drum_reference(), DRUM),
    )
    assert (result.h, result.a) == pytest.approx((expected["h"], expected["a"]), rel=1e-4)
    assert result.mode.tolist() == expected["mode"]
    np.testing.assert_allclose(result.probabilities, expected["probabilities"], atol=0.002)


@pytest.mark.parametrize(("method", "most"), [("collapsed", 0.01), ("gibbs", 0.03)])
def test_the_samplers_agree_within_their_error(wine, method, most):
    result = mspc.bayes_diagnosis(*wine, BY_HAND, method=method)
    assert result.standard_error.to_numpy().max() < most
    # The figures have four decimals, and the error itself is estimated from 16 chains.
    assert (
        abs(result.probabilities - np.array(WINE["computed_probabilities"])) <= 4 * result.standard_error + 1e-4
    ).all(axis=None)
    assert result.mode.tolist() == WINE["mode"]


def test_stuck_chains_are_reported():
    ref = mspc.Reference.from_summary(np.zeros(3), decaying(3), 10_000)
    result = mspc.bayes_diagnosis(ref, [3, 0, 0], mspc.Prior(h=3, b=8), method="gibbs", draws=2_000)
    assert any("chains disagree" in note for note in result.notes)


@pytest.mark.parametrize("column", range(4))
@pytest.mark.slow
def test_table_3_partly_empirical(rng, column):
    table = PAPER["table_3_share_correct"]
    rows, n, p = table["columns_N_n_p"][column]
    truth, right = (np.arange(p) < 2).astype(int), 0
    for _ in range(200):
        ref = mspc.fit_reference(normal(rng, rows, decaying(p)))
        result = mspc.bayes_diagnosis(ref, normal(rng, n, decaying(p)) + truth, mspc.Prior(b=0.5))
        right += result.covariance_p_value >= 0.05 and (result.mode == truth).all()
    assert within_sampling_error(right / 200, table["peb_b_0_5"][column], 200, 200)


def test_own_knowledge_matches_direct_integration():
    """With one variable and known parameters, each state's evidence is a normal density."""
    rise, fall = mspc.ExpectedShift(6, 2, 8, 0.3), mspc.ExpectedShift(2, 1, 3, 0.1)
    result = mspc.bayes_diagnosis(
        mspc.Reference.known([10], [[4]]), [14.0], mspc.Prior(rises={"X1": rise}, falls={"X1": fall})
    )
    weights = np.array([0.1, 0.6, 0.3]) * stats.norm.pdf(4, [-2, 0, 6], np.hypot(2, [0.5, 0, 2]))
    weights /= weights.sum()
    np.testing.assert_allclose(result.probabilities.loc["X1"], weights)
    assert result.shifts.loc["X1", "estimate"] == pytest.approx(weights @ [-2 + 6 * 0.25 / 4.25, 0, 5], abs=0.06)


def test_a_prior_that_reads_rises_as_falls_is_reported():
    vague_fall = mspc.Prior(
        rises={"X1": mspc.ExpectedShift(9, 0.2, 9.5, 0.01)}, falls={"X1": mspc.ExpectedShift(1, 0.5, 30, 0.6)}
    )
    assert any("condition 14" in note for note in mspc.bayes_diagnosis(drum_reference(), DRUM, vague_fall).notes)
    assert not mspc.bayes_diagnosis(drum_reference(), DRUM).notes


def test_a_shift_outside_the_prior_and_a_changed_covariance_are_cautions(rng):
    ref = mspc.fit_reference(frame(rng, 200))
    notes = " ".join(mspc.bayes_diagnosis(ref, 3 * frame(rng, 20) + [9, 0, 0], mspc.Prior(h=2, b=2)).notes)
    assert "“a”" in notes and "larger than this prior" in notes and "do not vary as the reference" in notes


@pytest.mark.parametrize("n", [3, 8])
@pytest.mark.slow
def test_the_covariance_test_holds_its_level(rng, n):
    tests = [
        mspc.bayes_diagnosis(mspc.fit_reference(normal(rng, 20, np.eye(3))), normal(rng, n, np.eye(3)))
        for _ in range(400)
    ]
    assert within_sampling_error(np.mean([result.covariance_p_value < 0.2 for result in tests]), 0.2, 400)


def test_many_variables_are_sampled_and_seeded(rng):
    ref, rows = mspc.fit_reference(frame(rng, 300, 20)), frame(rng, 10, 20) + 3 * np.eye(20)[7]
    first, second = (mspc.bayes_diagnosis(ref, rows) for _ in range(2))
    assert first.method == "collapsed" and first.probabilities.equals(second.probabilities)
    assert first.mode["v7"] == 1 and first.probabilities["same"].idxmin() == "v7"
    assert first.shifts.loc["v7", "low"] < 3 < first.shifts.loc["v7", "high"]


def test_t_tests_match_scipy(rng):
    data, rows = frame(rng, 30), frame(rng, 6) + [2, 0, 0]
    table = mspc.t_tests(mspc.fit_reference(data), rows)
    np.testing.assert_allclose(table["statistic"], stats.ttest_ind(rows, data).statistic)
    assert table["limit"].iloc[0] == pytest.approx(stats.t.isf(0.05 / 6, 34))


def test_the_regression_adjusted_contribution_is_the_drop_in_t2(rng):
    data, row = frame(rng, 30), frame(rng, 1)
    full, without = (mspc.t2_chart(mspc.fit_reference(data, names), row).statistic[0] for names in (None, ["a", "c"]))
    assert mspc.regression_adjusted(mspc.fit_reference(data), row)["contribution"]["b"] == pytest.approx(full - without)


def test_best_subset_beats_a_misled_forward_selection():
    """X3 alone imitates a joint rise of X1 and X2, which is the exact fit."""
    precision = np.array([[1, 0, -0.65], [0, 1, -0.65], [-0.65, -0.65, 1]])
    ref = mspc.Reference.known(np.zeros(3), np.linalg.inv(precision))
    assert mspc.select_shifts(ref, [5, 5, 0], 2).tolist() == [1, 1, 0]
    assert mspc.select_shifts(ref, [5, 5, 0], 2, method="forward")["X3"] == -1
