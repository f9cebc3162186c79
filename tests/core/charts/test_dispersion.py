"""Expected values are Tang and Barnett's, their formulas written out directly, or plain simulation."""

import numpy as np
import pytest
from scipy import special, stats

import mspc_core as mspc
from mspc_core.base.wishart import bartlett
from mspc_core.charts.dispersion.statistics import METHODS, evaluate
from tests.datasets import decaying, frame, normal, public
from tests.support import figures, within_sampling_error

PAPER = figures("tang_barnett")
SELF_STARTING = [name for name, method in METHODS.items() if method.self_starting]


def published(table):
    return [dict(zip(PAPER[table]["columns"], row, strict=True)) for row in PAPER[table]["rows"]]


def known(p):
    return mspc.Reference.known(np.zeros(p), decaying(p))


@pytest.mark.parametrize("row", published("table_1_false_signal_rate_of_3_sigma_limits"))
def test_table_1(rng, row):
    p, n = row["p"], row["n"]
    chart = mspc.dispersion_chart(known(p), normal(rng, n, decaying(p)), n, "generalized_variance", three_sigma=True)
    assert chart.alpha == pytest.approx(row["rate"], abs=1e-4)


@pytest.mark.parametrize("row", published("table_2_k"))
def test_table_2(rng, row):
    p, n = row["p"], row["n"]
    chart = mspc.dispersion_chart(known(p), normal(rng, n, decaying(p)), n, "generalized_variance")
    factors = np.array([chart.lower[0], chart.upper[0]]) * 2 ** (p - 2) * (n - 1) ** (p / 2)
    assert factors == pytest.approx([row["k_0.00135"], row["k_0.99865"]], rel=0.005, abs=5e-5)


@pytest.mark.parametrize("row", published("power_when_covariance_scales"))
def test_power_when_the_covariance_scales(row):
    cov = decaying(row["p"])
    for method in ("decomposition", "mlrt", "generalized_variance", "ssvpc", "ic", "isvpc"):
        power = mspc.dispersion_power(cov, row["factor"] * cov, row["n"], method)
        assert power.value == pytest.approx(row[method], abs=0.001 if method in ("ic", "isvpc") else 0.03), method


@pytest.mark.parametrize("method", ["generalized_variance", "ssvpc"])
def test_exact_powers(method):
    exact = PAPER["exact_power_p4_n5"]
    powers = [mspc.dispersion_power(decaying(4), factor * decaying(4), 5, method).value for factor in exact["factor"]]
    assert powers == pytest.approx(exact[method], abs=0.001)


@pytest.mark.parametrize("row", published("power_along_principal_axes"))
def test_power_along_principal_axes(row):
    cov = np.array(PAPER["power_along_principal_axes"]["cov"])
    spread, axes = np.linalg.eigh(cov)
    changed = axes * spread * row["factors"][::-1] @ axes.T
    for method in ("decomposition", "mlrt", "generalized_variance", "ssvpc"):
        assert mspc.dispersion_power(cov, changed, 4, method).value == pytest.approx(row[method], abs=0.03), method


def self_starting_power(rng, p, n, factor, r, runs, as_printed):
    """The chance of a signal within 1 to 10 subgroups of a change, by the recursions of statistic (2).

    As printed, it lacks the factor (n − 1)/(n − j) on the new subgroup's j-th conditional variance.
    """
    rows = rng.standard_normal((r + 10, runs, n, p))
    rows[r:] *= np.sqrt(factor)
    rows -= rows.mean(axis=2, keepdims=True)
    s, total = rows.mT @ rows / (n - 1), np.zeros((10, runs))
    k = np.arange(1, r + 11)[:, None]
    now, before = slice(r, None), slice(r - 1, -1)
    for j in range(p):
        inverse = np.linalg.inv(s[..., :j, :j])
        slopes = np.einsum("krij,krj->kri", inverse, s[..., :j, j])
        variance, freedom = s[..., j, j] - (slopes * s[..., :j, j]).sum(axis=-1), n - 1 - j
        pooled = np.cumsum((n - 1) * variance, axis=0) / (k * freedom)
        ratio = variance[now] / pooled[before] * (1 if as_printed else (n - 1) / freedom)
        total += special.ndtri(special.fdtr(freedom, k[before] * freedom, ratio)) ** 2
        if j:
            gap = slopes[now] - (np.cumsum(slopes, axis=0) / k[..., None])[before]
            u = (np.cumsum(inverse, axis=0) / k[..., None, None] ** 2)[before]
            form = (gap * np.linalg.solve((inverse[now] + u) / (n - 1), gap[..., None])[..., 0]).sum(axis=-1)
            total += special.ndtri(special.fdtr(j, k[now] * freedom, form / (j * pooled[now]))) ** 2
    return np.maximum.accumulate(total > stats.chi2.isf(0.0027, 2 * p - 1)).mean(axis=1)


