"""Tell a file's rows of data from the other rows among them."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count
from .cells import as_text, kind_of
from .layout import cell_kind, text_of
from .raw import RawTable

_EDGE = 15  # rows at each end
_SUMMARY = re.compile(
    r"((grand )?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|count|range|variance|sigma|[cp]pk?|"
    r"st(d|andard)?\.? ?dev(iation)?|std|sd|mittelwert|moyenne|nominal|target|soll(wert)?|[ul][sct]l|"
    r"([-+] ?|(upper|lower) )?(tol(erance)?|spec(ification)?( limit)?|limit))\.?:?",
    re.IGNORECASE,
)


def data_rows(raw: RawTable) -> pd.DataFrame:
    """The body without empty rows, repeated headers, specifications and totals, each of which is noted."""
    body = raw.body
    empty = np.arange(len(body))
    for j in sorted(body.columns, key=lambda j: body[j].dtype.kind not in "iuf"):
        cells = body[j] if len(empty) == len(body) else body[j].iloc[empty]
        empty = empty[(cells if cells.dtype.kind in "iufM" else as_text(cells)).isna().to_numpy()]
    keep = np.ones(len(body), dtype=bool)
    keep[empty] = False
    if keep.any() and (inner := int((empty < np.flatnonzero(keep)[-1]).sum())):
        raw.notes.append(f"Skipped {count(inner, 'empty row')}.")

    for row, what in ((raw.header, "names"), (raw.units, "units")):
        named = [(j, text_of(cell)) for j, cell in enumerate((row or [])[: body.shape[1]]) if text_of(cell)]
        if named and all(body[j].dtype.kind == "O" for j, _ in named):
            again = np.logical_and.reduce([body[j].isin([text, f"{text} "]).to_numpy() for j, text in named])
            if again.any():
                keep &= ~again
                raw.notes.append(f"Skipped {count(again.sum(), 'row')} that repeat the {what}.")

    for aside, label in _asides(body, np.flatnonzero(keep)).items():
        keep[aside] = False
        raw.notes.append(f"Skipped {label}, which is not a measurement.")
    if not keep.any():
        raise InputError("The file has names but no rows of data. Export it again with the measurements.")
    return body if keep.all() else body[keep].reset_index(drop=True)


def _asides(body: pd.DataFrame, rows: np.ndarray) -> dict[int, str]:
    """The specifications, totals and remarks among the first and the last rows."""
    typed = [kind_of(body[j].iloc[:400]) != "text" for j in body.columns]
    edges = np.union1d(rows[:_EDGE], rows[-_EDGE:])
    leads = {}  # the rows that begin with a word: the word, and whether it stands alone where it should not
    for row, cells in zip(edges.tolist(), body.iloc[edges].to_numpy(dtype=object), strict=True):
        filled = [(j, cell) for j, cell in enumerate(cells) if not pd.isna(cell) and text_of(cell)]
        if filled and cell_kind(filled[0][1]) == "t":
            word, alone = text_of(filled[0][1]), len(filled) == 1 < len(cells)
            leads[row] = word, alone and (typed[filled[0][0]] or word.count(" ") > 1)
    uses = Counter(word for word, _ in leads.values())  # an operator called Max comes more than once
    known = {row for row, (word, remark) in leads.items() if remark or uses[word] == 1 and _SUMMARY.fullmatch(word)}

    found: dict[int, str] = {}
    for side in (rows[:_EDGE], rows[::-1][:_EDGE]):
        block = list(
            takewhile(lambda row: row in known or row in leads and _is_rare(leads[row][0], uses), side.tolist())
        )
        inner = max((k for k, row in enumerate(block) if row in known), default=-1)
        found |= {row: f"the row “{leads[row][0]}”" for row in block[: inner + 1]}
    rest = rows[~np.isin(rows, list(found))] if found else rows
    if len(rest) > 5 and _is_total(body, rest):
        found[int(rest[-1])] = "the last row, the sum of the others"
    return found


def _is_rare(word: str, uses: Counter[str]) -> bool:
    """Not like a serial number or a name that recurs."""
    return uses[word] == 1 and not re.search(r"\d", word)


def _is_total(body: pd.DataFrame, rows: np.ndarray) -> bool:
    cells = [(j, body.iat[rows[-1], j]) for j in body.columns if body[j].dtype.kind in "iuf"]
    filled = [(body[j].to_numpy(float)[rows[:-1]], last) for j, last in cells[:3] if 0 < abs(last) < 1e30]
    return bool(filled) and all(
        not (np.abs(others) > abs(last) / 3).any() and abs(np.nansum(others) - last) <= 1e-3 * abs(last)
        for others, last in filled
    )
