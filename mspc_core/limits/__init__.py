"""Where a control limit should lie, and what it delivers: run lengths, false-alarm rates and their design.

For normal, independent data, everything follows from the sizes in a `setting`:

- `run_length` gives the T² chart's ARL, from `univariate` for one variable and from `references` for more.
- `design` finds the T² limit for a target ARL.
- `mewma` does both for the MEWMA chart, with `wide_runs` for very many variables.
- `comparison` sets limits and charts side by side.

Two modules learn a limit from the reference's own points instead: `held_out` takes their quantile, and `fitted`
extrapolates their tail for the fitted charts.
"""

from .comparison import (
    arl_curves,
    arl_quantiles,
    combined_rate,
    compare_t2_with_mewma,
    mewma_curves,
    performance,
    with_sd_scaled,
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
    "with_sd_scaled",
]
