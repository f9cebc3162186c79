"""Simulated studies to try the product on."""

from functools import cache

import numpy as np
import pandas as pd

from ..base.inputs import default_names
from ..tables.specification import Specification
from .choices import LimitChoice
from .dataset import Dataset
from .study import Study

# Yen and Tang, section 3.1: the mean and covariance of 35 reference drums, and drum 48.
DRUM_MEAN = np.array([17.6289, 10.3365, 13.6189, 11.1776, 8.2437])
DRUM_COV = np.array(
    [
        [2.7355, 0.5193, 1.3496, 0.8029, 1.4865],
        [0.5193, 2.4673, 1.6465, 2.5275, 2.0266],
        [1.3496, 1.6465, 2.2259, 1.9026, 2.4228],
        [0.8029, 2.5275, 1.9026, 3.4201, 2.9601],
        [1.4865, 2.0266, 2.4228, 2.9601, 4.5689],
    ]
)
DRUM_48 = np.array([13.065, 11.625, 14.923, 12.589, 12.446])


@cache
def switch_drums() -> Study:
    """Simulated rows built to have the published mean and covariance, with the published alarm as row 48."""
    noise = np.random.default_rng(5).standard_normal((50, 5))
    centred = noise[:35] - noise[:35].mean(axis=0)
    noise[:35] = centred @ np.linalg.inv(np.linalg.cholesky(np.cov(centred.T))).T
    rows = DRUM_MEAN + noise @ np.linalg.cholesky(DRUM_COV).T
    rows[47] = DRUM_48
    reference, new = Dataset(pd.DataFrame(rows, columns=default_names(5)), "simulated switch drums").split(35)
    return Study(
        title="Switch drums",
        simulated=True,
        variables=default_names(5),
        reference_data=reference,
        new_data=new,
        limit=LimitChoice(arl0=20),  # the paper's 5%
    )


@cache
def bearing_sleeves() -> Study:
    """Simulated hourly lots of six. The bore is up 0.012 mm in lots 56 to 64; length scatters from lot 79."""
    units = {"bore": "mm", "outer diameter": "mm", "length": "mm", "roughness": "µm"}
    mean, sd = np.array([25.0, 32.0, 40.0, 0.8]), np.array([0.010, 0.012, 0.030, 0.06])
    correlation = [[1, 0.75, 0.2, 0.1], [0.75, 1, 0.25, 0.1], [0.2, 0.25, 1, 0.3], [0.1, 0.1, 0.3, 1]]
    lots = np.repeat(np.arange(1, 91), 6)
    noise = np.random.default_rng(5).standard_normal((len(lots), 4)) @ np.linalg.cholesky(correlation).T
    noise[(lots >= 56) & (lots <= 64), 0] += 1.2
    noise[lots >= 79, 2] *= 2.6
    frame = pd.DataFrame((mean + sd * noise).round(4), columns=list(units))
    frame.insert(0, "lot", lots)
    frame.insert(0, "time", pd.Timestamp("2026-03-02 06:00") + pd.to_timedelta(lots - 1, unit="h"))
    reference, new = Dataset(frame, "simulated bearing sleeves", units).split(40 * 6)
    return Study(
        title="Bearing sleeves",
        simulated=True,
        variables=tuple(units),
        reference_data=reference,
        new_data=new,
        subgroup="lot",
        label="time",
        specifications=(("bore", Specification(24.95, 25.05, 25)), ("length", Specification(39.85, 40.15, 40))),
    )


EXAMPLES = {"Bearing sleeves": bearing_sleeves, "Switch drums": switch_drums}
