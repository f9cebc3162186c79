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

_NO_VARIANCE = 1e-9  # A component with less variance holds only rounding error.
_MIN_FOLD_VARIANCE = 0.1  # This floor keeps a scale for a variable that moves only in the held-out fold.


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
        values = matched(as_frame(data, len(self.variables)), self.variables)
        scores = self._standardise(values) @ self.loadings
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
        shift = self._standardise(mean)[0]
        n = len(values)
        scores = shift @ self.loadings
        parts = {
            "shift": np.where(np.isnan(mean[0]), np.nan, shift),
            "t2": n * shift * (self.loadings @ (scores / self.variances[: self.components])),
            "spe": n * (shift - self.loadings @ scores) ** 2,
        }
        return pd.DataFrame(parts, index=list(self.variables))

    def _standardise(self, values: Floats) -> Floats:
        """Return standardised rows. An empty cell takes the value that the components predict from its row."""
        scaled = (values - self.mean) / self.sd
        n_kept = self.components
        noise_variance = max(self.variances[n_kept:].sum() / (len(self.variables) - n_kept), _NO_VARIANCE)
        incomplete = np.flatnonzero(np.isnan(scaled.sum(axis=1)))
        for rows, present in missing_patterns(scaled, incomplete):
            if not present.any():
                continue
            # The scores are a ridge regression of the measured cells on their loadings.
            loadings = self.loadings[present]
            normal_matrix = loadings.T @ loadings + np.diag(noise_variance / self.variances[:n_kept])
            scores = np.linalg.solve(normal_matrix, loadings.T @ scaled[np.ix_(rows, present)].T).T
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
        residuals = self._standardise(values)
        scores = residuals @ self.loadings
        residuals -= scores @ self.loadings.T
        t2 = scores**2 @ (1 / self.variances[: self.components])
        spe = np.einsum("ij,ij->i", residuals, residuals)
        return np.c_[t2, spe]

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
    behaviour = behaviour_of(training, as_frame(frame), follow) if fitted else None
    return components_of(training, components, behaviour)


def components_of(
    training: Training, components: int | None, behaviour: Behaviour | None = None, least_sd: Floats | None = None
) -> ComponentModel:
    """Fit the principal components of prepared rows. If `components` is None, their number is chosen from the data.

    If the plant's `behaviour` calls for fitted limits, they are the components of its points less their drift.
    With `least_sd`, no variable is standardised by less than that, and so a constant one is allowed.
    """
    training = training.for_components
    if behaviour and behaviour.of_complete_rows:
        behaviour = behaviour.of_complete_rows
    if behaviour and not behaviour.causes:
        behaviour = None
    names = training.variables
    values = behaviour.steady if behaviour else training.values
    n, p = values.shape
    if n < LEAST_PCA_ROWS or p < 2:
        noun = "rows" if n == len(training.values) else "subgroups"
        raise InputError(
            f"Principal components need at least {LEAST_PCA_ROWS} {noun} and 2 variables, "
            f"and there are {n} and {p}. Add some, or use the T² chart."
        )
    if least_sd is None:
        refuse_constant(names, np.ptp(values, axis=0) == 0)
        least_sd = np.zeros(p)

    mean = values.mean(axis=0)
    sd = np.maximum(values.std(axis=0, ddof=1), least_sd)
    scaled = (values - mean) / sd
    scatter = scaled.T @ scaled
    variances, axes = _principal_axes(scatter / (n - 1), n)
    max_components = most_components(variances, n)
    if components is None:
        noise_edge = (1 + math.sqrt(p / n)) ** 2  # about the largest variance that unrelated variables give
        components = int(np.clip((variances > noise_edge).sum(), 1, max_components))
    n_kept = check_whole("The number of components", components, 1, max_components)

    row_folds = folds(n, FOLDS) if behaviour else folds(n)
    least_variances = np.maximum((least_sd / sd) ** 2, _MIN_FOLD_VARIANCE)
    held_out = _held_out_distances(names, scaled, scatter, n_kept, row_folds, least_variances)
    return ComponentModel(names, mean, sd, axes[:, :n_kept], variances, held_out, training.notes, behaviour)


def _held_out_distances(
    names: tuple[str, ...], scaled: Floats, scatter: Floats, n_kept: int, row_folds: list[Ints], least_variances: Floats
) -> Floats:
    """Return each row's T² and squared prediction error, of shape (n, 2), from a model of the other folds.

    The other folds' sums of squares are the `scatter` of all the rows less that of the fold.
    """
    distances = np.empty((len(scaled), 2))
    for fold in row_folds:
        fold_rows = scaled[fold]
        n_others = len(scaled) - len(fold)
        mean = -fold_rows.sum(axis=0) / n_others  # All the rows together have mean 0.
        cov = (scatter - fold_rows.T @ fold_rows - n_others * np.outer(mean, mean)) / (n_others - 1)
        sd = np.sqrt(np.maximum(np.diag(cov), least_variances))
        variances, axes = _principal_axes(cov / np.outer(sd, sd), n_others)
        model = ComponentModel(names, mean, sd, axes[:, :n_kept], variances.clip(1e-12), held_out=np.empty((0, 2)))
        distances[fold] = model.distances(fold_rows)
    return distances


def most_components(variances: Floats, rows: int) -> int:
    """Return the largest number of components that can be kept.

    Some variance must be left for the prediction error, and the fit without any one fold must support them all.
    """
    rank = int((variances > _NO_VARIANCE).sum())
    return max(1, min(rank - 1, rows // 2))


def _principal_axes(correlation: Floats, n_rows: int) -> tuple[Floats, Floats]:
    """Return the components' variances, the largest first, and their axes, each with its largest loading positive."""
    variances, axes = np.linalg.eigh(correlation)
    largest_loadings = axes[np.abs(axes).argmax(axis=0), np.arange(len(axes))]
    axes = axes * np.sign(largest_loadings)
    return variances[::-1][: n_rows - 1].clip(0), axes[:, ::-1]
