"""Expected values are from the R packages MSQC and spc, or from plain run-length simulation."""

import numpy as np
import pytest

import mspc_core as mspc
from tests.datasets import decaying, frame, normal, public
from tests.support import figures

R = figures("r_packages")


@pytest.mark.parametrize("name", ["bimetal1/mewma", "bimetal2/mewma", "Lowry/mewma"])
def test_statistics_match_msqc(name):
    case = R["msqc"][name]
    known = "center" in case
    ref = (
        mspc.Reference.known(case["center"], case["cov"])
        if known
        else mspc.fit_reference(public(case["reference"] or case["data"]))
    )
    chart = mspc.mewma_chart(ref, public(case["data"]), limit=case["ucl"], covariance="exact")
    np.testing.assert_allclose(chart.statistic, case["statistics"], atol=1e-8)


@pytest.mark.parametrize("case", R["spc_mewma"], ids=lambda case: f"{case['lambda']}-{case['p']}")
def test_limits_and_run_lengths_match_spc(case):
    shape = {"p": case["p"], "m": None, "smoothing": case["lambda"]}
    assert mspc.mewma_limit(**shape, arl0=case["arl0"]) == pytest.approx(case["h"], abs=0.02)
    ours = [mspc.mewma_run_length(case["h"], **shape, shift=shift).value for shift in case["shift"]]
    assert ours == pytest.approx(case["arl"], rel=0.02)


@pytest.mark.parametrize(("p", "m", "n", "covariance"), [(3, 30, 4, "asymptotic"), (2, 100, 1, "exact")])
def test_the_limit_allows_for_an_estimated_reference(rng, p, m, n, covariance):
    """Raw rows, with the recursion written out. The mean of 20,000 runs has an error of about 1%."""
    limit, runs = mspc.mewma_limit(p, m, n, 100, covariance=covariance), 20_000
    rows = rng.standard_normal((runs, m, n, p))
    mean = rows.mean(axis=(1, 2))
    deviations = (rows - (rows.mean(axis=2, keepdims=True) if n > 1 else mean[:, None, None])).reshape(runs, -1, p)
    inverse = np.linalg.inv(deviations.mT @ deviations / (m * (n - 1) or m - 1))
    smoothed, total, step = np.zeros((runs, p)), 0, 0
    while len(mean):
        total, step = total + len(mean), step + 1
        smoothed = 0.9 * smoothed + 0.1 * (rng.standard_normal((len(mean), n, p)).mean(axis=1) - mean)
        variance = 0.1 / 1.9 / n * (1 - 0.81**step if covariance == "exact" else 1)
        going = np.einsum("ri,rij,rj->r", smoothed, inverse, smoothed) / variance <= limit
        smoothed, mean, inverse = smoothed[going], mean[going], inverse[going]
    assert total / runs == pytest.approx(100, rel=0.05)
    assert limit > 1.05 * mspc.mewma_limit(p, None, n, 100)


def test_without_smoothing_it_is_the_t2_chart(rng):
    ref, new = mspc.fit_reference(frame(rng, 200), subgroup=5), frame(rng, 23)
    ours, t2 = mspc.mewma_chart(ref, new, 5, smoothing=1, arl0=100), mspc.t2_chart(ref, new, 5)
    np.testing.assert_allclose(ours.statistic, t2.statistic)
    assert ours.upper[0] == pytest.approx(mspc.design_limit(3, 40, 5, 100).limit, abs=0.1)


def test_empty_cells_do_not_poison_later_points(rng):
    ref, new = mspc.Reference.known(np.zeros(3), np.eye(3)), rng.standard_normal((6, 3))
    holed = np.insert(new, 2, np.nan, axis=0)
    holed[4, 0], new[3, 0] = np.nan, 0
    chart = mspc.mewma_chart(ref, holed)
    np.testing.assert_allclose(np.delete(chart.statistic, 2), mspc.mewma_chart(ref, new).statistic)
    assert chart.flags[[2, 4]].tolist() == ["no measurements", "filled in: X1"]


def test_a_click_gives_the_start_of_a_small_shift_and_the_cause_of_a_fading_alarm(rng):
    new = frame(rng, 260)
    new.loc[20, "a"] += 25
    new.loc[150:, "c"] -= 1
    data = {"reference_data": mspc.Dataset(frame(rng, 500)), "new_data": mspc.Dataset(new)}
    study = mspc.Study(variables=("a", "b", "c"), chart_type="mewma", **data)
    assert study.chart().signals[[25, 170]].all()
    fading, small = study.verdict(25), study.verdict(170)
    assert (fading.directions.tolist(), fading.start) == ([1, 0, 0], 20)
    assert small.directions.tolist() == [0, 0, -1] and abs(small.start - 150) <= 5


@pytest.mark.parametrize(("p", "r", "empty"), [(2, 0.5, 0.3), (4, 0.5, 0.1), (4, 0.9, 0.3), (10, 0.5, 0.3)])
@pytest.mark.slow
def test_empty_cells_keep_the_run_length(rng, p, r, empty):
    """Simulated runs, against the target of 370."""
    ref, lengths = mspc.Reference.known(np.zeros(p), decaying(p, r)), []
    for _ in range(400):
        rows = normal(rng, 3_000, ref.cov)
        rows[rng.random(rows.shape) < empty] = np.nan
        lengths.append(np.r_[mspc.mewma_chart(ref, rows).alarms, 3_369][0] + 1)
    assert np.mean(lengths) == pytest.approx(370, rel=0.25)
