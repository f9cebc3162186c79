"""The Mason–Tracy–Young decomposition of T²."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.inputs import Data, Floats, check_number
from ..models.reference import Reference
from .sample import Sample, sample_of

# These are the readings of a significant unconditional term, and of a significant conditional one.
OWN_RANGE = "out of its own range"
OUT_OF_LINE = "out of line with the others"


@dataclass(frozen=True, eq=False, repr=False)
class MtyResult:
    """Terms on the scale of the T² chart, each with its limit.

    `table` has a row per variable: "unconditional" (the variable alone), "conditional" (given all the
    others), their limits and a "reading". `pairs` has the term of each "variable" "given" one other,
    the most surprising first.
    """

    table: pd.DataFrame
    pairs: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(), *self.notes])


def mty_decomposition(ref: Reference, rows: Data, *, alpha: float = 0.0027) -> MtyResult:
    """Tell a variable that is out of its own range from one that is out of line with the others.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`.
    rows
        The new data to examine: one row, a subgroup or a run of rows. Their mean is diagnosed.
    alpha
        The chance of a false alarm for each term.

    Returns
    -------
    MtyResult
        `table` has each variable's terms, limits and "reading". `pairs` has each variable given one other.

    References
    ----------
    Mason, Tracy and Young (1995), Journal of Quality Technology 27.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> mspc.mty_decomposition(ref, [[2, -2]]).table.loc["bore", "reading"]
    'out of line with the others'
    """
    alpha = check_number("alpha", alpha, 0, 1)
    sample = sample_of(ref, rows)
    return MtyResult(_variable_terms(sample, alpha), _pair_terms(sample, alpha), sample.notes)


def _variable_terms(sample: Sample, alpha: float) -> pd.DataFrame:
    """Return each variable's term alone and given all the others, with their limits and their reading."""
    p = sample.ref.p
    unconditional = sample.n * sample.shift**2
    unconditional_limit = _limit(sample, alpha, 0, np.zeros(p))
    conditional = sample.n * (sample.precision @ sample.shift) ** 2 / np.diag(sample.precision)
    t2_of_others = np.maximum(sample.n * sample.distance(sample.shift) - conditional, 0)
    conditional_limit = _limit(sample, alpha, p - 1, t2_of_others)

    is_out_of_range = unconditional > unconditional_limit
    is_out_of_line = (conditional > conditional_limit) & (p > 1)
    readings = np.select(
        [is_out_of_range & is_out_of_line, is_out_of_range, is_out_of_line],
        [f"{OWN_RANGE} and {OUT_OF_LINE}", OWN_RANGE, OUT_OF_LINE],
        default="",
    )
    return pd.DataFrame(
        {
            "unconditional": unconditional,
            "unconditional_limit": unconditional_limit,
            "conditional": conditional,
            "conditional_limit": conditional_limit,
            "reading": readings,
        },
        index=list(sample.ref.variables),
    )


def _pair_terms(sample: Sample, alpha: float) -> pd.DataFrame:
    """Return the term of each variable given each other one. Those furthest beyond their limits come first."""
    p = sample.ref.p
    shift = sample.shift
    names = np.array(sample.ref.variables, dtype=object)
    variable, given = np.nonzero(~np.eye(p, dtype=bool))
    correlation = sample.ref.correlation[variable, given]
    term = sample.n * (shift[variable] - correlation * shift[given]) ** 2 / (1 - correlation**2)
    limit = _limit(sample, alpha, min(1, p - 1), sample.n * shift[given] ** 2)
    pairs = pd.DataFrame(
        {"variable": names[variable], "given": names[given], "term": term, "limit": limit, "signal": term > limit}
    )
    return pairs.iloc[np.argsort(-term / limit, kind="stable")].reset_index(drop=True)


def _limit(sample: Sample, alpha: float, n_given: int, given_t2: Floats) -> Floats:
    """Return the limit of a term that is conditioned on k = `n_given` variables, whose own T² is T₁² = `given_t2`.

    It is (1 + n/N + T₁²/ν) · ν/(ν − k) · F(1, ν − k), which is exact given those variables. The term T₁²/ν is there
    because an estimated regression is less sure far from its data.
    """
    dof = sample.ref.dof
    prediction_variance = sample.n / sample.weight + given_t2 / dof
    return prediction_variance * (1 + n_given / (dof - n_given)) * hotelling_quantile(alpha, 1, dof - n_given)
