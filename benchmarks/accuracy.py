"""How often each method gets every variable and direction right at the first alarm, in simulated data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle, product

import numpy as np
import pandas as pd

import mspc_core as mspc
from mspc_core.base.inputs import Floats
from mspc_core.diagnosis.comparison import rival_directions
from tests.datasets import decaying, normal

from . import kinds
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
    """The verdict gets all the data and must find the shifted rows. Its rivals are handed them, from the alarm on."""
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
    methods = ["t-tests", "Hawkins", "Tan and Shi", "Best subset*", "Forward*", "Yen and Tang*", "Verdict"]
    rows = (_score(name, *settings) for name, settings in situations.items())
    table(["Situation", "Trials", *methods, "Claims at 90% or more that are right"], rows)
    print("*Told the true number of shifts.\n")
    kinds.main()
