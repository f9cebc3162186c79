"""What sets a plant apart from the textbook's, and its points less their drift."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...base.clock import Clock, seconds_between
from ...base.empty_cells import filled
from ...base.errors import InputError
from ...base.grouping import Grouping, contrasts, point_means
from ...base.inputs import Bools, Floats, Ints, find_columns, matched
from ...base.phrases import count, listing
from ..assumptions import meets_assumptions
from ..reference import Reference
from ..training import Training
from . import traits
from .forecasts import AVERAGES, HORIZONS, Forecasts, Stretch, fit_forecasts, walk_shares

LEAST_POINTS = 5  # from which a limit can be fitted at all
_SHORT_ROWS, _SHORT_SUBGROUPS = 100, 50  # too few to fit limits to, unless they fail the reference's checks
_FITTED_CELLS, _FITTED_RUNS = 2_000_000, 20  # a larger reference is fitted on so many runs, spread over all of it
_LEAST_VARIANCE = 0.5  # of a variable's usual one. If it moved only in the held-out run, it would blind the chart
_BASELINE, _LEVEL = 1, 2  # the horizon whose forecast is a followed variable's baseline; the average that is its level


@dataclass(frozen=True, eq=False)
class Points:
    """New data as a fitted chart sees it. `rows` are arranged by point. `complete` is their `means` with the `empty`
    cells filled in, and `missed` the time that went by unseen before each."""

    behaviour: "Behaviour"
    grouping: Grouping
    rows: Floats
    means: Floats
    sizes: Ints
    missed: Floats
    empty: Bools | None
    complete: Floats

    @cached_property
    def steady(self) -> Floats:
        """The means less their drift."""
        behaviour = self.behaviour
        if not behaviour.followed:
            return self.means
        return (
            self.means
            - np.hstack([each.unpadded(behaviour.baseline(each)) for each in behaviour.stretches(self)]).T
            * behaviour.sd
        )

    def steady_rows(self) -> Floats:
        if self.steady is self.means or self.grouping.individual:
            return self.rows if self.steady is self.means else self.steady
        return self.rows - np.repeat(self.means - self.steady, self.grouping.sizes, axis=0)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """`centre` and `sd` are those of the reference's points, and `unseen` the time that went by before each. `sample`
    has those that the `forecasts` were fitted to, in standard deviations."""

    training: Training
    clock: Clock
    centre: Floats
    sd: Floats
    unseen: Floats
    forecasts: Forecasts
    sample: Stretch
    memory: bool
    within: bool  # whether rows have memory within subgroups
    tails: bool
    lots: bool
    of_complete_rows: "Behaviour | None" = None  # for a PCA chart that uses fewer rows; see `Training.for_components`

    @property
    def names(self) -> tuple[str, ...]:
        return self.training.variables

    @cached_property
    def followed_columns(self) -> list[int]:
        """The variables whose longest forecast is nearer to where they stood than to their mean."""
        return np.flatnonzero((self.forecasts.weights[-1].sum(axis=1) > 0.5) & (self.forecasts.walk > 0)).tolist()

    @property
    def followed(self) -> tuple[str, ...]:
        return tuple(self.names[j] for j in self.followed_columns)

    @property
    def causes(self) -> tuple[str, ...]:
        found = {"drift": self.followed, "memory": self.memory or self.within, "lots": self.lots, "tails": self.tails}
        return tuple(name for name, present in found.items() if present)

    @property
    def reason(self) -> str:
        """The causes, as a clause that can follow "because"."""
        drift = f"{listing(self.followed, 2)} drift{'s' * (len(self.followed) == 1)} slowly"
        words = {
            "drift": drift,
            "memory": "the data are autocorrelated",
            "lots": "subgroups differ more than the rows within them explain",
            "tails": "extreme values are more common than in normal data",
        }
        return ", and ".join(words[cause] for cause in self.causes[:2])

    def stretches(self, points: Points) -> Iterator[Stretch]:
        return self.forecasts.stretches(points.complete, self.centre, self.sd, points.missed)

    def baseline(self, stretch: Stretch) -> Floats:
        """Where the followed variables are expected; 0 for the others."""
        return self.forecasts.forecast(stretch, _BASELINE) * np.isin(self.names, self.followed)[:, None]

    def moved(self, points: Points) -> pd.DataFrame:
        """A column per followed variable: its level at each point, less its mean in the reference."""
        columns = self.followed_columns
        levels = (
            np.hstack([each.unpadded(each.present(_LEVEL))[columns] for each in self.stretches(points)]).T
            * self.sd[columns]
        )
        return pd.DataFrame(np.where(np.isnan(points.means[:, columns]), np.nan, levels), columns=list(self.followed))

    @cached_property
    def prior(self) -> Floats:
        """The correlation that a covariance from too few points leans on: that within subgroups, or none."""
        values, groups = self.training.values, self.training.groups
        if groups.individual:
            return np.eye(len(self.sd))
        within = groups.deviations(values) / self.sd
        cov = within.T @ within / len(within)
        cov += np.diag(1e-6 * np.diag(cov) + 1e-12)
        return cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))

    @cached_property
    def levels(self) -> Reference:
        """Of the reference's points less their drift, in standard deviations."""
        steady = self.sample.values - self.baseline(self.sample)
        return spread_of(self.names, steady, self.prior, steady.var(axis=1))

    @cached_property
    def good(self) -> Points:
        """The reference's own points."""
        rows, groups = self.training.values, self.training.groups
        return Points(self, groups, rows, means := groups.means(rows), groups.sizes, self.unseen, None, means)

    @property
    def steady(self) -> Floats:
        return self.good.steady

    def points_of(self, frame: pd.DataFrame, grouping: Grouping, skip: object = None) -> Points:
        """New data, whose column `skip` is no variable. It is taken to begin after a long stop."""
        rows = grouping.arrange(matched(frame, self.names, skip=skip))
        (means, sizes), missed = (
            point_means(rows, grouping),
            self.clock.missed(seconds_between(frame, grouping), len(grouping)),
        )
        missed[:1] = np.inf
        empty = np.isnan(means) if np.isnan(means.sum()) else None
        complete = means if empty is None else self._filled(means, empty)
        return Points(self, grouping, rows, means, sizes, missed, empty, complete)

    def _filled(self, means: Floats, empty: Bools) -> Floats:
        """An empty cell is predicted from the rest of its point, and for a walk from where it last stood."""
        scaled = (means - self.centre) / self.sd
        stood = pd.DataFrame(scaled).ewm(alpha=AVERAGES[_LEVEL], ignore_na=True).mean().fillna(0).to_numpy()
        stood = stood * self.forecasts.walk
        return np.where(
            empty, self.centre + self.sd * (stood + filled(scaled - stood, empty, self.levels.precision)), means
        )


