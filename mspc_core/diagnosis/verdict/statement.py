"""The public result of the automatic diagnosis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...base.inputs import Ints
from .description import BestSuspect, VerdictDescriber

# The evidence is thin if one of so many leading variables...
_LEADING_VARIABLES = 4
# ...has a probability below this.
THIN_BELOW = 0.8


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
    _noun: str  # A point is called a "row" or a "subgroup".
    _final: int  # This is the last point of the data.
    _horizon: tuple[int, int]  # Nothing beyond these points was looked at.
    kinds: pd.Series = field(default_factory=lambda: pd.Series(dtype=object))
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    unseen: float = 0.0
    _ordinary: bool = False  # The point was judged by forecast errors, against ordinary running at this plant.
    _far_off: tuple[tuple[str, float], ...] = ()  # These variables have only drifted, by so much from the reference.
    _needs_a_suspect: bool = False  # The point is unusual, so the best suspect is given even if none is named.

    @property
    def possible(self) -> pd.Series:
        """For each variable that is not named, the chance that its level moved, the likeliest first."""
        names = self.probabilities.index
        moved = np.maximum(self.probabilities["down"].to_numpy(), self.probabilities["up"].to_numpy())
        unnamed = np.flatnonzero(~np.isnan(moved) & ~names.isin(self.named.index))
        order = unnamed[np.argsort(-moved[unnamed], kind="stable")]
        return pd.Series(moved[order], names[order])

    @property
    def ongoing(self) -> bool:
        """Whether the shift lasts to the end of the new data."""
        return self.end == self._final

    @property
    def thin(self) -> bool:
        """Whether the evidence is weak: no variable is named, or a leading one has a probability below 80%."""
        return not len(self.named) or bool(self.table["changed"].iloc[:_LEADING_VARIABLES].min() < THIN_BELOW)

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
        describer = self._describer(label, units)
        return describer.sentence(self.probability_real, self.possible, self.unseen, self._unmeasured)

    def summary(self) -> str:
        """Return a few words for a log, such as "bore up and length scatters more"."""
        summary = self._describer(None, None).summary()
        return f"{summary} (thin evidence)" if self.thin and len(self.named) else summary

    def details(
        self,
        label: Callable[[int], str] | None = None,
        units: Mapping[str, str] | None = None,
        time: Callable[[int], str] | None = None,
    ) -> pd.DataFrame:
        """Return `table` in words, with the columns variable, what happened, size, since when and how sure.

        `label` and `units` are as for `sentence`, and `time` gives a point's time by its position.
        """
        return self._describer(label, units).details(time)

    @property
    def _unmeasured(self) -> list[str]:
        return list(self.probabilities.index[self.probabilities["same"].isna()])

    def _describer(self, label: Callable[[int], str] | None, units: Mapping[str, str] | None) -> VerdictDescriber:
        return VerdictDescriber(
            table=self.table,
            label=label or self._default_label,
            units=units or {},
            point_noun=self._noun,
            final_point=self._final,
            search_limits=self._horizon,
            by_forecast_errors=self._ordinary,
            allowed_drifts=self._far_off,
            best_suspect=self._best_suspect(),
        )

    def _default_label(self, point: int) -> str:
        return f"{self._noun} {point + 1}"

    def _best_suspect(self) -> BestSuspect | None:
        """Return the likeliest variable, if the point calls for one and the evidence is too thin to name any."""
        calls_for_one = self._needs_a_suspect or self.probability_real >= 0.5
        if len(self.named) or not calls_for_one:
            return None
        possible = self.possible
        if possible.empty:
            return None
        name = possible.index[0]
        direction = self.probabilities.loc[name, ["down", "up"]].idxmax()
        return BestSuspect(name, direction, float(possible.iloc[0]))

    def __str__(self) -> str:
        return self.sentence()

    def __repr__(self) -> str:
        return f"Verdict({self.sentence()!r})"


def with_whole_data_positions(verdict: Verdict, points: Ints, rows: Ints, final: int) -> Verdict:
    """Return a verdict that was reached on a part of some data, with the positions of the whole data.

    `points` and `rows` give the position in the whole of each point and each row of the part. `final` is the position
    in the whole at which a fault counts as still going on. A position outside the part becomes −1.
    """
    date_columns = ["start", "end", "earliest", "latest"]
    table = verdict.table.assign(**{column: points[verdict.table[column]] for column in date_columns})

    def in_whole(point: int) -> int:
        return int(points[point]) if 0 <= point < len(points) else -1

    def pair_in_whole(pair: tuple[int, int]) -> tuple[int, int]:
        first, last = pair
        return in_whole(first), in_whole(last)

    return replace(
        verdict,
        at=in_whole(verdict.at),
        start=in_whole(verdict.start),
        end=in_whole(verdict.end),
        start_range=pair_in_whole(verdict.start_range),
        span=pair_in_whole(verdict.span),
        rows=rows[verdict.rows],
        table=table,
        held=table[verdict.held.columns],
        _final=final,
        _horizon=pair_in_whole(verdict._horizon),
    )
