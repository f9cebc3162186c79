"""A correction for a reference with heavy tails, so that a rare but ordinary row is not taken for a fault.

Each row is moved towards the mean, to the distance that is equally rare in normal data. The normal likelihoods of the
diagnosis then hold for the corrected rows.
"""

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

# A power law is fitted to the distances of this share of the rows.
_TAIL_SHARE = 0.1
# A tail is heavy from this multiple of a normal tail's exponent. Less would weaken diagnoses on mild tails.
_HEAVY_EXPONENT_RATIO = 1.3
# A reference with fewer rows is not corrected.
_MIN_ROWS = 40
# Above this autocorrelation, far rows are the plant's slow swings, which the noise model allows for already.
_MAX_AUTOCORRELATION = 0.3
# The map of distances is tabulated at these upper tail probabilities, in the body and in the tail.
_BODY_PROBABILITIES = np.array([0.5, 0.3, 0.2])
_TAIL_PROBABILITIES = _TAIL_SHARE * np.logspace(0, -280, 141)


@dataclass(frozen=True, eq=False)
class TailCorrection:
    """A map from a row's squared Mahalanobis distance to the one that is equally rare in normal data.

    `log_distances` and `normal_log_distances` tabulate the map. Distances are measured from `original_ref`, and
    `corrected_ref` is the reference that its rows give after the correction.
    """

    original_ref: Reference
    corrected_ref: Reference
    log_distances: Floats
    normal_log_distances: Floats

    def apply(self, rows: Floats) -> Floats:
        """Return the corrected rows, in the data's units. Empty cells stay empty."""
        ref = self.original_ref
        centred = rows - ref.mean
        empty = np.isnan(rows)
        whitened = filled(centred, empty, ref.precision) @ ref.whitener
        log_distance = np.log((whitened**2).sum(axis=1) + empty.sum(axis=1) + 1e-12)
        normal_log_distance = np.interp(log_distance, self.log_distances, self.normal_log_distances)
        log_shrinkage = normal_log_distance - np.maximum(log_distance, self.log_distances[0])
        return ref.mean + centred * np.exp(log_shrinkage / 2)[:, None]


@lru_cache(maxsize=8)
def fit_tail_correction(ref: Reference) -> TailCorrection | None:
    """Return the correction for a reference, or None unless its tails are materially heavy."""
    fitted = fitted_rows(ref)
    if fitted is None:
        return None
    rows, groups = fitted
    if len(rows) < max(_MIN_ROWS, 3 * ref.p) or noise_of(ref).autocorrelation.mean() > _MAX_AUTOCORRELATION:
        return None

    # Estimate the power law's exponent from the largest distances, and likewise from the quantiles of normal data.
    distances = np.sort(squared_distances(ref, rows))
    n_tail = math.ceil(_TAIL_SHARE * len(rows))
    tail_start = distances[-n_tail - 1]
    exponent = np.log(distances[-n_tail:] / tail_start).mean()
    normal_tail = special.chdtri(ref.p, _TAIL_SHARE * (np.arange(n_tail) + 0.5) / n_tail)
    normal_exponent = np.log(normal_tail / special.chdtri(ref.p, _TAIL_SHARE)).mean()
    if exponent < _HEAVY_EXPONENT_RATIO * normal_exponent:
        return None
    if not has_tails(rows if groups.individual else contrasts(rows, groups)):
        return None

    # The body has the rows' own quantiles. The tail follows the power law, allowing for the error in its exponent.
    log_body = np.log(np.quantile(distances, 1 - _BODY_PROBABILITIES) + 1e-12)
    cautious_exponent = exponent * (1 + 1 / math.sqrt(n_tail))
    log_tail = math.log(tail_start) + cautious_exponent * np.log(_TAIL_SHARE / _TAIL_PROBABILITIES)
    correction = TailCorrection(
        original_ref=ref,
        corrected_ref=ref,
        log_distances=np.maximum.accumulate(np.r_[log_body, log_tail]),
        normal_log_distances=np.log(special.chdtri(ref.p, np.r_[_BODY_PROBABILITIES, _TAIL_PROBABILITIES])),
    )
    try:
        corrected_ref = estimate(of_variables(ref.variables, correction.apply(rows), groups))
    except InputError:
        return None
    return replace(correction, corrected_ref=corrected_ref)
