"""Decide whether a table is long, with a line per reading, and settle its tag, key and value columns."""

from enum import Enum, auto

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import quoted
from .draft import Certainty, Draft
from .long_layouts import SAMPLE_LINES, LongLayout, possible_layouts
from .times import ticks
from .words import NAME, SAMPLE, SUBGROUP, VALUE, says

_MOST_NUMERIC_COLUMNS = 12  # A table with more columns of numbers is not taken for a long one.
_EVEN_SHARE = 0.9  # Times are evenly spaced if this share of their steps are near the median step.


class _Spacing(Enum):
    """How the times of a table's lines are spaced."""

    EVEN = auto()  # One line follows another, as when products are made in turn.
    SCANS = auto()  # Every tag is read and then there is a wait, or the tags are listed one at a time.
    UNEVEN = auto()


def find_long(draft: Draft) -> bool:
    """Return whether the table is certainly long, and record its columns if so. If it only may be, ask."""
    if len(draft.variables) > _MOST_NUMERIC_COLUMNS:
        return False
    certain = []
    doubtful = []
    for layout in possible_layouts(draft):
        certainty = _certainty(draft, layout)
        if certainty is Certainty.CERTAIN:
            certain.append(layout)
        elif certainty is Certainty.DOUBTFUL:
            doubtful.append(layout)
    if not (certain or doubtful):
        return False
    best = max(certain or doubtful, key=lambda layout: layout.rank)
    columns = {"tag": best.tag, "key": best.key, "value": best.value, "tag_parts": best.parts}
    if certain:
        draft.settle(**columns)
        return True
    draft.ask(
        f"Does “{best.tag}” name different variables?",
        ("No: a row is one item", {"shape": "wide"}),
        (f"Yes: a column of “{best.value}” for each", {"shape": "long", **columns}),
    )
    return False


def settle_long_columns(draft: Draft) -> None:
    """Record whichever of the tag, key and value columns was not given, and any further column that names the tag."""
    plan = draft.plan
    if plan.tag is None or plan.key is None or plan.value is None:
        best = max(possible_layouts(draft), key=lambda layout: layout.rank, default=None)
        if best is None:
            raise InputError(
                "No column was found that names the variable on each line. "
                f"Choose the tag, key and value columns from {quoted(draft.frame.columns)}, or another shape."
            )
        draft.settle(tag=best.tag, key=best.key, value=best.value)
    names = [name for name in (draft.plan.key, draft.plan.tag, draft.plan.value) if name]
    distinct_columns = {draft.column(name).name for name in names}  # This also checks that they exist.
    if len(distinct_columns) < len(names) or not (draft.plan.tag and draft.plan.value):
        raise InputError("The key, the tag and the value must be three different columns. Change one.")
    if draft.plan.tag_parts is None:
        parts = next((layout.parts for layout in possible_layouts(draft)), ())
        if not plan.tags:
            draft.settle(tag_parts=parts)
        elif parts:  # An earlier file was read without them.
            draft.ask(
                f"The lines of one “{plan.tag}” differ in {quoted(set(parts) - {plan.tag})}. Are they one variable?",
                ("Yes, as before", {"tag_parts": ()}),
                ("No: a column for each", {"tag_parts": parts, "tags": None}),
            )


def _certainty(draft: Draft, layout: LongLayout) -> Certainty:
    """Return how certain it is that the table is long, with this layout."""
    if _names_items(draft, layout):
        return Certainty.NO
    if layout.tag in draft.variables and not layout.is_named_as_tag:
        return _certainty_of_numeric_tags(draft, layout)
    if not layout.loses_nothing:
        is_plausible = layout.keys_are_shared and layout.keys_are_unique and layout.levels_differ
        return Certainty.DOUBTFUL if is_plausible else Certainty.NO
    if layout.keys_are_shared:
        return _certainty_with_shared_keys(draft, layout)
    if not layout.key:
        return _certainty_without_key(draft, layout)
    return _certainty_with_separate_times(draft, layout)


def _names_items(draft: Draft, layout: LongLayout) -> bool:
    """Return whether the tag column seems to name parts, lots or subgroups, and not variables."""
    tags = draft.frame[layout.tag]
    n_tags = tags.nunique()
    if 2 * n_tags > len(tags) and not _lists_one_part(draft, layout):
        return True
    if layout.is_named_as_tag:
        return False
    if says(SUBGROUP, layout.tag):
        return True
    if layout.keys_are_shared:  # A name that comes only once may be that of a header record.
        n_tags = int((tags.value_counts() > 1).sum())
    has_many_names = n_tags**2 > len(tags)  # There are more names than lines for each, as lots and parts have.
    is_supported = layout.key in draft.times or (layout.keys_are_shared and says(NAME, layout.tag))
    return has_many_names and not is_supported


