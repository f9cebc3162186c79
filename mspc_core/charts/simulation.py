"""Run lengths the plain way, as a check that shares no mathematics with the rest of this package."""

import math

import numpy as np

from ..base.inputs import Ints, Seed, check_number, check_whole, generator
from ..limits.setting import check_shift, setting_of
from ..models.reference import Reference, fit_reference
from .t2 import t2_chart

# Points are charted in blocks of about one run length. Larger blocks take fewer calls, and waste more after the alarm.
_LEAST_BLOCK = 8  # The fewest points in a block.
_BLOCK_CELLS = 1e5  # The most values in a block, beyond those of the fewest points.


def simulate_run_lengths(
    limit: float,
    p: int,
    m: int | None,
    n: int = 1,
    shift: float = 0.0,
    *,
    runs: int = 2_000,
    longest: int = 1_000_000,
    rng: Seed = None,
) -> Ints:
    """Count the points to the first alarm by plain simulation, as a check on `average_run_length`.

    Each run fits a reference to fresh normal rows, and charts new ones until `t2_chart` alarms.

    Parameters
    ----------
    limit
        The chart's upper limit.
    p
        The number of variables.
    m, n
        The reference data has `m` subgroups of `n` rows, or `m` individual rows if n = 1. m = None means that the
        mean and covariance are known.
    shift
        How far the mean has moved, as a Mahalanobis distance in standard deviations of one row. At 0, every alarm
        is a false alarm.
    runs
        How many charts to simulate.
    longest
        A run with no alarm after this many points is returned as this length.
    rng
        A seed or a NumPy Generator. None is a fixed seed, so the answer repeats.

    Returns
    -------
    ndarray
        The length of each run, counting the point that alarms.

    Examples
    --------
    >>> import mspc_core as mspc
    >>> lengths = mspc.simulate_run_lengths(12.0, p=2, m=50, shift=4.0, runs=20)
    >>> len(lengths), bool(lengths.mean() < 3)
    (20, True)
    """
    setting = setting_of(p, m, n, None)
    random = generator(rng)
    limit = check_number("limit", limit, 0)
    shifted_mean = check_shift(shift) * np.eye(p)[0]
    lengths = np.zeros(check_whole("runs", runs, 1), dtype=np.int64)
    typical_run = 1 / max(setting.signal_chance(limit, shift), 1e-9)
    block = int(np.clip(typical_run, _LEAST_BLOCK, _BLOCK_CELLS / (n * p) + _LEAST_BLOCK))
    ref = Reference.known(np.zeros(p), np.eye(p))
    for run in range(runs):
        if not math.isinf(setting.m):
            ref = fit_reference(random.standard_normal((int(setting.m) * n, p)), subgroup=n)
        while lengths[run] < longest:
            rows = random.standard_normal((block * n, p)) + shifted_mean
            alarms = t2_chart(ref, rows, n, limit=limit).alarms
            if len(alarms):
                lengths[run] += alarms[0] + 1
                break
            lengths[run] += block
    return np.minimum(lengths, longest)
