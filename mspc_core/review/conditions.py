"""Matters that stand whatever the charts say: a level that has left the reference's, and parts out of specification."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import point_means
from ..base.inputs import Bools, Floats, Ints
from ..base.phrases import count, rounded
from ..charts.capability import outside
from ..rows.dataset import rows_by_value
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.segments import Segment
from ..study.study import Study, labels_of, new_data_of, parts_of, reference_data_in_force
from ..tables.specification import Specification
from .specifications import bounded_limits

RECENT = 25  # points whose median is a variable's level, and the latest parts
_HABITUAL = 3  # With so many nonconforming parts in the reference, another one is no event of its own.
_SURPRISING = 1e-4  # A cluster of them is one, if the reference's rate gives it with less than this probability.
_CLOSE_CORRELATION = 0.7  # Variables that share half of their variance usually drift for one cause.
_LEAST = 5  # readings among them


@dataclass(frozen=True)
class Condition:
    """Of the "level" or the "specification" of a variable, from the `first` point to the `last`, which may be now."""

    chart: str
    variable: str
    value: str | None  # the product or machine
    first: int
    last: int
    ongoing: bool
    summary: str
    words: str
    sign: int = 0  # the direction of a drift
    companions: frozenset[str] = frozenset()  # the variables that usually move with a drifting one

    def overlaps(self, other: "Condition") -> bool:
        same = (self.chart, self.variable, self.value) == (other.chart, other.variable, other.value)
        return same and self.first <= other.last and other.first <= self.last


def find_conditions(study: Study) -> list[Condition]:
    """Each begins at a point that later rows cannot change, so that it can be told once."""
    found: list[Condition] = []
    for segment, part in parts_of(study):
        if part.new_data and reference_data_in_force(part).exists:
            with suppress(InputError):  # the chart says why it has no reference
                found += _drifts(study, segment, part)
    for value in rows_by_value(new_data_of(study).rows(), study.by):
        found += _scrap(study, value)
    return sorted(found, key=lambda each: each.first)


@cached()
def _usual_levels(good: ReferenceData, size: float) -> tuple[Floats, Floats, Floats]:
    """The reference's mean, its lowest and highest level, and how far beyond those a level has drifted."""
    if good.summary:
        ref = good.reference()
        sd, levels, n = ref.sd / math.sqrt(size), ref.mean[None], ref.n_rows / size
    else:
        means = good.training().groups.means(good.training().values)
        windows = sliding_window_view(means, min(RECENT, len(means)), axis=0)[:: min(len(means) // 2_000 + 1, RECENT)]
        sd, levels, n = means.std(axis=0), np.median(windows, axis=2), len(means)
    # Half their range, but at least a standard deviation: more for a short reference, whose levels hardly vary.
    margin = np.maximum(np.ptp(levels, axis=0) / 2, sd * (1 + 3 / math.sqrt(n)))
    centre = good.reference().mean if good.summary else means.mean(axis=0)
    return centre, np.array([levels.min(axis=0), levels.max(axis=0)]), margin


def _recent(marks: Bools, points: int = RECENT) -> np.ndarray:
    counts = np.cumsum(marks, dtype=np.int32)
    counts[points:] -= counts[:-points].copy()
    return counts


def _runs_beyond(values: Floats, edge: float, margin: float) -> Iterator[tuple[int, int]]:
    """From where the running median passes the edge by the margin, until it is back within half of that."""
    beyond = np.flatnonzero(is_far := values > edge + margin)
    is_full = not (np.isnan(values).any() or is_far[:RECENT].sum() > _LEAST)
    others = (RECENT if is_full else _LEAST) // 2  # that must be near one, to make a majority
    if not (beyond[others:] - beyond[:-others] < RECENT).any():
        return
    far, seen, half_way = _recent(is_far), _recent(~np.isnan(values)), values > edge + margin / 2
    known = seen >= np.where(np.arange(len(values)) < RECENT, RECENT // 2, _LEAST)
    # A median lags, so a run begins and goes on only while most of the last few values are out too.
    out = half_way | np.isnan(values)
    lately = _recent(out, _LEAST)
    starts, backs = (
        np.flatnonzero(known & (lately >= _LEAST - 1) & (2 * far > seen)),
        np.flatnonzero(known & (2 * _recent(half_way) <= seen)),
    )
    at = 0
    while (k := starts.searchsorted(at)) < len(starts):
        first = int(starts[k])
        at = int(backs[back]) if (back := backs.searchsorted(first)) < len(backs) else len(values)
        last = first + int(np.flatnonzero(2 * lately[first:at] > _LEAST)[-1])
        yield first, last if last == len(values) - 1 else first + int(np.flatnonzero(out[first : last + 1])[-1:].sum())


@cached()
def _level_runs(good: ReferenceData, new: NewData) -> list[tuple[int, int, int, float]]:
    """Each run's variable, first and last point, and its last level's distance from the reference's mean."""
    means, sizes = point_means(new.values(), new.points())
    centre, edges, margin = _usual_levels(good, float(sizes[0]))
    found = []
    for j, column in enumerate(np.ascontiguousarray(means.T)):
        for sign, edge in zip((-1, 1), edges[:, j], strict=True):
            for first, last in _runs_beyond(sign * column, sign * edge, margin[j]):
                found.append(
                    (
                        j,
                        first,
                        last,
                        float(pd.Series(column[: last + 1][-40 * RECENT :]).dropna()[-RECENT:].median() - centre[j]),
                    )
                )
    return found


@cached(size=256)
def _companions(good: ReferenceData, column: int) -> frozenset[str]:
    """Return the other variables that are closely correlated with this one in the reference."""
    if good.summary:
        correlations = good.reference().correlation[column]
    else:
        rows = good.training().values
        scores = (rows - rows.mean(axis=0)) / rows.std(axis=0).clip(1e-300)
        correlations = scores[:, column] @ scores / len(rows)
    close = np.flatnonzero(np.abs(correlations) >= _CLOSE_CORRELATION)
    return frozenset(good.variables[j] for j in close if j != column)


def _drifts(study: Study, segment: Segment | None, part: Study) -> Iterator[Condition]:
    new, labels, allowed = new_data_of(part), labels_of(study), {*(study.follow or ()), *study.wandering}
    own = int((new.points().bounds[1:] <= segment.shown).sum()) if segment else len(new.points())
    whole = segment.whole_points if segment else np.arange(own)
    for j, first, last, distance in _level_runs(reference_data_in_force(part), new):
        if (name := study.variables[j]) in allowed or first >= own:
            continue
        ongoing, last = last == len(new.points()) - 1 == own - 1, min(last, own - 1)
        way = "above" if distance > 0 else "below"
        amount = f"{rounded(abs(distance))} {study.units.get(name, '')}".strip()
        began, ended = labels.short(int(whole[first])), labels.short(int(whole[last]))
        words = (
            f"Since {began}, {name} is well outside its reference range, now {amount} {way} the reference mean."
            if ongoing
            else f"From {began} to {ended}, {name} was well {way} its reference range."
        )
        value, summary = segment.value if segment else None, f"{name} drifted {'up' if distance > 0 else 'down'}"
        matter = Condition("level", name, value, int(whole[first]), int(whole[last]), ongoing, summary, words)
        yield replace(matter, sign=int(np.sign(distance)), companions=_companions(reference_data_in_force(part), j))


@cached(size=64)
def _failing_rows(new: NewData, value: str | None, name: str, limits: Specification) -> tuple[Ints, Ints]:
    """The rows of a product, and the places among those of the ones that fail."""
    rows = rows_by_value(new.rows(), new.by).get(value, np.zeros(0, dtype=np.int64))
    return rows, np.flatnonzero(outside(new.measurements()[name].to_numpy()[rows], limits))


def _scrap(study: Study, value: str | None) -> Iterator[Condition]:
    """Yield each run of nonconforming parts of one product."""
    new, labels = new_data_of(study), labels_of(study)
    goods = [reference_data_in_force(part) for segment, part in parts_of(study) if (segment and segment.value) == value]
    for name, limits in bounded_limits(study, value).items():
        rows, failing = _failing_rows(new, value, name, limits)
        usual = max((_share_failing(good, name, limits) for good in goods if len(failing)), default=0.0)
        is_habit = any(_count_failing(good, name, limits) >= _HABITUAL for good in goods if usual)
        runs = np.split(failing, _cluster_starts(failing, usual) if is_habit else _run_starts(failing))
        for run in filter(len, runs):
            first, last = new.points().span_of(int(rows[run[0]]), int(rows[run[-1]]))
            if ongoing := bool(run[-1] >= len(rows) - RECENT):
                failed, parts = int((run >= len(rows) - RECENT).sum()), min(len(rows), RECENT)
                share = f"{failed} of the last {count(parts, 'part')} {'is' if failed == 1 else 'are'}"
                words = f"{share} out of specification in {name}, first at {labels.short(first)}."
            else:
                when = (
                    f"At {labels.short(first)}"
                    if first == last
                    else f"From {labels.short(first)} to {labels.short(last)}"
                )
                failures = f"{count(len(run), 'part')} {'was' if len(run) == 1 else 'were'}"
                words = f"{when}, {failures} out of specification in {name}."
            words += f" In the reference data, the rate was {rounded(100 * usual)}%." * bool(usual)
            yield Condition("specification", name, value, first, last, ongoing, f"{name} out of specification", words)


def _run_starts(rows: Ints) -> Ints:
    """Return the positions among these rows of those that follow more than 25 others."""
    return np.flatnonzero(np.diff(rows) > RECENT) + 1


def _cluster_starts(failing: Ints, usual_share: float) -> Ints:
    """Return the positions of the nonconforming parts that make a cluster too large for their usual share."""
    among_recent = np.arange(1, len(failing) + 1) - np.searchsorted(failing, failing - RECENT, side="right")
    clustered = np.flatnonzero(special.bdtrc(among_recent - 1, RECENT, usual_share) < _SURPRISING)
    return clustered[np.r_[0, _run_starts(failing[clustered])]] if len(clustered) else clustered


def _count_failing(good: ReferenceData, name: str, limits: Specification) -> float:
    share = _share_failing(good, name, limits)
    return round(share * len(good.training().values)) if share else 0


def _share_failing(good: ReferenceData, name: str, limits: Specification) -> float:
    if good.data is None or good.summary:
        return 0.0
    values = good.training().observed[:, good.variables.index(name)]
    values = values[~np.isnan(values)]
    return float(outside(values, limits).mean()) if len(values) else 0.0
