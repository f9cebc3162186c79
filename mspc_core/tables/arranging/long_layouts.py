"""List the ways in which a table could be long: which columns could be its tag, its key and its value.

In this module, `lines` is a sample of the table's rows, and `tags` holds a whole-number code for each of them.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...base.clock import clock_column
from ..bounds import MAX_COLUMNS
from ..dates import is_time_of_day
from .draft import Draft
from .quality import holds_opc_codes
from .times import NO_TIME, ticks
from .tolerances import describes_feature, holds_units
from .words import BAD, DEVIATION, GOOD, NAME, QUALITY, SAMPLE, SERIAL, TAG, UNIT, VALUE, says

SAMPLE_LINES = 5_000  # So many lines, from the first, are enough to rule most columns out.
# A layout is judged from some lines of some tags. More of either is surer, and slower.
_SAMPLED_TAGS = 12
_LINES_PER_TAG = 300
_APART = 4  # Two tags whose levels differ by more standard deviations than this cannot be one variable.
_SHARED = 0.5  # Keys count as shared if this share of the lines have a key that another tag has too.
_UNIQUE = 0.9  # Keys count as unique if this share of the lines are alone with their key and tag.
_FOLLOWS = 0.7  # Within the tags, a raw signal has at least this rank correlation with the value.
_MOST_PARTS = 200  # A second column that names the variable, such as the machine, has at most so many values.
_MOST_QUALITY_CODES = 12  # A column that is named for quality is taken for codes if it has no more values than this.


@dataclass(frozen=True)
class LongLayout:
    """One choice of a long table's columns, with the evidence for it."""

    tag: str
    parts: tuple[str, ...]  # All the columns that name a variable, if there are several.
    key: str  # The time or part number, or "" if there is none.
    value: str
    keys_are_shared: bool  # The tags have their keys in common.
    keys_are_unique: bool  # The keys are shared, and hardly any tag has a key twice.
    levels_differ: bool  # The tags' values are too far apart to be one variable.
    loses_nothing: bool  # No other column holds a measurement that widening would lose.

    @property
    def is_named_as_tag(self) -> bool:
        """Whether a column that names the variable has a heading such as "tag" or "parameter"."""
        return any(says(TAG, name) for name in (self.tag, *self.parts))

    @property
    def rank(self) -> tuple[bool, ...]:
        """A sort key that is greatest for the likeliest layout. The strongest evidence comes first."""
        return (
            self.keys_are_shared,
            self.levels_differ,
            says(TAG, self.tag),
            self.loses_nothing,
            says(NAME, self.tag),
            bool(self.key),
        )


class _Key(NamedTuple):
    """The column that tells one tag's lines apart, or "", and whether the tags have its values in common."""

    name: str
    is_shared: bool


def possible_layouts(draft: Draft) -> list[LongLayout]:
    """Return a layout for each column that could be the tag. Columns that the plan names are taken as given."""
    tag_columns = [draft.plan.tag] if draft.plan.tag else _possible_tags(draft)
    layouts = [_layout_with_tag(draft, tag) for tag in tag_columns]
    return [layout for layout in layouts if layout is not None]


def _possible_tags(draft: Draft) -> list[str]:
    candidates = []
    for name, cells in draft.frame.head(SAMPLE_LINES).items():
        if cells.dtype.kind in "bmM" or name in (draft.plan.key, draft.plan.value) or holds_units(cells):
            continue
        if name in draft.variables:
            may_number_tags = cells.dtype.kind in "iu" and (says(TAG, name) or len(draft.variables) == 2)
            if not may_number_tags:
                continue
        distinct = cells.dropna().unique()
        if _holds_marks(cells) or (len(distinct) and is_time_of_day(distinct[0])):
            continue
        if says(TAG, name) or says(NAME, name) or 2 * len(distinct) <= len(cells):
            candidates.append(name)
    return candidates


def _holds_marks(cells: pd.Series) -> bool:
    """Return whether the column's first values include a quality mark, such as "Good" or "Bad"."""
    return any(says(GOOD, cell) or says(BAD, cell) for cell in cells.dropna().unique()[:3] if isinstance(cell, str))


