"""The claims for a plant with memory: its fitted chart says which variables, and their measured values say the rest."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...base.inputs import Floats
from ...models.plant.behaviour import Points
from ...models.plant.plant import Plant
from .blame import Blame, Surprises, surprises_of
from .claims import Findings
from .faults.fault import Claim
from .faults.stuck import stuck_claims
from .scene import HORIZON, WILD, Scene
from .shapes import as_seen_in, extent, shape_of

_NAMED_FROM = 0.3
_OWN_SHARE = 0.25  # of a variable's error given the others', that its own error must show, or it is one of relation
_SCATTER, _LEAST_SCATTERED = 3.0, 12  # times the usual one-step error, for so many points
_TYPICAL, _PLAIN = 1.3, 1.25  # that the median error must then exceed, and the values' own sd, in their usual ones


def plant_findings(scene: Scene, plant: Plant, points: Points, alarmed: bool) -> Findings:
    at, offset = scene.at + scene.offset, scene.offset
    span = (offset, offset + scene.last) if scene.chosen else None
    low, high = span or (at, at)
    seen = surprises_of(plant, points, low - HORIZON // 2, high + HORIZON // 4)
    blames, real, rivals = seen.blames(seen.highest(*span) if span else at, alarmed)
    columns, blamed = np.cumsum(scene.present) - 1, [each.column for each in blames]
    stuck, claims = {claim.column: claim for claim in stuck_claims(scene, columns[blamed] if real >= 0.5 else None)}, []
    for blame in (each for each in blames if each.sure >= _NAMED_FROM and scene.present[each.column]):
        j = int(columns[blame.column])
        claims.append(
            stuck.pop(j) if j in stuck else replace(_claim(scene, plant, points, seen, blame, blamed, span), column=j)
        )
    claims = sorted([*claims, *stuck.values()], key=lambda claim: claim.kind == "relation")

    first, last = (0, scene.last) if span else (claims[0].start, claims[0].end) if claims else (scene.at, scene.at)
    for claim in claims[1:] if not span else ():
        if max(first, claim.start) <= min(last, claim.end):
            first, last = max(first, claim.start), min(last, claim.end)
    moved = rivals[scene.present].clip(-(least := min((c.probability for c in claims), default=1)), least)
    for claim in claims:
        moved[claim.column] = claim.sign * claim.moves_level * claim.changed
    chances = np.c_[(-moved).clip(0), 1 - np.abs(moved), moved.clip(0)]
    return Findings(
        claims,
        chances,
        max([real, *(claim.changed for claim in claims)]),
        first,
        last,
        0.0,
        _far_off(scene, plant, points, claims),
    )


def _claim(
    scene: Scene,
    plant: Plant,
    points: Points,
    seen: Surprises,
    blame: Blame,
    blamed: list[int],
    span: tuple[int, int] | None,
) -> Claim:
    """Its dates count from the scene's first point, and its size is in the reference's standard deviations."""
    behaviour, j = plant.behaviour, blame.column
    low, stop = (max(span[0] - HORIZON, 0) if span else scene.offset), scene.offset + scene.last + 1
    scaled = ((points.complete[low:stop] - behaviour.centre) / behaviour.sd).clip(-WILD, WILD)
    at, unit, back = max(blame.point - low, 0), behaviour.sd[j] / plant.reference.sd[j], scene.offset - low
    values, wanders, expected = (
        scaled[:, j],
        j in behaviour.followed_columns,
        float(np.clip(blame.expected, -WILD, WILD)),
    )
    contrast = seen.contrast(blame, blamed)
    series, level, error = (scaled @ contrast[0], *contrast[1:]) if contrast else (values, expected, blame.error)
    error = math.copysign(min(max(abs(error), 1e-9), WILD), error)
    found = shape_of(
        series, at, float(np.clip(level, -WILD, WILD)), error, wanders, span and (span[0] - low, span[1] - low)
    )
    shape = as_seen_in(values, found, at, expected) if contrast else found
    dates = shape.start - back, shape.end - back, (shape.start_range[0] - back, shape.start_range[1] - back)
    sure: dict[str, Any] = {"probability": blame.sure * shape.sure, "changed": blame.sure}

    scatter = seen.errors[0, j] / plant.dynamics.watches[0].spread.sd[j]
    first, last = np.subtract(span, seen.offset) if span else _scattered(scatter, blame.point - seen.offset)
    if last - first + 1 >= _LEAST_SCATTERED and np.median(np.abs(scatter[first : last + 1])) > _TYPICAL:
        start = max(first + seen.offset - scene.offset, 0)
        end = scene.last if last == len(scatter) - 1 else min(last + seen.offset - scene.offset, scene.last)
        inside, earlier = values[start + back : end + back + 1], values[: start + back][-_LEAST_SCATTERED:]
        moved = inside.mean() - (earlier.mean() if wanders and len(earlier) else 0)
        is_brief = 3 * (shape.end - shape.start + 1) < len(inside)
        if 1.48 * np.median(np.abs(inside - np.median(inside))) > max(_PLAIN, 0 if is_brief else 2 * abs(moved)):
            return Claim(
                j, "spread", 1, float(inside.std()), start, end, (start, start), blame.sure, changed=blame.sure
            )

    followed = wanders and shape.start > 0
    size = shape.size if followed or shape.kind == "drift" else shape.size + shape.before
    if (
        abs(size) <= _OWN_SHARE * abs(found.size if shape.kind == "drift" else error)
        or size * error <= 0
        or not contrast
        and blame.error / blame.adjusted < _OWN_SHARE
    ):
        here = (0, scene.last, (0, 0)) if span else (scene.at, scene.at, (scene.at, scene.at))
        return Claim(
            j, "relation", int(np.sign(blame.adjusted)), blame.adjusted * unit, *here, blame.sure, changed=blame.sure
        )
    before = shape.before * unit if followed or shape.kind == "drift" else None
    return Claim(
        j,
        shape.kind,
        int(np.sign(size)),
        size * unit,
        *dates,
        moves_level=True,
        steady=shape.steady,
        before=before,
        **sure,
    )


def _far_off(scene: Scene, plant: Plant, points: Points, claims: list[Claim]) -> dict[str, float]:
    """The unnamed variables that have wandered well beyond the reference, and by how much; the furthest first."""
    behaviour, at = plant.behaviour, scene.at + scene.offset
    level = np.median(points.complete[max(at - _LEAST_SCATTERED, 0) : at + 1], axis=0) - behaviour.centre
    beyond, named = (
        np.abs(level) / behaviour.sd / behaviour.forecasts.ranges.clip(1),
        {scene.ref.variables[c.column] for c in claims},
    )
    return {
        plant.variables[j]: float(level[j])
        for j in np.argsort(-beyond)
        if beyond[j] > 1 and plant.variables[j] not in named
    }


def _scattered(errors: Floats, at: int) -> tuple[int, int]:
    """The run around a point whose errors are likelier with more scatter than with the usual."""
    evidence = (errors**2 * (1 - _SCATTER**-2) / 2 - math.log(_SCATTER)).clip(max=3)
    return extent(evidence, at, 15)
