"""One cause that moves many variables together, the way that they tend to move together in the reference.

It is a set of steps, so it competes where sets are weighed. Otherwise p variables would pay for p signs.
"""

import math

import numpy as np
from scipy import special

from ....base.inputs import Floats
from ..explanations import Explanations
from .fault import level_evidence

SHARE = 0.03  # of all changes of level
LEAST_VARIABLES = 4
_SCATTERS = np.array([0.05, 0.25])  # of each variable's shift about the pattern, as a share of the size
_TAKES_PART = 0.3  # a variable's weight in the pattern, of the largest, from which it is one of the many


def _patterns(correlation: Floats) -> list[Floats]:
    """All variables alike, and those of the leading component in proportion."""
    leading = np.linalg.eigh(correlation)[1][:, -1]
    leading = leading / leading[np.abs(leading).argmax()]
    leading *= np.abs(leading) >= _TAKES_PART
    return [np.ones(len(leading)), *([leading] if np.count_nonzero(leading) >= LEAST_VARIABLES else [])]


def together(basis: Floats, shift: Floats, variance: Floats, log_prior: Floats, correlation: Floats) -> Explanations:
    """The arguments are those of `explain`. Each pattern is fitted in the window that suits it best."""
    patterns, found, logs = _patterns(correlation), [], []
    for pattern in patterns:
        factors = pattern @ basis
        score, information = (shift / variance) @ factors, (1 / variance) @ factors**2
        by_window = log_prior + level_evidence(score, information)
        best = int(by_window.argmax())
        size, loads = score[best] / information[best], basis[pattern != 0]
        # What the pattern leaves is explained by scatter, as far as that is worth its cost.
        spread, axes = np.linalg.eigh((loads / variance[best]) @ loads.T)
        left = axes.T @ (loads @ ((shift[best] - size * factors) / variance[best]))
        for scatter in (_SCATTERS * size) ** 2:
            gain = (left**2 * scatter / (1 + spread * scatter) - np.log1p(spread.clip(0) * scatter)).sum() / 2
            shifts = size * pattern
            shifts[pattern != 0] += axes @ (left * scatter / (1 + spread * scatter))
            found.append(shifts)
            logs.append(special.logsumexp(by_window) + gain + math.log(SHARE / len(patterns) / len(_SCATTERS)))
    total = float(special.logsumexp(logs))
    return Explanations(np.sign(found).astype(np.int64), np.array(found), np.exp(np.array(logs) - total), total)
