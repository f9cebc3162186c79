"""Tell a file's rows of data from the other rows among them. A row is known by its position in the raw body."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from ..cell_text import DATE, TEXT, cell_kind, row_texts, text_of, words_of
from ..cells import as_text, kind_of
from ..numbers import has_digit
from ..raw import RawTable
from ..tolerances import is_tolerance_row, is_vague, role_of
from .limits import find_limit_rows
from .lots import Lot, resolution_of
from .marks import MarkedRows, mark_rows
from .summaries import Summaries, find_summaries, label_pattern

_EDGE_ROWS = 15  # The rows at each end of the table that are searched for specifications, totals and remarks.
_SAMPLE_ROWS = 400  # The first rows, which show what the data are like.
_MOST_SINGLE_NOTES = 4  # If more rows are skipped, one note names them all.
# Labels that never name a part. They serve where arithmetic cannot: for a lone mean of one variable, which a part can
# equal, for a capability index, and for statistics of more rows than were exported.
_SUMMARY = re.compile(
    r"((grand )?totals?|sum(me)?|mean|average|avg|median|count|range|variance|sigma|[cp]pk?|"
    r"st(d|andard)?\.? ?dev(iation)?|std|sd|mittelwert|moyenne)\.?:?",
    re.IGNORECASE,
)


@dataclass
class DataRows:
    """A raw body, sorted into the rows of data and the others."""

    body: pd.DataFrame  # The rows of data.
    skipped: dict[str, np.ndarray]  # The positions of the other rows, by reason.
    tolerances: dict[str, list[object]]  # The cells of the rows that give specifications, by role (see `role_of`).


@dataclass(frozen=True)
class _OtherRows:
    """The specifications, summaries and remarks among the rows."""

    labels: dict[int, str]  # "" for a row that has no label.
    roles: dict[int, str]  # For the rows that give specifications.


def data_rows(raw: RawTable, kept: Collection[int] = ()) -> DataRows:
    """Return the body without empty rows, repeated headers, specifications and summaries, and note them in `raw.notes`.

    `kept` holds the positions that the user says are data. They are never taken for summaries, remarks or limits.
    """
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
    skipped |= _drop_repeated_headers(raw, keep)

    others = _non_measurement_rows(raw, np.flatnonzero(keep))
    kept_rows = set(kept)
    labels = {row: label for row, label in sorted(others.labels.items()) if row not in kept_rows}
    roles = {row: role for row, role in sorted(others.roles.items()) if row not in kept_rows}
    keep[list(labels)] = False
    if not keep.any():
        raise InputError("The file has names but no rows of data. Export it again with the measurements.")
    raw.notes += _describe_skipped(labels)
    skipped["specification"] = np.array(list(roles), dtype=int)
    skipped["summary or remark"] = np.array([row for row in labels if row not in roles], dtype=int)

    tolerances = _tolerances_in_headings(raw.headings)
    for row, role in roles.items():
        tolerances[role] = body.iloc[row].tolist()
    if not keep.all():
        body = body[keep].reset_index(drop=True)
    return DataRows(body, skipped, tolerances)


def _drop_repeated_headers(raw: RawTable, keep: np.ndarray) -> dict[str, np.ndarray]:
    """Clear `keep` for the rows that repeat a row above the data, note them, and return them by reason.

    Whole headers have gone by now. This finds a line that comes again by itself, such as the row of units.
    """
    body = raw.body
    originals = [(raw.header, "names"), (raw.units, "units")]
    for heading in raw.headings:
        if len(words_of(heading)) > 1:
            originals.append((heading, "header"))

    skipped: dict[str, np.ndarray] = {}
    for original, description in originals:
        cells = (original or [])[: body.shape[1]]
        texts = {column: text_of(cell) for column, cell in enumerate(cells) if text_of(cell)}
        if not texts or any(body[column].dtype.kind != "O" for column in texts):
            continue
        matches = [body[column].isin([text, f"{text} "]).to_numpy() for column, text in texts.items()]
        repeats = np.flatnonzero(keep & np.logical_and.reduce(matches))
        if len(repeats):
            keep[repeats] = False
            reason = f"repeats the {description}"
            skipped[reason] = np.append(skipped[reason], repeats) if reason in skipped else repeats
            raw.notes.append(f"Skipped {count(len(repeats), 'row')} that repeat the {description}.")
    return skipped


def _describe_skipped(labels: dict[int, str]) -> list[str]:
    """Return notes that name these rows. Rows that recur after every lot are counted."""
    by_pattern = defaultdict(list)
    for label in labels.values():
        by_pattern[label_pattern(label)].append(label)
    notes = []
    single_labels = []
    for alike in by_pattern.values():
        if not alike[0]:
            notes.append(f"Skipped {count(len(alike), 'row')} with no label and with statistics of the other rows.")
        elif len(alike) == 1:
            single_labels += alike
        else:
            notes.append(f"Skipped {count(len(alike), 'row')} such as “{alike[0]}”, which are not measurements.")
    if len(single_labels) > _MOST_SINGLE_NOTES:
        notes.append(f"Skipped the rows {quoted(single_labels, len(single_labels))}, which are not measurements.")
    else:
        notes += [f"Skipped the row “{label}”, which is not a measurement." for label in single_labels]
    return notes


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
        role = role_of(words_of(heading)[0])
        if role in ("target", "upper", "lower", "plus", "minus"):
            tolerances[role] = heading
    return tolerances


def _specification_roles(labels: dict[int, str], first_data_row: int, computed: set[int]) -> dict[int, str]:
    """Return the part of the specification that each labelled row gives. Rows that give none are left out.

    The `computed` rows hold statistics of the data.
    """
    roles = {}
    for row, label in labels.items():
        role = role_of(label)
        is_extreme = row in computed and is_vague(label)  # "High" beside the parts' maximum is no limit.
        if role and role != "other" and not is_extreme:
            roles[row] = role
    # Max and Min are limits above the data and beside a nominal value. Elsewhere they may sum the data up.
    rows_above = [row for row in labels if row < first_data_row]
    has_nominal = any(roles.get(row) == "target" for row in rows_above)
    has_limits = {"upper", "lower"} <= set(roles.values())
    extremes_are_limits = has_nominal and not has_limits and all(row in roles for row in rows_above)
    # "U tol" is the upper tolerance, unless another row gives that. Then it is the German "untere".
    meanings = {"most": "upper", "least": "lower", "u tol": "below" if "above" in roles.values() else "above"}
    return {
        row: meanings.get(role, role)
        for row, role in roles.items()
        if role not in ("most", "least") or (extremes_are_limits and row < first_data_row and row not in computed)
    }


def _non_measurement_rows(raw: RawTable, rows: np.ndarray) -> _OtherRows:
    """Return the specifications, summaries and remarks among these rows."""
    if not len(rows):
        return _OtherRows({}, {})
    ends = mark_rows(raw, np.union1d(rows[:_SAMPLE_ROWS], rows[-_EDGE_ROWS:]))
    limit_roles = find_limit_rows(ends)
    limit_rows = [*limit_roles, *_named_limits_on_top(ends)]
    summaries = find_summaries(raw, rows[~np.isin(rows, limit_rows)] if limit_rows else rows)
    labels = summaries.labels | _rows_at_edges(raw.body, rows, ends, summaries, set(limit_roles))
    first_data_row = next((int(row) for row in rows if row not in labels), 0)
    return _OtherRows(labels, _specification_roles(labels, first_data_row, summaries.computed) | limit_roles)


def _named_limits_on_top(rows: MarkedRows) -> set[int]:
    """Return the rows above the parts that are labelled as limits, and are not the parts' extremes."""
    top = rows.take(slice(int(rows.is_marked.argmin())))
    parts = rows.values[~rows.is_marked]
    is_extreme = [(values == parts).any(axis=0)[np.isfinite(values)].all() for values in top.values]
    top = top.take(~np.array(is_extreme, dtype=bool))
    return _tolerance_block(dict(zip(top.positions.tolist(), top.labels, strict=True)))


