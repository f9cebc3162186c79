"""Checks of whether the reference data meet the assumptions of the control charts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..base.grouping import Grouping
from ..base.inputs import Floats
from ..base.phrases import count, listing, rounded
from ..base.resolution import COARSE_GAUGE_REMEDY, CoarseGauge, describe_gauges
from ..limits.run_length import FEW, conditional_chances, weighted_quantiles
from ..limits.setting import Setting
from ..models.assumptions import NormalityTest, autocorrelations, between_subgroups, normality
from ..models.reference import Reference, check_reference, coarse_gauges_of, fitted_rows, restricted

# The findings speak of the limit with this in-control ARL, which is that of a three-sigma chart.
_ARL0 = 1 / 0.0027
# The next three constants say how large a fault must be to matter. Stricter values would catch milder faults, but
# would also fail more references that chart well.
# A reference is too short if a tenth of such references give an ARL₀ this many times below the target.
_ARL_SHORTFALL = 4
# It is also too short if a tenth of them give an ARL₀ this many times above it.
_ARL_EXCESS = 10
# The other variables must leave this share of each variable's variance unexplained.
_LEAST_UNEXPLAINED = 1e-3
# The normality picture has this many distances at even ranks. More would draw more slowly.
_PLOTTED_EVENLY = 150
# It also has this many of the largest distances, which matter most.
_PLOTTED_LARGEST = 50
# Limits that are fitted to the plant allow for a failure of these checks.
_CURED_BY_FITTED_LIMITS = ("normality", "autocorrelation", "subgroups")


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The result of one check of the reference data.

    `finding` gives the result in words. If the check failed, `advice` says what that does to the false-alarm rate, and
    what to do. `values` holds the numbers behind the check's picture.
    """

    name: str
    passed: bool
    finding: str
    advice: str
    values: pd.Series

    @property
    def is_cured_by_fitted_limits(self) -> bool:
        """Whether the check failed in a way that limits fitted to the plant allow for."""
        return not self.passed and self.name in _CURED_BY_FITTED_LIMITS

    def __repr__(self) -> str:
        return f"Check({self.name}: {'passed' if self.passed else 'FAILED'}. {self.finding})"


def reference_checks(ref: Reference) -> dict[str, Check]:
    """Check whether the reference data meets what the charts assume.

    A check fails only if its finding is both beyond chance and large enough to matter.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.

    Returns
    -------
    dict
        A `Check` under "size", "collinearity", "normality", "autocorrelation" and "subgroups", where each applies,
        and a failed one under "resolution" if a gauge's step is larger than the standard deviation of its readings.
        It has `passed`, a `finding` in words and, if it failed, `advice`.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> good = np.random.default_rng(0).normal(size=(500, 3))  # simulated
    >>> mspc.reference_checks(mspc.fit_reference(good[:20]))["size"].passed
    False
    """
    check_reference(ref)
    fitted = fitted_rows(ref)
    n = 1
    if fitted:
        values, groups = fitted
        n = int(np.median(groups.sizes))
    setting = Setting(ref.p, ref.n_rows / n, n, ref.dof)
    checks: list[Check | None] = []
    if not ref.is_known:
        checks.append(_size(setting))
    if ref.p > 1:
        checks.append(_collinearity(ref))
    if fitted:
        gauges = coarse_gauges_of(ref)
        if gauges:
            checks.append(_resolution(gauges))
        untested = [name for name, gauge in gauges.items() if gauge.explains_shape]
        normality_result = _normality_without(untested, ref, values, groups)
        if normality_result:
            checks.append(_normality(*normality_result, untested))
        checks.append(autocorrelation_check(ref))
        if not groups.individual and len(groups) > 1:
            checks.append(_subgroups(ref, values, groups, setting))
    return {check.name: check for check in checks if check}


def _check(name: str, passed: bool, finding: str, advice: str, values: pd.Series) -> Check:
    return Check(name, bool(passed), finding, "" if passed else advice, values)


def _size(setting: Setting) -> Check:
    """Check the range of ARL₀ that references of this size give with the standard (F) limit."""
    chances, weights = conditional_chances(setting.traditional(_ARL0), setting, 0.0, FEW)
    shares = np.linspace(0.02, 0.98, 49).round(2)
    arls = pd.Series(weighted_quantiles(1 / chances, weights, shares), index=shares)
    passed = arls[0.1] >= _ARL0 / _ARL_SHORTFALL and arls[0.9] <= _ARL_EXCESS * _ARL0
    rows = count(setting.m * setting.n, "row")
    low, high = (rounded(arls[share]) if arls[share] < 1e9 else "over a billion" for share in (0.1, 0.9))
    finding = (
        f"{rows} are {'enough' if passed else 'too few'}. With the standard (F) limit for ARL₀ = 370, "
        f"80% of references of this size give an actual ARL₀ from {low} to {high}."
    )
    advice = "The actual ARL₀ may be far from the target. Add reference rows, or use the guaranteed limit."
    return _check("size", passed, finding, advice, arls)


