"""An independent check of `sensitivity`: the stated steps are put into later rows, and the real chart is run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import mspc_core as mspc

WITHIN = 20  # The points in which a step must be found.
_RUN_IN = 400  # The points charted before a step, which is enough for every average to forget its start.


@dataclass(frozen=True)
class ChartKind:
    """How to fit a chart's model and draw the chart, and the smoothing to pass to `sensitivity`."""

    fit: Callable[..., Any]
    draw: Callable[..., mspc.Chart]
    smoothing: float | None = None


CHARTS = {
    "fitted PCA": ChartKind(partial(mspc.fit_components, fitted=True), mspc.pca_chart),
    "textbook PCA": ChartKind(mspc.fit_components, mspc.pca_chart),
    "fitted MEWMA": ChartKind(mspc.fit_plant, mspc.mewma_chart, 0.1),
    "textbook MEWMA": ChartKind(mspc.fit_reference, mspc.mewma_chart, 0.1),
}


def found_later(
    rng: np.random.Generator,
    chart: ChartKind,
    good: pd.DataFrame,
    new: pd.DataFrame,
    tries: int,
    healthy: Any = True,
    size: int | None = None,
) -> list[list[bool]]:
    """Return, for each try, whether the stated step and a third of it raise an alarm in 20 points that had none."""
    model = chart.fit(good, subgroup=size)
    stated = mspc.sensitivity(model, smoothing=chart.smoothing, subgroup_size=size)
    quiet = healthy & ~chart.draw(model, new, size).signals
    starts = np.flatnonzero(np.convolve(quiet, np.ones(WITHIN), "valid") == WITHIN)
    if not len(starts):
        return []
    rows_per_point = size or 1
    found = []
    for start in rng.choice(starts, tries):
        name = rng.choice(stated.index)
        rows = new[rows_per_point * max(start - _RUN_IN, 0) : rows_per_point * (start + WITHIN)]
        is_stepped = np.arange(len(rows)) >= len(rows) - rows_per_point * WITHIN
        step = rng.choice([-1, 1]) * stated[name] * is_stepped
        charts = [chart.draw(model, rows.assign(**{name: rows[name] + step / part}), size) for part in (1, 3)]
        found.append([bool(each.signals[-WITHIN:].any()) for each in charts])
    return found
