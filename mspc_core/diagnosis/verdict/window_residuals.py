"""How far a window of points lies from what a plant's own past predicts, and how much that varies in good production.

Everything here is in standard deviations of the reference's points, measured from their mean.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from ...base.averages import window_means
from ...base.distributions import hotelling_quantile
from ...base.grouping import folds
from ...base.inputs import Floats, Ints
from ...limits.fitted import Tail
from ...models.plant.behaviour import Behaviour, Points
from ...models.plant.dynamics import FOLDS
from ...models.plant.forecasts import forecast_weights
from .alarm_context import MAX_DEVIATION

# The newest point's weight in each of the moving averages that a window is predicted from.
_SMOOTHING = (1.0, 0.3, 0.05)
# The slowest of those averages has forgotten anything further back than so many points.
_SETTLING_POINTS = 200
# The ridge on the prediction weights, per window. More steadies a short reference, and predicts a smooth plant worse.
_RIDGE = 0.01
# The share of each variance that is taken to be the variable's own. Less trusts the relations of near-copies more.
_SHRINKAGE = 0.1
# Held-out windows and the papers' F distribution are made to agree at this tail probability, the charts' default.
_MATCHED_ALPHA = 0.0027
# The least degrees of freedom beyond the number of variables. With fewer, the F distribution's own tail is so long
# that matching it would make the covariance too small for ordinary windows.
_SPARE_DOF = 30
# A window, and the gap before it, may each take this share of the reference. Longer ones leave too few to learn from.
_LONGEST_SHARE = 0.2
# The reference points that are used. More take longer, and change little.
_MAX_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class WindowResidual:
    """The mean of a window less its prediction, by variable. It is NaN for a variable with no reading in the window.

    `covariance` is that of such a residual in good production, on `dof` degrees of freedom. The reference holds
    `n_windows` windows that do not overlap.
    """

    residual: Floats
    covariance: Floats
    dof: int
    n_windows: int


def window_residual(points: Points, first: int, last: int, onsets: Ints) -> WindowResidual:
    """Return the residual of the points `first` to `last`, both included.

    Each variable is predicted from its own levels before its entry in `onsets`, which is `first` unless the variable
    had shifted already. A shift that begins at the onset therefore passes into the residual at its full size.
    """
    behaviour = points.behaviour
    reference = behaviour.sample.values.T[-_MAX_POINTS:]
    longest = max(int(_LONGEST_SHARE * len(reference)), 1)
    length = min(last - first + 1, longest)

    levels = np.empty((len(onsets), len(_SMOOTHING)))
    gaps = np.empty(len(onsets))
    for onset in np.unique(onsets).tolist():
        has_onset = onsets == onset
        levels[has_onset] = _levels_before(points, onset, reference)[has_onset]
        # A window that is too long for the reference is judged like its own last part, which varies most.
        gaps[has_onset] = last + 1 - length - onset + points.missed[onset : first + 1].sum()

    weights, past_residuals = _fit_prediction(reference, length, gaps.clip(0, longest).astype(int), behaviour)
    n_windows = max(len(reference) // length, 2)
    dof = max(n_windows, len(onsets) + _SPARE_DOF)
    covariance = _calibrated_covariance(past_residuals, dof, behaviour)

    window = (points.means[first : last + 1] - behaviour.centre) / behaviour.sd
    rows = points.sizes[first : last + 1, None] * ~np.isnan(window)
    total_rows = np.where(rows.any(axis=0), rows.sum(axis=0), np.nan)
    window_mean = np.nansum(window * rows, axis=0) / total_rows
    covariance += _variance_of_missing_rows(points, reference, length, rows)
    return WindowResidual(window_mean - (weights * levels).sum(axis=1), covariance, dof, n_windows)


def _moving_averages(series: Floats) -> Floats:
    """Return the averages up to each point, by point, variable and smoothing. The first ones use what there is."""
    ones = np.ones((len(series), 1))
    averages = []
    for weight in _SMOOTHING:
        total = scipy.signal.lfilter([1], [1, weight - 1], series, axis=0)
        averages.append(total / scipy.signal.lfilter([1], [1, weight - 1], ones, axis=0))
    return np.stack(averages, axis=-1)


def _levels_before(points: Points, onset: int, reference: Floats) -> Floats:
    """Return the moving averages just before a point, by variable and smoothing. They begin again after a stop.

    Before the first new point, the last that is known of the plant is the end of its reference.
    """
    if onset == 0:
        return _moving_averages(reference[-_SETTLING_POINTS:])[-1]
    last_stop = int(np.flatnonzero(points.missed[:onset])[-1])
    recent = points.complete[max(last_stop, onset - _SETTLING_POINTS) : onset]
    scaled = ((recent - points.behaviour.centre) / points.behaviour.sd).clip(-MAX_DEVIATION, MAX_DEVIATION)
    # One outlier just before the window must not make the window look shifted the other way.
    usual = np.median(scaled[-5:], axis=0)
    largest_usual_move = np.abs(np.diff(reference, axis=0)).max(axis=0)
    running_median = scipy.ndimage.median_filter(scaled, size=(5, 1), mode="mirror")
    is_outlier = np.abs(scaled - running_median) > largest_usual_move
    return _moving_averages(np.where(is_outlier, usual, scaled))[-1]


def _fit_prediction(reference: Floats, length: int, gaps: Ints, behaviour: Behaviour) -> tuple[Floats, Floats]:
    """Return the prediction weights by variable and smoothing, and the residual of each of the reference's windows.

    The weights are fitted as those of the chart's forecasts are. Without autocorrelation or drift they are 0.
    """
    starts = np.arange(gaps.max() + 1, len(reference) - length + 1)
    means = window_means(reference, length)[starts]
    levels = _moving_averages(reference)[starts[:, None] - 1 - gaps, np.arange(len(gaps))]

    walk = behaviour.forecasts.walk
    weights = forecast_weights(levels.transpose(1, 2, 0), means.T, _RIDGE * len(starts), walk)
    is_predictable = behaviour.autocorrelated | (walk > 0)
    weights *= is_predictable[:, None]
    return weights, means - (levels * weights).sum(axis=2)


def _shrunk_covariance(residuals: Floats, min_variance: Floats) -> Floats:
    """Return the covariance about zero, drawn towards its diagonal: further if there are few residuals."""
    covariance = residuals.T @ residuals / len(residuals)
    variances = np.maximum(np.diag(covariance), min_variance)
    shrinkage = max(_SHRINKAGE, len(variances) / (len(variances) + len(residuals)))
    shrunk = (1 - shrinkage) * covariance
    np.fill_diagonal(shrunk, variances)
    return shrunk


def _calibrated_covariance(residuals: Floats, dof: int, behaviour: Behaviour) -> Floats:
    """Return the residuals' covariance, widened until the papers' F distribution covers held-out windows.

    The papers assume normal tails, and a real plant's are longer.
    """
    # A variable that moves in one fold only keeps half of its variance when that fold is held out.
    min_variance = (residuals**2).mean(axis=0) / 2 + 1e-12
    covariance = _shrunk_covariance(residuals, min_variance)
    if len(residuals) < FOLDS:
        return covariance
    held_out_t2 = np.empty(len(residuals))
    for fold in folds(len(residuals), FOLDS):
        others = _shrunk_covariance(np.delete(residuals, fold, axis=0), min_variance)
        held_out_t2[fold] = (np.linalg.solve(others, residuals[fold].T).T * residuals[fold]).sum(axis=1)
    limit = Tail(held_out_t2, heavy=True).limit(_MATCHED_ALPHA)
    return covariance * max(limit / hotelling_quantile(_MATCHED_ALPHA, len(covariance), dof), 1)


def _variance_of_missing_rows(points: Points, reference: Floats, length: int, rows: Ints) -> Floats:
    """Return what empty cells and small subgroups add to the covariance. `rows` counts them by point and variable."""
    behaviour = points.behaviour
    training = behaviour.training
    n_measured = np.maximum((rows > 0).sum(axis=0), 1)
    within_windows = (reference.var(axis=0) - window_means(reference, length).var(axis=0)).clip(0)
    added = np.diag(within_windows * (1 / n_measured - 1 / len(rows)))
    if not training.groups.individual:
        within_subgroups = training.groups.deviations(training.values) / behaviour.sd
        row_covariance = within_subgroups.T @ within_subgroups / (len(training.values) - len(training.groups))
        usual_rows = len(rows) * np.mean(training.groups.sizes)
        added += row_covariance * max(1 / max(rows.max(axis=1).sum(), 1) - 1 / usual_rows, 0)
    return added
