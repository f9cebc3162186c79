"""Setting a study up: first guesses, screening its reference, trying its limits, and stages."""

from .detectable_shifts import DetectableShifts, detectable_shifts_of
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
    outlying_row,
    reference_dispersion_chart,
    reference_labels,
    reference_mean_chart,
    why_it_stands_out,
)
from .stages import identity, reference_title, stage_title, with_exclusions

__all__ = [
    "Backtest",
    "DetectableShifts",
    "StepRuns",
    "backtest",
    "checks_of",
    "cleaning_of",
    "continued",
    "departure",
    "detectable_shifts_of",
    "guessed_split",
    "guessed_study",
    "has_columns",
    "identity",
    "in_time_order",
    "joined_files",
    "obstacles",
    "outlying_row",
    "reference_dispersion_chart",
    "reference_labels",
    "reference_mean_chart",
    "reference_title",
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
