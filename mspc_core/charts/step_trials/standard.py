"""Steps on the standard T² and MEWMA charts."""

import math

import numpy as np

from ...base.averages import moving_average
from ...base.distributions import hotelling_quantile
from ...base.errors import InputError
from ...base.inputs import Floats, generator
from ...limits.held_out import held_out_scores
from ...models.reference import Reference, fitted_rows
from .trial import WITHIN, Quadratic, StepTrial, place_count, quiet_places

_LEAST_HELD_OUT = 5 * WITHIN  # A reference with fewer points has too few separate places, so normal ones are simulated.


def usual_size(ref: Reference) -> int:
    """Return the median size of the reference's subgroups, or 1 if it has no rows."""
    fitted = fitted_rows(ref)
    if fitted is None:
        return 1
    _, groups = fitted
    return int(np.median(groups.sizes))


def t2_trial(ref: Reference, alpha: float, size: int) -> StepTrial:
    """Prepare the T² chart of subgroups of this size."""
    limit = (1 + size / ref.n_rows) * hotelling_quantile(alpha, ref.p, ref.dof)
    held_out = _held_out(ref, size)
    if held_out is None:
        noise = generator(None).standard_normal((place_count(ref.p), WITHIN + 1, ref.p))
        error_in_mean = noise[:, :1] * np.sqrt(size / ref.n_rows)
        scores = noise[:, 1:] + error_in_mean
    else:
        quiet = np.einsum("ij,ij->i", held_out, held_out) <= limit
        scores = held_out[quiet_places(quiet, ref.p)]
    return StepTrial(ref.sd, len(scores), [_squared_length(ref, size, scores).detector(limit)])


def mewma_trial(ref: Reference, smoothing: float, limit: float, size: int) -> StepTrial:
    """Prepare the MEWMA chart of subgroups of this size, some time after its start."""
    scale = math.sqrt((2 - smoothing) / smoothing)  # It gives a smoothed score unit variance.
    scores = None
    held_out = _held_out(ref, size)
    if held_out is not None:
        smoothed = scale * moving_average(held_out.T, smoothing, 0).T
        quiet = np.einsum("ij,ij->i", smoothed, smoothed) <= limit
        places = quiet_places(quiet, ref.p)
        # On autocorrelated rows this chart may alarm nearly all the time, which leaves no place for a new alarm.
        if quiet[places].all():
            scores = smoothed[places]
    if scores is None:
        scores = scale * _simulated_averages(ref, smoothing, size)
    response = scale * moving_average(np.ones(WITHIN), smoothing, 0)
    return StepTrial(ref.sd, len(scores), [_squared_length(ref, size, scores).detector(limit, response)])


def _simulated_averages(ref: Reference, smoothing: float, size: int) -> Floats:
    """Return smoothed normal scores in their steady state, by place, point and variable."""
    rng = generator(None)
    shape = (place_count(ref.p), ref.p)
    start = rng.standard_normal(shape) * math.sqrt(smoothing / (2 - smoothing))
    averages = moving_average(rng.standard_normal((*shape, WITHIN)), smoothing, start)
    error_in_mean = rng.standard_normal((*shape, 1)) * math.sqrt(size / ref.n_rows)
    return (averages + error_in_mean).transpose(0, 2, 1)


def _held_out(ref: Reference, size: int) -> Floats | None:
    """Return the reference's held-out scores, or None if they cannot stand for points of this size."""
    fitted = fitted_rows(ref)
    if fitted is None:
        return None
    _, groups = fitted
    if len(groups) < _LEAST_HELD_OUT or size != usual_size(ref):
        return None
    try:
        return held_out_scores(ref)
    except InputError:  # A variable moves in one part of the reference only.
        return None


def _squared_length(ref: Reference, size: int, scores: Floats) -> Quadratic:
    """Return the squared length of whitened scores, which are given by place, point and variable."""
    unit_steps = ref.whitener * ref.sd[:, None] * np.sqrt(size)
    return Quadratic(
        before=(scores**2).sum(axis=2)[:, None],
        along=(scores @ unit_steps.T).transpose(0, 2, 1),
        gain=(unit_steps**2).sum(axis=1)[:, None],
    )
