"""Tell the columns of an inspection report apart by arithmetic: measured, nominal, deviation and limits.

In this module, `numbers` holds the numeric columns of the reports' lines, and `tags` a code for each line's
characteristic. The names of the columns only settle what the numbers leave open.
"""

from dataclasses import dataclass
from itertools import pairwise, permutations

import numpy as np
import pandas as pd

from ..tolerances import describes_feature, is_low_side, limits_of
from ..words import DEVIATION, TARGET, TOLERANCE, VALUE, says

_MOST_DECIMALS = 8  # Any further decimals are those of a calculation, and not of a gauge.
_ROUNDING_STEPS = 1.6  # Three rounded numbers miss their exact relation by at most 1.5 steps of the last decimal.
_NEARLY_ALL = 0.8  # A relation must hold on this share of the lines. A position may be twice its deviation.
_NEAR = 0.25  # A nominal or a limit lies within this share of the measured value, on at least half of the lines.
_JUDGED_LINES = 600  # So many lines, from the first, are enough to tell the columns apart.


@dataclass(frozen=True)
class Bounds:
    """The two columns that give the limits. Tolerances are added to the nominal, the lower one times `lower_sign`.

    If the `sides_are_known` is False, only equal tolerances give limits.
    """

    lower: str
    upper: str
    are_tolerances: bool
    lower_sign: int = 1
    sides_are_known: bool = True


@dataclass(frozen=True)
class ReportColumns:
    """The job of each numeric column of a report.

    `described` has the columns of limits that only their names reveal, and `rivals` the further columns that could be
    measurements of the same characteristics. `others` has all the columns without a job, the rivals among them.
    `are_round` says that the nominal and the limits have fewer decimals than the measured value.
    `may_be_swapped` says that only the deviation's sign tells the measured value from the nominal.
    """

    value: str
    nominal: str | None
    deviation: str | None
    bounds: Bounds | None
    described: tuple[str, ...]
    rivals: tuple[str, ...]
    others: tuple[str, ...]
    are_round: bool
    may_be_swapped: bool

    @property
    def limit_columns(self) -> list[str]:
        """The columns from which the specifications are taken."""
        names = [self.bounds.lower, self.bounds.upper] if self.bounds else list(self.described)
        return [self.nominal, *names] if self.nominal else names


@dataclass(frozen=True)
class _Difference:
    """A column that holds the measured value minus the nominal or, unless `is_signed_as_usual`, the reverse."""

    nominal: str
    deviation: str
    is_signed_as_usual: bool


class _Evidence:
    """What the numbers show about each column."""

    def __init__(self, numbers: pd.DataFrame, tags: np.ndarray) -> None:
        sample = numbers.head(_JUDGED_LINES)
        self.cells = {name: cells.to_numpy(float) for name, cells in sample.items() if cells.notna().any()}
        self.decimals = {name: _decimals(cells) for name, cells in self.cells.items()}
        previous = sample.groupby(tags[:_JUDGED_LINES]).shift()
        changes = (sample - previous).abs()
        # A limit may be revised once or twice, but a measurement changes from most reports to the next.
        self.is_mostly_new = {name: is_mostly_new(sample[name], tags[:_JUDGED_LINES]) for name in self.cells}
        self.varies = {name: bool((changes[name] > 0).sum() > changes[name].count() / 4) for name in self.cells}

    def fineness(self, name: str) -> float:
        """Return the mean number of decimals in a column."""
        return float(self.decimals[name].mean())

    def is_as_fine(self, name: str, other: str) -> bool:
        """Return whether a column has about as many decimals as the other, or more. Some readings end in 0."""
        return self.fineness(name) + 0.5 > self.fineness(other)

    def are_alike(self, value: str, nominal: str) -> bool:
        """Return whether no name, no change between reports and no rounding shows which column is the nominal."""
        are_named = says(VALUE, value) or says(TARGET, nominal)
        return self.is_as_fine(nominal, value) and not (are_named or self.varies[value])

    def companions(self, name: str) -> list[str]:
        """Return the other columns whose numbers are near this one's, as those of a nominal or a limit are."""
        values = self.cells[name]
        near = []
        for other, cells in self.cells.items():
            compared = np.isfinite(values + cells) & (cells != 0)
            is_near = np.abs(values - cells)[compared] <= _NEAR * np.abs(cells[compared])
            if other != name and _share(is_near) >= 0.5:
                near.append(other)
        return near

    def difference(self, value: str) -> _Difference | None:
        """Return the columns for which `value` minus the nominal is the deviation, if there are such."""
        differences = []
        for nominal, deviation in permutations([name for name in self.cells if name != value], 2):
            stated = self.cells[deviation]
            computed = self.cells[value] - self.cells[nominal]
            compared = np.isfinite(stated + computed)
            is_smaller = np.nanmean(np.abs(stated)) <= np.nanmean(np.abs(self.cells[value]))
            if not (stated[compared].any() and is_smaller) or self.varies[nominal] > self.varies[deviation]:
                continue
            step = 10.0 ** -min(self.decimals[value].max(), self.decimals[deviation].max())
            slack = np.minimum(_ROUNDING_STEPS * step, np.maximum(np.abs(stated), np.abs(computed)) / 2 + step / 2)
            if _share((np.abs(np.abs(computed) - np.abs(stated)) <= slack)[compared]) >= _NEARLY_ALL:
                is_usual = bool(np.nansum(computed * stated) > 0)
                differences.append(_Difference(nominal, deviation, is_usual))
        return min(differences, key=self._roughness, default=None)

    def _roughness(self, difference: _Difference) -> tuple[float, float]:
        """Return a sort key that is least for a small deviation from a round nominal."""
        finer_by = self.fineness(difference.nominal) - self.fineness(difference.deviation)
        return float(finer_by > 1), float(np.nanmean(np.abs(self.cells[difference.deviation])))

    def rank_as_value(self, name: str) -> tuple[float, ...]:
        """Return a sort key that is greatest for the measured column."""
        companions = self.companions(name)
        difference = self.difference(name)
        is_finest = all(self.is_as_fine(name, other) for other in companions)
        return (
            self.varies[name],
            not (describes_feature(name) or says(DEVIATION, name)),
            is_finest and difference is not None,
            says(VALUE, name),
            is_finest and bool(companions),
            bool(difference and difference.is_signed_as_usual),
            not _numbers_the_lines(self.cells[name]),
            self.fineness(name),
        )


