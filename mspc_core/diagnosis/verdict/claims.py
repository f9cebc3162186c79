"""From the two searches to one ranked list of claims, each of which the variable's own chart bears out."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ...base.inputs import Floats
from ...base.threads import one_thread
from .alarm_context import WILD, AlarmContext
from .contest import FAULT_ODDS, Contest, Standing
from .faults.fault import Claim, level_evidence
from .levels import Levels, levels_of
from .residuals import Residuals
from .windows import Extent, best_window, extent_of

MANY = 4  # variables, from which a verdict speaks of them together
_LIKELY = 0.5
_PLAIN = 0.95  # a further fault is named only if it is this probable by itself
_PREFERRED = 0.9  # the chance that another kind must have against shifts, which are the usual fault
_BESIDE = 0.85  # the probability from which a shift is named beside another kind of fault
# Log odds over a shift of its own variable, from which another kind stands without being weighed against sets of them.
_BEYOND_SHIFTS = 20
_FURTHER_ODDS = 0.3  # that a fault brings a further shift of some other size
_OWN_SHARE, _OWN_ERRORS = 0.25, 3  # a shift is one of relation if its own chart shows less of it, by so many errors
_BOUND_ERRORS = 2.0  # standard errors, in the bound on what else may have moved
_GRADUAL = 0.3  # the share of faults that come on over several points, so that the first alarm shows little of them
_BEYOND_DOUBT = 20  # log odds that such a fault must have as a whole
_EARLIER = 4  # points, by which an earlier shift must lead to be a fault of its own


@dataclass(frozen=True)
class Findings:
    """`chances` are those of down, same and up. `unseen` is the largest shift, in standard deviations, that an
    unnamed variable could have over the examined points, `first` to `last`. `far_off` has the distance from the
    reference of those that have only wandered there."""

    claims: list[Claim]
    chances: Floats
    real: float
    first: int
    last: int
    unseen: float
    far_off: dict[str, float] = field(default_factory=dict)


@one_thread()
def findings_of(scene: AlarmContext, rng: np.random.Generator) -> Findings:
    contest, everyone = Contest(scene), range(scene.ref.p)
    suspects = contest.suspects()
    standings = {j: contest.standing(j, [k for k in everyone if k not in suspects]) for j in suspects}
    others, levels = _other_kinds(scene, standings, suspects, rng)
    chances, signs = levels.chances.copy(), levels.signs
    # Once the alarm is explained, a further claim must stand on its own.
    named = [j for j in levels.named if not others or chances[j, signs[j] + 1] > _BESIDE]
    first, last = _examined(scene, levels, named, others)

    shifts = [_shift(scene, levels, j, len(named) >= MANY, first, last) for j in named]
    shifts = [_as_onset(claim, standings.get(claim.column), last, chances) for claim in shifts]
    rest = _unclaimed(everyone, [*others, *shifts])
    if 0 < len(others) + len(shifts) < MANY:
        shifts = [_with_doubt_of_kind(claim, contest.standing(claim.column, rest), chances) for claim in shifts]
        shifts += _further_shifts(scene, contest, standings, rest, first, last)
    claims = [_as_own_chart_shows(scene, claim, first, last) for claim in (*others, *shifts)]
    for claim in claims:
        if claim.column not in named or not claim.moves_level:
            chance = claim.probability * claim.moves_level
            if claim.kind == "drift":  # or a step the same way
                standing = standings[claim.column]
                chance *= standing.moves_level / standing.kinds["drift"]
            chances[claim.column] = chance * (claim.sign < 0), 1 - chance, chance * (claim.sign > 0)
    real = special.expit(max([levels.log_odds, *(standings[claim.column].log_odds for claim in others)]))
    rest = _unclaimed(everyone, claims)
    # What casts doubt on the named variables casts as much on their stand-ins, so none of those outranks them.
    least = min((claim.probability for claim in claims), default=1)
    chances[rest] *= np.minimum(least / chances[rest][:, [0, 2]].max(axis=1, keepdims=True, initial=1e-300), 1)
    chances[:, 1] = 1 - chances[:, 0] - chances[:, 2]
    plainest = {j: k for k, j in enumerate(suspects)}
    claims = [replace(c, changed=c.moves_level * float(chances[c.column, c.sign + 1])) for c in claims]
    # Less scatter cannot have raised the alarm.
    claims.sort(
        key=lambda c: (
            -round(c.probability, 2),
            c.kind == "spread" and c.sign < 0,
            plainest.get(c.column, len(plainest)),
            -abs(c.size),
        )
    )
    unseen = _unseen(scene, rest, first, last)
    for claim in (claim for claim in claims if claim.kind == "spread" and unseen):  # its level may have moved as well
        error = claim.size / math.sqrt(max(scene.sizes[first : last + 1].sum(), 1))
        unseen = max(unseen, abs(float(scene.observed(first, last)[claim.column])) + _BOUND_ERRORS * error)
    return Findings(
        claims, chances.clip(0, 1), max([float(real), *(claim.probability for claim in claims)]), first, last, unseen
    )


def _unclaimed(columns: Iterable[int], claims: list[Claim]) -> list[int]:
    return sorted(set(columns) - {claim.column for claim in claims})


def _other_kinds(
    scene: AlarmContext, standings: dict[int, Standing], suspects: dict[int, float], rng: np.random.Generator
) -> tuple[list[Claim], Levels]:
    """The faults that are no plain shift, and the shifts of the remaining variables."""
    others: list[Claim] = []
    for j, each in standings.items():
        if not each.claim or each.is_shift or not each.claim.moves_level and each.moves_level > 1 - _PREFERRED:
            continue
        if each.claim.probability > (_LIKELY if j == next(iter(suspects)) else _PLAIN):
            others.append(
                replace(each.claim, probability=each.claim.probability * suspects[j] * each.kinds[each.claim.kind])
            )
    levels = levels_of(scene, np.isin(range(scene.ref.p), [claim.column for claim in others]), rng)
    odds = sum(standings[claim.column].log_odds for claim in others)
    as_shifts = min((standings[c.column].kinds["step"] + standings[c.column].kinds["spike"] for c in others), default=0)
    if as_shifts < math.exp(-_BEYOND_SHIFTS):
        return others, levels
    # They were weighed one variable at a time. A set of shifts may explain the same points as well.
    alone = levels_of(scene, np.zeros(scene.ref.p, dtype=bool), rng)
    columns = {claim.column for claim in others}
    chance = (
        1.0
        if columns == set(alone.named)
        else float(special.expit(odds + np.logaddexp(0, levels.log_odds) - alone.log_odds))
    )
    if chance < _PREFERRED:
        return [], alone
    return [replace(claim, probability=claim.probability * chance) for claim in others], levels


def _examined(scene: AlarmContext, levels: Levels, named: list[int], others: list[Claim]) -> tuple[int, int]:
    if scene.chosen:
        return 0, scene.last
    if not named:
        return (others[0].start, others[0].end) if others else (scene.at, scene.at)
    measured = levels.first + np.flatnonzero(scene.sizes[levels.first : levels.last + 1])
    return int(measured[0]), int(measured[-1])


def _shift(scene: AlarmContext, levels: Levels, j: int, of_many: bool, first: int, last: int) -> Claim:
    """A step or a spike, dated on the variable's own chart."""
    extent, size, sign = Extent(first, last), levels.shifts[j], int(levels.signs[j])
    if not scene.chosen:
        own, memory = scene.own[:, j].clip(-WILD, WILD), scene.noise.long_run()[j]
        extent = extent_of(own, scene.points.sizes, size, memory, first, last)
        if of_many and extent.start == first:  # one of many may have joined in later
            evidence = np.nan_to_num(scene.sizes * (own * size - size**2 / 2))[first : scene.at + 1] / memory
            if np.cumsum(evidence).min() < -(_OWN_ERRORS**2):
                start, _, (early, late) = best_window(evidence, scene.at - first)
                extent = replace(extent, start=first + start, start_range=(first + early, first + late))
    early, late = extent.start_range or levels.start_range
    is_spike = extent.start == extent.end and scene.offset + extent.end < len(scene.case.points) - 1
    dates = extent.start, extent.end, (min(early, extent.start), max(late, extent.start))
    return Claim(
        j, "spike" if is_spike else "step", sign, size, *dates, levels.chances[j, sign + 1], True, extent.steady
    )


