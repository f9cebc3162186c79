"""Simulated tables that are batches, and others that only look like them, for the tests of recognising batches."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def screws(n, seed, *, clock="angle", second_variable=False, rundown=(500, 900)):
    """Return tightening curves: a run-down of varying length at a low torque, and then a steep rise."""
    rng = np.random.default_rng(seed)
    curves = []
    for number in range(n):
        n_rundown = rng.integers(*rundown)
        n_rise = rng.integers(90, 130)
        torque = np.r_[np.full(n_rundown, rng.normal(0.3, 0.03)), np.linspace(0.3, rng.normal(1.4, 0.02), n_rise)]
        n_samples = len(torque)
        curve = {"screw": 7001 + 3 * number + rng.integers(3)}
        if clock == "angle":
            curve["angle"] = 1.5 * np.arange(n_samples)
        else:
            curve["elapsed"] = np.r_[0, rng.normal(1.2, 0.05, n_samples - 1).cumsum()].round(2)
        curve["torque"] = (torque + rng.normal(0, 0.02, n_samples)).round(3)
        if second_variable:
            curve["speed"] = (np.repeat([250, 40], [n_rundown, n_rise]) + rng.normal(0, 2, n_samples)).round(1)
        curves.append(pd.DataFrame(curve))
    return pd.concat(curves, ignore_index=True)


def lots(n, size, seed, *, p=3, lot_sd=0.0, drift=0.0, autocorrelation=0.0, cavity_sd=0.0, gradient=0.0):
    """Return lots with a column of positions. The sizes of the effects are in standard deviations of one part."""
    rng = np.random.default_rng(seed)
    lot = np.repeat(np.arange(n), size)
    position = np.tile(np.arange(size), n)
    values = lfilter([1], [1, -autocorrelation], rng.normal(size=(n * size, p)), axis=0)
    values += lot_sd * rng.normal(size=(n, p))[lot]
    values += cavity_sd * rng.normal(size=(size, p))[position]
    values += (drift * np.linspace(0, 1, n * size) + gradient * position / size)[:, None]
    frame = pd.DataFrame(values.round(3), columns=[f"x{number}" for number in range(p)])
    return frame.assign(lot=lot + 1, position=position + 1)