def _layout_with_tag(draft: Draft, tag: str) -> LongLayout | None:
    """Return the best layout with this tag column, or None if the column cannot be the tag."""
    plan = draft.plan
    codes, distinct = pd.factorize(draft.column(tag))
    if not len(distinct) or (not plan.tag and not 2 <= len(distinct) <= MAX_COLUMNS):
        return None
    sampled_codes = np.unique(np.linspace(0, len(distinct) - 1, _SAMPLED_TAGS).astype(int))
    rows = np.concatenate([np.flatnonzero(codes == code)[:_LINES_PER_TAG] for code in sampled_codes])
    lines = draft.frame.take(rows).reset_index(drop=True)
    tags = codes[rows]

    key = _best_key(draft, lines, tags, tag)
    numbers = lines[[name for name in draft.variables if name not in (tag, key.name)]]
    numbers = numbers.apply(pd.to_numeric, errors="coerce").astype(float)
    if not (numbers.shape[1] or plan.value):
        return None
    value = plan.value or _best_value(numbers, tags)
    values = draft.numbers(value)[rows]
    tags_with_values = set(tags[~np.isnan(values)])
    if not plan.tag and len(tags_with_values) <= len(set(tags)) / 2:
        return None  # Each product has columns of its own.

    parts: tuple[str, ...] = ()
    second_tag = _second_tag(draft, lines, tags, values, key, excluded=(tag, key.name, value))
    if second_tag:
        parts = tuple(name for name in lines.columns if name in (tag, second_tag))
        tags = _pair_codes(tags, lines[second_tag])
    shared_keys = None
    if key.is_shared:
        shared_keys, _ = pd.factorize(lines[key.name])
    lost = [] if plan.value else other_measurements(numbers, value, tags, shared_keys)
    return LongLayout(
        tag,
        parts,
        key.name,
        value,
        keys_are_shared=key.is_shared,
        keys_are_unique=key.is_shared and _are_unique(tags, lines[key.name]),
        levels_differ=levels_differ(values, tags),
        loses_nothing=not lost or _are_raw_signals(lines, lost, value, tags),
    )


def _are_raw_signals(lines: pd.DataFrame, names: list[str], value: str, tags: np.ndarray) -> bool:
    """Return whether these columns are the signals from which an analyser has computed the value.

    The line's one unit then stands beside the value alone, and each tag has its own factor from signal to value.
    """
    columns = list(lines.columns)
    unit_positions = [position for position, name in enumerate(columns) if holds_units(lines[name])]
    if len(unit_positions) != 1:
        return False
    beside_unit = columns[max(unit_positions[0] - 1, 0) : unit_positions[0] + 2]
    if value not in beside_unit or set(names) & set(beside_unit):
        return False
    for name in names:
        factors = (lines[name] / lines[value]).replace([np.inf, -np.inf], np.nan)
        ranks = lines[[name, value]].groupby(tags).rank(pct=True)
        if not (ranks.corr().iloc[0, 1] >= _FOLLOWS and levels_differ(factors.to_numpy(), tags)):
            return False
    return True


def _best_key(draft: Draft, lines: pd.DataFrame, tags: np.ndarray, tag: str) -> _Key:
    plan = draft.plan
    clock = clock_column(draft.frame[draft.times])
    if plan.key is not None:
        names = [plan.key] if plan.key else []
    else:
        names = draft.labels
        if len(draft.variables) > 1:
            names = names + [name for name in draft.variables if lines[name].dtype.kind in "iu"]

    ranks = {}
    for name in names:
        is_timed = draft.column(name).dtype.kind == "M"
        if name in (tag, plan.value):
            continue
        pairs = pd.DataFrame({"key": lines[name], "tag": tags}).dropna().drop_duplicates()
        is_shared = bool(len(pairs) and pairs["key"].duplicated(keep=False).mean() >= _SHARED)
        distinct_share = len(pairs) / len(lines)
        identifies_lines = is_shared and distinct_share >= _UNIQUE
        if not plan.key:
            if is_timed and name != clock and not identifies_lines:
                continue  # This is a further date, such as an expiry.
            if name in draft.variables and (says(VALUE, name) or not _runs_one_way(lines[name], tags)):
                continue
            matches_lines = is_shared and distinct_share >= 0.3 and (is_timed or len(pairs) > len(set(tags)))
            if not (matches_lines or (is_timed and _share_a_period(lines[name], tags))):
                continue
        ranks[_Key(name, is_shared)] = (identifies_lines, is_timed, is_shared, distinct_share)
    return max(ranks, key=lambda key: ranks[key], default=_Key("", is_shared=False))


def _runs_one_way(numbers: pd.Series, tags: np.ndarray) -> bool:
    """Return whether the numbers run one way within each tag, as part numbers do and measurements do not."""
    steps = numbers.groupby(tags).diff().dropna()
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= 0.9)


def _share_a_period(times: pd.Series, tags: np.ndarray) -> bool:
    """Return whether the tags were read over the same period, and not one after another as products are made."""
    moments = ticks(times)
    has_time = moments != NO_TIME
    spans = pd.Series(moments[has_time]).groupby(tags[has_time]).agg(["min", "max"])
    if not len(spans) or spans["min"].median() > spans["max"].median():
        return False
    tags_by_time = tags[np.argsort(moments, kind="stable")]
    n_switches = np.count_nonzero(np.diff(tags_by_time))
    _, lines_per_tag = np.unique(tags, return_counts=True)
    return bool(n_switches >= min(lines_per_tag) / 2 + len(spans) - 1)


