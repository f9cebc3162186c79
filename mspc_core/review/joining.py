"""Which drifts and nonconforming parts belong to an episode of alarms, or to one another."""

from ..base.grouping import Grouping
from ..study.schemes.scheme import Scheme
from .alarm_runs import AlarmEpisode
from .conditions import RECENT, Condition

# For each kind of `Condition`, this is the kind of fault that the log lists it under.
CONDITION_KINDS = {"level": "drift", "specification": "scrap"}
# A condition may begin so many points after the alarms of its episode. A drift is found late, by a running median.
_LAG = {"level": RECENT, "specification": 2}
# It may begin so many points before them.
_LEAD = {"level": 0, "specification": 2}
# A level that hovers at the edge of its usual range leaves it again within so many points. That is still one drift.
_HOVERING = 4 * RECENT


def episode_numbers(conditions: list[Condition], alarm_episodes: list[AlarmEpisode], points: Grouping) -> list[int]:
    """Return the episode of each drift or run of nonconforming parts, which must be in order of their first points.

    One that begins during an episode of alarms in the same variable belongs to it. It never takes in later alarms.
    The others get numbers after those of the alarm episodes.
    """
    if not conditions:
        return []
    codes = points.codes()
    firsts = [int(codes[episode.first_row]) for episode in alarm_episodes]
    begun_by = [int(codes[episode.begun_by]) for episode in alarm_episodes]
    lasts = [int(codes[episode.last_row]) for episode in alarm_episodes]
    numbers: list[int] = []
    next_number = len(alarm_episodes)
    for position, condition in enumerate(conditions):
        lag = _LAG[condition.kind]
        # A drift that is known before an episode's first alarm is not part of it, even within that alarm's block.
        starts = begun_by if condition.kind == "level" else firsts
        concurrent = [
            number
            for number, episode in enumerate(alarm_episodes)
            if starts[number] - _LEAD[condition.kind] <= condition.first <= lasts[number] + lag
            and condition.variable in episode.variables
            and condition.product == episode.product
        ]
        already_begun = [number for number in concurrent if begun_by[number] <= condition.first]
        if already_begun:
            number = already_begun[-1]
        elif concurrent:
            number = concurrent[0]
        else:
            latest_first = reversed(range(position))
            related = (numbers[earlier] for earlier in latest_first if _have_one_cause(conditions[earlier], condition))
            number = next(related, next_number)
        numbers.append(number)
        next_number = max(next_number, number + 1)
    return numbers


def batch_episode_numbers(conditions: list[Condition], alarm_episodes: list[AlarmEpisode], scheme: Scheme) -> list[int]:
    """Return what `episode_numbers` does, for a chart of batches.

    A condition belongs to the episode in which its first batch alarms; a drift only if that episode names its
    variable. Otherwise it joins the failures of the same batch or, if it is a drift, an earlier one with its cause.
    """
    if not conditions:
        return []
    codes = scheme.new.points().codes()
    signals = scheme.chart().signals
    episode_of_alarm = {
        (episode.product, batch): number
        for number, episode in enumerate(alarm_episodes)
        for batch in range(codes[episode.first_row], codes[episode.last_row] + 1)
        if signals[batch]
    }

    def episode_of_drift(drift: Condition, alarm_episode: int | None) -> int | None:
        if alarm_episode is not None:
            first = int(codes[alarm_episodes[alarm_episode].first_row])
            if drift.variable in scheme.finding(first, first, None).variables:
                return alarm_episode
        return next((own for earlier, own in reversed(lone_drifts) if _have_one_cause(earlier, drift)), None)

    own_episodes: dict[tuple[str, int], int] = {}  # By a kind of condition and its first batch.
    lone_drifts: list[tuple[Condition, int]] = []  # The drifts that begin an episode, each with its number.
    numbers = []
    for condition in conditions:
        number = episode_of_alarm.get((condition.product, condition.first))
        if condition.kind == "level":
            number = episode_of_drift(condition, number)
        if number is None:
            unused_number = len(alarm_episodes) + len(own_episodes)
            number = own_episodes.setdefault((condition.kind, condition.first), unused_number)
            if condition.kind == "level":
                lone_drifts.append((condition, number))
        numbers.append(number)
    return numbers


def _have_one_cause(earlier: Condition, later: Condition) -> bool:
    """Return whether two drifts, or two runs of nonconforming parts, have one cause.

    They do if they began together, if a drift has come back, or if a variable drifts while its close companion does.
    """
    if (earlier.kind, earlier.product) != (later.kind, later.product):
        return False
    if later.kind == "specification":
        return later.first == earlier.first
    is_same_way = (earlier.variable, earlier.sign) == (later.variable, later.sign)
    is_same_drift = is_same_way and later.first - earlier.last <= _HOVERING
    is_carried_along = earlier.variable in later.companions and later.first <= earlier.last
    return is_same_drift or is_carried_along or later.first - earlier.first <= RECENT
