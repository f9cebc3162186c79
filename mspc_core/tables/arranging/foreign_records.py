"""Lines of a long table that are records of another kind, such as an analyser's header or its closing count."""

import numpy as np
import pandas as pd

from ...base.inputs import name_key
from ...base.phrases import count
from ..cell_text import text_of
from ..numbers import is_number
from .draft import Draft, label_text
from .tolerances import holds_units

_USUAL = 0.25  # A usual tag has at least this share of the lines that the commonest tag has.
_MOST_RECORDS = 200  # More lines than this are not a file's few headers and trailers.
_FEWEST_SIGNS = 2  # One sign alone, such as another operator, also fits a rare but true reading.
_SAMPLE_LINES = 5_000  # So many usual lines, from the first, show what such lines are like.


def drop_foreign_records(draft: Draft) -> None:
    """Drop the few lines that share neither a tag nor a key with the readings, and are built differently too."""
    tag = draft.plan.tag or ""
    key = draft.plan.key
    if not key:
        return
    is_usual = _has_usual_tag(draft, tag)
    if is_usual.all() or not is_usual.any():
        return
    keys = draft.frame[key]
    suspects = np.flatnonzero(~is_usual & ~keys.isin(keys[is_usual]) & draft.frame[tag].notna())
    if not 0 < len(suspects) <= _MOST_RECORDS:
        return
    usual_rows = np.flatnonzero(is_usual)
    usual = draft.frame.take(usual_rows[:_SAMPLE_LINES])
    lines = draft.frame.take(suspects)
    # Where the tags have their own times, every line has a key of its own, and its place in the file shows nothing.
    keys_are_shared = usual[key].duplicated(keep=False).mean() > 0.5
    is_at_an_end = ((suspects < usual_rows[0]) | (suspects > usual_rows[-1])) & keys_are_shared
    n_signs = np.sum([is_at_an_end, *_differences(lines, usual, tag, key, draft.plan.value or "")], axis=0)
    foreign = suspects[n_signs >= _FEWEST_SIGNS]
    if len(foreign):
        example = " ".join(text_of(cell) for cell in draft.frame.iloc[foreign[0]].dropna())
        draft.steps.append(f"Left out: {count(len(foreign), 'line')} of another kind than the readings: “{example}”.")
        draft.take(np.delete(np.arange(len(draft.frame)), foreign))


def _has_usual_tag(draft: Draft, tag: str) -> np.ndarray:
    """Return a mask of the lines whose tag is one of the earlier file's, or has many lines in this one."""
    cells = draft.frame[tag]
    n_lines = cells.value_counts()
    earlier = set(map(name_key, draft.plan.tags or ()))
    is_earlier = np.array([name_key(label_text(name)) in earlier for name in n_lines.index], dtype=bool)
    is_common = (n_lines > 1) & (n_lines >= _USUAL * n_lines.max())
    if (is_earlier | is_common).all():
        return np.ones(len(cells), dtype=bool)
    return np.asarray(cells.isin(n_lines.index[is_earlier | is_common]))


def _differences(lines: pd.DataFrame, usual: pd.DataFrame, tag: str, key: str, value: str) -> list[np.ndarray]:
    """Return a mask of the `lines` for each way in which a line can be built unlike the `usual` ones."""
    others = [name for name in usual if name not in (tag, key)]
    unit_columns = [name for name in others if holds_units(usual[name])]
    always_filled = [name for name in others if name not in unit_columns and usual[name].notna().all()]
    record_types = [name for name in always_filled if name != value and usual[name].nunique() == 1]
    tags_are_words = not any(map(is_number, usual[tag].unique()))
    differences = [
        lines[always_filled].isna().any(axis=1),
        (lines[record_types].notna() & (lines[record_types] != usual[record_types].iloc[0])).any(axis=1),
        lines[tag].map(is_number) & tags_are_words,
    ]
    return [marks.to_numpy(dtype=bool) for marks in differences]
