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

PLANTS = 21  # more steady the rates, and lengthen the wait
NEW_ROWS = 400
VARIABLES = ("temperature", "pressure", "flow", "level")


@dataclass(frozen=True, eq=False)
class FalseAlarmComparison:
    """The false-alarm rates over all the plants, and the plant with the median number on standard limits."""

    textbook: float
    fitted: float
    typical: Study


def healthy_plants(memory: float, reference_rows: int) -> FalseAlarmComparison:
    """Chart plants that have no fault on both kinds of limit. `memory` is the lag-one autocorrelation."""
    noise = np.random.default_rng(0).standard_normal((PLANTS, reference_rows + NEW_ROWS, len(VARIABLES)))
    plants = [pd.DataFrame(with_autocorrelation(rows, memory), columns=VARIABLES) for rows in noise]
    textbook, fitted = (
        np.array([t2_chart(fit(rows[:reference_rows]), rows[reference_rows:]).signals.mean() for rows in plants])
        for fit in (fit_reference, fit_plant)
    )
    median = plants[np.argsort(textbook, kind="stable")[PLANTS // 2]]
    reference, new = Dataset(median, "simulated autocorrelated plant").split(reference_rows)
    typical = Study(
        title="An autocorrelated plant", simulated=True, variables=VARIABLES, reference_data=reference, new_data=new
    )
    return FalseAlarmComparison(float(textbook.mean()), float(fitted.mean()), typical)
