"""The model that changes of spread and of relation share.

In good production, a variable equals its prediction from the others plus noise. During the fault it equals `slope`
times that prediction, plus noise with `variance` times the usual variance.
"""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from ....base.inputs import Floats
from ..inference import VariableFault
from ..residuals import DOF, Residuals
from ..windows import Windows, is_separate_event, most_probable_window
from .fault import FaultKind, log_odds_of_steps

# A window needs so many degrees of freedom.
_MIN_DOF = 4
# In a long run, an autocorrelated plant departs from its reference by these log odds per row without any fault.
# The value was chosen on the Tennessee Eastman data.
_TOLERATED_PER_ROW = 0.1


class ScatterForms(NamedTuple):
    """The alternatives to a slope and a variance of 1. Each array has the shape (forms, variables)."""

    slopes: Floats
    variances: Floats
    prior_weights: Floats


class ObservedChange(NamedTuple):
    """The sign and the size to report, as in a `VariableFault`."""

    sign: int
    size: float


class Scatter(FaultKind):
    """A change in a variable's slope on its prediction, or in its variance about that line."""

    @abstractmethod
    def forms(self, unexplained_share: Floats) -> ScatterForms:
        """Return the forms, given the share of each variable's variance that the others leave unexplained."""

    @abstractmethod
    def observed_change(self, residuals: Residuals, variance: float, first: int, last: int) -> ObservedChange | None:
        """Return the sign and size in a window, or None unless the raw data bear out the form with this `variance`."""

    def log_bayes_factors(self, residuals: Residuals, windows: Windows) -> Floats:
        sums = windows.sums(residuals.cross_products)
        forms = self.forms(residuals.unexplained_share)
        weights = forms.prior_weights[:, None]
        log_ratios = _log_likelihood_ratio(sums, forms.slopes[:, None], forms.variances[:, None])
        log_factors = log_ratios + np.log(weights + 1e-300)
        if residuals.context.noise.autocorrelation.any():
            log_factors -= _TOLERATED_PER_ROW * sums[DOF]
        return np.where((sums[DOF] >= _MIN_DOF) & (weights > 0), log_factors, -np.inf)

    def estimate(self, residuals: Residuals, form: int, first: int, last: int) -> VariableFault | None:
        context = residuals.context
        forms = self.forms(residuals.unexplained_share)
        log_ratios = _log_likelihood_ratio(residuals.cross_products, forms.slopes[form], forms.variances[form])[:, 0]

        # Several steps or spikes also look like scatter, so scatter must explain its window better than they do.
        measured, predicted = residuals.innovations
        log_odds_of_scatter = log_ratios[first : last + 1].sum() - math.log(last - first + 1)
        if log_odds_of_steps((measured - predicted)[first : last + 1, 0]) > log_odds_of_scatter:
            return None

        start_range = (first, first)
        if not context.span_given:
            if is_separate_event(log_ratios, context.at):
                return None
            first, last, start_range = most_probable_window(log_ratios, context.at)
        change = self.observed_change(residuals, float(forms.variances[form, 0]), first, last)
        if change is None:
            return None
        return VariableFault(int(residuals.columns[0]), self.name, change.sign, change.size, first, last, start_range)

    def reference_error_penalty(self, residuals: Residuals, fault: VariableFault, log_bayes_factor: float) -> float:
        """Return the penalty for the error in the reference's variance.

        The evidence can grow only until the window has about as many rows as the reference.
        """
        window_dof = residuals.cross_products[DOF, fault.start : fault.end + 1, 0].sum()
        reference_dof = max(residuals.context.ref.dof - len(residuals.predictors), 1)
        return float(max(log_bayes_factor, 0) * window_dof / (window_dof + reference_dof))


def _log_likelihood_ratio(cross_products: Floats, slope: Floats, variance: Floats) -> Floats:
    """Return the log likelihood ratio of this slope and variance against a slope and a variance of 1."""
    measured_squares, products, predicted_squares, dof = cross_products
    usual_residual_squares = measured_squares - 2 * products + predicted_squares
    faulty_residual_squares = measured_squares - 2 * slope * products + slope**2 * predicted_squares
    return (usual_residual_squares - faulty_residual_squares / variance - dof * np.log(variance)) / 2