def test_tables_6_to_8_follow_from_the_misprinted_statistic(rng):
    """All 36 cells in which the covariance scales. The paper's are from 2,000 runs."""
    ours, theirs = [], []
    for row in published("self_starting_as_printed"):
        ours += [*self_starting_power(rng, row["p"], row["n"], row["factor"], row["r"], 4_000, as_printed=True)[[4, 9]]]
        theirs += [row["k_5"], row["k_10"]]
    errors = np.subtract(ours, theirs)
    assert len(errors) == 36 and np.sqrt(np.mean(errors**2)) < 0.02 and np.abs(errors).max() < 0.05


@pytest.mark.parametrize("row", published("self_starting"))
@pytest.mark.slow
def test_self_starting_power(rng, row):
    """Our decomposition has the power of the corrected statistic. The MLRTECM column is right as published."""
    cov, options = decaying(row["p"]), {"m": row["r"], "k": row["k"], "self_starting": True}
    ours = mspc.dispersion_power(cov, row["factor"] * cov, row["n"], **options, draws=4_000)
    right = self_starting_power(rng, row["p"], row["n"], row["factor"], row["r"], 4_000, as_printed=False)[row["k"] - 1]
    assert within_sampling_error(ours.value, right, 400, 4_000)  # a run that is charted by itself counts as ten draws
    rival = mspc.dispersion_power(cov, row["factor"] * cov, row["n"], "mlrtecm", **options)
    assert rival.value == pytest.approx(row["mlrtecm"], abs=0.03)


def given(cov, j):
    """The covariance of variables j, j + 1, … given those before."""
    return cov[j:, j:] - cov[j:, :j] @ np.linalg.solve(cov[:j, :j], cov[:j, j:])


def test_statistic_1_written_out(rng):
    p, n, sigma = 4, 7, decaying(4) * np.outer([1, 2, 3, 4], [1, 2, 3, 4])
    rows = 1.3 * normal(rng, n, sigma)
    s = np.cov(rows.T)
    levels = [stats.chi2.cdf((n - 1) * given(s, j)[0, 0] / given(sigma, j)[0, 0], n - 1 - j) for j in range(p)]
    for j in range(p - 1):
        gap = given(s, j)[0, 1:] / given(s, j)[0, 0] - given(sigma, j)[0, 1:] / given(sigma, j)[0, 0]
        levels.append(
            stats.chi2.cdf((n - 1) * given(s, j)[0, 0] * gap @ np.linalg.solve(given(sigma, j + 1), gap), p - 1 - j)
        )
    chart = mspc.dispersion_chart(mspc.Reference.known(np.zeros(p), sigma), rows, n)
    np.testing.assert_allclose(chart.scores[0], stats.norm.ppf(levels))
    assert chart.statistic[0] == pytest.approx((stats.norm.ppf(levels) ** 2).sum())


def statistic_2(covs, sizes):
    """The scores of the last subgroup, by the paper's recursions."""
    p, spreads, relations = len(covs[0]), [], []
    for j in range(p):
        pooled, freedom, u, v = 0.0, 0, np.zeros((j, j)), np.zeros(j)
        for k, (s, n) in enumerate(zip(covs, sizes, strict=True), 1):
            residual, inverse = (n - 1) * given(s, j)[0, 0], np.linalg.inv(s[:j, :j])
            gap, before = inverse @ s[:j, j] - v, (pooled, freedom)
            pooled, freedom = (freedom * pooled + residual) / (freedom + n - j - 1), freedom + n - j - 1
            form = gap @ np.linalg.solve(inverse / (n - 1) + u, gap)
            u, v = ((k - 1) ** 2 * u + inverse / (n - 1)) / k**2, ((k - 1) * v + inverse @ s[:j, j]) / k
        spreads.append(stats.f.cdf(residual / (n - j - 1) / before[0], n - j - 1, before[1]))
        relations += [stats.f.cdf(form / (j * pooled), j, freedom)] if j else []
    return stats.norm.ppf(spreads + relations)


