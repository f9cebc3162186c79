"""A simulated batch reactor, which is heated, held at its reaction temperature, and cooled."""

import numpy as np
import pandas as pd

UNITS = {"temperature": "°C", "jacket temperature": "°C", "pressure": "bar", "stirrer power": "kW"}
_N_BATCHES = 50
_USUAL_SAMPLES = {"heating": 30, "reaction": 40, "cooling": 24}
_LENGTH_JITTER = 3  # A phase is longer or shorter than usual by up to so many samples.
_SAMPLE_INTERVAL = "2min"
_FIRST_START = pd.Timestamp("2026-03-02 06:00")
_BATCH_INTERVAL = pd.Timedelta(hours=6)
_EXCURSION_BATCH = 38
_EXCURSION_SAMPLES = slice(17, 22)  # These positions lie in the heating phase of every batch.
_EXCURSION_BAR = 0.3
_FOULED_BATCHES = (46, 47, 48)
_COOLING_RATE = 2.6  # This is the number of time constants that the cooling phase lasts.
_FOULED_COOLING_RATE = 1.9


def reactor_batches(seed: int) -> pd.DataFrame:
    """Return a long table of 50 batches of unequal length, with a sample every two minutes.

    In batch 38, the pressure is 0.3 bar too high from sample 18 to 22, in the heating phase. Batches 46 to 48 cool
    too slowly, because the jacket is fouled.
    """
    rng = np.random.default_rng(seed)
    frame = pd.concat([_batch(number, rng) for number in range(1, _N_BATCHES + 1)], ignore_index=True)
    return frame.round(dict.fromkeys(UNITS, 2) | {"pressure": 3})


def _batch(number: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return the samples of one batch."""
    lengths = [usual + rng.integers(-_LENGTH_JITTER, _LENGTH_JITTER + 1) for usual in _USUAL_SAMPLES.values()]
    # The progress runs from 0 to 1 in the first phase, from 1 to 2 in the second, and from 2 to 3 in the third.
    progress = np.concatenate([phase + (np.arange(length) + 0.5) / length for phase, length in enumerate(lengths)])
    n_samples = len(progress)

    cooling_rate = _FOULED_COOLING_RATE if number in _FOULED_BATCHES else _COOLING_RATE
    remaining_heat = np.exp(-cooling_rate * np.clip(progress - 2, 0, None))
    temperature = 25 + np.interp(progress, [0, 1], [0, 60]) * remaining_heat + rng.normal(0, 0.5)
    jacket = np.interp(progress, [0, 0.2, 0.9, 1.2, 2, 2.2, 3], [30, 55, 98, 78, 84, 18, 15]) + rng.normal(0, 0.6)
    pressure = 1 + 0.025 * (temperature - 25) + np.interp(progress, [1, 1.4, 2.2], [0, 0.6, 0]) + rng.normal(0, 0.015)
    power = np.interp(progress, [0, 1, 2, 3], [4.0, 3.4, 5.6, 6.8]) * rng.normal(1, 0.012)
    if number == _EXCURSION_BATCH:
        pressure[_EXCURSION_SAMPLES] += _EXCURSION_BAR

    start = _FIRST_START + (number - 1) * _BATCH_INTERVAL
    return pd.DataFrame(
        {
            "time": pd.date_range(start, periods=n_samples, freq=_SAMPLE_INTERVAL),
            "batch": number,
            "phase": np.repeat(list(_USUAL_SAMPLES), lengths),
            "temperature": temperature + rng.normal(0, 0.25, n_samples),
            "jacket temperature": jacket + rng.normal(0, 0.5, n_samples),
            "pressure": pressure + rng.normal(0, 0.012, n_samples),
            "stirrer power": power + rng.normal(0, 0.04, n_samples),
        }
    )
