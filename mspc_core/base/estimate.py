"""A computed figure with its Monte Carlo error."""

import math
from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Estimate:
    """A computed figure with its simulation error. `float(estimate)` is its value.

    Attributes
    ----------
    value
        The figure. It is infinite if the true value is, and NaN if it cannot be estimated reliably.
    standard_error
        The simulation error; 0 for an exact value.
    note
        Why the value is infinite or NaN, or that it is approximate; otherwise "".

    Examples
    --------
    >>> import mspc_core as mspc
    >>> arl = mspc.average_run_length(900.0, p=3, m=6)  # six rows are too few for this limit
    >>> arl.value, arl.reliable
    (inf, False)
    """

    value: float
    standard_error: float = 0.0
    note: str = ""

    @property
    def reliable(self) -> bool:
        """Whether the value is a finite number that can be quoted."""
        return math.isfinite(self.value)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        text = f"{self.value:.5g}"
        if self.reliable and self.standard_error:
            text += f" ± {self.standard_error:.2g}"
        if self.note:
            text += f"; {self.note}"
        return f"Estimate({text})"


def share_of(hits: float, trials: int) -> Estimate:
    """Return the share of hits with its binomial standard error, which is never less than 1 / `trials`."""
    share = hits / trials
    variance = max(share * (1 - share), 1 / trials)
    return Estimate(share, math.sqrt(variance / trials))
