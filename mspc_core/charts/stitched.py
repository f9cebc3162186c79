"""One chart from several, each of which covers some of its points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.grouping import Grouping
from ..base.inputs import Ints
from .chart import Chart


def stitched(pieces: Sequence[tuple[Chart, Ints]], points: Grouping, flags: Any) -> Chart:
    """The first points of each chart go to the places given. The others are not charted, and keep these `flags`."""
    lead, flags = pieces[-1][0], flags.copy()
    statistic, upper, lower = np.full((3, len(points)), np.nan)
    for chart, places in pieces:
        own = slice(len(places))
        statistic[places], upper[places], flags[places] = chart.statistic[own], chart.upper[own], chart.flags[own]
        if chart.lower is not None:
            lower[places] = chart.lower[own]
    parts = {
        name: stitched([(chart.parts[name], places) for chart, places in pieces], points, flags) for name in lead.parts
    }
    two_sided = any(chart.lower is not None for chart, _ in pieces)
    shared = lead.name, lead.method, statistic, upper, lead.alpha, flags, points
    notes = (*points.notes, *(note for note in lead.notes if note not in lead.points.notes))
    return Chart(*shared, lower if two_sided else None, notes, parts)
