"""A change to a study, in the words that its history shows."""

from collections.abc import Iterator
from dataclasses import is_dataclass, replace
from typing import Any

from ...base.phrases import capital, count, listing, quoted
from ...rows.dataset import Dataset
from ..chart_settings import settings_of
from ..choices import LIMIT_WORDS
from ..schemes.registry import SCHEMES
from .differences import RowChange, Splice, Step, differences

_LONGEST_QUOTE = 200  # characters of a user's text in a sentence; the steps hold all of it
_MOST_SENTENCES = 6  # about one field in one change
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
    "by": "A reference for each",
    "arl0": "target ARL₀",
}


def words_for(old: Any, new: Any, steps: tuple[Step, ...]) -> str:
    sentences = []
    for step in steps:
        own = _sentences(old, new, step)
        if len(own) > _MOST_SENTENCES + 1:
            own[_MOST_SENTENCES:] = [f"And {len(own) - _MOST_SENTENCES:,} more changes to {_title(step.field)}"]
        sentences += own
    return ". ".join(sentences)


def _sentences(old: Any, new: Any, step: Step) -> list[str]:
    name, before, after = step.field, getattr(old, step.field), getattr(new, step.field)
    title = capital(_title(name))
    if name == "waiting":
        return [f"Rows waiting for the rest of their subgroup: {len(after or ()):,}"]
    if isinstance(step, RowChange):
        return [_rows_words(step, before, after)]
    if isinstance(after, Dataset):
        return [f"{title}: {'replaced by' if before else 'loaded'} {count(len(after), 'row')} ({after.name})"]
    if isinstance(before, Dataset):
        return [f"{title}: removed {count(len(before), 'row')} ({before.name})"]
    if isinstance(step, Splice) and name in _ITEMS:
        return list(_ITEMS[name](step, old, new))
    if name == "chart_settings":
        return list(_setting_words(old, new))
    if name == "fitted":
        return [f"Limits: {'fitted' if after else 'not fitted'} to this plant"]
    if name == "chart_type":
        return [f"Chart: {SCHEMES[after].title if after in SCHEMES else after}"]
    if name == "limit":
        rate = f"ARL₀ = {after.arl0:,.0f}"
        rate += f", with {after.assurance:.0%} assurance" * (after.criterion == "guaranteed")
        size = _shown(after.value) if after.criterion == "typed" else rate
        return [f"Limits: {LIMIT_WORDS[after.criterion]}, {size}"]
    if is_dataclass(after) and type(before) is type(after):
        return [f"{title}: {_details(before, after)}"]
    return [f"{title}: {_shown(after)}"]


def _title(name: str) -> str:
    return _TITLES.get(name, name.replace("_", " "))


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, str | tuple | dict) and not value:
        return "none"
    if isinstance(value, str):
        return f"“{_short(value)}”"
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return quoted(value)
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    return "changed"


def _short(text: str) -> str:
    line = " ".join(text.split())
    return line if len(line) <= _LONGEST_QUOTE else f"{line[:_LONGEST_QUOTE]}…"


def _details(before: Any, after: Any) -> str:
    return ", ".join(f"{_title(name)} {_shown(value)}" for name, _, value in differences(before, after))


def _span(data: Dataset | None, first: int, last: int) -> str:
    start = 1 if data is None else data.first_row
    return f"row {start + first:,}" if first == last else f"rows {start + first:,} to {start + last:,}"


def _rows_words(step: RowChange, before: Dataset, after: Dataset) -> str:
    grown, title = len(after) - len(before), capital(_title(step.field))
    files = listing(dict.fromkeys(name for start, name in after.sources if start >= len(before)), 3)
    parts = []
    if grown > 0:
        parts.append(f"appended {count(grown, 'row')}" + " to the reference" * (step.field == "reference_data"))
    if grown < 0:
        parts.append(f"removed {count(-grown, 'row')}")
    if step.kept < min(len(before), len(after)):
        parts.append(f"changed values from {_span(after, step.kept, step.kept)}")
    words = listing(parts) or f"changed its {listing(_title(each.field) for each in step.details) or 'columns'}"
    return (capital(words) if grown > 0 else f"{title}: {words}") + f" ({files})" * bool(files)


def _setting_words(old: Any, new: Any) -> Iterator[str]:
    """Yield a sentence for each entry of `chart_settings` that was set, changed or put back to its default."""
    changed = set(old.chart_settings) ^ set(new.chart_settings)
    for chart, name in sorted({(chart, name) for chart, name, _ in changed}):
        scheme = SCHEMES[chart]
        value = settings_of(new, chart)[name]
        shown = "automatic" if value is None else _shown(value)
        yield f"{scheme.declared_settings()[name].label} of the {scheme.title} chart: {shown}"


def _note_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    earlier = {(note.chart, note.first_row): note for note in step.removed}
    for note in step.added:
        before = earlier.pop((note.chart, note.first_row), None) or type(note)(
            note.chart, note.first_row, note.last_row
        )
        details = _details(replace(before, last_row=note.last_row), note)
        chart = " of the Dispersion chart" * (note.chart == "spread")
        yield f"Note on {_span(new.new_data, note.first_row, note.last_row)}{chart}" + f": {details}" * bool(details)
    for note in earlier.values():
        yield f"Removed the note on {_span(old.new_data, note.first_row, note.last_row)}"


def _stage_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    earlier = {(stage.first_row, stage.only): stage for stage in step.removed}
    for stage in step.added:
        verb = "Changed the" if earlier.pop((stage.first_row, stage.only), None) else "New"
        only, reason = f" for {stage.only}" * bool(stage.only), f": {_short(stage.reason)}" * bool(stage.reason)
        if stage.adds and verb == "New":
            yield f"Added {_span(new.new_data, stage.first_row, stage.last_row)} to the reference{only}{reason}"
        else:
            yield f"{verb} stage from {_span(new.new_data, stage.first_row, stage.first_row)}{only}{reason}"
    for stage in earlier.values():
        yield f"Removed the stage from {_span(old.new_data, stage.first_row, stage.first_row)}"


def _exclusion_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    was, stays = ({row for each in study.exclusions for row in each.rows} for study in (old, new))
    reasons = listing(dict.fromkeys(_short(each.reason) for each in step.added if each.reason))
    if stays - was:
        yield f"Excluded {count(len(stays - was), 'reference row')}" + f": {reasons}" * bool(reasons)
    if was - stays:
        yield f"Put back {count(len(was - stays), 'reference row')}"
    if was == stays:
        yield f"Reason for excluding reference rows: {reasons or 'none'}"


def _specification_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    for name, limits in step.added:
        yield f"Specification of “{name}”: {_details(type(limits)(), limits) or 'none'}"
    for name in sorted(dict(step.removed).keys() - dict(step.added).keys()):
        yield f"Removed the specification of “{name}”"


def _product_specification_words(step: Splice, old: Any, new: Any) -> Iterator[str]:
    for value, name, limits in step.added:
        yield f"Specification of “{name}” for {value}: {_details(type(limits)(), limits) or 'none'}"
    for value, name in sorted({each[:2] for each in step.removed} - {each[:2] for each in step.added}):
        yield f"Removed the specification of “{name}” for {value}"


_ITEMS = {
    "product_specifications": _product_specification_words,
    "notes": _note_words,
    "stages": _stage_words,
    "exclusions": _exclusion_words,
    "specifications": _specification_words,
}
