"""A principal component model, for many or collinear variables, or more variables than rows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Subgroup, folds, missing_patterns
from ..base.inputs import Data, Floats, as_frame, check_whole, matched
from ..base.phrases import count
from .training import Training, refuse_constant, training_rows

_LEAST_ROWS = 10


@dataclass(frozen=True, eq=False, repr=False)
class ComponentModel:
    """The leading components of the reference's correlation matrix.

    `loadings` has a column per kept component, and `variances` holds the variance of every component.
    `held_out` has the T² and the squared prediction error of each reference row, from a model fitted without it.
    """

    variables: tuple[str, ...]
    mean: Floats
    sd: Floats
    loadings: Floats
    variances: Floats
    held_out: Floats
    notes: tuple[str, ...] = ()

    @property
    def components(self) -> int:
        return self.loadings.shape[1]

    @property
    def explained(self) -> float:
        return float(self.variances[: self.components].sum() / self.variances.sum())

    def scores(self, data: Data) -> pd.DataFrame:
        scores = self._standardise(matched(as_frame(data, len(self.variables)), self.variables)) @ self.loadings
        return pd.DataFrame(scores, columns=[f"component {k + 1}" for k in range(self.components)])

    def contributions(self, rows: Data) -> pd.DataFrame:
        """Per variable, the "shift" of these rows in standard deviations, and its part of their "t2" and "spe"."""
        values = pd.DataFrame(matched(as_frame(rows, len(self.variables)), self.variables))
        mean = values.mean().to_numpy()[None]
        shift, n = self._standardise(mean)[0], len(values)
        scores = shift @ self.loadings
        parts = {
            "shift": np.where(np.isnan(mean[0]), np.nan, shift),
            "t2": n * shift * (self.loadings @ (scores / self.variances[: self.components])),
            "spe": n * (shift - self.loadings @ scores) ** 2,
        }
        return pd.DataFrame(parts, index=list(self.variables))

    def _standardise(self, values: Floats) -> Floats:
        """An empty cell takes the value that the components predict from the rest of its row."""
        scaled, k = (values - self.mean) / self.sd, self.components
        noise = max(self.variances[k:].sum() / (len(self.variables) - k), 1e-9)
        for rows, present in missing_patterns(scaled, np.flatnonzero(np.isnan(scaled.sum(axis=1)))):
            if present.any():
                seen = self.loadings[present]
                normal = seen.T @ seen + np.diag(noise / self.variances[:k])
                scores = np.linalg.solve(normal, seen.T @ scaled[np.ix_(rows, present)].T).T
                scaled[np.ix_(rows, ~present)] = scores @ self.loadings[~present].T
        return scaled

    def distances(self, values: Floats) -> Floats:
        """A row each of T² and the squared prediction error."""
        scaled = self._standardise(values)
        scores = scaled @ self.loadings
        scaled -= scores @ self.loadings.T
        return np.c_[scores**2 @ (1 / self.variances[: self.components]), np.einsum("ij,ij->i", scaled, scaled)]

    def __repr__(self) -> str:
        kept = count(self.components, "component")
        return f"ComponentModel({kept} of {len(self.variables)} variables, {self.explained:.0%} of the variance)"


def fit_components(
    frame: Data,
    variables: Sequence[str] | None = None,
    subgroup: Subgroup = None,
    *,
    components: int | None = None,
    exclude: Iterable[int] = (),
) -> ComponentModel:
    """Fit the model for `pca_chart`. By default it keeps the components that are larger than noise could make."""
    return components_of(training_rows(frame, variables, subgroup, exclude), components)


def components_of(training: Training, components: int | None) -> ComponentModel:
    values, names = training.values, training.variables
    rows, p = values.shape
    if rows < _LEAST_ROWS or p < 2:
        raise InputError(
            f"Principal components need at least {_LEAST_ROWS} rows and 2 variables, and there are {rows} and {p}. "
            "Add some, or use the T² chart."
        )
    refuse_constant(names, np.ptp(values, axis=0) == 0)
    mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
    scaled = (values - mean) / sd
    scatter = scaled.T @ scaled
    variances, axes = _axes(scatter / (rows - 1), rows)
    most = most_components(variances, rows)
    if components is None:
        components = int(np.clip((variances > (1 + math.sqrt(p / rows)) ** 2).sum(), 1, most))
    k = check_whole("The number of components", components, 1, most)

    held_out = np.empty((rows, 2))
    for fold in folds(rows):
        out, others = scaled[fold], rows - len(fold)
        centre = -out.sum(axis=0) / others
        cov = (scatter - out.T @ out - others * np.outer(centre, centre)) / (others - 1)
        spread = np.sqrt(np.maximum(np.diag(cov), 0.1))  # a variable that moves only in this fold keeps a scale
        part, part_axes = _axes(cov / np.outer(spread, spread), others)
        held_out[fold] = ComponentModel(names, centre, spread, part_axes[:, :k], part.clip(1e-12), held_out).distances(
            out
        )
    return ComponentModel(names, mean, sd, axes[:, :k], variances, held_out, training.notes)


def most_components(variances: Floats, rows: int) -> int:
    """Something must be left over for the prediction error, and each fold must support them all."""
    return max(1, min(int((variances > 1e-9).sum()) - 1, rows // 2))


def _axes(correlation: Floats, rows: int) -> tuple[Floats, Floats]:
    """Largest first, each signed so that its largest loading is positive."""
    variances, axes = np.linalg.eigh(correlation)
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    return variances[::-1][: rows - 1].clip(0), axes[:, ::-1]