def test_statistic_2_written_out(rng):
    sizes = [6, 9, 5, 8]
    lots, data = np.repeat(range(4), sizes), frame(rng, 28, 4) * [1, 10, 100, 0.1]
    covs = [data[lots == k].cov().to_numpy() for k in range(4)]
    chart = mspc.dispersion_chart(None, data, lots)
    assert chart.flags[0] == "starting up"
    for k in range(1, 4):
        np.testing.assert_allclose(chart.scores[k], statistic_2(covs[: k + 1], sizes[: k + 1]))
    ref = mspc.fit_reference(data[:20], subgroup=lots[:20])
    np.testing.assert_allclose(
        mspc.dispersion_chart(ref, data[20:], 8).scores[0], statistic_2([ref.cov, covs[3]], [18, 8])
    )
    np.testing.assert_allclose(
        mspc.phase1_dispersion_chart(data, lots).scores[3], statistic_2([ref.cov, covs[3]], [18, 8])
    )


def test_the_generalized_variance_matches_msqc():
    data = public("msqc_carbon1.csv")
    ref = mspc.fit_reference(data, subgroup="subgroup")
    ratio = mspc.dispersion_chart(ref, data, "subgroup", "generalized_variance").statistic
    np.testing.assert_allclose(
        ratio**2 * np.linalg.det(ref.cov), figures("r_packages")["msqc_gen_var"]["carbon1"]["statistics"]
    )


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"mlrtecm"}))
def test_false_alarm_rate_with_a_known_covariance_and_unequal_subgroups(rng, method):
    lots = np.repeat(range(100_000), rng.choice([4, 5, 7], 100_000))
    chart = mspc.dispersion_chart(known(3), normal(rng, len(lots), decaying(3)), lots, method)
    assert within_sampling_error(chart.signals.mean(), 0.0027, 100_000)


@pytest.mark.parametrize(("p", "n"), [(5, 8), (2, 3)])
@pytest.mark.parametrize("method", ["decomposition", "generalized_variance", "mlrt", "ssvpc", "ic"])
def test_false_alarm_rate_with_ten_reference_subgroups(rng, method, p, n):
    """Every simulated subgroup is whitened by a simulated reference of its own."""
    trials, dof = 100_000, 10 * (n - 1)
    factors = np.linalg.solve(bartlett(rng, trials, p, dof) / np.sqrt(dof), rng.standard_normal((trials, p, n - 1)))
    ref = mspc.Reference.from_summary(np.zeros(p), np.eye(p), 10 * n, n_subgroups=10)
    values = evaluate(method, factors @ factors.mT, np.full(trials, n - 1), ref, 0.0027)
    signals = (values.statistic > values.upper) | (
        values.statistic < (-np.inf if values.lower is None else values.lower)
    )
    assert within_sampling_error(signals.mean(), 0.0027, trials)


@pytest.mark.parametrize("cov", [decaying(5), np.eye(5)], ids=["correlated", "independent"])
@pytest.mark.slow
def test_false_alarm_rate_of_isvpc_with_ten_reference_subgroups(rng, cov):
    rates = [
        mspc.dispersion_chart(
            mspc.fit_reference(normal(rng, 80, cov), subgroup=8), normal(rng, 16_000, cov), 8, "isvpc"
        ).signals.mean()
        for _ in range(80)
    ]
    assert abs(np.mean(rates) - 0.0027) < 3 * stats.sem(rates)


@pytest.mark.parametrize(
    ("setting", "method"), [("known", "mlrtecm"), ("estimated", "mlrtecm"), *(("none", name) for name in SELF_STARTING)]
)
@pytest.mark.slow
def test_false_alarm_rate_of_the_charts_with_memory(rng, setting, method):
    """At the fourth and the fortieth subgroup of independent runs."""
    hits = []
    for _ in range(600):
        estimated = mspc.fit_reference(normal(rng, 50, decaying(3)), subgroup=5) if setting == "estimated" else None
        chart = mspc.dispersion_chart(
            known(3) if setting == "known" else estimated, normal(rng, 200, decaying(3)), 5, method, 0.1
        )
        hits.append(chart.signals[[3, 39]])
    assert all(within_sampling_error(share, 0.1, 600) for share in np.mean(hits, axis=0))


def test_the_self_starting_statistic_is_chi_square(rng):
    chart = mspc.dispersion_chart(None, normal(rng, 100_000, decaying(3)), 5)
    assert stats.kstest(chart.statistic[1:], "chi2", (5,)).pvalue > 0.01
    assert within_sampling_error(chart.signals.mean(), 0.0027, 20_000)


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter_and_a_hundredfold_change_stays_finite(rng, method):
    data, new, units = frame(rng, 60), frame(rng, 18), np.array([1e-4, 1, 1e5])
    new *= np.repeat([1, 100, 0.01], 6)[:, None]
    plain, scaled = (
        mspc.dispersion_chart(mspc.fit_reference(data * u, subgroup=6), new * u, 6, method) for u in (1, units)
    )
    np.testing.assert_allclose([scaled.statistic, scaled.upper], [plain.statistic, plain.upper], rtol=1e-6)
    for chart in (plain, mspc.dispersion_chart(known(3), new, 6, method)):
        assert np.isfinite(chart.statistic).all() and chart.signals[1:].all()


