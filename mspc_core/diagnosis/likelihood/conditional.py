"""Yen and Tang's equation (2.4): the density of t² given one subset, averaged over references.

`Conditional` works on the paper's scale, t² = c·d′S⁻¹d with c = nN/(N + n). Its methods take arrays with
one entry per subset of one size: `distance` is d₁′S₁₁⁻¹d₁ and `rest` is λ − λ₁.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special

from ...base.inputs import Floats
from .noncentral import log_hypergeometric, log_t2_density

# The quadrature. More points buy digits, and cost time in proportion.
_SEARCH = np.linspace(-1, 1, 13)  # the coarse grid that closes in on a peak
_NODES = np.linspace(-1, 1, 41)  # the trapezoid rule
_REACH = 40.0  # of the logit of t₁²/t², either way
_ZOOMS = 16  # at most; each narrows the coarse grid sixfold
_RESOLVED_BEND, _RESOLVED_STEP = 4, 2  # below both, three grid points give a fair parabola; lower costs zooms
_CORE = 1.5  # nodes lie evenly within this many of the peak's standard deviations, and at most this many logits
_TAILS = 150  # cores that the rule spans each way; more thins the nodes on the peak

# The spline that serves all subsets of one size.
SPLINE_ABOVE = 64  # subsets; fewer are quicker to integrate one by one
_KNOTS, _HALVINGS = 13, 10  # to start with, and the most times that an interval is halved
_SPLINE_MISS = 5e-4  # in the logarithm, at a midpoint before it becomes a knot; lower costs more integrals
_SPLINE_ROUNDING = 1e-9  # of t², allowed on top: a huge alarm's logarithm has no more digits to give


@dataclass(frozen=True)
class Conditional:
    t2: float
    p: int
    size: Any  # of the subsets; for `exact` with an estimated reference, it may be a column with one for each
    weight: float  # c
    n_rows: float
    dof: float

    def exact(self, distance: Floats, rest: Floats) -> Floats:
        """The logarithm of the average, by quadrature."""
        if math.isinf(self.dof):
            return self.plug_in(distance, rest)

        def integrands(logit: Floats) -> Floats:
            """Those of the average, then those of P(t₁² ≤ t²), which it is divided by."""
            pair = logit.reshape(2, len(distance), -1)
            values = np.empty(pair.shape)
            values[:] = self._log_part(pair[0] if np.array_equal(*pair) else pair, distance)  # alike on coarse grids
            values[0] += self._log_remainder(*self._split(pair[0]), rest[:, None])
            return values.reshape(logit.shape)

        average, accepted = _log_integral(integrands, 2 * len(distance)).reshape(2, -1)
        return average - accepted

    def plug_in(self, distance: Floats, rest: Floats) -> Floats:
        """The same with t₁² at its observed value: exact for known parameters, and a cheap guide otherwise."""
        part = self.weight * distance
        return self._log_remainder(part, np.maximum(self.t2 - part, 1e-12 * self.t2), rest)

    def along_curve(self, distance: Floats, rest: float) -> Floats:
        """`exact` for many subsets with one `rest`, from a spline that is refined until it is good to 1e-4."""
        total = self.t2 / self.weight
        places = special.logit(np.clip(distance / total, 1e-14, 1 - 1e-14))
        if len(distance) <= SPLINE_ABOVE or math.isinf(self.dof) or np.ptp(places) < 1e-6:
            return self.exact(distance, np.full(len(distance), rest))

        def value(logit: Floats) -> Floats:
            return self.exact(total * special.expit(logit), np.full(len(logit), rest))

        knots = np.linspace(places.min(), places.max(), _KNOTS)
        values, doubtful = value(knots), np.arange(_KNOTS - 1)
        for _ in range(_HALVINGS):
            middles = (knots[doubtful] + knots[doubtful + 1]) / 2
            truth = value(middles)
            error = np.abs(scipy.interpolate.CubicSpline(knots, values)(middles) - truth)
            knots, values = np.insert(knots, doubtful + 1, middles), np.insert(values, doubtful + 1, truth)
            wrong = np.searchsorted(knots, middles[error > _SPLINE_MISS + _SPLINE_ROUNDING * self.t2])
            doubtful = np.union1d(wrong - 1, wrong)
            if not len(doubtful):
                break
        return scipy.interpolate.CubicSpline(knots, values)(places)

    def two_term(self, distance: Floats, rest: Floats) -> Floats:
        """By equations (2.7) and (2.8), corrected. NaN where the expansion is negative."""
        if math.isinf(self.dof):
            return self.plug_in(distance, rest)
        t2, p, half, excess = self.t2, self.p, (self.p - self.size) / 2, rest[:, None]

        def leading(logit: Floats) -> Floats:
            remainder = self._split(logit)[1]
            known = log_t2_density(remainder, p - self.size, math.inf, excess)
            return self._log_part(logit, distance) + known

        logit, terms = _peak_rule(leading, len(distance))
        part, remainder = self._split(logit)
        # The bracket is quadratic in the series' index β, so two moments of β sum the series.
        beta, beta_squared = _index_moments(half, excess * remainder / 4)
        bracket = (
            excess * part / 2
            + ((1 - t2) ** 2 - (1 - part) ** 2) / 4
            + half * (half - p - 1)
            - (1 - t2) * self.size / 2
            + (1 - part) * p / 2
            + beta * (2 * half - p - t2 - part)
            + beta_squared
        )
        total, sign = special.logsumexp(terms, b=1 + bracket / (self.dof + 1), axis=1, return_sign=True)
        return np.where(sign > 0, total - self._log_accepted(distance), np.nan)

    def simulated(self, distance: Floats, rest: Floats, draws: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """By the paper's appendix C, with the relative standard error. NaN if under two draws are accepted."""
        if math.isinf(self.dof):
            return self.plug_in(distance, rest), np.zeros(len(distance))
        value, error = np.full((2, len(distance)), np.nan)
        for i in range(len(distance)):
            # A drawn mean and Wishart matrix enter t₁² only through these two chi-square variables.
            top = rng.noncentral_chisquare(self.size, self.n_rows * distance[i], draws)
            part = self.weight / self.n_rows * self.dof * top / rng.chisquare(self.dof - self.size + 1, draws)
            part = part[part < self.t2]
            if len(part) > 1:
                logs = self._log_remainder(part, self.t2 - part, rest[i])
                scaled = np.exp(logs - logs.max())
                value[i] = logs.max() + math.log(scaled.mean())
                error[i] = scaled.std(ddof=1) / scaled.mean() / math.sqrt(len(part))
        return value, error

    def _split(self, logit: Floats) -> tuple[Floats, Floats]:
        """t₁² and t² − t₁², at a logit of t₁²/t²."""
        return self.t2 * special.expit(logit), self.t2 * special.expit(-logit)

    def _log_part(self, logit: Floats, distance: Floats) -> Floats:
        """The density of logit(t₁²/t²), given the subset's observed values."""
        part, remainder = self._split(logit)
        scale = self.weight / self.n_rows
        density = log_t2_density(part / scale, self.size, self.dof, self.n_rows * distance[:, None])
        return density + np.log(part * remainder / (scale * self.t2))

    def _log_remainder(self, part: Floats, remainder: Floats, rest: Floats) -> Floats:
        """Theorem 1 (ii): the density of t² − t₁² given t₁²."""
        stretch, dof = 1 + part / self.dof, self.dof - self.size
        scale = stretch * (1 + self.size / dof)
        return log_t2_density(remainder / scale, self.p - self.size, dof, rest / stretch) - np.log(scale)

    def _log_accepted(self, distance: Floats) -> Floats:
        """log P(t₁² ≤ t²)."""
        return _log_integral(lambda logit: self._log_part(logit, distance), len(distance))


