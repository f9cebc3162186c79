"""Simulated healthy plants with autocorrelated rows, on standard (F) limits and on fitted ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..charts.t2 import t2_chart
from ..models.plant.plant import fit_plant
from ..models.reference import fit_reference
from ..rows.dataset import Dataset
from ..study.study import Study
from .examples import with_autocorrelation

PLANTS = 21  # More plants give steadier rates, and a longer wait.
NEW_ROWS = 400
VARIABLES = ("temperature", "pressure", "flow", "level")


@dataclass(frozen=True, eq=False)
class FalseAlarmComparison:
    """The false-alarm rates over all the plants, on standard limits (`standard`) and on `fitted` ones.

    `typical` is a study of the plant that has the median rate on standard limits.
    """

    standard: float
    fitted: float
    typical: Study


def healthy_plants(autocorrelation: float, reference_rows: int) -> FalseAlarmComparison:
    """Chart simulated plants that have this lag-one autocorrelation, and no fault, on both kinds of limit."""
    noise = np.random.default_rng(0).standard_normal((PLANTS, reference_rows + NEW_ROWS, len(VARIABLES)))
    plants = [pd.DataFrame(with_autocorrelation(rows, autocorrelation), columns=VARIABLES) for rows in noise]
    standard_rates = np.empty(PLANTS)
    fitted_rates = np.empty(PLANTS)
    for index, rows in enumerate(plants):
        phase1 = rows[:reference_rows]
        phase2 = rows[reference_rows:]
        standard_rates[index] = t2_chart(fit_reference(phase1), phase2).signals.mean()
        fitted_rates[index] = t2_chart(fit_plant(phase1), phase2).signals.mean()
    median_plant = plants[np.argsort(standard_rates, kind="stable")[PLANTS // 2]]
    reference, new = Dataset(median_plant, "simulated autocorrelated plant").split(reference_rows)
    typical = Study(
        title="An autocorrelated plant", simulated=True, variables=VARIABLES, reference_data=reference, new_data=new
    )
    return FalseAlarmComparison(float(standard_rates.mean()), float(fitted_rates.mean()), typical)
