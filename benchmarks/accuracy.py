"""How often each method gets every variable and direction right, and which errors it makes, in simulated data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, product

import numpy as np
import pandas as pd
from scipy import stats

import mspc_core as mspc
from mspc_core.base.inputs import Floats
from mspc_core.diagnosis.comparison import rival_directions
from tests.datasets import decaying, normal

from . import kinds, real_noise
from .common import table

DRUMS = np.array(
    [
        [1.0, 0.1388, 0.3496, 0.0829, 0.2652],
        [0.1388, 1.0, 0.7324, 0.913, 0.6932],
        [0.3496, 0.7324, 1.0, 0.6824, 0.8214],
        [0.0829, 0.913, 0.6824, 1.0, 0.764],
        [0.2652, 0.6932, 0.8214, 0.764, 1.0],
    ]
)


@dataclass(frozen=True)
class Situation:
    """A reference of 100 rows, 30 good points, then a shift. Trials cycle through the covariances and sizes."""

    covariances: tuple[Floats, ...] = (DRUMS, decaying(6))
    sizes: tuple[float, ...] = (1.5, 3)
    shifted: tuple[int, ...] = (1, 2)
    lasting: bool = True
    after: int = 0  # points after the alarm
    n: int = 1
    unequal: bool = False  # each shift is from half to twice the size


@dataclass(frozen=True)
class Trial:
    ref: mspc.Reference
    new: Floats
    at: int
    truth: pd.Series


def trials(situation: Situation, count: int) -> Iterator[Trial]:
    rng, n = np.random.default_rng(1), situation.n
    for cov, size in cycle(product(situation.covariances, situation.sizes)):
        while count:
            p, ref = len(cov), mspc.fit_reference(normal(rng, 100, cov), subgroup=n)
            truth = (rng.permutation(p) < rng.choice(situation.shifted)) * rng.choice([-1, 1], p)
            new = normal(rng, 400 * n, cov)
            shift = size * truth * (2 ** rng.uniform(-1, 1, p) if situation.unequal else 1)
            new[30 * n : None if situation.lasting else 31 * n] += shift
            alarms = mspc.t2_chart(ref, new, n, alpha=0.005).signals[30 : 380 if situation.lasting else 31]
            if alarms.any():
                at, count = 30 + int(alarms.argmax()), count - 1
                yield Trial(ref, new[: (at + 1 + situation.after) * n], at, pd.Series(truth, ref.variables))
                break
        else:
            return


def _rows_for_rivals(trial: Trial, situation: Situation) -> Floats:
    """Return the shifted rows from the alarm on. The automatic diagnosis must find these for itself."""
    return trial.new[trial.at * situation.n :][: None if situation.lasting else situation.n]


def _score(name: str, situation: Situation, count: int) -> list[str]:
    right, claims = [], []
    for trial in trials(situation, count):
        rows, k = _rows_for_rivals(trial, situation), int(trial.truth.abs().sum())
        verdict = mspc.diagnose(trial.ref, trial.new, trial.at, subgroup=situation.n)
        answers = rival_directions(trial.ref, rows, k)
        answers.insert(2, "bayes", mspc.bayes_diagnosis(trial.ref, rows, draws=800).mode)
        suspects = mspc.likelihood_diagnosis(trial.ref, rows).selected[k - 1] if trial.ref.p < 7 else ()
        answers["likelihood"] = np.sign(rows.mean(axis=0) - trial.ref.mean) * answers.index.isin(suspects)
        answers["verdict"] = verdict.directions
        right.append(answers.eq(trial.truth, axis=0).all())
        sure = verdict.named.index[verdict.named >= 0.9]
        claims += list(verdict.directions[sure] == trial.truth[sure])
    shares = [f"{share:.2f}" for share in np.mean(right, axis=0)]
    shares[-2] = shares[-2] if len(situation.covariances[0]) < 7 else "not run"
    return [
        name,
        f"{count:,}",
        *shares[:-1],
        f"**{np.mean(right, axis=0)[-1]:.3f}**",
        f"{np.mean(claims):.3f}",
    ]


@dataclass(frozen=True)
class Example:
    """One of Tan and Shi's simulations: N reference rows, and n rows shifted by so many standard deviations."""

    N: int
    n: int
    shifts: tuple[float, ...]
    published: str
    first: bool  # their example 1 has a random covariance, and empirical Bayes; example 2 has 0.5^|i − j|, and b = 0.5