def _index_moments(half: float, z: Floats) -> tuple[Floats, Floats]:
    """The means of β and β², with the terms of ₀F₁(; half; z) as the weights of their index β."""
    series = [log_hypergeometric(None, half + j, z) for j in range(3)]
    beta = z / half * np.exp(series[1] - series[0])
    return beta, beta + z**2 / (half * (half + 1)) * np.exp(series[2] - series[0])


def _log_integral(log_f: Callable[[Floats], Floats], count: int) -> Floats:
    terms = _peak_rule(log_f, count)[1]
    top = terms.max(axis=1)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))


def _peak_rule(log_f: Callable[[Floats], Floats], count: int) -> tuple[Floats, Floats]:
    """Nodes, and log(weight × f) at them, for `count` single-peaked integrands over the real line.

    A peak may be millions of times narrower than the range. A coarse grid closes in on it, and a trapezoid
    rule under a sinh substitution then puts nodes densely on it and sparsely along the tails.
    """
    centre, core = _find_peak(log_f, count)
    width = np.minimum(core, _CORE)[:, None]
    extent = np.arcsinh(np.minimum(_REACH / width, _TAILS))
    nodes = centre[:, None] + width * np.sinh(extent * _NODES)
    weights = width * np.cosh(extent * _NODES) * extent * (_NODES[1] - _NODES[0])
    return nodes, log_f(nodes) + np.log(weights)


def _find_peak(log_f: Callable[[Floats], Floats], count: int) -> tuple[Floats, Floats]:
    """Each peak's place and the width of its core, from a parabola through the best three points of a grid."""
    centre, reach, each = np.zeros(count), np.full(count, _REACH), np.arange(count)
    for _ in range(_ZOOMS):
        values = log_f(centre[:, None] + reach[:, None] * _SEARCH)
        best = values.argmax(axis=1).clip(1, len(_SEARCH) - 2)
        left, top, right = (values[each, best + j] for j in (-1, 0, 1))
        bend, step = np.maximum(2 * top - left - right, 1e-9), reach / (len(_SEARCH) // 2)
        resolved = (bend < _RESOLVED_BEND) & (step < _RESOLVED_STEP)
        if resolved.all():
            break
        centre = np.where(resolved, centre, centre + reach * _SEARCH[best])
        reach = np.where(resolved, reach, step)
    vertex = np.clip((right - left) / (2 * bend), -1, 1)  # in steps from the best point
    return centre + reach * _SEARCH[best] + step * vertex, _CORE * step / np.sqrt(bend)
