"""Find what sets a row apart from the rows of data, such as a word among part numbers or a missing time stamp."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..cells import as_text
from ..dates import is_date
from ..numbers import OVERLOAD, is_number, spelling
from ..raw import RawTable

_MOST_COLUMNS = 30  # More columns would add time, and no certainty.
_SAMPLE_CELLS = 40  # The cells that show whether a column holds numbers.
_FEWEST_PARTS = 0.2  # The least share of the rows that are parts. A short lot may have more summaries than parts.
_FEWEST_NUMBERS = 0.1  # The same for part numbers, which are better evidence: one may stand under nine labels.
_LONGEST_ONE_PART = 20  # In rows, for a file of one part with its limits and statistics.
_MOST_DECIMALS = 20  # Enough for picofarads that are written as farads.


@dataclass(frozen=True)
class MarkedRows:
    """Some rows of a raw body, with their numbers and with the marks that set a few of them apart."""

    positions: np.ndarray  # In the raw body.
    values: np.ndarray  # A column for each variable. Counters are left out.
    steps: np.ndarray  # The place of each value's last digit: 0.01 for 12.34.
    labels: np.ndarray  # The text that sets each row apart, or "".
    label_columns: np.ndarray  # The column of that text, or -1.
    replaces_identity: np.ndarray  # That text stands where the other rows have a time stamp, part number or the like.
    lacks_identity: np.ndarray  # The row has no time stamp, part number or the like, where the others have one.
    lots: np.ndarray  # A column for each way to divide the rows into lots. Its number changes where the lot does.

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def is_marked(self) -> np.ndarray:
        """Whether anything sets each row apart."""
        return (self.label_columns >= 0) | self.lacks_identity

    def take(self, rows: np.ndarray | slice) -> "MarkedRows":
        """Return these rows only, in this order."""
        return replace(self, **{name: array[rows] for name, array in vars(self).items()})


@dataclass(frozen=True)
class _ColumnMarks:
    """What one column shows about the rows."""

    is_label: np.ndarray
    lacks_identity: np.ndarray
    is_identity: bool = False  # The column holds time stamps, part numbers or the like.
    values: np.ndarray | None = None  # None unless the column may be a variable.
    lots: np.ndarray | None = None  # None unless the column may name lots.


def mark_rows(raw: RawTable, positions: np.ndarray) -> MarkedRows:
    """Return the rows at these positions of the raw body, with their numbers and marks."""
    decimal = raw.mark or ("," if raw.delimiter == ";" else ".")
    body = raw.body.iloc[positions, :_MOST_COLUMNS]
    labels = np.full(len(body), "", dtype=object)
    label_columns = np.full(len(body), -1)
    lacks_identity = np.zeros(len(body), dtype=bool)
    replaces_identity = np.zeros(len(body), dtype=bool)
    variables = []
    lots = [positions - np.arange(len(body))]  # An empty row or a repeated header may end a lot.
    for column in range(body.shape[1]):
        cells = body.iloc[:, column]
        marks = _column_marks(cells, decimal)
        newly_labelled = marks.is_label & (label_columns < 0)
        if newly_labelled.any():
            labels[newly_labelled] = as_text(cells[newly_labelled]).to_numpy(dtype=object)
            label_columns[newly_labelled] = column
            replaces_identity[newly_labelled] = marks.is_identity
        lacks_identity |= marks.lacks_identity
        if marks.values is not None:
            variables.append(marks.values)
        if marks.lots is not None:
            lots.append(marks.lots)
    values = np.column_stack(variables) if variables else np.empty((len(body), 0))
    return MarkedRows(
        positions=positions,
        values=values,
        steps=_written_steps(values),
        labels=labels,
        label_columns=label_columns,
        replaces_identity=replaces_identity,
        lacks_identity=lacks_identity,
        lots=np.column_stack(lots),
    )


def usual_steps(steps: np.ndarray) -> np.ndarray:
    """Return the place of the last digit in each column. Cells that lost a final zero do not count."""
    ordered = np.sort(steps, axis=0)  # Empty cells come last.
    lower_quartile = np.isfinite(steps).sum(axis=0) // 4
    return ordered[lower_quartile, np.arange(steps.shape[1])]


def _written_steps(values: np.ndarray) -> np.ndarray:
    """Return the place of each value's last digit, and NaN for an empty cell."""
    steps = np.full(values.shape, np.nan)
    rounding_errors = 1e-14 * np.abs(values)
    has_more_digits = np.isfinite(values)
    for decimals in range(_MOST_DECIMALS + 1):
        steps[has_more_digits] = 10.0**-decimals
        has_more_digits &= np.abs(values.round(decimals) - values) > rounding_errors
        if not has_more_digits.any():
            break
    return steps


