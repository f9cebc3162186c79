"""A table part-way through arranging, with the account of what was done to it."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import quoted
from ..numbers import numbers_in
from ..origins import Origin
from ..specification import Specification
from .arrangement import Arrangement

# This stands for a reading that was taken and is of no use, so that no earlier value is carried past it.
VOID = float(np.finfo(float).min)
_SHOWN_ROWS = 4  # A question shows at most so many of the rows in doubt.

Answer = tuple[str, dict[str, Any]]  # An answer's label, and the overrides for `arrange` that it stands for.


class Certainty(Enum):
    """How well the data supports an interpretation. A certain one is acted on, and a doubtful one is asked about."""

    NO = auto()
    DOUBTFUL = auto()
    CERTAIN = auto()


@dataclass(frozen=True)
class Question:
    """A doubt, and its answers as pairs of a label and overrides for `arrange`. The first answer was assumed.

    `rows` are a few of those in doubt, if it is about some only.
    """

    text: str
    options: tuple[tuple[str, dict[str, Any]], ...]
    rows: pd.DataFrame | None = field(default=None, compare=False, repr=False)


@dataclass
class Draft:
    """A table that is being arranged.

    Each step changes the draft in place, but never writes into the arrays of `frame`, which the caller owns.
    `unreadable` lists the emptied cells by "row" (counted from 1), "column" and "text". `plan` holds the choices made
    so far, `steps` the sentences that say what was done, and `questions` the doubts.
    """

    frame: pd.DataFrame
    variables: list[str]
    units: dict[str, str]
    specifications: dict[str, Specification]
    unreadable: pd.DataFrame
    plan: Arrangement
    steps: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    subgroup: str | None = None
    voided: bool = False  # Whether any cell may hold VOID.
    origins: tuple[Origin, ...] = ()  # The files of the rows as they were read.

    @property
    def labels(self) -> list[str]:
        """The columns that are not variables."""
        variables = set(self.variables)
        return [name for name in self.frame.columns if name not in variables]

    @property
    def times(self) -> list[str]:
        """The labels that hold times."""
        return [name for name in self.labels if self.frame[name].dtype.kind == "M"]

    def column(self, name: str) -> pd.Series:
        """Return the column of exactly this name, or raise an InputError."""
        if name not in self.frame.columns:
            raise InputError(f"There is no column “{name}”. Choose one of {quoted(self.frame.columns)}.")
        return self.frame[name]

    def numbers(self, name: str) -> np.ndarray:
        """Return a column as floats, with NaN for anything else. The array may be the caller's: do not write to it."""
        return numbers_in(self.column(name))

    def settle(self, **fields: Any) -> None:
        """Record choices, for later steps and for the next file."""
        self.plan = replace(self.plan, **fields)

    def ask(self, text: str, *options: Answer, rows: np.ndarray | None = None) -> None:
        """Record a question. The first answer is the one assumed, and `rows` are the positions in doubt."""
        shown = None if rows is None else self.frame.iloc[rows[:_SHOWN_ROWS]].replace(VOID, np.nan)
        self.questions.append(Question(text, options, shown))

    def record_emptied(self, name: str, rows: np.ndarray, texts: Any) -> None:
        """Add the cells at these positions of a column to `unreadable`, with the texts that they held."""
        cells = pd.DataFrame({"row": rows + 1, "column": name, "text": texts})
        self.unreadable = pd.concat([self.unreadable, cells], ignore_index=True) if len(self.unreadable) else cells

    def take(self, rows: np.ndarray) -> None:
        """Keep these rows, in this order."""
        if len(self.unreadable):
            places = np.full(len(self.frame), -1)
            places[rows] = np.arange(len(rows))
            self.move_unreadable(places[self.unreadable_rows()])
        self.frame = self.frame.take(rows).reset_index(drop=True)

    def unreadable_rows(self) -> np.ndarray:
        """Return the position of each unreadable cell's row."""
        return np.asarray(self.unreadable["row"].to_numpy(dtype=int) - 1)

    def move_unreadable(self, rows: np.ndarray, columns: Any = None) -> None:
        """Give each unreadable cell its new position, and perhaps a new column. A position of -1 drops the cell."""
        if columns is None:
            columns = self.unreadable["column"]
        moved = self.unreadable.assign(row=rows + 1, column=columns)
        self.unreadable = moved[rows >= 0].reset_index(drop=True)

    def void(self, name: str, rows: np.ndarray) -> None:
        """Set these rows of a column to VOID."""
        values = self.numbers(name).copy()
        values[rows] = VOID
        self.frame[name] = values
        self.voided = True

    def void_unreadable(self) -> None:
        """Set every unreadable cell of a variable to VOID."""
        for name in set(self.unreadable["column"]) & set(self.variables):
            self.void(name, self.unreadable_rows()[self.unreadable["column"] == name])

    def empty_voids(self) -> None:
        """Turn every VOID into an empty cell. Call this once no more values are to be carried forward."""
        if not self.voided:
            return
        for name in self.variables:
            values = self.numbers(name)
            is_void = values == VOID
            if is_void.any():
                self.frame[name] = np.where(is_void, np.nan, values)


def label_text(cell: object) -> str:
    """Return a cell as a name. The number 7.0 becomes "7"."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def free_name(name: str, taken: Any) -> str:
    """Return `name`, or the first of "name (2)", "name (3)" and so on that is not among the `taken` names."""
    candidate = name
    number = 1
    while candidate in taken:
        number += 1
        candidate = f"{name} ({number})"
    return candidate
