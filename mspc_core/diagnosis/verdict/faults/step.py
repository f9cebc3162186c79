"""A step: the level moves and stays, for a while or for good."""

import numpy as np

from ....base.inputs import Bools, Floats
from ..inference import VariableFault
from ..residuals import Residuals
from ..windows import Windows, is_separate_event, most_probable_window
from .fault import FaultKind, shift_log_bayes_factor


class Step(FaultKind):
    """A constant shift of the residuals throughout the window. It has one form."""

    name = "step"
    prior_weight = 0.7
    is_shift = True

    def allows(self, residuals: Residuals, windows: Windows) -> Bools:
        """Return which windows this kind can cover. The last point of the data may be the first of a step."""
        return (windows.n_points > 1) | (windows.last == residuals.context.last)

    def log_bayes_factors(self, residuals: Residuals, windows: Windows) -> Floats:
        sizes = residuals.sizes[:, None]
        variance = residuals.effective_variance(windows.n_points)
        score = windows.sums(residuals.values * sizes) / variance
        information = windows.sums(sizes) / variance
        is_allowed = self.allows(residuals, windows)[:, None]
        return np.where(is_allowed, shift_log_bayes_factor(score, information), -np.inf)[None]

    def estimate(self, residuals: Residuals, form: int, first: int, last: int) -> VariableFault | None:
        context = residuals.context
        column = int(residuals.columns[0])
        values = residuals.values[:, 0]
        shift = np.average(values[first : last + 1], weights=residuals.sizes[first : last + 1] + 1e-9)
        start_range = (first, first)
        if not context.span_given:
            variance = residuals.effective_variance(last - first + 1)[0]
            log_ratios = residuals.sizes * (values * shift - shift**2 / 2) / variance
            if is_separate_event(log_ratios, context.at):
                return None
            first, last, start_range = most_probable_window(log_ratios, context.at)
        sign = int(np.sign(shift))
        observed_shift = float(context.observed_mean(first, last)[column])
        return VariableFault(column, self.name, sign, observed_shift, first, last, start_range, moves_level=True)
