"""Run lengths the plain way, as a check that shares no mathematics with the rest of this package."""

import math

import numpy as np

from ..base.inputs import Ints, Seed, check_number, check_whole, generator
from ..limits.setting import check_shift, setting_of
from ..models.reference import Reference, fit_reference
from .t2 import t2_chart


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
    """For each run, fit a reference to fresh normal rows and chart new ones until `t2_chart` signals.

    A run that has not signalled after `longest` points is returned as that length.
    """
    setting, random = setting_of(p, m, n, None), generator(rng)
    limit, step = check_number("limit", limit, 0), check_shift(shift) * np.eye(p)[0]
    lengths = np.zeros(check_whole("runs", runs, 1), dtype=np.int64)
    block = int(np.clip(1 / max(setting.signal_chance(limit, shift), 1e-9), 8, 1e5 / (n * p) + 8))
    ref = Reference.known(np.zeros(p), np.eye(p))
    for run in range(runs):
        if not math.isinf(setting.m):
            ref = fit_reference(random.standard_normal((int(setting.m) * n, p)), subgroup=n)
        while lengths[run] < longest:
            alarms = t2_chart(ref, random.standard_normal((block * n, p)) + step, n, limit=limit).alarms
            lengths[run] += alarms[0] + 1 if len(alarms) else block
            if len(alarms):
                break
    return np.minimum(lengths, longest)
