"""Steps on the T² and MEWMA charts of a fitted plant, which chart forecast errors."""

import math
from collections.abc import Iterator

import numpy as np

from ...base.averages import moving_average
from ...base.inputs import Bools, Floats, Ints
from ...models.plant.behaviour import Behaviour
from ...models.plant.dynamics import lagged, outward
from ...models.plant.forecasts import Stretch
from ...models.plant.plant import Plant
from ..fitted import NEWEST_POINT_WEIGHT, HorizonLimit, horizon_limits, mewma_weights
from ..single_point import from_recent_average, single_point_limits
from .trial import WITHIN, Detector, Quadratic, StepTrial, quiet_places


def unit_step(behaviour: Behaviour) -> Stretch:
    """Return a step of one standard deviation in every variable, as the forecasts see it."""
    return behaviour.forecasts.whole(np.ones((len(behaviour.names), WITHIN)), np.zeros(WITHIN))


def t2_trial(plant: Plant, alpha: float) -> StepTrial:
    """Prepare the fitted T² chart, which has a control limit for each forecast horizon."""
    limits = horizon_limits(plant, alpha)
    charted = [horizon_limit.charted(horizon_limit.statistic.held_squares) for horizon_limit in limits]
    places = quiet_places(np.max(charted, axis=0) <= 1, len(plant.variables))
    one_step = _squared_length(limits[0].statistic.held, places, _one_step_responses(plant))
    detectors = single_point_detectors(plant.behaviour, alpha, places)
    for horizon, horizon_limit in enumerate(limits):
        squares = _LongForecast(plant.behaviour, horizon, horizon_limit, places) if horizon else one_step
        detectors.append(_averaged_detector(squares, horizon_limit.limit, charted[horizon], places))
    return StepTrial(plant.behaviour.sd, len(places), detectors)


def mewma_trial(plant: Plant, smoothing: float, limit: float, alpha: float) -> StepTrial:
    """Prepare the fitted MEWMA chart, which smooths the one-step errors."""
    statistic = plant.dynamics.horizon_statistics[0]
    scale = mewma_weights(statistic, smoothing) * math.sqrt((2 - smoothing) / smoothing)
    smoothed = moving_average((statistic.held * scale).T, smoothing, 0).T
    places = quiet_places(np.einsum("ij,ij->i", smoothed, smoothed) <= limit, len(plant.variables))
    responses = _smoothed((response * scale for response in _one_step_responses(plant)), smoothing)
    detectors = single_point_detectors(plant.behaviour, alpha, places)
    detectors.append(_squared_length(smoothed, places, responses).detector(limit))
    return StepTrial(plant.behaviour.sd, len(places), detectors)


def single_point_detectors(behaviour: Behaviour, alpha: float, places: Ints) -> list[Detector]:
    """Return the tests of the limits for single points: on a variable's own error, and on a broken correlation."""
    limits = single_point_limits(behaviour, alpha)
    sample = behaviour.sample
    step = unit_step(behaviour)
    places = places % sample.values.shape[1]  # A very large reference is fitted on only a sample of its points.

    errors = _at_places(behaviour.forecasts.errors(sample, 0) / limits.error[:, None], places)
    response = behaviour.forecasts.errors(step, 0) / limits.error[:, None]
    own_error = Quadratic(errors**2, errors, np.ones(1)).detector(1, response)
    if limits.points is None:
        return [own_error]

    from_mean = _t2_at_places(sample.values, limits.points.whitener, places)
    from_recent = _t2_at_places(from_recent_average(sample), limits.points.whitener, places)
    was_quiet = np.minimum(from_mean.before, from_recent.before) <= limits.t2
    move_response = from_recent_average(step)

    def broken_correlation(steps: Floats) -> Bools:
        shifts = steps[..., None]
        t2 = np.minimum(from_mean.after(shifts), from_recent.after(shifts * move_response))
        return np.asarray(((t2 > limits.t2) & was_quiet).any(axis=2))

    return [own_error, broken_correlation]


