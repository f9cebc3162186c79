import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mspc_core as mspc
from mspc_core.base.ranges import range_moments
from mspc_core.charts.capability import share_failing_any
from mspc_core.charts.variable import POINTS_PER_FALSE_ALARM, beyond_limits, broken_rules
from mspc_core.review.costs import cost_of
from mspc_core.review.specifications import capability_summary_of, nonconforming_sentence
from mspc_core.review.variable_charts import segment_charts_of, univariate_charts_of
from tests.datasets import autoregressive, decaying, frame, normal, public


def test_the_piston_rings_match_montgomery_and_qcc():
    rings = public("qcc_pistonrings.csv")[:125]
    found = mspc.capability(rings["diameter"], 73.95, 74.05, rings["sample"])
    assert (found.mean, *found.control_limits) == pytest.approx((74.00118, 73.98805, 74.01430), abs=6e-6)
    assert (found.cp, found.cpk, found.pp, found.ppk) == pytest.approx((1.703, 1.663, 1.655, 1.616), abs=6e-4)
    study = mspc.Study(variables=("diameter",), reference_data=rings, new_data=rings, subgroup="sample")
    chart = univariate_charts_of(segment_charts_of(study), "diameter").new.iloc[0]
    assert chart[["centre", "lower", "upper"]].tolist() == pytest.approx([74.00118, 73.98805, 74.01430], abs=6e-6)


def test_the_range_constants_are_the_textbook_tables():
    for n, expected in {2: (1.128, 0.853), 5: (2.326, 0.864), 10: (3.078, 0.797), 25: (3.931, 0.708)}.items():
        assert range_moments(n) == pytest.approx(expected, abs=6e-4)


def test_the_indices_by_hand_and_one_sided(rng):
    values = rng.normal(10, 1, 100)
    found, within = mspc.capability(values, upper=14), np.abs(np.diff(values)).mean() / (2 / np.sqrt(np.pi))
    assert found.cpk == pytest.approx((14 - values.mean()) / (3 * within), rel=1e-4) and np.isnan(found.cp)
    assert found.expected == pytest.approx(stats.norm.sf(14, values.mean(), values.std(ddof=1)))


@pytest.mark.parametrize("subgroup", [None, 5])
def test_the_intervals_hold_the_true_indices(rng, subgroup):
    """The simulated process has Cp = Pp = 4/3 and Cpk = Ppk = 1."""
    truth, held = pd.Series({"cp": 4 / 3, "cpk": 1, "pp": 4 / 3, "ppk": 1}), []
    for _ in range(300):
        intervals = mspc.capability(rng.standard_normal(100), -3, 5, subgroup).intervals
        held.append(truth.between(intervals["low"], intervals["high"]))
    np.testing.assert_allclose(np.mean(held, axis=0), 0.95, atol=0.04)


def test_skew_and_instability_are_said(rng):
    assert not mspc.capability(rng.standard_normal(300), -5, 5).notes
    assert "skewed" in " ".join(mspc.capability(rng.lognormal(0, 0.6, 300), upper=9).notes)
    assert "unstable" in " ".join(mspc.capability(rng.standard_normal(300) + np.linspace(0, 4, 300), -5, 9).notes)


@pytest.mark.parametrize(("arguments", "message"), [((), "needs a specification"), ((3, 1), "not below")])
def test_bad_limits_are_refused(arguments, message):
    with pytest.raises(mspc.InputError, match=message):
        mspc.capability([1.0, 2, 3], *arguments)


def test_the_share_that_fails_any_specification_matches_scipy(rng):
    rows, limits = (
        normal(rng, 2_000, decaying(3, 0.8)),
        [mspc.Specification(-2, 2), mspc.Specification(None, 2), mspc.Specification(-3)],
    )
    observed, expected = share_failing_any(rows, limits)
    inside = stats.multivariate_normal(rows.mean(axis=0), np.cov(rows.T)).cdf([2, 2, 99], lower_limit=[-2, -99, -3])
    assert expected == pytest.approx(1 - inside, rel=0.02)
    assert observed == np.mean((np.abs(rows[:, 0]) > 2) | (rows[:, 1] > 2) | (rows[:, 2] < -3))


def test_the_rules_cost_what_the_page_says(rng):
    """Champ and Woodall's 91.75, by simulated runs."""
    chart = pd.DataFrame({"value": rng.standard_normal(1_000_000), "centre": 0.0, "lower": -3.0, "upper": 3.0})
    chart.loc[np.arange(len(chart)) % 800 >= 790, "value"] = np.nan  # parts the runs
    marked = ((broken_rules(chart) != "") | beyond_limits(chart)).to_numpy().reshape(-1, 800)
    assert (marked.argmax(axis=1) + 1).mean() == pytest.approx(POINTS_PER_FALSE_ALARM, rel=0.08)


def test_a_variables_own_limits_respect_the_fitted_choice(rng):
    rows = pd.DataFrame(autoregressive(rng, 11_000, 2, 0.8), columns=["a", "b"])
    rates = [
        beyond_limits(
            univariate_charts_of(
                segment_charts_of(
                    mspc.Study(variables=("a", "b"), reference_data=rows[:1_000], new_data=rows[1_000:], fitted=fitted)
                ),
                "a",
            ).new
        ).mean()
        for fitted in (True, False)
    ]
    assert rates[0] < 0.008 < 0.1 < rates[1]


def test_a_verdict_says_what_it_costs(rng):
    new = frame(rng, 80)
    new.loc[40:, "a"] += 3 - new.loc[40:, "a"].mean()
    for upper, words in (
        (9, "from 3.0 to 2.0; no part is out of specification yet."),
        (4.5, " of 40 parts are out of specification."),
    ):
        study = mspc.Study(
            variables=("a", "b"),
            reference_data=frame(rng, 5_000),
            new_data=new,
            specifications={"a": mspc.Specification(upper=upper)},
        )
        assert cost_of(study, study.verdict(60)).startswith("Cpk falls from") and cost_of(
            study, study.verdict(60)
        ).endswith(words)
    assert nonconforming_sentence(capability_summary_of(study, (0, 79))["period"]).startswith(
        f"{(new['a'] > 4.5).sum()} of 80 parts"
    )
