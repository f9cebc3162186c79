"""What sets a plant apart from the textbook's, and its points with their drift taken out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.grouping import Grouping, contrasts, point_means
from ...base.inputs import Floats, Ints, find_columns, matched
from ...base.phrases import count, listing
from ..training import Training
from . import traits
from .clock import Clock, seconds_between
from .drift import Baseline, drifting, fit_baselines, without_drift
from .memory import fit_lags, one_step_errors, order_for, run_lengths

LEAST_POINTS = 5  # from which a limit can be fitted at all
_STRAY_POINTS = 5  # left out in a row, beyond which a baseline treats them as a stop
_TESTED_POINTS = 20_000


@dataclass(frozen=True, eq=False)
class Points:
    """New data as a fitted chart sees it. `rows` are arranged by point; `steady` is the `means` less their drift."""

    grouping: Grouping
    rows: Floats
    means: Floats
    sizes: Ints
    missed: Floats
    steady: Floats

    def steady_rows(self) -> Floats:
        return rows_less_drift(self.rows, self.grouping, self.means, self.steady)


def rows_less_drift(rows: Floats, grouping: Grouping, means: Floats, steady: Floats) -> Floats:
    if steady is means:
        return rows
    return steady if grouping.individual else rows - np.repeat(means - steady, grouping.sizes, axis=0)


@dataclass(frozen=True, eq=False)
class Behaviour:
    """`steady` holds the reference's points less their drift, and `runs` how many points lie directly before each."""

    training: Training
    clock: Clock
    baselines: tuple[Baseline, ...]
    centre: Floats
    steady: Floats
    runs: Ints
    order: int  # of the memory that is left once the drift is out; 0 for none
    within: bool  # whether rows have memory within subgroups
    tails: bool
    lots: bool

    @property
    def followed_columns(self) -> list[int]:
        return sorted(each.column for each in self.baselines)

    @property
    def followed(self) -> tuple[str, ...]:
        return tuple(self.training.variables[j] for j in self.followed_columns)

    def steady_training(self) -> Training:
        """The reference's rows less their drift."""
        rows, groups = self.training.values, self.training.groups
        return replace(self.training, values=rows_less_drift(rows, groups, groups.means(rows), self.steady))

    def moved(self, points: Points) -> pd.DataFrame:
        """A column per followed variable: its baseline at each point, less its mean in the reference."""
        columns = self.followed_columns
        return pd.DataFrame(points.means[:, columns] - points.steady[:, columns], columns=list(self.followed))

    @property
    def causes(self) -> tuple[str, ...]:
        found = {"drift": self.baselines, "memory": self.order or self.within, "lots": self.lots, "tails": self.tails}
        return tuple(name for name, present in found.items() if present)

    @property
    def reason(self) -> str:
        """The causes, as a clause that can follow "because"."""
        drift = f"{listing(self.followed, 2)} drift{'s' * (len(self.followed) == 1)} slowly"
        words = {
            "drift": drift,
            "memory": "each row follows the one before",
            "lots": "subgroups differ more than the rows within them explain",
            "tails": "extreme values are commoner than in normal data",
        }
        return ", and ".join(words[cause] for cause in self.causes[:2])

    def _missed(self, frame: pd.DataFrame, points: Grouping) -> Floats:
        """For new data, which is taken to begin as long after the reference as the reference lasted."""
        missed = self.clock.missed(seconds_between(frame, points), len(points))
        missed[0] = len(self.steady)
        return missed

    def points_of(self, frame: pd.DataFrame, grouping: Grouping, skip: object = None) -> Points:
        """New data, whose column `skip` is no variable."""
        rows = grouping.arrange(matched(frame, self.training.variables, skip=skip))
        (means, sizes), missed = point_means(rows, grouping), self._missed(frame, grouping)
        return Points(grouping, rows, means, sizes, missed, without_drift(self.baselines, self.centre, means, missed))


def behaviour_of(training: Training, frame: pd.DataFrame, follow: Sequence[str] | None) -> Behaviour:
    """`frame` is the reference data, for its times."""
    values, groups = training.values, training.groups
    means, seconds = groups.means(values), seconds_between(frame, training.points)
    clock = Clock.of(seconds)
    elapsed = np.cumsum(clock.missed(seconds, len(training.points)) + 1)[training.kept]
    missed = np.r_[np.inf, np.diff(elapsed) - 1].round(6)
    runs, centre, enough = run_lengths(missed), means.mean(axis=0), len(means) >= LEAST_POINTS

    baselines = fit_baselines(means - centre, _to_follow(training, means, follow))
    # A baseline's doubt about the first point is as good as infinite.
    unseen = np.r_[1e6 * len(means), np.where(missed[1:] > _STRAY_POINTS, missed[1:], 0)]
    steady = without_drift(baselines, centre, means, unseen)
    remembers = traits.has_memory(steady, runs)
    order = max(order_for(runs), 1) if remembers else 0

    independent = steady
    if order:
        targets = np.flatnonzero(runs >= order)[-_TESTED_POINTS:]
        independent = one_step_errors(steady - centre, fit_lags(steady - centre, targets, order), targets)
    tails, lots, within = traits.has_tails(independent), False, False
    if not groups.individual:
        lots, within = traits.has_lots(values, groups), traits.has_memory_within(values, groups)
        tails = traits.has_tails(contrasts(values, groups)) or tails and (lots or remembers)
    found = within and enough, tails and enough, lots and enough
    return Behaviour(training, clock, baselines, centre, steady, runs, order, *found)


def _to_follow(training: Training, means: Floats, follow: Sequence[str] | None) -> list[int]:
    if follow is None:
        return np.flatnonzero(drifting(means)).tolist()
    names = [follow] if isinstance(follow, str) else list(follow)
    if names and len(means) < LEAST_POINTS:
        raise InputError(
            f"Following a drift needs at least {LEAST_POINTS} reference points, and there are only "
            f"{count(len(means), 'point')}. Add reference data, or follow no variable."
        )
    return sorted(set(find_columns(training.variables, names, "the variables")))
