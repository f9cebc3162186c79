"""Simulated studies to try the product on."""

from functools import cache

import numpy as np
import pandas as pd

from ..base.inputs import Floats, default_names
from ..models.reference import Reference
from ..rows.dataset import Dataset
from ..study.choices import LimitChoice, Summary
from ..study.study import Study
from ..tables.specification import Specification
from .reactor import UNITS, reactor_batches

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
DRUM_REFERENCE = Reference.from_summary(DRUM_MEAN, DRUM_COV, 35)
# In `doubled_dispersion`, the standard deviations double from this subgroup on.
FIRST_CHANGED_SUBGROUP = 21


@cache
def switch_drums() -> Study:
    """Simulate Yen and Tang's drums. The reference has their mean and covariance, and row 48 is their alarm."""
    noise = np.random.default_rng(5).standard_normal((50, 5))
    # The 35 reference rows are transformed to a sample mean of exactly 0 and a sample covariance of exactly I.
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
        limit=LimitChoice(arl0=20),  # The paper's false-alarm rate is 5%.
    )


@cache
def bearing_sleeves() -> Study:
    """Simulate hourly lots of six. The bore is up 0.012 mm in lots 56 to 64; length scatters from lot 79."""
    units = {"bore": "mm", "outer diameter": "mm", "length": "mm", "roughness": "µm"}
    mean = np.array([25.0, 32.0, 40.0, 0.8])
    sd = np.array([0.010, 0.012, 0.030, 0.06])
    correlation = [[1, 0.75, 0.2, 0.1], [0.75, 1, 0.25, 0.1], [0.2, 0.25, 1, 0.3], [0.1, 0.1, 0.3, 1]]
    lots = np.repeat(np.arange(1, 91), 6)
    noise = np.random.default_rng(5).standard_normal((len(lots), 4)) @ np.linalg.cholesky(correlation).T
    columns = list(units)
    noise[(lots >= 56) & (lots <= 64), columns.index("bore")] += 1.2
    noise[lots >= 79, columns.index("length")] *= 2.6
    frame = pd.DataFrame((mean + sd * noise).round(4), columns=columns)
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


@cache
def evaporator(seed: int = 3) -> Study:
    """Simulate a continuous plant with autocorrelation, logged every ten minutes. Its first week is the reference.

    The cooling water drifts with the weather throughout, which is no fault. In the new data the steam pressure
    drifts up from 11 March at 00:00 until a cleaning on 12 March at 00:00, and the level sensor is stuck from
    13 March at 12:00. With the default seed, chance adds no false alarm.
    """
    units = {"feed flow": "m³/h", "steam pressure": "bar", "temperature": "°C", "level": "%", "cooling water": "°C"}
    mean = np.array([42.0, 3.2, 78.0, 55.0, 14.0])
    sd = np.array([0.8, 0.04, 0.5, 1.5, 0.15])
    correlation = np.eye(5)
    correlation[:4, :4] = [[1, 0.5, 0.3, 0.4], [0.5, 1, 0.6, 0.1], [0.3, 0.6, 1, 0], [0.4, 0.1, 0, 1]]
    times = pd.date_range("2026-03-02", "2026-03-13 23:50", freq="10min")
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal((len(times), 5)) @ np.linalg.cholesky(correlation).T
    columns = list(units)
    cooling_water = columns.index("cooling water")  # It is the last, and the only one that is not stationary.
    noise[:, :cooling_water] = with_autocorrelation(noise[:, :cooling_water], 0.7)
    noise[:, cooling_water] += 0.35 * rng.standard_normal(len(times)).cumsum()
    fouled = (times >= "2026-03-11") & (times < "2026-03-12")
    stuck = times >= "2026-03-13 12:00"
    noise[fouled, columns.index("steam pressure")] += np.linspace(0, 7, fouled.sum())
    level = columns.index("level")
    noise[stuck, level] = noise[stuck, level][0]
    decimals = dict.fromkeys(units, 2) | {"steam pressure": 3}
    frame = pd.DataFrame(mean + sd * noise, columns=columns).round(decimals)
    frame.insert(0, "time", times)
    reference, new = Dataset(frame, "simulated evaporator", units).split(int((times < "2026-03-09").sum()))
    return Study(
        title="Evaporator",
        simulated=True,
        variables=tuple(units),
        reference_data=reference,
        new_data=new,
        label="time",
        fitted=True,
    )


@cache
def batch_reactor(seed: int = 1) -> Study:
    """Simulate 50 batches of a reactor, of which the first 30 are the reference. `reactor_batches` lists the faults.

    With the default seed, chance adds no false alarm.
    """
    data = Dataset(reactor_batches(seed), "simulated batch reactor", UNITS)
    reference, new = data.split(int(data.grouping("batch").bounds[30]))
    return Study(
        title="Batch reactor",
        simulated=True,
        variables=tuple(UNITS),
        reference_data=reference,
        new_data=new,
        subgroup="batch",
        label="time",
        chart_type="batch",
        phase="phase",
    )


@cache
def doubled_dispersion() -> Study:
    """Simulate a case of Tang and Barnett's Table 4: four variables, subgroups of five and known parameters."""
    variables = default_names(4)
    subgroups = np.repeat(np.arange(1, 31), 5)
    values = np.random.default_rng(0).standard_normal((len(subgroups), len(variables)))
    values[subgroups >= FIRST_CHANGED_SUBGROUP] *= 2
    frame = pd.DataFrame(values.round(3), columns=variables).assign(subgroup=subgroups)
    identity = tuple(map(tuple, np.eye(len(variables)).tolist()))
    return Study(
        title="Doubled standard deviations",
        simulated=True,
        variables=variables,
        summary=Summary(variables, (0.0,) * len(variables), identity),
        new_data=Dataset(frame, "simulated dispersion change"),
        subgroup="subgroup",
    )


@cache
def short_reference() -> Study:
    """Simulate the first case of Chen, Yang and Yao's Table 3: one variable, with 50 reference subgroups of five."""
    subgroups = np.repeat(np.arange(1, 91), 5)
    values = np.random.default_rng(0).standard_normal(len(subgroups))
    frame = pd.DataFrame({"X1": values.round(3), "subgroup": subgroups})
    reference, new = Dataset(frame, "simulated process in control").split(50 * 5)
    return Study(
        title="One variable in control",
        simulated=True,
        variables=("X1",),
        reference_data=reference,
        new_data=new,
        subgroup="subgroup",
        limit=LimitChoice("average", arl0=200),
    )


def with_autocorrelation(noise: Floats, autocorrelation: float) -> Floats:
    """Turn independent rows into an AR(1) series with this lag-one autocorrelation, and the same covariance."""
    rows = noise.copy()
    for row in range(1, len(rows)):
        rows[row] = autocorrelation * rows[row - 1] + np.sqrt(1 - autocorrelation**2) * noise[row]
    return rows


EXAMPLES = {
    "Bearing sleeves": bearing_sleeves,
    "Evaporator": evaporator,
    "Batch reactor": batch_reactor,
    "Switch drums": switch_drums,
}
