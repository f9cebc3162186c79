"""A verdict's table of claims, in words."""

import math
from collections import namedtuple
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import pandas as pd

from ...base.phrases import HARDLY_ANY, capital, listing, percent, rounded, times_normal
from .claims import MANY

_LEVELS = "step", "spike", "drift"
_MOST_WORDS = 30
_ALONGSIDE = 2  # points, within which two changes are said to begin together
_WORTH_A_MENTION = 0.2
# By kind and sign: what is happening, what happened, and the log's words.
_VERBS = {
    ("step", 1): ("is up", "was up", "up"),
    ("step", -1): ("is down", "was down", "down"),
    ("spike", 1): ("is up", "was up", "spiked up"),
    ("spike", -1): ("is down", "was down", "spiked down"),
    ("drift", 1): ("is drifting up", "drifted up", "drifting up"),
    ("drift", -1): ("is drifting down", "drifted down", "drifting down"),
    ("spread", 1): ("scatters more", "scattered more", "scatters more"),
    ("spread", -1): ("scatters less", "scattered less", "scatters less"),
    ("relation", 1): (
        "is higher than the others predict",
        "was higher than the others predict",
        "higher than predicted",
    ),
    ("relation", -1): ("is lower than the others predict", "was lower than the others predict", "lower than predicted"),
    ("relation", 0): ("is out of step with the others", "was out of step with the others", "out of step"),
} | {("stuck", sign): ("is stuck", "was stuck", "stuck") for sign in (-1, 0, 1)}


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    """`itertuples` makes a new class each time, which is slow for a long log."""
    return namedtuple("Row", names)


@dataclass(frozen=True)
class BestSuspect:
    """The variable that is likeliest to have moved "down" or "up", where the evidence is too thin to name any."""

    variable: str
    direction: str
    probability: float


