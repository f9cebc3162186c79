"""What a reference shows about its plant (`Behaviour`), and data prepared for a fitted chart (`Points`)."""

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

MIN_POINTS = 5  # No limit can be fitted to fewer reference points.
# A reference of up to this size is too short to fit limits to, unless it fails the reference checks.
_SHORT_ROWS = 100
_SHORT_SUBGROUPS = 50
# Of a larger reference only about this many cells are fitted, in runs that are spread over all of it.
_MAX_FITTED_CELLS = 2_000_000
_FITTED_RUNS = 20
# In any fit, a variable keeps this share of its usual variance. Otherwise one that moved only in the held-out run
# would raise the limit until the chart detected nothing.
_MIN_VARIANCE_SHARE = 0.5
_BASELINE_HORIZON = 1  # the position in HORIZONS of the forecast that is a nonstationary variable's baseline
_LEVEL_AVERAGE = 2  # the position in AVERAGES of the moving average that is its current level


@dataclass(frozen=True, eq=False)
class Points:
    """Data prepared for a fitted chart, in their own units.

    Attributes
    ----------
    behaviour
        The behaviour of the plant that they are compared with.
    grouping, rows
        How the rows form points, and the rows in that order, of shape (rows, p).
    means, sizes
        Each point's mean, of shape (points, p) with NaN in empty cells, and the number of rows behind it.
    missed
        The time lost in a stop before each point, counted in points.
    empty
        Which cells of `means` are empty, or None if none is.
    complete
        `means`, with predictions in the empty cells.
    """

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
        """The means less their drift, of shape (points, p)."""
        behaviour = self.behaviour
        if not behaviour.followed:
            return self.means
        baselines = (stretch.unpadded(behaviour.baseline(stretch)) for stretch in behaviour.stretches(self))
        return self.means - np.hstack(list(baselines)).T * behaviour.sd

    def steady_rows(self) -> Floats:
        """Return the rows less the drift of their points, of shape (rows, p)."""
        if self.steady is self.means:
            return self.rows
        if self.grouping.individual:
            return self.steady
        return self.rows - np.repeat(self.means - self.steady, self.grouping.sizes, axis=0)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """How a plant's reference departs from independent, normal data, and the forecasts that were fitted to it.

    Attributes
    ----------
    training
        The reference rows.
    clock
        The usual time between points, and how long a break counts as a stop.
    centre, sd
        The mean and the standard deviation of the reference's points, by which all points are standardised.
    missed
        The time lost in a stop before each reference point, counted in points.
    forecasts, sample
        The forecasts, and the standardised reference points that they were fitted to.
    autocorrelated
        Whether the points are autocorrelated.
    within
        Whether the rows within a subgroup are autocorrelated.
    tails
        Whether the data have heavy tails or are skewed.
    lots
        Whether subgroups differ more than the rows within them explain.
    of_complete_rows
        The behaviour for a PCA chart, if that uses fewer rows; see `Training.for_components`.
    """

    training: Training
    clock: Clock
    centre: Floats
    sd: Floats
    missed: Floats
    forecasts: Forecasts
    sample: Stretch
    autocorrelated: bool
    within: bool
    tails: bool
    lots: bool
    of_complete_rows: "Behaviour | None" = None

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the variables."""
        return self.training.variables

    @cached_property
    def followed_columns(self) -> list[int]:
        """The positions of the nonstationary variables, whose longest forecast is nearer their past than their mean."""
        weight_on_past = self.forecasts.weights[-1].sum(axis=1)
        return np.flatnonzero((weight_on_past > 0.5) & (self.forecasts.walk > 0)).tolist()

    @property
    def followed(self) -> tuple[str, ...]:
        """The names of the nonstationary variables."""
        return tuple(self.names[column] for column in self.followed_columns)

    @property
    def causes(self) -> tuple[str, ...]:
        """The codes of the departures that call for fitted limits; see `Plant.causes`."""
        applies = {
            "drift": self.followed,
            "memory": self.autocorrelated or self.within,
            "lots": self.lots,
            "tails": self.tails,
        }
        return tuple(cause for cause, present in applies.items() if present)

    @property
    def reason(self) -> str:
        """The first two causes, as a clause that can follow "because"."""
        verb = "drifts" if len(self.followed) == 1 else "drift"
        clauses = {
            "drift": f"{listing(self.followed, 2)} {verb} slowly",
            "memory": "the data are autocorrelated",
            "lots": "subgroups differ more than the rows within them explain",
            "tails": self._reason_for_tails,
        }
        return ", and ".join(clauses[cause] for cause in self.causes[:2])

    @cached_property
    def _reason_for_tails(self) -> str:
        """The clause for heavy tails. It names a coarse gauge instead, if the other variables have none."""
        rounded = [name for name, gauge in self.training.coarse_gauges.items() if gauge.explains_shape]
        if rounded:
            others = self.training.values[:, ~np.isin(self.names, rounded)]
            if not others.shape[1] or not traits.has_tails(others):
                return f"the gauge is too coarse for {listing(rounded, 2)}"
        return "extreme values are more common than in normal data"

    def stretches(self, points: Points) -> Iterator[Stretch]:
        """Yield the points, standardised and with their moving averages, a stretch at a time."""
        return self.forecasts.stretches(points.complete, self.centre, self.sd, points.missed)

    def baseline(self, stretch: Stretch) -> Floats:
        """Return the expected level of each nonstationary variable, and 0 for the others, of shape (p, width)."""
        is_followed = np.isin(self.names, self.followed)
        return self.forecasts.forecast(stretch, _BASELINE_HORIZON) * is_followed[:, None]

    def moved(self, points: Points) -> pd.DataFrame:
        """Return a column per nonstationary variable: its level at each point less its reference mean, in its units."""
        columns = self.followed_columns
        by_stretch = (stretch.unpadded(stretch.present(_LEVEL_AVERAGE))[columns] for stretch in self.stretches(points))
        levels = np.hstack(list(by_stretch)).T * self.sd[columns]
        is_empty = np.isnan(points.means[:, columns])
        return pd.DataFrame(np.where(is_empty, np.nan, levels), columns=list(self.followed))

    @cached_property
    def shrinkage_target(self) -> Floats:
        """The correlation matrix that an estimate from too few points is shrunk towards.

        It is the correlation within subgroups, or the identity for individual rows.
        """
        groups = self.training.groups
        if groups.individual:
            return np.eye(len(self.sd))
        deviations = groups.deviations(self.training.values) / self.sd
        cov = deviations.T @ deviations / len(deviations)
        cov += np.diag(1e-6 * np.diag(cov) + 1e-12)
        return cov / np.sqrt(np.outer(np.diag(cov), np.diag(cov)))

    @cached_property
    def levels(self) -> Reference:
        """The distribution of the reference's points less their drift, in standard deviations."""
        steady = self.sample.values - self.baseline(self.sample)
        return shrunk_distribution(self.names, steady, self.shrinkage_target, steady.var(axis=1))

    @cached_property
    def reference_points(self) -> Points:
        """The reference's own points."""
        rows = self.training.values
        groups = self.training.groups
        means = groups.means(rows)
        return Points(self, groups, rows, means, groups.sizes, self.missed, empty=None, complete=means)

    @property
    def steady(self) -> Floats:
        """The reference's points less their drift, of shape (points, p), in their own units."""
        return self.reference_points.steady

    def points_of(self, frame: pd.DataFrame, grouping: Grouping, skip: object = None) -> Points:
        """Return new data as points, which are taken to begin after a long stop. The column `skip` is no variable."""
        rows = grouping.arrange(matched(frame, self.names, skip=skip))
        means, sizes = point_means(rows, grouping)
        missed = self.clock.missed(seconds_between(frame, grouping), len(grouping))
        missed[:1] = np.inf
        empty = np.isnan(means) if np.isnan(means.sum()) else None
        complete = means if empty is None else self._filled(means, empty)
        return Points(self, grouping, rows, means, sizes, missed, empty, complete)

    def _filled(self, means: Floats, empty: Bools) -> Floats:
        """Predict each empty cell from the rest of its point and, for a random walk, from its recent level."""
        scaled = (means - self.centre) / self.sd
        levels = pd.DataFrame(scaled).ewm(alpha=AVERAGES[_LEVEL_AVERAGE], ignore_na=True).mean().fillna(0).to_numpy()
        levels = levels * self.forecasts.walk
        predicted = self.centre + self.sd * (levels + filled(scaled - levels, empty, self.levels.precision))
        return np.where(empty, predicted, means)


