"""Expected answers are the shifts put into simulated data, and Tennessee Eastman's documented faults."""

import itertools
import re

import numpy as np
import pytest
from scipy import signal, special, stats

import mspc_core as mspc
from benchmarks.accuracy import Situation, trials
from mspc_core.diagnosis.verdict import shift_sets
from tests.datasets import decaying, frame, public


@pytest.fixture
def ref(rng):
    return mspc.fit_reference(frame(rng, 300, 4))


def moved(verdict):
    return verdict.directions[verdict.directions != 0].to_dict()


def test_a_lasting_shift_in_words(ref, rng):
    new = frame(rng, 60, 4)
    new.loc[30:, "b"] += 4
    verdict = mspc.diagnose(ref, new, at=40)
    assert (moved(verdict), verdict.start, verdict.end, verdict.ongoing) == ({"b": 1}, 30, 59, True)
    assert verdict.rows.tolist() == list(range(30, 60))
    assert verdict.shifts["b"] == pytest.approx(4, abs=0.5)
    assert verdict.sentence(units={"b": "mm"}).startswith(
        f"Since row 31, b is up by about {verdict.shifts['b']:.1f} mm from the reference "
        "(over 99% sure). Any other shift is under 0."
    )
    assert verdict.probabilities.equals(mspc.diagnose(ref, new, at=40).probabilities)


def test_it_explains_the_clicked_alarm_and_not_its_neighbours(ref, rng):
    new = frame(rng, 200, 4)
    new.loc[20, "a"] -= 8
    new.loc[24:40, "c"] += 4
    new.loc[41:, "d"] -= 30
    answers = [(moved(v), v.start, v.end) for v in (mspc.diagnose(ref, new, at) for at in (20, 30, 41))]
    assert answers == [({"a": -1}, 20, 20), ({"c": 1}, 24, 40), ({"d": -1}, 41, 199)]


def test_a_shift_is_not_said_to_end_because_another_begins(ref, rng):
    new = frame(rng, 80, 4)
    new.loc[20:, "a"] += 5
    new.loc[50:, "d"] += 9
    verdict = mspc.diagnose(ref, new, at=25)
    assert (moved(verdict), verdict.ongoing, verdict.span) == ({"a": 1}, True, (20, 49))


def test_good_data_names_nothing(ref, rng):
    verdicts = [mspc.diagnose(ref, frame(rng, 40, 4), at=20) for _ in range(30)]
    assert all(verdict.thin for verdict in verdicts)
    assert sum(str(verdict).startswith("No variable stands out") for verdict in verdicts) >= 26


def test_subgroups_a_chosen_span_and_a_broken_relation(rng):
    cov = decaying(3, 0.9)
    ref = mspc.Reference.known(np.zeros(3), cov)
    new = rng.multivariate_normal(np.zeros(3), cov, 100)
    new[50:, 0] += 1.2
    verdict = mspc.diagnose(ref, new, at=12, subgroup=5)
    assert (moved(verdict), verdict.start, verdict.relation) == ({"X1": 1}, 10, ("X1", "X2"))
    assert mspc.diagnose(ref, new, at=12, subgroup=5, span=(11, 13)).rows.tolist() == list(range(55, 70))


def test_a_row_with_empty_cells_is_diagnosed_on_what_it_has(ref, rng):
    new = frame(rng, 10, 4)
    new.loc[5, ["a", "c"]] = [np.nan, 9]
    verdict = mspc.diagnose(ref, new, at=5)
    assert (
        moved(verdict) == {"c": 1}
        and verdict.probabilities.loc["a"].isna().all()
        and "Not measured here: a." in str(verdict)
    )


@pytest.mark.parametrize("at", [10, -11, 2.5])
def test_a_position_outside_the_data_is_refused(ref, rng, at):
    with pytest.raises(mspc.InputError, match="at must be"):
        mspc.diagnose(ref, frame(rng, 10, 4), at=at)


def test_wander_is_not_taken_for_a_shift(rng):
    """Autoregressive noise with coefficient 0.9 and no fault: confident claims at its alarms must be rare."""
    confident = []
    for _ in range(40):
        series = signal.lfilter([1], [1, -0.9], rng.standard_normal((1_100, 4)), axis=0)[100:]
        ref, new = mspc.fit_reference(series[:500]), series[500:]
        at = int(mspc.t2_chart(ref, new).statistic.argmax())
        confident.append((mspc.diagnose(ref, new, at).named >= 0.9).any())
    assert np.mean(confident) <= 0.2


