"""A principal component model, for many or collinear variables, or more variables than rows."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Subgroup, folds, missing_patterns
from ..base.inputs import Data, Floats, Ints, as_frame, check_whole, matched
from ..base.phrases import count
from .plant.behaviour import Behaviour, behaviour_of
from .plant.dynamics import FOLDS
from .training import LEAST_PCA_ROWS, Training, refuse_constant, training_rows

_NO_VARIANCE = 1e-9  # a component with less holds only rounding error
_FOLD_VARIANCE = 0.1  # the least, so that a variable which moves only in the held-out fold keeps a scale


@dataclass(frozen=True, eq=False, repr=False)
class ComponentModel:
    """The leading components of the reference's correlation matrix. Make one with `fit_components`.

    `mean` and `sd` standardise the `variables`, and `notes` says what was left out.
    `loadings` has a column per kept component, and `variances` holds the variance of every component.
    `held_out` has the T² and the squared prediction error of each reference row, from a model fitted without it.
    `behaviour` is set if the model is fitted to the plant. It then describes points less their drift.
    """

    variables: tuple[str, ...]
    mean: Floats
    sd: Floats
    loadings: Floats
    variances: Floats
    held_out: Floats
    notes: tuple[str, ...] = ()
    behaviour: Behaviour | None = None

    @property
    def components(self) -> int:
        """The number of components kept."""
        return self.loadings.shape[1]

    @property
    def explained(self) -> float:
        """The share of the standardised variance that the kept components hold."""
        return float(self.variances[: self.components].sum() / self.variances.sum())

    def scores(self, data: Data) -> pd.DataFrame:
        """Place rows on the kept components.

        Parameters
        ----------
        data
            Rows with the model's variables. An empty cell is predicted from the rest of its row.

        Returns
        -------
        DataFrame
            A row for each, and a column per component.
        """
        scores = self._standardise(matched(as_frame(data, len(self.variables)), self.variables)) @ self.loadings
        return pd.DataFrame(scores, columns=[f"component {k + 1}" for k in range(self.components)])

    def contributions(self, rows: Data) -> pd.DataFrame:
        """Split the statistics of an alarm among the variables.

        Parameters
        ----------
        rows
            The new data to examine: one row, a subgroup or a run of rows.

        Returns
        -------
        DataFrame
            By variable: the "shift" of their mean in standard deviations, and its part of their "t2" and "spe".
        """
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
        noise = max(self.variances[k:].sum() / (len(self.variables) - k), _NO_VARIANCE)
        for rows, present in missing_patterns(scaled, np.flatnonzero(np.isnan(scaled.sum(axis=1)))):
            if present.any():
                seen = self.loadings[present]
                normal = seen.T @ seen + np.diag(noise / self.variances[:k])
                scores = np.linalg.solve(normal, seen.T @ scaled[np.ix_(rows, present)].T).T
                scaled[np.ix_(rows, ~present)] = scores @ self.loadings[~present].T
        return scaled

    def distances(self, values: Floats) -> Floats:
        """Measure how far rows lie along the components, and off them.

        Parameters
        ----------
        values
            An array with a column per variable, in the order of `variables`.

        Returns
        -------
        ndarray
            A row for each, with its T² and its squared prediction error.
        """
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
    fitted: bool = False,
    follow: Sequence[str] | None = None,
) -> ComponentModel:
    """Fit the model for `pca_chart`, for many or collinear variables, or more variables than rows.

    Parameters
    ----------
    frame
        The reference data: a DataFrame or an array with a row per item, oldest first.
    variables
        The columns to use. By default, those that hold measurements.
    subgroup
        A column name, a size or one label per row. None means individual rows.
    components
        How many to keep. By default, those that are larger than noise could make.
    exclude
        The positions, from 0, of rows to leave out.
    fitted, follow
        Whether to allow for the plant's autocorrelation, drift, tails and lots as `fit_plant` does, and the
        variables that are allowed to drift. Unlike `fit_plant`, this works with collinear variables.

    Returns
    -------
    ComponentModel
        The components, and the held-out distances that set the chart's limits.

    Examples
    --------
    >>> import numpy as np
    >>> import mspc_core as mspc
    >>> good = np.random.default_rng(0).normal(size=(500, 3))  # simulated
    >>> model = mspc.fit_components(np.c_[good, good], components=2)  # each variable twice
    >>> model.loadings.shape
    (6, 2)
    """
    training = training_rows(frame, variables, subgroup, exclude)
    return components_of(training, components, behaviour_of(training, as_frame(frame), follow) if fitted else None)


def components_of(training: Training, components: int | None, behaviour: Behaviour | None = None) -> ComponentModel:
    training = training.for_components
    if behaviour and behaviour.of_complete_rows:
        behaviour = behaviour.of_complete_rows
    behaviour = behaviour if behaviour and behaviour.causes else None
    values, names = behaviour.steady if behaviour else training.values, training.variables
    rows, p = values.shape
    if rows < LEAST_PCA_ROWS or p < 2:
        noun = "rows" if rows == len(training.values) else "subgroups"
        raise InputError(
            f"Principal components need at least {LEAST_PCA_ROWS} {noun} and 2 variables, "
            f"and there are {rows} and {p}. Add some, or use the T² chart."
        )
    refuse_constant(names, np.ptp(values, axis=0) == 0)
    mean, sd = values.mean(axis=0), values.std(axis=0, ddof=1)
    scaled = (values - mean) / sd
    scatter = scaled.T @ scaled
    variances, axes = _axes(scatter / (rows - 1), rows)
    most = most_components(variances, rows)
    if components is None:
        noise_edge = (1 + math.sqrt(p / rows)) ** 2  # about the largest variance that unrelated variables give
        components = int(np.clip((variances > noise_edge).sum(), 1, most))
    k = check_whole("The number of components", components, 1, most)
    held_out = _held_out(names, scaled, scatter, k, folds(rows, FOLDS) if behaviour else folds(rows))
    return ComponentModel(names, mean, sd, axes[:, :k], variances, held_out, training.notes, behaviour)


def _held_out(names: tuple[str, ...], scaled: Floats, scatter: Floats, k: int, runs: list[Ints]) -> Floats:
    """Each row's T² and prediction error, from a model of the other folds: the whole's sums less the fold's."""
    distances = np.empty((len(scaled), 2))
    for fold in runs:
        out, others = scaled[fold], len(scaled) - len(fold)
        centre = -out.sum(axis=0) / others
        cov = (scatter - out.T @ out - others * np.outer(centre, centre)) / (others - 1)
        spread = np.sqrt(np.maximum(np.diag(cov), _FOLD_VARIANCE))
        variances, axes = _axes(cov / np.outer(spread, spread), others)
        model = ComponentModel(names, centre, spread, axes[:, :k], variances.clip(1e-12), np.empty((0, 2)))
        distances[fold] = model.distances(out)
    return distances


def most_components(variances: Floats, rows: int) -> int:
    """Something must be left over for the prediction error, and each fold must support them all."""
    return max(1, min(int((variances > _NO_VARIANCE).sum()) - 1, rows // 2))


def _axes(correlation: Floats, rows: int) -> tuple[Floats, Floats]:
    """Largest first, each signed so that its largest loading is positive."""
    variances, axes = np.linalg.eigh(correlation)
    axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))])
    return variances[::-1][: rows - 1].clip(0), axes[:, ::-1]
