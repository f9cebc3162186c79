"""The mean and covariance of rows with scattered empty cells, by the EM algorithm (Dempster, Laird and Rubin, 1977).

The cells are assumed to be missing at random: whether a cell is empty does not depend on the value that it would have.
"""

from dataclasses import dataclass

import numpy as np

from ..base.empty_cells import filled
from ..base.grouping import Grouping
from ..base.inputs import Bools, Floats, generator

# When EM can be used.
_LEAST_MEASURED = 0.5  # The share of each variable's cells. With less, the variable is better left out.
_PAIRS_PER_VARIABLE = 2  # The rows that a typical pair of variables must share, per variable. EM degenerates near 1.
_SPARE_DOF = 5  # The degrees of freedom needed beyond the number of variables, or T² has no finite variance.

# The EM algorithm.
_MOST_ITERATIONS = 200
_TOLERANCE = 1e-3  # the relative change in every conditional variance at which EM has converged
_RIDGE = 1e-8  # This is added to standardised variances, so that collinear variables leave the covariance invertible.
_CHUNK_CELLS = 2_000_000  # the cells of the small matrices that are inverted at a time

# The simulation of how much precision the empty cells cost.
_SIMULATED_VARIABLES = 300  # This many, summed over the simulated references, give the inflation to about 1%.
_MOST_SIMULATIONS = 20

# The imputation.
_SWEEPS = 10  # A run of empty cells settles in a few sweeps.
_NEIGHBOUR_ERRORS = 3.5  # the standard errors beyond which a variable is taken to resemble its neighbouring rows
_ROWS_PER_PREDICTOR = 4  # the spare rows needed for each such variable that is used


@dataclass(frozen=True, eq=False)
class IncompleteFit:
    """The EM estimates, and the size of a complete reference that would be as precise (`n_rows` and `dof`).

    `inflation` is the factor by which the empty cells raise the average T² of new rows.
    """

    mean: Floats
    cov: Floats
    n_rows: int
    dof: int
    inflation: float


def fit_incomplete(observed: Floats, groups: Grouping) -> IncompleteFit | None:
    """Estimate the mean and the covariance within subgroups. Return None if too little was measured for that."""
    empty = np.isnan(observed)
    rows, p = observed.shape
    if p < 2 or rows <= p or (1 - empty.mean(axis=0)).min() < _LEAST_MEASURED:
        return None
    measured = (~empty).astype(float)
    complete_dof = _complete_dof(groups)
    shared_dof = measured.T @ measured * complete_dof / rows
    typical_dof = float(shared_dof[np.triu_indices(p, 1)].mean())
    if typical_dof < _PAIRS_PER_VARIABLE * p or shared_dof.min() < p + _SPARE_DOF:
        return None

    centre = np.nanmean(observed, axis=0)
    sd = np.nanstd(observed, axis=0)
    sd[sd == 0] = 1  # a constant variable is refused by name later
    mean, cov = _expectation_maximisation((observed - centre) / sd, empty, groups)

    # With a covariance on ν degrees of freedom, the average T² is proportional to ν / (ν − p − 1). Solve that for ν.
    inflation = _simulated_inflation(cov, empty, groups)
    average = inflation * complete_dof / (complete_dof - p - 1)
    dof = int(min((p + 1) * average / (average - 1), typical_dof))
    if dof < p + _SPARE_DOF:
        return None
    equivalent_rows = round(measured.mean() * rows)
    return IncompleteFit(centre + sd * mean, cov * np.outer(sd, sd), equivalent_rows, dof, inflation)


def _complete_dof(groups: Grouping) -> int:
    """Return the degrees of freedom that the covariance would have if no cell were empty."""
    return int(groups.sizes.sum()) - (1 if groups.individual else len(groups))


def _deviations(values: Floats, groups: Grouping) -> Floats:
    """Return the rows less their overall mean, or less their subgroups' means."""
    return values - values.mean(axis=0) if groups.individual else groups.deviations(values)


def _expectation_maximisation(scaled: Floats, empty: Bools, groups: Grouping) -> tuple[Floats, Floats]:
    """Return the mean and covariance of standardised rows, whose `empty` cells are ignored."""
    identity = np.eye(scaled.shape[1])
    expected = np.where(empty, 0.0, scaled)
    precision: Floats = identity
    # Conditional variances come from regressions on p − 1 variables, and are too small by this factor. Uncorrected,
    # that error feeds on itself, and drives the covariance of a short reference towards a singular one.
    dof = _complete_dof(groups)
    correction = dof / (dof - len(identity) + 1)
    for _ in range(_MOST_ITERATIONS):
        deviations = _deviations(expected, groups)
        expected = expected - deviations + filled(deviations, empty, precision)
        deviations = _deviations(expected, groups)
        scatter = deviations.T @ deviations + correction * _conditional_scatter(empty, precision)
        cov = scatter / dof + _RIDGE * identity
        previous = np.diag(precision)
        precision = np.linalg.inv(cov)
        if np.abs(np.diag(precision) / previous - 1).max() < _TOLERANCE:
            break
    return expected.mean(axis=0), (cov + cov.T) / 2


