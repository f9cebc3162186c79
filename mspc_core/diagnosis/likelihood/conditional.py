"""The expectation in Yen and Tang's equation (2.4): the density of t² given one subset, averaged over references.

The paper splits t² into the subset's own t₁² and a remainder, t² − t₁². Theorem 1 (ii) gives the remainder's density
given t₁². Given the subset's observed values, t₁² still varies with the reference, as a scaled noncentral F. The
expectation is therefore one integral, over 0 < t₁² < t², which is taken in logit(t₁²/t²). As in the paper's own
simulation, it is divided by P(t₁² ≤ t²).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from ...base.inputs import Floats
from .noncentral import log_hypergeometric, log_t2_density
from .quadrature import log_integral, peak_rule

# In Case B, one spline serves all the subsets of one size.
SPLINE_ABOVE = 64  # subsets. Fewer are quicker to integrate one by one.
_FIRST_KNOTS = 13
_MAX_HALVINGS = 10  # of any interval between knots
_SPLINE_TOLERANCE = 5e-4  # The error allowed in the logarithm at a midpoint. A lower one costs more integrals.
_SPLINE_ROUNDING = 1e-9  # This share of t² is allowed too, because a huge alarm's logarithm has no more digits.


@dataclass(frozen=True)
class Conditional:
    """Computes the logarithm of that expectation for subsets of one size, exactly or by an approximation.

    The methods take arrays with one entry per subset, and return the same. `distance` is d₁′S₁₁⁻¹d₁, the subset's
    observed squared distance. `outside` is λ − λ₁, the noncentrality that lies outside the subset.
    """

    t2: float  # on the paper's scale, c·d′S⁻¹d
    p: int
    size: Any  # p₁. For `exact` with an estimated reference, it may be a column with one size for each subset.
    weight: float  # c = nN/(N + n)
    n_rows: float  # N
    dof: float  # ν, which takes the place of the paper's N − 1

    def exact(self, distance: Floats, outside: Floats) -> Floats:
        """Return the value by quadrature."""
        if math.isinf(self.dof):
            return self.plug_in(distance, outside)

        def log_integrands(logit: Floats) -> Floats:
            """Return a row per subset for the expectation, and then a row per subset for P(t₁² ≤ t²)."""
            both = logit.reshape(2, len(distance), -1)
            expectation_logit, probability_logit = both
            # On the coarse grids the two have the same nodes, and the density is computed only once.
            same_nodes = np.array_equal(expectation_logit, probability_logit)
            values = np.empty(both.shape)
            values[:] = self._log_subset_density(expectation_logit if same_nodes else both, distance)
            subset_t2, remainder = self._split(expectation_logit)
            values[0] += self._log_remainder_density(subset_t2, remainder, outside[:, None])
            return values.reshape(logit.shape)

        log_expectation, log_accepted = log_integral(log_integrands, 2 * len(distance)).reshape(2, -1)
        return log_expectation - log_accepted

    def plug_in(self, distance: Floats, outside: Floats) -> Floats:
        """Return the value with t₁² fixed as observed. That is exact for known parameters, and otherwise a guide."""
        subset_t2 = self.weight * distance
        remainder = np.maximum(self.t2 - subset_t2, 1e-12 * self.t2)
        return self._log_remainder_density(subset_t2, remainder, outside)

    def interpolated(self, distance: Floats, outside: float) -> Floats:
        """Return `exact` for many subsets that share one `outside`, from a spline that is good to about 1e-4."""
        full_distance = self.t2 / self.weight
        logits = special.logit(np.clip(distance / full_distance, 1e-14, 1 - 1e-14))
        if len(distance) <= SPLINE_ABOVE or math.isinf(self.dof) or np.ptp(logits) < 1e-6:
            return self.exact(distance, np.full(len(distance), outside))

        def exact_at(logit: Floats) -> Floats:
            return self.exact(full_distance * special.expit(logit), np.full(len(logit), outside))

        # Each interval is checked at its midpoint, which becomes a knot. If it fails, both halves are checked next.
        knots = np.linspace(logits.min(), logits.max(), _FIRST_KNOTS)
        values = exact_at(knots)
        unchecked = np.arange(_FIRST_KNOTS - 1)
        for _ in range(_MAX_HALVINGS):
            midpoints = (knots[unchecked] + knots[unchecked + 1]) / 2
            midpoint_values = exact_at(midpoints)
            errors = np.abs(scipy.interpolate.CubicSpline(knots, values)(midpoints) - midpoint_values)
            knots = np.insert(knots, unchecked + 1, midpoints)
            values = np.insert(values, unchecked + 1, midpoint_values)
            failed = np.searchsorted(knots, midpoints[errors > _SPLINE_TOLERANCE + _SPLINE_ROUNDING * self.t2])
            unchecked = np.union1d(failed - 1, failed)
            if not len(unchecked):
                break
        return scipy.interpolate.CubicSpline(knots, values)(logits)

    def two_term(self, distance: Floats, outside: Floats) -> Floats:
        """Return the value by the expansion in equations (2.7) and (2.8), or NaN where that is negative.

        Equation (2.8) is misprinted. Its bracket here is the sum of the seven first-order terms of appendix B.
        """
        if math.isinf(self.dof):
            return self.plug_in(distance, outside)
        t2 = self.t2
        p = self.p
        half_q1 = (p - self.size) / 2
        outside = outside[:, None]

        def log_leading_term(logit: Floats) -> Floats:
            _, remainder = self._split(logit)
            log_chi2_density = log_t2_density(remainder, p - self.size, math.inf, outside)
            return self._log_subset_density(logit, distance) + log_chi2_density

        logit, log_terms = peak_rule(log_leading_term, len(distance))
        subset_t2, remainder = self._split(logit)
        # The bracket is quadratic in the series' index β, so two moments of β sum the series.
        beta, beta_squared = _index_moments(half_q1, outside * remainder / 4)
        bracket = (
            outside * subset_t2 / 2
            + ((1 - t2) ** 2 - (1 - subset_t2) ** 2) / 4
            + half_q1 * (half_q1 - p - 1)
            - (1 - t2) * self.size / 2
            + (1 - subset_t2) * p / 2
            + beta * (2 * half_q1 - p - t2 - subset_t2)
            + beta_squared
        )
        log_total, sign = special.logsumexp(log_terms, b=1 + bracket / (self.dof + 1), axis=1, return_sign=True)
        return np.where(sign > 0, log_total - self._log_accepted(distance), np.nan)

    def simulated(
        self, distance: Floats, outside: Floats, draws: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Return the value by the simulation in appendix C, and its standard error.

        A draw is accepted if t₁² < t². Both results are NaN where fewer than two draws are.
        """
        if math.isinf(self.dof):
            return self.plug_in(distance, outside), np.zeros(len(distance))
        values = np.full(len(distance), np.nan)
        errors = np.full(len(distance), np.nan)
        for i in range(len(distance)):
            # The paper draws a mean and a Wishart matrix. They enter t₁² only through these two χ² variables.
            numerator = rng.noncentral_chisquare(self.size, self.n_rows * distance[i], draws)
            denominator = rng.chisquare(self.dof - self.size + 1, draws)
            subset_t2 = self.weight / self.n_rows * self.dof * numerator / denominator
            accepted = subset_t2[subset_t2 < self.t2]
            if len(accepted) > 1:
                log_densities = self._log_remainder_density(accepted, self.t2 - accepted, outside[i])
                relative = np.exp(log_densities - log_densities.max())
                values[i] = log_densities.max() + math.log(relative.mean())
                errors[i] = relative.std(ddof=1) / relative.mean() / math.sqrt(len(accepted))
        return values, errors

    def _split(self, logit: Floats) -> tuple[Floats, Floats]:
        """Return t₁² and t² − t₁², at a logit of t₁²/t²."""
        return self.t2 * special.expit(logit), self.t2 * special.expit(-logit)

    def _log_subset_density(self, logit: Floats, distance: Floats) -> Floats:
        """Return the log density of logit(t₁²/t²) over references, given the subset's observed values."""
        subset_t2, remainder = self._split(logit)
        scale = self.weight / self.n_rows
        log_density = log_t2_density(subset_t2 / scale, self.size, self.dof, self.n_rows * distance[:, None])
        log_jacobian = np.log(subset_t2 * remainder / (scale * self.t2))
        return log_density + log_jacobian

    def _log_remainder_density(self, subset_t2: Floats, remainder: Floats, outside: Floats) -> Floats:
        """Return the log density of t² − t₁² given t₁², by Theorem 1 (ii)."""
        inflation = 1 + subset_t2 / self.dof
        dof = self.dof - self.size
        scale = inflation * (1 + self.size / dof)
        return log_t2_density(remainder / scale, self.p - self.size, dof, outside / inflation) - np.log(scale)

    def _log_accepted(self, distance: Floats) -> Floats:
        """Return log P(t₁² ≤ t²)."""
        return log_integral(lambda logit: self._log_subset_density(logit, distance), len(distance))


def _index_moments(b: float, z: Floats) -> tuple[Floats, Floats]:
    """Return the means of β and of β², when the terms of the series ₀F₁(; b; z) weight their index β."""
    log_series = log_hypergeometric(None, b, z)
    mean = z / b * np.exp(log_hypergeometric(None, b + 1, z) - log_series)
    factorial_moment = z**2 / (b * (b + 1)) * np.exp(log_hypergeometric(None, b + 2, z) - log_series)  # of β(β − 1)
    return mean, mean + factorial_moment
