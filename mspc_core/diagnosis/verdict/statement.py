"""A verdict, and how it is put into words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from ...base.inputs import Ints
from ...base.phrases import listing, percent, rounded

_SPELLED_OUT = 4  # variables


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What `diagnose` found at the point `at`. Points and rows are positions, from 0. `notes` holds the cautions.

    `directions` holds −1, 0 or 1 per variable, `shifts` their sizes near the alarm in the data's units, and
    `probabilities` the chance of down, same and up. `probability_real` is the chance that anything shifted.
    `named` has the probability of each named variable's direction, the plainest first.

    `held` gives each named variable's first and last shifted point ("start", "end") and whether its size was
    "steady". All of them were shifted from `start` to `end`; `ongoing` means to the end of the data. The start
    lies in `start_range` with a probability of about 90%. `span` is the first and last point that were examined,
    and `rows` lists their rows. It is narrower than the shift when something else changed too.
    `relation` names two variables that no longer keep in step, if there are such.
    """

    at: int
    directions: pd.Series
    probabilities: pd.DataFrame
    shifts: pd.Series
    named: pd.Series
    probability_real: float
    held: pd.DataFrame
    start: int
    end: int
    start_range: tuple[int, int]
    span: tuple[int, int]
    rows: Ints
    relation: tuple[str, str] | None
    notes: tuple[str, ...]
    _noun: str
    _final: int  # the data's last point
    _horizon: tuple[int, int]  # nothing beyond these points was looked at

    @property
    def ongoing(self) -> bool:
        """Whether the shift lasts to the end of the new data."""
        return self.end == self._final

    @property
    def thin(self) -> bool:
        """Whether nothing is named, or one of the leading variables is named with less than 80%."""
        return not len(self.named) or bool(self.named.iloc[:_SPELLED_OUT].min() < 0.8)

    def sentence(self, label: Callable[[int], str] | None = None, units: Mapping[str, str] | None = None) -> str:
        """Put the verdict into words.

        Parameters
        ----------
        label
            A function that names a point by its position. By default, rows or subgroups count from 1.
        units
            The unit of each variable, by name.

        Returns
        -------
        str
            Plain text: what moved, by how much, since when, and how sure that is.
        """
        others = (1 - self.probabilities["same"])[self.directions == 0].dropna().sort_values(ascending=False)
        maybe = listing(f"{variable} ({percent(chance)})" for variable, chance in others[others >= 0.2][:3].items())
        if not len(self.named):
            if self.probability_real >= 0.5:
                return "No variable stands out." + (f" The nearest to it: {maybe}." if maybe else "")
            leads = others.index[others >= max(0.03, 0.3 * self.probability_real)][:3]
            hint = f" If it is not, look first at {listing(leads)}." if len(leads) else ""
            return f"No variable stands out, and this may well be chance.{hint}"

        moves = self._moves(label or (lambda point: f"{self._noun} {point + 1}"), units or {})
        if self.probability_real < 0.5:
            return f"The evidence is thin, and this may well be chance. The best guess: {moves[0].lower()}{moves[1:]}"
        wider = (self.held["start"].min(), self.held["end"].max()) != self.span
        rest = f"Nothing else {'moved' if others.sum() < 0.25 else 'stands out'}{' at the alarm' if wider else ''}."
        unmeasured = listing(self.probabilities.index[self.probabilities["same"].isna()], 3)
        parts = [
            moves,
            f"Possibly also {maybe}." if maybe else rest if len(others) and not unmeasured else "",
            f"Not measured here: {unmeasured}." if unmeasured else "",
            "The evidence is thin." if self.thin else "",
        ]
        return " ".join(filter(None, parts))

    def _moves(self, name: Callable[[int], str], units: Mapping[str, str]) -> str:
        """A sentence for each period, with the most recent start first."""
        periods: dict[tuple[int, int], list[str]] = {}
        for variable, chance in self.named.iloc[:_SPELLED_OUT].items():
            start, end, steady = self.held.loc[variable]
            moved = f"{'is' if end == self._final else 'was'} {'up' if self.directions[variable] > 0 else 'down'}"
            size = f"about {rounded(abs(self.shifts[variable]))} {units.get(variable, '')}".strip()
            size = size if steady else f"a varying amount, {size} at the alarm"
            likely = percent(chance) + (" likely" if chance < 0.5 else "")
            periods.setdefault((start, end), []).append(f"{variable} {moved} by {size} ({likely})")
        sentences = []
        for (start, end), moves in sorted(periods.items(), key=lambda period: -period[0][0]):
            drifting = start == self.start > self.start_range[0] + 2 and not self.held["steady"].all()
            began = name(start) + (" or earlier" if drifting or start == self._horizon[0] > 0 else "")
            ended = name(end) + (" or later" if end == self._horizon[1] else "")
            when = f"Since {began}" if end == self._final else f"From {began} to {ended}"
            sentences.append(f"{f'At {name(start)}' if start == end else when}, {listing(moves)}.")
        more = self.named.index[_SPELLED_OUT:]
        return " ".join(sentences) + (f" {len(more)} more moved: {listing(more, 3)}." if len(more) else "")

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Verdict({self.sentence()!r})"
