"""The door: frames and arrays become checked matrices, and options are checked once."""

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
Data: TypeAlias = Any  # a DataFrame, a Series or anything that NumPy reads as a table of numbers
Seed: TypeAlias = int | np.random.Generator | None

_POSITION = "position in the array"
MAX_VARIABLES = 1_000
MAX_MAGNITUDE = 1e100  # sums of squares of anything smaller stay finite


def generator(rng: Seed) -> np.random.Generator:
    """None means a fixed seed, so that the same question gets the same answer."""
    try:
        return np.random.default_rng(0 if rng is None else rng)
    except (TypeError, ValueError):
        raise InputError(f"rng must be a whole number of at least 0 or a NumPy Generator, not {rng!r}.") from None


def default_names(p: int) -> tuple[str, ...]:
    return tuple(f"X{j + 1}" for j in range(p))


def name_key(name: object) -> str:
    """What is left of a column name once case, spaces and underscores are ignored."""
    return "".join(unicodedata.normalize("NFKC", str(name)).casefold().replace("_", " ").split())


def find_columns(columns: Iterable[object], wanted: Sequence[object], where: str = "the data") -> list[int]:
    """The position of each wanted name: an exact match if there is one, otherwise by `name_key`."""
    have = [str(column) for column in columns]
    keys = [name_key(name) for name in have]
    names = [str(name) for name in wanted]
    found, missing = [], []
    for name in names:
        key = name_key(name)
        hits = [j for j, other in enumerate(have) if other == name] or [
            j for j, other in enumerate(keys) if other == key and have[j] not in names
        ]
        if len(hits) > 1:
            raise InputError(f"Several columns of {where} match “{name}”. Give each a name of its own.")
        found += hits
        missing += [] if hits else [name]
    if missing:
        raise InputError(
            f"No column in {where} is named {quoted(missing)}. Its columns are {quoted(have, 12) or 'none'}. "
            "Add or rename what is missing, or leave it out of the variables.",
            columns=missing if len(missing) < len(names) else (),
        )
    return found


def as_frame(data: Data, p: int | None = None) -> pd.DataFrame:
    """A table from any accepted form. A 1-D input is one row if p > 1, and otherwise one column."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        one_row = p is not None and (p > 1 or len(data) == 1 and isinstance(data.index[0], str))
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
    return list(frame.columns) == list(range(frame.shape[1]))


def to_matrix(frame: pd.DataFrame) -> Floats:
    """The frame's numbers, with NaN for empty cells. Text and infinities are refused by name."""
    if not all(pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes):
        frame = pd.concat([_numbers(frame.iloc[:, j]) for j in range(frame.shape[1])], axis=1)
    plain = all(isinstance(dtype, np.dtype) for dtype in frame.dtypes)
    values = frame.to_numpy(dtype=float) if plain else frame.to_numpy(dtype=float, na_value=np.nan)
    flat = values.ravel(order="K")
    with np.errstate(all="ignore"):
        ordinary = flat @ flat < MAX_MAGNITUDE**2
    if not ordinary and (wild := np.abs(values) >= MAX_MAGNITUDE).any():
        row, column = np.argwhere(wild)[0]
        raise InputError(
            f"“{frame.columns[column]}” is {values[row, column]:g} in row {row + 1:,}, which cannot be a "
            "measurement. Correct that cell or empty it."
        )
    return values


def _numbers(column: pd.Series) -> pd.Series:
    if column.dtype.kind in "mM":
        raise InputError(f"“{column.name}” holds times, not measurements. Leave it out of the variables.")
    values = pd.to_numeric(column.astype(object), errors="coerce")
    bad = np.flatnonzero(values.isna().to_numpy() & column.notna().to_numpy())
    if len(bad):
        raise InputError(
            f"“{column.name}” holds the text “{column.iloc[bad[0]]}” in row {bad[0] + 1:,}. Correct or empty "
            "that cell, or leave the column out of the variables. `read_table` empties such cells for you."
        )
    return values


def matched(frame: pd.DataFrame, variables: Sequence[str], *, skip: object = None) -> Floats:
    """The reference's variables from new data: by name, or by position where either side has no names."""
    if not len(frame):
        raise InputError("The new data has no rows. Give at least one.")
    others = [j for j, name in enumerate(frame.columns) if not (isinstance(skip, str) and name == skip)]
    shared = {name_key(name) for name in frame.columns} & {name_key(name) for name in variables}
    nameless = frame.columns.name == _POSITION or not shared and is_unnamed(frame)
    if nameless and len(others) != len(variables):
        raise InputError(
            f"The data has {count(len(others), 'column')} and the reference has "
            f"{count(len(variables), 'variable')}. Give one column each for {quoted(variables)}."
        )
    if not (nameless or not shared and tuple(variables) == default_names(len(others))):
        others = find_columns(frame.columns, variables, "the new data")
    elif set(frame.columns) == set(others):  # numbered columns, perhaps in another order
        others = list(np.argsort(frame.columns))
    return to_matrix(take_columns(frame, others))


def take_columns(frame: pd.DataFrame, positions: list[int]) -> pd.DataFrame:
    """The columns at these positions, without a copy when they are neighbours."""
    first = positions[0]
    adjacent = positions == list(range(first, first + len(positions)))
    return frame.iloc[:, first : first + len(positions)] if adjacent else frame.iloc[:, positions]


def check_number(name: str, value: object, low: float, high: float = math.inf) -> float:
    """A number strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low < float(value) < high:
        wanted = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{name} must be a number {wanted}, not {value!r}.")
    return float(value)


def check_whole(name: str, value: object, low: int, high: float = math.inf) -> int:
    """A whole number within the bounds, which are included."""
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (number.is_integer() and low <= number <= high):
        wanted = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,.0f}"
        raise InputError(f"{name} must be a whole number {wanted}, not {value!r}.")
    return int(number)


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    options = list(choices)
    if value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
