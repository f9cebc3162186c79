"""Repeated Phase I screening: exclude what signals, fit again, and go on until nothing does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..base.errors import InputError
from ..base.grouping import Subgroup
from ..base.inputs import Data
from ..charts.dispersion.phase1 import phase1_dispersion_chart
from ..charts.phase1 import phase1_chart
from ..models.training import row_positions

_ROUNDS = 10
_TOO_MUCH = 0.1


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
    """Propose rows to exclude, beyond those in `exclude`. Subgroups are screened for dispersion too."""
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
            warnings.append(f"Points still signal after {_ROUNDS} rounds.")
        if not found or len(rounds) == _ROUNDS:
            break
        rounds.append(found)
        gone.update(found)
    share = sum(map(len, rounds)) / len(codes)
    if share > _TOO_MUCH:
        warnings.append(
            f"This removes {share:.0%} of the rows, which is too much for a stable process: what is left will vary "
            "too little, and cause false alarms. Choose a better period, or use the held-out limit."
        )
    return Cleaning(rounds, " ".join(warnings))
