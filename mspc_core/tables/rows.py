"""Tell a file's rows of data from the other rows among them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count
from .cells import as_text, kind_of
from .layout import cell_kind, text_of
from .raw import RawTable
from .tolerances import is_tolerance_row, is_vague, role_of

_EDGE = 15  # rows at each end
_SUMMARY = re.compile(
    r"((grand )?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|count|range|variance|sigma|[cp]pk?|"
    r"st(d|andard)?\.? ?dev(iation)?|std|sd|mittelwert|moyenne|nominal|target|soll(wert)?|[ul][sct]l|"
    r"([-+] ?|(upper|lower) )?(tol(erance)?|spec(ification)?( limit)?|limit))\.?:?",
    re.IGNORECASE,
)


@dataclass
class DataRows:
    body: pd.DataFrame  # the rows of data
    skipped: dict[str, np.ndarray]  # the others' positions in the raw body, by reason
    tolerances: dict[str, list[object]]  # the cells of those that give specifications, by role


def data_rows(raw: RawTable) -> DataRows:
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

    skipped = {"blank": empty}
    headings = [(row, "header") for row in raw.headings if sum(bool(text_of(cell)) for cell in row) > 1]
    for row, what in ((raw.header, "names"), (raw.units, "units"), *headings):
        named = [(j, text_of(cell)) for j, cell in enumerate((row or [])[: body.shape[1]]) if text_of(cell)]
        if named and all(body[j].dtype.kind == "O" for j, _ in named):
            again = keep & np.logical_and.reduce([body[j].isin([text, f"{text} "]).to_numpy() for j, text in named])
            if again.any():
                keep &= ~again
                reason = f"repeats the {what}"
                skipped[reason] = np.append(skipped.get(reason, empty[:0]), np.flatnonzero(again))
                raw.notes.append(f"Skipped {count(again.sum(), 'row')} that repeat the {what}.")

    asides = _asides(body, np.flatnonzero(keep))
    keep[list(asides)] = False
    if not keep.any():
        raise InputError("The file has names but no rows of data. Export it again with the measurements.")
    cells = {row: body.iloc[row].tolist() for row in asides}
    roles = _roles(asides, int(keep.argmax()))
    for label in asides.values():
        what = f"the row “{label}”" if label else "the last row, the sum of the others"
        raw.notes.append(f"Skipped {what}, which is not a measurement.")
    skipped["specification"] = np.array(list(roles), dtype=int)
    skipped["summary or remark"] = np.array([row for row in asides if row not in roles], dtype=int)
    above = {role_of(next(filter(None, map(text_of, row)))): row for row in raw.headings if is_tolerance_row(row)}
    tolerances = {role: row for role, row in above.items() if role in ("target", "upper", "lower", "plus", "minus")}
    tolerances |= {role: cells[row] for row, role in roles.items()}
    return DataRows(body if keep.all() else body[keep].reset_index(drop=True), skipped, tolerances)


def _roles(asides: dict[int, str], first: int) -> dict[int, str]:
    """What each row that was set aside says of the specification. The data begins at row `first`."""
    roles = {row: role for row, label in asides.items() if (role := role_of(label)) and role != "other"}
    # Max and Min are limits above the data and beside a nominal value. Elsewhere they may sum the data up.
    drawn = any(role == "target" and row < first for row, role in roles.items())
    drawn = drawn and all(row in roles for row in asides if row < first)
    meant = {"most": "upper", "least": "lower", "u tol": "below" if "above" in roles.values() else "above"}
    return {
        row: meant.get(role, role)
        for row, role in roles.items()
        if role not in ("most", "least") or drawn and row < first
    }


def _asides(body: pd.DataFrame, rows: np.ndarray) -> dict[int, str]:
    """The specifications, totals and remarks among the first and the last rows, with their labels."""
    typed = [kind_of(body[j].iloc[:400]) != "text" for j in body.columns]
    edges = np.union1d(rows[:_EDGE], rows[-_EDGE:])
    leads = {}  # the rows that begin with a word: the word, and whether it stands alone where it should not
    later = {}  # the rows whose one word comes after a number
    for row, cells in zip(edges.tolist(), body.iloc[edges].to_numpy(dtype=object), strict=True):
        filled = [(j, cell) for j, cell in enumerate(cells) if not pd.isna(cell) and text_of(cell)]
        if filled and cell_kind(filled[0][1]) == "t":
            word, alone = text_of(filled[0][1]), len(filled) == 1 < len(cells)
            leads[row] = word, alone and (typed[filled[0][0]] or word.count(" ") > 1 or not re.search(r"\w", word))
        elif "d" not in (kinds := [cell_kind(cell) for _, cell in filled]) and kinds.count("t") == 1:
            later[row] = text_of(filled[kinds.index("t")][1])
    leads |= {row: (later[row], False) for row in _tolerance_block(later)}
    uses = Counter(word for word, _ in leads.values())  # an operator called Max comes more than once
    known = {row for row, (word, remark) in leads.items() if remark or uses[word] == 1 and _is_aside(word)}
    block_rows = _tolerance_block({row: word for row, (word, _) in leads.items()})
    known |= block_rows | _out_of_range(body, rows, {row: word for row, (word, _) in leads.items()})

    found = {row: leads[row][0] for row in sorted(block_rows)}
    for side in (rows[:_EDGE], rows[::-1][:_EDGE]):
        block = list(
            takewhile(lambda row: row in known or row in leads and _is_rare(leads[row][0], uses), side.tolist())
        )
        inner = max((k for k, row in enumerate(block) if row in known), default=-1)
        found |= {row: leads[row][0] for row in block[: inner + 1]}
    rest = rows[~np.isin(rows, list(found))] if found else rows
    if len(rest) > 5 and _is_total(body, rest):
        found[int(rest[-1])] = ""
    return found


def _is_aside(word: str) -> bool:
    return bool(_SUMMARY.fullmatch(word) or role_of(word) and not is_vague(word))


def _tolerance_block(words: dict[int, str]) -> set[int]:
    """Neighbouring rows whose labels, used once each, name different parts of a specification."""
    uses = Counter(words.values())
    roles = {row: role for row, word in words.items() if uses[word] == 1 and (role := role_of(word))}
    return {row for row, role in roles.items() if any(roles.get(row + step, role) != role for step in (-1, 1))}


def _out_of_range(body: pd.DataFrame, rows: np.ndarray, words: dict[int, str]) -> set[int]:
    """Tolerances in any language: the first rows have words for labels, unlike the rest, and no value like theirs."""
    top = list(takewhile(lambda row: row in words and not re.search(r"\d", words[row]), rows[:_EDGE].tolist()))
    numeric = [j for j in body.columns if body[j].dtype.kind in "iuf"]
    if not 2 <= len(top) <= 4 or len(rows) < 2 * _EDGE or len(numeric) < 2:
        return set()
    values, data = (body.iloc[part][numeric].astype(float) for part in (top, rows[len(top) :][:400]))
    outside = ((values < data.min()) | (values > data.max())).all(axis=1).to_numpy()
    # Two parts made while the process warmed up lie on the same side, and not far from the rest.
    opposed = (values.min() < data.min()) & (values.max() > data.max())
    small = (values[outside].abs() < data.median().abs() / 4).all()
    return set(np.array(top)[outside].tolist()) if outside.sum() >= 2 and (opposed | small).all() else set()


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
