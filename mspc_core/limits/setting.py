"""The sizes of a T² chart and of its reference, which are all that its run length depends on."""

import math
from dataclasses import dataclass

import scipy

from ..base.distributions import hotelling_quantile, hotelling_tail
from ..base.errors import InputError
from ..base.inputs import MAX_VARIABLES, check_number, check_whole
from ..base.phrases import count


@dataclass(frozen=True)
class Setting:
    """The sizes of a chart and its reference, in the notation of Chen, Yang and Yao (2016). See `setting_of`."""

    p: int  # variables
    m: float  # reference subgroups, or rows if n = 1; infinite for known parameters
    n: int  # rows in each subgroup
    dof: float  # the degrees of freedom of the reference's covariance; infinite for known parameters

    @property
    def known(self) -> bool:
        """Whether the mean and covariance are known, and not estimated."""
        return math.isinf(self.m)

    def traditional(self, arl0: float) -> float:
        """Return the standard (F) limit for α = 1/arl0, by Chen, Yang and Yao's equation (1.3)."""
        return float((1 + 1 / self.m) * hotelling_quantile(1 / arl0, self.p, self.dof))

    def signal_chance(self, limit: float, shift: float = 0.0) -> float:
        """Return the exact chance that one point signals, averaged over references.

        `shift` is a Mahalanobis distance, in standard deviations of one row.
        """
        inflation = 1 + 1 / self.m  # of a point's variance, by the error in the reference mean
        scaled_limit = limit / inflation
        if not shift:
            return float(hotelling_tail(scaled_limit, self.p, self.dof))
        noncentrality = self.n * shift**2 / inflation
        if self.known:
            return float(scipy.stats.ncx2.sf(scaled_limit, self.p, noncentrality))
        denominator_dof = self.dof - self.p + 1
        f_value = scaled_limit * denominator_dof / (self.dof * self.p)
        return float(scipy.stats.ncf.sf(f_value, self.p, denominator_dof, noncentrality))


def setting_of(p: int, m: float | None, n: int, dof: float | None) -> Setting:
    """Check a user's sizes, and return their `Setting`. m = None means known parameters, and `dof` may be None."""
    p = check_whole("p", p, 1, MAX_VARIABLES)
    n = check_whole("n", n, 1)
    if m is None or m == math.inf:
        return Setting(p, math.inf, n, math.inf)
    m = check_number("m", m, 0)
    if dof is not None:
        dof = check_number("dof", dof, 0)
    elif n == 1:
        dof = m - 1
    else:
        dof = m * (n - 1)
    if dof < p:
        needed = count(p + 1, "row") if n == 1 else f"{count(math.ceil(p / (n - 1)), 'subgroup')} of {n}"
        raise InputError(f"A reference for {count(p, 'variable')} needs at least {needed}. Raise m.")
    return Setting(p, m, n, dof)


def check_shift(shift: float) -> float:
    """Return a user's shift as a float, or raise an `InputError` if it is negative or too large."""
    return 0.0 if shift == 0 else check_number("shift", shift, 0, 1e3)