def _as_onset(claim: Claim, standing: Standing | None, last: int, chances: Floats) -> Claim:
    """A shift that runs on into a plain fault needs no cause of its own, and is that much more probable."""
    if not standing or standing.log_odds < _BEYOND_DOUBT or claim.end <= last:
        return claim
    alone = FAULT_ODDS / (2 * len(chances))  # the prior odds of a new fault in this variable, this way
    chances[claim.column, claim.sign + 1] *= _GRADUAL / alone
    chances[claim.column] /= chances[claim.column].sum()
    return replace(claim, probability=chances[claim.column, claim.sign + 1])


def _with_doubt_of_kind(claim: Claim, standing: Standing, chances: Floats) -> Claim:
    """A shift that might be scatter is less surely up or down, and one that might be a drift is less surely a step."""
    level = max(standing.moves_level, _LIKELY)
    chances[claim.column, [0, 2]] *= level
    return replace(claim, probability=claim.probability * max(level - standing.kinds["drift"], _LIKELY * level))


def _further_shifts(
    scene: AlarmContext, contest: Contest, standings: dict[int, Standing], rest: list[int], first: int, last: int
) -> list[Claim]:
    """A smaller shift beside a large one, or an earlier one that still holds, which the best set can overlook."""
    found = []
    for j in (j for j in standings if j in rest):
        claim = contest.standing(j, rest).claim
        holds = claim and claim.start < first - _EARLIER and claim.end >= last
        if (
            claim
            and holds
            and claim.probability > _PLAIN
            and _as_own_chart_shows(scene, claim, first, last).kind == "step"
        ):
            found.append(claim)
    rest = [j for j in rest if j not in (claim.column for claim in found)]
    if rest:
        mean, variance = _contrasts(scene, rest, first, last)
        odds = level_evidence(mean / variance, 1 / variance) + math.log(_FURTHER_ODDS / len(rest))
        chance, k = special.softmax(np.r_[odds, 0]), int(odds.argmax())
        if chance[k] > _PLAIN:
            kind = "spike" if first == last < scene.last else "step"
            found.append(
                Claim(rest[k], kind, int(np.sign(mean[k])), mean[k], first, last, (first, first), chance[k], True)
            )
    return found


