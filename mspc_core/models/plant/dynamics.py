"""The three things that a fitted chart watches, and their values on reference points that were held out.

The error of a forecast one point ahead shows spikes and changed dynamics. The errors of the two longer forecasts keep
a step or a ramp in view for as long as the plant's own wander cannot explain it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...base.empty_cells import filled
from ...base.grouping import folds
from ...base.inputs import Bools, Floats
from ..reference import Reference
from .behaviour import Behaviour, Points, spread_of
from .forecasts import AVERAGES, HORIZONS, Stretch

FOLDS = 5  # runs of the reference that are held out in turn. More leave more to fit on, but hide slow swings
LAGS = 2  # of the other variables, in the forecast one point ahead
_POINTS_PER_LAG = 15  # that those need
_RIDGES = np.logspace(-3, 2, 11)  # tried on them, per point of the reference
_CAUTION = 1.4  # what such a term is charged in choosing the ridge; at 1, chance alone would often bring some in
_LEAST_GAIN = 0.01  # the share of the errors' variance that they must explain to be worth their time
# So that no variable or relation that hardly moves can swamp the rest: the least sd of an error, in the variable's own,
# and the share of its variance that is taken to be its alone.
_LEAST_SD, _UNSHARED = 0.05, 1e-3


@dataclass(frozen=True, eq=False)
class HorizonStatistic:
    """Errors times `axes` are scores with unit variance. A point's square is their T², or with `worst` the largest
    square of a variable's own error given the others'. `held` has the scores of the reference's points."""

    spread: Reference
    worst: bool
    held: Floats

    @cached_property
    def axes(self) -> Floats:
        return _axes(self.spread, self.worst)

    @cached_property
    def held_squares(self) -> Floats:
        return self.squares(self.held.T)

    def scores(self, errors: Floats, empty: Bools | None = None) -> Floats:
        """A row per variable, as in the arguments. An empty cell takes the error that the others predict."""
        scores = self.axes.T.astype(errors.dtype) @ errors
        scores -= (self.spread.mean @ self.axes).astype(errors.dtype)[:, None]
        if empty is not None and len(gaps := np.flatnonzero(empty.any(axis=0))):
            centred = errors[:, gaps].T - self.spread.mean
            scores[:, gaps] = (filled(centred, empty[:, gaps].T, self.spread.precision) @ self.axes).T
        return scores

    def completed(self, errors: Floats, empty: Bools | None) -> Floats:
        centred = errors.T - self.spread.mean
        return (self.spread.mean + (centred if empty is None else filled(centred, empty.T, self.spread.precision))).T

    def squares(self, scores: Floats, empty: Bools | None = None) -> Floats:
        """In a T², an empty cell adds what a cell usually does, so that the same limit serves."""
        if self.worst:
            return np.maximum(scores.max(axis=0), -scores.min(axis=0)) ** 2
        squares = np.einsum("ji,ji->i", scores, scores)
        return squares if empty is None else squares + self.held_squares.mean() * empty.mean(axis=0)


def _axes(spread: Reference, worst: bool) -> Floats:
    return spread.precision / np.sqrt(np.diag(spread.precision)) if worst else spread.whitener


def outward(errors: Floats, levels: Floats) -> Floats:
    """The part of each error that leads away from the reference's mean. The end of a fault is no new fault."""
    return np.minimum(np.maximum(errors, np.minimum(levels, 0)), np.maximum(levels, 0))


@dataclass(frozen=True, eq=False)
class Errors:
    """Of one horizon's forecasts of the `present`, with a row per variable. `empty` is None if all can be used.

    `own` has the errors of each variable's forecast from its own past alone.
    """

    values: Floats
    present: Floats
    empty: Bools | None
    own: Floats