EXAMPLES = {
    **{
        f"12 variables, 4 shifted by {size:g} sd": Example(90, 6, (size, -size, size, -size, *[0] * 8), published, True)
        for size, published in ((0.6, "0.086 / 0.335"), (1, "0.044 / 0.053"), (1.4, "0.013 / 0.000"))
    },
    **{
        f"{p} variables, 2 shifted; N = {N:,}, n = {n}": Example(N, n, (1, 1, *[0] * (p - 2)), published, False)
        for N, n, p, published in (
            (50, 25, 4, "0.17; LEB 1.04"),
            (1_000, 25, 4, "0.13; LEB 1.26"),
            (100, 50, 6, "0.16; LEB 0.85"),
            (1_000, 50, 6, "0.12; LEB 0.94"),
        )
    },
}


def _error_rates(example: Example, count: int) -> list[str]:
    """Type I is the share of unshifted means that are named, and Type II of shifted ones missed or misdirected."""
    rng, truth, p = np.random.default_rng(1), np.sign(example.shifts), len(example.shifts)
    wrong = []
    for _ in range(count):
        cov = stats.invwishart.rvs(p + 1, np.eye(p), random_state=rng) if example.first else decaying(p)
        ref = mspc.fit_reference(normal(rng, example.N, cov))
        rows = normal(rng, example.n, cov) + example.shifts * np.sqrt(np.diag(cov))
        answers = rival_directions(ref, rows, int(np.count_nonzero(truth)))
        prior, method = (mspc.Prior(), "collapsed") if example.first else (mspc.Prior(b=0.5), "auto")
        answers.insert(2, "bayes", mspc.bayes_diagnosis(ref, rows, prior, method=method, draws=800).mode)
        answers["verdict"] = mspc.diagnose(ref, rows, 0, subgroup=example.n).directions
        wrong.append(answers.to_numpy().T != truth)
    return [
        f"{each[truth == 0].mean():.3f} / {each[truth != 0].mean():.3f} / {each.sum():.2f}"
        for each in np.mean(wrong, axis=0)
    ]


def error_rates(count: int = 70) -> None:
    methods = ["t-tests", "Hawkins", "Tan and Shi", "Best subset*", "Forward*", "LEB", "Automatic"]
    rows = ([name, *_error_rates(example, count), example.published] for name, example in EXAMPLES.items())
    table(["Type I / Type II / expected errors", *methods, "Tan and Shi, as published"], rows)
    print(f"{count:,} trials each. *Told the true number of shifts.\n")


def main() -> None:
    ends, ten = Situation(), Situation(after=10)
    wide = (decaying(20),)
    situations = {
        "Lasting shift; data end at the alarm (target 0.786)": (ends, 2_000),
        "The same, with ten more rows (target 0.963)": (ten, 1_000),
        "One bad row of 4 sd, then good rows (target 0.907)": (replace(ten, sizes=(4,), lasting=False), 1_000),
        "Shifts of unequal size; ends at the alarm": (replace(ends, unequal=True), 400),
        "Shifts of unequal size; ten more rows": (replace(ten, unequal=True), 400),
        "Subgroups of 5, 0.75 or 1.5 sd; ends at the alarm": (replace(ends, n=5, sizes=(0.75, 1.5)), 400),
        "Half of 6 variables; ends at the alarm": (
            replace(ends, covariances=(decaying(6),), shifted=(3,)),
            400,
        ),
        "Half of 6 variables; ten more rows": (replace(ten, covariances=(decaying(6),), shifted=(3,)), 400),
        "20 variables; ends at the alarm": (replace(ends, covariances=wide), 150),
        "20 variables; ten more rows": (replace(ten, covariances=wide), 150),
        "Half of 20 variables; ends at the alarm": (replace(ends, covariances=wide, shifted=(10,)), 150),
        "Half of 20 variables; ten more rows": (replace(ten, covariances=wide, shifted=(10,)), 150),
    }
    methods = ["t-tests", "Hawkins", "Tan and Shi", "Best subset*", "Forward*", "LEB", "Yen and Tang*", "Automatic"]
    rows = (_score(name, *settings) for name, settings in situations.items())
    table(["Situation", "Trials", *methods, "Claims at 90% or more that are right"], rows)
    print("*Told the true number of shifts.\n")
    error_rates()
    kinds.main()
    real_noise.main()
