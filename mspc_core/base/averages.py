"""Moving averages, plain and exponentially weighted."""

from functools import cache

import numpy as np
import scipy

from .inputs import Floats

BLOCK = 32  # The number of values that one matrix product averages. It affects only the speed.


def moving_average(values: Floats, weight: float, start: float | Floats) -> Floats:
    """Return the exponentially weighted moving average along the last axis, up to and including each value.

    `weight` is that of the newest value, and `start` is the average before the first value.
    """
    initial_state = (1 - weight) * np.broadcast_to(start, values.shape[:-1])[..., None]
    averages, _ = scipy.signal.lfilter([weight], [1, weight - 1], values, zi=initial_state)
    return averages


def window_means(series: Floats, length: int) -> Floats:
    """Return the mean of every run of `length` points along the first axis. Row t is that of the run from point t."""
    totals = np.cumsum(np.concatenate([np.zeros_like(series[:1]), series]), axis=0)
    return (totals[length:] - totals[:-length]) / length


def extend_averages(averages: Floats, weights: tuple[float, ...], known: int) -> None:
    """Continue exponentially weighted moving averages in place, many times as fast as `moving_average` does.

    `averages` has the shape (series, weights, points). The first weight is 1, so `averages[:, 0]` holds the series
    themselves. The first `known` points are already averaged. The others must fill whole blocks of `BLOCK` points,
    and be finite in the series themselves.
    """
    n_series = len(averages)
    pending = averages[:, :, known:]
    # Each block holds its values, and then the average just before the block.
    blocks = np.empty((n_series, pending.shape[2] // BLOCK, BLOCK + 1), averages.dtype)
    blocks[:, :, :-1] = pending[:, 0].reshape(n_series, -1, BLOCK)
    for k, weight in enumerate(weights[1:], 1):
        block_weights = _block_weights(weight).astype(averages.dtype)
        decay = (1 - weight) ** BLOCK
        start = averages[:, k, known - 1]
        blocks[:, 0, -1] = start
        gains = blocks[:, :-1, :-1] @ block_weights[:-1, -1]  # What each block adds to the average at its end.
        block_ends, _ = scipy.signal.lfilter([1], [1, -decay], gains, zi=decay * start[:, None])
        blocks[:, 1:, -1] = block_ends
        np.matmul(blocks, block_weights, out=pending[:, k].reshape(n_series, -1, BLOCK))


@cache
def _block_weights(weight: float) -> Floats:
    """Return the (BLOCK + 1, BLOCK) matrix that turns a block's values and its starting average into its averages."""
    ages = np.arange(BLOCK) - np.arange(BLOCK)[:, None]
    return np.vstack([np.triu(weight * (1 - weight) ** np.abs(ages)), (1 - weight) ** (ages[0] + 1)])
