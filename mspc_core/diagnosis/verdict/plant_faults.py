"""Route B of the diagnosis: infer the faults of a fitted plant.

The chart's forecast errors say which variables changed. Their measured values say in what way, by how much and since
when. `infer_from_forecast_errors` lists the steps.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.inputs import Floats
from ...base.threads import one_thread
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from .alarm_context import CONTEXT_POINTS, MAX_DEVIATION, AlarmContext
from .certainty import EVEN_ODDS
from .faults.stuck import stuck_faults
from .forecast_errors import Contrast, ForecastErrors, forecast_errors
from .inference import FaultInference, VariableFault
from .reduced_scatter import reduced_scatter_faults
from .shapes import SD_PER_MAD, Shape, fit_shape, remeasure_shape
from .suspects import Suspect, Suspects, find_suspects
from .windows import run_around

# A variable is named from this probability. Less would name more variables that did not change.
_MIN_PROBABILITY = 0.3
# If a variable's own values show less than this share of its error, a relation has broken.
_MIN_OBSERVED_SHARE = 0.25
# The test for more scatter looks for this multiple of the usual one-step error.
_SCATTER_FACTOR = 3.0
# One point adds at most this log likelihood ratio for more scatter.
_MAX_LOG_RATIO_PER_POINT = 3
# This log likelihood ratio against more scatter ends a run of it.
_SCATTER_END_LOG_RATIO = 15
# Fewer points with large errors are spikes or steps.
_MIN_SCATTER_POINTS = 12
# Scatter must about double the median one-step error, which is normally 0.67 sd.
_MIN_MEDIAN_ERROR = 1.3
# The variable's own standard deviation must grow by this factor too.
_MIN_SD_RATIO = 1.25
# A spike of so many of the wider standard deviations is no part of that scatter.
_OUTLIER_SDS = 4
# So many points show the level at which a variable stands.
_LEVEL_POINTS = 12


@dataclass(frozen=True, eq=False)
class _PlantEvidence:
    """The data from which a suspect's kind of fault is judged. Positions count in the whole new data.

    Attributes
    ----------
    values
        The points from `values_offset` on, in standard deviations of the reference's points, with shape (points, p).
    span
        The first and last point to examine, if the user chose them.
    unsuspected
        The columns that can be used to predict a suspect.
    """

    context: AlarmContext
    plant: Plant
    errors: ForecastErrors
    values_offset: int
    values: Floats
    span: tuple[int, int] | None
    unsuspected: list[int]

    def may_drift(self, column: int) -> bool:
        """Return whether a variable is allowed to drift."""
        return column in self.plant.behaviour.followed_columns

    def position_in_values(self, point: int) -> int:
        """Return the row of `values` that has a point, or the first row for an earlier point."""
        return max(point - self.values_offset, 0)


@one_thread()
def infer_from_forecast_errors(
    context: AlarmContext, plant: Plant, points: Points, alarmed: bool, rng: np.random.Generator
) -> FaultInference:
    """Return the faults at the context's alarm. `alarmed` says that some chart signals there."""
    # 1. Recompute the chart's forecast errors around the alarm, or around the user's span.
    first, last = (context.offset + point for point in context.default_window)
    errors = forecast_errors(plant, points, first - CONTEXT_POINTS // 2, last + CONTEXT_POINTS // 4)

    # 2. Find the variables behind those errors, and the probability that each one changed.
    at = errors.highest_point(first, last) if context.span_given else first
    suspects = find_suspects(errors, at, alarmed, rng)

    # 3. Decide from each suspect's measured values what kind of fault it has, how large that is, and when it began.
    values_offset = max(first - CONTEXT_POINTS, 0)
    measured = points.complete[values_offset : context.offset + context.last + 1]
    standardised = (measured - plant.behaviour.centre) / plant.behaviour.sd
    evidence = _PlantEvidence(
        context,
        plant,
        errors,
        values_offset,
        values=standardised.clip(-MAX_DEVIATION, MAX_DEVIATION),
        span=(first, last) if context.span_given else None,
        unsuspected=sorted(set(range(len(plant.variables))) - set(suspects.columns)),
    )
    faults = _faults_of(evidence, suspects)

    # 4. Less scatter cannot lift the chart of the mean, so it is the answer only where nothing else is.
    if not faults:
        faults = reduced_scatter_faults(context)

    first_examined, last_examined = _shared_window(context, faults)
    return FaultInference(
        faults,
        state_probabilities=_state_probabilities(suspects.signed_probabilities[context.present], faults),
        probability_real=max([suspects.probability_real, *(fault.probability_changed for fault in faults)]),
        first=first_examined,
        last=last_examined,
        other_shift_bound=0.0,
        allowed_drifts=_allowed_drifts(context, plant, points, faults),
    )


def _faults_of(evidence: _PlantEvidence, suspects: Suspects) -> list[VariableFault]:
    """Return the faults of the probable suspects, and of any stuck sensors. Broken relations come last."""
    context = evidence.context
    # The context leaves out the variables that the alarm lacks, so it numbers the others anew.
    context_columns = np.cumsum(context.present) - 1
    suspect_columns = context_columns[suspects.columns] if suspects.probability_real >= EVEN_ODDS else None
    stuck = {
        fault.column: fault for fault in stuck_faults(context, suspect_columns) if fault.probability >= _MIN_PROBABILITY
    }
    by_column: dict[int, VariableFault] = {}
    for suspect in suspects.named:
        if suspect.probability >= _MIN_PROBABILITY and context.present[suspect.column]:
            column = int(context_columns[suspect.column])
            if column in stuck:
                by_column[column] = stuck[column]
            else:
                by_column[column] = replace(_classify(evidence, suspect), column=column)
    for column, fault in stuck.items():
        by_column.setdefault(column, fault)
    return sorted(by_column.values(), key=lambda fault: fault.kind == "relation")


def _classify(evidence: _PlantEvidence, suspect: Suspect) -> VariableFault:
    """Return what a suspect did: it scattered more, broke a relation, or stepped, drifted or spiked.

    The fault's dates count from the context's first point, and its size is in the reference's standard deviations.
    Its column is still that of the plant.
    """
    context = evidence.context
    errors = evidence.errors
    column = suspect.column

    # Judge the variable less what the others predict, if that is much less noisy than the variable alone.
    alone = errors.contrast(suspect.horizon, suspect.point, column, [])
    adjusted = errors.contrast(suspect.horizon, suspect.point, column, evidence.unsuspected)
    is_adjusted = errors.is_steadier(suspect.horizon, column, adjusted)
    outlier = errors.outliers.get(suspect.point)
    if outlier and outlier.column == column:  # Its own values show it clearly, even where it has no forecast.
        alone = adjusted = Contrast(alone.weights, alone.expected + alone.error - outlier.error, outlier.error)
        is_adjusted = False
    judged = adjusted if is_adjusted else alone

    # The kind and the dates come from what is judged. The size comes from the variable's own values.
    fitted_shape = _fit_shape_to_contrast(evidence, suspect, judged)
    shape = fitted_shape
    if is_adjusted:
        at = evidence.position_in_values(suspect.point)
        shape = remeasure_shape(evidence.values[:, column], fitted_shape, at, _clipped(alone.expected))
    scatter = _increased_scatter(evidence, suspect, shape)
    if scatter:
        return scatter

    is_from_just_before = shape.kind == "drift" or (evidence.may_drift(column) and shape.start > 0)
    size = shape.size if is_from_just_before else shape.size + shape.level_before
    to_reference_sd = evidence.plant.behaviour.sd[column] / evidence.plant.reference.sd[column]

    # A change that the variable's own values hardly show is a broken relation.
    expected_size = fitted_shape.size if shape.kind == "drift" else _clipped(judged.error)
    shows_in_values = abs(size) > _MIN_OBSERVED_SHARE * abs(expected_size) and size * judged.error > 0
    shows_in_error = is_adjusted or alone.error * adjusted.error >= _MIN_OBSERVED_SHARE * adjusted.error**2
    if not (shows_in_values and shows_in_error):
        first, last = context.default_window
        return VariableFault(
            column,
            "relation",
            sign=int(np.sign(adjusted.error)),
            size=adjusted.error * to_reference_sd,
            start=first,
            end=last,
            start_range=(first, first),
            probability=suspect.probability,
            probability_changed=suspect.probability,
        )

    to_context = evidence.values_offset - context.offset
    earliest, latest = shape.start_range
    return VariableFault(
        column,
        shape.kind,
        sign=int(np.sign(size)),
        size=size * to_reference_sd,
        start=shape.start + to_context,
        end=shape.end + to_context,
        start_range=(earliest + to_context, latest + to_context),
        probability=suspect.probability * shape.kind_probability,
        moves_level=True,
        steady=shape.steady,
        probability_changed=suspect.probability,
        level_before=shape.level_before * to_reference_sd if is_from_just_before else None,
    )


def _clipped(deviation: float) -> float:
    return float(np.clip(deviation, -MAX_DEVIATION, MAX_DEVIATION))


def _fit_shape_to_contrast(evidence: _PlantEvidence, suspect: Suspect, contrast: Contrast) -> Shape:
    """Fit a step, a drift or a spike to the contrast's values. Its dates count from the first of those."""
    span = None
    if evidence.span:
        first, last = evidence.span
        span = (evidence.position_in_values(first), evidence.position_in_values(last))
    return fit_shape(
        evidence.values @ contrast.weights,
        at=evidence.position_in_values(suspect.point),
        expected=_clipped(contrast.expected),
        error=math.copysign(np.clip(abs(contrast.error), 1e-9, MAX_DEVIATION), contrast.error),
        may_drift=evidence.may_drift(suspect.column),
        span=span,
    )


def _increased_scatter(evidence: _PlantEvidence, suspect: Suspect, shape: Shape) -> VariableFault | None:
    """Return a fault of more scatter if the one-step errors stay large, and no change of level accounts for that."""
    context = evidence.context
    column = suspect.column
    period = _period_of_large_errors(evidence, suspect)
    if period is None:
        return None
    start, end = period

    to_values = context.offset - evidence.values_offset
    during = evidence.values[start + to_values : end + to_values + 1, column]
    before = evidence.values[: start + to_values, column][-_LEVEL_POINTS:]
    level_change = during.mean()
    if evidence.may_drift(column) and len(before):
        level_change -= before.mean()
    robust_sd = SD_PER_MAD * np.median(np.abs(during - np.median(during)))

    is_outlier = shape.kind == "spike" and abs(shape.size) > _OUTLIER_SDS * robust_sd
    is_shape_brief = 3 * (shape.end - shape.start + 1) < len(during)
    is_level_change = not is_shape_brief and robust_sd <= 2 * abs(level_change)
    if is_outlier or is_level_change or robust_sd <= _MIN_SD_RATIO:
        return None
    return VariableFault(
        column,
        "spread",
        sign=1,
        size=float(during.std()),
        start=start,
        end=end,
        start_range=(start, start),
        probability=suspect.probability,
        probability_changed=suspect.probability,
    )


def _period_of_large_errors(evidence: _PlantEvidence, suspect: Suspect) -> tuple[int, int] | None:
    """Return the first and last point, in the context, of a long run of large one-step errors, if there is one."""
    context = evidence.context
    errors = evidence.errors
    one_step_errors = errors.errors[0, suspect.column] / errors.error_distribution(0).sd[suspect.column]
    if evidence.span:
        first, last = (point - errors.offset for point in evidence.span)
    else:
        log_ratios = one_step_errors**2 * (1 - _SCATTER_FACTOR**-2) / 2 - math.log(_SCATTER_FACTOR)
        log_ratios = log_ratios.clip(max=_MAX_LOG_RATIO_PER_POINT)
        first, last = run_around(log_ratios, suspect.point - errors.offset, _SCATTER_END_LOG_RATIO)
    if last - first + 1 < _MIN_SCATTER_POINTS:
        return None
    if np.median(np.abs(one_step_errors[first : last + 1])) <= _MIN_MEDIAN_ERROR:
        return None

    to_context = errors.offset - context.offset
    start = max(first + to_context, 0)
    if last == len(one_step_errors) - 1:  # The run outlasts the errors that were computed, so it is taken to go on.
        return start, context.last
    return start, min(last + to_context, context.last)


def _shared_window(context: AlarmContext, faults: list[VariableFault]) -> tuple[int, int]:
    """Return the leading fault's first and last point, narrowed to those that the overlapping faults share."""
    if context.span_given or not faults:
        return context.default_window
    leading, *others = faults
    first = leading.start
    last = leading.end
    for fault in others:
        if max(first, fault.start) <= min(last, fault.end):
            first = max(first, fault.start)
            last = min(last, fault.end)
    return first, last


def _state_probabilities(signed_probabilities: Floats, faults: list[VariableFault]) -> Floats:
    """Return the probabilities of down, same and up, with shape (p, 3). No unnamed variable outranks a named one."""
    least_named = min((fault.probability for fault in faults), default=1)
    signed = signed_probabilities.clip(-least_named, least_named)
    for fault in faults:
        signed[fault.column] = fault.sign * fault.probability_changed if fault.moves_level else 0
    return np.c_[(-signed).clip(0), 1 - np.abs(signed), signed.clip(0)]


def _allowed_drifts(
    context: AlarmContext, plant: Plant, points: Points, faults: list[VariableFault]
) -> dict[str, float]:
    """Return the unnamed variables that have drifted well beyond the reference, and by how much; the furthest first."""
    behaviour = plant.behaviour
    at = context.offset + context.at
    distances = np.median(points.complete[max(at - _LEVEL_POINTS, 0) : at + 1], axis=0) - behaviour.centre
    in_reference_ranges = np.abs(distances) / behaviour.sd / behaviour.forecasts.ranges.clip(1)
    named = {context.ref.variables[fault.column] for fault in faults}
    return {
        plant.variables[column]: float(distances[column])
        for column in np.argsort(-in_reference_ranges)
        if in_reference_ranges[column] > 1 and plant.variables[column] not in named
    }