def test_every_data_set_gets_a_chart(rng):
    ref, new = mspc.fit_reference(frame(rng, 200, 6)), frame(rng, 40, 6)
    small = mspc.dispersion_chart(ref, new, 4)
    assert small.method == "ssvpc" and "at least 7 rows" in small.notes[0] and np.isfinite(small.statistic).all()
    assert mspc.dispersion_chart(ref, new).sizes.tolist() == [8] * 5
    assert np.isfinite(mspc.dispersion_chart(None, new, 4).statistic[3:]).all()
    assert mspc.dispersion_chart(ref, new[:1]).flags.tolist() == ["too few complete rows"]


@pytest.mark.parametrize("with_reference", [True, False])
def test_small_singular_and_incomplete_subgroups_are_flagged(rng, with_reference):
    new = frame(rng, 32)
    new.loc[12:17, "b"], new.loc[18, "a"] = 0.1, np.nan
    chart = mspc.dispersion_chart(known(3) if with_reference else None, new, 6)
    assert chart.flags[2:].tolist() == [
        "singular: some values repeat",
        "rows with empty cells left out",
        "",
        "too few complete rows",
    ]
    assert np.isfinite(chart.statistic[1:]).tolist() == [True, False, True, True, False]
    assert not chart.signals[[2, 5]].any() and "in “b”: look for a stuck sensor" in chart.notes[-1].replace("X2", "b")


def test_the_cause_is_named_and_follows_the_order(rng):
    ref = mspc.fit_reference(frame(rng, 500))
    wide, twisted = frame(rng, 60), frame(rng, 60)
    wide["c"] += 3 * rng.standard_normal(60)
    twisted["b"] -= twisted["a"]
    assert str(mspc.dispersion_chart(ref, wide, 60).cause(0)).startswith("The spread of c grew to 3.")
    assert "The relation of b to a changed." in str(mspc.dispersion_chart(ref, twisted, 60).cause(0))
    assert mspc.dispersion_chart(ref, wide, 60, order=["c", "a", "b"]).cause(0).table.iloc[0]["others"] == ()
    assert mspc.dispersion_chart(ref, wide[:3] * [1, 1, 5], 3).cause(0).summary == "c spread up"
    assert "shrank in most variables" in str(mspc.dispersion_chart(ref, frame(rng, 60) / 5, 60).cause(0))


def test_the_cause_of_a_high_alarm_is_never_a_variable_that_stood_still(rng):
    rows = frame(rng, 3, 4).assign(a=0.2, d=[-9, 0, 9])
    assert mspc.dispersion_chart(mspc.fit_reference(frame(rng, 200, 4)), rows, 3).cause(0).summary == "d spread up"


@pytest.mark.parametrize("setting", ["reference", "self-starting", "phase I"])
@pytest.mark.parametrize("n", [3, 6])
def test_the_principal_components_add_up_to_the_total_variance(rng, setting, n):
    rows = frame(rng, 20 * n, 6) * [1, 10, 100, 0.1, 1, 1]
    if setting == "phase I":
        chart = mspc.phase1_dispersion_chart(rows, n)
    else:
        chart = mspc.dispersion_chart(mspc.fit_reference(rows) if setting == "reference" else None, rows, n, "ssvpc")
    assert chart.cause(15).principal.table["ratio"].sum() * (n - 1) == pytest.approx(chart.statistic[15])


def test_a_total_variance_alarm_names_its_principal_component(rng):
    """The rows are made to have 40 times the normal variance along the second axis, and none along the others."""
    spread, axes = np.linalg.eigh(decaying(4))
    rows = np.outer([-1, 0, 1], axes[:, 2] * np.sqrt(40 * spread[2]))
    chart = mspc.dispersion_chart(known(4), np.r_[rows, normal(rng, 3, decaying(4)) / 100], 3)
    high, low = (chart.cause(point).principal for point in chart.alarms)
    assert high.sentence() == "Principal component 2 makes up 100% of the total variance, at 40 times normal."
    assert set(high.table.loc[2, "variables"][:2]) == {"X1", "X4"}
    assert "below normal in 4 of the 4" in low.sentence() and low.table["ratio"].is_monotonic_increasing
    assert mspc.dispersion_chart(known(4), normal(rng, 8, decaying(4)), 8).cause(0).principal is None
