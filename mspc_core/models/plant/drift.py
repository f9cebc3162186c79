"""Which variables drift, and how their drift is taken out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ...base.inputs import Bools, Floats
from .follower import Follower

_SLOWEST = 64  # cosines that the test of drift looks at; faster ones say nothing of it
# A slow part's spectrum is flat below its corner, counted in those cosines. The reference holds about 1.6 independent
# looks at the slow part for each, so a drift is a part that it has seen three times or fewer.
DRIFT_CORNERS, STEADY_CORNERS = np.array([0.0, 1, 2]), np.array([5.0, 6.5, 8, 10, 13, 16, 20, 26, 32, 50, 80])
_DAMPINGS = (0.4, 1.4)  # of a slow part that swings, or that turns smoothly
_STRENGTHS = np.logspace(0, 6, 19)  # of the slow part over the noise, in the slowest cosine
# Per variable tested, the odds from which a slow part counts as real; and once one variable has one.
_SLOW_ODDS, _FURTHER_SLOW_ODDS = 2.0, 0.5
# The odds of a drift from which it is followed. Lower is quieter, and hides more slow faults. Overlooking a drift
# costs more the larger it is, so they are lower if the slowest cosines hold a major share of the variance.
MINOR_ODDS, MAJOR_ODDS = 0.5, 0.05
_MAJOR_COSINES, _MAJOR_SHARE = 20, 0.2
_LEAST_POINTS = 24
RELATED = 0.1  # a followed variable leans on others if they leave less than this share of its variance
_LEADERS = 3  # that it may lean on; with more, unrelated drifts would seem to explain it


def drifting(values: Floats) -> Bools:
    """For each column, whether it has a slow part, and that part may well wander rather than return.

    Low-frequency cosine coefficients are nearly independent, with the spectrum as their variance. Noise only adds a
    floor to that spectrum, so it cannot hide a random walk as it does from an autocorrelation.
    """
    if len(values) < _LEAST_POINTS:
        return np.zeros(values.shape[1], dtype=bool)
    k = np.arange(1, min(len(values) // 2, _SLOWEST) + 1)
    power = fft.dct(values - values.mean(axis=0), norm="ortho", axis=0)[k] ** 2

    def evidence(*shapes: Floats) -> Floats:
        """Each family of shapes is equally likely. The overall variance is integrated out."""
        families = []
        for shape in shapes:
            spectra = (1 + _STRENGTHS[:, None, None] * shape / np.maximum(shape[:, :1], 1e-300)).reshape(-1, len(k))
            log = -np.log(spectra).sum(axis=1)[:, None] / 2 - len(k) / 2 * np.log((1 / spectra) @ power + 1e-300)
            families.append(special.logsumexp(log, axis=0) - math.log(len(spectra)))
        return special.logsumexp(families, axis=0) - math.log(len(shapes))

    slow, steady = DRIFT_CORNERS[:, None], STEADY_CORNERS[:, None]
    wanders = evidence(1 / (k**2 + slow**2), 1 / (k**2 * (k**2 + steady**2)))
    swings = np.concatenate([1 / ((k**2 - steady**2) ** 2 + (damping * steady * k) ** 2) for damping in _DAMPINGS])
    slowness = wanders - evidence(np.zeros((1, len(k)))) - math.log(values.shape[1])
    is_slow = slowness > math.log(_FURTHER_SLOW_ODDS if slowness.max() > math.log(_SLOW_ODDS) else _SLOW_ODDS)
    major = power[:_MAJOR_COSINES].sum(axis=0) > _MAJOR_SHARE * len(values) * values.var(axis=0)
    odds = wanders - evidence(1 / (k**2 + steady**2), swings)
    return is_slow & (odds > np.log(np.where(major, MAJOR_ODDS, MINOR_ODDS)))


@dataclass(frozen=True, eq=False)
class Baseline:
    """Of one followed variable: its `slopes` times the baselines of its `leaders`, plus one for what they leave.

    Variables that drift together so keep their relation in view. `follower` is None if that relation is steady.
    """

    column: int
    leaders: list[int]
    slopes: Floats
    follower: Follower | None


def fit_baselines(centred: Floats, columns: Sequence[int]) -> tuple[Baseline, ...]:
    """The smoothest variables come first, and may lead the rest."""
    roughness = np.var(np.diff(centred[:, columns], axis=0), axis=0) / np.var(centred[:, columns], axis=0)
    baselines: list[Baseline] = []
    for j in np.array(columns, dtype=int)[np.argsort(roughness, kind="stable")].tolist():
        leaders, slopes = _leaders(centred, j, [each.column for each in baselines if not each.leaders])
        left = centred[:, j] - centred[:, leaders] @ slopes
        wanders = not leaders or len(left) < _LEAST_POINTS or drifting(left[:, None])[0]
        baselines.append(Baseline(j, leaders, slopes, Follower.fit(left) if wanders else None))
    return tuple(baselines)


def _leaders(centred: Floats, j: int, candidates: list[int]) -> tuple[list[int], Floats]:
    """The fewest of the candidates that all but explain column j, or none."""
    leaders: list[int] = []
    left = own = centred[:, j]
    for _ in range(min(_LEADERS, len(candidates))):
        others = centred[:, candidates]
        leaders.append(candidates[int(((left @ others) ** 2 / (others**2).sum(axis=0)).argmax())])
        slopes = np.linalg.lstsq(centred[:, leaders], own)[0]
        left = own - centred[:, leaders] @ slopes
        if left @ left < RELATED * own @ own:
            return leaders, slopes
    return [], np.zeros(0)


def without_drift(baselines: Sequence[Baseline], centre: Floats, means: Floats, missed: Floats) -> Floats:
    """The points as they would be if every baseline stood at `centre`."""
    steady = np.array(means, order="F") if baselines else means
    for each in baselines:
        j, leaders = each.column, each.leaders
        left = steady[:, j] - centre[j]
        if leaders:
            left -= (means[:, leaders] - centre[leaders]) @ each.slopes
        left = each.follower.errors(left, missed) if each.follower else left
        if leaders:
            left += (steady[:, leaders] - centre[leaders]) @ each.slopes
        np.add(left, centre[j], out=steady[:, j])
    return steady
