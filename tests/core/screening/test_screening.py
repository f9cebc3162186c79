"""Expected results are the faults put into simulated data, MSQC's output, or what the public data are known for."""

import numpy as np
import pytest
from scipy import signal

import mspc_core as mspc
from mspc_core.models.estimators import screening_distances, screening_limit
from tests.datasets import decaying, frame, normal, public, wine_case
from tests.support import figures, within_sampling_error


def failed(ref):
    return {name for name, check in mspc.reference_checks(ref).items() if not check.passed}


def test_successive_differences_match_msqc():
    chart = mspc.phase1_chart(public("qcc_boiler.csv"), estimator="successive")
    np.testing.assert_allclose(
        chart.statistic, figures("r_packages")["msqc"]["boiler/t2_hm/0.01"]["statistics"], atol=1e-8
    )


@pytest.mark.parametrize(
    ("estimator", "rows", "references", "alpha"), [("successive", 30, 3_000, 0.0027), ("robust", 100, 100, 0.02)]
)
@pytest.mark.slow
def test_simulated_limits_hold_on_fresh_correlated_data(rng, estimator, rows, references, alpha):
    limit = screening_limit(estimator, rows, 4, alpha)
    rates = [np.mean(screening_distances(normal(rng, rows, decaying(4)), estimator) > limit) for _ in range(references)]
    assert abs(np.mean(rates) - alpha) < 3 * np.std(rates) * np.sqrt(2 / references)  # the limit has an error too


def test_they_expose_what_the_ordinary_estimate_hides(rng):
    drifting, clustered = frame(rng, 100, 4), frame(rng, 100, 4)
    drifting["a"] += np.linspace(0, 12, 100)
    clustered[85:] += [6, -6, 0, 0]
    assert len(mspc.phase1_chart(drifting).alarms) <= 1 and len(mspc.phase1_chart(clustered).alarms) <= 1
    assert len(mspc.phase1_chart(drifting, estimator="successive").alarms) > 20
    assert set(mspc.phase1_chart(clustered, estimator="robust").alarms) >= set(range(85, 100))


@pytest.mark.parametrize("subgroup", [None, "lot"])
def test_excluding_rows_equals_fitting_without_them(rng, subgroup):
    data, gone = frame(rng, 60).assign(lot=np.repeat(range(10), 6)), [2, *range(12, 18)]
    for chart in [mspc.phase1_chart] + [mspc.phase1_dispersion_chart] * bool(subgroup):
        excluded, without = chart(data, subgroup, exclude=gone), chart(data.drop(gone), subgroup)
        kept = excluded.flags != "excluded"
        np.testing.assert_allclose([excluded.statistic[kept], excluded.upper[kept]], [without.statistic, without.upper])
    np.testing.assert_array_equal(
        mspc.fit_reference(data, None, subgroup, exclude=gone).cov,
        mspc.fit_reference(data.drop(gone), None, subgroup).cov,
    )


@pytest.mark.parametrize("n", [3, 6])
def test_the_phase_1_dispersion_chart_holds_its_rate(rng, n):
    hits = [mspc.phase1_dispersion_chart(normal(rng, 12 * n, decaying(4)), n, alpha=0.1).signals[5] for _ in range(600)]
    assert within_sampling_error(np.mean(hits), 0.1, 600)


def test_cleaning_unmasks_outliers_round_by_round(rng):
    data = frame(rng, 80)
    data.loc[10, "a"], data.loc[50, "a"] = 200, 9
    cleaning = mspc.clean_reference(data)
    assert cleaning.rounds[0] == [10] and 50 in cleaning.rounds[1] and not cleaning.warning
    assert not mspc.phase1_chart(data, exclude=cleaning.rows).signals.any()
    assert "too much" in mspc.clean_reference(rng.standard_cauchy((200, 3))).warning


def test_public_references_are_flagged():
    assert failed(mspc.fit_reference(public("tep_d00.csv"))) >= {"autocorrelation", "collinearity"}
    assert "normality" in failed(mspc.fit_reference(wine_case()[0]))


@pytest.mark.parametrize(("rows", "p", "subgroup"), [(100, 3, None), (400, 10, None), (150, 4, 5), (200, 1, 2)])
@pytest.mark.slow
def test_clean_data_is_rarely_flagged(rng, rows, p, subgroup):
    assert (
        np.mean([bool(failed(mspc.fit_reference(frame(rng, rows, p), subgroup=subgroup))) for _ in range(150)]) <= 0.04
    )


@pytest.mark.parametrize(
    ("name", "spoil", "subgroup"),
    [
        ("size", lambda x, rng: x[:20], None),
        ("collinearity", lambda x, rng: np.c_[x, x[:, 0] + 0.01 * rng.normal(size=len(x))], None),
        ("normality", lambda x, rng: np.exp(x), None),
        ("autocorrelation", lambda x, rng: signal.lfilter([1], [1, -0.5], x, axis=0), None),
        ("subgroups", lambda x, rng: x + np.repeat(rng.normal(size=(60, 3)), 5, axis=0), 5),
    ],
)
def test_each_check_finds_its_own_fault_and_gives_advice(rng, name, spoil, subgroup):
    ref = mspc.fit_reference(spoil(normal(rng, 300, decaying(3)), rng), subgroup=subgroup)
    assert failed(ref) == {name} and mspc.reference_checks(ref)[name].advice


def test_the_held_out_limit_holds_for_heavy_tails(rng):
    rates = []
    for _ in range(40):
        ref, new = mspc.fit_reference(rng.standard_t(3, (400, 3))), rng.standard_t(3, (5_000, 3))
        rates.append(
            [
                mspc.t2_chart(ref, new, **limit).signals.mean()
                for limit in ({"limit": mspc.held_out_limit(ref, 0.01)}, {"alpha": 0.01})
            ]
        )
    held_out, textbook = np.mean(rates, axis=0)
    assert held_out == pytest.approx(0.01, abs=0.0025) and textbook > 0.03
    with pytest.raises(mspc.InputError, match="400 reference points cannot show"):
        mspc.held_out_limit(ref, 0.001)
