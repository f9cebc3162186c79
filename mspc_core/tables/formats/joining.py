"""Make one table of a file's blocks, by matching the columns of later blocks to the first by name."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from ..bounds import check_shape
from ..cell_text import DATE, NUMBER, cell_kind, row_texts, text_of, words_of
from ..layout import HEAD_ROWS
from ..names import bare_name, unit_in_name
from ..numbers import looks_like_unit
from ..raw import LayoutDoubt, RawTable
from ..tolerances import is_tolerance_row
from ..units import are_same
from .blocks import Block

_LONGEST_TRAILER = 20  # In rows. A longer table of numbers is more likely to be data than a closing summary.
_LIMIT_ROWS = 8  # The most rows of nominal values, tolerances and limits that are sought under a header.


@dataclass
class _Column:
    """A column of the joined table."""

    name: str
    unit: str


def join_blocks(raw: RawTable, blocks: list[Block], retype: Callable[[pd.Series], pd.Series]) -> None:
    """Leave only the blocks' data in `raw.body`, with each cell under its own name, and list the other lines.

    A header among numbers makes the parser keep them as text. `retype` gives a column the type that it would have had.
    """
    if len(blocks) == 1 and not blocks[0].doubtful_rows:
        return
    lines = raw.line_numbers()
    _note_doubtful_rows(raw, blocks, lines)
    if len(blocks) == 1:
        return
    columns = _columns_of(blocks[0], raw.body.shape[1])
    measured = _measured_positions(raw.body, blocks[0])
    limits = [row_texts(raw.body.iloc[row]) for row in _limit_rows(raw.body, blocks[0])]
    rows_by_order: dict[tuple[int, ...], list[np.ndarray]] = defaultdict(list)
    rows_by_order[tuple(range(len(columns)))].append(np.arange(blocks[0].stop))
    header_lines = []
    for block in blocks[1:]:
        if block.is_trailer:
            _skip_trailer(raw, block, blocks[0], lines)
            continue
        line = int(lines[max(block.name_rows, default=block.start)])
        n_known = len(columns)
        order = _match_columns(columns, block, raw.body, line)
        if block.name_rows and measured and not measured.intersection(order):
            del columns[n_known:]
            _skip_trailer(raw, block, blocks[0], lines)
            continue
        if order not in rows_by_order:
            raw.notes.append(_describe_change(columns, order, n_known, line))
        _skip_heading(raw, block, lines)
        header_lines.append(int(lines[block.start]))
        if limits:
            _skip_limits(raw, block, order, limits, lines)
        rows_by_order[order].append(np.arange(block.first, block.stop))
    if header_lines:
        n_headers = count(len(header_lines), "repeated heading")
        raw.notes.append(f"Skipped {n_headers} among the data, starting at line {header_lines[0]:,}.")

    parts = [raw.body.iloc[np.concatenate(ranges)].set_axis(order, axis=1) for order, ranges in rows_by_order.items()]
    check_shape(sum(map(len, parts)), len(columns))
    if len(parts) > 1:
        parts = [part.astype(object) for part in parts]
    body = pd.concat(parts).sort_index().reindex(columns=range(len(columns))).reset_index(drop=True)
    raw.body = pd.DataFrame({position: retype(body[position]) for position in body.columns})
    raw.header = [column.name for column in columns]
    if any(column.unit for column in columns):
        raw.units = [column.unit for column in columns]


def _columns_of(block: Block, width: int) -> list[_Column]:
    """Return a block's name and unit for each of the body's columns, so that cells without a name are kept too."""
    padding = [""] * width
    names = [*map(text_of, block.names or ()), *padding]
    units = [*map(text_of, block.units or ()), *padding]
    return [_Column(names[position], units[position]) for position in range(width)]


def _measured_positions(body: pd.DataFrame, block: Block) -> set[int]:
    """Return the positions of the columns in which the block has numbers."""
    sample = block.cells(body).dropna(how="all").iloc[:HEAD_ROWS]
    return {position for position in sample.columns if NUMBER in map(cell_kind, sample[position])}


def _match_columns(columns: list[_Column], block: Block, body: pd.DataFrame, line: int) -> tuple[int, ...]:
    """Return the table's column for each of a block's, adding those that are new. A change of unit is refused."""
    written = _columns_of(block, body.shape[1])
    free = list(range(len(columns)))
    order: dict[int, int] = {}
    # Exact names go first, so that "d" and "D", or "Force (N)" and "Force (%)", stay apart.
    for key in (str, bare_name):
        free_by_key = defaultdict(list)
        for column in free:
            free_by_key[key(columns[column].name)].append(column)
        for position, new in enumerate(written):
            rivals = free_by_key[key(new.name)]
            if position not in order and rivals and not _is_other_channel(columns[rivals[0]].name, new.name):
                order[position] = rivals.pop(0)
                free.remove(order[position])
    # The first column labels the rows, whatever it is called, unless it holds numbers.
    if 0 in free and 0 not in order and block.first < block.stop and cell_kind(body.iat[block.first, 0]) != NUMBER:
        order[0] = 0
    for position, new in enumerate(written):
        if position in order:
            _check_unit(columns[order[position]], new, line)
        else:
            order[position] = len(columns)
            columns.append(new)
    matched = tuple(order[position] for position in range(len(written)))
    _check_repeated_names(columns, matched, line)
    return matched


def _is_other_channel(name: str, other: str) -> bool:
    """Return whether two names differ in brackets that hold no unit, as "Oven (top)" and "Oven (door)" do."""
    brackets = [unit_in_name(name), unit_in_name(other)]
    return not are_same(*brackets) and not any(map(looks_like_unit, brackets))


def _check_unit(column: _Column, new: _Column, line: int) -> None:
    """Refuse a later column whose unit differs, whether that stands in the row of units or in the name."""
    unit = column.unit.strip("[]()-") or unit_in_name(column.name)
    new_unit = new.unit.strip("[]()-") or unit_in_name(new.name)
    if unit and new_unit and not are_same(unit, new_unit):
        raise InputError(
            f"“{column.name}” changes from {unit} to {new_unit} under the header in line {line:,}. "
            "Convert the values to one unit, or save the two parts as separate files."
        )
    if not unit:
        column.unit = new.unit


def _check_repeated_names(columns: list[_Column], order: tuple[int, ...], line: int) -> None:
    """Refuse a header that has only some of the columns that share a name, since nothing shows which they are."""
    uses = Counter(column.name for column in columns)
    for name, n_present in Counter(columns[column].name for column in order).items():
        if name and n_present < uses[name]:
            raise InputError(
                f"Several columns are called “{name}”, and the header in line {line:,} has only some of them. "
                "Give each column its own name, or save the two parts as separate files."
            )


def _describe_change(columns: list[_Column], order: tuple[int, ...], n_known: int, line: int) -> str:
    note = f"The header in line {line:,} differs from the first, so the columns were matched by name."
    added = [column.name for column in columns[n_known:] if column.name]
    missing = [column.name for position, column in enumerate(columns) if column.name and position not in order]
    if added:
        note += f" It adds {quoted(added)}."
    if missing:
        note += f" It lacks {quoted(missing)}."
    return note


def _skip_heading(raw: RawTable, block: Block, lines: np.ndarray) -> None:
    header_start = min(block.name_rows, default=block.first)
    for row in range(block.start, block.first):
        raw.skipped[int(lines[row])] = "title" if row < header_start else "repeats the header"
    if block.name_rows:
        raw.skipped[int(lines[block.name_rows[-1]])] = "repeats the names"
    if block.units_row is not None:
        raw.skipped[int(lines[block.units_row])] = "repeats the units"


def _limit_rows(body: pd.DataFrame, block: Block) -> list[int]:
    """Return the rows directly under a block's header that are labelled as limits or tolerances."""
    rows = []
    for row in range(block.first, min(block.first + _LIMIT_ROWS, block.stop)):
        if not is_tolerance_row(row_texts(body.iloc[row])):
            break
        rows.append(row)
    return rows


