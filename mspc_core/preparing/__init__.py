"""Setting a study up: first guesses, screening its reference, trying its limits, and stages."""

from .batch_files import curve_columns, guess_batch_files, joined_batch_files, single_files
from .batch_guesses import BatchGuess, guess_batches, guess_phase, possible_batch_columns
from .batch_screening import against_other_batches, held_out_batch_alarms, masked_batches
from .batch_setup import (
    BatchColumns,
    arranged_with_curves,
    batch_columns_of,
    batch_label,
    check_enough_batches,
    with_batches,
    with_whole_batches,
)
from .detectable_shifts import DetectableShifts, detectable_shifts_of
from .first_guesses import (
    continued,
    guessed_split,
    guessed_study,
    has_columns,
    in_time_order,
    joined_files,
    unchartable_variables,
    with_limit_columns,
    with_new_data,
    with_period_as_reference,
    with_reference,
    without_suspected_codes,
)
from .held_out_arl import StepRuns, step_runs
from .limit_trials import Backtest, backtest, overlooked_behaviour, standard_limits_warning, with_suitable_limits
from .screening import (
    checks_of,
    cleaning_of,
    diagnose_reference_point,
    outlying_row,
    reference_dispersion_chart,
    reference_labels,
    reference_mean_chart,
)
from .stages import reference_title, segment_key, stage_title, with_exclusions

__all__ = [
    "Backtest",
    "BatchColumns",
    "BatchGuess",
    "DetectableShifts",
    "StepRuns",
    "against_other_batches",
    "arranged_with_curves",
    "backtest",
    "batch_columns_of",
    "batch_label",
    "check_enough_batches",
    "checks_of",
    "cleaning_of",
    "continued",
    "curve_columns",
    "detectable_shifts_of",
    "diagnose_reference_point",
    "guess_batch_files",
    "guess_batches",
    "guess_phase",
    "guessed_split",
    "guessed_study",
    "has_columns",
    "held_out_batch_alarms",
    "in_time_order",
    "joined_batch_files",
    "joined_files",
    "masked_batches",
    "outlying_row",
    "overlooked_behaviour",
    "possible_batch_columns",
    "reference_dispersion_chart",
    "reference_labels",
    "reference_mean_chart",
    "reference_title",
    "segment_key",
    "single_files",
    "stage_title",
    "standard_limits_warning",
    "step_runs",
    "unchartable_variables",
    "with_batches",
    "with_exclusions",
    "with_limit_columns",
    "with_new_data",
    "with_period_as_reference",
    "with_reference",
    "with_suitable_limits",
    "with_whole_batches",
    "without_suspected_codes",
]
