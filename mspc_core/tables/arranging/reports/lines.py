"""Decide whether a table's files are reports: one for each part, with a line for each characteristic."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from ...bounds import MAX_COLUMNS
from ...numbers import without_digits
from ...origins import Origin, origin_of_rows
from ..draft import Certainty, Draft, label_text
from ..long_layouts import levels_differ, other_measurements
from ..tolerances import describes_feature, holds_units
from ..words import MEMBER, SERIAL, SUBGROUP, TAG, says
from .columns import ReportColumns, find_columns, is_mostly_new, limits_by_line
from .preambles import fields_of

_MOST_NUMERIC_COLUMNS = 12  # A table with more columns of numbers is not taken for a report.
_MOST_COLUMNS = 30  # Nor is one with more columns of any kind.
_DISTINCT = 0.8  # At least this share of a report's lines have a name of their own.
_OTHER_SIZE = 100  # Values that differ by a greater factor may be of different variables.
_APART = 10  # The nominals of a report lie so many times further apart than the readings lie from their nominals.


@dataclass(frozen=True, eq=False)
class ReportLines:
    """A table's lines, read as those of reports.

    `parts` are the columns that name a characteristic, and `names` has each line's name. `files` has the position of
    each line's file among the `origins`, and `numbers` the numeric columns. `chosen_value` is the measured column, if
    the plan names it.
    """

    origins: tuple[Origin, ...]
    files: np.ndarray
    parts: tuple[str, ...]
    names: pd.Series
    numbers: pd.DataFrame
    chosen_value: str | None

    @cached_property
    def columns(self) -> ReportColumns:
        """The job of each numeric column."""
        tags, _ = pd.factorize(self.names)
        return find_columns(self.numbers, tags, self.chosen_value)

    @property
    def values(self) -> pd.Series:
        """The measured value on each line."""
        return self.numbers[self.columns.value]


def report_lines(draft: Draft) -> ReportLines | None:
    """Return the table as the lines of reports, or None if it has no names or no numbers. The plan's columns hold."""
    plan = draft.plan
    origins = draft.origins or (Origin(len(draft.frame), []),)
    files = origin_of_rows(origins)
    parts = (plan.tag_parts or (plan.tag,)) if plan.tag else _naming_columns(draft, files)
    numeric = [name for name, dtype in draft.frame.dtypes.items() if dtype.kind in "iuf" or name == plan.value]
    if plan.value:
        draft.column(plan.value)
    numbers = pd.DataFrame({name: draft.numbers(name) for name in numeric if name not in parts})
    if not parts or plan.value in parts or not numbers.notna().any(axis=None):
        return None
    return ReportLines(origins, files, parts, _names(draft, parts), numbers, plan.value)


def _names(draft: Draft, parts: tuple[str, ...]) -> pd.Series:
    """Return each line's name, or "". A feature that is named only beside its first axis is carried down."""
    columns = [draft.column(part) for part in parts]
    if len(columns) > 1:
        columns[0] = columns[0].ffill()
    texts = [cells.astype(object).map(label_text, na_action="ignore").fillna("") for cells in columns]
    return pd.Series([" ".join(words).strip() for words in zip(*texts, strict=True)], dtype=object)


def _distinct_share(names: pd.Series, files: np.ndarray) -> float:
    """Return the share of the lines that are the first of their name in their file."""
    is_repeat = pd.DataFrame({"name": names, "file": files}).duplicated()
    return float((~is_repeat & (names != "")).mean())


def _naming_columns(draft: Draft, files: np.ndarray) -> tuple[str, ...]:
    """Return the column that tells a report's lines apart, or the two that do so together, such as feature and axis."""
    candidates = [
        name
        for name, cells in draft.frame.items()
        if (cells.dtype.kind == "O" and not holds_units(cells)) or (cells.dtype.kind == "i" and says(TAG, name))
    ]

    def rank(parts: tuple[str, ...]) -> tuple[float, ...]:
        names = _names(draft, parts)
        return (
            _distinct_share(names, files),
            -len(parts),
            says(TAG, parts[0]) and parts[0] not in draft.variables,
            not _are_serial_numbers(names),
        )

    choices: list[tuple[str, ...]] = [(name,) for name in candidates]
    choices += combinations(candidates[:3], 2)
    return max(choices, key=rank, default=())


