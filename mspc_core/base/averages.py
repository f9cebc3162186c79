"""Moving averages, plain and exponentially weighted."""

from functools import cache

import numpy as np
import scipy

from .inputs import Floats

BLOCK = 32  # values that are averaged by one matrix product; it decides speed only


def moving_average(values: Floats, weight: float, start: float | Floats) -> Floats:
    """Along the last axis, up to and including each value. `weight` is the newest one's."""
    before = (1 - weight) * np.broadcast_to(start, values.shape[:-1])[..., None]
    return scipy.signal.lfilter([weight], [1, weight - 1], values, zi=before)[0]


def window_means(series: Floats, length: int) -> Floats:
    """Return the mean of every run of `length` points along the first axis. Row t is that of the run from point t."""
    totals = np.cumsum(np.concatenate([np.zeros_like(series[:1]), series]), axis=0)
    return (totals[length:] - totals[:-length]) / length


def extend_averages(averages: Floats, weights: tuple[float, ...], known: int) -> None:
    """The same in place and many times as fast, for an array by series, weight and place whose first weight is 1.

    The first `known` places are done. The rest must fill whole blocks, and be finite in the series themselves.
    """
    series, ours = len(averages), averages[:, :, known:]
    blocks = np.empty((series, ours.shape[2] // BLOCK, BLOCK + 1), averages.dtype)  # each with the average before it
    blocks[:, :, :-1] = ours[:, 0].reshape(series, -1, BLOCK)
    for k, weight in enumerate(weights[1:], 1):
        within, kept = _within_block(weight).astype(averages.dtype), (1 - weight) ** BLOCK
        blocks[:, 0, -1] = start = averages[:, k, known - 1]
        gains = blocks[:, :-1, :-1] @ within[:-1, -1]
        blocks[:, 1:, -1] = scipy.signal.lfilter([1], [1, -kept], gains, zi=kept * start[:, None])[0]
        np.matmul(blocks, within, out=ours[:, k].reshape(series, -1, BLOCK))


@cache
def _within_block(weight: float) -> Floats:
    ages = np.arange(BLOCK) - np.arange(BLOCK)[:, None]
    return np.vstack([np.triu(weight * (1 - weight) ** np.abs(ages)), (1 - weight) ** (ages[0] + 1)])
