"""Tables with a row per feature and a column per part."""

import re

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import count, quoted
from ..bounds import MAX_COLUMNS
from .draft import Draft, free_name, label_text
from .tolerances import describes_feature, take_descriptions
from .words import MEMBER, SAMPLE, TAG, numbered_family, says

_FEWEST_PARTS = 4  # With fewer numbered columns, a table is not taken for transposed.
_APART = 10  # The rows must differ so many times more than the cells within a row. Less would transpose spectra too.


def find_transposed(draft: Draft) -> bool:
    """Return whether the table certainly has a column per part. If it only may have, ask."""
    if len(draft.frame) > MAX_COLUMNS or draft.times:
        return False
    feature = _feature_column(draft)
    if feature is None:
        return False
    stem, parts = numbered_family(_numeric_columns(draft))
    if len(parts) < max(_FEWEST_PARTS, len(draft.variables) / 2):
        return False
    cells = draft.frame[parts].astype(float)
    rows_differ = bool(cells.median(axis=1).std() > _APART * cells.std(axis=1).median())
    names_suggest_features = says(TAG, feature) or any(map(describes_feature, _numeric_columns(draft)))
    if names_suggest_features and (rows_differ or says(SAMPLE, stem)):
        return True
    if rows_differ and says(MEMBER, stem) and len(parts) > len(cells):
        return True
    if rows_differ:
        text = f"The rows differ far more than the columns {quoted(parts, 2)}. Is each part a row or a column?"
        draft.ask(text, ("A row is one part", {"shape": "wide"}), ("A column is one part", {"shape": "transposed"}))
    return False


def transpose_table(draft: Draft) -> None:
    """Transpose the table, so that each part is a row and each feature is a variable."""
    feature = draft.plan.tag if draft.plan.tag in draft.labels else _feature_column(draft, distinct=False)
    numeric = [name for name in _numeric_columns(draft) if name != feature and not describes_feature(name)]
    stem, family = numbered_family(numeric)
    # A short file may have more columns of statistics than of parts.
    parts = family if len(family) >= len(numeric) / 2 or says(MEMBER, stem) else numeric
    if feature is None or not parts or len(draft.frame) > MAX_COLUMNS:
        raise InputError(
            f"To be transposed, a table needs a column of at most {MAX_COLUMNS:,} feature names "
            "and a column of numbers for each part. Choose another shape."
        )
    names: dict[str, int] = {}
    for row, cell in enumerate(draft.frame[feature]):
        name = f"Row {row + 1}" if pd.isna(cell) else label_text(cell)
        names[free_name(name, names)] = row
    draft.steps.append(
        f"The table was transposed: {count(len(parts), 'column')} became rows, "
        f"and the {count(len(names), 'name')} in “{feature}” became variables."
    )
    described = draft.frame.drop(columns=[feature, *parts]).set_axis(list(names))
    used = take_descriptions(draft, described)
    others = [name for name in described.columns if name not in used]
    if others:
        draft.steps.append(f"Left out, as they are not parts: {quoted(others, len(others))}.")
    rows = pd.Index(parts).get_indexer(draft.unreadable["column"])
    draft.move_unreadable(rows, np.array(list(names), dtype=object)[draft.unreadable_rows()])
    labels = pd.Series(parts)
    if all(re.match(r"\d{4}-\d\d-\d\d", part) for part in parts):
        times = pd.to_datetime(labels, format="ISO8601", errors="coerce", utc=True).dt.tz_localize(None)
        labels = labels if times.hasnans else times
    values = np.array([draft.numbers(part) for part in parts])
    draft.frame = pd.DataFrame({free_name("part", names): labels, **dict(zip(names, values.T, strict=True))})
    draft.variables = list(names)
    draft.settle(tag=feature)


def _numeric_columns(draft: Draft) -> list[str]:
    return [name for name, dtype in draft.frame.dtypes.items() if dtype.kind in "iuf"]


def _feature_column(draft: Draft, distinct: bool = True) -> str | None:
    """Return the first column of text whose cells all differ. Unless `distinct`, fall back on any other label."""
    texts = [name for name in draft.labels if draft.frame[name].dtype.kind == "O"]
    candidates = [name for name in texts if draft.frame[name].is_unique]
    if not distinct:
        candidates += [*texts, *draft.labels]
    return next(iter(candidates), None)