def _are_serial_numbers(names: pd.Series) -> bool:
    """Return whether most names differ only in their numbers, as S1 and S2 do, or are codes of one length."""
    distinct = pd.Series(names.unique())
    numbered = distinct[distinct.str.contains(r"\d")]
    stems = numbered.map(without_digits)
    lengths = numbered[~numbered.str.contains(" ")].str.len()
    commonest = max(stems.value_counts().max(), lengths.value_counts().max()) if len(numbered) else 0
    return bool(commonest >= _DISTINCT * len(distinct))


def find_reports(draft: Draft) -> bool:
    """Return whether the table's files certainly are reports of one part each. If they only may be, ask."""
    certainty = certainty_of_reports(draft)
    if certainty is Certainty.DOUBTFUL:
        draft.ask(
            "Is this the report of one part, with a line for each characteristic?",
            ("No: a row is one item", {"shape": "wide"}),
            ("Yes: the file becomes one row", {"shape": "reports"}),
        )
    return certainty is Certainty.CERTAIN


def certainty_of_reports(draft: Draft) -> Certainty:
    """Return how certain it is that each of the table's files is the report of one part."""
    lengths = [origin.n_rows for origin in draft.origins]
    is_small = len(draft.variables) <= _MOST_NUMERIC_COLUMNS and draft.frame.shape[1] <= _MOST_COLUMNS
    if not (is_small and 2 <= max(lengths, default=0) <= MAX_COLUMNS):
        return Certainty.NO
    has_preamble = bool(fields_of(draft.origins[0].preamble))
    if draft.times and not has_preamble:
        return Certainty.NO  # The lines carry their own keys, as those of a long table do.
    lines = report_lines(draft)
    if lines is None or _distinct_share(lines.names, lines.files) < _DISTINCT or _names_items(draft, lines):
        return Certainty.NO
    if lines.columns.rivals or describes_feature(lines.columns.value) or _nominal_varies(lines):
        return Certainty.NO
    if len(lengths) == 1:
        return _certainty_of_one(draft, lines, has_preamble)
    if lines.names.duplicated(keep=False).mean() < 0.5:
        return Certainty.NO
    is_certain = _certainty_of_one(draft, lines, has_preamble=True) is Certainty.CERTAIN
    return Certainty.CERTAIN if is_certain or _names_keep_their_levels(draft, lines) else Certainty.NO


def _names_items(draft: Draft, lines: ReportLines) -> bool:
    """Return whether a naming column seems to hold parts, samples or lots.

    If it takes two columns to tell the lines apart, one may be the serial number in a long table of several parts.
    """
    if any(says(words, part) for words in (MEMBER, SERIAL, SUBGROUP) for part in lines.parts):
        return True
    if len(lines.parts) == 1:
        return False
    pairs = draft.frame.loc[lines.files == 0, list(lines.parts)].dropna()
    if len(pairs) < _DISTINCT * pairs.nunique().prod():
        return False
    # Every feature may have every axis too, but then neither column alone sets the level of the readings.
    values = lines.values[pairs.index]
    spreads = [values.groupby(pairs[part]).std().median() for part in lines.parts]
    return bool(_APART * min(spreads) < values.std() or not lines.columns.limit_columns)


