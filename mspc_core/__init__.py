"""Multivariate statistical process control. The names in `__all__` are the public API."""

from .base.errors import InputError
from .charts.capability import capability
from .charts.chart import Chart
from .charts.dispersion.chart import dispersion_chart
from .charts.dispersion.phase1 import phase1_dispersion_chart
from .charts.dispersion.power import dispersion_power
from .charts.mewma import mewma_chart
from .charts.pca import pca_chart
from .charts.phase1 import phase1_chart
from .charts.sensitivity import sensitivity
from .charts.simulation import simulate_run_lengths
from .charts.t2 import t2_chart
from .diagnosis.bayes.diagnosis import bayes_diagnosis, bayes_sensitivity
from .diagnosis.bayes.priors import ExpectedShift, Prior
from .diagnosis.likelihood.diagnosis import likelihood_diagnosis
from .diagnosis.mty import mty_decomposition
from .diagnosis.rivals import regression_adjusted, select_shifts, t_tests
from .diagnosis.verdict.diagnosis import diagnose
from .diagnosis.verdict.statement import Verdict
from .limits.design import design_limit, subgroups_needed
from .limits.held_out import held_out_limit
from .limits.mewma import mewma_limit, mewma_run_length
from .limits.run_length import average_run_length, false_alarm_chance, run_length_spread
from .models.components import fit_components
from .models.plant.plant import Plant, fit_plant
from .models.reference import Reference, fit_reference
from .screening.checks import reference_checks
from .screening.cleaning import clean_reference
from .storage.study_file import load_study, save_study
from .study.choices import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from .study.dataset import Dataset
from .study.feeding import append_rows
from .study.news import list_episodes
from .study.study import Study
from .tables.arranging.arrange import arrange
from .tables.arranging.arrangement import Arrangement
from .tables.specification import Specification
from .tables.table import Table, read_table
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
    "subgroups_needed",
    "t2_chart",
    "t_tests",
]