def _rows_at_edges(
    body: pd.DataFrame, rows: np.ndarray, ends: MarkedRows, summaries: Summaries, limit_rows: set[int]
) -> dict[int, str]:
    """Return the label of each specification, named summary and remark among the first and the last of these rows."""
    labels, remarks = _edge_labels(body, rows)
    edge_rows = {*rows[:_EDGE_ROWS].tolist(), *rows[-_EDGE_ROWS:].tolist()}
    marks = dict(zip(ends.positions.tolist(), ends.labels, strict=True))
    better_labels = _known_labels(ends) | {row: marks[row] for row in limit_rows} | summaries.labels
    better_labels = {row: label for row, label in better_labels.items() if row in edge_rows}
    uses = Counter(label for _, label in {*labels.items(), *better_labels.items()})
    labels |= better_labels
    # A label must be used only once, since an operator called Max comes more than once.
    named = {row for row, label in labels.items() if uses[label] == 1 and _is_summary_label(label)}
    if len(labels) == len(edge_rows) and not summaries.labels:
        named -= _characteristics(ends, labels, named)
    tolerance_rows = _tolerance_block(labels) | limit_rows
    certain = remarks | named | tolerance_rows | _unsigned_tolerances(body, rows, labels) | summaries.labels.keys()

    def may_be_skipped(row: int) -> bool:
        if row in certain:
            return True
        if row in summaries.parts:
            return False
        # A serial number has digits, and the name of a product or an operator recurs.
        return row in labels and uses[labels[row]] == 1 and not has_digit(labels[row])

    skipped = {row: labels[row] for row in sorted(tolerance_rows)}
    # From each end of the table, skip inwards as far as the last row that is certainly not a measurement.
    for inwards in (rows[:_EDGE_ROWS], rows[::-1][:_EDGE_ROWS]):
        block = list(takewhile(may_be_skipped, inwards.tolist()))
        if len(block) == len(inwards):  # The parts themselves have words for names.
            block = list(takewhile(certain.__contains__, block))
        while block and block[-1] not in certain:
            block.pop()
        skipped |= {row: labels[row] for row in block}
    return skipped


