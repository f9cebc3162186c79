"""A change to a study, in the words that its history shows."""

from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from typing import Any

import numpy as np

from ...base.errors import InputError
from ...base.phrases import capital, count, listing, quoted
from ...rows.dataset import Dataset
from ...rows.labels import Labels
from ...tables.specification import Specification
from ..chart_settings import settings_of
from ..choices import LIMIT_WORDS, LimitChoice, Note
from ..new_data import NewData
from ..schemes.registry import SCHEMES
from .differences import RowChange, Splice, Step, differences

_LONGEST_QUOTE = 200  # A sentence quotes so many characters of a user's text. The steps hold all of it.
_MOST_SENTENCES = 6  # One change says so many sentences about one field, and then counts the rest.
# What the history calls a field, if that is not simply its name.
_TITLES = {
    "reference_data": "Reference data",
    "summary": "Typed reference",
    "subgroup": "Subgroups",
    "label": "Time or label column",
    "simulated": "Simulated data",
    "chart_type": "Chart",
    "n_components": "Principal components",
    "dispersion": "Dispersion chart",
    "prior": "Expected shifts",
    "follow": "Variables modelled as drifting",
    "wandering": "Variables allowed to drift",
    "reading": "Reading of files",
    "phase": "Phase column",
    "by": "A reference for each",
    "arl0": "target ARL₀",
}


def words_for(old: Any, new: Any, steps: tuple[Step, ...]) -> str:
    """Describe the steps from one version of a study to the next, in sentences without a final full stop."""
    sentences = []
    for step in steps:
        about_field = _sentences(old, new, step)
        n_further = len(about_field) - _MOST_SENTENCES
        if n_further > 1:
            about_field[_MOST_SENTENCES:] = [f"And {n_further:,} more changes to {_title(step.field)}"]
        sentences += about_field
    return ". ".join(sentences)


def _sentences(old: Any, new: Any, step: Step) -> list[str]:
    """Describe the change to one field."""
    name = step.field
    before = getattr(old, name)
    after = getattr(new, name)
    title = capital(_title(name))
    if name == "waiting":
        waiting = "Samples waiting for the rest of their batch"
        if not new.of_batches:
            waiting = "Rows waiting for the rest of their subgroup"
        return [f"{waiting}: {len(after or ()):,}"]
    if name == "subgroup" and new.of_batches:
        return [f"Batch column: {_shown(after)}"]
    if isinstance(step, RowChange):
        return [_rows_words(step, old, new)]
    if isinstance(after, Dataset):
        verb = "replaced by" if before else "loaded"
        return [f"{title}: {verb} {_size(new, after)} ({after.name})"]
    if isinstance(before, Dataset):
        return [f"{title}: removed {_size(old, before)} ({before.name})"]
    if isinstance(step, Splice) and name in _ITEM_WORDS:
        return list(_ITEM_WORDS[name](step, old, new))
    if name == "chart_settings":
        return list(_setting_words(old, new))
    if name == "fitted":
        return [f"Limits: {'fitted' if after else 'not fitted'} to this plant"]
    if name == "chart_type":
        return [f"Chart: {SCHEMES[after].title if after in SCHEMES else after}"]
    if name == "limit":
        return [_limit_words(after)]
    if is_dataclass(after) and type(before) is type(after):
        return [f"{title}: {_details(before, after)}"]
    return [f"{title}: {_shown(after)}"]


def _limit_words(limit: LimitChoice) -> str:
    target = _shown(limit.value) if limit.criterion == "typed" else f"ARL₀ = {limit.arl0:,.0f}"
    if limit.criterion == "guaranteed":
        target += f", with {limit.assurance:.0%} assurance"
    return f"Limits: {LIMIT_WORDS[limit.criterion]}, {target}"


def _title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " "))


def _shown(value: Any) -> str:
    """Return a simple value in words, or "changed" for any other value."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or (isinstance(value, str | tuple | dict) and not value):
        return "none"
    if isinstance(value, str):
        return f"“{_short(value)}”"
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return quoted(value)
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return "changed"


def _short(text: str) -> str:
    """Return a user's text on one line, cut to the length of a quotation."""
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}…"


def _details(before: Any, after: Any) -> str:
    """List the fields that differ between two dataclasses, each with its new value."""
    return ", ".join(f"{_title(name)} {_shown(value)}" for name, _, value in differences(before, after))


def _span(data: Dataset | None, first: int, last: int) -> str:
    """Name the rows at these positions, by the numbers that the user sees."""
    start = 1 if data is None else data.first_row
    return f"row {start + first:,}" if first == last else f"rows {start + first:,} to {start + last:,}"


def _batches(study: Any, data: Dataset | None) -> Labels | None:
    """Return the names of a table's batches, or None if the study has no batches or the table does not show them."""
    if not (study.of_batches and data):
        return None
    try:
        return NewData(data, study.variables, study.subgroup, study.by, of_batches=True).labels(study.label)
    except InputError:
        return None


def _size(study: Any, data: Dataset) -> str:
    """Return how many batches a table has, or else how many rows."""
    batches = _batches(study, data)
    return count(len(batches.points), "batch") if batches else count(len(data), "row")


def _place(study: Any, first: int, last: int) -> str:
    """Name the rows at these positions in the new data, or the batches that they belong to."""
    batches = _batches(study, study.new_data)
    if not batches or last >= len(batches.data):
        return _span(study.new_data, first, last)
    return " to ".join(dict.fromkeys(map(batches.numbered, batches.points.span_of(first, last))))