def is_mostly_new(cells: pd.Series, tags: np.ndarray) -> bool:
    """Return whether a characteristic often has a number that it had in no earlier report. A limit seldom has."""
    lines = pd.DataFrame({"tag": tags, "cell": cells.to_numpy()}).dropna()
    is_new = ~lines.duplicated()[lines["tag"].duplicated()]
    return _share(is_new.to_numpy()) > 0.5


def _share(marks: np.ndarray) -> float:
    return float(marks.mean()) if len(marks) else 0.0


def _decimals(cells: np.ndarray) -> np.ndarray:
    """Return the number of decimals that each filled cell needs."""
    filled = cells[np.isfinite(cells)]
    needs_more = [np.abs(filled - filled.round(places)) > 1e-10 for places in range(_MOST_DECIMALS)]
    return np.asarray(np.sum(needs_more, axis=0))


def _numbers_the_lines(cells: np.ndarray) -> bool:
    """Return whether a column counts 1, 2, 3 and so on, as the numbers of the characteristics do."""
    return bool(cells[0] == 1 and _share(np.diff(cells) == 1) >= 0.5)


def find_columns(numbers: pd.DataFrame, tags: np.ndarray, value: str | None) -> ReportColumns:
    """Return the job of each column. The measured column is `value`, if that is given."""
    evidence = _Evidence(numbers, tags)
    value = value or max(evidence.cells, key=evidence.rank_as_value)
    evidence.cells.setdefault(value, np.full(min(len(numbers), _JUDGED_LINES), np.nan))
    has_readings = value in evidence.decimals
    difference = evidence.difference(value) if has_readings else None
    deviation = difference.deviation if difference else None
    rest = [name for name in evidence.cells if name not in (value, deviation)]
    rest = [name for name in rest if not _numbers_the_lines(evidence.cells[name]) or describes_feature(name)]

    companions = [name for name in evidence.companions(value) if name in rest]
    rivals = [name for name in companions if _is_rival(evidence, name, value, difference)]
    constants = [name for name in rest if name not in rivals and (describes_feature(name) or not evidence.varies[name])]
    nominal = difference.nominal if difference else _nominal_among(evidence, constants, companions)
    constants = [name for name in constants if name != nominal]
    bounds = _find_bounds(evidence, constants, value, nominal)
    described = [] if bounds else [name for name in constants if describes_feature(name)]
    used = {nominal, *described}
    if bounds:
        used |= {bounds.lower, bounds.upper}
    others = tuple(name for name in rest if name not in used)
    are_round = has_readings and not any(evidence.is_as_fine(name, value) for name in used if name)
    may_be_swapped = difference is not None and evidence.are_alike(value, difference.nominal)
    return ReportColumns(
        value, nominal, deviation, bounds, tuple(described), tuple(rivals), others, are_round, may_be_swapped
    )


def _is_rival(evidence: _Evidence, name: str, value: str, difference: _Difference | None) -> bool:
    """Return whether a column near the measured one is measured too, as it varies or has as many decimals."""
    if difference and name == difference.nominal:
        return False
    if describes_feature(name):
        return evidence.is_mostly_new[name]
    if evidence.varies[value]:
        return evidence.varies[name]
    return difference is None and evidence.is_as_fine(name, value)


