"""The shape of a chart and its reference, which is all that its run length depends on."""

import math
from dataclasses import dataclass

import scipy

from ..base.distributions import hotelling_quantile, hotelling_tail
from ..base.errors import InputError
from ..base.inputs import MAX_VARIABLES, check_number, check_whole
from ..base.phrases import count


@dataclass(frozen=True)
class Setting:
    p: int
    m: float  # reference subgroups, or rows if n = 1; infinite for known parameters
    n: int
    dof: float

    @property
    def known(self) -> bool:
        return math.isinf(self.m)

    def traditional(self, arl0: float) -> float:
        return float((1 + 1 / self.m) * hotelling_quantile(1 / arl0, self.p, self.dof))

    def signal_chance(self, limit: float, shift: float = 0.0) -> float:
        """At one point, averaged over references: exact, from the F distribution."""
        value, noncentrality = limit / (1 + 1 / self.m), self.n * shift**2 / (1 + 1 / self.m)
        if not shift:
            return float(hotelling_tail(value, self.p, self.dof))
        if self.known:
            return float(scipy.stats.ncx2.sf(value, self.p, noncentrality))
        second = self.dof - self.p + 1
        return float(scipy.stats.ncf.sf(value * second / (self.dof * self.p), self.p, second, noncentrality))


def setting_of(p: int, m: float | None, n: int, dof: float | None) -> Setting:
    p, n = check_whole("p", p, 1, MAX_VARIABLES), check_whole("n", n, 1)
    if m is None or m == math.inf:
        return Setting(p, math.inf, n, math.inf)
    m = check_number("m", m, 0)
    dof = (m - 1 if n == 1 else m * (n - 1)) if dof is None else check_number("dof", dof, 0)
    if dof < p:
        least = count(p + 1, "row") if n == 1 else count(math.ceil(p / (n - 1)), "subgroup") + f" of {n}"
        raise InputError(f"A reference for {count(p, 'variable')} needs at least {least}. Raise m.")
    return Setting(p, m, n, dof)


def check_shift(shift: float) -> float:
    return 0.0 if shift == 0 else check_number("shift", shift, 0, 1e3)
