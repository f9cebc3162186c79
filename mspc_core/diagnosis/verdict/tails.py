"""Chance has the tails that the reference shows. Rows are drawn in until the reference's look normal."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from ...base.empty_cells import filled
from ...base.errors import InputError
from ...base.grouping import contrasts
from ...base.inputs import Floats
from ...models.plant.traits import has_tails
from ...models.reference import Reference, estimate, fitted_rows, squared_distances
from ...models.training import of_variables
from .noise import noise_of

_TOP = 0.1  # the share of rows whose distances a power law is fitted to
_HEAVIER = 1.3  # times a normal tail's exponent, from which it counts. Lower would blunt verdicts on mild tails
_LEAST_ROWS = 40
_MEMORY = 0.3  # from this autocorrelation, far rows are the plant's slow swings, which the noise allows for already
_TAIL_CHANCES = _TOP * np.logspace(0, -280, 141)


@dataclass(frozen=True, eq=False)
class TailCorrection:
    """Maps a row's log squared distance from `original` to the one that is as rare in normal data.

    `tamed` is the reference of the rows so mapped.
    """

    original: Reference
    tamed: Reference
    seen: Floats
    normal: Floats

    def applied(self, rows: Floats) -> Floats:
        ref = self.original
        centred, empty = rows - ref.mean, np.isnan(rows)
        white = filled(centred, empty, ref.precision) @ ref.whitener
        log = np.log((white**2).sum(axis=1) + empty.sum(axis=1) + 1e-12)
        shrink = np.interp(log, self.seen, self.normal) - np.maximum(log, self.seen[0])
        return ref.mean + centred * np.exp(shrink / 2)[:, None]


@lru_cache(maxsize=8)
def fit_tail_correction(ref: Reference) -> TailCorrection | None:
    """None, unless the reference's tails are materially heavy."""
    if (fitted := fitted_rows(ref)) is None or len(fitted[0]) < max(_LEAST_ROWS, 3 * ref.p):
        return None
    if noise_of(ref).memory.mean() > _MEMORY:
        return None
    rows, groups = fitted
    distances, k = np.sort(squared_distances(ref, rows)), math.ceil(_TOP * len(rows))
    exponent = np.log(distances[-k:] / distances[-k - 1]).mean()
    usual = np.log(special.chdtri(ref.p, _TOP * (np.arange(k) + 0.5) / k) / special.chdtri(ref.p, _TOP)).mean()
    if exponent < _HEAVIER * usual or not has_tails(rows if groups.individual else contrasts(rows, groups)):
        return None
    # Up to the top, the rows' own quantiles. Beyond, the power law, allowing for the doubt in its exponent.
    body = np.array([0.5, 0.3, 0.2])
    beyond = math.log(distances[-k - 1]) + exponent * (1 + 1 / math.sqrt(k)) * np.log(_TOP / _TAIL_CHANCES)
    seen = np.maximum.accumulate(np.r_[np.log(np.quantile(distances, 1 - body) + 1e-12), beyond])
    draft = TailCorrection(ref, ref, seen, np.log(special.chdtri(ref.p, np.r_[body, _TAIL_CHANCES])))
    try:
        return replace(draft, tamed=estimate(of_variables(ref.variables, draft.applied(rows), groups)))
    except InputError:
        return None
