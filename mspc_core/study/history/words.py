"""A change to a study, in the words that its history shows."""

from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from typing import Any

from ...base.phrases import capital, count, listing, quoted
from ...rows.dataset import Dataset
from ...tables.specification import Specification
from ..chart_settings import settings_of
from ..choices import LIMIT_WORDS, LimitChoice, Note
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
        return [f"Rows waiting for the rest of their subgroup: {len(after or ()):,}"]
    if isinstance(step, RowChange):
        return [_rows_words(step, before, after)]
    if isinstance(after, Dataset):
        verb = "replaced by" if before else "loaded"
        return [f"{title}: {verb} {count(len(after), 'row')} ({after.name})"]
    if isinstance(before, Dataset):
        return [f"{title}: removed {count(len(before), 'row')} ({before.name})"]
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


def _rows_words(step: RowChange, before: Dataset, after: Dataset) -> str:
    """Describe a change to a table that kept most of its rows, and name any files that were appended."""
    growth = len(after) - len(before)
    actions = []
    if growth > 0:
        where = " to the reference" if step.field == "reference_data" else ""
        actions.append(f"appended {count(growth, 'row')}{where}")
    if growth < 0:
        actions.append(f"removed {count(-growth, 'row')}")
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
        sentence = f"Note on {_span(new.new_data, note.first_row, note.last_row)}"
        if note.chart == "spread":
            sentence += " of the Dispersion chart"
        details = _details(replace(before, last_row=note.last_row), note)
        if details:
            sentence += f": {details}"
        yield sentence
    for note in removed.values():
        yield f"Removed the note on {_span(old.new_data, note.first_row, note.last_row)}"


def _stage_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    removed = {(stage.first_row, stage.only): stage for stage in step.removed}
    for stage in step.added:
        before = removed.pop((stage.first_row, stage.only), None)
        start = _span(new.new_data, stage.first_row, stage.first_row)
        if before:
            sentence = f"Changed the stage from {start}"
        elif stage.adds:
            sentence = f"Added {_span(new.new_data, stage.first_row, stage.last_row)} to the reference"
        else:
            sentence = f"New stage from {start}"
        if stage.only:
            sentence += f" for {stage.only}"
        if stage.reason:
            sentence += f": {_short(stage.reason)}"
        yield sentence
    for stage in removed.values():
        yield f"Removed the stage from {_span(old.new_data, stage.first_row, stage.first_row)}"


def _exclusion_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    old_rows = {row for exclusion in old.exclusions for row in exclusion.rows}
    new_rows = {row for exclusion in new.exclusions for row in exclusion.rows}
    reasons = listing(dict.fromkeys(_short(exclusion.reason) for exclusion in step.added if exclusion.reason))
    if new_rows - old_rows:
        sentence = f"Excluded {count(len(new_rows - old_rows), 'reference row')}"
        yield f"{sentence}: {reasons}" if reasons else sentence
    if old_rows - new_rows:
        yield f"Put back {count(len(old_rows - new_rows), 'reference row')}"
    if old_rows == new_rows:
        yield f"Reason for excluding reference rows: {reasons or 'none'}"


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
