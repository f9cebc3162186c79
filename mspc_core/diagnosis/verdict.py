"""One answer for an alarm: which variables moved, which way, by how much and since when."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..errors import InputError
from ..grouping import Grouping, Subgroup, from_sizes, point_means
from ..inputs import Data, Floats, Ints, Seed, check_whole, generator
from ..phrases import count, listing, percent, quoted, rounded
from ..reference import Reference, new_points, restricted
from .bayes import STATES
from .explanations import Explanations, explain
from .noise import noise_of
from .windows import Series, best_window, candidate_windows, gap_beside, held_between, steady_stretch

HORIZON = 2_000  # points looked at on each side of the alarm
MAX_VARIABLES = 200
_FAULT_ODDS = 0.04  # that a fault begins at any one point near an alarm; even, for a span that the user gives
# A variable in the best explanation is named if it is this probable outright, and this probable given a shift.
_NAME_FROM, _NAME_IF_REAL_FROM = 0.12, 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """`directions` holds −1, 0 or 1 per variable, `shifts` their sizes in the data's units, and
    `probabilities` the chance of down, same and up. `probability_real` is the chance that anything shifted.

    `named` has the probability of each named variable's direction, the plainest first.

    The shift held from point `start` to point `end`, both included; `ongoing` means to the end of the data.
    The start lies in `start_range` with a probability of about 90%. `span` is the first and last point that
    were examined, and `rows` lists their rows. It is narrower than the shift when something else changed too.
    `relation` names two variables that no longer keep in step, if there are such.
    """

    at: int
    directions: pd.Series
    probabilities: pd.DataFrame
    shifts: pd.Series
    named: pd.Series
    probability_real: float
    start: int
    end: int
    start_range: tuple[int, int]
    span: tuple[int, int]
    rows: Ints
    ongoing: bool
    relation: tuple[str, str] | None
    notes: tuple[str, ...]

    @property
    def thin(self) -> bool:
        """Whether nothing is named, or one of the leading variables is named with less than 80%."""
        return not len(self.named) or bool(self.named.iloc[:4].min() < 0.8)

    def sentence(self, label: Callable[[int], str] | None = None, units: Mapping[str, str] | None = None) -> str:
        """The verdict in words. `label` names a point by its position; by default rows count from 1."""
        noun = "row" if len(self.rows) == self.span[1] - self.span[0] + 1 else "subgroup"
        name = label or (lambda point: f"{noun} {point + 1}")
        others = (1 - self.probabilities["same"])[self.directions == 0].sort_values(ascending=False)
        maybe = listing(f"{variable} ({percent(chance)})" for variable, chance in others[others >= 0.2][:3].items())
        if not len(self.named):
            if self.probability_real >= 0.5:
                return "No variable stands out." + (f" The nearest to it: {maybe}." if maybe else "")
            leads = others.index[others >= max(0.03, 0.3 * self.probability_real)][:3]
            hint = f" If it is not, look first at {listing(leads)}." if len(leads) else ""
            return f"No variable stands out, and this may well be chance.{hint}"

        verb = "is" if self.ongoing else "was"
        moves = [
            f"{variable} {verb} {STATES[self.directions[variable] + 1]} by about "
            + f"{rounded(abs(self.shifts[variable]))} {(units or {}).get(variable, '')}".strip()
            + f" ({percent(chance)})"
            for variable, chance in self.named.items()
        ]
        if self.start == self.end:
            when = f"At {name(self.start)}"
        else:
            when = f"Since {name(self.start)}" if self.ongoing else f"From {name(self.start)} to {name(self.end)}"
        rest = "Nothing else moved." if others.sum() < 0.25 else "Nothing else stands out."
        rest = f"Possibly also {maybe}." if maybe else rest if len(others) else ""
        if self.probability_real < 0.5:
            lead = "The evidence is thin, and this may well be chance. The best guess:"
            return f"{lead} {when[0].lower()}{when[1:]}, {listing(moves, 4)}."
        doubt = "The evidence is thin." if self.thin else ""
        return " ".join(filter(None, [f"{when}, {listing(moves, 4)}.", rest, doubt]))

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Verdict({self.sentence()!r})"


def diagnose(
    ref: Reference,
    new: Data,
    at: int,
    *,
    subgroup: Subgroup = None,
    span: tuple[int, int] | None = None,
    rng: Seed = None,
) -> Verdict:
    """Explain the chart's point at position `at`. Pass the `subgroup` that the chart was drawn with.

    The points around it that share its shift are found from the data, unless `span` gives the first and last.
    """
    return verdict_at(ref, *new_points(ref, new, subgroup), at, span, rng)


def verdict_at(
    full: Reference, values: Floats, points: Grouping, at: int, span: tuple[int, int] | None, rng: Seed = None
) -> Verdict:
    final = len(points) - 1
    at = check_whole("at", at, -len(points), final) % len(points)
    if full.p > MAX_VARIABLES:
        raise InputError(f"A verdict weighs at most {MAX_VARIABLES} variables. Choose fewer.")
    offset, stop = max(0, at - HORIZON), min(final, at + HORIZON)
    if span is not None:
        offset = check_whole("The span's first point", span[0], 0, final)
        stop = check_whole("The span's last point", span[1], offset, final)
    block = values[points.bounds[offset] : points.bounds[stop + 1]]
    means, sizes = point_means(block, from_sizes(points.sizes[offset : stop + 1]))
    present = ~np.isnan(means[at - offset]) if offset <= at <= stop else ~np.isnan(means).all(axis=0)
    sizes = np.where(np.isnan(means[:, present]).any(axis=1), 0, sizes)
    if not present.any() or not sizes.any():
        raise InputError("There are no measurements at this point. Choose another.")
    ref = restricted(full, np.asarray(present))
    noise, standardised = noise_of(ref), np.nan_to_num((means[:, present] - ref.mean) / ref.sd)
    series = Series(standardised @ noise.basis, sizes, noise)

    if span is None:
        found, first, last, start_range = _search(series, at - offset, ref, generator(rng))
    else:
        first, last, start_range = 0, stop - offset, (0, 0)
        found = _weigh(series, np.array([first]), np.array([last]), np.zeros(1), first, last, ref, generator(rng))
    real = float(special.expit(found.log_evidence + (math.log(_FAULT_ODDS) if span is None else 0)))
    if_real = np.stack([found.weights @ (found.signs == sign) for sign in (-1, 0, 1)], axis=1)
    probabilities = (real * if_real + (1 - real) * np.array([0, 1, 0])).clip(0, 1)
    signs, shift = _best(found)
    chances = if_real[np.arange(ref.p), signs + 1]
    signs = signs * (chances >= _NAME_IF_REAL_FROM) * (real * chances >= _NAME_FROM)
    plainest = [j for j in np.lexsort((-np.abs(shift), -chances.round(2))) if signs[j]]
    start, end = first, last
    if span is None and plainest:
        start, end = held_between(standardised[:, plainest], sizes, shift[plainest], first, last)
        start_range = start_range if start == first else (start, start)
    elif span is None:
        first = last = start = end = at - offset
        start_range = (start, start)

    notes = [] if present.all() else [f"Not examined, for empty cells: {quoted(np.array(full.variables)[~present])}."]
    if skipped := int((sizes[first : last + 1] == 0).sum()):
        notes.append(f"Passed over for empty cells: {count(skipped, 'point')}.")
    if span is None and (start == 0 < offset or end + offset == stop < final):
        notes.append(f"Only {HORIZON:,} points each side of the alarm were examined; the shift may reach further.")
    if (start, end) != (first, last):
        notes.append("Something else changed while this shift held, so only the points near the alarm were examined.")
    if noise.memory.any() and last > first:
        notes.append("The reference is autocorrelated, so this run counts for less than its length.")

    def widened(part: np.ndarray, fill: object) -> np.ndarray:
        whole = np.full((full.p, *part.shape[1:]), fill, dtype=part.dtype)
        whole[present] = part
        return whole

    names = list(full.variables)
    observed = np.average(standardised[first : last + 1], axis=0, weights=sizes[first : last + 1])
    return Verdict(
        at=at,
        directions=pd.Series(widened(signs, 0), index=names, name="direction"),
        probabilities=pd.DataFrame(widened(probabilities, np.nan), index=names, columns=STATES),
        shifts=pd.Series(widened(shift * signs**2 * ref.sd, np.nan), index=names, name="shift"),
        named=pd.Series((real * chances[plainest]).clip(0, 1), index=[ref.variables[j] for j in plainest]),
        probability_real=real,
        start=start + offset,
        end=end + offset,
        start_range=(start_range[0] + offset, start_range[1] + offset),
        span=(first + offset, last + offset),
        rows=points.rows(first + offset, last + offset),
        ongoing=end + offset == final,
        relation=_broken_relation(ref, observed, signs),
        notes=tuple(notes),
    )


def _search(
    series: Series, at: int, ref: Reference, rng: np.random.Generator
) -> tuple[Explanations, int, int, tuple[int, int]]:
    low, high = steady_stretch(series, at, ref.dof)
    while True:
        found = _weigh(series, *candidate_windows(at, low, high), low, high, ref, rng)
        evidence = series.evidence(_best(found)[1] @ series.noise.basis, low, high)
        gap = gap_beside(evidence, at - low)
        if not gap:
            break
        low, high = (low, at + gap - 1) if gap > 0 else (at + gap + 1, high)  # that is another event
    first, last, (early, late) = best_window(evidence, at - low)
    return found, first + low, last + low, (early + low, late + low)


def _weigh(
    series: Series,
    first: Ints,
    last: Ints,
    log_prior: Floats,
    low: int,
    high: int,
    ref: Reference,
    rng: np.random.Generator,
) -> Explanations:
    shift, variance = series.contrast(first, last, low, high)
    # An estimated covariance makes a variable's residual from the others vary this much more than it seems to.
    spare = max(ref.dof - ref.p, 1)
    doubt = (1 + (ref.p - 1) / spare) * (1 + (ref.p + 1) / max(spare - 1, 0.5))
    return explain(series.noise.basis, shift, doubt * variance, log_prior, rng)


def _best(found: Explanations) -> tuple[Ints, Floats]:
    """The most probable signed set of variables, and its mean shift."""
    keys = np.ascontiguousarray(found.signs, dtype=np.int8).view(f"V{found.signs.shape[1]}").ravel()
    which = np.unique(keys, return_inverse=True)[1]
    best = which == np.bincount(which, found.weights).argmax()
    return found.signs[best][0], np.average(found.shifts[best], axis=0, weights=found.weights[best])


def _broken_relation(ref: Reference, observed: Floats, signs: Ints) -> tuple[str, str] | None:
    """A named variable and a close companion, if it is clearly further from their line than from its mean."""
    r = np.where(np.eye(ref.p, dtype=bool), 0, ref.correlation)
    off_line = (observed[:, None] - r * observed) ** 2 / (1 - r**2)
    off_line *= (np.abs(r) >= 0.5) & (signs[:, None] != 0) & (off_line > 1.25 * observed[:, None] ** 2)
    i, j = np.unravel_index(off_line.argmax(), off_line.shape)
    return (ref.variables[i], ref.variables[j]) if off_line.any() else None
