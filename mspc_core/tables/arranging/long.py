"""Turn a line per reading into a row per time or part and a column per tag.

In this module, `tags` and `keys` are arrays with a whole-number code for each line, and `names` are the tags' names.
"""

import re

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.inputs import name_key
from ...base.phrases import count, quoted
from ..bounds import check_shape
from .draft import VOID, Draft, free_name, label_text
from .foreign_records import drop_foreign_records
from .grid import TagReadings, put_on_grid
from .long_layouts import other_measurements
from .times import ticks
from .tolerances import describes_feature, holds_units, take_descriptions

_ALIGNED = 0.5  # When a smaller share of the times have every tag, the tags are taken to have their own clocks.
_SAMPLE_LINES = 5_000  # So many lines, from the first, are enough to show that most columns vary.


def widen(draft: Draft) -> None:
    """Replace the long table by one with a column per tag: by matching keys, or on a time grid."""
    key = draft.plan.key or ""
    tag = draft.plan.tag or ""
    value = draft.plan.value or ""
    _drop_unplaced(draft, [name for name in (tag, key) if name])
    lines = draft.frame
    values = _readings(draft, value)
    parts = list(draft.plan.tag_parts or [tag])
    tags, names = _tags(draft, parts)
    if key:
        keys, _ = pd.factorize(lines[key])
    else:
        keys = _occurrences(tags)
    others = [name for name in lines.columns if name not in (key, tag, value, *parts)]
    _ask_about_losses(draft, [name for name in others if name in draft.variables], tags, keys)
    matching = f"by “{key}”" if key else "in order of appearance"
    draft.steps.append(
        f"The {count(len(lines), 'line')} became a column of “{value}” for each of the "
        f"{count(len(names), 'name')} in {quoted(parts)}, matched {matching}."
    )
    used = _take_tag_descriptions(draft, others, tags, names)

    is_timed = bool(key) and lines[key].dtype.kind == "M"
    if draft.plan.grid and not is_timed:
        raise InputError("A time grid needs times as the key. Choose a column of times, or no grid.")
    has_separate_clocks = is_timed and np.mean(np.bincount(keys) >= len(names)) < _ALIGNED
    unreadable_lines = draft.unreadable_rows()
    if draft.plan.grid or (draft.plan.grid is None and has_separate_clocks):
        times = ticks(lines[key])
        grid = put_on_grid(draft, _readings_by_tag(times, values, tags, names), key)
        unreadable_rows = np.searchsorted(grid, times[unreadable_lines])
        unreadable_rows[unreadable_rows == len(grid)] = -1
    else:
        draft.settle(grid=0)
        row_of_line = _pivot(draft, keys, tags, values, names, [name for name in others if name not in used])
        unreadable_rows = row_of_line[unreadable_lines]
        used = [*used, *draft.frame.columns]
    unreadable_rows = np.where(draft.unreadable["column"] == value, unreadable_rows, -1)
    draft.move_unreadable(unreadable_rows, np.array(names, dtype=object)[tags[unreadable_lines]])
    unused = [name for name in others if name not in used]
    if unused:
        draft.steps.append(f"Left out, as they describe single lines: {quoted(unused, len(unused))}.")
    _drop_text_tags(draft)


def _readings(draft: Draft, value: str) -> np.ndarray:
    """Return the value on each line. A line without one is a reading that failed, so it gets VOID."""
    values = draft.numbers(value)
    empty = np.isnan(values)
    if empty.all():
        raise InputError(f"“{value}” holds no numbers. Choose the column with the readings.")
    if not empty.any():
        return values
    draft.voided = True
    return np.where(empty, VOID, values)


def _readings_by_tag(
    times: np.ndarray, values: np.ndarray, tags: np.ndarray, names: list[str]
) -> dict[str, TagReadings]:
    lines_by_tag = np.split(np.argsort(tags, kind="stable"), np.cumsum(np.bincount(tags))[:-1])
    return {name: TagReadings(times[lines], values[lines]) for name, lines in zip(names, lines_by_tag, strict=True)}


