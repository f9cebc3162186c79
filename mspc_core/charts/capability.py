"""Process capability: how well a variable, or all of them at once, fits its specification."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..base.errors import InputError
from ..base.grouping import Subgroup, folds, group_rows
from ..base.inputs import Bools, Data, Floats, as_frame, check_choice, check_number, generator, to_matrix
from ..base.ranges import Ranges
from ..limits.fitted import effective_sample_size
from ..tables.specification import Specification
from .skewed import Skewed, skewed_fit

# What makes the indices misleading, if it is also three standard errors beyond chance.
_SKEW, _KURTOSIS, _UNSTABLE = 0.5, 1.5, 1.2  # the last is the overall standard deviation over the within
_FEW, _RUNS = 30, 10
_DRAWS, _DRAWN_CELLS = 20_000, 2_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Capability:
    """What `capability` found. With a one-sided specification, `cp` and `pp` are NaN.

    Attributes
    ----------
    cp, cpk
        From `sd_within`, the mean range's standard deviation: what the process could do if it held still.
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

    @property
    def distribution(self) -> str:
        return self._skewed.name if self._skewed else "normal"

    def density(self, values: Floats) -> Floats:
        """That distribution's density at these values, to draw over a histogram."""
        if self._skewed:
            return self._skewed.density(np.asarray(values))
        return np.exp(-(((values - self.mean) / self.sd_overall) ** 2) / 2) / (self.sd_overall * math.sqrt(2 * math.pi))

    def __repr__(self) -> str:
        return f"Capability(Cp {self.cp:.3f}, Cpk {self.cpk:.3f}, Pp {self.pp:.3f}, Ppk {self.ppk:.3f})"


def bounds_of(limits: Specification) -> tuple[float, float]:
    return -math.inf if limits.lower is None else limits.lower, math.inf if limits.upper is None else limits.upper


def outside(values: Floats, limits: Specification) -> Bools:
    """A value on a limit is within it."""
    lower, upper = bounds_of(limits)
    return (values < lower) | (values > upper)


def nearer_index(mean: float, sd: float, limits: Specification) -> float:
    lower, upper = bounds_of(limits)
    return min(mean - lower, upper - mean) / (3 * sd) if sd > 0 else math.nan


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
    limits, frame = Specification(lower, upper), as_frame(values)
    tail = (1 - check_number("confidence", confidence, 0, 1)) / 2
    check_choice("distribution", distribution, ("normal", "fitted"))
    if lower is None and upper is None:
        raise InputError("Capability needs a specification. Give an LSL, a USL or both.")
    points = group_rows(frame, subgroup)
    frame = frame.drop(columns=subgroup) if isinstance(subgroup, str) else frame
    if frame.shape[1] != 1:
        raise InputError(f"Capability is computed for one variable, but there are {frame.shape[1]} columns. Give one.")
    column = points.arrange(to_matrix(frame)[:, 0])
    seen = column[~np.isnan(column)]
    if len(seen) < 2 or not np.ptp(seen):
        raise InputError("Capability needs values that vary. Choose a longer period, or record more decimals.")

    ranges, mean, overall = Ranges.of(column, points), float(seen.mean()), float(seen.std(ddof=1))
    (within, within_dof), (low, high) = ranges.within(), bounds_of(limits)
    looks = len(seen) if not _has_memory(seen) else effective_sample_size(seen)
    indices: dict[str, Any] = {}
    for names, sd, dof in (
        (("cp", "cpk"), within, within_dof),
        (("pp", "ppk"), overall, min(2 * looks, len(seen)) - 1),
    ):
        whole = (high - low) / (6 * sd) if math.isfinite(high - low) and sd > 0 else math.nan
        nearer, dof = nearer_index(mean, sd, limits), max(dof, 1)
        margin = -special.ndtri(tail) * math.sqrt(1 / (9 * looks) + nearer**2 / (2 * dof))
        indices[names[0]] = whole, *(whole * np.sqrt(special.chdtri(dof, [1 - tail, tail]) / dof))
        indices[names[1]] = nearer, nearer - margin, nearer + margin
    expected = float(special.ndtr((low - mean) / overall) + special.ndtr((mean - high) / overall))
    if skewed := skewed_fit(seen) if distribution == "fitted" and len(seen) >= _FEW else None:
        indices = dict.fromkeys(indices, (math.nan,) * 3) | _by_percentiles(skewed, seen, low, high, tail)
        expected = skewed.beyond(low, high)
    table = pd.DataFrame(indices, index=["value", "low", "high"]).T
    reach = 3 * within / math.sqrt(np.median(ranges.sizes[ranges.sizes > 0]))
    return Capability(
        **{name: float(value) for name, value in table["value"].items()},
        intervals=table[["low", "high"]],
        n=len(seen),
        mean=mean,
        sd_within=within,
        sd_overall=overall,
        control_limits=(mean - reach, mean + reach),
        observed=float(outside(seen, limits).mean()),
        expected=expected,
        notes=tuple(_cautions(seen, ranges, within, within_dof, skewed)),
        _skewed=skewed,
    )


