"""The dispersion chart of a fitted plant: the textbook's statistic, with limits widened as the reference calls for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...base.grouping import Grouping, Subgroup, folds, from_sizes, group_rows
from ...base.inputs import Floats, generator
from ...limits.fitted import Tail
from ...models.plant.dynamics import FOLDS
from ...models.plant.plant import Plant
from ...models.reference import Reference
from .statistics import Values

_BLOCKS, _LEAST_BLOCKS, _BLOCK_CELLS = 4_000, 200, 4_000_000  # tried; more are steadier, and slower with many variables
PREDICTED = "The Dispersion chart uses residuals: each row minus its forecast from the earlier rows."

Evaluate = Callable[[Floats, Grouping], Values]


@dataclass(frozen=True, eq=False)
class HeldOutRows:
    """Held-out reference rows, to try limits on. With `subgroups`, they are deviations within those."""

    rows: pd.DataFrame
    subgroups: Grouping | None
    heavy: bool

    def widened(self, found: Values, evaluate: Evaluate, variables: tuple[str, ...], size: int, alpha: float) -> Values:
        """The limits, moved out until held-out blocks pass them at the rate alpha.

        Blocks of neighbours show what the plant does over time, and reshuffled blocks show more of its tails.
        """
        rows = self.rows[list(variables)].to_numpy()
        wanted = int(np.clip(_BLOCK_CELLS // len(variables) ** 2, _LEAST_BLOCKS, _BLOCKS))
        rng, size = generator(None), min(size, len(rows) // 2)
        order = np.concatenate([rng.permutation(len(rows)) for _ in range(wanted * size // len(rows) + 1)])
        shuffled = evaluate(rows[order[: wanted * size]], from_sizes(np.full(wanted, size)))
        if self.subgroups is None:
            starts = np.arange(0, len(rows) - size + 1, len(rows) // wanted + 1)
            neighbours = evaluate(
                rows[(starts[:, None] + np.arange(size)).ravel()], from_sizes(np.full(len(starts), size))
            )
        else:
            neighbours = evaluate(rows, self.subgroups)
        each = alpha if found.lower is None else alpha / 2

        def factor(excess: Callable[[Values], Floats]) -> float:
            near, mixed = (ratios[np.isfinite(ratios)] for ratios in map(excess, (neighbours, shuffled)))
            by_neighbours = Tail(near, self.heavy).limit(each) if len(near) > 2 else 1
            return max(1, by_neighbours, float(np.quantile(mixed, 1 - each)) if len(mixed) else 1)

        upper = found.upper * factor(lambda values: values.statistic.clip(0) / values.upper)
        if found.lower is None:
            return replace(found, upper=upper)
        return replace(found, upper=upper, lower=found.lower / factor(_shortfall))


def _shortfall(values: Values) -> Floats:
    return np.asarray(values.lower) / np.where(values.statistic > 0, values.statistic, np.nan)


def as_textbook(
    plant: Plant, frame: pd.DataFrame, subgroup: Subgroup
) -> tuple[Reference, pd.DataFrame, HeldOutRows | None, list[str]]:
    """A reference and rows for the textbook chart; the trial of its limits, if they need one; and notes."""
    rows, points = group_rows(frame, None), group_rows(frame, subgroup)
    plant = plant.suiting(rows) if points.individual else plant
    behaviour, names = plant.behaviour, list(plant.variables)
    if not behaviour.training.groups.individual:
        needed = behaviour.tails or behaviour.within
        return plant.reference, frame, _within_subgroups(plant) if needed else None, []
    if plant.is_textbook:
        return plant.reference, frame, None, []

    dynamics, seen = plant.dynamics, behaviour.points_of(frame, rows, subgroup)
    errors = np.empty(seen.means.shape, order="F")
    for stretch, (found,) in dynamics.walk(seen, horizons=1):
        if found.empty is not None:  # a row that follows empty cells cannot be predicted, so its level stands in
            levels = behaviour.levels.whiten((stretch.values - behaviour.baseline(stretch)).T)
            np.copyto(found.values, dynamics.errors.coloured(levels).T, where=found.empty.any(axis=0))
        np.multiply(stretch.unpadded(found.values), behaviour.sd[:, None], out=errors.T[:, stretch.part])
    if seen.empty is not None:
        errors[seen.empty] = np.nan
    # Errors on rows that the fit has not seen are larger than its own, by more than its degrees of freedom say.
    held, ref = dynamics.held_errors, dynamics.errors
    ref = replace(ref, mean=ref.mean * behaviour.sd, cov=ref.cov * np.outer(behaviour.sd, behaviour.sd))
    inflation = max(float(np.mean(held**2)) * (ref.dof - ref.p - 1) / ref.dof, 1)
    trial = HeldOutRows(pd.DataFrame(ref.coloured(held), columns=names), None, behaviour.tails)
    notes = [PREDICTED] if behaviour.memory or plant.followed else []
    return replace(ref, cov=inflation * ref.cov), pd.DataFrame(errors, columns=names, copy=False), trial, notes


def _within_subgroups(plant: Plant) -> HeldOutRows:
    """Each run of subgroups is rescaled to stand to the whole covariance as it does to that of the others."""
    ref, groups = plant.reference, plant.behaviour.training.groups
    white = groups.deviations(plant.behaviour.training.values) @ ref.whitener
    for fold in folds(len(groups), FOLDS):
        part = slice(groups.bounds[fold[0]], groups.bounds[fold[-1] + 1])
        others = ref.dof - (len(white[part]) - len(fold))
        if others > ref.p:
            spread, axes = np.linalg.eigh((ref.dof * np.eye(ref.p) - white[part].T @ white[part]) / others)
            white[part] = white[part] @ (axes / np.sqrt(spread.clip(1e-6))) @ axes.T
    return HeldOutRows(pd.DataFrame(ref.coloured(white), columns=list(ref.variables)), groups, plant.behaviour.tails)
