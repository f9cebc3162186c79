"""What the trials of all the charts share: where steps are put in, and the search for the least that is found.

A place is a run of `WITHIN` reference points. Arrays in this folder are by place, variable and point, unless they say
otherwise, and steps are in standard deviations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...base.inputs import Bools, Floats, Ints

WITHIN = 20  # A step is found if it raises an alarm within this many points.
_MOST_PLACES = 300  # These give a 90th percentile to within a few percent.
_LEAST_PLACES = 60  # Fewer would leave too few beyond the 90th percentile.
_PLACES_TIMES_VARIABLES = 6_000  # Between those bounds, this keeps the time the same for any number of variables.
_MOST_CANDIDATES = 20_000  # A longer reference is searched for quiet places at wider intervals, to save memory.
_QUIETEST_SHARE = 0.1  # If fewer runs than this are free of alarms, those with the fewest alarms are used.
_SMALLEST_STEP = 1e-4  # No chart finds a smaller step, even in a variable that the others nearly determine.
_LARGEST_STEP = 1e4  # A step that is never found is reported as this large.
_HALVINGS = 11  # Halving that range so often, in logarithms, leaves an error of half a percent.

Detector = Callable[[Floats], Bools]  # It takes a step for each place and variable, and says whether each is found.


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A chart's statistic as a function of a shift. Each is a squared length, so nothing need be charted twice.

    `before` is the statistic without the shift. `gain` is the squared length of a unit shift, and `along` is its inner
    product with the unshifted point.
    """

    before: Floats
    along: Floats
    gain: Floats

    def after(self, shifts: Floats) -> Floats:
        """Return the statistic once these shifts are added."""
        return self.before + shifts * (2 * self.along + shifts * self.gain)

    def detector(self, limit: float, response: Floats | float = 1.0) -> Detector:
        """Return the test for a new alarm. `response` is the shift that a unit step causes at each point."""

        def is_found(steps: Floats) -> Bools:
            beyond = self.after(steps[..., None] * response) > limit
            return np.asarray((beyond & (self.before <= limit)).any(axis=2))

        return is_found


@dataclass(frozen=True, eq=False)
class StepTrial:
    """A chart, ready to have steps put in. A step counts as found if any of the `detectors` finds it."""

    sd: Floats
    n_places: int
    detectors: Sequence[Detector]

    def least_steps(self) -> Floats:
        """Return the least step that is found, by place and variable, in the variables' own units."""
        signs = step_signs(self.n_places)
        missed = np.full((self.n_places, len(self.sd)), _SMALLEST_STEP)
        found = np.full_like(missed, _LARGEST_STEP)
        for _ in range(_HALVINGS):
            middle = np.sqrt(missed * found)
            is_found = np.any([detector(signs * middle) for detector in self.detectors], axis=0)
            missed = np.where(is_found, missed, middle)
            found = np.where(is_found, middle, found)
        return found * self.sd


def step_signs(n_places: int) -> Floats:
    """Return a column of signs: steps go up and down at alternate places."""
    return np.where(np.arange(n_places) % 2, -1.0, 1.0)[:, None]


def place_count(n_variables: int) -> int:
    """Return the number of places at which each variable is tried."""
    return int(np.clip(_PLACES_TIMES_VARIABLES // n_variables, _LEAST_PLACES, _MOST_PLACES))


def quiet_places(quiet: Bools, n_variables: int) -> Ints:
    """Return evenly spaced runs of points without an alarm, or with the fewest: a row of positions for each place.

    The end of the reference is joined to its start.
    """
    n_points = len(quiet)
    starts = np.arange(0, n_points, n_points // _MOST_CANDIDATES + 1)
    runs = (starts[:, None] + np.arange(WITHIN)) % n_points
    alarm_counts = (~quiet[runs]).sum(axis=1)
    quietest = runs[alarm_counts <= np.quantile(alarm_counts, _QUIETEST_SHARE)]
    chosen = np.linspace(0, len(quietest) - 1, place_count(n_variables)).astype(int)
    return quietest[chosen]
