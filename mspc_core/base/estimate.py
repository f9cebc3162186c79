"""A computed figure with its Monte Carlo error."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Estimate:
    """`standard_error` is 0 for an exact value. `value` is infinite if the true value is, and NaN if it
    cannot be estimated reliably; `note` then says why."""

    value: float
    standard_error: float = 0.0
    note: str = ""

    @property
    def reliable(self) -> bool:
        return math.isfinite(self.value)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        error = f" ± {self.standard_error:.2g}" if self.reliable and self.standard_error else ""
        return f"Estimate({self.value:.5g}{error}{'; ' if self.note else ''}{self.note})"


def share_of(hits: float, trials: int) -> Estimate:
    share = hits / trials
    return Estimate(share, math.sqrt(max(share * (1 - share), 1 / trials) / trials))
