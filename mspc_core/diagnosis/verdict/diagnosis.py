"""One answer for an alarm: what happened to which variables, by how much and since when."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...base.distributions import hotelling_tail
from ...base.errors import InputError
from ...base.grouping import Subgroup
from ...base.inputs import Data, Floats, Ints, Seed, check_whole, generator
from ...base.phrases import count
from ...charts.fitted import fitted_t2
from ...charts.mewma import fitted_cause
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from ...models.reference import Reference, new_points
from ..directions import STATES
from ..sample import MAX_DIAGNOSED
from .alarm_context import HORIZON, AlarmContext, Case, alarm_context_of
from .certainty import EVEN_ODDS
from .claims import Findings, findings_of
from .faults.fault import Claim
from .forecast_errors import DEFAULT_ALPHA, forecast_errors
from .plant_claims import plant_findings
from .statement import Verdict

AUTOCORRELATED = "The data is autocorrelated. The stated probability allows for that."
HEAVY_TAILS = "The reference data also has extreme values. The stated probability allows for that."
_KIND_IN_DOUBT = 0.15  # by which a kind must be less probable than a change, for a note to say why
_SURE = 0.9  # the probability below which a stuck sensor gets a caution
_UNUSUAL_T2 = 0.01  # the tail probability below which a point would signal on a chart with a loose limit
_COMPANION = 0.5  # the correlation from which two variables are said to keep in step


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
        return verdict_at(Case(ref, *new_points(ref, new, subgroup)), at, span, rng)
    plant, seen = ref.watching(new, subgroup)
    at = check_whole("at", at, -len(seen.grouping), len(seen.grouping) - 1) % len(seen.grouping)
    case = plant_case(plant, seen, at)
    alarmed = not plant.is_textbook and bool(fitted_t2(plant, seen, DEFAULT_ALPHA, None).signals[at])
    if alarmed and not case.fitted:
        at = fitted_cause(case.ref, case.values, case.points, at)
    return verdict_at(case, at, span, rng, alarmed)


def plant_case(plant: Plant, seen: Points, at: int | None = None) -> Case:
    """Return what a diagnosis of the point `at` is asked about.

    It is judged by its forecast errors if the plant has autocorrelation or drift, or if a single-point limit signals.
    """
    by_forecasts = plant.behaviour.memory or plant.followed or at is not None and signals_alone(plant, seen, at)
    return Case(plant.reference, seen.rows, seen.grouping, (plant, seen) if by_forecasts else None)


def signals_alone(plant: Plant, seen: Points, at: int) -> bool:
    """Return whether a point is past one of a fitted chart's limits for single points."""
    return not plant.is_textbook and forecast_errors(plant, seen, at, at).signals_alone(at)


def verdict_at(case: Case, at: int, span: tuple[int, int] | None, rng: Seed = None, alarmed: bool = False) -> Verdict:
    """Return the diagnosis of a point. `alarmed` says that some chart signals there."""
    points, names = case.points, list(case.ref.variables)
    at = check_whole("at", at, -len(points), len(points) - 1) % len(points)
    if len(names) > MAX_DIAGNOSED:
        raise InputError(f"A diagnosis can examine at most {MAX_DIAGNOSED} variables. Choose fewer.")
    scene = alarm_context_of(case, at, span)
    if case.fitted:
        found = plant_findings(scene, *case.fitted, alarmed, generator(rng))
    else:
        found = findings_of(scene, generator(rng))
    ref, offset = scene.ref, scene.offset
    claims, observed = found.claims, scene.observed(found.first, found.last)
    signs, kinds = np.zeros(ref.p, dtype=np.int64), np.full(ref.p, "", dtype=object)
    for claim in claims:
        agrees = claim.moves_level and (claim.before is not None or claim.sign * observed[claim.column] > 0)
        signs[claim.column], kinds[claim.column] = claim.sign * agrees, claim.kind

    def widened(part: np.ndarray, fill: object) -> np.ndarray:
        """With a row for every variable, also those that the alarm lacks."""
        whole = np.full((len(names), *part.shape[1:]), fill, dtype=part.dtype)
        whole[scene.present] = part
        return whole

    table = _table(scene, claims)
    start = max((claim.start for claim in claims), default=found.first)
    ranges = [claim.start_range for claim in claims if claim.start == start] or [(start, start)]
    return Verdict(
        at=at,
        directions=pd.Series(widened(signs, 0), index=names, name="direction"),
        probabilities=pd.DataFrame(widened(found.chances, np.nan), index=names, columns=STATES),
        shifts=pd.Series(widened(observed * signs**2 * ref.sd, np.nan), index=names, name="shift"),
        named=table["probability"].rename(None),
        probability_real=found.real,
        held=table[["start", "end", "steady"]],
        start=start + offset,
        end=min((claim.end for claim in claims), default=found.last) + offset,
        start_range=(min(early for early, _ in ranges) + offset, min(late for _, late in ranges) + offset),
        span=(found.first + offset, found.last + offset),
        rows=points.rows(found.first + offset, found.last + offset),
        relation=_broken_relation(ref, observed, signs, claims),
        notes=tuple(_notes(scene, found)),
        _noun="row" if points.individual else "subgroup",
        _final=len(points) - 1,
        _horizon=(at - HORIZON, at + HORIZON),
        kinds=pd.Series(widened(kinds, ""), index=names, name="kind", dtype=object),
        table=table,
        unseen=found.unseen,
        _ordinary=bool(case.fitted),
        _far_off=tuple(found.far_off.items()),
        _needs_a_suspect=alarmed or _is_unusual(scene, observed, found),
    )