def spread_of(
    names: tuple[str, ...],
    values: Floats,
    prior: Floats,
    usual: Floats,
    unshared: float = 1e-10,
    all_points: int | None = None,
) -> Reference:
    """Return the distribution of values that have a row per variable.

    With fewer than two points per variable, the correlation leans on the `prior`. A fit to a part of `all_points`
    leans on it just as far as the fit to them all, or its held-out points would not show how that one behaves.
    A share of each variable's `usual` variance is `unshared` with the others.
    """
    p = len(names)
    dof = values.shape[1] - 1
    cov = np.atleast_2d(np.cov(values))
    usual = usual + 1e-12
    sd = np.sqrt(np.diag(cov))
    weight = max(1 - ((all_points or values.shape[1]) - 1) / (2 * p + 2), 0)
    cov = (1 - weight) * cov + weight * prior * np.outer(sd, sd)
    cov += np.diag((_LEAST_VARIANCE * usual - sd**2).clip(0) + unshared * usual)
    return Reference(names, values.mean(axis=1), cov, dof + 1, max(dof, 2 * p + 2))


def behaviour_of(training: Training, frame: pd.DataFrame, follow: Sequence[Any] | None) -> Behaviour:
    """`frame` is the reference data, for its times. With `...` in `follow`, the data decide for the other variables."""
    values, groups = training.values, training.groups
    means, clock = groups.means(values), Clock.of(seconds := seconds_between(frame, training.points))
    named = _named(training, len(means), follow)
    elapsed = np.cumsum(clock.missed(seconds, len(training.points)) + 1)[training.kept]
    centre, sd, chosen = means.mean(axis=0), means.std(axis=0).clip(1e-9 * values.std(axis=0) + 1e-150), _fitted(means)
    scaled, missed = np.ascontiguousarray(((means[chosen] - centre) / sd).T), _unseen(elapsed[chosen])

    is_short = len(means) <= (_SHORT_ROWS if groups.individual else _SHORT_SUBGROUPS)
    tested = len(means) >= LEAST_POINTS and not (is_short and meets_assumptions(training))
    memory = tested and traits.has_autocorrelation(scaled.T, missed)
    decides = follow is None or any(name is ... for name in follow)
    walk = np.maximum(named, decides * memory * walk_shares(scaled))
    remembering = np.tile(memory | (walk > 0), (len(HORIZONS), 1))
    if not decides:
        remembering[1:] = named
    forecasts, sample = fit_forecasts(scaled, missed, walk, remembering)

    tails = tested and traits.has_tails(forecasts.errors(sample, 0).T[missed == 0])
    lots = within = False
    if tested and not groups.individual:
        lots, within = traits.has_lots(values, groups), traits.has_autocorrelation_within(values, groups)
        tails = traits.has_tails(contrasts(values, groups)) or tails and (lots or memory)
    behaviour = Behaviour(training, clock, centre, sd, _unseen(elapsed), forecasts, sample, memory, within, tails, lots)
    if training.for_components is training or len(training.for_components.groups) < LEAST_POINTS:
        return behaviour
    return replace(behaviour, of_complete_rows=behaviour_of(training.for_components, frame, follow))


def _fitted(means: Floats) -> Ints:
    each = max(_FITTED_CELLS // means.shape[1] // _FITTED_RUNS, 5 * HORIZONS[-1])
    return np.concatenate([run[:each] for run in np.array_split(np.arange(len(means)), _FITTED_RUNS)])


def _unseen(elapsed: Floats) -> Floats:
    """Before each reference point. Rows that were left out count as a stop only if there are many in a run."""
    steps = np.diff(elapsed)
    return np.r_[np.inf, np.where(steps > Clock.of(steps).stop, steps, 0)]


def _named(training: Training, points: int, follow: Sequence[Any] | None) -> Bools:
    names = (
        [follow]
        if isinstance(follow, str)
        else [name for name in (() if follow is None else follow) if name is not ...]
    )
    if names and points < LEAST_POINTS:
        raise InputError(
            f"Allowing a variable to drift needs at least {LEAST_POINTS} reference points, and there are only "
            f"{count(points, 'point')}. Add reference data, or allow no variable to drift."
        )
    return np.isin(range(len(training.variables)), find_columns(training.variables, names, "the variables"))