def _column_marks(cells: pd.Series, decimal: str) -> _ColumnMarks:
    no_rows = np.zeros(len(cells), dtype=bool)
    if cells.dtype.kind in "iuf":
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        return _number_marks(np.where(np.abs(values) < OVERLOAD, values, np.nan), is_word=no_rows)
    if cells.dtype.kind in "Mb":
        return _ColumnMarks(no_rows, _is_missing(cells.isna().to_numpy()))

    codes, distinct = pd.factorize(as_text(cells))
    filled = codes[codes >= 0]
    if not len(filled):
        return _ColumnMarks(no_rows, no_rows)
    texts = pd.Series(distinct, dtype=str)
    sample = texts.iloc[filled[:: max(1, len(filled) // _SAMPLE_CELLS)]]
    if np.mean([is_number(text) for text in sample]) < _FEWEST_NUMBERS:
        return _text_marks(texts, codes)
    spellings = map(spelling, texts.tolist())
    # An empty cell has the code -1, which picks the NaN at the end.
    values = np.array([number.value(decimal) if number else np.nan for number in spellings] + [np.nan])[codes]
    has_letter = np.array([any(map(str.isalpha, text)) for text in texts.tolist()] + [False])[codes]
    return _number_marks(values, is_word=np.isnan(values) & has_letter)


def _number_marks(values: np.ndarray, is_word: np.ndarray) -> _ColumnMarks:
    """Return the marks in a column of numbers. Only a counter or rising whole numbers can identify a row."""
    numbers = values[~np.isnan(values)]
    is_missing = _is_missing(np.isnan(values) & ~is_word)
    if _is_counter(numbers):
        return _ColumnMarks(is_word, is_missing, is_identity=True)
    are_whole = bool((numbers % 1 == 0).all())
    differences = np.diff(numbers)
    if not (are_whole and (differences >= 0).all() and np.count_nonzero(differences) > 2):
        is_missing = np.zeros_like(is_missing)
    lots = _lots(values) if are_whole else None
    return _ColumnMarks(is_word, is_missing, is_identity=are_whole, values=values, lots=lots)


def _is_counter(numbers: np.ndarray) -> bool:
    """Return whether most of the numbers follow on by 1, or nearly all by another equal step."""
    differences = np.diff(numbers)
    if not len(differences):
        return False
    step = np.sort(differences)[len(differences) // 2]
    share = np.isclose(differences, step, atol=0).mean()
    if abs(step) == 1:  # Part numbers may begin again in each lot.
        return bool(share > 0.5)
    return bool(step != 0 and len(differences) >= 5 and share > 0.75)


def _text_marks(texts: pd.Series, codes: np.ndarray) -> _ColumnMarks:
    """Return the marks in a column of text. `codes` gives each row's place in `texts`, or -1 for an empty cell."""
    is_filled = codes >= 0
    is_missing = _is_missing(~is_filled)
    has_digit = texts.str.contains("[0-9]").to_numpy()[codes] & is_filled
    n_commonest_word = np.bincount(codes[is_filled & ~has_digit], minlength=1).max()  # Such as "OK" among remarks.
    has_lone_stamp = len(codes) <= _LONGEST_ONE_PART and has_digit.sum() == 1 and any(map(is_date, texts))
    if (has_lone_stamp or has_digit.mean() >= _FEWEST_PARTS) and has_digit.sum() >= n_commonest_word:
        # "P-17" and "P-18" have one shape, and so have two time stamps. "Mean" and "Lot 4 mean" have others.
        shapes = texts.str.replace(r"[^0-9 ]+", "a", regex=True).str.replace(r"[0-9][0-9a]*", "9", regex=True)
        shape_codes = pd.factorize(shapes)[0][codes]
        is_usual = is_filled & (shape_codes == np.bincount(shape_codes[has_digit]).argmax())
        is_label = is_filled & ~is_usual
        if is_date(texts.iloc[codes[is_usual.argmax()]]):
            return _ColumnMarks(is_label & ~has_digit, is_missing | is_label, is_identity=True, lots=_lots(codes))
        return _ColumnMarks(is_label, is_missing, is_identity=True, lots=_lots(codes))

    # Among words, a label stands alone, while "OK", an operator's name or an empty cell comes in runs.
    repeats = codes[1:] == codes[:-1]
    in_run = np.isin(codes, codes[1:][repeats])
    is_label = is_filled & ~in_run if in_run.mean() >= _FEWEST_PARTS else np.zeros_like(is_filled)
    return _ColumnMarks(is_label, is_missing, lots=_lots(codes))


def _is_missing(is_empty: np.ndarray) -> np.ndarray:
    """Return the empty cells, unless the column is mostly empty."""
    return is_empty if is_empty.mean() <= 0.5 else np.zeros_like(is_empty)


def _lots(keys: np.ndarray) -> np.ndarray | None:
    """Return a number for each run of equal keys, or None if the runs are too short to be lots."""
    changes = keys[1:] != keys[:-1]
    if not 0 < changes.sum() <= len(changes) / 2:
        return None
    return np.r_[0, np.cumsum(changes)]
