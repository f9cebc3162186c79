"""Turn a line per reading into a row per time or part and a column per tag."""

import re

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.inputs import name_key
from ...base.phrases import count, quoted
from ..bounds import check_shape
from .draft import VOID, Draft, free_name, label_text
from .grid import put_on_grid
from .long_columns import other_measurements
from .times import ticks
from .tolerances import describes_feature, take_descriptions
from .words import UNIT, says

_ALIGNED = 0.5  # when fewer of the times have every tag, the tags keep their own clocks
_HEAD = 5_000  # lines that show most columns to vary


def widen(draft: Draft) -> None:
    key, tag, value = draft.plan.key or "", draft.plan.tag or "", draft.plan.value or ""
    _drop_unplaced(draft, [name for name in (tag, key) if name])
    lines, values = draft.frame, draft.numbers(value)
    if np.isnan(values).all():
        raise InputError(f"“{value}” holds no numbers. Choose the column with the readings.")
    if np.isnan(values).any():
        values, draft.voided = np.where(np.isnan(values), VOID, values), True
    parts = list(draft.plan.tag_parts or [tag])
    tags, names = _tags(draft, parts)
    keys = pd.factorize(lines[key])[0] if key else _turns(tags)
    others = [name for name in lines.columns if name not in (key, tag, value, *parts)]
    _ask_about_losses(draft, [name for name in others if name in draft.variables], tags, keys)
    draft.steps.append(
        f"The {count(len(lines), 'line')} became a column of “{value}” for each of the "
        f"{count(len(names), 'name')} in {quoted(parts)}"
        + (f", matched by “{key}”." if key else ", matched in order of appearance.")
    )
    used = _describe(draft, others, tags, names)

    timed = bool(key) and lines[key].dtype.kind == "M"
    if draft.plan.grid and not timed:
        raise InputError("A time grid needs times as the key. Choose a column of times, or no grid.")
    own_clocks = timed and np.mean(np.bincount(keys) >= len(names)) < _ALIGNED
    lost = draft.unreadable_rows()
    if draft.plan.grid or draft.plan.grid is None and own_clocks:
        times = ticks(lines[key])
        groups = np.split(np.argsort(tags, kind="stable"), np.cumsum(np.bincount(tags))[:-1])
        grid = put_on_grid(draft, {n: (times[g], values[g]) for n, g in zip(names, groups, strict=True)}, key)
        rows = np.searchsorted(grid, times[lost])
        rows[rows == len(grid)] = -1
    else:
        draft.settle(grid=0)
        places = _pivot(draft, keys, tags, values, names, [name for name in others if name not in used])
        rows, used = places[lost], [*used, *draft.frame.columns]
    rows = np.where(draft.unreadable["column"] == value, rows, -1)
    draft.move_unreadable(rows, np.array(names, dtype=object)[tags[lost]])
    if unused := [name for name in others if name not in used]:
        draft.steps.append(f"Left out, as they describe single lines: {quoted(unused, len(unused))}.")
    _drop_text_tags(draft)


def _tags(draft: Draft, parts: list[str]) -> tuple[np.ndarray, list[str]]:
    """Each line's tag, and their names. Spellings that differ only in case or spaces are one tag, as they are in later
    files, unless they come side by side as "d" and "D" do on a drawing."""
    tags, distinct = pd.factorize(draft.column(parts[0]), use_na_sentinel=False)
    texts = ["" if pd.isna(cell) else label_text(cell) for cell in distinct]
    for part in parts[1:]:
        more, cells = pd.factorize(draft.column(part), use_na_sentinel=False)
        tags, pairs = pd.factorize(tags * len(cells) + more)
        words = ["" if pd.isna(cell) else label_text(cell) for cell in cells]
        texts = [f"{texts[pair // len(cells)]} {words[pair % len(cells)]}".strip() for pair in pairs]
    check_shape(1, len(texts))
    spellings: dict[str, list[int]] = {}
    for k, text in enumerate(texts):
        spellings.setdefault(name_key(text), []).append(k)
    earlier = draft.plan.tags or ()
    for key, members in spellings.items():
        known = [name for name in earlier if name_key(name) == key]
        if len(known) > 1 or len(members) > 1 and _side_by_side(draft, tags, members):
            continue
        for k in members:
            texts[k] = known[0] if known else texts[members[0]]
        if len(members) > 1:
            draft.steps.append(f"{len(members)} spellings of “{texts[members[0]]}” were taken for one tag.")
    merged, names = pd.factorize(np.array(texts, dtype=object))
    return merged.astype(np.int16)[tags], list(names)


