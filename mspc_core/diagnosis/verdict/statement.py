"""A verdict, and how it is put into words."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.inputs import Ints
from .words import BestSuspect, Words

_SPELLED_OUT = 4  # variables


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """What `diagnose` found at the point `at`. Points and rows are positions, from 0. `notes` holds the cautions.

    `kinds` says what happened to each variable: "", "step", "drift", "spike", "spread", "stuck" or "relation".
    `named` has the probability of each named variable's fault, the leading one first, and `probability_real` is the
    chance of any fault. `directions` (−1, 0 or 1), `shifts` and `probabilities` (down, same and up) are for changes of
    level; a shift is the mean of the examined rows less the reference's, in the data's units. `unseen` is the largest
    shift, in standard deviations, that any other variable could have there; it is 0 for autocorrelated data.

    `table` has a row per named variable, in the same order: its "kind", "sign", "size", "start", "end", the "earliest"
    and "latest" likely start, "steady", "probability", "changed" and "before". The size is a shift, a drift per point,
    a ratio of standard deviations, the value that a sensor is stuck at, or the distance from what the others predict.
    A shift counts from "before", where a drifting variable stood just before it; if that is NaN, from the
    reference. "changed" is the chance that the variable changed, whatever the kind, and is the figure in the words.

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
    kinds: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    unseen: float = 0.0
    _ordinary: bool = False  # it was judged against what ordinary running gives at this plant
    _far_off: tuple[tuple[str, float], ...] = ()
    _needs_a_suspect: bool = False  # the point is unusual, so the best suspect is given even if none is named

    @property
    def possible(self) -> pd.Series:
        """For each variable that is not named, the chance that its level moved, the likeliest first."""
        chances = np.maximum(*(self.probabilities[side].to_numpy() for side in ("down", "up")))
        kept = np.flatnonzero(~np.isnan(chances) & ~self.probabilities.index.isin(self.named.index))
        kept = kept[np.argsort(-chances[kept], kind="stable")]
        return pd.Series(chances[kept], self.probabilities.index[kept])

    @property
    def ongoing(self) -> bool:
        """Whether the shift lasts to the end of the new data."""
        return self.end == self._final

    @property
    def thin(self) -> bool:
        """Whether the evidence is weak: no variable is named, or a leading one has a probability below 80%."""
        return not len(self.named) or bool(self.table["changed"].iloc[:_SPELLED_OUT].min() < 0.8)

    def sentence(self, label: Callable[[int], str] | None = None, units: Mapping[str, str] | None = None) -> str:
        """Return the diagnosis as a short sentence.

        Parameters
        ----------
        label
            A function that names a point by its position. By default, rows or subgroups count from 1.
        units
            The unit of each variable, by name.

        Returns
        -------
        str
            Plain text of about 30 words at most: what happened, by how much, since when, and how sure that is.
        """
        return self._words(label, units).sentence(self.probability_real, self.possible, self.unseen, self._unmeasured)

    def summary(self) -> str:
        """A few words for a log, such as "bore up and length scatters more"."""
        summary = self._words(None, None).summary()
        return f"{summary} (thin evidence)" if self.thin and len(self.named) else summary

    def details(
        self,
        label: Callable[[int], str] | None = None,
        units: Mapping[str, str] | None = None,
        time: Callable[[int], str] | None = None,
    ) -> pd.DataFrame:
        """`table` in words: variable, what happened, size, since when, how sure.

        `label` and `units` are as for `sentence`, and `time` gives a point's time by its position.
        """
        return self._words(label, units).details(time)

    @property
    def _unmeasured(self) -> list[str]:
        return list(self.probabilities.index[self.probabilities["same"].isna()])

    def _words(self, label: Callable[[int], str] | None, units: Mapping[str, str] | None) -> Words:
        name = label or (lambda point: f"{self._noun} {point + 1}")
        return Words(
            self.table,
            name,
            units or {},
            self._noun,
            self._final,
            self._horizon,
            self._ordinary,
            self._far_off,
            self._best_suspect(),
        )

    def _best_suspect(self) -> BestSuspect | None:
        """Return the likeliest variable, if the point calls for one and the evidence is too thin to name any."""
        if len(self.named) or not (self._needs_a_suspect or self.probability_real >= 0.5) or self.possible.empty:
            return None
        name = self.possible.index[0]
        direction = self.probabilities.loc[name, ["down", "up"]].idxmax()
        return BestSuspect(name, direction, float(self.possible.iloc[0]))

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Verdict({self.sentence()!r})"


def relocated(verdict: Verdict, points: Ints, rows: Ints, final: int) -> Verdict:
    """A verdict on a part of some data, in the whole's positions. `final` is the part's last point, if it has one."""
    dated = ["start", "end", "earliest", "latest"]
    table = verdict.table.assign(**{name: points[verdict.table[name]] for name in dated})

    def moved(*places: int) -> Any:
        return tuple(int(points[place]) if 0 <= place < len(points) else -1 for place in places)

    at, start, end = moved(verdict.at, verdict.start, verdict.end)
    return replace(
        verdict,
        at=at,
        start=start,
        end=end,
        start_range=moved(*verdict.start_range),
        span=moved(*verdict.span),
        rows=rows[verdict.rows],
        table=table,
        held=table[verdict.held.columns],
        _final=final,
        _horizon=moved(*verdict._horizon),
    )
