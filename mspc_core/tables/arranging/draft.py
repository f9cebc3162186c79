"""A table part-way through arranging, with the account of what was done to it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import quoted
from ..specification import Specification
from .arrangement import Arrangement

# Stands for a reading that was taken and is of no use, so that no earlier value is carried past it.
VOID = float(np.finfo(float).min)
_SHOWN = 4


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
    """Each step changes this in place, but never writes into the arrays of `frame`, which the caller owns."""

    frame: pd.DataFrame
    variables: list[str]
    units: dict[str, str]
    specifications: dict[str, Specification]
    unreadable: pd.DataFrame
    plan: Arrangement
    steps: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    subgroup: str | None = None
    voided: bool = False  # whether any cell may hold VOID

    @property
    def labels(self) -> list[str]:
        """The columns that are not variables."""
        variables = set(self.variables)
        return [name for name in self.frame.columns if name not in variables]

    @property
    def times(self) -> list[str]:
        return [name for name in self.labels if self.frame[name].dtype.kind == "M"]

    def column(self, name: str) -> pd.Series:
        if name not in self.frame.columns:
            raise InputError(f"There is no column “{name}”. Choose one of {quoted(self.frame.columns)}.")
        return self.frame[name]

    def numbers(self, name: str) -> np.ndarray:
        cells = self.column(name)
        if cells.dtype.kind not in "iuf":
            cells = pd.to_numeric(cells, errors="coerce")
        return np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))

    def settle(self, **fields: Any) -> None:
        """Record choices, for later steps and for the next file."""
        self.plan = replace(self.plan, **fields)

    def ask(self, text: str, *options: tuple[str, dict[str, Any]], rows: np.ndarray | None = None) -> None:
        shown = None if rows is None else self.frame.iloc[rows[:_SHOWN]].replace(VOID, np.nan)
        self.questions.append(Question(text, options, shown))

    def record_emptied(self, name: str, rows: np.ndarray, texts: Any) -> None:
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
        return np.asarray(self.unreadable["row"].to_numpy(dtype=int) - 1)

    def move_unreadable(self, rows: np.ndarray, columns: Any = None) -> None:
        """Give each unreadable cell its new place. A row of -1 is one that is gone."""
        moved = self.unreadable.assign(row=rows + 1, column=self.unreadable["column"] if columns is None else columns)
        self.unreadable = moved[rows >= 0].reset_index(drop=True)

    def void(self, name: str, rows: np.ndarray) -> None:
        values = self.numbers(name).copy()
        values[rows] = VOID
        self.frame[name], self.voided = values, True

    def void_unreadable(self) -> None:
        for name in set(self.unreadable["column"]) & set(self.variables):
            self.void(name, self.unreadable_rows()[self.unreadable["column"] == name])

    def empty_voids(self) -> None:
        for name in self.variables if self.voided else ():
            if (void := self.numbers(name) == VOID).any():
                self.frame[name] = np.where(void, np.nan, self.numbers(name))


def label_text(cell: object) -> str:
    """A cell as a name: 7.0 is "7"."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()


def free_name(name: str, taken: Any) -> str:
    """`name`, numbered if it is taken."""
    candidates = (name if k == 1 else f"{name} ({k})" for k in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)
