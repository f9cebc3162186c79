"""Which variables lift a plant's fitted chart, found by the same search over sets as for any other reference."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...base.inputs import Floats
from .alarm_context import WILD
from .certainty import EVEN_ODDS, probability_of_height, probability_of_single_point
from .explanations import explain, most_probable_set
from .forecast_errors import DEFAULT_ALPHA, Excursion, ForecastErrors

_LATER_POINTS = (3, 10, 30)  # So many points after an alarm are looked at, to see whether it goes on.
# A later excursion continues an alarm if its leading variable had this share of the alarm's largest adjusted error.
# Less would let a second fault in.
_RIVAL_SHARE = 0.7
_MOST_SUSPECTS = 12


@dataclass(frozen=True)
class Suspect:
    """A variable that stood out at `point` on one forecast `horizon`, and the `probability` that it changed."""

    column: int
    horizon: int
    point: int
    probability: float


@dataclass(frozen=True, eq=False)
class Suspects:
    """The `named` variables, the plainest first, and the probability of any fault.

    `signed_probabilities` has the probability that each variable shifted, with the sign of its direction.
    """

    named: list[Suspect]
    probability_real: float
    signed_probabilities: Floats


def find_suspects(errors: ForecastErrors, at: int, alarmed: bool, rng: np.random.Generator) -> Suspects:
    """Return the variables behind the chart's height at a point. `alarmed` says that some chart signals there.

    The leading variable is set aside, and the others are examined again for as long as they would still signal.
    """
    remaining = list(range(errors.errors.shape[1]))
    named: list[Suspect] = []
    probability_real = 0.0
    signed_probabilities: Floats = np.zeros(len(remaining))
    outlier = errors.outliers.get(at)
    if outlier:  # This variable is past its own limit, so there is no doubt about which one it is.
        by_later_points, _ = _clearest_run(errors, remaining, errors.highest_excursion(remaining, at), at)
        probability_real = max(probability_of_single_point(errors, outlier.height), by_later_points)
        named.append(Suspect(remaining.pop(outlier.column), 0, at, probability_real))
    while remaining and len(named) < _MOST_SUSPECTS:
        excursion = errors.highest_excursion(remaining, at)
        if named and excursion.height <= 1:
            break
        probability, run = _clearest_run(errors, remaining, excursion, at)
        single = errors.broken_correlations.get(at)
        if single and not named and single.height > excursion.height:
            excursion = single
            run = [single]
            probability = max(probability, probability_of_single_point(errors, single.height))
        signed, leader = _shifted_variables(errors, remaining, run, rng)
        if not named:
            probability_real = probability = max(probability, EVEN_ODDS if alarmed else 0)
            signed_probabilities = probability * signed
        column = remaining.pop(leader)
        named.append(Suspect(column, excursion.horizon, excursion.point, probability * abs(signed[leader])))
    return Suspects(named, probability_real, signed_probabilities)


def _clearest_run(
    errors: ForecastErrors, columns: list[int], excursion: Excursion, at: int
) -> tuple[float, list[Excursion]]:
    """Return the probability of a fault, given an excursion and its continuation, and those on the clearest horizon."""
    run = [excursion, *_continuation(errors, columns, excursion, at)]
    probabilities = [probability_of_height(errors, each.horizon, each.height) for each in run]
    clearest = run[int(np.argmax(probabilities))]
    return max(probabilities), [each for each in run if each.horizon == clearest.horizon]


def _continuation(errors: ForecastErrors, columns: list[int], excursion: Excursion, at: int) -> list[Excursion]:
    """Return the later excursions that signal, and whose leading variable is among this one's."""
    scores = _adjusted_scores(columns, excursion)
    found = []
    for point in sorted({min(at + ahead, errors.last) for ahead in _LATER_POINTS} - {at}):
        later = errors.highest_excursion(columns, point)
        later_scores = _adjusted_scores(columns, later)
        leader = np.abs(later_scores).argmax()
        if later.height > 1 and scores[leader] * np.sign(later_scores[leader]) >= _RIVAL_SHARE * np.abs(scores).max():
            found.append(later)
    return found


def _adjusted_scores(columns: list[int], excursion: Excursion) -> Floats:
    """Return each variable's error less what the others' errors predict, in standard deviations of that difference."""
    precision = np.linalg.inv(excursion.spread.cov[np.ix_(columns, columns)])
    return precision @ excursion.errors / np.sqrt(np.diag(precision))


def _shifted_variables(
    errors: ForecastErrors, columns: list[int], run: list[Excursion], rng: np.random.Generator
) -> tuple[Floats, int]:
    """Return each column's signed probability of a shift, given a fault, and the position of the leading one."""
    limit = errors.limits[run[0].horizon]
    spread = run[0].spread
    shift = np.mean([each.errors for each in run], axis=0) / spread.sd[columns]
    shift /= max(np.abs(shift).max() / WILD, 1)
    # The search assumes normal errors, so their variance is widened until a normal limit equals the plant's own.
    if limit.watch.worst:
        normal_limit = special.chdtri(1, DEFAULT_ALPHA / spread.p)
    else:
        normal_limit = special.chdtri(spread.p, DEFAULT_ALPHA)
    variances = np.full((1, len(columns)), max(limit.limit / normal_limit, 1))
    basis = np.linalg.inv(np.linalg.cholesky(spread.correlation[np.ix_(columns, columns)])).T
    explanations = explain(basis, shift[None] @ basis, variances, np.zeros(1), rng)

    signs, sizes = most_probable_set(explanations)
    probabilities = explanations.weights @ (explanations.signs != 0)
    directions = np.sign(explanations.weights @ explanations.signs)
    # Of the most probable set, the leader is the variable whose shift accounts for most of the T².
    shares_of_t2 = sizes * (basis @ (shift @ basis))
    return directions * probabilities.clip(max=1), int(np.where(signs != 0, shares_of_t2, -np.inf).argmax())
