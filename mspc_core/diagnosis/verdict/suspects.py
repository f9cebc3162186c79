"""The variables behind an alarm on a fitted plant, found by the search over sets in its forecast errors."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...base.inputs import Floats
from .alarm_context import MAX_DEVIATION
from .certainty import EVEN_ODDS, probability_of_height, probability_of_single_point
from .forecast_errors import DEFAULT_ALPHA, Excursion, ForecastErrors
from .shift_sets import most_probable_set, shift_set_posterior

_LATER_POINTS = (3, 10, 30)  # So many points after an alarm are looked at, to see whether it goes on.
# A later excursion continues an alarm if its leading variable had this share of the alarm's largest adjusted error.
# Less would let a second fault in.
_CONTINUATION_SHARE = 0.7
_MAX_SUSPECTS = 12  # At most so many variables are set aside in turn.


@dataclass(frozen=True)
class Suspect:
    """A variable that stood out at `point` on one forecast `horizon`, and the `probability` that it changed."""

    column: int
    horizon: int
    point: int
    probability: float


@dataclass(frozen=True, eq=False)
class Suspects:
    """The `named` variables, the clearest first, and the probability of any fault.

    `signed_probabilities` has the probability that each variable shifted, with the sign of its direction.
    """

    named: list[Suspect]
    probability_real: float
    signed_probabilities: Floats

    @property
    def columns(self) -> list[int]:
        """The columns of the named variables."""
        return [suspect.column for suspect in self.named]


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
        remaining.remove(outlier.column)
        named.append(Suspect(outlier.column, horizon=0, point=at, probability=probability_real))

    while remaining and len(named) < _MAX_SUSPECTS:
        excursion = errors.highest_excursion(remaining, at)
        if named and excursion.height <= 1:
            break
        probability, run = _clearest_run(errors, remaining, excursion, at)
        broken_correlation = errors.broken_correlations.get(at)
        if broken_correlation and not named and broken_correlation.height > excursion.height:
            excursion = broken_correlation
            run = [broken_correlation]
            probability = max(probability, probability_of_single_point(errors, broken_correlation.height))
        signed, leader = _shifted_variables(errors, remaining, run, rng)
        if not named:  # The first suspect decides how probable it is that anything happened.
            if alarmed:
                probability = max(probability, EVEN_ODDS)
            probability_real = probability
            signed_probabilities = probability * signed
        column = remaining.pop(leader)
        named.append(Suspect(column, excursion.horizon, excursion.point, probability * abs(signed[leader])))
    return Suspects(named, probability_real, signed_probabilities)


def _clearest_run(
    errors: ForecastErrors, columns: list[int], excursion: Excursion, at: int
) -> tuple[float, list[Excursion]]:
    """Return the probability of a fault, given an excursion and its continuation, and the clearest excursions.

    The clearest are all the excursions on the horizon that gives the highest probability.
    """
    run = [excursion, *_continuation(errors, columns, excursion, at)]
    probabilities = [probability_of_height(errors, member.horizon, member.height) for member in run]
    clearest = run[int(np.argmax(probabilities))]
    return max(probabilities), [member for member in run if member.horizon == clearest.horizon]


def _continuation(errors: ForecastErrors, columns: list[int], excursion: Excursion, at: int) -> list[Excursion]:
    """Return the later excursions that signal, and whose leading variable is among this one's."""
    scores = _adjusted_scores(columns, excursion)
    continuation = []
    for point in sorted({min(at + ahead, errors.last) for ahead in _LATER_POINTS} - {at}):
        later = errors.highest_excursion(columns, point)
        later_scores = _adjusted_scores(columns, later)
        leader = np.abs(later_scores).argmax()
        earlier_score = scores[leader] * np.sign(later_scores[leader])
        if later.height > 1 and earlier_score >= _CONTINUATION_SHARE * np.abs(scores).max():
            continuation.append(later)
    return continuation


def _adjusted_scores(columns: list[int], excursion: Excursion) -> Floats:
    """Return each variable's error less what the others' errors predict, in standard deviations of that difference."""
    precision = np.linalg.inv(excursion.distribution.cov[np.ix_(columns, columns)])
    return precision @ excursion.errors / np.sqrt(np.diag(precision))


def _shifted_variables(
    errors: ForecastErrors, columns: list[int], run: list[Excursion], rng: np.random.Generator
) -> tuple[Floats, int]:
    """Return each column's signed probability of a shift, given a fault, and the position of the leading one."""
    limit = errors.limits[run[0].horizon]
    distribution = run[0].distribution
    shift = np.mean([excursion.errors for excursion in run], axis=0) / distribution.sd[columns]
    shift /= max(np.abs(shift).max() / MAX_DEVIATION, 1)
    # The search assumes normal errors, so their variance is widened until a normal limit equals the plant's own.
    if limit.statistic.worst:
        normal_limit = special.chdtri(1, DEFAULT_ALPHA / distribution.p)
    else:
        normal_limit = special.chdtri(distribution.p, DEFAULT_ALPHA)
    variances = np.full((1, len(columns)), max(limit.limit / normal_limit, 1))
    basis = np.linalg.inv(np.linalg.cholesky(distribution.correlation[np.ix_(columns, columns)])).T
    posterior = shift_set_posterior(basis, shift[None] @ basis, variances, np.zeros(1), rng)

    signs, sizes = most_probable_set(posterior)
    probabilities = posterior.weights @ (posterior.signs != 0)
    directions = np.sign(posterior.weights @ posterior.signs)
    # Of the most probable set, the leader is the variable whose shift accounts for most of the T².
    shares_of_t2 = sizes * (basis @ (shift @ basis))
    return directions * probabilities.clip(max=1), int(np.where(signs != 0, shares_of_t2, -np.inf).argmax())
