"""Capability by percentiles. The true indices are from SciPy's quantiles of the distributions that are sampled."""

import numpy as np
import pytest
from scipy import stats

import mspc_core as mspc

LAWS = {
    "lognormal": stats.lognorm(0.5, scale=0.01),
    "mild lognormal": stats.lognorm(0.2, scale=0.01),
    "gamma": stats.gamma(3, scale=0.004),
    "Weibull": stats.weibull_min(1.5, scale=0.01),
    "folded normal": stats.foldnorm(0.8, scale=0.01),
    "far from zero": stats.gamma(4, loc=25, scale=0.004),
}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
def test_the_median_estimate_is_within_a_tenth_of_the_truth(rng, law):
    middle, most = law.ppf([0.5, 0.99865])
    upper = middle + 1.15 * (most - middle)
    found = [mspc.capability(law.rvs(300, rng), upper=upper, distribution="fitted") for _ in range(60)]
    assert np.median([each.ppk for each in found]) == pytest.approx(1.15, rel=0.1)
    assert np.mean([each.distribution != "normal" for each in found]) >= 0.9
    assert (
        np.mean([each.intervals.loc["ppk", "low"] < 1.15 < each.intervals.loc["ppk", "high"] for each in found]) >= 0.9
    )


def test_two_limits_follow_the_percentile_formulas(rng):
    law = LAWS["gamma"]
    least, middle, most = law.ppf([0.00135, 0.5, 0.99865])
    found = mspc.capability(-law.rvs(20_000, rng), -0.05, 0, distribution="fitted")
    assert found.distribution.startswith("mirrored") and np.isnan(found.cpk)
    assert found.pp == pytest.approx(0.05 / (most - least), rel=0.05)
    assert found.ppk == pytest.approx(min((0.05 - middle) / (most - middle), middle / (middle - least)), rel=0.05)
    assert found.expected == pytest.approx(law.sf(0.05), rel=0.5)
    assert found.intervals.loc["ppk", "low"] < found.ppk < found.intervals.loc["ppk", "high"]


def test_normal_values_keep_the_normal_indices_and_so_does_the_default(rng):
    samples = [rng.normal(mean, 1, 300) for mean in (6, 500) * 15]
    found = [mspc.capability(each, 0, 505, distribution="fitted") for each in samples]
    assert np.mean([each.distribution == "normal" for each in found]) >= 0.9
    assert mspc.capability(LAWS["gamma"].rvs(300, rng), upper=1).distribution == "normal"


def test_readings_of_zero_are_allowed_for(rng):
    law = stats.foldnorm(0, scale=0.01)
    found = mspc.capability(law.rvs(2_000, rng).round(3), upper=0.04, distribution="fitted")
    middle, most = law.ppf([0.5, 0.99865])
    assert found.ppk == pytest.approx((0.04 - middle) / (most - middle), rel=0.1)
