"""Steps on the PCA chart, standard or fitted.

A component model keeps the T² and SPE of each held-out point, but not the point. So each point's distances are real,
and its direction is simulated, with the spread and the autocorrelation that the model shows.
"""

import math

import numpy as np

from ...base.inputs import Floats, generator
from ...models.components import ComponentModel
from ..pca import pca_chart
from .fitted import single_point_detectors, unit_step
from .trial import WITHIN, Detector, Quadratic, StepTrial, quiet_places

_TINY = 1e-12  # It stands in for a variance or a gain that is zero but for rounding.


def usual_size(model: ComponentModel) -> int:
    """Return the median size of the subgroups that a fitted model describes. A standard model describes rows."""
    if model.behaviour is None:
        return 1
    return int(np.median(model.behaviour.training.groups.sizes))


def pca_trial(model: ComponentModel, alpha: float, size: int) -> StepTrial:
    """Prepare the PCA chart of subgroups of this size, on which either T² or SPE may find a step."""
    limits = _control_limits(model, alpha, size)
    distances: Floats
    response: Floats
    if model.behaviour is None:
        n_rows = len(model.held_out)
        distances = model.held_out * (n_rows + size) / (n_rows + 1)
        response = np.full(WITHIN, math.sqrt(size))
    else:
        distances = model.held_out
        step = unit_step(model.behaviour)
        weight = min(size / usual_size(model), 1)
        response = (step.values - model.behaviour.baseline(step)) * math.sqrt(weight)
    quiet = np.asarray((distances <= limits).all(axis=1))
    places = quiet_places(quiet, len(model.variables))

    squared_loadings = model.loadings**2
    kept_variances = model.variances[: model.components]
    t2_gain = squared_loadings @ (1 / kept_variances)
    t2_dimensions = np.full(len(t2_gain), float(model.components))
    spe_gain = np.maximum(1 - squared_loadings.sum(axis=1), _TINY)
    residual_variances = np.maximum(1 - squared_loadings @ kept_variances, _TINY)
    spe_dimensions = np.maximum(spe_gain * residual_variances.sum() / residual_variances, 1)

    rng = generator(None)
    detectors = []
    parts = zip(distances.T, (t2_gain, spe_gain), (t2_dimensions, spe_dimensions), limits, strict=True)
    for distance, gain, dimensions, limit in parts:
        before = distance[places][:, None]
        cosines = _simulated_cosines(rng, len(places), dimensions, _autocorrelation(distance))
        along = np.sqrt(before * gain[:, None]) * cosines
        detectors.append(Quadratic(before, along, gain[:, None]).detector(limit, response))
    if model.behaviour is not None:
        for detector in single_point_detectors(model.behaviour, alpha, places):
            detectors.append(_in_units_of(model.sd / model.behaviour.sd, detector))
    return StepTrial(model.sd, len(places), detectors)


def _in_units_of(scale: Floats, detector: Detector) -> Detector:
    """Return the detector for steps in other units. The components' standard deviations leave out any drift."""
    return lambda steps: detector(steps * scale)


def _control_limits(model: ComponentModel, alpha: float, size: int) -> Floats:
    """Return the limits of T² and SPE, as the chart itself draws them for one subgroup at the mean."""
    chart = pca_chart(model, np.tile(model.mean, (size, 1)), size if size > 1 else None, alpha)
    return np.array([chart.parts["t2"].upper[0], chart.parts["spe"].upper[0]])


def _autocorrelation(distances: Floats) -> float:
    """Estimate the points' lag-one autocorrelation. For normal points, that of their squared lengths is its square.

    Ranks are used, so that one outlier cannot hide it.
    """
    ranks = distances.argsort().argsort() - (len(distances) - 1) / 2
    of_squares = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
    return math.sqrt(max(of_squares, 0))


def _simulated_cosines(rng: np.random.Generator, n_places: int, dimensions: Floats, autocorrelation: float) -> Floats:
    """Return cosines of the angle between each point and a step in each variable.

    The step's direction holds one part in `dimensions` of the points' variance. The autocorrelated share of that is
    taken to last for the whole place, as a drift does. Where it fades sooner, the stated step is a little too large.
    """
    lasting = rng.standard_normal((n_places, 1, 1))
    fresh = rng.standard_normal((n_places, 1, WITHIN))
    along = math.sqrt(autocorrelation) * lasting + math.sqrt(1 - autocorrelation) * fresh
    return along / np.sqrt(along**2 + dimensions[:, None] - 1)
