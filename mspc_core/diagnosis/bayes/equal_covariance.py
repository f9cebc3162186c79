"""A test of the Bayesian diagnosis's assumption that the examined rows have the reference's covariance."""

import math
from collections import Counter

import numpy as np

from ...base.null_distributions import likelihood_ratio_tail, trace_tail
from ...charts.dispersion.rivals import likelihood_ratio
from ..sample import Sample


def equal_covariance_test(sample: Sample) -> float:
    """Return the p-value of the likelihood-ratio test of equal covariances, or NaN for a single row.

    With no more rows than variables, or with repeated values, that ratio cannot be computed. The two-sided trace test
    is then used.
    """
    ref = sample.ref
    sample_dof = sample.n - 1
    if sample_dof == 0:
        return math.nan
    white = (sample.rows - sample.shift) * ref.sd @ ref.whitener
    scatter = white.T @ white
    ratio = math.nan
    if sample_dof >= ref.p:
        ratio = likelihood_ratio(scatter[None], np.array([sample_dof]), ref.dof)[0]
    if math.isnan(ratio):
        upper_tail = trace_tail(float(np.trace(scatter)), ref.p, sample_dof, ref.dof)
        return 2 * min(upper_tail, 1 - upper_tail)
    dof_counts = Counter([sample_dof] if ref.is_known else [sample_dof, int(ref.dof)])
    return likelihood_ratio_tail(ratio, ref.p, dof_counts, ref.is_known)
