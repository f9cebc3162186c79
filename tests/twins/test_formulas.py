"""Twins, on simulated data, of the checks against R and the wine example. Expected values are from textbook.py."""

import numpy as np
import pytest

import mspc_core as mspc
from mspc_core.review.variable_charts import segment_charts_of, univariate_charts_of
from tests.datasets import decaying, public
from tests.support import ROOT, figures
from tests.twins import simulated, textbook

SUSPECTS = ["sugar", *simulated.WINE_SHIFTS]


def close(ours, expected):
    np.testing.assert_allclose(ours, expected, rtol=0, atol=1e-8)


def test_the_written_out_formulas_are_those_of_qcc_and_msqc():
    """The one test here that needs the public files. It ties the others to R."""
    r = figures("r_packages")
    for case in r["qcc"].values():
        good, new = public(case["data"]), public(case["newdata"] or case["data"])
        close(textbook.t2(good, new), case["newstats"] or case["statistics"])
        close(textbook.t2_limits(good, case["alpha"]), [case["ucl_phase1"], case["ucl_phase2"]])
    close(textbook.successive_t2(public("qcc_boiler.csv")), r["msqc"]["boiler/t2_hm/0.01"]["statistics"])
    good, new = public("msqc_bimetal1.csv"), public("msqc_bimetal2.csv")
    close(textbook.mewma(new, good.mean(), good.cov()), r["msqc"]["bimetal2/mewma"]["statistics"])
    volumes = textbook.generalized_variances(public("msqc_carbon1.csv"))
    np.testing.assert_allclose(volumes, r["msqc_gen_var"]["carbon1"]["statistics"])


@pytest.mark.parametrize("shape", [(25, 1, 8), (20, 4, 2), (30, 8, 3), (28, 1, 5)], ids=str)
def test_t2_in_both_phases(shape):
    good, new = simulated.parts(*shape, seed=1), simulated.parts(*shape, seed=2)
    subgroup = "subgroup" if "subgroup" in good else None
    first = mspc.phase1_chart(good, subgroup=subgroup, alpha=0.01)
    second = mspc.t2_chart(mspc.fit_reference(good, subgroup=subgroup), new, subgroup, 0.01)
    for chart, rows, limit in zip((first, second), (good, new), textbook.t2_limits(good, 0.01), strict=True):
        close(chart.statistic, textbook.t2(good, rows))
        close(chart.upper, limit)


def test_successive_differences():
    good = simulated.parts(25, 1, 8, seed=1)
    close(mspc.phase1_chart(good, estimator="successive").statistic, textbook.successive_t2(good))


@pytest.mark.parametrize("setting", ["the reference itself", "new data", "known"])
def test_mewma(setting):
    good, new = (simulated.parts(28, 1, 5, seed) for seed in (1, 1 if setting == "the reference itself" else 2))
    mean, cov, ref = good.mean(), good.cov(), mspc.fit_reference(good)
    if setting == "known":
        mean, cov = np.geomspace(1, 500, 5), decaying(5, 0.7) * np.outer(*[np.geomspace(0.03, 7, 5)] * 2)
        ref = mspc.Reference.known(mean, cov, variables=list(good))
    close(mspc.mewma_chart(ref, new, limit=14.5, covariance="exact").statistic, textbook.mewma(new, mean, cov))


def test_the_generalized_variance():
    good = simulated.parts(30, 8, 3, seed=1)
    ref = mspc.fit_reference(good, subgroup="subgroup")
    ratio = mspc.dispersion_chart(ref, good, "subgroup", "generalized_variance").statistic
    np.testing.assert_allclose(ratio**2 * np.linalg.det(ref.cov), textbook.generalized_variances(good))


def test_capability_and_the_mean_chart():
    """d₂ for five values is the tables' 2.326."""
    rings = simulated.parts(25, 5, 1, seed=1)
    values = rings["x1"].to_numpy()
    mean, within = values.mean(), np.ptp(values.reshape(25, 5), axis=1).mean() / 2.326
    limits = [mean, mean - 3 * within / np.sqrt(5), mean + 3 * within / np.sqrt(5)]
    indices = [room / (3 * sd) for sd in (within, values.std(ddof=1)) for room in (0.14, 1.12 - mean)]
    found = mspc.capability(values, 0.84, 1.12, rings["subgroup"])
    assert (found.mean, *found.control_limits) == pytest.approx(limits, abs=6e-6)
    assert (found.cp, found.cpk, found.pp, found.ppk) == pytest.approx(indices, abs=6e-4)
    study = mspc.Study(variables=("x1",), reference_data=rings, new_data=rings, subgroup="subgroup")
    chart = univariate_charts_of(segment_charts_of(study), "x1").new.iloc[0]
    assert chart[["centre", "lower", "upper"]].tolist() == pytest.approx(limits, abs=6e-6)


def test_the_wines_have_one_alarm():
    good, new = simulated.wines()
    chart = mspc.t2_chart(mspc.fit_reference(good), new)
    close(chart.statistic, textbook.t2(good, new))
    close(chart.upper, textbook.t2_limits(good, 0.0027)[1])
    assert chart.alarms.tolist() == [10]


@pytest.mark.parametrize("suspects", [SUSPECTS, None], ids=["by hand", "empirical"])
def test_the_posterior(suspects):
    good, new = simulated.wines()
    h, a = textbook.empirical_prior(good, new, suspects)
    chances, mode, chance = textbook.posterior(good, new, h, a)
    result = mspc.bayes_diagnosis(mspc.fit_reference(good), new, mspc.Prior(suspects=suspects))
    assert (result.h, result.a) == pytest.approx((h, a), rel=1e-4)
    assert result.mode.tolist() == mode == [np.sign(simulated.WINE_SHIFTS.get(name, 0)) for name in good]
    assert result.mode_probability == pytest.approx(chance, abs=0.002)
    np.testing.assert_allclose(result.probabilities, chances, atol=0.002)


def test_the_mode_under_eight_fixed_priors():
    good, new = simulated.wines()
    expected = [
        textbook.posterior(good, new, h, h / b * np.sqrt(870 / 11) - 1)[1] for h in (2, 3, 5, 7) for b in (1, 1.5)
    ]
    modes = mspc.bayes_sensitivity(mspc.fit_reference(good), new, h=(2, 3, 5, 7), b=(1, 1.5))
    assert modes.to_numpy().tolist() == expected


@pytest.mark.parametrize(("method", "most"), [("collapsed", 0.01), ("gibbs", 0.03)])
def test_the_samplers_agree_within_their_error(method, most):
    good, new = simulated.wines()
    chances, mode, _ = textbook.posterior(good, new, *textbook.empirical_prior(good, new, SUSPECTS))
    result = mspc.bayes_diagnosis(mspc.fit_reference(good), new, mspc.Prior(suspects=SUSPECTS), method=method)
    assert result.standard_error.to_numpy().max() < most and result.mode.tolist() == mode
    assert (abs(result.probabilities - chances) <= 4 * result.standard_error + 1e-4).all(axis=None)


def test_a_study_that_the_release_saved_gives_the_formulas_numbers():
    """Release 555d538 wrote the file, from these simulated parts."""
    study = mspc.load_study(ROOT / "tests" / "twins" / "555d538.mspc")
    good, new = simulated.parts(30, 8, 3, seed=1), simulated.parts(30, 8, 3, seed=2)
    close(study.chart().statistic, textbook.t2(good, new))
    assert (study.title, [note.cause for note in study.notes]) == ("Parts (simulated data)", ["worn tool"])
