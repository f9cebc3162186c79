"""Changes of level, weighed for all sets of variables together, in the run of points that shares the alarm's."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...base.distributions import hotelling_tail
from ...base.inputs import Bools, Floats, Ints
from .alarm_context import AlarmContext
from .contest import FAULT_ODDS
from .explanations import Explanations, explain, most_probable_set
from .faults import common
from .residuals import estimation_doubt
from .windows import Series, best_window, candidate_windows, gap_beside, steady_stretch

# A variable in the best explanation is named if it is this probable outright, and this probable given a shift.
_NAME_FROM, _NAME_IF_REAL_FROM = 0.12, 0.3


@dataclass(frozen=True)
class Levels:
    """`log_odds` are those of any level having moved. `chances` has those of down, same and up, a row per variable.
    `named` lists the variables to name, and `shifts` has the size that the explanations give each."""

    log_odds: float
    chances: Floats
    shifts: Floats
    named: list[int]
    first: int
    last: int
    start_range: tuple[int, int]

    @property
    def signs(self) -> Ints:
        return np.where(self.chances[:, 2] >= self.chances[:, 0], 1, -1)


def levels_of(scene: AlarmContext, aside: Bools, rng: np.random.Generator) -> Levels:
    """The variables that are `aside` have another explanation, and take no part."""
    chances, shifts = np.tile([0.0, 1, 0], (scene.ref.p, 1)), np.zeros(scene.ref.p)
    whole = (0, scene.last) if scene.chosen else (scene.at, scene.at)
    if aside.all():
        return Levels(-math.inf, chances, shifts, [], *whole, whole[:1] * 2)
    noise = scene.noise.without(aside) if aside.any() else scene.noise
    search = _Search(Series(scene.means[:, ~aside] @ noise.basis, scene.sizes, noise), scene.ref.dof, rng)
    if scene.chosen:
        found, window = search.weigh(np.array([0]), np.array([scene.last]), np.zeros(1), *whole), (*whole, (0, 0))
    else:
        found, window = search.around(scene.at)
    log_odds = found.log_evidence + (0 if scene.chosen else math.log(FAULT_ODDS))
    real = float(special.expit(log_odds))
    if_real = np.stack([found.weights @ (found.signs == sign) for sign in (-1, 0, 1)], axis=1)
    chances[~aside] = (real * if_real + (1 - real) * np.array([0, 1, 0])).clip(0, 1)

    # The best explanation says how many to name, and the probabilities say which, so that words and picture agree.
    likeliest, (signs, shift) = if_real[:, [0, 2]].max(axis=1), most_probable_set(found)
    worthy = (likeliest >= _NAME_IF_REAL_FROM) & (real * likeliest >= _NAME_FROM)
    count = max((worthy & (signs != 0)).sum(), (worthy & (likeliest > 0.6)).sum())
    shifts[~aside] = np.where(signs != 0, shift, found.weights @ found.shifts / np.maximum(1 - if_real[:, 1], 1e-9))
    named = np.flatnonzero(~aside)[np.argsort(-likeliest, kind="stable")[:count]]
    return Levels(log_odds, chances, shifts, named.tolist(), *window)


@dataclass(frozen=True)
class _Search:
    series: Series
    dof: float
    rng: np.random.Generator

    def around(self, at: int) -> tuple[Explanations, tuple[int, int, tuple[int, int]]]:
        low, high = steady_stretch(self.series, at, self.dof)
        while True:
            found = self.weigh(*candidate_windows(at, low, high), low, high)
            evidence = self.series.evidence(most_probable_set(found)[1] @ self.series.noise.basis, low, high)
            gap = gap_beside(evidence, at - low)
            if not gap:
                break
            low, high = (low, at + gap - 1) if gap > 0 else (at + gap + 1, high)  # that is another event
        first, last, (early, late) = best_window(evidence, at - low)
        return found, (first + low, last + low, (early + low, late + low))

    def weigh(self, first: Ints, last: Ints, log_prior: Floats, low: int, high: int) -> Explanations:
        noise, (shift, variance) = self.series.noise, self.series.contrast(first, last, low, high)
        p = len(noise.basis)
        doubt = estimation_doubt(p, self.dof)
        found = explain(noise.basis, shift, doubt * variance, log_prior, self.rng)
        if p >= common.LEAST_VARIABLES:
            found = found.joined(common.together(noise.basis, shift, doubt * variance, log_prior, noise.covariance))

        def excess(distance: float) -> float:
            """How much less unlikely a distance is by its exact F tail than by the normal one that was used."""
            tail = hotelling_tail(doubt * distance, p, self.dof)
            # Past the smallest number, the tail's logarithm is carried on by its leading term.
            far = 1_400 + min(self.dof, 1e6) * math.log1p(distance / min(self.dof, 1e6))
            return max(distance - (special.chdtri(p, tail) if tail > 1e-300 else far), 0) / 2

        # Chance gains that on the leading window's distance. The explanations gain it on what they leave unexplained.
        distances = (shift**2 / variance).sum(axis=1) / doubt
        distance = distances[(distances / 2 + log_prior).argmax()]
        left = max(distance - 2 * max(found.log_evidence, 0), 0)
        return replace(found, log_evidence=found.log_evidence - excess(distance) + excess(left))