def _side_by_side(draft: Draft, tags: np.ndarray, members: list[int]) -> bool:
    own = np.isin(tags, members)
    if not draft.plan.key:
        return bool(np.count_nonzero(np.diff(tags[own])) > own.sum() / 2)
    keys = draft.frame[draft.plan.key][own]
    in_turn = np.count_nonzero(np.diff(tags[own][np.argsort(pd.factorize(keys, sort=True)[0], kind="stable")]))
    return bool(keys.duplicated().mean() > 0.25 or in_turn > max(0.8 * own.sum(), 4))


def drop_markers(draft: Draft) -> None:
    """WinCC logs its own starts and stops as lines such as $RT_OFF$."""
    cells = draft.column(draft.plan.tag or "")
    if markers := [cell for cell in cells.unique() if re.fullmatch(r"\$RT_\w+\$", str(cell))]:
        marked = cells.isin(markers).to_numpy()
        draft.take(np.flatnonzero(~marked))
        draft.steps.append(
            f"Left out, as they are the logger's status messages: {count(marked.sum(), 'line')} of {quoted(markers)}."
        )


def _ask_about_losses(draft: Draft, others: list[str], tags: np.ndarray, keys: np.ndarray) -> None:
    """Where the shape was not chosen for this file, but comes from an earlier one."""
    value, known = draft.plan.value or "", draft.plan.leave_out or ()
    if not (others := [name for name in others if name not in (*known, *(draft.plan.tags or ()))]):
        return
    numbers = pd.DataFrame({name: draft.numbers(name)[:_HEAD] for name in (value, *others)}).replace(VOID, np.nan)
    if not (lost := other_measurements(numbers, value, tags[:_HEAD], None if draft.plan.tags else keys[:_HEAD])):
        return
    if draft.plan.tags is None:
        draft.settle(leave_out=(*known, *lost))
    else:
        draft.ask(
            f"Read as a line per reading, the file loses the measurements in {quoted(lost)}. Is that right?",
            ("Yes, as before", {"leave_out": (*known, *lost)}),
            ("No: a row is one item", {"shape": "wide"}),
        )


def _drop_unplaced(draft: Draft, names: list[str]) -> None:
    placed = np.logical_and.reduce([draft.frame[name].notna().to_numpy() for name in names])
    if not placed.any():
        raise InputError(f"No line has a value in {quoted(names)}. Choose other columns.")
    if not placed.all():
        draft.steps.append(f"Left out: {count((~placed).sum(), 'line')} with nothing in “{'” or “'.join(names)}”.")
        draft.take(np.flatnonzero(placed))


def _drop_text_tags(draft: Draft) -> None:
    """A tag without one usable reading, such as a recipe's name, would leave no row whole."""
    known = draft.plan.tags or ()
    empty = [name for name in draft.variables if name not in known and not (draft.numbers(name) > VOID).any()]
    if empty and len(empty) < len(draft.variables):
        draft.frame = draft.frame.drop(columns=empty)
        draft.variables = [name for name in draft.variables if name not in empty]
        draft.steps.append(f"Left out, as they have no usable reading: {quoted(empty, len(empty))}.")


def _turns(groups: np.ndarray) -> np.ndarray:
    """For each line, how many of its group came before."""
    return np.asarray(pd.Series(groups).groupby(groups).cumcount().to_numpy())


def _one_per_group(cells: pd.Series, groups: np.ndarray) -> pd.Series | None:
    """Each group's value, or None if the column varies within a group. Empty cells do not count."""
    if (cells.head(_HEAD).groupby(groups[:_HEAD]).nunique() > 1).any():
        return None
    codes, distinct = pd.factorize(cells)
    filled = codes >= 0
    own = np.full(groups.max() + 1, -1)
    own[groups[filled]] = codes[filled]
    return pd.Series(distinct).reindex(own).reset_index(drop=True) if (own[groups] == codes)[filled].all() else None