def _skip_limits(
    raw: RawTable, block: Block, order: tuple[int, ...], limits: list[list[str]], lines: np.ndarray
) -> None:
    """Skip the first block's rows of `limits` where a later block repeats them, and refuse limits that differ."""
    rows = _limit_rows(raw.body, block)
    labels = [words_of(raw.body.iloc[row])[0] for row in rows]
    if labels != [words_of(cells)[0] for cells in limits] or len(set(labels)) < len(labels):
        return
    for row, original in zip(rows, limits, strict=True):
        pairs = zip(row_texts(raw.body.iloc[row]), order, strict=False)
        differs = any(column < len(original) and original[column] not in ("", text) for text, column in pairs)
        if differs and len(rows) == 1:  # One such row may be a part, measured by an operator called Max.
            return
        if differs:
            raise InputError(
                f"The limits in line {lines[row]:,} differ from those at the top of the file. "
                "Save the two parts as separate files."
            )
        raw.skipped[int(lines[row])] = "repeats the specification"
        block.first = row + 1


def _skip_trailer(raw: RawTable, block: Block, first_block: Block, lines: np.ndarray) -> None:
    """Skip a block that has none of the table's measurements, or refuse it if it may be more data."""
    names = {bare_name(text_of(name)) for name in first_block.names or () if text_of(name)}
    shares_a_name = any(bare_name(text_of(name)) in names for name in block.names or ())
    n_unexplained = 0  # The rows with numbers that are not about one of the table's columns.
    for cells in block.cells(raw.body).dropna(how="all").to_numpy(dtype=object):
        texts = row_texts(cells)
        kinds = [cell_kind(text) for text in texts]
        if NUMBER not in kinds or names.intersection(map(bare_name, texts)):
            continue
        n_unexplained += 1
        if shares_a_name or n_unexplained > _LONGEST_TRAILER or DATE in kinds[:2]:
            raise InputError(
                f"Line {lines[block.name_rows[-1]]:,} begins another table, and the names of its measurements are not "
                "in the first header. Give its columns the same names, or save the two tables as separate files."
            )
    raw.skipped |= dict.fromkeys(lines[block.start : block.stop].tolist(), "trailer")
    note = f"Skipped {count(block.stop - block.start, 'line')} under the data, from line {lines[block.start]:,} on."
    if n_unexplained:
        remedy = "They hold a table with other names. If that is data too, save it as a separate file."
        note = LayoutDoubt(f"{note} {remedy}")
        raw.doubts.append("header_row")
    raw.notes.append(note)


def _note_doubtful_rows(raw: RawTable, blocks: list[Block], lines: np.ndarray) -> None:
    rows = [row for block in blocks for row in block.doubtful_rows]
    if rows:
        raw.doubts.append("header_row")
        doubt = LayoutDoubt(
            f"Line {lines[rows[0]]:,} could be a header with other names or units. The rows under it were read with "
            "the earlier names. If they hold other measurements, save them as a separate file."
        )
        raw.notes.append(doubt)
