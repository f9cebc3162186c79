"""The Mason–Tracy–Young decomposition of T²."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.distributions import hotelling_quantile
from ..base.inputs import Data, Floats, check_number
from ..models.reference import Reference
from .sample import Sample, sample_of

OWN_RANGE, OUT_OF_LINE = "out of its own range", "out of line with the others"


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
    shift, n, p, names = sample.shift, sample.n, sample.ref.p, np.array(sample.ref.variables, dtype=object)
    alone = n * shift**2
    given_all = n * (sample.precision @ shift) ** 2 / np.diag(sample.precision)
    alone_limit = _limit(sample, alpha, 0, np.zeros(p))
    all_limit = _limit(sample, alpha, p - 1, np.maximum(n * sample.distance(shift) - given_all, 0))
    own, line = alone > alone_limit, (given_all > all_limit) & (p > 1)
    table = pd.DataFrame(
        {
            "unconditional": alone,
            "unconditional_limit": alone_limit,
            "conditional": given_all,
            "conditional_limit": all_limit,
            "reading": np.select(
                [own & line, own, line], [f"{OWN_RANGE} and {OUT_OF_LINE}", OWN_RANGE, OUT_OF_LINE], ""
            ),
        },
        index=list(names),
    )

    i, j = np.nonzero(~np.eye(p, dtype=bool))
    r = sample.ref.correlation[i, j]
    term, limit = (
        n * (shift[i] - r * shift[j]) ** 2 / (1 - r**2),
        _limit(sample, alpha, min(1, p - 1), alone[j]),
    )
    pairs = pd.DataFrame({"variable": names[i], "given": names[j], "term": term, "limit": limit})
    pairs = pairs.assign(signal=term > limit).iloc[np.argsort(-term / limit, kind="stable")]
    return MtyResult(table, pairs.reset_index(drop=True), sample.notes)


def _limit(sample: Sample, alpha: float, given: int, given_t2: Floats) -> Floats:
    """Exact given the conditioning variables: an estimated regression is less sure far from its data."""
    dof = sample.ref.dof
    stretch = sample.n / sample.weight + given_t2 / dof
    return stretch * (1 + given / (dof - given)) * hotelling_quantile(alpha, 1, dof - given)
