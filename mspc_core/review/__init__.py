"""What a study has to tell: its state, episodes, actions, capability, each variable's charts, and exports."""

from .actions import actions_table, is_overdue, open_actions
from .episodes import Episode, Log, alarm_log, annotated, finding_of, loose_notes, notes_by_episode, open_episodes
from .exports import as_csv, list_episodes, log_table, points_table
from .followed_drifts import Drift, drift_of
from .pareto import pareto_of_causes, pareto_of_variables
from .periods import period_of
from .precedents import precedent_sentence
from .specifications import (
    bounded_limits,
    capability_table,
    cost_of,
    episode_cost,
    fitness_of,
    limits_of,
    rows_in,
    scrap_sentence,
    share_in_words,
    with_limit,
)
from .state import Pulse, blind_spots, is_alarming, latest_episode, pulse_of
from .stuck_sensors import stuck_notice
from .variable_charts import (
    NOTABLE,
    Overview,
    OwnCharts,
    Strand,
    furthest,
    overview,
    own_charts,
    pair_of,
    point_values,
    strands_of,
)

__all__ = [
    "NOTABLE",
    "Drift",
    "Episode",
    "Log",
    "Overview",
    "OwnCharts",
    "Pulse",
    "Strand",
    "actions_table",
    "alarm_log",
    "annotated",
    "as_csv",
    "blind_spots",
    "bounded_limits",
    "capability_table",
    "cost_of",
    "drift_of",
    "episode_cost",
    "finding_of",
    "fitness_of",
    "furthest",
    "is_alarming",
    "is_overdue",
    "latest_episode",
    "limits_of",
    "list_episodes",
    "log_table",
    "loose_notes",
    "notes_by_episode",
    "open_actions",
    "open_episodes",
    "overview",
    "own_charts",
    "pair_of",
    "pareto_of_causes",
    "pareto_of_variables",
    "period_of",
    "point_values",
    "points_table",
    "precedent_sentence",
    "pulse_of",
    "rows_in",
    "scrap_sentence",
    "share_in_words",
    "strands_of",
    "stuck_notice",
    "with_limit",
]
