"""Multivariate statistical process control. The names in `__all__` are the public API."""

from .base import InputError
from .charts import (
    Chart,
    capability,
    dispersion_chart,
    dispersion_power,
    mewma_chart,
    pca_chart,
    phase1_chart,
    phase1_dispersion_chart,
    sensitivity,
    simulate_run_lengths,
    t2_chart,
)
from .diagnosis import (
    ExpectedShift,
    Prior,
    Verdict,
    bayes_diagnosis,
    bayes_sensitivity,
    diagnose,
    likelihood_diagnosis,
    mty_decomposition,
    regression_adjusted,
    select_shifts,
    t_tests,
)
from .feeding import append_rows
from .limits import (
    average_run_length,
    design_limit,
    false_alarm_chance,
    held_out_limit,
    mewma_limit,
    mewma_run_length,
    run_length_spread,
    subgroups_needed,
)
from .models import Plant, Reference, fit_components, fit_plant, fit_reference
from .review import list_episodes, status
from .rows import Dataset
from .screening import clean_reference, reference_checks
from .storage import load_study, save_study
from .study import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Study, Summary
from .tables import Arrangement, Specification, Table, arrange, read_table
from .version import __version__

__all__ = [
    "Arrangement",
    "Chart",
    "Dataset",
    "DispersionChoice",
    "Exclusion",
    "ExpectedShift",
    "InputError",
    "LimitChoice",
    "Note",
    "Plant",
    "Prior",
    "Reference",
    "Specification",
    "Stage",
    "Study",
    "Summary",
    "Table",
    "Verdict",
    "__version__",
    "append_rows",
    "arrange",
    "average_run_length",
    "bayes_diagnosis",
    "bayes_sensitivity",
    "capability",
    "clean_reference",
    "design_limit",
    "diagnose",
    "dispersion_chart",
    "dispersion_power",
    "false_alarm_chance",
    "fit_components",
    "fit_plant",
    "fit_reference",
    "held_out_limit",
    "likelihood_diagnosis",
    "list_episodes",
    "load_study",
    "mewma_chart",
    "mewma_limit",
    "mewma_run_length",
    "mty_decomposition",
    "pca_chart",
    "phase1_chart",
    "phase1_dispersion_chart",
    "read_table",
    "reference_checks",
    "regression_adjusted",
    "run_length_spread",
    "save_study",
    "select_shifts",
    "sensitivity",
    "simulate_run_lengths",
    "status",
    "subgroups_needed",
    "t2_chart",
    "t_tests",
]
