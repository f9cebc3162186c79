"""The claims for a plant with autocorrelation. Its forecast errors say which variables, and their values the rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base.inputs import Floats
from ...base.threads import one_thread
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from .alarm_context import HORIZON, WILD, AlarmContext
from .claims import Findings
from .faults.fault import Claim
from .faults.stuck import stuck_claims
from .forecast_errors import Contrast, ForecastErrors, forecast_errors
from .reduced_scatter import reduced_scatter_claims
from .shapes import Shape, as_seen_in, extent, shape_of
from .suspects import Suspect, find_suspects

_NAMED_FROM = 0.3  # The least probability with which a variable is named. Less names more that did not change.
_OWN_SHARE = 0.25  # If a variable's own values show less than this share of its error, a relation has broken.
_MORE_SCATTER = 3.0  # The multiple of the usual one-step error that is looked for.
_SCATTER_ENDS_AFTER = 15  # The log likelihood ratio against more scatter that ends a run of it.
_LEAST_SCATTERED = 12  # Fewer points with large errors are spikes or steps.
_LEAST_MEDIAN_ERROR = 1.3  # Scatter must about double the median one-step error, which is normally 0.67 sd.
_LEAST_OWN_SD = 1.25  # The variable's own standard deviation must grow by this factor too.
_OUTLYING = 4  # A spike of so many of the wider standard deviations is no part of that scatter.
_SD_PER_MAD = 1.48  # A normal variable's standard deviation over its median absolute deviation.
_LEVEL_POINTS = 12  # The points that show where a variable stands.


@dataclass(frozen=True, eq=False)
class _Evidence:
    """What the kinds of fault are judged on. `values` has the points from `low` on, in their standard deviations.

    `span` is the first and last point, if the user chose them. Positions count in the whole new data.
    """

    scene: AlarmContext
    plant: Plant
    errors: ForecastErrors
    low: int
    values: Floats
    span: tuple[int, int] | None
    trusted: list[int]


@one_thread()
def plant_findings(
    scene: AlarmContext, plant: Plant, points: Points, alarmed: bool, rng: np.random.Generator
) -> Findings:
    """Return what happened at the scene's alarm. `alarmed` says that some chart signals there."""
    at = scene.offset + scene.at
    span = (scene.offset, scene.offset + scene.last) if scene.chosen else None
    first, last = span or (at, at)
    errors = forecast_errors(plant, points, first - HORIZON // 2, last + HORIZON // 4)
    suspects = find_suspects(errors, errors.highest_point(first, last) if span else at, alarmed, rng)
    suspected = [suspect.column for suspect in suspects.named]

    low = max(first - HORIZON, 0)
    values = (points.complete[low : scene.offset + scene.last + 1] - plant.behaviour.centre) / plant.behaviour.sd
    trusted = [column for column in range(len(plant.variables)) if column not in suspected]
    evidence = _Evidence(scene, plant, errors, low, values.clip(-WILD, WILD), span, trusted)

    # The scene leaves out the variables that the alarm lacks, so it numbers the others anew.
    scene_columns = np.cumsum(scene.present) - 1
    blamed = scene_columns[suspected] if suspects.probability_real >= 0.5 else None
    stuck = {claim.column: claim for claim in stuck_claims(scene, blamed) if claim.probability >= _NAMED_FROM}
    by_column: dict[int, Claim] = {}
    for suspect in suspects.named:
        if suspect.probability >= _NAMED_FROM and scene.present[suspect.column]:
            column = int(scene_columns[suspect.column])
            by_column[column] = stuck.get(column) or replace(_claim(evidence, suspect), column=column)
    for column, claim in stuck.items():
        by_column.setdefault(column, claim)
    claims = sorted(by_column.values(), key=lambda claim: claim.kind == "relation")
    # Less scatter cannot lift the chart of the mean, so it is the answer only where nothing else is.
    claims = claims or reduced_scatter_claims(scene)

    probability_real = max([suspects.probability_real, *(claim.changed for claim in claims)])
    probabilities = _state_probabilities(suspects.signed_probabilities[scene.present], claims)
    far_off = _far_from_reference(scene, plant, points, claims)
    return Findings(claims, probabilities, probability_real, *_shared_period(scene, claims), 0.0, far_off)


def _shared_period(scene: AlarmContext, claims: list[Claim]) -> tuple[int, int]:
    """Return the leading claim's first and last point, narrowed to those that the overlapping claims share."""
    if scene.chosen:
        return 0, scene.last
    if not claims:
        return scene.at, scene.at
    first = claims[0].start
    last = claims[0].end
    for claim in claims[1:]:
        if max(first, claim.start) <= min(last, claim.end):
            first = max(first, claim.start)
            last = min(last, claim.end)
    return first, last


def _state_probabilities(signed: Floats, claims: list[Claim]) -> Floats:
    """Return the probabilities of down, same and up, a row per variable. No unnamed one outranks a named one."""
    least_named = min((claim.probability for claim in claims), default=1)
    signed = signed.clip(-least_named, least_named)
    for claim in claims:
        signed[claim.column] = claim.sign * claim.changed if claim.moves_level else 0
    return np.c_[(-signed).clip(0), 1 - np.abs(signed), signed.clip(0)]


def _claim(evidence: _Evidence, suspect: Suspect) -> Claim:
    """Return what a suspect did: it scattered more, broke a relation, or stepped, drifted or spiked.

    The claim's dates count from the scene's first point, and its size is in the reference's standard deviations.
    """
    scene = evidence.scene
    behaviour = evidence.plant.behaviour
    column = suspect.column
    alone = evidence.errors.contrast(suspect.horizon, suspect.point, column, [])
    adjusted = evidence.errors.contrast(suspect.horizon, suspect.point, column, evidence.trusted)
    is_adjusted = evidence.errors.is_steadier(suspect.horizon, column, adjusted)
    outlier = evidence.errors.outliers.get(suspect.point)
    if outlier and outlier.column == column:  # Its own values show it plainly, even where it has no forecast.
        alone = adjusted = Contrast(alone.weights, alone.expected + alone.error - outlier.error, outlier.error)
        is_adjusted = False
    judged = adjusted if is_adjusted else alone

    fitted_shape = _shape(evidence, suspect, judged)
    shape = fitted_shape
    if is_adjusted:
        at = max(suspect.point - evidence.low, 0)
        shape = as_seen_in(evidence.values[:, column], fitted_shape, at, float(np.clip(alone.expected, -WILD, WILD)))
    scatter = _more_scatter(evidence, suspect, shape)
    if scatter:
        return scatter

    from_just_before = shape.kind == "drift" or column in behaviour.followed_columns and shape.start > 0
    size = shape.size if from_just_before else shape.size + shape.before
    expected_size = fitted_shape.size if shape.kind == "drift" else np.clip(judged.error, -WILD, WILD)
    is_shown = abs(size) > _OWN_SHARE * abs(expected_size) and size * judged.error > 0
    is_own_error = is_adjusted or alone.error * adjusted.error >= _OWN_SHARE * adjusted.error**2
    unit = behaviour.sd[column] / evidence.plant.reference.sd[column]
    if not (is_shown and is_own_error):
        first, last = (0, scene.last) if scene.chosen else (scene.at, scene.at)
        sign = int(np.sign(adjusted.error))
        claim = Claim(column, "relation", sign, adjusted.error * unit, first, last, (first, first))
        return replace(claim, probability=suspect.probability, changed=suspect.probability)

    to_scene = evidence.low - scene.offset
    earliest, latest = shape.start_range
    return Claim(
        column,
        shape.kind,
        sign=int(np.sign(size)),
        size=size * unit,
        start=shape.start + to_scene,
        end=shape.end + to_scene,
        start_range=(earliest + to_scene, latest + to_scene),
        probability=suspect.probability * shape.sure,
        moves_level=True,
        steady=shape.steady,
        changed=suspect.probability,
        before=shape.before * unit if from_just_before else None,
    )


def _shape(evidence: _Evidence, suspect: Suspect, contrast: Contrast) -> Shape:
    """Fit a step, a drift or a spike to the contrast's values. Its dates count from the first of those."""
    span = evidence.span
    return shape_of(
        evidence.values @ contrast.weights,
        at=max(suspect.point - evidence.low, 0),
        expected=float(np.clip(contrast.expected, -WILD, WILD)),
        error=math.copysign(np.clip(abs(contrast.error), 1e-9, WILD), contrast.error),
        wanders=suspect.column in evidence.plant.behaviour.followed_columns,
        span=span and (span[0] - evidence.low, span[1] - evidence.low),
    )


def _more_scatter(evidence: _Evidence, suspect: Suspect, shape: Shape) -> Claim | None:
    """Return a claim of more scatter if the one-step errors stay large, and no change of level accounts for that."""
    scene = evidence.scene
    errors = evidence.errors
    column = suspect.column
    one_step = errors.errors[0, column] / errors.limits[0].watch.spread.sd[column]
    if evidence.span:
        first, last = (point - errors.offset for point in evidence.span)
    else:
        log_ratios = one_step**2 * (1 - _MORE_SCATTER**-2) / 2 - math.log(_MORE_SCATTER)
        first, last = extent(log_ratios.clip(max=3), suspect.point - errors.offset, _SCATTER_ENDS_AFTER)
    if last - first + 1 < _LEAST_SCATTERED or np.median(np.abs(one_step[first : last + 1])) <= _LEAST_MEDIAN_ERROR:
        return None

    start = max(first + errors.offset - scene.offset, 0)
    end = scene.last if last == len(one_step) - 1 else min(last + errors.offset - scene.offset, scene.last)
    to_values = scene.offset - evidence.low
    inside = evidence.values[start + to_values : end + to_values + 1, column]
    earlier = evidence.values[: start + to_values, column][-_LEVEL_POINTS:]
    level_change = inside.mean()
    if column in evidence.plant.behaviour.followed_columns and len(earlier):
        level_change -= earlier.mean()
    robust_sd = _SD_PER_MAD * np.median(np.abs(inside - np.median(inside)))
    is_shape_brief = 3 * (shape.end - shape.start + 1) < len(inside)
    if shape.kind == "spike" and abs(shape.size) > _OUTLYING * robust_sd:
        return None
    if robust_sd <= _LEAST_OWN_SD or not is_shape_brief and robust_sd <= 2 * abs(level_change):
        return None
    claim = Claim(column, "spread", 1, float(inside.std()), start, end, (start, start))
    return replace(claim, probability=suspect.probability, changed=suspect.probability)


def _far_from_reference(scene: AlarmContext, plant: Plant, points: Points, claims: list[Claim]) -> dict[str, float]:
    """Return the unnamed variables that have drifted well beyond the reference, and by how much; the furthest first."""
    behaviour = plant.behaviour
    at = scene.offset + scene.at
    level = np.median(points.complete[max(at - _LEVEL_POINTS, 0) : at + 1], axis=0) - behaviour.centre
    in_ranges = np.abs(level) / behaviour.sd / behaviour.forecasts.ranges.clip(1)
    named = {scene.ref.variables[claim.column] for claim in claims}
    furthest_first = [j for j in np.argsort(-in_ranges) if in_ranges[j] > 1]
    return {plant.variables[j]: float(level[j]) for j in furthest_first if plant.variables[j] not in named}