def shrunk_distribution(
    names: tuple[str, ...],
    values: Floats,
    target: Floats,
    usual_variances: Floats,
    unshared: float = 1e-10,
    all_points: int | None = None,
) -> Reference:
    """Return the mean and a regularised covariance of values of shape (p, n).

    With fewer than about two points per variable, the correlation is shrunk towards the `target`. A fit to a part of
    `all_points` is shrunk just as far as the fit to them all, or its held-out points would not show how that fit
    behaves. Each variance is kept above a floor, and the share `unshared` of its usual value is added as independent
    noise.
    """
    p = len(names)
    n = values.shape[1]
    cov = np.atleast_2d(np.cov(values))
    sd = np.sqrt(np.diag(cov))
    enough_dof = 2 * p + 2
    shrinkage = max(1 - ((all_points or n) - 1) / enough_dof, 0)
    cov = (1 - shrinkage) * cov + shrinkage * target * np.outer(sd, sd)

    usual_variances = usual_variances + 1e-12
    shortfall = (_MIN_VARIANCE_SHARE * usual_variances - sd**2).clip(0)
    cov += np.diag(shortfall + unshared * usual_variances)
    return Reference(names, values.mean(axis=1), cov, n, max(n - 1, enough_dof))


def behaviour_of(training: Training, frame: pd.DataFrame, follow: Sequence[Any] | None) -> Behaviour:
    """Test the reference for each departure from the standard assumptions, and fit its forecasts.

    `frame` is the reference data, from which only the times are read. `follow` names the variables that are allowed to
    drift. If it is None or contains `...`, the data decide for the variables that it does not name.
    """
    values = training.values
    groups = training.groups
    means = groups.means(values)
    seconds = seconds_between(frame, training.points)
    clock = Clock.of(seconds)
    is_named = _named_to_drift(training, len(means), follow)
    elapsed = np.cumsum(clock.missed(seconds, len(training.points)) + 1)[training.kept]

    # Standardise the points that will be fitted.
    centre = means.mean(axis=0)
    sd = means.std(axis=0).clip(1e-9 * values.std(axis=0) + 1e-150)
    fitted = _positions_to_fit(means)
    scaled = np.ascontiguousarray(((means[fitted] - centre) / sd).T)
    missed = _missed_before(elapsed[fitted])

    # Decide which variables are forecast from their past, and which are random walks.
    is_tested = _should_be_tested(training, len(means))
    is_autocorrelated = is_tested and traits.has_autocorrelation(scaled.T, missed)
    data_decide = follow is None or any(name is ... for name in follow)
    walk = is_named.astype(float)
    if data_decide and is_autocorrelated:
        walk = np.maximum(walk, walk_shares(scaled))
    uses_past = np.tile(is_autocorrelated | (walk > 0), (len(HORIZONS), 1))
    if not data_decide:
        uses_past[1:] = is_named
    forecasts, sample = fit_forecasts(scaled, missed, walk, uses_past)

    # The test for heavy tails needs independent rows, so it is given the one-step errors.
    has_tails = is_tested and traits.has_tails(forecasts.errors(sample, 0).T[missed == 0])
    has_lots = False
    is_autocorrelated_within = False
    if is_tested and not groups.individual:
        has_lots = traits.has_lots(values, groups)
        is_autocorrelated_within = traits.has_autocorrelation_within(values, groups)
        means_have_tails = has_tails and (has_lots or is_autocorrelated)
        has_tails = traits.has_tails(contrasts(values, groups)) or means_have_tails

    behaviour = Behaviour(
        training=training,
        clock=clock,
        centre=centre,
        sd=sd,
        missed=_missed_before(elapsed),
        forecasts=forecasts,
        sample=sample,
        autocorrelated=is_autocorrelated,
        within=is_autocorrelated_within,
        tails=has_tails,
        lots=has_lots,
    )
    if training.for_components is training or len(training.for_components.groups) < MIN_POINTS:
        return behaviour
    return replace(behaviour, of_complete_rows=behaviour_of(training.for_components, frame, follow))


