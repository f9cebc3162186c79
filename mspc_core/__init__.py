"""Multivariate statistical process control. The names in `__all__` are the public API."""

from .charts.chart import Chart
from .charts.dispersion.chart import dispersion_chart, phase1_dispersion_chart
from .charts.dispersion.power import dispersion_power
from .charts.phase1 import phase1_chart
from .charts.t2 import t2_chart
from .diagnosis.bayes import bayes_diagnosis, bayes_sensitivity
from .diagnosis.likelihood import likelihood_diagnosis
from .diagnosis.mty import mty_decomposition
from .diagnosis.priors import ExpectedShift, Prior
from .diagnosis.rivals import regression_adjusted, select_shifts, t_tests
from .diagnosis.verdict import Verdict, diagnose
from .errors import InputError
from .io.table import Table, read_table
from .limits.design import design_limit, subgroups_needed
from .limits.held_out import held_out_limit
from .limits.run_length import average_run_length, false_alarm_chance, run_length_spread
from .limits.simulation import simulate_run_lengths
from .reference import Reference, fit_reference
from .version import __version__

__all__ = [
    "Chart",
    "ExpectedShift",
    "InputError",
    "Prior",
    "Reference",
    "Table",
    "Verdict",
    "__version__",
    "average_run_length",
    "bayes_diagnosis",
    "bayes_sensitivity",
    "design_limit",
    "diagnose",
    "dispersion_chart",
    "dispersion_power",
    "false_alarm_chance",
    "fit_reference",
    "held_out_limit",
    "likelihood_diagnosis",
    "mty_decomposition",
    "phase1_chart",
    "phase1_dispersion_chart",
    "read_table",
    "regression_adjusted",
    "run_length_spread",
    "select_shifts",
    "simulate_run_lengths",
    "subgroups_needed",
    "t2_chart",
    "t_tests",
]
