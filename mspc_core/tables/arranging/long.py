"""Turn a line per reading into a row per time or part and a column per tag."""

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from ..bounds import check_shape
from .draft import VOID, Draft, free_name, label_text
from .grid import put_on_grid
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
    tags, distinct = pd.factorize(lines[tag])
    check_shape(1, len(distinct))
    merged, labels = pd.factorize(np.array([label_text(cell) for cell in distinct], dtype=object))
    tags, names = merged.astype(np.int16)[tags], list(labels)
    keys = pd.factorize(lines[key])[0] if key else _turns(tags)
    others = [name for name in lines.columns if name not in (key, tag, value)]
    draft.steps.append(
        f"The {count(len(lines), 'line')} became a column of “{value}” for each of the "
        f"{count(len(names), 'name')} in “{tag}”" + (f", matched by “{key}”." if key else ", matched in turn.")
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
        rows, used = places[lost], [*used, *draft.labels]
    rows = np.where(draft.unreadable["column"] == value, rows, -1)
    draft.move_unreadable(rows, np.array(names, dtype=object)[tags[lost]])
    if unused := [name for name in others if name not in used]:
        draft.steps.append(f"Left out, as they describe single lines: {quoted(unused, len(unused))}.")
    _drop_text_tags(draft)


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
    for name in others:
        if name not in (*names, *judges) and (own := _one_per_group(lines[name], rows)) is not None:
            labels[name] = own
    draft.frame = pd.DataFrame({**labels, **dict(zip(names, cells, strict=True))}, copy=False)
    draft.variables = names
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
            f"Some tags have more than one value for the same “{key}”. Which count?",
            ("All, each in a row of its own", {"repeats": "keep"}),
            ("The last", {"repeats": "last"}),
            ("The first", {"repeats": "first"}),
        )
    turns = np.where(copies, 0, _turns(pairs["pair"].to_numpy()))
    return pd.factorize(keys * (int(turns.max()) + 1) + turns)[0], ~copies