def _should_be_tested(training: Training, n_points: int) -> bool:
    """Return whether to look for departures at all. A short reference must first fail the reference checks."""
    if n_points < MIN_POINTS:
        return False
    short_length = _SHORT_ROWS if training.groups.individual else _SHORT_SUBGROUPS
    return n_points > short_length or not meets_assumptions(training)


def _positions_to_fit(means: Floats) -> Ints:
    """Return the positions of all the points or, for a large reference, of evenly spread runs of them."""
    n_points, p = means.shape
    run_length = max(_MAX_FITTED_CELLS // p // _FITTED_RUNS, 5 * HORIZONS[-1])
    return np.concatenate([run[:run_length] for run in np.array_split(np.arange(n_points), _FITTED_RUNS)])


def _missed_before(elapsed: Floats) -> Floats:
    """Return the time lost in a stop before each reference point, from the points' times, both counted in points.

    Rows that were left out count as a stop only if there are many in a run.
    """
    steps = np.diff(elapsed)
    is_stop = steps > Clock.of(steps).stop
    return np.r_[np.inf, np.where(is_stop, steps, 0)]


def _named_to_drift(training: Training, n_points: int, follow: Sequence[Any] | None) -> Bools:
    """Return, for each variable, whether `follow` names it."""
    if follow is None:
        names = []
    elif isinstance(follow, str):
        names = [follow]
    else:
        names = [name for name in follow if name is not ...]
    if names and n_points < MIN_POINTS:
        raise InputError(
            f"Allowing a variable to drift needs at least {MIN_POINTS} reference points, and there are only "
            f"{count(n_points, 'point')}. Add reference data, or allow no variable to drift."
        )
    columns = find_columns(training.variables, names, "the variables")
    return np.isin(range(len(training.variables)), columns)
