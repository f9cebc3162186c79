"""Where a limit should lie, and what it delivers: run lengths, false-alarm rates and their design."""

from .comparison import (
    arl_curves,
    arl_quantiles,
    combined_rate,
    compare_t2_with_mewma,
    mewma_curves,
    performance,
    with_spread_scaled,
)
from .design import CRITERIA, MAX_ARL, design_limit, limit_for, subgroups_needed
from .held_out import held_out_limit
from .mewma import mewma_limit, mewma_run_length
from .run_length import average_run_length, false_alarm_chance, run_length_spread
from .setting import Setting, setting_of

__all__ = [
    "CRITERIA",
    "MAX_ARL",
    "Setting",
    "arl_curves",
    "arl_quantiles",
    "average_run_length",
    "combined_rate",
    "compare_t2_with_mewma",
    "design_limit",
    "false_alarm_chance",
    "held_out_limit",
    "limit_for",
    "mewma_curves",
    "mewma_limit",
    "mewma_run_length",
    "performance",
    "run_length_spread",
    "setting_of",
    "subgroups_needed",
    "with_spread_scaled",
]
