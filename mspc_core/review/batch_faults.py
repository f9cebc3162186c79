"""The rule for what is a new fault among batches. It takes the place of `new_faults`, and is much stricter.

Each abnormal batch is a product that someone must decide on, and an episode is described by its first batch. So an
alarming batch joins the episode of the alarm before it only if

- any batches between the two still lean the way of the episode's leading departure;
- it has the same leading departure as the episode's first batch;
- that first batch also has each of its large departures, and none has grown severalfold; and
- the same closing notes cover both, so that a note never explains a batch that its author did not see.

The rule looks only backwards, so batches that come later cannot move or remove the beginning of an episode.
"""

import numpy as np

from ..base.inputs import Floats
from ..models.batches.departures import Departure
from ..study.schemes.batch import BatchScheme
from ..study.study import Study, focus, mean_scheme_of

# A severity is a sum of squared standard deviations. Good batches seldom have a departure of 8 standard deviations.
_LARGE = 8.0**2
_SEVERALFOLD = 3.0  # A departure that is so many times as far out is a new fault.
_WARNING_LIMIT = 2.0  # In standard deviations. One good batch in 40 lies further out on a given side.


def first_batches(scheme: BatchScheme, notes_by_alarm: dict[int, frozenset[int]]) -> list[int]:
    """Return the batch that begins each episode of one stage of one product, in order.

    `notes_by_alarm` has the position of each alarming batch, in order, with the numbers of the notes that close it.
    """
    firsts: list[int] = []
    previous = -1
    for batch, notes in notes_by_alarm.items():
        has_same_notes = notes_by_alarm.get(previous) == notes
        if not (has_same_notes and _continues(scheme, firsts[-1], range(previous + 1, batch), batch)):
            firsts.append(batch)
        previous = batch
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


def _continues(scheme: BatchScheme, first: int, quiet_batches: range, later: int) -> bool:
    """Return whether an episode's fault has lasted through the `quiet_batches`, and a `later` batch shows no other."""
    known = scheme.departures(first)
    departures = scheme.departures(later)
    if not (known and departures):
        return False
    leading = known[0]

    def leans_likewise(batch: int) -> bool:
        return _leans(_scores_at(scheme, batch, leading, first))

    if not all(map(leans_likewise, quiet_batches)):
        return False
    # Of a slight shift of a whole curve, each batch may have another part beyond the band.
    is_same_way = (departures[0].variable, departures[0].direction) == (leading.variable, leading.direction)
    is_same_shift = is_same_way and leans_likewise(later) and _leans(_scores_at(scheme, first, departures[0], later))
    if not (is_same_shift or is_same_departure(leading, departures[0])):
        return False
    large = [departure for departure in departures if departure.severity > _LARGE]
    return all(_is_known(scheme, first, departure, later) for departure in large)


def _is_known(scheme: BatchScheme, first: int, departure: Departure, later: int) -> bool:
    """Return whether a `departure` of a `later` batch tells nothing that the `first` batch of its episode did not."""
    known = scheme.departures(first)
    height = _scores_at(scheme, later, departure, later).max(initial=0)
    for earlier in known:
        if not is_same_departure(earlier, departure) or departure.severity > _SEVERALFOLD**2 * earlier.severity:
            continue
        # A spike on top of a long departure adds little to its severity, so the heights are compared as well.
        if height <= _SEVERALFOLD * _scores_at(scheme, first, earlier, first).max(initial=0):
            return True
    # A gross fault disturbs the same curves in each batch, but its lesser effects on them come and go.
    was_disturbed = any(earlier.variable == departure.variable and earlier.severity > _LARGE for earlier in known)
    is_side_effect = (
        departure.variable != known[0].variable and _SEVERALFOLD**2 * departure.severity <= known[0].severity
    )
    if was_disturbed and is_side_effect:
        return True
    # A severity leaps as a curve crosses the edge of the band, so the distances themselves are compared too.
    before = _scores_at(scheme, first, departure, later)
    return _leans(before) and bool(height <= _SEVERALFOLD * before.max())


def _scores_at(scheme: BatchScheme, batch: int, departure: Departure, departing_batch: int) -> Floats:
    """Return a batch's distances from the band's mean, at the place and in the direction of another's departure.

    They are in standard deviations. There are none unless the departure is of a curve's level.
    """
    if not (departure.is_of_level and departure.variable):
        return np.empty(0)
    curves = scheme.curves(batch)
    stretch = curves.length / scheme.curves(departing_batch).length
    place = slice(int(departure.first * stretch), int(departure.last * stretch) + 1)
    scores = departure.direction * curves.scores(curves.variables.index(departure.variable))[place]
    return np.asarray(scores[~np.isnan(scores)])


def _leans(scores: Floats) -> bool:
    """Return whether most of these distances are beyond the warning limit."""
    return bool(len(scores) and np.median(scores) > _WARNING_LIMIT)
