"""Does the reference meet what the charts assume?"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..base.grouping import Grouping
from ..base.inputs import Floats
from ..base.phrases import count, listing, rounded
from ..limits.run_length import FEW, conditional_chances, weighted_quantiles
from ..limits.setting import Setting
from ..models.assumptions import autocorrelations, between_subgroups, normality
from ..models.reference import Reference, check_reference, fitted_rows

# What is large enough. Lower values catch milder faults, and fail more references that would chart well.
_ARL_SHORT, _ARL_LONG = 4, 10  # times below and above the promised run length, for a tenth of references
_UNEXPLAINED = 1e-3  # the share of a variable's variance that the others must leave

_ARL0 = 1 / 0.0027  # of the limit that the findings speak of
_PLOTTED_EVENLY, _PLOTTED_LARGEST = 150, 50  # distances in the normality picture; more draw slower


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """`advice` says, for a check that failed, what that does to the false-alarm rate and what to do.
    `values` holds the numbers behind its picture."""

    name: str
    passed: bool
    finding: str
    advice: str
    values: pd.Series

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
        A `Check` under "size", "collinearity", "normality", "autocorrelation" and "subgroups", where each applies.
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
    n = int(np.median(fitted[1].sizes)) if fitted else 1
    setting = Setting(ref.p, ref.n_rows / n, n, ref.dof)
    checks = [] if ref.is_known else [_size(setting)]
    checks += [_collinearity(ref)] if ref.p > 1 else []
    if fitted:
        values, groups = fitted
        checks += [_normality(*found)] if (found := normality(ref, values, groups)) else []
        checks += [autocorrelation] if (autocorrelation := autocorrelation_check(ref)) else []
        checks += [_subgroups(ref, values, groups, setting)] if not groups.individual and len(groups) > 1 else []
    return {check.name: check for check in checks}


def _check(name: str, passed: bool, finding: str, advice: str, values: pd.Series) -> Check:
    return Check(name, bool(passed), finding, "" if passed else advice, values)


def _size(setting: Setting) -> Check:
    """The run lengths that references of this size give with the traditional limit."""
    chances, weights = conditional_chances(setting.traditional(_ARL0), setting, 0.0, FEW)
    shares = np.linspace(0.02, 0.98, 49).round(2)
    arls = pd.Series(weighted_quantiles(1 / chances, weights, shares), index=shares)
    passed, rows = (
        arls[0.1] >= _ARL0 / _ARL_SHORT and arls[0.9] <= _ARL_LONG * _ARL0,
        count(setting.m * setting.n, "row"),
    )
    low, high = (rounded(arls[share]) if arls[share] < 1e9 else "over a billion" for share in (0.1, 0.9))
    finding = (
        f"{rows} are {'enough' if passed else 'too few'}. With the standard (F) limit for ARL₀ = 370, "
        f"80% of references of this size give an actual ARL₀ from {low} to {high}."
    )
    advice = "The actual ARL₀ may be far from the target. Add reference rows, or use the guaranteed limit."
    return _check("size", passed, finding, advice, arls)


def _collinearity(ref: Reference) -> Check:
    """The share of each variable's variance that a regression on the others leaves."""
    left = pd.Series(1 / np.diag(np.linalg.inv(ref.correlation)), index=ref.variables).sort_values()
    tied = list(left.index[left < _UNEXPLAINED])
    finding = (
        f"The other variables almost fully determine {listing(tied, 4)} (multicollinearity)."
        if tied
        else f"The other variables explain at most {1 - left.iloc[0]:.1%} of a variable's variance. This is acceptable."
    )
    advice = (
        "Rounding or a slight bend in that relation can cause false alarms, and a diagnosis may name the "
        "wrong variable. Leave one of these variables out, or use the PCA chart."
    )
    return _check("collinearity", not tied, finding, advice, left)


def _normality(faults: list[str], distances: Floats, p: int) -> Check:
    n = len(distances)
    # A normal row's distance is n − 1 times a Beta variable of this shape.
    shape = p / 2, (n - p - 1) / 2
    ranks = np.r_[np.linspace(0, n - 1, _PLOTTED_EVENLY), np.arange(max(n - _PLOTTED_LARGEST, 0), n)]
    ranks = np.unique(ranks.astype(int))
    expected = (n - 1) * special.betaincinv(*shape, (ranks + 0.5) / n)
    beyond = np.mean(distances > (n - 1) * special.betainccinv(*shape, 1 / _ARL0))
    finding = f"The data are not normal: they are {listing(faults)}." if faults else "The data look normal."
    advice = (
        f"The false-alarm rate is uncertain: {beyond:.2%} of the reference is beyond a limit meant for 0.27%. "
        "Exclude the outliers that have a cause, or use limits fitted to this plant."
    )
    return _check("normality", not faults, finding, advice, pd.Series(np.sort(distances)[ranks], index=expected))


def autocorrelation_check(ref: Reference) -> Check | None:
    """Each variable's lag-1 autocorrelation, with the chance shared among them. None without enough points."""
    fitted = fitted_rows(ref)
    if fitted is None or not (found := autocorrelations(*fitted)):
        return None
    series = pd.Series(found[0], index=ref.variables).sort_values(key=abs, ascending=False)
    strong, noun = list(series.index[series.abs() > found[1]]), "row" if fitted[1].individual else "subgroup"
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
    """The variance between the subgroups' means, against that within the subgroups."""
    means, between = groups.means(values), len(groups) - 1
    ratio, passed = between_subgroups(ref, values, groups)
    by_variable = pd.Series(groups.sizes @ ((means - ref.mean) / ref.sd) ** 2 / between, index=ref.variables)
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
