"""Setting a study up: first guesses, screening its reference, trying its limits, and stages."""

from .first_guesses import (
    continued,
    guessed_split,
    guessed_study,
    has_columns,
    in_time_order,
    joined_files,
    obstacles,
    with_limit_columns,
    with_new_data,
    with_period_as_reference,
    with_reference,
    without_suspected_codes,
)
from .held_out_arl import StepRuns, step_runs
from .limit_trials import Backtest, backtest, departure, textbook_fault, with_suitable_limits
from .screening import (
    checks_of,
    cleaning_of,
    odd_row,
    reference_labels,
    reference_mean_chart,
    reference_spread_chart,
    why_it_stands_out,
)
from .sight import Sight, sight_of
from .stages import identity, reference_title, stage_title, with_exclusions

__all__ = [
    "Backtest",
    "Sight",
    "StepRuns",
    "backtest",
    "checks_of",
    "cleaning_of",
    "continued",
    "departure",
    "guessed_split",
    "guessed_study",
    "has_columns",
    "identity",
    "in_time_order",
    "joined_files",
    "obstacles",
    "odd_row",
    "reference_labels",
    "reference_mean_chart",
    "reference_spread_chart",
    "reference_title",
    "sight_of",
    "stage_title",
    "step_runs",
    "textbook_fault",
    "why_it_stands_out",
    "with_exclusions",
    "with_limit_columns",
    "with_new_data",
    "with_period_as_reference",
    "with_reference",
    "with_suitable_limits",
    "without_suspected_codes",
]
