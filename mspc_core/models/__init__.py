"""Models of in-control production, which the charts and diagnoses compare new data with.

- `training` prepares the reference rows, with `incomplete` for those that have many empty cells.
- `reference` estimates their mean and covariance, for the standard limits. `assumptions` tests what those assume.
- `plant` models autocorrelation, drift and heavy tails, for the fitted limits. Its docstring explains that chart.
- `components` is the principal component model, for many or collinear variables.
- `batches` models the curves of a batch process. Its docstring explains that chart.
- `estimators` and `wide_robust` are the other covariance estimators, for screening a reference (Phase I).
"""

from .batches.departures import BatchCurves, Departure
from .batches.model import BatchModel, fit_batches
from .batches.peaks import BAND_WIDTH
from .components import ComponentModel, fit_components
from .plant.plant import Plant, fit_plant
from .reference import Reference, fit_reference
from .training import LEAST_PCA_ROWS

__all__ = [
    "BAND_WIDTH",
    "LEAST_PCA_ROWS",
    "BatchCurves",
    "BatchModel",
    "ComponentModel",
    "Departure",
    "Plant",
    "Reference",
    "fit_batches",
    "fit_components",
    "fit_plant",
    "fit_reference",
]