@dataclass(frozen=True, eq=False)
class Dynamics:
    """`cross` predicts what the variables' own one-step forecasts leave, from `lagged`. `errors` describes the rest,
    and `held_errors` has it for the reference's points, from fits that did not see them."""

    behaviour: Behaviour
    cross: Floats | None
    errors: Reference
    held_errors: Floats
    horizon_statistics: tuple[HorizonStatistic, ...]

    def walk(self, points: Points, horizons: int = len(HORIZONS)) -> Iterator[tuple[Stretch, list[Errors]]]:
        """The errors of new points, a stretch at a time. A one-step error needs the points before it too."""
        behaviour, empty = self.behaviour, points.empty
        lacking = _with_next(empty, LAGS) if empty is not None and behaviour.memory else empty
        for stretch in behaviour.stretches(points):
            found, padding = [], (0, stretch.values.shape[1] - len(points.means[stretch.part]))
            for k, marks in enumerate([lacking, empty, empty][:horizons]):
                marks = None if marks is None else np.pad(marks[stretch.part].T, ((0, 0), padding))
                own = behaviour.forecasts.errors(stretch, k)
                values = own
                if k == 0 and self.cross is not None:
                    values = own - self.cross.T.astype(np.float32) @ lagged(stretch)
                found.append(Errors(values, stretch.present(k), marks, own))
            yield stretch, found


def _with_next(marks: Bools, points: int) -> Bools:
    """Each mark, and so many points after it."""
    marked = marks.copy()
    for k in range(1, points + 1):
        marked[k:] |= marks[:-k]
    return marked


def lagged(stretch: Stretch) -> Floats:
    """The last two points, less their slow averages. Slow levels are too few in a reference to regress on."""
    weights = np.eye(len(AVERAGES))[[0]] - np.eye(len(AVERAGES))[[-1]]
    return np.concatenate([stretch.past(weights, k + 1) for k in range(LAGS)])


def fit_dynamics(behaviour: Behaviour) -> Dynamics:
    names, stretch, prior = behaviour.names, behaviour.sample, behaviour.prior
    own = [behaviour.forecasts.errors(stretch, k) for k in range(len(HORIZONS))]
    past, (p, n), last = lagged(stretch), own[0].shape, len(own) - 1
    has_cross = behaviour.memory and p > 1 and n >= LAGS * _POINTS_PER_LAG

    def fit(used: Bools) -> tuple[Floats | None, list[Floats], Reference, list[Reference]]:
        cross = _ridge(past[:, used].T, own[0][:, used].T) if has_cross else None
        errors = [own[0] if cross is None else own[0] - cross.T @ past, *own[1:]]
        guarded = [
            spread_of(names, each[:, used], prior, each.var(axis=1) + _LEAST_SD**2, _UNSHARED, n) for each in errors
        ]
        return cross, errors, spread_of(names, errors[0][:, used], prior, errors[0].var(axis=1)), guarded

    held, held_errors = np.empty((len(own), n, p)), np.empty((n, p))
    for fold in folds(n, FOLDS):
        _, errors, plain, guarded = fit(~np.isin(np.arange(n), fold))
        held_errors[fold] = plain.whiten(errors[0][:, fold].T)
        for k, spread in enumerate(guarded):
            held[k, fold] = (errors[k][:, fold].T - spread.mean) @ _axes(spread, k == last)
    cross, _, plain, guarded = fit(np.ones(n, dtype=bool))
    watches = tuple(HorizonStatistic(spread, k == last, held[k]) for k, spread in enumerate(guarded))
    return Dynamics(behaviour, cross, plain, held_errors, watches)


def _ridge(past: Floats, left: Floats) -> Floats | None:
    """With the ridge that generalised cross-validation prefers; None if that leaves no term at all."""
    n, scale = len(past), past.std(axis=0) + _LEAST_SD
    past = past / scale
    spread, axes = np.linalg.eigh(past.T @ past)
    spread, along = spread.clip(1e-9 * n), axes.T @ (past.T @ left)
    total = (left**2).sum(axis=0) + 1e-12 * n
    kept = spread / (spread + n * np.r_[_RIDGES, np.inf][:, None])  # a row per ridge
    unexplained = (total - (kept * (2 - kept) / spread) @ along**2).clip(1e-9 * total)
    spare = (1 - _CAUTION * kept.sum(axis=1) / n).clip(1e-9)
    best = kept[(np.log(unexplained).mean(axis=1) - 2 * np.log(spare) + _LEAST_GAIN * kept.any(axis=1)).argmin()]
    return axes @ (along * (best / spread)[:, None]) / scale[:, None] if best.any() else None