def _best_value(numbers: pd.DataFrame, tags: np.ndarray) -> str:
    """Return the column of readings. They may all be alike, as those of a stopped pump are."""
    varies = (numbers - numbers.groupby(tags).transform("median")).abs().max() > 0
    has_many_values = numbers.nunique() > 3
    any_looks_measured = has_many_values[varies].any()

    def rank(name: str) -> tuple[bool, ...]:
        return (
            not holds_opc_codes(numbers[name]),
            says(VALUE, name) and (has_many_values[name] or not any_looks_measured),
            varies[name],
            not describes_feature(name),
            has_many_values[name],
            levels_differ(numbers[name].to_numpy(), tags),
        )

    return max(numbers.columns, key=rank)


def _second_tag(
    draft: Draft, lines: pd.DataFrame, tags: np.ndarray, values: np.ndarray, key: _Key, excluded: tuple[str, ...]
) -> str | None:
    """Return a column, such as a machine or an axis, whose values run side by side within each tag."""
    if not key.name:
        return None
    keys = lines[key.name]
    if key.is_shared and _are_unique(tags, keys):
        return None
    for name in draft.labels:
        cells = lines[name]
        if name in excluded or cells.dtype.kind in "mM" or says(UNIT, name) or says(QUALITY, name):
            continue
        if _holds_marks(cells) or not 2 <= cells.nunique() <= _MOST_PARTS:
            continue
        pairs = _pair_codes(tags, cells)
        splits_a_tag = pairs.max() + 1 != len(set(tags))
        if not splits_a_tag or np.median(np.bincount(pairs)) < min(3, keys.nunique()):
            continue
        splits_levels = any(levels_differ(values[tags == tag], pairs[tags == tag]) for tag in set(tags))
        if not splits_levels and (cells.dtype.kind != "O" or says(SAMPLE, name) or says(SERIAL, name)):
            continue  # These are the pieces of a subgroup.
        if key.is_shared and _are_unique(pairs, keys):
            return name
        in_first_tag = tags == tags[0]
        if not key.is_shared and key.name in draft.times and _share_a_period(keys[in_first_tag], pairs[in_first_tag]):
            return name
    return None


def _pair_codes(tags: np.ndarray, cells: pd.Series) -> np.ndarray:
    """Return a code for each line's combination of its tag and its cell."""
    codes, _ = pd.factorize(pd.MultiIndex.from_arrays([tags, cells.astype(str)]))
    return codes


def _are_unique(tags: np.ndarray, keys: Any) -> bool:
    """Return whether nearly every line is alone with its tag and key."""
    repeated = pd.DataFrame({"tag": tags, "key": np.asarray(keys)}).duplicated()
    return bool(1 - repeated.mean() >= _UNIQUE)


def levels_differ(values: np.ndarray, tags: np.ndarray) -> bool:
    """Return whether the tags' medians are further apart than those of one variable would be."""
    groups = pd.Series(values).groupby(tags)
    robust_sd = ((groups.quantile(0.84) - groups.quantile(0.16)) / 2).median()
    medians = groups.median()
    return bool(groups.size().median() >= 3 and medians.max() - medians.min() > _APART * robust_sd)


def other_measurements(numbers: pd.DataFrame, value: str, tags: np.ndarray, keys: np.ndarray | None) -> list[str]:
    """Return the columns of `numbers` that hold measurements which widening would lose.

    Nominals, deviations and codes only describe the value. A column with one value for each of the `keys` is kept.
    """
    centred = numbers - numbers.groupby(tags).transform("median")
    scale = centred.abs().groupby(tags).transform("mean")
    scaled = (centred / scale).fillna(0)

    def is_lost(name: str) -> bool:
        cells = numbers[name]
        if name == value or describes_feature(name) or holds_opc_codes(cells):
            return False
        most_codes = _MOST_QUALITY_CODES if says(QUALITY, name) else 3
        is_mostly_constant = centred[name].abs().median() == 0
        if is_mostly_constant and (cells.nunique() <= most_codes or (cells == 0).mean() > 0.5):
            return False
        varies_within_tags = centred[name].abs().max() > 0
        if not varies_within_tags:
            return False
        if keys is not None and cells.groupby(keys).nunique().max() <= 1:
            return False
        follows_value = (centred[name] - centred[value]).abs().median() <= centred[value].abs().median() / 4
        is_deviation = follows_value and says(DEVIATION, name)
        is_rescaled_value = (scaled[name] - scaled[value]).abs().median() <= 0.02
        return not (is_deviation or is_rescaled_value)

    return [name for name in numbers if is_lost(name)]
