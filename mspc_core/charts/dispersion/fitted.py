"""The dispersion chart of a fitted plant: the standard statistic, with limits widened as the reference calls for."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...base.grouping import Grouping, Subgroup, folds, from_sizes, group_rows
from ...base.inputs import Floats, generator
from ...limits.fitted import Tail
from ...models.plant.behaviour import Points
from ...models.plant.dynamics import FOLDS
from ...models.plant.plant import Plant
from ...models.reference import Reference
from .statistics import ChartValues

# The limits are tried on blocks of held-out rows. More blocks give steadier limits, and are slow with many variables.
_MOST_BLOCKS = 4_000
_LEAST_BLOCKS = 200
_BLOCK_CELLS = 4_000_000  # Between those bounds, the blocks' scatter matrices have this many cells in all.

_RESIDUALS_NOTE = "The Dispersion chart uses residuals: each row minus its forecast from the earlier rows."

# It is given rows and their subgroups, and returns the subgroups' statistics and standard limits.
Evaluate = Callable[[Floats, Grouping], ChartValues]


@dataclass(frozen=True, eq=False)
class HeldOutRows:
    """Held-out reference rows, to try limits on. If they have `subgroups`, they are deviations within those."""

    rows: pd.DataFrame
    subgroups: Grouping | None
    heavy_tails: bool

    def widened(
        self, plotted: ChartValues, evaluate: Evaluate, variables: tuple[str, ...], size: int, alpha: float
    ) -> ChartValues:
        """Return the values with their limits moved out until held-out blocks of `size` rows pass at the rate alpha.

        Blocks of neighbours show what the plant does over time, and reshuffled blocks show more of its tails.
        """
        rows = self.rows[list(variables)].to_numpy()
        n_blocks = int(np.clip(_BLOCK_CELLS // len(variables) ** 2, _LEAST_BLOCKS, _MOST_BLOCKS))
        size = min(size, len(rows) // 2)
        shuffled = evaluate(*_shuffled_blocks(rows, n_blocks, size))
        if self.subgroups is None:
            neighbours = evaluate(*_neighbouring_blocks(rows, n_blocks, size))
        else:
            neighbours = evaluate(rows, self.subgroups)

        side_alpha = alpha if plotted.lower is None else alpha / 2
        upper_factor = self._widening(_ratios_to_upper(neighbours), _ratios_to_upper(shuffled), side_alpha)
        upper = plotted.upper * upper_factor
        if plotted.lower is None:
            return replace(plotted, upper=upper)
        lower_factor = self._widening(_ratios_to_lower(neighbours), _ratios_to_lower(shuffled), side_alpha)
        return replace(plotted, upper=upper, lower=plotted.lower / lower_factor)

    def _widening(self, neighbour_ratios: Floats, shuffled_ratios: Floats, alpha: float) -> float:
        """Return the factor, at least 1, that the ratios of neither kind of block exceed more often than `alpha`."""
        neighbour_ratios = neighbour_ratios[np.isfinite(neighbour_ratios)]
        shuffled_ratios = shuffled_ratios[np.isfinite(shuffled_ratios)]
        factor = 1.0
        if len(neighbour_ratios) > 2:
            factor = max(factor, Tail(neighbour_ratios, self.heavy_tails).limit(alpha))
        if len(shuffled_ratios):
            factor = max(factor, float(np.quantile(shuffled_ratios, 1 - alpha)))
        return factor


def _shuffled_blocks(rows: Floats, n_blocks: int, size: int) -> tuple[Floats, Grouping]:
    """Return blocks of rows in a random order, and their grouping. The rows are shuffled as often as that takes."""
    rng = generator(None)
    n_shuffles = n_blocks * size // len(rows) + 1
    order = np.concatenate([rng.permutation(len(rows)) for _ in range(n_shuffles)])
    return rows[order[: n_blocks * size]], from_sizes(np.full(n_blocks, size))


def _neighbouring_blocks(rows: Floats, most_blocks: int, size: int) -> tuple[Floats, Grouping]:
    """Return evenly spaced blocks of consecutive rows, which may overlap, and their grouping."""
    starts = np.arange(0, len(rows) - size + 1, len(rows) // most_blocks + 1)
    positions = (starts[:, None] + np.arange(size)).ravel()
    return rows[positions], from_sizes(np.full(len(starts), size))


def _ratios_to_upper(values: ChartValues) -> Floats:
    """Return each statistic over its UCL, which is above 1 at an alarm."""
    return values.statistic.clip(0) / values.upper


def _ratios_to_lower(values: ChartValues) -> Floats:
    """Return each LCL over its statistic, which is above 1 at an alarm."""
    return np.asarray(values.lower) / np.where(values.statistic > 0, values.statistic, np.nan)


class StandardInputs(NamedTuple):
    """What the standard dispersion chart needs to chart a plant. `held_out` is None if its limits need no widening."""

    ref: Reference
    rows: pd.DataFrame
    held_out: HeldOutRows | None
    notes: list[str]


def standard_inputs(plant: Plant, frame: pd.DataFrame, subgroup: Subgroup) -> StandardInputs:
    """Return a reference and rows for the standard chart.

    Subgroups are charted as they are. Individual rows are replaced by their one-step forecast errors, unless the plant
    meets the standard assumptions.
    """
    single_rows = group_rows(frame, None)
    if group_rows(frame, subgroup).individual:
        plant = plant.suiting(single_rows)
    behaviour = plant.behaviour
    if not behaviour.training.groups.individual:
        held_out = _held_out_deviations(plant) if behaviour.tails or behaviour.within else None
        return StandardInputs(plant.reference, frame, held_out, [])
    if plant.is_textbook:
        return StandardInputs(plant.reference, frame, None, [])

    names = list(plant.variables)
    dynamics = plant.dynamics
    errors = _one_step_errors(plant, behaviour.points_of(frame, single_rows, subgroup))
    sd = behaviour.sd
    ref = replace(dynamics.errors, mean=dynamics.errors.mean * sd, cov=dynamics.errors.cov * np.outer(sd, sd))
    held_out = HeldOutRows(pd.DataFrame(ref.coloured(dynamics.held_errors), columns=names), None, behaviour.tails)

    # Errors on rows that the fit has not seen are larger than its own, by more than its degrees of freedom say.
    inflation = max(float(np.mean(dynamics.held_errors**2)) * (ref.dof - ref.p - 1) / ref.dof, 1)
    inflated_ref = replace(ref, cov=inflation * ref.cov)
    notes = [_RESIDUALS_NOTE] if behaviour.autocorrelated or plant.followed else []
    return StandardInputs(inflated_ref, pd.DataFrame(errors, columns=names, copy=False), held_out, notes)


def _one_step_errors(plant: Plant, points: Points) -> Floats:
    """Return a row of forecast errors for each point, in the variables' units, with NaN for an empty cell."""
    behaviour = plant.behaviour
    dynamics = plant.dynamics
    errors = np.empty(points.means.shape, order="F")
    for stretch, (one_step,) in dynamics.walk(points, horizons=1):
        if one_step.empty is not None:
            # A row that follows empty cells cannot be forecast. Its level stands in, rescaled to vary as errors do.
            levels = behaviour.levels.whiten((stretch.values - behaviour.baseline(stretch)).T)
            np.copyto(one_step.values, dynamics.errors.coloured(levels).T, where=one_step.empty.any(axis=0))
        np.multiply(stretch.unpadded(one_step.values), behaviour.sd[:, None], out=errors.T[:, stretch.part])
    if points.empty is not None:
        errors[points.empty] = np.nan
    return errors


def _held_out_deviations(plant: Plant) -> HeldOutRows:
    """Return the reference's deviations within subgroups, as they would look if the fit had not seen them.

    Each run of subgroups is rescaled to stand to the whole covariance as it does to that of the other runs.
    """
    ref = plant.reference
    training = plant.behaviour.training
    groups = training.groups
    whitened = groups.deviations(training.values) @ ref.whitener
    for fold in folds(len(groups), FOLDS):
        rows = slice(groups.bounds[fold[0]], groups.bounds[fold[-1] + 1])
        fold_dof = len(whitened[rows]) - len(fold)
        others_dof = ref.dof - fold_dof
        if others_dof > ref.p:
            others_cov = (ref.dof * np.eye(ref.p) - whitened[rows].T @ whitened[rows]) / others_dof
            eigenvalues, axes = np.linalg.eigh(others_cov)
            whitened[rows] = whitened[rows] @ (axes / np.sqrt(eigenvalues.clip(1e-6))) @ axes.T
    deviations = pd.DataFrame(ref.coloured(whitened), columns=list(ref.variables))
    return HeldOutRows(deviations, groups, plant.behaviour.tails)
