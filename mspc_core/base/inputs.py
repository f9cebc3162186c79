"""Input checks: frames and arrays become checked matrices, and options are checked once."""

import math
import numbers
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .errors import InputError
from .phrases import count, quoted

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Data: TypeAlias = Any  # A DataFrame, a Series, or anything that NumPy reads as a table of numbers.
Seed: TypeAlias = int | np.random.Generator | None

_POSITION = "position in the array"  # This name of a frame's column index marks a frame that was made from an array.
MAX_VARIABLES = 1_000  # The most variables that a model may have.
MAX_MAGNITUDE = 1e100  # Sums of squares of anything smaller stay finite.


def generator(rng: Seed) -> np.random.Generator:
    """Return a random generator. None gives a fixed seed, so that the same question gets the same answer."""
    try:
        return np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a whole number of at least 0 or a NumPy Generator, not {rng!r}.") from None


def default_names(p: int) -> tuple[str, ...]:
    """Return the names X1 to Xp, for variables that have none."""
    return tuple(f"X{j + 1}" for j in range(p))


def name_key(name: object) -> str:
    """Return a column name in the form in which names are compared: without case, spaces and underscores."""
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


def find_columns(columns: Iterable[object], wanted: Sequence[object], where: str = "the data") -> list[int]:
    """Return the position of each wanted name: an exact match if there is one, and otherwise a match by `name_key`.

    A name that is missing or ambiguous raises an InputError, in which `where` names the table.
    """
    available = [str(column) for column in columns]
    available_keys = [name_key(name) for name in available]
    names = [str(name) for name in wanted]
    positions = []
    missing = []
    for name in names:
        matches = [j for j, other in enumerate(available) if other == name]
        if not matches:
            key = name_key(name)
            matches = [j for j, other in enumerate(available_keys) if other == key and available[j] not in names]
        if len(matches) > 1:
            raise InputError(f"Several columns of {where} match “{name}”. Give each a name of its own.")
        if matches:
            positions.append(matches[0])
        else:
            missing.append(name)
    if missing:
        raise InputError(
            f"No column in {where} is named {quoted(missing)}. Its columns are {quoted(available, 12) or 'none'}. "
            "Add or rename what is missing, or leave it out of the variables.",
            columns=missing if len(missing) < len(names) else (),
        )
    return positions


def as_frame(data: Data, p: int | None = None) -> pd.DataFrame:
    """Return the data as a DataFrame. A 1-D input is one row if p > 1, and otherwise one column."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        one_row = p is not None and (p > 1 or (len(data) == 1 and isinstance(data.index[0], str)))
        return data.to_frame().T.infer_objects() if one_row else data.to_frame()
    try:
        array = np.asarray(data, dtype=float)
    except (TypeError, ValueError):
        raise InputError("The data must be a DataFrame or a rectangular array of numbers.") from None
    if array.ndim > 2:
        raise InputError("The data must have two dimensions: a row per item and a column per variable.")
    if array.ndim < 2:
        array = array.reshape((1, -1) if p is not None and p > 1 else (-1, 1))
    return pd.DataFrame(array, columns=pd.RangeIndex(array.shape[1], name=_POSITION), copy=False)


def is_unnamed(frame: pd.DataFrame) -> bool:
    """Return whether the columns are only numbered 0, 1, 2 and so on."""
    return list(frame.columns) == list(range(frame.shape[1]))


def to_matrix(frame: pd.DataFrame) -> Floats:
    """Return the frame's numbers, with NaN for empty cells. Text and infinities raise an error that names the cell."""
    if not all(pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes):
        frame = pd.concat([_as_numbers(frame.iloc[:, j]) for j in range(frame.shape[1])], axis=1)
    has_numpy_dtypes = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    values = frame.to_numpy(dtype=float) if has_numpy_dtypes else frame.to_numpy(dtype=float, na_value=np.nan)
    flat = values.ravel(order="K")
    with np.errstate(all="ignore"):
        sum_of_squares = flat @ flat
    if sum_of_squares < MAX_MAGNITUDE**2:  # One product clears a table that has no huge or empty cell.
        return values
    too_large = np.abs(values) >= MAX_MAGNITUDE
    if too_large.any():
        row, column = np.argwhere(too_large)[0]
        raise InputError(
            f"“{frame.columns[column]}” is {values[row, column]:g} in row {row + 1:,}, which cannot be a "
            "measurement. Correct that cell or empty it."
        )
    return values


def _as_numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mM":
        raise InputError(f"“{column.name}” holds times, not measurements. Leave it out of the variables.")
    values = pd.to_numeric(column.astype(object), errors="coerce")
    text_rows = np.flatnonzero(values.isna().to_numpy() & column.notna().to_numpy())
    if len(text_rows):
        raise InputError(
            f"“{column.name}” holds the text “{column.iloc[text_rows[0]]}” in row {text_rows[0] + 1:,}. "
            "Correct or empty that cell, or leave the column out of the variables. "
            "`read_table` empties such cells for you."
        )
    return values


def matched(frame: pd.DataFrame, variables: Sequence[str], *, skip: object = None) -> Floats:
    """Return the values of the reference's variables in new data, with the shape (rows, p).

    Columns are matched by name, or by position where either side has no names. The column named `skip`, such as
    the subgroup label, has no position.
    """
    if not len(frame):
        raise InputError("The new data has no rows. Give at least one.")
    positions = [j for j, name in enumerate(frame.columns) if not (isinstance(skip, str) and name == skip)]
    shared_names = {name_key(name) for name in frame.columns} & {name_key(name) for name in variables}
    data_is_unnamed = frame.columns.name == _POSITION or (not shared_names and is_unnamed(frame))
    reference_is_unnamed = not shared_names and tuple(variables) == default_names(len(positions))
    if data_is_unnamed and len(positions) != len(variables):
        raise InputError(
            f"The data has {count(len(positions), 'column')} and the reference has "
            f"{count(len(variables), 'variable')}. Give one column each for {quoted(variables)}."
        )
    if not (data_is_unnamed or reference_is_unnamed):
        positions = find_columns(frame.columns, variables, "the new data")
    elif set(frame.columns) == set(positions):  # The columns are numbered, perhaps in another order.
        positions = list(np.argsort(frame.columns))
    return to_matrix(take_columns(frame, positions))


def take_columns(frame: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    """Return the columns at these positions, without a copy when they are neighbours."""
    first = positions[0]
    adjacent = positions == list(range(first, first + len(positions)))
    return frame.iloc[:, first : first + len(positions)] if adjacent else frame.iloc[:, positions]


def check_number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """Return the option `name` as a float. Raise an InputError unless it is strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        wanted = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be a number {wanted}, not {value!r}.")
    return float(value)


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return the option `name` as an int. Raise an InputError unless it is whole and from `low` to `high`."""
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (number.is_integer() and low <= number <= high):
        wanted = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,.0f}"
        raise InputError(f"{name} must be a whole number {wanted}, not {value!r}.")
    return int(number)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Raise an InputError unless the option `name` has one of these values."""
    options = list(choices)
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
