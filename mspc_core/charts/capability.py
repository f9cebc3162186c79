"""Process capability: how well a variable, or all of them at once, fits its specification."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..base.errors import InputError
from ..base.grouping import Subgroup, folds, group_rows
from ..base.inputs import Bools, Data, Floats, as_frame, check_choice, check_number, generator, to_matrix
from ..base.ranges import Ranges, root_mean_square_within
from ..base.resolution import COARSE_GAUGE_REMEDY, CoarseGauge, coarse_gauge, describe_step
from ..limits.fitted import effective_sample_size
from ..models.plant.traits import has_slow_variation
from ..tables.specification import Specification
from .skewed import Skewed, skewed_fit

# Each of these three makes the indices misleading, if it is also three standard errors beyond chance.
_MOST_SKEWNESS = 0.5
_MOST_EXCESS_KURTOSIS = 1.5
_MOST_SD_RATIO = 1.2  # This is the overall standard deviation over the within one.
# With fewer values, no skewed distribution is fitted, and a note warns that the indices are uncertain.
_FEW_VALUES = 30
# A fitted distribution's intervals come from leaving out each of this many runs of values in turn.
_JACKKNIFE_RUNS = 10
# `share_failing_any` simulates at most this many rows, and this many cells. More are slower and more precise.
_MOST_DRAWS = 20_000
_MOST_DRAWN_CELLS = 2_000_000
# It takes the correlations from at most this many evenly spaced rows.
_CORRELATION_ROWS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class Capability:
    """What `capability` found. With a one-sided specification, `cp` and `pp` are NaN.

    Attributes
    ----------
    cp, cpk
        From `sd_within`, the mean range's standard deviation: what the process could do if it held still. If the
        gauge is very coarse, `sd_within` is from successive differences, or is pooled within the subgroups.
    pp, ppk
        From `sd_overall`: what it did.
    intervals
        A row for each of those four, with its "low" and "high".
    n, mean, control_limits
        The number of values, their mean, and the three-sigma limits of their individuals or X̄ chart.
    observed, expected
        The share out of specification: among these values, and in a normal process with their mean and `sd_overall`.
    notes
        Why the indices may mislead, if they may.
    gauge_note
        The one of those notes that says that the gauge is too coarse, or "" if it is not.
    distribution
        "normal", or the family that was fitted. `pp`, `ppk` and `expected` follow from that; `cp` and `cpk` are NaN.
    """

    cp: float
    cpk: float
    pp: float
    ppk: float
    intervals: pd.DataFrame
    n: int
    mean: float
    sd_within: float
    sd_overall: float
    control_limits: tuple[float, float]
    observed: float
    expected: float
    notes: tuple[str, ...]
    _skewed: Skewed | None = None
    gauge_note: str = ""

    @property
    def distribution(self) -> str:
        """The name of the distribution that `pp`, `ppk` and `expected` assume."""
        return self._skewed.name if self._skewed else "normal"

    def density(self, values: Floats) -> Floats:
        """Return the density of the `distribution` at these values, to draw over a histogram."""
        if self._skewed:
            return self._skewed.density(np.asarray(values))
        scores = (values - self.mean) / self.sd_overall
        return np.exp(-(scores**2) / 2) / (self.sd_overall * math.sqrt(2 * math.pi))

    def __repr__(self) -> str:
        return f"Capability(Cp {self.cp:.3f}, Cpk {self.cpk:.3f}, Pp {self.pp:.3f}, Ppk {self.ppk:.3f})"


class _Index(NamedTuple):
    """A capability index with its confidence interval."""

    value: float
    low: float
    high: float


_NO_INDEX = _Index(math.nan, math.nan, math.nan)


def bounds_of(limits: Specification) -> tuple[float, float]:
    """Return the LSL and the USL, with an infinite one in place of any that is missing."""
    lsl = -math.inf if limits.lower is None else limits.lower
    usl = math.inf if limits.upper is None else limits.upper
    return lsl, usl


def outside(values: Floats, limits: Specification) -> Bools:
    """Return whether each value is out of specification. A value on a limit is within it."""
    lsl, usl = bounds_of(limits)
    return (values < lsl) | (values > usl)


def cpk_of(mean: float, sd: float, limits: Specification) -> float:
    """Return the distance from the mean to the nearer specification limit over 3 sd, which is Cpk or Ppk."""
    lsl, usl = bounds_of(limits)
    return min(mean - lsl, usl - mean) / (3 * sd) if sd > 0 else math.nan


def capability(
    values: Data,
    lower: float | None = None,
    upper: float | None = None,
    subgroup: Subgroup = None,
    *,
    confidence: float = 0.95,
    distribution: str = "normal",
) -> Capability:
    """Measure how well one variable fits its specification.

    Parameters
    ----------
    values
        The measurements, oldest first. Empty ones are passed over.
    lower, upper
        The specification limits. One may be None.
    subgroup
        A subgroup size or a label for each value. With None, the within standard deviation is from moving ranges.
    confidence
        Of the intervals: χ² ones for Cp and Pp, and Bissell's for Cpk and Ppk. They allow for the range's lower
        efficiency, and those of Pp and Ppk for autocorrelation.
    distribution
        "fitted" tries the lognormal, gamma, Weibull and folded normal too. If one fits plainly better, Pp and Ppk come
        from its percentiles, as in ISO 22514, and their intervals from leaving out each tenth of the values in turn.

    Returns
    -------
    Capability

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> bores = np.random.default_rng(0).normal(25.01, 0.01, 500)  # simulated
    >>> found = mspc.capability(bores, lower=24.95, upper=25.05, subgroup=5)
    >>> round(found.cp, 1), round(found.cpk, 1), found.observed
    (1.6, 1.3, 0.0)
    """
    limits = Specification(lower, upper)
    frame = as_frame(values)
    tail = (1 - check_number("confidence", confidence, 0, 1)) / 2
    check_choice("distribution", distribution, ("normal", "fitted"))
    if lower is None and upper is None:
        raise InputError("Capability needs a specification. Give an LSL, a USL or both.")
    points = group_rows(frame, subgroup)
    if isinstance(subgroup, str):
        frame = frame.drop(columns=subgroup)
    if frame.shape[1] != 1:
        raise InputError(f"Capability is computed for one variable, but there are {frame.shape[1]} columns. Give one.")
    column = points.arrange(to_matrix(frame)[:, 0])
    measured = column[~np.isnan(column)]
    n = len(measured)
    if n < 2 or not np.ptp(measured):
        raise InputError("Capability needs values that vary. Choose a longer period, or record more decimals.")

    mean = float(measured.mean())
    sd_overall = float(measured.std(ddof=1))
    ranges = Ranges.of(column, points)
    sd_within, within_dof = ranges.within()
    gauge = coarse_gauge(measured)
    if gauge and gauge.distorts and sd_within > 0:
        sd_within = root_mean_square_within(column, points)
    lsl, usl = bounds_of(limits)
    skewed = skewed_fit(measured) if distribution == "fitted" and n >= _FEW_VALUES else None
    if skewed is None:
        effective_n = effective_sample_size(measured) if _is_autocorrelated(measured) else n
        overall_dof = min(2 * effective_n, n) - 1  # A variance is learnt about twice as fast as a mean.
        cp, cpk = _normal_indices(mean, sd_within, within_dof, effective_n, limits, tail)
        pp, ppk = _normal_indices(mean, sd_overall, overall_dof, effective_n, limits, tail)
        expected = float(special.ndtr((lsl - mean) / sd_overall) + special.ndtr((mean - usl) / sd_overall))
    else:
        cp = cpk = _NO_INDEX
        pp, ppk = _percentile_indices(skewed, measured, lsl, usl, tail)
        expected = skewed.share_outside(lsl, usl)

    table = pd.DataFrame([cp, cpk, pp, ppk], index=["cp", "cpk", "pp", "ppk"])
    three_sigma = 3 * sd_within / math.sqrt(np.median(ranges.sizes[ranges.sizes > 0]))
    return Capability(
        cp=float(cp.value),
        cpk=float(cpk.value),
        pp=float(pp.value),
        ppk=float(ppk.value),
        intervals=table[["low", "high"]],
        n=n,
        mean=mean,
        sd_within=sd_within,
        sd_overall=sd_overall,
        control_limits=(mean - three_sigma, mean + three_sigma),
        observed=float(outside(measured, limits).mean()),
        expected=expected,
        notes=tuple(_cautions(measured, ranges, sd_within, within_dof, skewed, gauge)),
        _skewed=skewed,
        gauge_note=_gauge_note(gauge) if gauge else "",
    )


def _normal_indices(
    mean: float, sd: float, dof: float, effective_n: float, limits: Specification, tail: float
) -> tuple[_Index, _Index]:
    """Return Cp and Cpk for the within sd, or Pp and Ppk for the overall one. `tail` lies beyond each interval's end.

    The first has a χ² interval, and the second has Bissell's.
    """
    lsl, usl = bounds_of(limits)
    dof = max(dof, 1)
    cp = (usl - lsl) / (6 * sd) if math.isfinite(usl - lsl) and sd > 0 else math.nan
    cp_low, cp_high = cp * np.sqrt(special.chdtri(dof, [1 - tail, tail]) / dof)
    cpk = cpk_of(mean, sd, limits)
    margin = -special.ndtri(tail) * math.sqrt(1 / (9 * effective_n) + cpk**2 / (2 * dof))
    return _Index(cp, cp_low, cp_high), _Index(cpk, cpk - margin, cpk + margin)


def _percentile_indices(skewed: Skewed, measured: Floats, lsl: float, usl: float, tail: float) -> tuple[_Index, _Index]:
    """Return Pp and Ppk from the percentiles of the fitted distribution, with jackknife intervals."""

    def pp_and_ppk(fit: Skewed) -> tuple[float, float]:
        bottom, median, top = fit.percentiles()
        pp = (usl - lsl) / (top - bottom) if math.isfinite(usl - lsl) else math.nan
        ppk = min((usl - median) / (top - median), (median - lsl) / (median - bottom))
        return pp, ppk

    jackknife = [pp_and_ppk(skewed.refitted(np.delete(measured, run))) for run in folds(len(measured), _JACKKNIFE_RUNS)]
    dof = _JACKKNIFE_RUNS - 1
    margins = -special.stdtrit(dof, tail) * np.std(jackknife, axis=0) * math.sqrt(dof)
    # The far tail depends on the family, so the interval takes in the others that fit nearly as well.
    plausible = np.array([pp_and_ppk(fit) for fit in skewed.plausible_fits])
    pp_low, ppk_low = plausible.min(axis=0) - margins
    pp_high, ppk_high = plausible.max(axis=0) + margins
    pp, ppk = pp_and_ppk(skewed)
    return _Index(pp, pp_low, pp_high), _Index(ppk, ppk_low, ppk_high)


def _is_autocorrelated(measured: Floats) -> bool:
    """Return whether the lag-one autocorrelation is more than three standard errors above zero."""
    centred = measured - measured.mean()
    autocorrelation = centred[1:] @ centred[:-1] / (centred @ centred)
    return bool(autocorrelation > 3 / math.sqrt(len(measured)))


def _cautions(
    measured: Floats,
    ranges: Ranges,
    sd_within: float,
    within_dof: float,
    skewed: Skewed | None,
    gauge: CoarseGauge | None,
) -> Iterator[str]:
    """Yield a sentence for each reason why the indices may mislead."""
    if gauge:
        yield _gauge_note(gauge)
    is_rounded_normal = gauge is not None and gauge.explains_shape
    has_other_shape = skewed is not None or is_rounded_normal
    if not sd_within > 0:
        yield "No two neighbouring values, or values of one subgroup, differ, so Cp and Cpk cannot be computed."
    elif _is_unstable(measured, ranges, sd_within, within_dof, has_other_shape) or _wanders(measured, gauge):
        yield "The process is unstable here, so Cp and Cpk are too optimistic, and no index predicts future output."
    if not is_rounded_normal:
        yield from _shape_cautions(measured, skewed)
    if len(measured) < _FEW_VALUES:
        yield f"There are only {len(measured)} values, so rely on the confidence intervals."


def _wanders(measured: Floats, gauge: CoarseGauge | None) -> bool:
    """Return whether the readings of a very coarse gauge vary slowly.

    Rounding inflates their within standard deviation, which hides a drift from the comparison with the overall one.
    """
    if gauge is None or not gauge.distorts:
        return False
    scores = (measured - measured.mean()) / measured.std()
    return has_slow_variation(scores[:, None])


def _gauge_note(gauge: CoarseGauge) -> str:
    return f"The gauge is too coarse: {describe_step(gauge)}, so the indices are only rough. {COARSE_GAUGE_REMEDY}"


def _shape_cautions(measured: Floats, skewed: Skewed | None) -> Iterator[str]:
    """Yield a sentence if the values are skewed or have heavy tails."""
    n = len(measured)
    scores = (measured - measured.mean()) / measured.std()
    if skewed:
        yield f"The values are skewed, so Pp and Ppk come from the percentiles of a {skewed.name} distribution."
    elif abs(np.mean(scores**3)) > max(_MOST_SKEWNESS, 3 * math.sqrt(6 / n)):
        yield (
            "The values are skewed, so the indices and the expected nonconforming rate are unreliable. "
            "Use the observed rate."
        )
    elif np.mean(scores**4) - 3 > max(_MOST_EXCESS_KURTOSIS, 3 * math.sqrt(24 / n)):
        yield "The values have heavy tails, so more will be out of specification than is expected here."


def _is_unstable(measured: Floats, ranges: Ranges, sd_within: float, within_dof: float, has_other_shape: bool) -> bool:
    """Return whether the overall sd is well above the within one, or too many points pass the three-sigma limits."""
    sd_ratio = measured.std(ddof=1) / sd_within
    if sd_ratio > max(_MOST_SD_RATIO, 1 + 3 / math.sqrt(2 * within_dof)):
        return True
    if has_other_shape:  # A stable process that is skewed, or coarsely rounded, passes those limits often.
        return False
    n_points = len(ranges.means)
    n_beyond = int((np.abs(ranges.means - measured.mean()) * np.sqrt(ranges.sizes) > 3 * sd_within).sum())
    if n_beyond <= 0.01 * n_points:
        return False
    p_value = special.pdtrc(n_beyond - 1, 0.0027 * n_points)
    return bool(p_value < 0.002)


def share_failing_any(values: Floats, limits: Sequence[Specification]) -> tuple[float, float]:
    """Return the share of rows with some value out of specification: observed, and expected of normal rows like these.

    `values` has a column for each of the `limits`. A row with no measurements is not counted.
    """
    columns_outside = [outside(column, specification) for column, specification in zip(values.T, limits, strict=True)]
    nonconforming = np.any(columns_outside, axis=0)
    measured = ~np.isnan(values).all(axis=1)
    return float(nonconforming[measured].mean()), _expected_share_failing(pd.DataFrame(values), limits)


def _expected_share_failing(frame: pd.DataFrame, limits: Sequence[Specification]) -> float:
    """Estimate the nonconforming share of normal rows that have the frame's mean and covariance.

    Importance sampling keeps it accurate for rare events. Each simulated row is made to break one of the 2p limits,
    chosen by its probability, and is then weighted by one over the number of limits that it breaks.
    """
    p = len(limits)
    mean = frame.mean().to_numpy()
    sd = frame.std().fillna(0).to_numpy().clip(1e-300)
    bounds = np.array([bounds_of(specification) for specification in limits])
    lower_scores, upper_scores = (bounds.T - mean) / sd
    probabilities = special.ndtr(np.r_[lower_scores, -upper_scores])  # for the p lower limits, then the p upper ones
    total = probabilities.sum()
    if not total > 0:
        return 0.0
    correlation = frame[:: len(frame) // _CORRELATION_ROWS + 1].corr().fillna(0)
    eigenvalues, axes = np.linalg.eigh(np.where(np.eye(p), 1, correlation))
    root = axes * np.sqrt(eigenvalues.clip(0))

    rng = generator(None)
    n_draws = min(_MOST_DRAWS, _MOST_DRAWN_CELLS // p)
    broken_limit = rng.choice(2 * p, n_draws, p=probabilities / total)
    column = broken_limit % p
    tail_probability = (rng.random(n_draws) * probabilities[broken_limit]).clip(1e-300)
    forced_score = special.ndtri(tail_probability) * np.where(broken_limit < p, 1, -1)
    rows = rng.standard_normal((n_draws, p)) @ root.T
    # The chosen variable moves to its forced score, and the others follow by their correlations with it.
    rows += (forced_score - rows[np.arange(n_draws), column])[:, None] * (root @ root.T)[column]
    n_broken = np.maximum(((rows < lower_scores) | (rows > upper_scores)).sum(axis=1), 1)
    return float(min(total * np.mean(1 / n_broken), 1))
