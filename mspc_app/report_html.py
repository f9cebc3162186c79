"""The HTML elements that the report is made of. Each escapes the text that it is given."""

import re
from collections.abc import Mapping
from html import escape
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

# This is the printable width of an A4 page, in pixels.
_PAGE_WIDTH = 680
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
# The browser may run the file's own scripts and styles, and may fetch nothing.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_DRAW_FIGURES = """for (const holder of document.querySelectorAll('[data-figure]')) {
  const figure = JSON.parse(holder.dataset.figure);
  Plotly.newPlot(holder, figure.data, figure.layout, {staticPlot: true});
}"""
_THEME = {"layout": {axis: {"gridcolor": "#e6e6e6", "zerolinecolor": "#bbb"} for axis in ("xaxis", "yaxis")}}


def html_page(title: str, body: str) -> str:
    """Return a whole file around `body`, which is HTML already. It holds its own styles and scripts."""
    style = Path(__file__).with_name("report.css").read_text(encoding="utf-8")
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n"
        f"<body>{body}\n<script>{get_plotlyjs()}</script><script>{_DRAW_FIGURES}</script></body></html>"
    )


def tag(name: str, text: object, css_class: str = "") -> str:
    """Return an element that holds this text. Dates in it are marked, so that the style can keep each on one line."""
    content = _DATE.sub(r"<time>\g<0></time>", escape(str(text)))
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{content}</{name}>"


def html_table(frame: pd.DataFrame, css_class: str = "") -> str:
    """Return a table with the frame's columns as its head. Missing values are left blank."""
    head = "".join(tag("th", name) for name in frame.columns)
    rows = []
    for row in frame.astype(str).where(frame.notna(), "").to_numpy():
        cells = "".join(tag("td", cell) for cell in row)
        rows.append(f"<tr>{cells}</tr>")
    return f"<table class='{css_class}'><thead><tr>{head}</tr></thead>{''.join(rows)}</table>"


def html_pairs(pairs: Mapping[str, object]) -> str:
    """Return a table of names and values. Empty values are left out."""
    rows = "".join(f"<tr>{tag('th', name)}{tag('td', value)}</tr>" for name, value in pairs.items() if value)
    return f'<table class="pairs">{rows}</table>'


def html_figure(figure: go.Figure, caption: str = "", width_share: float = 1) -> str:
    """Return a figure, which the page's script draws, on this share of the page's width."""
    width = int(_PAGE_WIDTH * width_share) - 4
    figure.update_layout(width=width, font_size=11)
    figure.layout.template = _THEME
    holder = f'<div style="height:{figure.layout.height}px" data-figure="{escape(figure.to_json())}"></div>'
    return f'<figure style="width:{width}px">{holder}{tag("figcaption", caption)}</figure>'
