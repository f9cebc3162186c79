"""Bayesian comparison of the kinds of fault, for one variable at a time.

Each variable is regressed on the others. Each kind of fault gives a Bayes factor for the residuals, in every window
that contains the alarm. Summed over windows with their priors, these give the odds that the variable is faulty, and
the probability of each kind.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ...base.inputs import Floats
from .alarm_context import AlarmContext
from .faults.drift import Drift
from .faults.fault import FaultKind
from .faults.relation import Relation
from .faults.spike import Spike
from .faults.spread import VarianceChange
from .faults.step import Step
from .faults.stuck import Stuck
from .inference import VariableFault
from .residuals import Residuals
from .windows import Windows, candidate_windows, single_window

FAULT_KINDS: tuple[FaultKind, ...] = (Step(), Spike(), Drift(), VarianceChange(), Relation(), Stuck())

# The prior odds that a fault begins at any one point near an alarm. For points that the user chose, they are even.
FAULT_ODDS = 0.04
# So many points before the alarm decide the kind.
_POINTS_BACK = 1_000
# So many points after the alarm decide the kind. With more, a later event would too often decide it.
KIND_POINTS_AHEAD = 100
# At most so many variables become suspects.
_MAX_SUSPECTS = 6
# So many of the leading variables are weighed again each time that a suspect is set aside.
_SHORTLIST = 12
# A variable is a suspect if its log odds of a fault exceed this.
_SUSPECT_LOG_ODDS = 0.0


@dataclass(frozen=True)
class KindPosterior:
    """The result of the comparison for one variable.

    Attributes
    ----------
    log_odds
        The posterior log odds of a fault against chance.
    kind_probabilities
        By name, the probability of each kind, given that the variable is faulty.
    best_fault
        The estimate under the most probable kind, or None if the data do not bear it out.
    best_is_shift
        Whether that kind is a step or a spike.
    """

    log_odds: float
    kind_probabilities: dict[str, float]
    best_fault: VariableFault | None
    best_is_shift: bool

    @property
    def probability_of_level_change(self) -> float:
        """The probability of a step, a spike or a drift, given that the variable is faulty."""
        return sum(self.kind_probabilities.get(name, 0) for name in (Step.name, Spike.name, Drift.name))


class KindComparison:
    """Compares the kinds of fault at one alarm."""

    def __init__(self, context: AlarmContext) -> None:
        self._context = context
        if context.span_given:
            last = context.last
            self._windows = single_window(0, last)
        else:
            first = max(context.at - _POINTS_BACK, 0)
            last = min(context.last, context.at + KIND_POINTS_AHEAD)
            windows = candidate_windows(context.at, first, last, coarse=True)
            self._windows = Windows(windows.first, windows.last, windows.log_prior + math.log(FAULT_ODDS))
        self._n_points = last + 1
        # This is the prior of a fault in one given variable, with shape (windows, 1).
        self._log_prior = self._windows.log_prior[:, None] - math.log(context.ref.p)

    def find_suspects(self) -> dict[int, float]:
        """Return the variables that are more likely faulty than not, by column, the clearest first.

        A faulty variable spoils the predictions of the others. So the clearest is set aside, and the others are weighed
        again without it. Each suspect comes with the probability that it is the faulty one, rather than a correlated
        variable whose evidence vanished when it was set aside.
        """
        predictors = list(range(self._context.ref.p))
        log_odds = self._log_odds_of_any_kind(predictors, predictors)
        shortlist = np.argsort(-log_odds, kind="stable")[:_SHORTLIST].tolist()
        log_odds = log_odds[shortlist]

        suspects: dict[int, float] = {}
        while shortlist and len(suspects) < _MAX_SUSPECTS and log_odds.max() > _SUSPECT_LOG_ODDS:
            best = int(log_odds.argmax())
            column = shortlist.pop(best)
            log_odds_against_best = np.delete(log_odds, best) - log_odds[best]
            predictors.remove(column)
            log_odds = self._log_odds_of_any_kind(predictors, shortlist) if shortlist else np.zeros(0)
            alternatives = log_odds_against_best[log_odds <= _SUSPECT_LOG_ODDS]
            suspects[column] = float(special.expit(-_logsumexp(np.r_[alternatives, -np.inf], axis=0)))
        return suspects

    def posterior(self, column: int, predictors: Sequence[int]) -> KindPosterior:
        """Return the comparison for one variable, which is regressed on the `predictors` other than itself."""
        residuals = Residuals(self._context, [other for other in predictors if other != column], [column])
        by_form_and_window = {kind: self._log_odds(kind, residuals)[..., 0] for kind in FAULT_KINDS}
        log_odds = {kind: float(_logsumexp(terms, axis=(0, 1))) for kind, terms in by_form_and_window.items()}

        # Try the kinds from the most probable down. One that the variable's own chart does not bear out drops out.
        # A step or a spike never drops out, so the loop always ends at the break.
        for best_kind in sorted(FAULT_KINDS, key=lambda kind: log_odds[kind], reverse=True):
            terms = by_form_and_window[best_kind]
            form, window = np.unravel_index(terms.argmax(), terms.shape)
            fault = None
            if log_odds[best_kind] > -np.inf:
                first = int(self._windows.first[window])
                last = int(self._windows.last[window])
                fault = best_kind.estimate(residuals, int(form), first, last)
            if fault or best_kind.is_shift:
                break
            log_odds[best_kind] = -np.inf

        total = float(_logsumexp(np.array(list(log_odds.values())), axis=0))
        probabilities = {
            kind.name: math.exp(log_odds[kind] - total) if total > -np.inf else 0.0 for kind in FAULT_KINDS
        }
        if fault:
            log_bayes_factor = total - float(self._log_prior[window, 0])
            total -= best_kind.reference_error_penalty(residuals, fault, log_bayes_factor)
            fault = replace(fault, probability=float(special.expit(total)))
        return KindPosterior(total, probabilities, fault, best_kind.is_shift)

    def _log_odds(self, kind: FaultKind, residuals: Residuals) -> Floats:
        """Return the posterior log odds of one kind against chance, with shape (forms, windows, variables)."""
        return kind.log_bayes_factors(residuals, self._windows) + self._log_prior + math.log(kind.prior_weight)

    def _log_odds_of_any_kind(self, predictors: Sequence[int], columns: Sequence[int]) -> Floats:
        """Return the posterior log odds of a fault for each of the `columns`."""
        residuals = Residuals(self._context, predictors, columns, self._n_points)
        by_kind = [_logsumexp(self._log_odds(kind, residuals), axis=(0, 1)) for kind in FAULT_KINDS]
        return _logsumexp(np.stack(by_kind), axis=0)


def _logsumexp(values: Floats, axis: int | tuple[int, ...]) -> Floats:
    """Return what SciPy's logsumexp does, without its overhead, which matters in so many small calls."""
    largest = np.maximum(values.max(axis=axis, keepdims=True), -1e300)
    with np.errstate(divide="ignore"):
        return np.log(np.exp(values - largest).sum(axis=axis)) + largest.squeeze(axis)