def _conditional_scatter(empty: Bools, precision: Floats) -> Floats:
    """Sum, over the rows, the covariance of the empty cells given the others. Without it, variances would shrink."""
    p = len(precision)
    counts = empty.sum(axis=1)
    total = np.zeros(p * p)
    # Rows with equally many empty cells are handled together. A row's covariance is the inverse of its precision block.
    for n_empty in np.unique(counts[counts > 0]):
        rows = np.flatnonzero(counts == n_empty)
        for chunk in np.array_split(rows, len(rows) * n_empty**2 // _CHUNK_CELLS + 1):
            _, empty_columns = np.nonzero(empty[chunk])
            columns = empty_columns.reshape(-1, n_empty)
            flat_positions = columns[:, :, None] * p + columns[:, None, :]
            covariances = np.linalg.inv(precision.ravel()[flat_positions])
            total += np.bincount(flat_positions.ravel(), covariances.ravel(), p * p)
    return total.reshape(p, p)


def _simulated_inflation(cov: Floats, empty: Bools, groups: Grouping) -> float:
    """Return the average T² from simulated references with these empty cells, over that from the same ones complete."""
    rng = generator(None)
    root = np.linalg.cholesky(cov)
    n_simulations = int(np.clip(_SIMULATED_VARIABLES // len(cov), 1, _MOST_SIMULATIONS))
    with_gaps = without_gaps = 0.0
    for _ in range(n_simulations):
        rows = rng.standard_normal(empty.shape) @ root.T
        _, em_cov = _expectation_maximisation(rows, empty, groups)
        deviations = _deviations(rows, groups)
        complete_cov = deviations.T @ deviations / _complete_dof(groups)
        with_gaps += np.trace(np.linalg.solve(em_cov, cov))
        without_gaps += np.trace(np.linalg.solve(complete_cov, cov))
    return max(float(with_gaps / without_gaps), 1.0)


def imputed(observed: Floats, groups: Grouping, fit: IncompleteFit) -> Floats:
    """Return the rows with a seeded random draw in each empty cell, for the methods that need a complete table.

    A cell is drawn given the rest of its row and the neighbouring rows, which preserves variances, correlations,
    autocorrelation and differences between subgroups. The draws are not measurements, and must never be shown.
    """
    rng = generator(None)
    empty = np.isnan(observed)
    rows, p = observed.shape
    sd = np.sqrt(np.diag(fit.cov))
    scaled = (observed - fit.mean) / sd

    def draw(centre: Floats, cov: Floats) -> Floats:
        """Return the rows, with each empty cell drawn from this normal distribution given the measured cells."""
        unconditional = centre + rng.standard_normal((rows, p)) @ np.linalg.cholesky(cov).T
        return unconditional + filled(scaled - unconditional, empty, np.linalg.inv(cov))

    values = draw(np.zeros((rows, p)), fit.cov / np.outer(sd, sd))
    predictors = _resembling_neighbours(values, groups)
    n_sweeps = _SWEEPS if predictors else 0
    for half_sweep in range(2 * n_sweeps):
        design = np.c_[np.ones(rows), _neighbours(values, groups)[:, predictors]]
        centre = design @ np.linalg.lstsq(design, values)[0]
        residuals = values - centre
        cov = residuals.T @ residuals / (rows - design.shape[1]) + _RIDGE * np.eye(p)
        alternate_rows = slice(half_sweep % 2, None, 2)  # Neighbours are drawn in turn.
        values[alternate_rows] = draw(centre, cov)[alternate_rows]
    return _at_gauge_resolution(np.where(empty, fit.mean + sd * values, observed), empty)


def _neighbours(values: Floats, groups: Grouping) -> Floats:
    """Return the mean of the rows before and after each row, or of the other rows in its subgroup."""
    if groups.individual:
        padded = np.pad(values, ((1, 1), (0, 0)), mode="reflect")
        return (padded[:-2] + padded[2:]) / 2
    others = np.repeat(groups.sums(values), groups.sizes, axis=0) - values
    return others / np.repeat(np.maximum(groups.sizes - 1, 1), groups.sizes)[:, None]


def _resembling_neighbours(values: Floats, groups: Grouping) -> list[int]:
    """Return the variables that are correlated with their neighbouring rows beyond chance, the strongest first."""
    rows, p = values.shape
    neighbours = _neighbours(values, groups)
    scale = np.sqrt((values**2).sum(axis=0) * (neighbours**2).sum(axis=0)) + _RIDGE
    correlation = np.abs((values * neighbours).sum(axis=0)) / scale
    strongest = np.argsort(-correlation)[: (rows - p) // _ROWS_PER_PREDICTOR]
    return strongest[correlation[strongest] > _NEIGHBOUR_ERRORS * np.sqrt(2 / rows)].tolist()


def _at_gauge_resolution(values: Floats, empty: Bools) -> Floats:
    """Round the draws of a coarse gauge to its readings, so that values repeat as often as they really do."""
    for column, gaps in zip(values.T, empty.T, strict=True):
        readings = np.unique(column[~gaps])
        if 2 * len(readings) < (~gaps).sum():
            midpoints = (readings[1:] + readings[:-1]) / 2
            column[gaps] = readings[np.searchsorted(midpoints, column[gaps])]
    return values