def _nominal_among(evidence: _Evidence, constants: list[str], companions: list[str]) -> str | None:
    """Return the nominal where no deviation shows it: by its name, or as the middle or only column near the value."""
    named = [name for name in constants if says(TARGET, name)]
    near = [name for name in constants if name in companions]
    if named:
        return named[0]
    if len(near) not in (1, 3):
        return None
    middle = sorted(near, key=lambda name: np.nanmean(evidence.cells[name]))[len(near) // 2]
    return None if describes_feature(middle) else middle


def _find_bounds(evidence: _Evidence, constants: list[str], value: str, nominal: str | None) -> Bounds | None:
    """Return the neighbouring columns that give the limits on the most lines, if any do."""
    named = [name for name in constants if describes_feature(name)]
    candidates = named if len(named) == 2 else constants
    centre = evidence.cells[nominal or value]
    support: dict[Bounds, int] = {}
    for pair in pairwise(candidates):
        for lower_name, upper_name in (pair, pair[::-1]):
            lower = evidence.cells[lower_name]
            upper = evidence.cells[upper_name]
            if (lower > upper).any() or not (lower < upper).any():
                continue
            middle = (lower + upper) / 2
            compared = np.isfinite(middle + centre) & (centre != 0)
            is_around_centre = (np.abs(middle - centre) < np.abs(middle))[compared]
            if _share(is_around_centre) > 0.5:
                support[Bounds(lower_name, upper_name, are_tolerances=False)] = int(is_around_centre.sum())
            elif nominal and (lower < 0).any() and _share(upper[np.isfinite(upper)] >= 0) >= 0.5:
                support[Bounds(lower_name, upper_name, are_tolerances=True)] = int((lower < 0).sum())
    if support:
        return max(support, key=lambda bounds: support[bounds])
    if nominal and len(candidates) == 2:
        return _unsigned_tolerances(evidence, candidates, value, nominal)
    return None


def _unsigned_tolerances(evidence: _Evidence, names: list[str], value: str, nominal: str) -> Bounds | None:
    """Return two columns without a negative number as tolerances, if their names or their numbers show that."""
    first, second = (evidence.cells[name] for name in names)
    if (first < 0).any() or (second < 0).any():
        return None
    are_named = all(says(TOLERANCE, name) for name in names)
    if not (are_named or _share((first == second)[first > 0]) >= 0.5):
        return None
    low_sides = [name for name in names if is_low_side(name)]
    if len(low_sides) != 1:  # A tolerance of form, whose nominal is 0, has no lower side.
        is_form = (evidence.cells[nominal] == 0) & (first != second)
        low_sides = [name for name in names if is_form.any() and not (evidence.cells[name][is_form] > 0).any()]
    if len(low_sides) != 1:
        return Bounds(names[0], names[1], are_tolerances=True, lower_sign=-1, sides_are_known=False)
    [lower_name] = low_sides
    [upper_name] = [name for name in names if name != lower_name]
    lower = evidence.cells[lower_name]
    deviations = evidence.cells[value] - evidence.cells[nominal]
    # Both tolerances of a press fit lie above the nominal, and then so do the readings.
    lie_above = not (lower >= evidence.cells[upper_name]).any() and _share((deviations >= lower)[lower > 0]) > 0.5
    return Bounds(lower_name, upper_name, are_tolerances=True, lower_sign=1 if lie_above else -1)


def limits_by_line(numbers: pd.DataFrame, columns: ReportColumns) -> pd.DataFrame:
    """Return each line's "lower" limit, "upper" limit and "target". Those that it does not give are NaN."""
    target = numbers[columns.nominal] if columns.nominal else pd.Series(np.nan, index=numbers.index)
    bounds = columns.bounds
    if bounds is None:
        stated = numbers[list(columns.described)].assign(nominal=target)
        codes = stated.groupby(list(stated.columns), dropna=False, sort=False).ngroup().to_numpy()
        distinct = [limits_of(line.dropna()) for _, line in stated.drop_duplicates().iterrows()]
        return pd.DataFrame(np.array(distinct, dtype=float)[codes], columns=["lower", "upper", "target"])
    lower = numbers[bounds.lower]
    upper = numbers[bounds.upper]
    if bounds.are_tolerances:
        is_clear = bounds.sides_are_known | (lower == upper)
        lower = (target + bounds.lower_sign * lower).where(is_clear)
        upper = (target + upper).where(is_clear)
    # Rounding hides the error of the sums.
    return pd.DataFrame({"lower": lower, "upper": upper, "target": target}).round(10)