def _tags(draft: Draft, parts: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return each line's tag as a code, and the tags' names. The columns in `parts` together name a tag."""
    tags, texts = _codes_and_texts(draft.column(parts[0]))
    for part in parts[1:]:
        part_codes, part_texts = _codes_and_texts(draft.column(part))
        n_texts = len(part_texts)
        tags, pairs = pd.factorize(tags * n_texts + part_codes)
        texts = [f"{texts[pair // n_texts]} {part_texts[pair % n_texts]}".strip() for pair in pairs]
    check_shape(1, len(texts))
    merged, names = pd.factorize(np.array(_unified_spellings(draft, tags, texts), dtype=object))
    return merged.astype(np.int16)[tags], list(names)


def _codes_and_texts(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return a code for each cell, and the text of each code. An empty cell has a code too, and the text ""."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, ["" if pd.isna(cell) else label_text(cell) for cell in distinct]


def _unified_spellings(draft: Draft, tags: np.ndarray, texts: list[str]) -> list[str]:
    """Return the tags' texts with one spelling for each tag, which is the earlier file's if it has one.

    Spellings that differ only in case or spaces are one tag, as they are in later files, unless they come side by
    side as "d" and "D" do on a drawing.
    """
    codes_by_key: dict[str, list[int]] = {}
    for code, text in enumerate(texts):
        codes_by_key.setdefault(name_key(text), []).append(code)
    unified = list(texts)
    for key, codes in codes_by_key.items():
        earlier = [name for name in draft.plan.tags or () if name_key(name) == key]
        if len(earlier) > 1 or (len(codes) > 1 and _side_by_side(draft, tags, codes)):
            continue
        spelling = earlier[0] if earlier else texts[codes[0]]
        for code in codes:
            unified[code] = spelling
        if len(codes) > 1:
            draft.steps.append(f"{len(codes)} spellings of “{spelling}” were taken for one tag.")
    return unified


def _side_by_side(draft: Draft, tags: np.ndarray, codes: list[int]) -> bool:
    """Return whether these tags share keys or keep alternating, as different variables do."""
    selected = np.isin(tags, codes)
    n_lines = selected.sum()
    if not draft.plan.key:
        return bool(np.count_nonzero(np.diff(tags[selected])) > n_lines / 2)
    keys = draft.frame[draft.plan.key][selected]
    key_ranks, _ = pd.factorize(keys, sort=True)
    tags_by_key = tags[selected][np.argsort(key_ranks, kind="stable")]
    n_switches = np.count_nonzero(np.diff(tags_by_key))
    return bool(keys.duplicated().mean() > 0.25 or n_switches > max(0.8 * n_lines, 4))


def drop_markers(draft: Draft) -> None:
    """Drop the lines, such as $RT_OFF$, in which WinCC logs its own starts and stops, and other foreign records."""
    cells = draft.column(draft.plan.tag or "")
    markers = [cell for cell in cells.unique() if re.fullmatch(r"\$RT_\w+\$", str(cell))]
    if markers:
        marked = cells.isin(markers).to_numpy()
        draft.take(np.flatnonzero(~marked))
        draft.steps.append(
            f"Left out, as they are the logger's status messages: {count(marked.sum(), 'line')} of {quoted(markers)}."
        )
    drop_foreign_records(draft)


def _ask_about_losses(draft: Draft, others: list[str], tags: np.ndarray, keys: np.ndarray) -> None:
    """Deal with measurements in `others` that widening would lose.

    For a first file, record them as left out. Ask if the shape was not chosen for this file, but for an earlier one.
    """
    value = draft.plan.value or ""
    left_out = draft.plan.leave_out or ()
    others = [name for name in others if name not in (*left_out, *(draft.plan.tags or ()))]
    if not others:
        return
    numbers = pd.DataFrame({name: draft.numbers(name)[:_SAMPLE_LINES] for name in (value, *others)})
    sample_keys = None if draft.plan.tags else keys[:_SAMPLE_LINES]
    lost = other_measurements(numbers.replace(VOID, np.nan), value, tags[:_SAMPLE_LINES], sample_keys)
    if not lost:
        return
    if draft.plan.tags is None:
        draft.settle(leave_out=(*left_out, *lost))
    else:
        draft.ask(
            f"Read as a line per reading, the file loses the measurements in {quoted(lost)}. Is that right?",
            ("Yes, as before", {"leave_out": (*left_out, *lost)}),
            ("No: a row is one item", {"shape": "wide"}),
        )


def _drop_unplaced(draft: Draft, names: list[str]) -> None:
    """Drop the lines that lack a value in one of these columns, which are the tag and the key."""
    placed = np.logical_and.reduce([draft.frame[name].notna().to_numpy() for name in names])
    if not placed.any():
        raise InputError(f"No line has a value in {quoted(names)}. Choose other columns.")
    if not placed.all():
        draft.steps.append(f"Left out: {count((~placed).sum(), 'line')} with nothing in “{'” or “'.join(names)}”.")
        draft.take(np.flatnonzero(placed))


def _drop_text_tags(draft: Draft) -> None:
    """Drop new tags without one usable reading, such as a recipe's name. They would leave no row complete."""
    earlier_tags = draft.plan.tags or ()
    empty = [name for name in draft.variables if name not in earlier_tags and not (draft.numbers(name) > VOID).any()]
    if empty and len(empty) < len(draft.variables):
        draft.frame = draft.frame.drop(columns=empty)
        draft.variables = [name for name in draft.variables if name not in empty]
        draft.steps.append(f"Left out, as they have no usable reading: {quoted(empty, len(empty))}.")


def _occurrences(groups: np.ndarray) -> np.ndarray:
    """Return, for each line, how many lines of its group came before it."""
    return np.asarray(pd.Series(groups).groupby(groups).cumcount().to_numpy())


def _one_per_group(cells: pd.Series, groups: np.ndarray) -> pd.Series | None:
    """Return each group's value, or None if the column varies within a group. Empty cells do not count."""
    if (cells.head(_SAMPLE_LINES).groupby(groups[:_SAMPLE_LINES]).nunique() > 1).any():
        return None
    codes, distinct = pd.factorize(cells)
    present = codes >= 0
    group_codes = np.full(groups.max() + 1, -1)
    group_codes[groups[present]] = codes[present]
    if not (group_codes[groups] == codes)[present].all():
        return None
    return pd.Series(distinct).reindex(group_codes).reset_index(drop=True)


def _take_tag_descriptions(draft: Draft, others: list[str], tags: np.ndarray, names: list[str]) -> list[str]:
    """Set the tags' units and specifications from columns that have one value per tag. Return the columns used."""
    wanted = [name for name in others if describes_feature(name) or holds_units(draft.frame[name])]
    per_tag = {name: _one_per_group(draft.frame[name], tags) for name in wanted}
    columns = {name: cells for name, cells in per_tag.items() if cells is not None}
    if len(columns) < len(wanted):  # Some limits without the rest would mislead.
        columns = {name: cells for name, cells in columns.items() if not describes_feature(name)}
    value_unit = draft.units.get(draft.plan.value or "")
    used = take_descriptions(draft, pd.DataFrame(columns, index=range(len(names))).set_axis(names))
    if value_unit and not draft.units:
        draft.units = dict.fromkeys(names, value_unit)
    return used


def _pivot(
    draft: Draft, keys: np.ndarray, tags: np.ndarray, values: np.ndarray, names: list[str], others: list[str]
) -> np.ndarray:
    """Replace the draft's frame by one with a row per key and a column per tag. Return each line's row."""
    lines = draft.frame
    key = draft.plan.key
    check_shape(int(keys.max()) + 1, len(names))
    rows = keys
    kept: np.ndarray | slice = slice(None)
    has_line = np.zeros((len(names), keys.max() + 1), dtype=bool)
    has_line[tags, keys] = True
    if np.count_nonzero(has_line) < len(keys):
        rows, kept = _place_repeats(draft, keys, tags, values)
        check_shape(int(rows.max()) + 1, len(names))
    cells = np.full((len(names), rows.max() + 1), np.nan)
    cells[tags[kept], rows[kept]] = values[kept]

    labels = _row_labels(draft, rows, names, others)
    # A measurement with one value for each key stays a variable, unless an earlier file did not have it.
    measured = [name for name in labels if name in draft.variables and name != key and labels[name].nunique() > 3]
    if draft.plan.tags:
        measured = [name for name in measured if name in draft.plan.tags]
    draft.frame = pd.DataFrame({**labels, **dict(zip(names, cells, strict=True))}, copy=False)
    draft.variables = [*names, *measured]
    first_tag_has_every_key = has_line[0].all()
    if key and draft.plan.order != "keep" and lines[key].dtype.kind in "iufM" and not first_tag_has_every_key:
        return _merge_late_keys(draft, rows, key=next(iter(labels)))
    return rows


def _row_labels(draft: Draft, rows: np.ndarray, names: list[str], others: list[str]) -> dict[str, pd.Series]:
    """Return the columns that describe the new rows: first the key, then those of `others` with one value per row."""
    lines = draft.frame
    key = draft.plan.key
    labels = {}
    if key:
        line_of_row = np.empty(rows.max() + 1, dtype=int)
        line_of_row[rows] = np.arange(len(rows))
        labels[free_name(key, names)] = lines[key].take(line_of_row).reset_index(drop=True)
    quality_columns = dict(draft.plan.quality or ())
    for name in others:
        if name in names or name in quality_columns:
            continue
        cells = _one_per_group(lines[name], rows)
        if cells is not None:
            labels[name] = cells
        elif lines[name].dtype.kind == "M":  # A part's features are measured one after another.
            labels[name] = lines[name].groupby(rows).min().reset_index(drop=True)
    return labels


def _merge_late_keys(draft: Draft, rows: np.ndarray, key: str) -> np.ndarray:
    """Sort the rows by their keys, and return each line's new row.

    In an export by tag, the keys that the first tag lacks would otherwise come last.
    """
    keys = draft.frame[key]
    if not keys.is_unique or keys.is_monotonic_increasing or keys.is_monotonic_decreasing:
        return rows
    order = np.argsort(keys.to_numpy(), kind="stable")
    draft.frame = draft.frame.take(order).reset_index(drop=True)
    draft.steps.append(f"The {count(len(order), 'row')} were sorted by “{key}”.")
    return np.asarray(np.argsort(order)[rows])


def _place_repeats(
    draft: Draft, keys: np.ndarray, tags: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each line's row and a mask of the lines to keep, when a tag repeats for a key. Nothing is averaged."""
    lines = pd.DataFrame({"cell": keys * (int(tags.max()) + 1) + tags, "value": values})
    differing = lines.drop_duplicates()["cell"].duplicated()
    keys_with_differences = keys[differing.index[differing]]
    # Where another tag differs for the key, an equal value is a second reading and not a copy.
    copies = lines.duplicated().to_numpy() & ~np.isin(keys, keys_with_differences)
    if copies.any():
        draft.steps.append(f"Left out: {count(copies.sum(), 'line')} with the same key, tag and value as another.")
    if not differing.any():
        return keys, ~copies
    choice = draft.plan.repeats
    key = draft.plan.key
    repeats = count(lines["cell"].duplicated().sum() - copies.sum(), "line")
    if choice in ("first", "last"):
        draft.steps.append(
            f"Where a tag has several values for one “{key}”, the {choice} was taken. Left out: {repeats}."
        )
        return keys, ~lines["cell"].duplicated(keep=choice).to_numpy()
    draft.steps.append(f"Where a tag has several values for one “{key}”, each was kept, in further rows: {repeats}.")
    if choice is None:
        draft.ask(
            f"Some tags have more than one value for the same “{key}”. Which values should be used?",
            ("All, each in a row of its own", {"repeats": "keep"}),
            ("The last", {"repeats": "last"}),
            ("The first", {"repeats": "first"}),
        )
    occurrences = np.where(copies, 0, _occurrences(lines["cell"].to_numpy()))
    rows, _ = pd.factorize(keys * (int(occurrences.max()) + 1) + occurrences)
    return rows, ~copies
