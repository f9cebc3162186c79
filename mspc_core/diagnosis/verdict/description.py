"""A verdict in words: as a sentence, as a few words for a log, and as a table."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pandas as pd

from ...base.phrases import HARDLY_ANY, capital, listing, percent, rounded, times_normal
from .inference import MANY_VARIABLES

_LEVEL_KINDS = ("step", "spike", "drift")
# The fullest sentence with at most so many words is used.
_MAX_WORDS = 30
# Two changes that begin within so many points are said to begin together.
_SIMULTANEOUS_POINTS = 2
# From this probability, an unnamed variable is mentioned as possible.
_MENTION_PROBABILITY = 0.2


class _Phrases(NamedTuple):
    """What is said of a variable while its fault goes on, after the fault has ended, and in a log."""

    ongoing: str
    ended: str
    brief: str


_STUCK = _Phrases("is stuck", "was stuck", "stuck")
# The key is the kind of fault and its sign.
_PHRASES = {
    ("step", 1): _Phrases("is up", "was up", "up"),
    ("step", -1): _Phrases("is down", "was down", "down"),
    ("spike", 1): _Phrases("is up", "was up", "spiked up"),
    ("spike", -1): _Phrases("is down", "was down", "spiked down"),
    ("drift", 1): _Phrases("is drifting up", "drifted up", "drifting up"),
    ("drift", -1): _Phrases("is drifting down", "drifted down", "drifting down"),
    ("spread", 1): _Phrases("scatters more", "scattered more", "scatters more"),
    ("spread", -1): _Phrases("scatters less", "scattered less", "scatters less"),
    ("relation", 1): _Phrases(
        "is higher than the others predict", "was higher than the others predict", "higher than predicted"
    ),
    ("relation", -1): _Phrases(
        "is lower than the others predict", "was lower than the others predict", "lower than predicted"
    ),
    ("relation", 0): _Phrases("is out of step with the others", "was out of step with the others", "out of step"),
    ("stuck", 1): _STUCK,
    ("stuck", -1): _STUCK,
    ("stuck", 0): _STUCK,
}
# This is said of many variables. The key is the sign that all their levels share, or 0 if there is none.
_JOINT_PHRASES = {1: "rose together", -1: "fell together", 0: "changed"}


class _FaultRow(NamedTuple):
    """One row of `Verdict.table`: its index, and then its columns in their order."""

    variable: str
    kind: str
    sign: int
    size: float
    start: int
    end: int
    earliest: int
    latest: int
    steady: bool
    probability: float
    changed: float
    before: float

    @property
    def phrases(self) -> _Phrases:
        return _PHRASES[self.kind, self.sign]


@dataclass(frozen=True)
class BestSuspect:
    """The variable that is likeliest to have moved "down" or "up", where the evidence is too thin to name any."""

    variable: str
    direction: str
    probability: float


@dataclass(frozen=True)
class VerdictDescriber:
    """Puts a verdict's table of faults into words.

    Attributes
    ----------
    table
        `Verdict.table`.
    label
        A function that names a point by its position.
    units
        The unit of each variable, by name.
    point_noun
        "row" or "subgroup".
    final_point
        The last point of the data. A fault that reaches it is still going on.
    search_limits
        The first and last point that could be looked at. A fault that reaches one may extend beyond it.
    by_forecast_errors
        Whether the point was judged against ordinary running at a fitted plant. The table then begins with what
        raised the alarm.
    allowed_drifts
        The variables that have only drifted far from the reference, each with its distance in the data's units.
    best_suspect
        The variable to mention if the table is empty.
    """

    table: pd.DataFrame
    label: Callable[[int], str]
    units: Mapping[str, str]
    point_noun: str
    final_point: int
    search_limits: tuple[int, int]
    by_forecast_errors: bool
    allowed_drifts: tuple[tuple[str, float], ...]
    best_suspect: BestSuspect | None

    def summary(self) -> str:
        """Return a few words for a log."""
        if self.best_suspect:
            return f"perhaps {self.best_suspect.variable} {self.best_suspect.direction}"
        if self._many_levels_changed:
            return f"{len(self.table)} variables {_JOINT_PHRASES[self._shared_sign]}: {listing(self.table.index, 2)}"
        if not self._faults:
            return "no variable stands out"
        return listing((f"{fault.variable} {fault.phrases.brief}" for fault in self._faults), 2)

    def details(self, time: Callable[[int], str] | None) -> pd.DataFrame:
        """Return a table of text with a row for each fault. `time` gives a point's time by its position."""
        rows = [
            (
                fault.variable,
                fault.phrases.brief,
                self._size(fault) + _measured_from(fault),
                self._period_cell(fault, time),
                percent(fault.changed),
            )
            for fault in self._faults
        ]
        return pd.DataFrame(rows, columns=["variable", "what happened", "size", "since when", "how sure"])

    def sentence(
        self, probability_real: float, possible: pd.Series, other_shift_bound: float, unmeasured: list[str]
    ) -> str:
        """Return the fullest description that is short enough.

        `possible` has the probabilities of the unnamed variables, the likeliest first. `other_shift_bound` is in
        standard deviations, and `unmeasured` lists the variables that the point lacks.
        """
        not_measured = f" Not measured here: {listing(unmeasured, 2)}." if unmeasured else ""
        if not self._faults:
            return self._without_a_fault(probability_real, possible) + not_measured

        may_be_chance = probability_real < 0.5
        caution = " This may well be chance." if may_be_chance else ""
        also_possible = listing(possible.index[possible >= _MENTION_PROBABILITY][:2])
        if unmeasured:
            ending = not_measured
        elif also_possible:
            ending = f" Possibly also {also_possible}."
        elif other_shift_bound and not may_be_chance:
            ending = f" Any other shift is under {rounded(other_shift_bound * 1.05)} sd."
        else:
            ending = ""

        candidates = []
        for statement in self._statements():
            candidates.append(statement + caution + ending)
            candidates.append(statement + caution + not_measured)
        short_enough = (candidate for candidate in candidates if len(candidate.split()) <= _MAX_WORDS)
        return next(short_enough, candidates[-1])

    @cached_property
    def _faults(self) -> list[_FaultRow]:
        # `itertuples` makes a new class each time, which is slow for a long log.
        rows = zip(self.table.index, self.table.to_numpy(object), strict=True)
        return [_FaultRow(variable, *cells) for variable, cells in rows]

    @property
    def _many_levels_changed(self) -> bool:
        return sum(fault.kind in _LEVEL_KINDS for fault in self._faults) >= MANY_VARIABLES

    @property
    def _shared_sign(self) -> int:
        """1 if every fault raises a level, −1 if every fault lowers one, and otherwise 0."""
        signs = {fault.sign if fault.kind in _LEVEL_KINDS else 0 for fault in self._faults}
        return signs.pop() if len(signs) == 1 else 0

    def _without_a_fault(self, probability_real: float, possible: pd.Series) -> str:
        """Return the best suspect with its probability, or else say that the point is ordinary."""
        suspect = self.best_suspect
        if suspect:
            sentence = (
                f"The best suspect is {suspect.variable}, {suspect.direction} ({percent(suspect.probability)} likely)."
            )
            others = possible.iloc[1:]
            runners_up = others.index[others >= suspect.probability / 2][:2]
            if len(runners_up):
                sentence += f" Next: {listing(runners_up)}."
            caution = "This may well be chance." if probability_real < 0.5 else "The evidence is thin."
            return f"{sentence} {caution}"
        if self.allowed_drifts:
            drifts = listing((self._drift_clause(name, distance) for name, distance in self.allowed_drifts), 2)
            return f"Nothing changed here faster than usual, but {drifts}."
        if self.by_forecast_errors:
            return "Nothing here is unusual for this plant."
        return "No variable stands out, and this may well be chance."

    def _drift_clause(self, variable: str, distance: float) -> str:
        amount = f"{rounded(abs(distance))} {self.units.get(variable, '')}".strip()
        side = "above" if distance > 0 else "below"
        return f"{variable} stands {amount} {side} the reference"

    def _statements(self) -> Iterator[str]:
        """Yield ways to state the faults, from the fullest to the shortest."""
        faults = self._faults
        if len(faults) < MANY_VARIABLES:
            yield self._by_period(faults, with_sizes=True)
            yield self._by_period(faults, with_sizes=False)
        if self._many_levels_changed and not self.by_forecast_errors:
            joint_statement = self._joint_statement()
            if joint_statement:
                yield joint_statement
                return
        if len(faults) > 1:
            others = self.table.index[1:]
            yield f"{self._by_period(faults[:1], with_sizes=True)} {len(others)} more changed: {listing(others, 2)}."
            yield f"{self._by_period(faults[:1], with_sizes=False)} {len(others)} more changed."

    def _joint_statement(self) -> str | None:
        """Say that many variables changed at their most common start. Return None if only one changed from then on."""
        faults = self._faults
        n_starting_at = Counter(fault.start for fault in faults)
        typical = max(faults, key=lambda fault: n_starting_at[fault.start])
        earlier = [fault.variable for fault in faults if fault.start < typical.start - _SIMULTANEOUS_POINTS]
        n_together = len(faults) - len(earlier)
        if n_together <= 1:
            return None
        period = self._period_phrase(typical._replace(kind="step"))  # The date of a drift would be "about".
        leader = "" if self._shared_sign else f", led by {faults[0].variable}"
        statement = f"{period}, {n_together} variables {_JOINT_PHRASES[self._shared_sign]}{leader}."
        if earlier:
            first_start = self.label(min(fault.start for fault in faults))
            statement += f" {listing(earlier, 2)} had begun before, from {first_start}."
        return statement

    def _by_period(self, faults: list[_FaultRow], with_sizes: bool) -> str:
        """Return a sentence for each period. The latest start comes first, unless the table's own order matters."""
        if not self.by_forecast_errors:
            faults = sorted(faults, key=lambda fault: -fault.start)
        by_period: dict[str, list[_FaultRow]] = {}
        for fault in faults:
            by_period.setdefault(self._period_phrase(fault), []).append(fault)
        sentences = []
        for period, simultaneous in by_period.items():
            clauses = listing(self._clause(fault, with_sizes) for fault in simultaneous)
            sentences.append(f"{period}, {clauses} ({_how_sure(simultaneous)}).")
        return " ".join(sentences)

    def _clause(self, fault: _FaultRow, with_size: bool) -> str:
        """Say what one variable did, as in "bore is up by about 0.2 mm from the reference"."""
        verb = fault.phrases.ongoing if fault.end == self.final_point else fault.phrases.ended
        clause = f"{fault.variable} {verb}"
        size = self._size(fault)
        if not (with_size and size):
            return clause
        if fault.kind == "spread" and fault.size < HARDLY_ANY:
            return f"{clause}, with almost no variation"
        if fault.kind == "spread":
            factor = max(fault.size, 1 / max(fault.size, 1e-9))
            return f"{clause}, by a factor of {rounded(factor)}"
        if fault.kind == "stuck":
            return f"{clause} at {size}"
        return f"{clause} by about {size.lstrip('+−')}{_measured_from(fault)}"

    def _size(self, fault: _FaultRow) -> str:
        """Return the size with its sign and unit, or an empty string if the fault has no size."""
        if math.isnan(fault.size):
            return ""
        if fault.kind == "spread":
            return times_normal(fault.size)
        unit = f" {self.units[fault.variable]}" if fault.variable in self.units else ""
        if fault.kind == "stuck":
            return f"{fault.size:.7g}{unit}"
        sign = "+" if fault.size > 0 else "−"
        size = f"{sign}{rounded(abs(fault.size))}{unit}"
        if fault.kind == "drift":
            return f"{size} a {self.point_noun}"
        return size if fault.steady else f"{size} here"

    def _start_label(self, fault: _FaultRow) -> str:
        search_start, _ = self.search_limits
        label = self.label(fault.start)
        if fault.kind == "drift":
            label = f"about {label}"
        if fault.start == search_start and search_start > 0:
            label += " or earlier"
        return label

    def _end_label(self, fault: _FaultRow) -> str:
        _, search_end = self.search_limits
        label = self.label(fault.end)
        return f"{label} or later" if fault.end == search_end else label

    def _period_phrase(self, fault: _FaultRow) -> str:
        """Return the words that open a sentence, such as "Since row 12"."""
        if fault.start == fault.end:
            return f"At {self._start_label(fault)}"
        if fault.end == self.final_point:
            return f"Since {self._start_label(fault)}"
        return f"From {self._start_label(fault)} to {self._end_label(fault)}"

    def _period_cell(self, fault: _FaultRow, time: Callable[[int], str] | None) -> str:
        """Return the text for the column "since when"."""
        period = self._start_label(fault)
        if time and time(fault.start):
            period += f" ({time(fault.start)})"
        if fault.end not in (fault.start, self.final_point):
            period += f" to {self._end_label(fault)}"
        return capital(period)


def _how_sure(faults: list[_FaultRow]) -> str:
    """Give the probability of the least certain of these faults, as in "97% sure"."""
    probability = min(fault.changed for fault in faults)
    adjective = "sure" if probability >= 0.5 else "likely"
    return f"{percent(probability)} {adjective}"


def _measured_from(fault: _FaultRow) -> str:
    """Say what the size of a step or a spike is measured from. Other kinds get an empty string."""
    if fault.kind not in ("step", "spike"):
        return ""
    return " from the reference" if math.isnan(fault.before) else " from just before"
