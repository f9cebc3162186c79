"""Repeated Phase I screening: exclude the alarms, fit again, and go on until there are none."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.grouping import Subgroup
from ..base.inputs import Bools, Data
from ..charts.dispersion.phase1 import phase1_dispersion_chart
from ..charts.phase1 import phase1_chart
from ..charts.rounding import phase1_with_allowance
from ..models.training import row_positions, training_rows

# Each round tightens the limit, so more rounds would go on to trim good rows.
_MOST_ROUNDS = 10
# Excluding a larger share of the rows earns a warning. A lower value would also warn of more stable processes.
WARNING_SHARE = 0.1


@dataclass(frozen=True)
class Cleaning:
    """The rows that `clean_reference` proposes to exclude.

    `rounds` holds the positions of the rows that each round excluded. `warning` is "" if all went well.
    """

    rounds: list[list[int]]
    warning: str

    @property
    def rows(self) -> list[int]:
        """The positions of the rows from all the rounds, in order."""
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
    excluded = set(row_positions(exclude))
    rounds: list[list[int]] = []
    warnings = []
    while True:
        try:
            row_signals = _row_signals(frame, subgroup, alpha, variables, excluded, estimator)
        except InputError:
            if not rounds:
                raise
            rounds.pop()
            warnings.append("It stopped early, because another round would leave no usable reference.")
            break
        alarming_rows = [row for row in np.flatnonzero(row_signals).tolist() if row not in excluded]
        if not alarming_rows:
            break
        if len(rounds) == _MOST_ROUNDS:
            warnings.append(f"There are still alarms after {_MOST_ROUNDS} rounds.")
            break
        rounds.append(alarming_rows)
        excluded.update(alarming_rows)
    share = sum(len(rows) for rows in rounds) / len(row_signals)
    if share > WARNING_SHARE:
        warnings.append(
            f"This removes {share:.0%} of the rows, which is too much for a stable process: what is left will vary "
            "too little, and cause false alarms. Choose a better period, or use limits fitted to this plant."
        )
    return Cleaning(rounds, " ".join(warnings))


def _row_signals(
    frame: Data, subgroup: Subgroup, alpha: float, variables: Sequence[str] | None, excluded: set[int], estimator: str
) -> Bools:
    """Return whether each row's point alarms on the Phase I T² chart or, for subgroups, on the dispersion chart."""
    chart = phase1_chart(frame, subgroup, alpha, variables=variables, exclude=excluded, estimator=estimator)
    signals = phase1_with_allowance(chart, training_rows(frame, variables, subgroup, excluded)).signals
    if not chart.points.individual:
        dispersion = phase1_dispersion_chart(frame, subgroup, alpha, variables=variables, exclude=excluded)
        signals = signals | dispersion.signals
    return signals[chart.points.codes()]