def _characteristics(rows: MarkedRows, labels: dict[int, str], named: set[int]) -> set[int]:
    """Return those of the `named` rows that are lines of a report, such as a characteristic that is called "Range".

    The other rows then have names of their own too, and these rows are as complete, and hold no statistic of them.
    """
    names = [label for row, label in labels.items() if row not in named]
    have_own_names = len(set(map(label_pattern, names))) > max(len(names) / 2, 1)
    if not named or not have_own_names or len(rows) > _SAMPLE_ROWS:
        return set()
    is_named = np.isin(rows.positions, list(named))
    others = rows.take(~is_named)
    lot = Lot(others.values, resolution_of(others))
    fewest_numbers = np.isfinite(others.values).sum(axis=1).min()
    for row in np.flatnonzero(is_named):
        if np.isfinite(rows.values[row]).sum() < fewest_numbers or lot.matches(rows.values[row], rows.steps[row]):
            return set()
    return {row for row in named if not role_of(labels[row])}


def _known_labels(rows: MarkedRows) -> dict[int, str]:
    """Return the known words that stand in place of a part's number or time stamp, in whichever column."""
    anonymous = rows.take(rows.replaces_identity | rows.lacks_identity)
    labels = dict(zip(anonymous.positions.tolist(), anonymous.labels, strict=True))
    roles = {label: role_of(label) for label in set(labels.values())}
    has_nominal = "target" in roles.values()  # Without it, "High" and "Low" may be a gauge's warnings.
    known = {label for label, role in roles.items() if _is_summary_label(label) or (role and has_nominal)}
    return {row: label for row, label in labels.items() if label in known}


def _edge_labels(body: pd.DataFrame, rows: np.ndarray) -> tuple[dict[int, str], set[int]]:
    """Return the words that label the first and the last of these rows, and the rows that are only a remark."""
    is_data_column = [kind_of(body[column].iloc[:_SAMPLE_ROWS]) != "text" for column in body.columns]
    edge_rows = np.union1d(rows[:_EDGE_ROWS], rows[-_EDGE_ROWS:])
    labels = {}  # For the rows that begin with a word.
    inner_labels = {}  # For the rows whose one word comes after a number.
    remarks = set()
    for row, cells in zip(edge_rows.tolist(), body.iloc[edge_rows].to_numpy(dtype=object), strict=True):
        filled = [column for column, text in enumerate(row_texts(cells)) if text]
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
    block = {row: inner_labels[row] for row in _tolerance_block(inner_labels)}
    if not all(map(is_vague, block.values())):  # "High" beside "Low" may be the grades of two parts.
        labels |= block
    return labels, remarks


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


def _unsigned_tolerances(body: pd.DataFrame, rows: np.ndarray, labels: dict[int, str]) -> set[int]:
    """Return rows of tolerances in any language.

    They are the first rows. They have words for labels, unlike the rest, and are far smaller in every variable.
    """
    top_rows = list(takewhile(lambda row: row in labels and not has_digit(labels[row]), rows[:_EDGE_ROWS].tolist()))
    numeric = [column for column in body.columns if body[column].dtype.kind in "iuf"]
    if not 2 <= len(top_rows) <= 4 or len(rows) < 2 * _EDGE_ROWS or len(numeric) < 2:
        return set()
    top = body.iloc[top_rows][numeric].astype(float)
    data = body.iloc[rows[len(top_rows) :][:_SAMPLE_ROWS]][numeric].astype(float)
    is_outside = (top < data.min()) | (top > data.max())
    is_tolerance = (is_outside & (top.abs() < data.median().abs() / 4)).all(axis=1).to_numpy()
    return set(np.array(top_rows)[is_tolerance].tolist()) if is_tolerance.sum() >= 2 else set()
