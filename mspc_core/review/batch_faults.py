"""The rule for what is a new fault among batches. It takes the place of `new_faults`, and is much stricter.

Each abnormal batch is a product that someone must decide on, and an episode is described by its first batch. So an
alarming batch joins the episode of the batch before it only if

- that batch alarmed too;
- it has the same leading departure as the episode's first batch;
- that first batch also has each of its large departures, and none has grown severalfold; and
- the same closing notes cover both, so that a note never explains a batch that its author did not see.

The rule looks only backwards, so batches that come later cannot move or remove the beginning of an episode.
"""

from collections.abc import Sequence

from ..models.batches.departures import Departure
from ..study.schemes.batch import BatchScheme
from ..study.study import Study, focus, mean_scheme_of

# A severity is a sum of squared standard deviations. Good batches seldom have a departure of 8 standard deviations.
_LARGE = 8.0**2
_SEVERALFOLD = 3.0**2  # A departure that is three times as far out is a new fault.


def first_batches(scheme: BatchScheme, notes_by_alarm: dict[int, frozenset[int]]) -> list[int]:
    """Return the batch that begins each episode of one stage of one product, in order.

    `notes_by_alarm` has the position of each alarming batch, in order, with the numbers of the notes that close it.
    """
    firsts: list[int] = []
    for batch, notes in notes_by_alarm.items():
        follows_alarm = notes_by_alarm.get(batch - 1) == notes
        if not (follows_alarm and _continues(scheme.departures(firsts[-1]), scheme.departures(batch))):
            firsts.append(batch)
    return firsts


def departures_at(study: Study, batch: int) -> tuple[Departure, ...]:
    """Return how the batch at this position differs from the reference of its stage and product, the worst first."""
    part, position, _ = focus(study, "mean", batch)
    scheme = mean_scheme_of(part)
    assert isinstance(scheme, BatchScheme)
    return scheme.departures(position)


def is_same_departure(one: Departure, other: Departure) -> bool:
    """Return whether two batches departed in the same way, in the same variable and at about the same place."""
    if (one.statistic, one.variable, one.direction) != (other.statistic, other.variable, other.direction):
        return False
    if one.is_of_level:
        return one.first <= other.last and other.first <= one.last
    return one.where == other.where


def _continues(first_batch: Sequence[Departure], later_batch: Sequence[Departure]) -> bool:
    """Return whether a later batch shows nothing of weight that the first batch of an episode did not."""
    if not (first_batch and later_batch and is_same_departure(first_batch[0], later_batch[0])):
        return False
    large = [departure for departure in later_batch if departure.severity > _LARGE]
    return all(any(_accounts_for(known, departure) for known in first_batch) for departure in large)


def _accounts_for(known: Departure, later: Departure) -> bool:
    return is_same_departure(known, later) and later.severity <= _SEVERALFOLD * known.severity