def _lists_one_part(draft: Draft, layout: LongLayout) -> bool:
    """Return whether lines that hardly repeat a tag are one part's features, which differ more than parts do."""
    sizes = pd.Series(np.abs(draft.numbers(layout.value)))
    sizes_vary = sizes.quantile(0.75) - sizes.quantile(0.25) > sizes.median() / 5
    if not (sizes_vary and layout.key):
        return False
    return draft.frame[layout.key].nunique() <= 2 and (layout.is_named_as_tag or says(VALUE, layout.value))


def _certainty_of_numeric_tags(draft: Draft, layout: LongLayout) -> Certainty:
    """Judge a tag column of whole numbers, which may well be measurements."""
    tags = draft.frame[layout.tag]
    is_regular = _take_turns(tags) or tags.is_monotonic_increasing
    if not (layout.keys_are_shared and layout.levels_differ and is_regular):
        return Certainty.NO
    return Certainty.CERTAIN if layout.loses_nothing else Certainty.DOUBTFUL


def _certainty_with_shared_keys(draft: Draft, layout: LongLayout) -> Certainty:
    # Several rows have one date or lot in any table. Only readings of one item share a moment or a part.
    keys = draft.frame[layout.key].head(SAMPLE_LINES)
    key_is_coarse = keys.dt.normalize().equals(keys) if layout.key in draft.times else says(SUBGROUP, layout.key)
    if layout.is_named_as_tag and (layout.keys_are_unique or layout.levels_differ):
        return Certainty.CERTAIN
    if layout.keys_are_unique and (layout.levels_differ or (says(NAME, layout.tag) and not key_is_coarse)):
        return Certainty.CERTAIN
    if key_is_coarse:
        return Certainty.NO
    may_hold_names = draft.frame[layout.tag].dtype.kind == "O" and not says(SAMPLE, layout.tag)
    if layout.is_named_as_tag or (layout.keys_are_unique and may_hold_names):
        return Certainty.DOUBTFUL
    return Certainty.NO


def _certainty_without_key(draft: Draft, layout: LongLayout) -> Certainty:
    tags = draft.frame[layout.tag]
    if not layout.levels_differ or (draft.times and not _take_turns(tags)):
        return Certainty.NO
    if layout.is_named_as_tag:
        return Certainty.CERTAIN
    return Certainty.DOUBTFUL if tags.dtype.kind == "O" and _take_turns(tags) else Certainty.NO


def _certainty_with_separate_times(draft: Draft, layout: LongLayout) -> Certainty:
    """Judge a layout whose key holds times that the tags do not share."""
    tags = draft.frame[layout.tag]
    spacing = _spacing(draft.frame[layout.key].head(SAMPLE_LINES), tags.nunique())
    if spacing is _Spacing.EVEN:
        full_tags = draft.frame[list(layout.parts)].head(SAMPLE_LINES).astype(str).sum(axis=1) if layout.parts else tags
        if not (layout.levels_differ and _take_turns(full_tags)):
            return Certainty.NO
        return Certainty.CERTAIN if layout.is_named_as_tag else Certainty.DOUBTFUL
    if layout.is_named_as_tag:
        return Certainty.CERTAIN
    if spacing is _Spacing.SCANS and (layout.levels_differ or says(NAME, layout.tag)):
        return Certainty.CERTAIN
    return Certainty.DOUBTFUL if layout.levels_differ and tags.dtype.kind == "O" else Certainty.NO


def _spacing(times: pd.Series, n_tags: int) -> _Spacing:
    steps = np.diff(ticks(times.dropna()))
    if np.median(steps) < 0:
        steps = -steps
    usual = np.median(steps)
    if len(steps) > 4 * n_tags and 4 * np.std(steps[n_tags:] - steps[:-n_tags]) < np.std(steps):
        return _Spacing.SCANS  # The steps repeat with each round of the tags.
    if usual > 0 and np.mean(np.abs(steps - usual) <= usual / 4) >= _EVEN_SHARE and steps.min() >= 0:
        return _Spacing.EVEN
    # If the tags are listed one at a time, the times jump back by most of their range at each new tag.
    n_restarts = np.count_nonzero(steps < -np.ptp(np.cumsum(steps)) / 2)
    if 0 < n_restarts < n_tags or _come_in_bursts(steps, n_tags):
        return _Spacing.SCANS
    return _Spacing.UNEVEN


def _come_in_bursts(steps: np.ndarray, n_tags: int) -> bool:
    """Return whether one step in every `n_tags` is much longer than the others, as the wait between scans is."""
    lengths = np.sort(np.abs(steps))
    first_wait = len(lengths) - len(lengths) // n_tags
    if first_wait == len(lengths):
        return False
    short_wait = lengths[min(first_wait + 1, len(lengths) - 1)]
    long_step_within_scan = lengths[max(first_wait - 2, 0)]
    return bool(short_wait > 4 * long_step_within_scan)


def _take_turns(tags: pd.Series) -> bool:
    """Return whether the tags come round in a fixed order."""
    codes, _ = pd.factorize(tags.head(SAMPLE_LINES))
    return bool((codes == np.arange(len(codes)) % (codes.max() + 1)).all())