def _contrasts(scene: AlarmContext, columns: list[int], first: int, last: int) -> tuple[Floats, Floats]:
    """Each one's mean over these points given the others among them, and its variance."""
    seen, part = Residuals(scene, columns, columns, last + 1), slice(first, last + 1)
    rows = max(seen.sizes[part].sum(), 1)
    return seen.sizes[part] @ seen.values[part] / rows, seen.noise_over(last - first + 1) / rows + seen.mean_error


def _as_own_chart_shows(scene: AlarmContext, claim: Claim, first: int, last: int) -> Claim:
    """A shift takes the size that the examined points show. If they do not show it, it is one of relation."""
    if claim.kind not in ("step", "spike"):
        return claim
    observed = float(scene.observed(first, last)[claim.column])
    error = 1 / math.sqrt(max(scene.sizes[first : last + 1].sum(), 1))
    falls_short = abs(observed) < _OWN_SHARE * abs(claim.size) and abs(claim.size - observed) > _OWN_ERRORS * error
    if observed * claim.sign > 0 and not falls_short:
        return replace(claim, size=observed)
    start_range = min(first, claim.start_range[0]), max(first, claim.start_range[1])
    return Claim(
        claim.column, "relation", claim.sign, claim.sign * abs(claim.size), first, last, start_range, claim.probability
    )


def _unseen(scene: AlarmContext, unnamed: list[int], first: int, last: int) -> float:
    if not unnamed:
        return 0.0
    mean, variance = _contrasts(scene, unnamed, first, last)
    return float((np.abs(mean) + _BOUND_ERRORS * np.sqrt(variance)).max())
