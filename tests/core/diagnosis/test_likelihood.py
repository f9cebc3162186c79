"""Expected values are Yen and Tang's, unless a test says otherwise."""

import numpy as np
import pytest
from scipy import stats

import mspc_core as mspc
from mspc_core.diagnosis.likelihood.conditional import Conditional
from mspc_core.diagnosis.likelihood.noncentral import log_t2_density
from tests.datasets import decaying, frame, normal, public
from tests.support import drum_reference, figures, within_sampling_error

PAPER = figures("yen_tang")
ALARM = np.array(PAPER["case_b"]["observation"])
MEAN, SD, CORRELATION = (np.array(PAPER["population"][key]) for key in ("mean", "sd", "correlation"))


def names(numbers):
    return tuple(f"X{number}" for number in numbers)


def values(result, column="log_likelihood"):
    return dict(zip(result.table["variables"], result.table[column], strict=True))


@pytest.mark.parametrize(
    ("method", "column", "tolerance"), [("exact", "simulated", 0.015), ("two_term", "two_term", 0.02)]
)
def test_table_1(method, column, tolerance):
    result = mspc.likelihood_diagnosis(drum_reference(), ALARM, method=method)
    assert result.t2 == pytest.approx(PAPER["case_b"]["t2_paper_scale"], abs=0.01)
    assert len(result.table) == 30
    for row in PAPER["case_b"]["table_1"]:
        assert np.exp(values(result)[names(row["variables"])]) == pytest.approx(row[column], rel=tolerance)
    assert any("two-term" in note for note in result.notes) == (method == "two_term")


def test_the_simulation_agrees_within_its_error_which_is_the_papers():
    exact = values(mspc.likelihood_diagnosis(drum_reference(), ALARM))
    result = mspc.likelihood_diagnosis(drum_reference(), ALARM, method="simulation")
    for row in PAPER["case_b"]["table_1"]:
        subset, error = names(row["variables"]), values(result, "standard_error")
        assert abs(values(result)[subset] - exact[subset]) < 4 * error[subset]
        assert 0.5 < error[subset] / (row["standard_error"] / row["simulated"]) < 2


@pytest.mark.parametrize("column", range(5))
@pytest.mark.parametrize("factor", [1, 1e-3, 1e4])
def test_the_selected_subsets_do_not_depend_on_the_units(column, factor):
    scale, ref = np.where(np.arange(5) == column, factor, 1), drum_reference()
    scaled = mspc.Reference.from_summary(ref.mean * scale, ref.cov * np.outer(scale, scale), 35)
    result = mspc.likelihood_diagnosis(scaled, ALARM * scale)
    assert result.selected == [names(subset) for subset in PAPER["case_b"]["selected"]]
    assert result.ranking.to_dict() == {"X1": 4, "X5": 3, "X4": 2, "X3": 1, "X2": 0}


@pytest.mark.parametrize("hypothesis", PAPER["case_a"]["hypotheses"])
def test_case_a(hypothesis):
    suspected = MEAN + np.array(hypothesis["shift_in_sd"]) * SD
    result = mspc.likelihood_diagnosis(drum_reference(), PAPER["case_a"]["observation"], suspected)
    singles = [np.exp(values(result)[names([j])]) for j in range(1, 6)]
    np.testing.assert_allclose(singles, hypothesis["likelihoods"], atol=0.0004)
    assert result.selected[0] == names([np.argmax(singles * drum_reference().sd) + 1])


@pytest.mark.parametrize(
    ("suspected", "pair", "share"), [([2.5] * 5, (1, 5), 0.902), ([0, 0, 0, 2.5, 0], (2, 3), 0.866)]
)
@pytest.mark.slow
def test_the_shares_of_section_3_2(rng, suspected, pair, share):
    rows = MEAN + SD * (normal(rng, 500, CORRELATION) + [2.5, 0, 0, 0, 2.5])
    pairs, ref = [names((i, j)) for i in range(1, 6) for j in range(i + 1, 6)], drum_reference()
    picks = [mspc.likelihood_diagnosis(ref, row, MEAN + SD * suspected, groups=pairs).selected[0] for row in rows]
    assert within_sampling_error(picks.count(names(pair)) / 500, share, 500, 500)


def test_a_subgroup_matches_an_independent_simulation_of_whole_references(rng):
    """Equation (2.4) with drawn means and Wishart matrices, and SciPy's noncentral F."""
    data, rows = frame(rng, 40), frame(rng, 4) + [1.5, 0, -1]
    ref, n, big_n, dof = mspc.fit_reference(data, subgroup=5), 4, 40, 32
    c, shift, block = n * big_n / (n + big_n), rows.mean().to_numpy() - ref.mean, ref.cov[:2, :2]
    t2 = c * shift @ np.linalg.solve(ref.cov, shift)
    gaps = shift[:2] - normal(rng, 200_000, block / big_n)
    covs = stats.wishart(dof, block / dof).rvs(200_000, random_state=rng)
    part = c * (gaps * np.linalg.solve(covs, gaps[..., None])[..., 0]).sum(axis=1)
    part = part[part < t2]
    stretch = 1 + part / dof
    average = stats.ncf.pdf(t2 - part, 1, dof - 2, t2 / stretch, scale=stretch * dof / (dof - 2)).mean()
    expected = (
        stats.multivariate_normal(cov=block / n).pdf(shift[:2])
        * average
        / stats.ncf.pdf(t2, 3, dof - 2, t2, scale=3 * dof / (dof - 2))
    )
    assert np.exp(values(mspc.likelihood_diagnosis(ref, rows))["a", "b"]) == pytest.approx(expected, rel=0.02)