@dataclass(frozen=True)
class Words:
    table: pd.DataFrame
    name: Callable[[int], str]
    units: Mapping[str, str]
    noun: str
    final: int
    horizon: tuple[int, int]
    ordinary: bool = False  # judged against ordinary running at this plant, with what raised the alarm first
    far_off: tuple[tuple[str, float], ...] = ()
    best_suspect: BestSuspect | None = None

    @cached_property
    def _rows(self) -> list[Any]:
        names = "Index", *self.table.columns
        return [
            _row_type(names)(name, *cells)
            for name, cells in zip(self.table.index, self.table.to_numpy(object), strict=True)
        ]

    def summary(self) -> str:
        if self.best_suspect:
            return f"perhaps {self.best_suspect.variable} {self.best_suspect.direction}"
        if self._is_common:
            return f"{len(self.table)} variables {self._together()}: {listing(self.table.index, 2)}"
        return (
            listing((f"{row.Index} {_VERBS[row.kind, row.sign][2]}" for row in self._rows), 2)
            or "no variable stands out"
        )

    def details(self, tag: Callable[[int], str] | None) -> pd.DataFrame:
        rows = [
            (
                row.Index,
                _VERBS[row.kind, row.sign][2],
                self._size(row) + self._basis(row),
                self._period(row, tag),
                percent(row.changed),
            )
            for row in self._rows
        ]
        return pd.DataFrame(rows, columns=["variable", "what happened", "size", "since when", "how sure"])

    def sentence(self, real: float, possible: pd.Series, unseen: float, unmeasured: list[str]) -> str:
        """The fullest form that is short enough."""
        maybe = listing(possible.index[possible >= _WORTH_A_MENTION][:2])
        missing = f" Not measured here: {listing(unmeasured, 2)}." if unmeasured else ""
        if not len(self.table):
            return self._without_a_claim(real, possible) + missing
        doubt = " This may well be chance." if real < 0.5 else ""
        bound = f" Any other shift is under {rounded(unseen * 1.05)} sd." if unseen and not doubt else ""
        tail = missing or (f" Possibly also {maybe}." if maybe else bound)
        forms = [lead + doubt + end for lead in self._leads() for end in (tail, missing)]
        return next((form for form in forms if len(form.split()) <= _MOST_WORDS), forms[-1])

    def _without_a_claim(self, real: float, possible: pd.Series) -> str:
        """Return the best suspect with its probability, or else say that the point is ordinary."""
        suspect = self.best_suspect
        if suspect:
            lead = (
                f"The best suspect is {suspect.variable}, {suspect.direction} ({percent(suspect.probability)} likely)."
            )
            rivals = possible.index[1:][possible.iloc[1:] >= suspect.probability / 2][:2]
            others = f" Next: {listing(rivals)}." if len(rivals) else ""
            doubt = "This may well be chance." if real < 0.5 else "The evidence is thin."
            return f"{lead}{others} {doubt}"
        if self.far_off:
            return f"Nothing changed here faster than usual, but {self._standing()}."
        if self.ordinary:
            return "Nothing here is unusual for this plant."
        return "No variable stands out, and this may well be chance."

    def _standing(self) -> str:
        def words(name: str, distance: float) -> str:
            amount = f"{rounded(abs(distance))} {self.units.get(name, '')}".strip()
            return f"{name} stands {amount} {'above' if distance > 0 else 'below'} the reference"

        return listing((words(*each) for each in self.far_off), 2)

    def _leads(self) -> Iterator[str]:
        rows = self._rows
        if len(rows) < MANY:
            yield self._by_period(rows, sizes=True)
            yield self._by_period(rows, sizes=False)
        if self._is_common and not self.ordinary:
            whole = max(rows, key=lambda row: (self.table["start"] == row.start).sum())
            earlier = [row for row in rows if row.start < whole.start - _ALONGSIDE]
            led = f", led by {rows[0].Index}" if self._together() == "changed" else ""
            when = self._when(whole._replace(kind="step"))
            lead = f"{when}, {len(rows) - len(earlier)} variables {self._together()}{led}."
            if len(rows) - len(earlier) > 1:
                first = self.name(min(row.start for row in rows))
                yield lead + f" {listing([row.Index for row in earlier], 2)} had begun before, from {first}." * bool(
                    earlier
                )
                return
        if len(rows) > 1:
            more = self.table.index[1:]
            yield f"{self._by_period(rows[:1], sizes=True)} {len(more)} more changed: {listing(more, 2)}."
            yield f"{self._by_period(rows[:1], sizes=False)} {len(more)} more changed."

    @property
    def _is_common(self) -> bool:
        return sum(row.kind in _LEVELS for row in self._rows) >= MANY

    def _together(self) -> str:
        signs = set(self.table["sign"].where(self.table["kind"].isin(_LEVELS), 0))
        return {(1,): "rose together", (-1,): "fell together"}.get(tuple(signs), "changed")

    def _by_period(self, rows: list[Any], sizes: bool) -> str:
        """A sentence for each period, with the most recent start first."""
        periods: dict[str, list[Any]] = {}
        for row in rows if self.ordinary else sorted(rows, key=lambda row: -row.start):
            periods.setdefault(self._when(row), []).append(row)
        return " ".join(
            f"{when}, {listing(self._clause(row, sizes) for row in alike)} ({self._sure(alike)})."
            for when, alike in periods.items()
        )

    def _sure(self, rows: list[Any]) -> str:
        least = min(row.changed for row in rows)
        return f"{percent(least)} {'sure' if least >= 0.5 else 'likely'}"

    def _clause(self, row: Any, with_size: bool) -> str:
        words, size = f"{row.Index} {_VERBS[row.kind, row.sign][row.end != self.final]}", self._size(row)
        if not (with_size and size):
            return words
        if row.kind == "spread" and row.size < HARDLY_ANY:
            return f"{words}, with almost no variation"
        if row.kind == "spread":
            return f"{words}, by a factor of {rounded(max(row.size, 1 / max(row.size, 1e-9)))}"
        if row.kind == "stuck":
            return f"{words} at {size}"
        return f"{words} by about {size.lstrip('+−')}{self._basis(row)}"

    def _basis(self, row: Any) -> str:
        if row.kind not in ("step", "spike"):
            return ""
        return " from the reference" if math.isnan(row.before) else " from just before"

    def _size(self, row: Any) -> str:
        unit = f" {self.units[row.Index]}" if row.Index in self.units else ""
        if math.isnan(row.size):
            return ""
        if row.kind == "spread":
            return times_normal(row.size)
        if row.kind == "stuck":
            return f"{row.size:.7g}{unit}"
        rate = f" a {self.noun}" if row.kind == "drift" else "" if row.steady else " here"
        return f"{'+' if row.size > 0 else '−'}{rounded(abs(row.size))}{unit}{rate}"

    def _edges(self, row: Any) -> tuple[str, str]:
        began = ("about " if row.kind == "drift" else "") + self.name(row.start)
        began += " or earlier" if row.start == self.horizon[0] > 0 else ""
        return began, self.name(row.end) + (" or later" if row.end == self.horizon[1] else "")

    def _when(self, row: Any) -> str:
        began, ended = self._edges(row)
        return (
            f"At {began}"
            if row.start == row.end
            else f"Since {began}"
            if row.end == self.final
            else f"From {began} to {ended}"
        )

    def _period(self, row: Any, tag: Callable[[int], str] | None) -> str:
        began, ended = self._edges(row)
        began += f" ({tag(row.start)})" if tag and tag(row.start) else ""
        return capital(began if row.start == row.end or row.end == self.final else f"{began} to {ended}")