def _collinearity(ref: Reference) -> Check:
    """Check the share of each variable's variance that a regression on the others leaves unexplained."""
    inflation_factors = np.diag(np.linalg.inv(ref.correlation))
    unexplained = pd.Series(1 / inflation_factors, index=ref.variables).sort_values()
    collinear = list(unexplained.index[unexplained < _LEAST_UNEXPLAINED])
    if collinear:
        finding = f"The other variables almost fully determine {listing(collinear, 4)} (multicollinearity)."
    else:
        most_explained = 1 - unexplained.iloc[0]
        finding = (
            f"The other variables explain at most {most_explained:.1%} of a variable's variance. This is acceptable."
        )
    advice = (
        "Rounding or a slight bend in that relation can cause false alarms, and a diagnosis may name the "
        "wrong variable. Leave one of these variables out, or use the PCA chart."
    )
    return _check("collinearity", not collinear, finding, advice, unexplained)


def _resolution(gauges: dict[str, CoarseGauge]) -> Check:
    """Report the gauges that are too coarse, with each one's step in standard deviations."""
    ratios = pd.Series({name: gauge.step / gauge.sd for name, gauge in gauges.items()})
    advice = f"A change of less than one step is found late, or not at all. {COARSE_GAUGE_REMEDY}"
    return _check("resolution", False, describe_gauges(gauges), advice, ratios)


def _normality_without(untested: list[str], ref: Reference, values: Floats, groups: Grouping) -> NormalityTest | None:
    """Test the variables for normality, apart from the `untested` ones, whose shape comes from a coarse gauge."""
    is_tested = np.array([name not in untested for name in ref.variables])
    if is_tested.all():
        return normality(ref, values, groups)
    if not is_tested.any():
        return None
    return normality(restricted(ref, is_tested), values[:, is_tested], groups)


def _normality(faults: list[str], distances: Floats, p: int, untested: list[str]) -> Check:
    """Put the result of Mardia's tests into words, with a quantile plot of the rows' squared distances."""
    n = len(distances)
    # A normal row's distance is n − 1 times a Beta variable of this shape.
    shape = p / 2, (n - p - 1) / 2
    ranks = np.r_[np.linspace(0, n - 1, _PLOTTED_EVENLY), np.arange(max(n - _PLOTTED_LARGEST, 0), n)]
    ranks = np.unique(ranks.astype(int))
    expected = (n - 1) * special.betaincinv(*shape, (ranks + 0.5) / n)
    beyond = np.mean(distances > (n - 1) * special.betainccinv(*shape, 1 / _ARL0))
    finding = f"The data are not normal: they are {listing(faults)}." if faults else "The data look normal."
    if untested:
        finding += f" The test leaves out {listing(untested, 3)}, whose readings take too few values."
    advice = (
        f"The false-alarm rate is uncertain: {beyond:.2%} of the reference is beyond a limit meant for 0.27%. "
        "Exclude the outliers that have a cause, or use limits fitted to this plant."
    )
    return _check("normality", not faults, finding, advice, pd.Series(np.sort(distances)[ranks], index=expected))


def autocorrelation_check(ref: Reference) -> Check | None:
    """Check each variable's lag-1 autocorrelation. Return None if there are too few points to judge it."""
    fitted = fitted_rows(ref)
    if fitted is None:
        return None
    values, groups = fitted
    result = autocorrelations(values, groups)
    if not result:
        return None
    lag_one, threshold = result
    series = pd.Series(lag_one, index=ref.variables).sort_values(key=abs, ascending=False)
    strong = list(series.index[series.abs() > threshold])
    noun = "row" if groups.individual else "subgroup"
    finding = (
        f"Each {noun} depends on the one before in {listing(strong, 4)} (autocorrelation up to {series.iloc[0]:.2f})."
        if strong
        else f"The {noun}s show no significant autocorrelation."
    )
    advice = (
        "False alarms will come in bursts, and more often than the target, above all on the MEWMA and Dispersion "
        "charts. Use limits fitted to this plant, or sample less often."
    )
    return _check("autocorrelation", not strong, finding, advice, series)


def _subgroups(ref: Reference, values: Floats, groups: Grouping, setting: Setting) -> Check:
    """Check the variance between the subgroups' means against that within the subgroups."""
    ratio, passed = between_subgroups(ref, values, groups)
    standardised_means = (groups.means(values) - ref.mean) / ref.sd
    by_variable = pd.Series(groups.sizes @ standardised_means**2 / (len(groups) - 1), index=ref.variables)
    finding = (
        "The variation within subgroups explains the variation between their means."
        if passed
        else f"Subgroup means have {rounded(ratio)} times the variance expected from the variation within subgroups."
    )
    false_alarms = setting.signal_chance(setting.traditional(_ARL0) / max(ratio, 1))
    advice = (
        f"About {false_alarms:.1%} of good subgroups will raise a false alarm, "
        "not 0.27%. Find what differs between subgroups; if that is normal, use limits fitted to this plant."
    )
    return _check("subgroups", passed, finding, advice, by_variable.sort_values(ascending=False))