def test_case_a_is_a_density_before_the_division():
    t2, weight, x = 18.0, 35 / 36, np.linspace(-6, 9, 601)
    model, own, rest = Conditional(t2, 5, 1, weight, 35, 34), weight * 2.5**2, 3.0
    undivided = model.exact(x**2, np.full(601, rest)) + model._log_accepted(x**2)
    density = stats.norm.pdf(x, 2.5) * np.exp(undivided - log_t2_density(t2, 5, 34, own + rest))
    assert np.trapezoid(density, x) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("noncentrality", [0.5, 30, 400, 5_000])
def test_log_densities_match_scipy_where_it_works(noncentrality):
    t2 = (noncentrality + 3) * np.array([0.7, 1, 1.3])
    np.testing.assert_allclose(
        log_t2_density(t2, 3, 30, noncentrality),
        stats.ncf.logpdf(t2, 3, 28, noncentrality, scale=90 / 28),
        atol=1e-4,
    )
    np.testing.assert_allclose(
        log_t2_density(t2, 3, np.inf, noncentrality), stats.ncx2.logpdf(t2, 3, noncentrality), atol=1e-4
    )


@pytest.mark.parametrize("n_rows", [35, 100_000])
@pytest.mark.parametrize("t2", [40, 2e7])
def test_huge_alarms_and_references_give_finite_sensible_results(n_rows, t2):
    ref = mspc.Reference.from_summary(np.zeros(5), decaying(5), n_rows)
    result = mspc.likelihood_diagnosis(ref, [0.3, -0.2, np.sqrt(t2 * 0.6), 0.1, 0.4])
    assert np.isfinite(result.table["log_likelihood"]).all()
    assert all("X3" in subset for subset in result.selected)


def test_known_parameters_are_the_limit_of_a_long_reference():
    ref = drum_reference()
    long, known = (
        mspc.Reference.from_summary(ref.mean, ref.cov, 10**8),
        mspc.Reference.known(ref.mean, ref.cov),
    )
    row = ref.mean + ref.sd * [-3, 1, -1, -1, 3]  # no subset holds nearly all of t², where the density has a pole
    assert values(mspc.likelihood_diagnosis(long, row)) == pytest.approx(
        values(mspc.likelihood_diagnosis(known, row)), abs=1e-3
    )


@pytest.mark.parametrize("size", [3, 300])
def test_the_curve_for_many_subsets_matches_direct_quadrature(rng, size):
    ref, row = mspc.fit_reference(frame(rng, 60, 10)), frame(rng, 1, 10) + size * np.eye(10)[4]
    result = mspc.likelihood_diagnosis(ref, row)
    some = list(result.table["variables"][::9])
    direct = values(mspc.likelihood_diagnosis(ref, row, groups=some))
    assert {subset: values(result)[subset] for subset in some} == pytest.approx(direct, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_what_enumeration_does(seed):
    rng = np.random.default_rng(seed)
    cov = stats.wishart(20, np.eye(13)).rvs(random_state=rng) / 20
    ref, shift = mspc.fit_reference(normal(rng, 80, cov)), 3 * (rng.permutation(13) < 2)
    row, suspected = normal(rng, 1, cov) + shift, shift if seed == 7 else None
    searched, full = (mspc.likelihood_diagnosis(ref, row, suspected, search=flag) for flag in (True, False))
    assert searched.searched and not full.searched and "searched" in searched.notes[0]
    assert searched.selected == full.selected


def test_tennessee_eastman_fault_6():
    result = mspc.likelihood_diagnosis(mspc.fit_reference(public("tep_d00.csv")), public("tep_d06_te.csv").iloc[160])
    assert result.searched and result.selected[1] == ("XMEAS1", "XMV3")


def test_one_variable_has_nothing_to_separate():
    result = mspc.likelihood_diagnosis(mspc.Reference.known([0], [[1]]), [4.0])
    assert result.table.empty and result.selected == [] and "at least two variables" in result.notes[0]


def test_mty_tells_range_from_line():
    ref = mspc.Reference.known([0, 0], [[1, 0.9], [0.9, 1]])
    crossed, together = (mspc.mty_decomposition(ref, row).table for row in ([1.5, -1.5], [4, 4]))
    assert crossed["reading"].tolist() == ["out of line with the others"] * 2
    assert together["reading"].tolist() == ["out of its own range"] * 2
    assert crossed["unconditional"]["X1"] + crossed["conditional"]["X2"] == pytest.approx(
        mspc.t2_chart(ref, [1.5, -1.5]).statistic[0]
    )


@pytest.mark.slow
def test_mty_limits_hold_by_simulation(rng):
    hits = []
    for _ in range(1_500):
        result = mspc.mty_decomposition(mspc.fit_reference(frame(rng, 12, 4)), frame(rng, 1, 4), alpha=0.1)
        a, pair = result.table.loc["a"], result.pairs.set_index(["variable", "given"])
        hits.append(
            [
                a.unconditional > a.unconditional_limit,
                a.conditional > a.conditional_limit,
                pair.signal["a", "b"],
            ]
        )
    assert all(within_sampling_error(share, 0.1, 1_500) for share in np.mean(hits, axis=0))
