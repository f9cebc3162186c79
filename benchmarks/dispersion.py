"""The speed of the dispersion charts."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

import mspc_core as mspc
from mspc_core.base.inputs import Floats
from tests.datasets import decaying, normal

from .common import SPEED, seconds, table, versus


def _loop(cov: Floats, rows: Floats, n: int) -> list[float]:
    """Statistic (1), one subgroup at a time."""
    p, whitener = len(cov), np.linalg.inv(np.linalg.cholesky(cov))
    freedom, values = np.r_[n - 1 - np.arange(p), np.arange(p - 1, 0, -1)], []
    for block in rows.reshape(-1, n, p):
        factor = np.linalg.cholesky((n - 1) * whitener @ np.cov(block.T) @ whitener.T)
        sums = np.r_[np.diag(factor) ** 2, (np.tril(factor, -1) ** 2).sum(axis=0)[:-1]]
        values.append((special.ndtri(special.chdtr(freedom, sums)) ** 2).sum())
    return values


def _rows() -> Iterator[list[str]]:
    rng, cov = np.random.default_rng(0), decaying(5)
    rows, known = normal(rng, 800_000, cov), mspc.Reference.known(np.zeros(5), cov)
    ours, loop = (
        seconds(lambda: mspc.dispersion_chart(known, rows, 8)),
        10 * seconds(lambda: _loop(cov, rows[:80_000], 8)),
    )
    task = "100,000 subgroups (p = 5, n = 8), "
    yield versus(task + "known covariance", ours, loop, "a bare NumPy loop", "2 s and 20×", ours <= min(2, loop / 20))
    ref = mspc.fit_reference(normal(rng, 240, cov), subgroup=8)
    ours = seconds(lambda: mspc.dispersion_chart(ref, rows, 8))
    loop = 100 * seconds(lambda: [mspc.dispersion_chart(ref, block, 8) for block in rows[:8_000].reshape(-1, 8, 5)], 1)
    yield versus(task + "estimated", ours, loop, "a call per subgroup", "2 s and 20×", ours <= min(2, loop / 20))
    ours, tenth = (seconds(partial(mspc.dispersion_chart, None, part, 8)) for part in (rows, rows[:80_000]))
    yield versus(task + "self-starting", ours, 10 * tenth, "ten times 10,000", "linear", ours <= 15 * tenth)


def main() -> None:
    table(SPEED, _rows())
