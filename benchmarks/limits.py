"""The speed of limit design."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import mspc_core as mspc
from mspc_core.base.wishart import bartlett
from mspc_core.limits import design, references, run_length

from .common import SPEED, seconds, table, versus


def _forget() -> None:
    for cached in (design.limit_for, run_length.arl, references.references, references._ruben):
        cached.cache_clear()


def _run_lengths(limit: float, p: int, m: int, n: int, runs: int) -> np.ndarray:
    """Run-length simulation at its fastest: all runs at once, from the paper's representation (1.5)."""
    rng, dof = np.random.default_rng(0), m * (n - 1) or m - 1
    whitener, error = np.linalg.inv(bartlett(rng, runs, p, dof)), rng.standard_normal((runs, p, 1)) / np.sqrt(m)
    lengths, alive = np.zeros(runs), np.arange(runs)
    while len(alive):
        signals = (
            dof * ((whitener[alive] @ (rng.standard_normal((len(alive), p, 32)) - error[alive])) ** 2).sum(1) > limit
        )
        lengths[alive] += np.where(signals.any(axis=1), signals.argmax(axis=1) + 1, 32)
        alive = alive[~signals.any(axis=1)]
    return lengths


def _rows() -> Iterator[list[str]]:
    for p, m, n, most in ((2, 30, 3, 1), (4, 30, 5, 1), (10, 50, 5, 1), (10, 30, 1, 1), (50, 100, 5, 3)):
        ours, found = seconds(partial(mspc.design_limit, p, m, n, 200), 3, _forget), mspc.design_limit(p, m, n, 200)
        simulate = partial(_run_lengths, found.limit, p, m, n, 4_000)
        # Its error falls as the root of the runs, and this times one evaluation, not a search for the limit.
        theirs = seconds(simulate, 1) * (simulate().std() / np.sqrt(4_000) / found.arl.standard_error) ** 2
        error = found.arl.standard_error / 200
        task = f"Average limit, p = {p}, m = {m}, n = {n} (error {error:.2%})"
        met = ours <= min(most, theirs / 10) and error <= 0.005
        yield versus(task, ours, theirs, "vectorised run lengths scaled to equal error", f"{most} s and 10×", met)


def main() -> None:
    table(SPEED, _rows())
