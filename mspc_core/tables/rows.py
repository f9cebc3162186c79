"""Tell a file's rows of data from the other rows among them. A row is known by its position in the raw body."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.phrases import count
from .blocks import drop_repeated_headers
from .cells import as_text, kind_of
from .layout import DATE, TEXT, cell_kind, text_of
from .raw import RawTable
from .tolerances import is_tolerance_row, is_vague, role_of

_EDGE_ROWS = 15  # The rows at each end of the table that are searched for specifications, totals and remarks.
_SAMPLE_ROWS = 400  # The first rows, which show what the data are like.
# The label of a row that is not a measurement: "Grand total", "Std. dev.", "Cpk", "USL" or "Upper spec limit:".
_SUMMARY = re.compile(
    r"((grand )?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|count|range|variance|sigma|[cp]pk?|"
    r"st(d|andard)?\.? ?dev(iation)?|std|sd|mittelwert|moyenne|nominal|target|soll(wert)?|[ul][sct]l|"
    r"([-+] ?|(upper|lower) )?(tol(erance)?|spec(ification)?( limit)?|limit))\.?:?",
    re.IGNORECASE,
)


@dataclass
class DataRows:
    """A raw body, sorted into the rows of data and the others."""

    body: pd.DataFrame  # The rows of data.
    skipped: dict[str, np.ndarray]  # The positions of the other rows, by reason.
    tolerances: dict[str, list[object]]  # The cells of the rows that give specifications, by role (see `role_of`).


def data_rows(raw: RawTable) -> DataRows:
    """Return the body without empty rows, repeated headers, specifications and totals. Each is noted in `raw.notes`."""
    body = raw.body
    empty = _empty_rows(body)
    keep = np.ones(len(body), dtype=bool)
    keep[empty] = False
    if keep.any():
        last_filled = np.flatnonzero(keep)[-1]
        n_inner = int((empty < last_filled).sum())
        if n_inner:
            raw.notes.append(f"Skipped {count(n_inner, 'empty row')}.")
    skipped = {"blank": empty}
    skipped |= drop_repeated_headers(raw, keep)

    labels = _non_measurement_rows(body, np.flatnonzero(keep))
    keep[list(labels)] = False
    if not keep.any():
        raise InputError("The file has names but no rows of data. Export it again with the measurements.")
    for label in labels.values():
        description = f"the row “{label}”" if label else "the last row, the sum of the others"
        raw.notes.append(f"Skipped {description}, which is not a measurement.")
    roles = _specification_roles(labels, first_data_row=int(keep.argmax()))
    skipped["specification"] = np.array(list(roles), dtype=int)
    skipped["summary or remark"] = np.array([row for row in labels if row not in roles], dtype=int)

    tolerances = _tolerances_in_headings(raw.headings)
    for row, role in roles.items():
        tolerances[role] = body.iloc[row].tolist()
    if not keep.all():
        body = body[keep].reset_index(drop=True)
    return DataRows(body, skipped, tolerances)


def _empty_rows(body: pd.DataFrame) -> np.ndarray:
    """Return the rows with no filled cell. Numeric columns are quickest to test, so they narrow the search first."""
    empty = np.arange(len(body))
    for column in sorted(body.columns, key=lambda column: body[column].dtype.kind not in "iuf"):
        cells = body[column] if len(empty) == len(body) else body[column].iloc[empty]
        if cells.dtype.kind not in "iufM":
            cells = as_text(cells)
        empty = empty[cells.isna().to_numpy()]
    return empty


def _tolerances_in_headings(headings: list[list[object]]) -> dict[str, list[object]]:
    """Return the rows above the data that clearly give a part of the specification, by role."""
    tolerances: dict[str, list[object]] = {}
    for heading in filter(is_tolerance_row, headings):
        label = next(filter(None, map(text_of, heading)))
        role = role_of(label)
        if role in ("target", "upper", "lower", "plus", "minus"):
            tolerances[role] = heading
    return tolerances


def _specification_roles(labels: dict[int, str], first_data_row: int) -> dict[int, str]:
    """Return the part of the specification that each labelled row gives. Rows that give none are left out."""
    roles = {}
    for row, label in labels.items():
        role = role_of(label)
        if role and role != "other":
            roles[row] = role
    # Max and Min are limits above the data and beside a nominal value. Elsewhere they may sum the data up.
    rows_above = [row for row in labels if row < first_data_row]
    has_nominal = any(roles.get(row) == "target" for row in rows_above)
    extremes_are_limits = has_nominal and all(row in roles for row in rows_above)
    # "U tol" is the upper tolerance, unless another row gives that. Then it is the German "untere".
    meanings = {"most": "upper", "least": "lower", "u tol": "below" if "above" in roles.values() else "above"}
    return {
        row: meanings.get(role, role)
        for row, role in roles.items()
        if role not in ("most", "least") or (extremes_are_limits and row < first_data_row)
    }


def _non_measurement_rows(body: pd.DataFrame, rows: np.ndarray) -> dict[int, str]:
    """Return the label of each specification, total and remark among the first and the last of these rows.

    A last row that is the sum of the others has the label "".
    """
    labels, remarks = _edge_labels(body, rows)
    uses = Counter(labels.values())
    # A label must be used only once, since an operator called Max comes more than once.
    summaries = {row for row, label in labels.items() if uses[label] == 1 and _is_summary_label(label)}
    tolerance_rows = _tolerance_block(labels)
    certain = remarks | summaries | tolerance_rows | _out_of_range(body, rows, labels)

    def may_be_skipped(row: int) -> bool:
        if row in certain:
            return True
        # A serial number has digits, and the name of a product or an operator recurs.
        return row in labels and uses[labels[row]] == 1 and not _has_digit(labels[row])

    skipped = {row: labels[row] for row in sorted(tolerance_rows)}
    # From each end of the table, skip inwards as far as the last row that is certainly not a measurement.
    for inwards in (rows[:_EDGE_ROWS], rows[::-1][:_EDGE_ROWS]):
        block = list(takewhile(may_be_skipped, inwards.tolist()))
        while block and block[-1] not in certain:
            block.pop()
        skipped |= {row: labels[row] for row in block}
    remaining = rows[~np.isin(rows, list(skipped))] if skipped else rows
    if len(remaining) > 5 and _ends_in_total(body, remaining):
        skipped[int(remaining[-1])] = ""
    return skipped


def _edge_labels(body: pd.DataFrame, rows: np.ndarray) -> tuple[dict[int, str], set[int]]:
    """Return the words that label the first and the last of these rows, and the rows that are only a remark."""
    is_data_column = [kind_of(body[column].iloc[:_SAMPLE_ROWS]) != "text" for column in body.columns]
    edge_rows = np.union1d(rows[:_EDGE_ROWS], rows[-_EDGE_ROWS:])
    labels = {}  # For the rows that begin with a word.
    inner_labels = {}  # For the rows whose one word comes after a number.
    remarks = set()
    for row, cells in zip(edge_rows.tolist(), body.iloc[edge_rows].to_numpy(dtype=object), strict=True):
        filled = [column for column, cell in enumerate(cells) if not pd.isna(cell) and text_of(cell)]
        if filled and cell_kind(cells[filled[0]]) == TEXT:
            label = text_of(cells[filled[0]])
            labels[row] = label
            is_alone = len(filled) == 1 and len(cells) > 1
            is_sentence_or_rule = label.count(" ") > 1 or not re.search(r"\w", label)
            if is_alone and (is_data_column[filled[0]] or is_sentence_or_rule):
                remarks.add(row)
            continue
        kinds = [cell_kind(cells[column]) for column in filled]
        if DATE not in kinds and kinds.count(TEXT) == 1:
            inner_labels[row] = text_of(cells[filled[kinds.index(TEXT)]])
    for row in _tolerance_block(inner_labels):
        labels[row] = inner_labels[row]
    return labels, remarks


def _has_digit(text: str) -> bool:
    return bool(re.search(r"\d", text))


def _is_summary_label(label: str) -> bool:
    """Return whether the label clearly names a statistic or a part of a specification."""
    return bool(_SUMMARY.fullmatch(label) or (role_of(label) and not is_vague(label)))


def _tolerance_block(labels: dict[int, str]) -> set[int]:
    """Return the neighbouring rows whose labels, used once each, name different parts of a specification."""
    uses = Counter(labels.values())
    roles = {}
    for row, label in labels.items():
        role = role_of(label) if uses[label] == 1 else None
        if role:
            roles[row] = role
    return {row for row, role in roles.items() if roles.get(row - 1, role) != role or roles.get(row + 1, role) != role}


def _out_of_range(body: pd.DataFrame, rows: np.ndarray, labels: dict[int, str]) -> set[int]:
    """Return rows of tolerances in any language.

    They are the first rows. They have words for labels, unlike the rest, and no value within the range of the rest.
    """
    top_rows = list(takewhile(lambda row: row in labels and not _has_digit(labels[row]), rows[:_EDGE_ROWS].tolist()))
    numeric = [column for column in body.columns if body[column].dtype.kind in "iuf"]
    if not 2 <= len(top_rows) <= 4 or len(rows) < 2 * _EDGE_ROWS or len(numeric) < 2:
        return set()
    top = body.iloc[top_rows][numeric].astype(float)
    data = body.iloc[rows[len(top_rows) :][:_SAMPLE_ROWS]][numeric].astype(float)
    outside = ((top < data.min()) | (top > data.max())).all(axis=1).to_numpy()
    # Two parts made while the process warmed up lie on the same side, and not far from the rest.
    on_both_sides = (top.min() < data.min()) & (top.max() > data.max())
    far_smaller = (top[outside].abs() < data.median().abs() / 4).all()
    if outside.sum() >= 2 and (on_both_sides | far_smaller).all():
        return set(np.array(top_rows)[outside].tolist())
    return set()


def _ends_in_total(body: pd.DataFrame, rows: np.ndarray) -> bool:
    """Return whether the last of these rows is the sum of the others, judged by the first three numeric columns."""
    numeric = [column for column in body.columns if body[column].dtype.kind in "iuf"]
    has_total = False
    for column in numeric[:3]:
        last = body.iat[rows[-1], column]
        if not 0 < abs(last) < 1e30:  # Zeros, empty cells and overloads show nothing.
            continue
        others = body[column].to_numpy(float)[rows[:-1]]
        dwarfs_others = not (np.abs(others) > abs(last) / 3).any()
        if not (dwarfs_others and abs(np.nansum(others) - last) <= 1e-3 * abs(last)):
            return False
        has_total = True
    return has_total
