"""What changes of spread and of relation share: a variable's slope on its prediction, and its variance about that."""

import math
from abc import abstractmethod

import numpy as np

from ....base.inputs import Floats
from ..residuals import Residuals
from ..windows import best_window, is_another_event
from .fault import Claim, FaultKind, Windows, evidence_of_steps

_LEAST_ROWS = 4
_TOLERATED = 0.1  # log odds per row: a plant with memory departs so far from its reference in a long run, unfaulted


def _evidence(products: Floats, slope: Floats, variance: Floats) -> Floats:
    """The log likelihood ratio of (slope, variance) against (1, 1)."""
    own, both, predicted, dof = products
    usual, changed = own - 2 * both + predicted, own - 2 * slope * both + slope**2 * predicted
    return (usual - changed / variance - dof * np.log(variance)) / 2


class Scatter(FaultKind):
    @abstractmethod
    def forms(self, unexplained: Floats) -> tuple[Floats, Floats, Floats]:
        """Slopes, variances and prior weights: a row per form, given the share of each variable that others leave."""

    @abstractmethod
    def measured(self, seen: Residuals, variance: float, first: int, last: int) -> tuple[int, float] | None:
        """The claim's sign and size, if the raw data bear it out."""

    def weigh(self, seen: Residuals, windows: Windows) -> Floats:
        sums, (slopes, variances, weights) = windows.sums(seen.products), self.forms(seen.unexplained)
        evidence = _evidence(sums, slopes[:, None], variances[:, None]) + np.log(weights[:, None] + 1e-300)
        evidence -= _TOLERATED * sums[3] * seen.scene.noise.memory.any()
        return np.where((sums[3] >= _LEAST_ROWS) & (weights[:, None] > 0), evidence, -np.inf)

    def claim(self, seen: Residuals, form: int, first: int, last: int) -> Claim | None:
        scene, (slope, variance, _) = seen.scene, (each[form] for each in self.forms(seen.unexplained))
        evidence, start_range = _evidence(seen.products, slope, variance)[:, 0], (first, first)
        # Several steps or spikes also look like scatter, so it must explain its window better than they do.
        own, predicted = seen.unpredicted
        steps = evidence_of_steps((own - predicted)[first : last + 1, 0])
        if steps > evidence[first : last + 1].sum() - math.log(last - first + 1):
            return None
        if not scene.chosen:
            if is_another_event(evidence, scene.at):
                return None
            first, last, start_range = best_window(evidence, scene.at)
        found = self.measured(seen, float(variance[0]), first, last)
        return found and Claim(int(seen.columns[0]), self.name, *found, first, last, start_range)

    def cost_of_doubt(self, seen: Residuals, claim: Claim, evidence: float) -> float:
        """A variance is compared with the reference's, so the evidence can grow only until it has as many rows."""
        rows, known = (
            seen.products[3, claim.start : claim.end + 1, 0].sum(),
            max(seen.scene.ref.dof - len(seen.trusted), 1),
        )
        return float(max(evidence, 0) * rows / (rows + known))
