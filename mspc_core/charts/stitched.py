"""One chart from several, each of which covers some of its points."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.grouping import Grouping
from ..base.inputs import Ints
from .chart import Chart


def stitched(pieces: Sequence[tuple[Chart, Ints]], points: Grouping, flags: Any) -> Chart:
    """Return one chart of all the `points`, from pairs of a chart and the positions that its first points go to.

    A point that no piece covers is not charted, and keeps its flag from `flags`. The name, the false-alarm rate and
    the notes come from the last piece.
    """
    flags = flags.copy()
    statistic, upper, lower = np.full((3, len(points)), np.nan)
    for chart, positions in pieces:
        used = slice(len(positions))
        statistic[positions] = chart.statistic[used]
        upper[positions] = chart.upper[used]
        flags[positions] = chart.flags[used]
        if chart.lower is not None:
            lower[positions] = chart.lower[used]

    last, _ = pieces[-1]
    parts = {}
    for name in last.parts:
        part_pieces = [(chart.parts[name], positions) for chart, positions in pieces]
        parts[name] = stitched(part_pieces, points, flags)
    is_two_sided = any(chart.lower is not None for chart, _ in pieces)
    chart_notes = [note for note in last.notes if note not in last.points.notes]
    return Chart(
        name=last.name,
        method=last.method,
        statistic=statistic,
        upper=upper,
        alpha=last.alpha,
        flags=flags,
        _points=points,
        lower=lower if is_two_sided else None,
        notes=(*points.notes, *chart_notes),
        parts=parts,
    )
