"""Repeated Phase I screening: exclude the alarms, fit again, and go on until there are none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.grouping import Subgroup
from ..base.inputs import Data
from ..charts.dispersion.phase1 import phase1_dispersion_chart
from ..charts.phase1 import phase1_chart
from ..models.training import row_positions

_ROUNDS = 10  # at most; each tightens the limit, so more would go on to trim good rows
_TOO_MUCH = 0.1  # the share of rows excluded that earns a warning; lower warns of more stable processes


@dataclass(frozen=True)
class Cleaning:
    """`rounds` holds the positions of the rows that each round excluded. `warning` is "" if all went well."""

    rounds: list[list[int]]
    warning: str

    @property
    def rows(self) -> list[int]:
        return sorted(row for excluded in self.rounds for row in excluded)


def clean_reference(
    frame: Data,
    subgroup: Subgroup = None,
    alpha: float = 0.0027,
    *,
    variables: Sequence[str] | None = None,
    exclude: Iterable[int] = (),
    estimator: str = "ordinary",
) -> Cleaning:
    """Propose reference rows to exclude: drop the alarms and fit again, until there are none.

    Subgroups are screened for dispersion too. The data is not changed.

    Parameters
    ----------
    frame
        The reference data: a DataFrame or an array with a row per item, oldest first.
    subgroup
        A column name, a size or one label per row. None means individual rows.
    alpha
        The chance of a false alarm at each point, on each chart.
    variables
        The columns to use. By default, those that hold measurements.
    exclude
        The positions, from 0, of rows that are left out already. They are not proposed again.
    estimator
        "ordinary", "successive" or "robust", as for `phase1_chart`.

    Returns
    -------
    Cleaning
        `rows` holds the positions to exclude, `rounds` the same by round, and `warning` any reason for doubt.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> good = np.random.default_rng(0).normal(size=(500, 3))  # simulated
    >>> good[7, 0] += 10
    >>> 7 in mspc.clean_reference(good).rows
    True
    """
    gone, rounds, warnings = set(row_positions(exclude)), list[list[int]](), []
    while True:
        try:
            chart = phase1_chart(frame, subgroup, alpha, variables=variables, exclude=gone, estimator=estimator)
            signals = chart.signals
            if not chart.points.individual:
                signals = (
                    signals | phase1_dispersion_chart(frame, subgroup, alpha, variables=variables, exclude=gone).signals
                )
        except InputError:
            if not rounds:
                raise
            rounds.pop()
            warnings.append("It stopped early, because another round would leave no usable reference.")
            break
        codes = chart.points.codes()
        found = [row for row in np.flatnonzero(signals[codes]).tolist() if row not in gone]
        if found and len(rounds) == _ROUNDS:
            warnings.append(f"There are still alarms after {_ROUNDS} rounds.")
        if not found or len(rounds) == _ROUNDS:
            break
        rounds.append(found)
        gone.update(found)
    share = sum(map(len, rounds)) / len(codes)
    if share > _TOO_MUCH:
        warnings.append(
            f"This removes {share:.0%} of the rows, which is too much for a stable process: what is left will vary "
            "too little, and cause false alarms. Choose a better period, or use limits fitted to this plant."
        )
    return Cleaning(rounds, " ".join(warnings))