def _t2_at_places(values: Floats, whitener: Floats, places: Ints) -> Quadratic:
    """Return the T² of values that have a row per variable, as a function of a shift in each."""
    scores = values.T[places] @ whitener
    return Quadratic(
        before=(scores**2).sum(axis=2)[:, None],
        along=(scores @ whitener.T).transpose(0, 2, 1),
        gain=(whitener**2).sum(axis=1)[:, None],
    )


def _smoothed(responses: Iterator[Floats], smoothing: float) -> Iterator[Floats]:
    """Yield the exponentially weighted moving average of the responses, which starts from zero."""
    average = np.zeros(1)
    for response in responses:
        average = smoothing * response + (1 - smoothing) * average
        yield average


def _one_step_responses(plant: Plant) -> Iterator[Floats]:
    """Yield, point by point, the one-step scores that a unit step causes, with a row for each stepped variable.

    A step also disturbs the forecasts of the other variables, if they use the stepped one.
    """
    n_variables = len(plant.variables)
    step = unit_step(plant.behaviour)
    own_errors = plant.behaviour.forecasts.errors(step, 0)
    past = lagged(step)
    cross = plant.dynamics.cross
    for point in range(WITHIN):
        errors = np.diag(own_errors[:, point])
        if cross is not None:
            errors -= (past[:, point, None] * cross).reshape(-1, n_variables, n_variables).sum(axis=0)
        yield errors @ plant.dynamics.horizon_statistics[0].axes


def _squared_length(scores: Floats, places: Ints, responses: Iterator[Floats]) -> Quadratic:
    """Return the squared length of the scores as a function of the step, whose response changes at each point."""
    along = []
    gain = []
    for point, response in enumerate(responses):
        along.append(scores[places[:, point]] @ response.T)
        gain.append((response**2).sum(axis=1))
    before = np.einsum("ij,ij->i", scores, scores)[places][:, None]
    return Quadratic(before, np.stack(along, axis=-1), np.stack(gain, axis=-1))


def _averaged_detector(squares: "Quadratic | _LongForecast", limit: float, charted: Floats, places: Ints) -> Detector:
    """Return the test for a new alarm at one horizon. `charted` is the reference's statistic over its limit."""
    average_before = limit * charted[places[:, :1] - 1]
    was_quiet = charted[places][:, None] <= 1

    def is_found(steps: Floats) -> Bools:
        averages = moving_average(squares.after(steps[..., None]), NEWEST_POINT_WEIGHT, average_before)
        return np.asarray(((averages > limit) & was_quiet).any(axis=2))

    return is_found


class _LongForecast:
    """The errors of one of the longer forecasts at the places, and how a step changes them."""

    def __init__(self, behaviour: Behaviour, horizon: int, horizon_limit: HorizonLimit, places: Ints) -> None:
        statistic = horizon_limit.statistic
        step = unit_step(behaviour)
        self.limit = horizon_limit.limit
        self.errors = _at_places(behaviour.forecasts.errors(behaviour.sample, horizon), places)
        self.levels = _at_places(behaviour.sample.present(horizon), places)
        self.error_response = behaviour.forecasts.errors(step, horizon)
        self.level_response = step.present(horizon)
        if statistic.worst:  # The largest variable is charted, and that is taken to be the stepped one.
            scores = _at_places(statistic.held.T, places)
            own_weight = np.diag(statistic.axes)[:, None]
            self.squares = Quadratic(scores**2, scores * own_weight, own_weight**2)
        else:
            self.squares = Quadratic(
                before=statistic.held_squares[places][:, None],
                along=_at_places(statistic.axes @ statistic.held.T, places),
                gain=(statistic.axes**2).sum(axis=1)[:, None],
            )

    def after(self, shifts: Floats) -> Floats:
        """Return the squares after a step. As on the chart, a far point counts only by its move away from the mean."""
        moves = shifts * self.error_response
        squares = self.squares.after(moves)
        outward_errors = outward(self.errors + moves, self.levels + shifts * self.level_response)
        outward_squares = self.squares.after(outward_errors - self.errors)
        return np.where(squares > self.limit, np.minimum(squares, outward_squares), squares)


def _at_places(values: Floats, places: Ints) -> Floats:
    """Rearrange values that have a row per variable by place, variable and point."""
    return values[:, places].transpose(1, 0, 2)