def _is_unusual(scene: AlarmContext, observed: Floats, found: Findings) -> bool:
    """Return whether the examined points are far enough out that a reader will ask which variable is behind them.

    They are if T² or any one variable is beyond its standard limit. On a fitted plant, the chart itself says so.
    """
    if scene.case.fitted:
        return found.real >= EVEN_ODDS
    ref = scene.ref
    rows = max(scene.sizes[found.first : found.last + 1].sum(), 1)
    t2 = ((observed * ref.sd @ ref.whitener) ** 2).sum() / (1 / rows + 1 / ref.n_rows)
    is_beyond_own_limit = np.abs(observed).max() * np.sqrt(rows) > 3
    return bool(is_beyond_own_limit or hotelling_tail(t2, ref.p, ref.dof) < _UNUSUAL_T2)


def _table(scene: AlarmContext, claims: list[Claim]) -> pd.DataFrame:
    def size(claim: Claim) -> float:
        if claim.kind == "stuck":
            case, row = scene.case, scene.case.points.bounds[scene.offset + claim.end]
            return float(case.values[row, np.flatnonzero(scene.present)[claim.column]])
        return claim.size * (1 if claim.kind == "spread" else scene.ref.sd[claim.column])

    rows = [
        (
            c.kind,
            c.sign,
            size(c),
            *np.add([c.start, c.end, *c.start_range], scene.offset),
            c.steady,
            min(c.probability, 1),
            min(max(c.probability, c.changed), 1),
            np.nan if c.before is None else scene.ref.mean[c.column] + c.before * scene.ref.sd[c.column],
        )
        for c in claims
    ]
    columns = {"kind": object, "sign": int, "size": float} | dict.fromkeys(("start", "end", "earliest", "latest"), int)
    columns |= {"steady": bool, "probability": float, "changed": float, "before": float}
    cells = {name: np.array([row[k] for row in rows], dtype=kind) for k, (name, kind) in enumerate(columns.items())}
    table = pd.DataFrame(cells, [scene.ref.variables[claim.column] for claim in claims])
    table["kind"] = table["kind"].astype(object)
    return table


def _notes(scene: AlarmContext, found: Findings) -> Iterator[str]:
    first, last = found.first, found.last
    if skipped := int((scene.sizes[first : last + 1] == 0).sum()):
        yield f"Skipped because of empty cells: {count(skipped, 'point')}."
    if any(claim.start < first or claim.end > last for claim in found.claims):
        yield "Several changes overlap here, so only the points near the alarm were examined."
    for claim in found.claims:
        if claim.kind in ("step", "drift") and claim.changed > claim.probability + _KIND_IN_DOUBT:
            yield f"It is not clear whether {scene.ref.variables[claim.column]} stepped or drifted."
        if claim.kind == "stuck" and claim.probability < _SURE:
            name = scene.ref.variables[claim.column]
            yield f"{name} also repeats a value for many rows in the reference, so it may not be stuck."
    if scene.case.fitted:
        return
    if scene.noise.memory.any() and last > first:
        yield AUTOCORRELATED
    if scene.weighed_ref is not scene.ref:
        yield HEAVY_TAILS


def _broken_relation(ref: Reference, observed: Floats, signs: Ints, claims: list[Claim]) -> tuple[str, str] | None:
    """A named variable and a close companion: if its relation broke, or it is further from their line than its mean."""
    r = np.where(np.eye(ref.p, dtype=bool), 0, ref.correlation)
    for j in (claim.column for claim in claims if claim.kind == "relation"):
        if np.abs(r[j]).max() >= _COMPANION:
            return ref.variables[j], ref.variables[np.abs(r[j]).argmax()]
    off_line = (observed[:, None] - r * observed) ** 2 / (1 - r**2)
    off_line *= (np.abs(r) >= _COMPANION) & (signs[:, None] != 0) & (off_line > 1.25 * observed[:, None] ** 2)
    i, k = np.unravel_index(off_line.argmax(), off_line.shape)
    return (ref.variables[i], ref.variables[k]) if off_line.any() else None
