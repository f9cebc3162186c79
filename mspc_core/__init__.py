"""Multivariate statistical process control. The names in `__all__` are the public API."""

from .charts.chart import Chart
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
    "bayes_diagnosis",
    "bayes_sensitivity",
    "diagnose",
    "fit_reference",
    "likelihood_diagnosis",
    "mty_decomposition",
    "phase1_chart",
    "read_table",
    "regression_adjusted",
    "select_shifts",
    "t2_chart",
    "t_tests",
]
