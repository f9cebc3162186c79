"""Reviewing a study: its state, episodes, actions, capability, each variable's charts, and exports."""

from .accepting import cost_of_accepting
from .actions import actions_table, is_overdue, open_actions
from .allowed_drifts import BaselineDrift, drift_of
from .batch_faults import departures_at
from .batch_readings import batch_levels
from .batch_specifications import nonconforming_batches_sentence
from .batch_variables import (
    RANGE_WIDTH,
    BatchAlarms,
    BatchSegment,
    CurveOverlay,
    batch_alarms,
    curve_overlay,
    summary_choices,
    summary_run,
)
from .costs import cost_of, episode_cost
from .episodes import (
    Episode,
    Log,
    alarm_log,
    annotated,
    finding_of,
    notes_by_episode,
    notes_without_episode,
    open_episodes,
    status_of,
)
from .exports import agenda, as_csv, list_episodes, log_table, points_table
from .joining import CONDITION_KINDS
from .latest import Arrivals, ArrivalStatus, arrival_status_of, arrivals_of, latest_episode, silence_in_words
from .outage_causes import STUCK_SENSOR, outages
from .pareto import pareto_of_causes, pareto_of_variables
from .periods import period_of
from .phase_one import PhaseOneChart, centre_lines, own_centre_lines, phase_one_charts
from .precedents import precedent_sentence
from .specifications import (
    bounded_limits,
    capability_summary_of,
    capability_table,
    limits_of,
    nonconforming_sentence,
    rows_in,
    share_in_words,
    with_limit,
)
from .state import STATES, Status, state_label, status, with_arrival_status
from .stuck_sensors import stuck_notice
from .variable_charts import (
    NOTABLE_SHARE,
    Overview,
    SegmentChart,
    UnivariateCharts,
    batch_segments,
    coarse_gauge_note,
    most_deviant_variables,
    overview,
    pair_of,
    point_values,
    segment_charts_of,
    univariate_charts_of,
)

__all__ = [
    "CONDITION_KINDS",
    "NOTABLE_SHARE",
    "RANGE_WIDTH",
    "STATES",
    "STUCK_SENSOR",
    "ArrivalStatus",
    "Arrivals",
    "BaselineDrift",
    "BatchAlarms",
    "BatchSegment",
    "CurveOverlay",
    "Episode",
    "Log",
    "Overview",
    "PhaseOneChart",
    "SegmentChart",
    "Status",
    "UnivariateCharts",
    "actions_table",
    "agenda",
    "alarm_log",
    "annotated",
    "arrival_status_of",
    "arrivals_of",
    "as_csv",
    "batch_alarms",
    "batch_levels",
    "batch_segments",
    "bounded_limits",
    "capability_summary_of",
    "capability_table",
    "centre_lines",
    "coarse_gauge_note",
    "cost_of",
    "cost_of_accepting",
    "curve_overlay",
    "departures_at",
    "drift_of",
    "episode_cost",
    "finding_of",
    "is_overdue",
    "latest_episode",
    "limits_of",
    "list_episodes",
    "log_table",
    "most_deviant_variables",
    "nonconforming_batches_sentence",
    "nonconforming_sentence",
    "notes_by_episode",
    "notes_without_episode",
    "open_actions",
    "open_episodes",
    "outages",
    "overview",
    "own_centre_lines",
    "pair_of",
    "pareto_of_causes",
    "pareto_of_variables",
    "period_of",
    "phase_one_charts",
    "point_values",
    "points_table",
    "precedent_sentence",
    "rows_in",
    "segment_charts_of",
    "share_in_words",
    "silence_in_words",
    "state_label",
    "status",
    "status_of",
    "stuck_notice",
    "summary_choices",
    "summary_run",
    "univariate_charts_of",
    "with_arrival_status",
    "with_limit",
]