def _names_keep_their_levels(draft: Draft, lines: ReportLines) -> bool:
    """Return whether the names have levels of their own in all the files, and no other column is measured."""
    columns = lines.columns
    tags, _ = pd.factorize(lines.names)
    if draft.times or not levels_differ(lines.values.to_numpy(), tags):
        return False
    if not says(TAG, lines.parts[0]):  # The samples of each day may be of two products, with two levels.
        groups = lines.values.groupby(tags)
        gaps = groups.median().sort_values().diff()
        if (gaps > _APART * groups.std().median()).mean() < 0.5:
            return False
    if columns.deviation:
        return True
    return not other_measurements(lines.numbers[[columns.value, *columns.others]], columns.value, tags, None)


def _nominal_varies(lines: ReportLines) -> bool:
    """Return whether the supposed nominal is new in most files, as a tare weight is."""
    if lines.columns.nominal is None:
        return False
    tags, _ = pd.factorize(lines.names)
    return is_mostly_new(lines.numbers[lines.columns.nominal], tags)


def _certainty_of_one(draft: Draft, lines: ReportLines, has_preamble: bool) -> Certainty:
    """Judge by what one report can show: named characteristics, whose nominals or limits lie far apart."""
    columns = lines.columns
    has_limits = bool(columns.bounds or columns.described)
    if not (columns.nominal or has_limits):
        return _certainty_of_list(draft, lines) if has_preamble else Certainty.NO
    may_be_items = _are_serial_numbers(lines.names)
    is_named_as_tag = says(TAG, lines.parts[0]) and not may_be_items
    is_complete = has_limits and columns.deviation is not None
    if not is_named_as_tag:
        limits = limits_by_line(lines.numbers, columns)
        # Items of a few products share a few nominals, so more evidence is needed if the lines may be items.
        have_own_nominals = 2 * len(limits.drop_duplicates()) > lines.names.nunique() + 1
        if (may_be_items or draft.times) and not (has_limits and have_own_nominals):
            return Certainty.NO
        if not (has_limits or have_own_nominals) or not _lie_far_apart(lines.values, limits, is_complete):
            return Certainty.NO
    if not has_preamble:
        has_own_key = any(draft.frame[name].nunique() == 1 and says(SERIAL, name) for name in draft.frame)
        return Certainty.CERTAIN if is_complete and not has_own_key else Certainty.NO
    if is_complete:
        return Certainty.CERTAIN
    if not columns.are_round:  # These may be the least and the greatest of some readings.
        return Certainty.DOUBTFUL if is_named_as_tag else Certainty.NO
    is_explained = (has_limits or columns.deviation) and not columns.others and not may_be_items
    return Certainty.CERTAIN if is_named_as_tag or is_explained else Certainty.DOUBTFUL


def _certainty_of_list(draft: Draft, lines: ReportLines) -> Certainty:
    """Judge a list of names and values, without nominals or limits. One variable has one unit and one size."""
    if lines.columns.others or draft.times or _are_serial_numbers(lines.names):
        return Certainty.NO
    has_several_units = any(holds_units(cells) and cells.nunique() > 1 for _, cells in draft.frame.items())
    if says(TAG, lines.parts[0]) or has_several_units:
        return Certainty.CERTAIN
    sizes = lines.values[lines.values > 0]
    return Certainty.DOUBTFUL if sizes.max() > _OTHER_SIZE * sizes.min() else Certainty.NO


def _lie_far_apart(values: pd.Series, limits: pd.DataFrame, any_will_do: bool) -> bool:
    """Return whether the nominals differ far more than the readings differ from them, or the limits from each other.

    Unless `any_will_do`, most of the nominals must, so that one outlier among items does not count.
    """
    centres = limits["target"].fillna(limits.mean(axis=1))
    distances = (values - centres).abs()
    if limits["target"].isna().all():
        distances = np.fmax(distances, (limits["upper"] - limits["lower"]) / 4)
    gaps = centres.drop_duplicates().sort_values().diff()
    gap = gaps.sum() if any_will_do else gaps.quantile(0.5, interpolation="lower")
    return bool(gap > _APART * distances.quantile(0.5, interpolation="lower"))
