"""Do the examined rows vary as the reference does?"""

import math
from collections import Counter

import numpy as np

from ...base.null import likelihood_ratio_tail, trace_tail
from ...charts.dispersion.rivals import likelihood_ratio
from ..sample import Sample


def equal_covariance_test(sample: Sample) -> float:
    """The p-value of the likelihood-ratio test, or of the two-sided trace test where that cannot be
    computed (no more rows than variables, or repeated values). NaN for one row."""
    ref, within = sample.ref, sample.n - 1
    if not within:
        return math.nan
    white = (sample.rows - sample.shift) * ref.sd @ ref.whitener
    scatter = (white.T @ white)[None]
    ratio = likelihood_ratio(scatter, np.array([within]), ref.dof)[0] if within >= ref.p else math.nan
    if math.isnan(ratio):
        tail = trace_tail(float(np.trace(scatter[0])), ref.p, within, ref.dof)
        return 2 * min(tail, 1 - tail)
    groups = Counter([within] if ref.is_known else [within, int(ref.dof)])
    return likelihood_ratio_tail(ratio, ref.p, groups, ref.is_known)
