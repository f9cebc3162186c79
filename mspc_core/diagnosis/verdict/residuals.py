"""Each variable near an alarm, against what the others predict of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ...base.grouping import folds
from ...base.inputs import Floats, Ints
from ...models.reference import Reference, fitted_rows
from .alarm_context import AlarmContext
from .noise import inflation, noise_of

_REFERENCE_POINTS = 2_000  # from which a residual's habits are measured
_FOLDS, _BLOCKS = 4, 12  # of those points: held out in turn; whose variances are compared


@dataclass(frozen=True)
class _Habits:
    """Of a reference with memory. Per variable, its residual on held-out points has `larger` times the variance that
    it has on fitted ones, and that variance changes from run to run `restless` times as much as independent points'."""

    points: Floats
    larger: Floats
    restless: Floats


@lru_cache(maxsize=8)
def _habits(ref: Reference) -> _Habits | None:
    if not noise_of(ref).memory.any() or (fitted := fitted_rows(ref)) is None:
        return None
    rows, groups = fitted
    points = ((groups.means(rows) - ref.mean) / ref.sd * np.sqrt(groups.sizes[:, None]))[-_REFERENCE_POINTS:]

    def residuals(fit: Floats, shown: Floats) -> Floats:
        precision = np.linalg.inv(np.atleast_2d(np.cov(fit.T)) + 1e-12 * np.eye(ref.p))
        return (shown - fit.mean(axis=0)) @ (precision / np.diag(precision))

    held = np.concatenate(
        [residuals(np.delete(points, fold, axis=0), points[fold]) for fold in folds(len(points), _FOLDS)]
    )
    larger = (held**2).mean(axis=0) / (residuals(points, points) ** 2).mean(axis=0).clip(1e-300)
    squares = (held[1:] - _lag(held) * held[:-1]) ** 2
    blocks = np.array([block.mean(axis=0) for block in np.array_split(squares, _BLOCKS)]) / squares.mean(axis=0).clip(
        1e-300
    )
    return _Habits(points, larger, np.maximum(blocks.var(axis=0, ddof=1) * len(squares) / _BLOCKS / 2, 1))


def _lag(series: Floats) -> Floats:
    return ((series[1:] * series[:-1]).sum(axis=0) / (series**2).sum(axis=0).clip(1e-300)).clip(-0.95, 0.95)


def estimation_doubt(p: int, dof: float) -> float:
    """An estimated covariance makes a variable's residual from the others vary this much more than it seems to."""
    spare = max(dof - p, 1)
    return (1 + (p - 1) / spare) * (1 + (p + 1) / max(spare - 1, 0.5))


def _regression(cov: Floats, trusted: Ints, columns: Ints) -> tuple[Floats, Floats]:
    """Each column's slopes on the trusted variables other than itself, and the variance that they leave."""
    slopes, left = np.zeros((len(cov), len(columns))), np.diag(cov)[columns].copy()
    if len(trusted):
        precision, inside = np.linalg.inv(cov[np.ix_(trusted, trusted)]), np.isin(columns, trusted)
        own = np.searchsorted(trusted, columns[inside])
        slopes[trusted] = precision @ cov[np.ix_(trusted, columns)]
        left -= np.einsum("ij,ij->j", slopes, cov[:, columns])
        left[inside] = 1 / np.diag(precision)[own]
        slopes[np.ix_(trusted, np.flatnonzero(inside))] = -precision[:, own] * left[inside]
        slopes[columns[inside], np.flatnonzero(inside)] = 0
    return slopes, np.maximum(left, 1e-14)


class Residuals:
    """The variables in `columns`, each against what the `trusted` others predict of it, over the first `stop` points.

    Arrays have a row per point and a column for each of those variables.
    """

    def __init__(
        self, scene: AlarmContext, trusted: Sequence[int], columns: Sequence[int], stop: int | None = None
    ) -> None:
        self.scene, self.columns, self.trusted = (
            scene,
            np.array(columns, dtype=int),
            np.array(sorted(trusted), dtype=int),
        )
        self.sizes, noise = scene.sizes[:stop], scene.noise
        self.slopes, left = _regression(noise.covariance, self.trusted, self.columns)
        self._doubt = estimation_doubt(max(len(trusted), 1), scene.ref.dof)
        self._habits = _habits(scene.weighed_ref)
        # A plant with memory shows the fit fewer independent points than it has, which the held-out ones reveal.
        larger = self._habits.larger[self.columns] ** (len(trusted) / scene.ref.p) if self._habits else 1
        self.variance = left * np.maximum(self._doubt, larger)  # of one row's residual
        self.unexplained = np.minimum(self.variance / np.diag(noise.covariance)[self.columns], 1)  # as a share
        self.own, self.predicted = scene.means[:stop, self.columns], scene.means[:stop] @ self.slopes
        self.values = self.own - self.predicted
        # The residuals are mixtures of the noise's factors, and have their memory and their error in the mean.
        self._contrast = np.eye(scene.ref.p)[:, self.columns] - self.slopes
        shares = (noise.loadings @ self._contrast) ** 2
        shares /= shares.sum(axis=0)
        long_run = ((1 + noise.memory) / (1 - noise.memory)) @ shares
        self.memory, self.mean_error = (long_run - 1) / (long_run + 1), noise.reference_error @ shares * self.variance

    def noise_over(self, points: Any) -> Floats:
        """The variance of one row, as a mean over so many points feels it."""
        return self.variance * inflation(self.memory, np.maximum(np.asarray(points, dtype=float), 1)[..., None])

    @cached_property
    def unpredicted(self) -> tuple[Floats, Floats]:
        """`own` and `predicted` less what the point before foretells, scaled to give their difference variance 1."""
        root = np.sqrt(self.sizes)[:, None]
        own, predicted, variance = self.own * root, self.predicted * root, self.variance
        if self._habits:
            lag = _lag(self._habits.points @ self._contrast)
            follows = np.r_[False, self.sizes[:-1] > 0][:, None] & (root > 0)
            own, predicted = (
                np.where(follows, (x - lag * np.roll(x, 1, axis=0)) / np.sqrt(1 - lag**2), x) for x in (own, predicted)
            )
        return own / np.sqrt(variance), predicted / np.sqrt(variance)

    @cached_property
    def products(self) -> Floats:
        """For judging spread: own², own × predicted, predicted² and their degrees of freedom, stacked.

        They count for less where the reference's own spread comes and goes.
        """
        scene, (own, predicted) = self.scene, self.unpredicted
        products = np.stack(
            [own**2, own * predicted, predicted**2, np.broadcast_to((self.sizes > 0)[:, None], own.shape)]
        )
        if not scene.points.individual:
            (rows, dof), stop = scene.within, len(self.sizes)
            slopes, left = _regression(scene.weighed_ref.correlation, self.trusted, self.columns)
            own, predicted = (x / np.sqrt(left * self._doubt) for x in (rows[:, self.columns], rows @ slopes))
            products[:3] += [scene.points.sums(x)[:stop] for x in (own**2, own * predicted, predicted**2)]
            products[3] += dof[:stop, None]
        return products / (self._habits.restless[self.columns] if self._habits else 1)