def _amount(study: Any, before: Dataset, after: Dataset) -> str:
    """Return by how much a table has grown or shrunk: in batches if their number has changed, and otherwise in rows."""
    earlier = _batches(study, before)
    later = _batches(study, after)
    if earlier and later and len(earlier.points) != len(later.points):
        return count(abs(len(later.points) - len(earlier.points)), "batch")
    return count(abs(len(after) - len(before)), "row")


def _rows_words(step: RowChange, old: Any, new: Any) -> str:
    """Describe a change to a table that kept most of its rows, and name any files that were appended."""
    before: Dataset = getattr(old, step.field)
    after: Dataset = getattr(new, step.field)
    growth = len(after) - len(before)
    actions = []
    if growth > 0:
        where = " to the reference" if step.field == "reference_data" else ""
        actions.append(f"appended {_amount(new, before, after)}{where}")
    if growth < 0:
        actions.append(f"removed {_amount(new, before, after)}")
    if step.kept < min(len(before), len(after)):
        actions.append(f"changed values from {_span(after, step.kept, step.kept)}")
    if actions:
        words = listing(actions)
    else:
        details = listing(_title(detail.field) for detail in step.details)
        words = f"changed its {details or 'columns'}"

    sentence = capital(words) if growth > 0 else f"{capital(_title(step.field))}: {words}"
    new_files = dict.fromkeys(name for start, name in after.sources if start >= len(before))
    file_names = listing(new_files, 3)
    if file_names:
        sentence += f" ({file_names})"
    return sentence


def _setting_words(old: Any, new: Any) -> Iterator[str]:
    """Yield a sentence for each entry of `chart_settings` that was set, changed or put back to its default."""
    changed = set(old.chart_settings) ^ set(new.chart_settings)
    for chart, name in sorted({(chart, name) for chart, name, _ in changed}):
        scheme = SCHEMES[chart]
        value = settings_of(new, chart)[name]
        shown = "automatic" if value is None else _shown(value)
        yield f"{scheme.declared_settings()[name].label} of the {scheme.title} chart: {shown}"


def _note_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    removed = {(note.chart, note.first_row): note for note in step.removed}
    for note in step.added:
        # An edited note is compared with its earlier version, and a new note with a blank one.
        before = removed.pop((note.chart, note.first_row), None)
        if before is None:
            before = Note(note.chart, note.first_row, note.last_row)
        sentence = f"Note on {_place(new, note.first_row, note.last_row)}"
        if note.chart == "spread":
            sentence += " of the Dispersion chart"
        details = _details(replace(before, last_row=note.last_row), note)
        if details:
            sentence += f": {details}"
        yield sentence
    for note in removed.values():
        yield f"Removed the note on {_place(old, note.first_row, note.last_row)}"


def _stage_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    removed = {(stage.first_row, stage.only): stage for stage in step.removed}
    for stage in step.added:
        before = removed.pop((stage.first_row, stage.only), None)
        start = _place(new, stage.first_row, stage.first_row)
        if before:
            sentence = f"Changed the stage from {start}"
        elif stage.adds:
            sentence = f"Added {_place(new, stage.first_row, stage.last_row)} to the reference"
        else:
            sentence = f"New stage from {start}"
        if stage.only:
            sentence += f" for {stage.only}"
        if stage.reason:
            sentence += f": {_short(stage.reason)}"
        yield sentence
    for stage in removed.values():
        yield f"Removed the stage from {_place(old, stage.first_row, stage.first_row)}"


def _exclusion_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    old_rows = {row for exclusion in old.exclusions for row in exclusion.rows}
    new_rows = {row for exclusion in new.exclusions for row in exclusion.rows}
    reasons = listing(dict.fromkeys(_short(exclusion.reason) for exclusion in step.added if exclusion.reason))
    if new_rows - old_rows:
        sentence = f"Excluded {_reference_rows(new, new_rows - old_rows)}"
        yield f"{sentence}: {reasons}" if reasons else sentence
    if old_rows - new_rows:
        yield f"Put back {_reference_rows(old, old_rows - new_rows)}"
    if old_rows == new_rows:
        yield f"Reason for excluding reference {'batches' if new.of_batches else 'rows'}: {reasons or 'none'}"


def _reference_rows(study: Any, rows: set[int]) -> str:
    """Count these rows of the reference data, or name the batches that they belong to."""
    batches = _batches(study, study.reference_data)
    if not batches or max(rows) >= len(batches.data):
        return count(len(rows), "reference row")
    points = np.unique(batches.points.codes()[list(rows)])
    return f"{count(len(points), 'reference batch')} ({listing(map(batches.numbered, points))})"


def _specification_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    for name, limits in step.added:
        yield f"Specification of “{name}”: {_specification_limits(limits)}"
    for name in sorted(dict(step.removed).keys() - dict(step.added).keys()):
        yield f"Removed the specification of “{name}”"


def _product_specification_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    for product, name, limits in step.added:
        yield f"Specification of “{name}” for {product}: {_specification_limits(limits)}"
    removed = {(product, name) for product, name, _ in step.removed}
    added = {(product, name) for product, name, _ in step.added}
    for product, name in sorted(removed - added):
        yield f"Removed the specification of “{name}” for {product}"


def _specification_limits(limits: Specification) -> str:
    return _details(Specification(), limits) or "none"


# The function that describes a `Splice` of each of these fields, item by item.
_ITEM_WORDS = {
    "product_specifications": _product_specification_words,
    "notes": _note_words,
    "stages": _stage_words,
    "exclusions": _exclusion_words,
    "specifications": _specification_words,
}
