"""The entry points of the automatic diagnosis. `verdict_at` lists its steps."""

from ...base.errors import InputError
from ...base.grouping import Subgroup
from ...base.inputs import Data, Seed, check_whole, generator
from ...charts.fitted import fitted_t2
from ...charts.mewma import fitted_cause
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from ...models.reference import Reference, new_points
from ..sample import MAX_DIAGNOSED
from .alarm_context import DiagnosisData, PlantData, alarm_context_of
from .assembly import assemble_verdict
from .forecast_errors import DEFAULT_ALPHA, forecast_errors
from .plant_faults import infer_from_forecast_errors
from .reference_faults import infer_from_reference
from .statement import Verdict


def diagnose(
    ref: Reference | Plant,
    new: Data,
    at: int,
    *,
    subgroup: Subgroup = None,
    span: tuple[int, int] | None = None,
    rng: Seed = None,
) -> Verdict:
    """Diagnose an alarm: say what happened to which variables, by how much and since when.

    The method is our own, and is set out in docs/methods.md.

    Parameters
    ----------
    ref
        The reference, as from `fit_reference`; or a plant, from `fit_plant`.
    new
        All the new data that was charted, oldest first.
    at
        The position of the chart's point, from 0. A negative one counts from the end.
    subgroup
        The one that the chart was drawn with: a column name, a size or one label per row.
    span
        The first and last point to examine. By default, the points that share the shift are found from the data.
    rng
        A seed or a NumPy generator. The default is a fixed seed.

    Returns
    -------
    Verdict
        Print it for the answer in words.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> ref = mspc.Reference.from_summary([0, 0], [[1, 0.5], [0.5, 1]], 100, variables=["bore", "depth"])
    >>> verdict = mspc.diagnose(ref, [[0, 0]] * 10 + [[5, 0]] * 5, at=12)
    >>> verdict.directions.to_dict(), verdict.start
    ({'bore': 1, 'depth': 0}, 10)
    """
    if not isinstance(ref, Plant):
        values, grouping = new_points(ref, new, subgroup)
        return verdict_at(DiagnosisData(ref, values, grouping), at, span, rng)

    plant, points = ref.watching(new, subgroup)
    at = _checked_position(at, len(points.grouping))
    case = plant_case(plant, points, at)
    alarmed = not plant.is_textbook and bool(fitted_t2(plant, points, DEFAULT_ALPHA, None).signals[at])
    if alarmed and not case.fitted:
        # The fitted chart also watches averages of recent points, so the cause of its alarm may be an earlier point.
        at = fitted_cause(case.ref, case.values, case.points, at)
    return verdict_at(case, at, span, rng, alarmed)


def verdict_at(
    case: DiagnosisData, at: int, span: tuple[int, int] | None, rng: Seed = None, alarmed: bool = False
) -> Verdict:
    """Return the diagnosis of the point `at`.

    `span` is the first and last point to examine, if the user chose them. `alarmed` says that some chart signals at
    the point.
    """
    at = _checked_position(at, len(case.points))
    if len(case.ref.variables) > MAX_DIAGNOSED:
        raise InputError(f"A diagnosis can examine at most {MAX_DIAGNOSED} variables. Choose fewer.")

    # 1. Take the points around the alarm, in standard deviations of the reference.
    context = alarm_context_of(case, at, span)

    # 2. Infer which variables changed, in what way, since when, and how probable that is.
    if case.fitted:
        inference = infer_from_forecast_errors(context, case.fitted.plant, case.fitted.points, alarmed, generator(rng))
    else:
        inference = infer_from_reference(context, generator(rng))

    # 3. Express the result in the user's variable names, units and positions, and add the cautions.
    return assemble_verdict(context, inference, at, alarmed)


def plant_case(plant: Plant, points: Points, at: int | None = None) -> DiagnosisData:
    """Return the data for a diagnosis of a plant's point `at`, and so choose the route of that diagnosis.

    The point is judged by its forecast errors if the plant has autocorrelation or drift, or if a single-point limit
    signals. Otherwise it is judged against the plant's plain reference.
    """
    needs_forecasts = plant.behaviour.autocorrelated or plant.followed
    if needs_forecasts or (at is not None and signals_alone(plant, points, at)):
        return DiagnosisData(plant.reference, points.rows, points.grouping, PlantData(plant, points))
    return DiagnosisData(plant.reference, points.rows, points.grouping)


def signals_alone(plant: Plant, points: Points, at: int) -> bool:
    """Return whether a point is past one of a fitted chart's limits for single points."""
    return not plant.is_textbook and forecast_errors(plant, points, at, at).signals_alone(at)


def _checked_position(at: int, n_points: int) -> int:
    """Return the position counted from 0. A negative one counts from the end."""
    return check_whole("at", at, -n_points, n_points - 1) % n_points