def _by_percentiles(skewed: Skewed, seen: Floats, low: float, high: float, tail: float) -> dict[str, Any]:
    def indices(fit: Skewed) -> list[float]:
        least, middle, most = fit.points()
        whole = (high - low) / (most - least) if math.isfinite(high - low) else math.nan
        return [whole, min((high - middle) / (most - middle), (middle - low) / (middle - least))]

    others = [indices(skewed.refitted(np.delete(seen, run))) for run in folds(len(seen), _RUNS)]
    margins = -special.stdtrit(_RUNS - 1, tail) * np.std(others, axis=0) * math.sqrt(_RUNS - 1)
    # The far tail depends on the family, so the interval takes in the others that fit nearly as well.
    rivals = np.array([indices(each) for each in skewed.rivals])
    found = zip(("pp", "ppk"), indices(skewed), rivals.min(axis=0) - margins, rivals.max(axis=0) + margins, strict=True)
    return {name: figures for name, *figures in found}


def _has_memory(seen: Floats) -> bool:
    centred = seen - seen.mean()
    return bool(centred[1:] @ centred[:-1] / (centred @ centred) > 3 / math.sqrt(len(seen)))


def _cautions(seen: Floats, ranges: Ranges, within: float, dof: float, skewed: Skewed | None) -> Iterator[str]:
    n, scores = len(seen), (seen - seen.mean()) / seen.std()
    if not within > 0:
        yield "No two neighbouring values, or values of one subgroup, differ, so Cp and Cpk cannot be computed."
    else:
        ratio = seen.std(ddof=1) / within
        beyond = int((np.abs(ranges.means - seen.mean()) * np.sqrt(ranges.sizes) > 3 * within).sum())
        by_chance = special.pdtrc(beyond - 1, 0.0027 * len(ranges.means)) if beyond else 1
        if (
            ratio > max(_UNSTABLE, 1 + 3 / math.sqrt(2 * dof))
            or by_chance < 0.002
            and not skewed
            and beyond > 0.01 * len(ranges.means)
        ):
            yield "The process is unstable here, so Cp and Cpk are too optimistic, and no index predicts future output."
    if skewed:
        yield f"The values are skewed, so Pp and Ppk come from the percentiles of a {skewed.name} distribution."
    elif abs(np.mean(scores**3)) > max(_SKEW, 3 * math.sqrt(6 / n)):
        yield (
            "The values are skewed, so the indices and the expected nonconforming rate are unreliable. "
            "Use the observed rate."
        )
    elif np.mean(scores**4) - 3 > max(_KURTOSIS, 3 * math.sqrt(24 / n)):
        yield "The values have heavy tails, so more will be out of specification than is expected here."
    if n < _FEW:
        yield f"There are only {n} values, so rely on the confidence intervals."


def share_failing_any(values: Floats, limits: Sequence[Specification]) -> tuple[float, float]:
    """The share of rows with some value out of specification: observed, and expected of normal rows like these.

    The expected one draws rows that break one limit, each weighed by how many it breaks, so it holds for rare events.
    """
    failing = np.any([outside(column, each) for column, each in zip(values.T, limits, strict=True)], axis=0)
    measured, frame = ~np.isnan(values).all(axis=1), pd.DataFrame(values)
    observed, p = float(failing[measured].mean()), len(limits)
    mean, sd = frame.mean().to_numpy(), frame.std().fillna(0).to_numpy().clip(1e-300)
    low, high = (np.array([bounds_of(each) for each in limits]).T - mean) / sd
    chances = special.ndtr(np.r_[low, -high])
    if not chances.sum() > 0:
        return observed, 0.0
    spread, axes = np.linalg.eigh(np.where(np.eye(p), 1, frame[:: len(frame) // 20_000 + 1].corr().fillna(0)))
    root, rng, draws = axes * np.sqrt(spread.clip(0)), generator(None), min(_DRAWS, _DRAWN_CELLS // p)
    broken = rng.choice(2 * p, draws, p=chances / chances.sum())
    forced = special.ndtri((rng.random(draws) * chances[broken]).clip(1e-300)) * np.where(broken < p, 1, -1)
    rows, j = rng.standard_normal((draws, p)) @ root.T, broken % p
    rows += (forced - rows[np.arange(draws), j])[:, None] * (root @ root.T)[j]
    counts = np.maximum(((rows < low) | (rows > high)).sum(axis=1), 1)
    return observed, float(min(chances.sum() * np.mean(1 / counts), 1))
