"""Wide data: each task on simulated rows, beside the plain way of doing it."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from sklearn.covariance import MinCovDet

import mspc_core as mspc
from mspc_core.base.inputs import Floats
from mspc_core.limits.mewma import mewma_limit_for
from mspc_core.models.estimators import null_distances
from mspc_core.study.choices import LimitChoice
from tests.datasets import decaying, normal

from .common import SPEED, seconds, table, versus

_MOST = 5  # seconds


def _frame(rows: int, p: int, seed: int = 0) -> pd.DataFrame:
    return pd.DataFrame(normal(np.random.default_rng(seed), rows, decaying(p))).add_prefix("v")


def _within(task: str, ours: float, baseline: float, what: str) -> list[str]:
    return versus(task, ours, baseline, what, f"{_MOST} s", ours <= _MOST)


def _empty_cells(subgroup: int | None) -> list[str]:
    ref, full = mspc.fit_reference(_frame(2_000, 200), subgroup=subgroup), _frame(20_000, 200, 1)
    gappy = full.mask(np.random.default_rng(0).random(full.shape) < 0.05)
    ours, whole = (
        seconds(lambda: mspc.t2_chart(ref, gappy, subgroup)),
        seconds(lambda: mspc.t2_chart(ref, full, subgroup)),
    )
    task = f"T², 200 variables, 20,000 rows{f' in subgroups of {subgroup}' if subgroup else ''}, 5% of cells empty"
    return versus(task, ours, whole, "a full table", "30×", ours <= 30 * whole)


def _study_chart(good: pd.DataFrame, subgroup: int | None, **choices: object) -> float:
    """From a fresh study to its chart, with the fit of its reference."""
    data, new = mspc.Dataset(good), mspc.Dataset(_frame(100, good.shape[1], 1))
    settings: dict = {"reference_data": data, "new_data": new, "subgroup": subgroup, **choices}
    return seconds(lambda: mspc.Study(variables=tuple(good), **settings).chart(), 1, mewma_limit_for.cache_clear)


def _plain_run(p: int = 1_000, points: int = 370) -> Floats:
    """One MEWMA run of every variable, without the cost of drawing its reference."""
    rng, state, values = np.random.default_rng(0), np.zeros(p), np.empty(points)
    for i, step in enumerate(rng.standard_normal((points, p))):
        state = 0.9 * state + step
        values[i] = state @ state
    return values


def _rows() -> Iterator[list[str]]:
    good, plain = _frame(5_000, 1_000), 10_000 * seconds(_plain_run)
    for subgroup in (None, 5):
        yield _empty_cells(subgroup)
        shape = f"1,000 variables, 5,000 rows{f' in subgroups of {subgroup}' if subgroup else ''}"
        ours = _study_chart(good, subgroup, chart_type="mewma")
        yield _within(f"MEWMA study, {shape}", ours, plain, "10,000 runs of every variable, scaled up from one")
        ours = _study_chart(good, subgroup, limit=LimitChoice("held_out"))
        plain_fits = 20 * seconds(partial(mspc.fit_reference, good[250:], subgroup=subgroup), 1)
        yield _within(f"Held-out study, {shape}", ours, plain_fits, "20 fresh fits, scaled up from one")

    good = _frame(2_000, 200)
    theirs = seconds(lambda: MinCovDet(support_fraction=0.75, random_state=0).fit(good), 1)
    ours = seconds(lambda: mspc.phase1_chart(good, estimator="robust"), 1, null_distances.cache_clear)
    yield _within("Robust screening, 200 variables, 2,000 rows", ours, theirs, "scikit-learn's fit, with no limit")


def main() -> None:
    table(SPEED, _rows())
