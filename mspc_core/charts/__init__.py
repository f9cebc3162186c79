"""The charts, a module or folder for each, all returning a `Chart`; their sensitivity; and capability."""

from .batch import batch_chart
from .capability import Capability, capability, outside
from .chart import Chart
from .dispersion.cause import Cause
from .dispersion.chart import DispersionChart, default_block, dispersion_chart
from .dispersion.phase1 import phase1_dispersion_chart
from .dispersion.power import dispersion_power
from .dispersion.principal import Principal
from .dispersion.statistics import METHODS
from .mewma import mewma_chart
from .pca import pca_chart
from .phase1 import phase1_chart
from .sensitivity import WITHIN, sensitivity
from .simulation import simulate_run_lengths
from .t2 import t2_chart
from .variable import POINTS_PER_FALSE_ALARM, RULES, beyond_limits, broken_rules

__all__ = [
    "METHODS",
    "POINTS_PER_FALSE_ALARM",
    "RULES",
    "WITHIN",
    "Capability",
    "Cause",
    "Chart",
    "DispersionChart",
    "Principal",
    "batch_chart",
    "beyond_limits",
    "broken_rules",
    "capability",
    "default_block",
    "dispersion_chart",
    "dispersion_power",
    "mewma_chart",
    "outside",
    "pca_chart",
    "phase1_chart",
    "phase1_dispersion_chart",
    "sensitivity",
    "simulate_run_lengths",
    "t2_chart",
]
