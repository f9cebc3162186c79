"""In which ways a reference is not textbook. Each counts only if it is beyond chance and large enough to matter.

The chances add up to about 3% for individual rows and 7% for subgroups: the share of textbook references that get
a fitted chart, which costs them a little sensitivity. Lower chances would miss mild faults of the reference.
"""

import math

import numpy as np
from scipy import fft, special

from ...base.distributions import kurtosis_moments
from ...base.grouping import Grouping
from ...base.inputs import Floats

_CHANCE, _LOTS_CHANCE = 0.004, 0.025
_AUTOCORRELATION = 0.05  # more than doubles MEWMA's false alarms
_SLOW_POWER = 1.3  # times the variance of independent points, over runs as long as MEWMA's memory
_KURTOSIS, _SKEW = 1.04, 0.3  # times the normal's; in one variable
_LOT_VARIANCE = 1.06  # times what the rows within subgroups explain
_LEAST_POINTS = 12
_TESTED_ROWS = 50_000


def components(values: Floats) -> Floats:
    """Centred rows on their principal axes, with unit variance; as many axes as a third of the rows allow."""
    scaled = _standardised(values)
    spread, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    kept = np.flatnonzero(spread > 1e-9)[-max(len(values) // 3, 1) :]
    return scaled @ (axes[:, kept] / np.sqrt(spread[kept]))


def _standardised(values: Floats) -> Floats:
    return (values - values.mean(axis=0)) / values.std(axis=0).clip(1e-300)


def has_autocorrelation(means: Floats, missed: Floats) -> bool:
    """Looks at the variables and at their components, since a relation can have memory that neither side shows."""
    means, stops = means[-_TESTED_ROWS:], np.cumsum(missed[-_TESTED_ROWS:] > 0)
    if len(means) < _LEAST_POINTS:
        return False
    white = components(means)
    series, k = np.c_[white, _standardised(means)], white.shape[1]
    for lag in (1, 2):
        later = lag + np.flatnonzero(stops[lag:] == stops[:-lag])
        if len(later) < _LEAST_POINTS - 2:
            break
        r, error = (series[later] * series[later - lag]).mean(axis=0) + 1 / len(means), 1 / math.sqrt(len(later))
        each = max(-special.ndtri(_CHANCE / 2 / series.shape[1]) * error, 2 * _AUTOCORRELATION)
        all_alike = max(-special.ndtri(_CHANCE) * error / math.sqrt(k), _AUTOCORRELATION)
        if np.abs(r).max() > each or lag == 1 and r[:k].mean() > all_alike:
            return True
    slow = max(len(means) // 25, 2)
    power = (fft.dct(series, norm="ortho", axis=0)[1 : slow + 1] ** 2).mean(axis=0)
    return bool(power.max() > max(special.chdtri(slow, _CHANCE / series.shape[1]) / slow, _SLOW_POWER))


def has_tails(rows: Floats) -> bool:
    """Heavy tails by Mardia's kurtosis, or skew in some variable, of rows that are independent."""
    rows = rows[-_TESTED_ROWS:]
    if (n := len(rows)) < _LEAST_POINTS:
        return False
    white = components(rows)
    usual, error = kurtosis_moments(n, white.shape[1])
    # The kurtosis is skewed to the right, so it gets half a standard error more than a normal variable would.
    heavy = np.mean((white**2).sum(axis=1) ** 2) > max(
        usual + (0.5 - special.ndtri(_CHANCE)) * error, _KURTOSIS * usual
    )
    bound = -special.ndtri(_CHANCE / 2 / rows.shape[1]) * math.sqrt(6 / n)
    return bool(heavy or np.abs((_standardised(rows) ** 3).mean(axis=0)).max() > max(bound, _SKEW))


def has_lots(values: Floats, groups: Grouping) -> bool:
    """Whether subgroup means vary more than their rows explain: overall by Pillai's trace, or in one variable."""
    between, within = len(groups) - 1, len(values) - len(groups)
    if between < 2 or within < 2:
        return False

    def too_large(share: float, pooled: int, chance: float) -> bool:
        """The share of variance that lies between subgroups, averaged over `pooled` columns, is about Beta."""
        share = min(share, 1 - 1e-12)
        beyond = special.betainc(pooled * within / 2, pooled * between / 2, 1 - share) < chance
        return bool(beyond and share / (1 - share) * within / between > _LOT_VARIANCE)

    overall, each = (
        groups.sizes @ groups.means(x) ** 2 / len(values) for x in (components(values), _standardised(values))
    )
    return too_large(overall.mean(), len(overall), _LOTS_CHANCE) or too_large(each.max(), 1, _CHANCE / len(each))


def has_autocorrelation_within(values: Floats, groups: Grouping) -> bool:
    """Whether neighbouring rows of a subgroup are more alike than its other pairs."""
    white, inside = components(groups.deviations(values)), np.diff(groups.codes()) == 0
    within = len(values) - len(groups)
    alike = 1 - (np.diff(white, axis=0)[inside] ** 2).mean() / 2 * within / len(values)
    return bool(alike > max(-special.ndtri(_CHANCE) / math.sqrt(within * white.shape[1]), _AUTOCORRELATION))
