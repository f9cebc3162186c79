"""Find the header, the units and the first row of data in the top of a file."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..inputs import name_key
from ..phrases import count, quoted
from .dates import is_date
from .numbers import is_number, is_stray, looks_like_unit

Row = Sequence[object]
HEAD_ROWS = 200  # enough to see past any title block
_SUMMARY = re.compile(
    r"(grand )?totals?|sum(me)?|mean|average|avg|median|min(imum)?|max(imum)?|count|range|"
    r"st(d|andard)?\.? ?dev(iation)?\.?|std|sd|mittelwert|moyenne",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    header: int | None  # rows count from 0
    units: int | None
    first: int
    notes: tuple[str, ...]


def text_of(cell: object) -> str:
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else str(cell)
    return "" if cell is None else " ".join(str(cell).replace("\ufeff", "").replace("\u200b", "").split())


def _kind(cell: object) -> str:
    """Empty, number, date, stray or text, by initial."""
    if not text_of(cell):
        return "e"
    return "n" if is_number(cell) else "d" if is_date(cell) else "s" if is_stray(cell) else "t"


def find_layout(head: list[Row], header_row: int | None) -> Layout:
    """`header_row` counts from 1, and 0 means that there is none."""
    width = max(map(len, head), default=0)
    kinds = ["".join(map(_kind, row)).ljust(width, "e") for row in head]
    filled = [i for i, row in enumerate(kinds) if row.strip("e")]
    if not filled:
        raise InputError("The file is empty. Export the data again, with a row of names and then the numbers.")
    body = [row for row in kinds if "n" in row]
    body = body[len(body) // 3 :]
    columns = ["".join(column) for column in zip(*body, strict=True)]
    typed = [j for j, column in enumerate(columns) if column.count("n") + column.count("d") > column.count("t")]
    if not typed:
        raise InputError(
            "No numbers were found under the names in this file. It needs a column of measurements for each "
            "variable; check that it is the right file and sheet."
        )

    def share(i: int, wanted: str) -> float:
        return sum(kinds[i][j] in wanted for j in typed) / len(typed)

    def is_units(i: int) -> bool:
        cells = [text_of(cell) for cell in head[i] if text_of(cell)]
        plain = set(kinds[i]) <= set("ets") and set(kinds[i]) - set("es")
        dashes = not "".join(cells).strip("-=")
        return dashes or bool(plain) and 2 * sum(map(looks_like_unit, cells)) >= len(cells)

    if header_row is not None:
        if header_row > len(head):
            raise InputError(f"Row {header_row} cannot hold the names. Choose one of the first {len(head)}.")
        header = header_row - 1 if header_row else None
    else:
        header = None
        wide = [i for i in filled if share(i, "t") >= 0.5 and share(i, "t") > share(i, "nd")]
        for i in wide:
            data_above = sum(share(k, "nd") >= 0.5 for k in filled if (header or 0) <= k < i)
            if header is None:
                header = i if data_above < 0.5 * len(body) + 1 or share(i, "t") == 1 and i < 20 < len(body) else None
            elif _same_names(head[i], head[header]) or is_units(i) and not data_above:
                continue
            elif not data_above:
                header = i if share(i, "t") >= min(share(header, "t"), 0.75) else header
            elif data_above < 10 and len(typed) > 1 and share(i, "t") == 1 and _outranks(head, kinds, i, header):
                header = i
        if header is None:
            header = next((i for i in filled if share(i, "nd") >= 0.5), filled[0])
            labels = [text_of(cell) for cell in head[header]]
            numbered = labels in ([str(j + k) for j in range(width)] for k in (0, 1)) and width > 2
            if not (share(header, "t") or numbered or labels == ["", *map(str, range(width - 1))]):
                notes = ("No row of names was found, so the columns are called X1, X2 and so on.",)
                return Layout(None, None, header, (*_skipped(filled, header), *notes))
    if header is None:
        return Layout(None, None, 0, ())
    below = next((i for i in filled if i > header), None)
    units = below if below is not None and is_units(below) else None
    notes_ = [*_skipped(filled, header), *([] if units is None else [f"Line {units + 1} was read as units."])]
    return Layout(header, units, (header if units is None else units) + 1, tuple(notes_))


def _outranks(head: list[Row], kinds: list[str], later: int, earlier: int) -> bool:
    """Whether a row of distinct words, with numbers above it, is the header and those are a title block."""
    names = [text_of(cell) for cell in head[later] if text_of(cell)]
    keyed = all(row[0] in "te" for row in kinds[earlier:later]) and any(row[0] != "t" for row in kinds[later:])
    fuller = len(names) > len(kinds[earlier].replace("e", ""))
    return len(set(names)) == len(names) and (keyed or fuller)


def _skipped(filled: list[int], first: int) -> tuple[str, ...]:
    above = sum(i < first for i in filled)
    return (f"Skipped {count(above, 'line')} of titles above line {first + 1}.",) if above else ()


def _same_names(row: Row, header: Row) -> bool:
    return [text_of(cell) for cell in row if text_of(cell)] == [text_of(cell) for cell in header if text_of(cell)]


def column_names(cells: Row) -> tuple[list[str], list[str]]:
    """Distinct, tidy names for the header's cells, and notes on those that had to be made up."""
    names: list[str] = []
    given = [text_of(cell) for cell in cells]
    taken, reserved, renamed = set(), {name_key(name) for name in given}, []
    for j, text in enumerate(given):
        name, copy = text or f"Column {j + 1}", 1
        while name_key(name) + _case(name, given) in taken or name != text and name_key(name) in reserved:
            copy += 1
            name = f"{text or f'Column {j + 1}'} ({copy})"
        taken.add(name_key(name) + _case(name, given))
        names.append(name)
        renamed += [name] if name != text else []
    return names, [f"Columns with a missing or repeated name are called {quoted(renamed)}."] if renamed else []


def _case(name: str, given: list[str]) -> str:
    """Keeps "d" and "D" apart, as a drawing does."""
    return name if name in given else ""


def is_footer(row: Row, typed: Sequence[bool]) -> bool:
    """Whether a row at the very end is a total or a remark. `typed` marks the columns of numbers and dates."""
    cells = [(text_of(cell), is_typed) for cell, is_typed in zip(row, typed, strict=True) if text_of(cell)]
    kinds = [_kind(cell) for cell in row if text_of(cell)]
    if not cells or kinds[0] != "t":
        return not cells
    (first, in_typed), alone = cells[0], len(cells) == 1 and len(row) > 1
    return bool(_SUMMARY.fullmatch(first.rstrip(":"))) or alone and (in_typed or first.count(" ") > 1)
