"""Run lengths measured on held-out reference data, for charts whose run lengths no formula gives."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..base.cache import cached, temporary_cache
from ..base.errors import InputError
from ..study.schemes.scheme import Scheme
from .limit_trials import FOLDS, held_out_schemes, without_new_data

_STEPS = 48  # So many run lengths give their mean to about 15%, in a second or two.
_LEAST_STEPS = 16  # The mean of fewer run lengths is too rough to state.
_HORIZON = 200  # A step is followed for at most this many points.
_SHORTEST_HORIZON = 10  # A shorter held-out run says too little about a run length.
_MOST_POINTS = 2_000  # Only so many points of each held-out part are charted, which bounds the wait.


@dataclass(frozen=True)
class StepRuns:
    """The run lengths after steps that were added to held-out data.

    A step that did not signal within `horizon` points is `missed`, and counts as `horizon` in the `mean`.
    The mean is then only a lower bound on ARL₁.
    """

    mean: float
    standard_error: float
    steps: int
    missed: int
    horizon: int


def step_runs(scheme: Scheme, shift: float) -> StepRuns | None:
    """Measure ARL₁ for a step of `shift` standard deviations in one variable, taking the variables in turn.

    Return None if the reference is too short, or if the chart signals almost everywhere without a step.
    """
    return _step_runs(without_new_data(scheme), shift)


@cached(size=24)
def _step_runs(scheme: Scheme, shift: float) -> StepRuns | None:
    training = scheme.reference_data.training()
    steps = pd.Series(shift * training.values.std(axis=0, ddof=1), scheme.reference_data.variables)
    for folds in FOLDS:
        horizon = min(len(training.kept) // folds // 2, _HORIZON)
        if horizon < _SHORTEST_HORIZON:
            return None
        lengths: list[float] = []
        try:
            for part in held_out_schemes(scheme, folds):
                with temporary_cache():
                    lengths += _run_lengths(part, steps, _STEPS // folds, horizon, len(lengths))
        except InputError:  # Too little is left to fit, so smaller parts are held out.
            continue
        if len(lengths) < _LEAST_STEPS:
            return None
        capped = np.minimum(lengths, horizon)
        error = capped.std(ddof=1) / np.sqrt(len(capped))
        return StepRuns(
            mean=float(capped.mean()),
            standard_error=float(error),
            steps=len(capped),
            missed=int(np.isinf(lengths).sum()),
            horizon=horizon,
        )
    return None


def _run_lengths(part: Scheme, steps: pd.Series, n_steps: int, horizon: int, first_turn: int) -> list[float]:
    """Return the points from each step to the first signal that it causes, or infinity if none is within the horizon.

    A point that signals without the step does not count, or false alarms would pass for detections.
    """
    data = part.new.rows()
    codes = part.new.points().codes()
    in_control = ~part.chart().signals[:_MOST_POINTS]
    starts = np.flatnonzero(in_control[:-horizon]) + 1  # Each step follows a point that does not signal.
    if not len(starts):
        return []
    chosen = np.unique(np.linspace(0, len(starts) - 1, n_steps).astype(int))
    lengths = []
    for turn, start in enumerate(starts[chosen], first_turn):
        name = steps.index[turn % len(steps)]
        sign = -1 if (turn // len(steps)) % 2 else 1
        shown = codes < start + horizon
        frame = data.frame[shown].copy()
        frame[name] = frame[name] + sign * steps[name] * (codes[shown] >= start)
        stepped = replace(part, new=replace(part.new, data=replace(data, frame=frame)))
        signals = np.flatnonzero(stepped.chart().signals[start:] & in_control[start : start + horizon])
        lengths.append(float(signals[0] + 1) if len(signals) else np.inf)
    return lengths
