"""Which drifts and nonconforming parts belong to an episode of alarms, or to one another."""

from ..base.grouping import Grouping
from .alarm_runs import AlarmEpisode
from .conditions import RECENT, Condition

STANDING = {"level": "drift", "specification": "scrap"}  # the kind that each stands under in the log
# The points by which each may begin after the alarms of its episode. A drift is found late, by a running median.
_LAG = {"level": RECENT, "specification": 2}
_LEAD = {"level": 0, "specification": 2}  # The same before them.
# A level that hovers at the edge of its usual range leaves it again within so many points. That is still one drift.
_HOVERING = 4 * RECENT


def episode_numbers(matters: list[Condition], alarm_episodes: list[AlarmEpisode], points: Grouping) -> list[int]:
    """Return the episode of each drift or run of nonconforming parts, which must be in order of their first points.

    One that begins during an episode of alarms in the same variable belongs to it. It never takes in later alarms.
    The others get numbers after those of the alarm episodes.
    """
    if not matters:
        return []
    codes = points.codes()
    firsts = [int(codes[episode.first_row]) for episode in alarm_episodes]
    lasts = [int(codes[episode.last_row]) for episode in alarm_episodes]
    numbers: list[int] = []
    unused = len(alarm_episodes)
    for k, matter in enumerate(matters):
        lag = _LAG[matter.chart]
        during = [
            number
            for number, episode in enumerate(alarm_episodes)
            if firsts[number] - _LEAD[matter.chart] <= matter.first <= lasts[number] + lag
            and matter.variable in episode.variables
            and matter.value == episode.product
        ]
        started = [number for number in during if firsts[number] <= matter.first]
        same = (numbers[j] for j in reversed(range(k)) if _are_one_matter(matters[j], matter))
        number = started[-1] if started else next(iter(during), next(same, unused))
        numbers.append(number)
        unused = max(unused, number + 1)
    return numbers


def _are_one_matter(earlier: Condition, later: Condition) -> bool:
    """Return whether two drifts, or two runs of nonconforming parts, have one cause.

    They do if they began together, if a drift has come back, or if a variable drifts while its close companion does.
    """
    if (earlier.chart, earlier.value) != (later.chart, later.value):
        return False
    if later.chart == "specification":
        return later.first == earlier.first
    is_same_way = (earlier.variable, earlier.sign) == (later.variable, later.sign)
    is_same_drift = is_same_way and later.first - earlier.last <= _HOVERING
    is_carried_along = earlier.variable in later.companions and later.first <= earlier.last
    return is_same_drift or is_carried_along or later.first - earlier.first <= RECENT
