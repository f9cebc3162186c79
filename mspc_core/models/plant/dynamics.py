"""The two things that a fitted chart watches: each point's level, and its error when predicted from earlier points.

Errors alone would forget a lasting shift, and levels alone would miss a change in the plant's dynamics.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...base.empty_cells import filled
from ...base.grouping import folds
from ...base.inputs import Bools, Floats, Ints
from ..reference import Reference
from .behaviour import Behaviour
from .memory import fit_lags, one_step_errors, run_lengths

# Runs of the reference that are held out in turn. More leave more to fit on, but hide slow swings from the limit.
FOLDS = 5
_FOLD_CELLS = 2_000_000  # that the lags are fitted to
_CHUNK_CELLS = 40_000  # at a time, which keeps them in the processor's cache


@dataclass(frozen=True, eq=False)
class White:
    """Points in coordinates where good ones have the identity as covariance. `empty` is None if no cell is."""

    values: Floats
    empty: Bools | None = None

    def squares(self, per_cell: float) -> Floats:
        """An empty cell adds what a cell usually does, so that the same limit serves."""
        squares = np.einsum("ij,ij->i", self.values, self.values)
        return squares if self.empty is None else squares + per_cell * self.empty.sum(axis=1)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """Without memory there are no `lags`, and the errors are the levels."""

    levels: Reference
    lags: Floats
    errors: Reference

    def walk(self, steady: Floats, missed: Floats) -> Iterator[tuple[slice, White, White]]:
        """The levels and the errors of these points, a stretch at a time."""
        order, step = len(self.lags), max(_CHUNK_CELLS // self.levels.p, 200)
        whitener = self.errors.whitener
        lags = [lag @ whitener for lag in self.lags]
        for start in range(0, len(steady), step):
            part, back = slice(start, start + step), min(order, start)
            centred: Floats = steady[start - back : part.stop] - self.levels.mean
            empty = np.isnan(centred) if math.isnan(centred.sum()) else None
            if empty is not None:
                centred = filled(centred, empty, self.levels.precision)
            levels = White(centred[back:] @ self.levels.whitener, None if empty is None else empty[back:])
            if not order:
                yield part, levels, levels
                continue
            errors: Floats = centred @ whitener
            for k, lag in enumerate(lags, 1):
                errors[k:] -= centred[:-k] @ lag
            unusable = None
            if empty is not None:
                errors, unusable = self._without_empty(errors, empty)
            errors, unusable = errors[back:], None if unusable is None else unusable[back:]
            # After a stop there is nothing to predict from but the mean, so the error is the level.
            if (stops := missed[start - back : part.stop]).any():
                fresh = (run_lengths(stops) < order)[back:]
                errors[fresh] = levels.values[fresh]
                if unusable is not None and levels.empty is not None:
                    unusable[fresh] = levels.empty[fresh]
            yield part, levels, White(errors, unusable)

    def _without_empty(self, errors: Floats, empty: Bools) -> tuple[Floats, Bools]:
        """A variable's error is unusable if it was empty now or in the points that predict it."""
        unusable = empty.copy()
        for k in range(1, len(self.lags) + 1):
            unusable[k:] |= empty[:-k]
        return filled(self.errors.coloured(errors), unusable, self.errors.precision) @ self.errors.whitener, unusable


def fit_dynamics(behaviour: Behaviour, used: Bools, prior: Floats) -> Dynamics:
    """From the reference points that are `used`. A covariance from too few of them leans on the shape of `prior`."""
    steady, order, names = behaviour.steady, behaviour.order, behaviour.training.variables
    mean = steady[used].mean(axis=0)
    mean[behaviour.followed_columns] = behaviour.centre[behaviour.followed_columns]  # a trend need not go on
    centred = steady - mean
    levels = _estimate(names, mean, centred[used], prior)
    targets = _targets(behaviour.runs, used, order)
    if not order or len(targets) <= 2 * order:
        return Dynamics(levels, np.zeros((order, *prior.shape)), levels)
    lags = fit_lags(centred, targets[:: len(targets) * len(names) // _FOLD_CELLS + 1], order)
    return Dynamics(levels, lags, _estimate(names, 0 * mean, one_step_errors(centred, lags, targets), prior))


def _targets(runs: Ints, used: Bools, order: int) -> Ints:
    usable = used & (runs >= order)
    for k in range(1, order + 1):
        usable[k:] &= used[:-k]
    return np.flatnonzero(usable)


def _estimate(names: tuple[str, ...], mean: Floats, centred: Floats, prior: Floats) -> Reference:
    dof, p = len(centred) - 1, len(names)
    cov = centred.T @ centred / dof
    scale = np.sqrt(np.maximum(np.diag(cov) / np.diag(prior), 1e-6))
    weight = max(1 - dof / (2 * p + 2), 1e-10)  # made up to two points per variable
    return Reference(
        names, mean, (1 - weight) * cov + weight * prior * np.outer(scale, scale), dof + 1, max(dof, 2 * p + 2)
    )


def held_out(behaviour: Behaviour, prior: Floats) -> tuple[Floats, Floats]:
    """The whitened levels and errors of the reference's points, each from a fit without its own run of them."""
    steady, missed = behaviour.steady, (behaviour.runs == 0).astype(float)
    levels, errors = np.empty((2, *steady.shape))
    for fold in folds(len(steady), FOLDS):
        used = np.ones(len(steady), dtype=bool)
        used[fold] = False
        back = min(fold[0], behaviour.order)
        span = slice(fold[0] - back, fold[-1] + 1)
        _, *both = zip(*fit_dynamics(behaviour, used, prior).walk(steady[span], missed[span]), strict=True)
        levels[fold], errors[fold] = (np.concatenate([white.values for white in parts])[back:] for parts in both)
    return levels, errors
