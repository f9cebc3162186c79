"""What the figures of batches share: the band of the reference batches, and the division into phases."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from .limit_lines import annotate
from .style import GREY, line, text

_BAND_FILL = "rgba(138, 143, 152, 0.25)"
# About so many letters fit across a figure, and each phase's name gets its share of them.
_LETTERS_ACROSS = 70


class PhaseSpan(NamedTuple):
    """Consecutive samples of one phase, from `first` to `last`, counted from 1. Its `name` may be empty."""

    name: str
    first: int
    last: int


def band_fill(x: np.ndarray, edges: pd.DataFrame, name: str, **options: Any) -> go.Scatter:
    """Return the area between the "lower" and the "upper" edge. It has a gap wherever they are empty."""
    lower = edges["lower"].to_numpy()
    upper = edges["upper"].to_numpy()
    known = np.flatnonzero(~np.isnan(lower))
    outline_x: list[float] = []
    outline_y: list[float] = []
    for stretch in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        outline_x += [*x[stretch], *x[stretch][::-1], np.nan]
        outline_y += [*upper[stretch], *lower[stretch][::-1], np.nan]
    return line(outline_x, outline_y, GREY, width=0, fill="toself", fillcolor=_BAND_FILL, name=name, **options)


def name_phases(figure: go.Figure, spans: Sequence[PhaseSpan], raised: int = 0) -> None:
    """Divide the phases by lines, and name each, `raised` by so many pixels above the plots.

    A name that is cut short shows in full on hover.
    """
    divider = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "width": 1}, "opacity": 0.6}
    figure.update_layout(shapes=[{"x0": span.first - 0.5, "x1": span.first - 0.5, **divider} for span in spans[1:]])
    names = []
    for span in spans:
        letters = _LETTERS_ACROSS * (span.last - span.first + 1) // spans[-1].last
        name = span.name
        if name[:1].isdigit() and len(f"phase {name}") <= letters:
            name = f"phase {name}"
        if name and letters:
            words = {"text": text(name, letters), "hovertext": text(name), "font": {"size": 12}}
            above = {"yref": "paper", "y": 1, "yanchor": "bottom", "yshift": raised}
            names.append({"name": "phase", "x": (span.first + span.last) / 2, **words, **above})
    annotate(figure, names)