def test_the_search_matches_brute_force_over_all_signs(rng):
    p, shift, cov = 3, np.array([2.5, -0.4, 1.9]), decaying(3)
    basis = np.linalg.inv(np.linalg.cholesky(cov)).T
    found = shift_sets.shift_set_posterior(basis, shift[None] @ basis, np.ones((1, p)), np.zeros(1), rng)
    sizes = [size for size in shift_sets._SIZES if 0.4 < size < 6]
    logs = [
        stats.multivariate_normal(
            np.multiply(signs, size * centre), cov + np.diag(np.square(signs) * (size * spread) ** 2)
        ).logpdf(shift)
        + shift_sets.log_set_prior(p)[np.count_nonzero(signs)]
        + np.log(share * stats.cauchy.pdf(np.log(size / 2)) * np.log(shift_sets._SIZE_RATIO))
        for signs in itertools.product((-1, 0, 1), repeat=p)
        for size in sizes
        for centre, spread, share in zip(
            shift_sets._RELATIVE_MEANS, shift_sets._RELATIVE_SDS, shift_sets._COMPONENT_WEIGHTS, strict=True
        )
        if any(signs)
    ]
    assert found.log_bayes_factor == pytest.approx(
        special.logsumexp(logs) - stats.multivariate_normal(cov=cov).logpdf(shift), abs=1e-6
    )


@pytest.mark.parametrize(
    ("situation", "target"),
    [
        (Situation(), 0.786),
        (Situation(after=10), 0.963),
        (Situation(sizes=(4,), lasting=False, after=10), 0.907),
    ],
)
@pytest.mark.slow
def test_accuracy_and_honesty(situation, target):
    """A short run of the accuracy benchmark, which holds the full figures."""
    right, sure = [], []
    for trial in trials(situation, 240):
        verdict = mspc.diagnose(trial.ref, trial.new, trial.at)
        right.append((verdict.directions == trial.truth).all())
        sure += [verdict.directions[name] == trial.truth[name] for name in verdict.named.index[verdict.named >= 0.9]]
    assert np.mean(right) >= target - 2 * np.sqrt(target * (1 - target) / 240)
    assert np.mean(sure) >= 0.9


@pytest.mark.parametrize(
    ("fault", "at", "expected"),
    [
        *((4, at, {"XMV10": 1}) for at in (160, 161, 250, 400, 560, 700, 959)),
        (6, 160, {"XMEAS1": -1, "XMV3": 1}),
    ],
)
def test_tennessee_eastman(fault, at, expected):
    verdict = mspc.diagnose(mspc.fit_reference(public("tep_d00.csv")), public(f"tep_d0{fault}_te.csv"), at=at)
    assert expected.items() <= moved(verdict).items() and len(moved(verdict)) <= 4
    assert verdict.start in (160, 161)


def test_a_spike_on_a_lasting_shift_gets_a_period_of_its_own(ref, rng):
    new = frame(rng, 100, 4)
    new.loc[30:, "a"] += 6
    new.loc[60, "c"] += 7
    verdict = mspc.diagnose(ref, new, at=60)
    assert verdict.held[["start", "end"]].T.to_dict("list") == {"c": [60, 60], "a": [30, 99]}
    assert re.match(r"At row 61, c was up by .*\. Since row 31, a is up by", str(verdict))


def test_a_drift_is_not_called_a_step(ref, rng):
    new = frame(rng, 100, 4)
    new.loc[30:, "a"] += np.linspace(0, 8, 70)
    for at in (60, 99):
        verdict = mspc.diagnose(ref, new, at)
        assert re.match(r"Since about row \d+, a is drifting up by about 0.1\d a row", str(verdict))
        assert verdict.kinds["a"] == "drift" and verdict.start_range[0] <= 31 <= verdict.start_range[1]


@pytest.mark.parametrize("wild", [1e5, 1e9, 9.9e37])
def test_a_wild_value_is_named_and_spoils_nothing_else(ref, rng, wild):
    new = frame(rng, 100, 4)
    new.loc[50, "a"] = wild
    new.loc[70:, "c"] += 5
    spike, later = mspc.diagnose(ref, new, 50), mspc.diagnose(ref, new, 80)
    assert (moved(spike), moved(later), later.start) == ({"a": 1}, {"c": 1}, 70)
    assert spike.shifts["a"] == pytest.approx(wild, rel=1e-3)
    assert all(mspc.dispersion_chart(basis, new, 10).signals[5] for basis in (ref, None))


def test_a_shift_is_claimed_only_where_it_was_measured(ref, rng):
    new = frame(rng, 100, 4)
    new.loc[30:, "a"] += 6
    new.loc[60:, "a"] = new.loc[new.index != 40, "d"] = np.nan
    assert str(mspc.diagnose(ref, new, 40)).startswith("From row 31 to row 60, a was up")


@pytest.mark.slow
def test_false_alarms_on_a_short_reference_are_seldom_claimed(rng):
    confident = []
    while len(confident) < 100:
        ref, new = mspc.fit_reference(frame(rng, 25, 4)), frame(rng, 300, 4)
        confident += [(mspc.diagnose(ref, new, at).named >= 0.9).any() for at in mspc.t2_chart(ref, new).alarms[:1]]
    assert np.mean(confident) <= 0.1


def test_a_shift_that_outlasts_the_horizon_says_so(ref, rng):
    verdict = mspc.diagnose(ref, frame(rng, 6_000, 4) + [5, 0, 0, 0], at=3_000)
    assert str(verdict).startswith("From row 1001 or earlier to row 5001 or later, a was up")