def _describe(draft: Draft, others: list[str], tags: np.ndarray, names: list[str]) -> list[str]:
    wanted = [name for name in others if describes_feature(name) or says(UNIT, name)]
    columns = {name: cells for name in wanted if (cells := _one_per_group(draft.frame[name], tags)) is not None}
    if len(columns) < len(wanted):  # some limits without the rest would mislead
        columns = {name: cells for name, cells in columns.items() if says(UNIT, name)}
    unit = draft.units.get(draft.plan.value or "")
    used = take_descriptions(draft, pd.DataFrame(columns, index=range(len(names))).set_axis(names))
    draft.units = draft.units or (dict.fromkeys(names, unit) if unit else {})
    return used


def _pivot(
    draft: Draft, keys: np.ndarray, tags: np.ndarray, values: np.ndarray, names: list[str], others: list[str]
) -> np.ndarray:
    """Replace the draft's frame. Returns each line's row."""
    lines, key = draft.frame, draft.plan.key
    check_shape(int(keys.max()) + 1, len(names))
    rows = keys
    kept: np.ndarray | slice = slice(None)
    seen = np.zeros((len(names), keys.max() + 1), dtype=bool)
    seen[tags, keys] = True
    if np.count_nonzero(seen) < len(keys):
        rows, kept = _place_repeats(draft, keys, tags, values)
        check_shape(int(rows.max()) + 1, len(names))
    line_of = np.empty(rows.max() + 1, dtype=int)
    line_of[rows] = np.arange(len(rows))
    cells = np.full((len(names), len(line_of)), np.nan)
    cells[tags[kept], rows[kept]] = values[kept]

    labels = {free_name(key, names): lines[key].take(line_of).reset_index(drop=True)} if key else {}
    judges = dict(draft.plan.quality or ())
    for name in (name for name in others if name not in (*names, *judges)):
        if (own := _one_per_group(lines[name], rows)) is not None:
            labels[name] = own
        elif lines[name].dtype.kind == "M":  # a part's features are measured one after another
            labels[name] = lines[name].groupby(rows).min().reset_index(drop=True)
    measured = [name for name in labels if name in draft.variables and name != key and labels[name].nunique() > 3]
    draft.frame = pd.DataFrame({**labels, **dict(zip(names, cells, strict=True))}, copy=False)
    draft.variables = [*names, *(name for name in measured if name in (draft.plan.tags or measured))]
    if key and draft.plan.order != "keep" and lines[key].dtype.kind in "iufM" and not seen[0].all():
        return _merge_late_keys(draft, rows, next(iter(labels)))
    return rows


def _merge_late_keys(draft: Draft, rows: np.ndarray, key: str) -> np.ndarray:
    """In an export by tag, keys that the first tag lacks come last. Put them in their places."""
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
    """Each line's row, and the lines to keep, when a tag comes more than once for a key. Nothing is averaged."""
    pairs = pd.DataFrame({"pair": keys * (int(tags.max()) + 1) + tags, "value": values})
    differing = pairs.drop_duplicates()["pair"].duplicated()
    # Where another tag differs for the key, an equal value is a second reading and not a copy.
    copies = pairs.duplicated().to_numpy() & ~np.isin(keys, keys[differing.index[differing]])
    if copies.any():
        draft.steps.append(f"Left out: {count(copies.sum(), 'line')} with the same key, tag and value as another.")
    if not differing.any():
        return keys, ~copies
    choice, key = draft.plan.repeats, draft.plan.key
    again = count(pairs["pair"].duplicated().sum() - copies.sum(), "line")
    if choice in ("first", "last"):
        draft.steps.append(
            f"Where a tag has several values for one “{key}”, the {choice} was taken. Left out: {again}."
        )
        return keys, ~pairs["pair"].duplicated(keep=choice).to_numpy()
    draft.steps.append(f"Where a tag has several values for one “{key}”, each was kept, in further rows: {again}.")
    if choice is None:
        draft.ask(
            f"Some tags have more than one value for the same “{key}”. Which values should be used?",
            ("All, each in a row of its own", {"repeats": "keep"}),
            ("The last", {"repeats": "last"}),
            ("The first", {"repeats": "first"}),
        )
    turns = np.where(copies, 0, _turns(pairs["pair"].to_numpy()))
    return pd.factorize(keys * (int(turns.max()) + 1) + turns)[0], ~copies
