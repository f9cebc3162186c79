"""Choices that one tab is trying, laid over a study without changing it."""

from dataclasses import fields, replace
from typing import Any

from mspc_core.study import SCHEMES, Study, field_of_setting, settings_of, with_setting

# A choice is named by a field of the study and by a part of that field. The part is "" for a whole field.
ChoiceKey = tuple[str, str]
Trial = dict[ChoiceKey, Any]

_WHOLE_FIELDS = ("chart_type", "fitted", "follow", "estimator", "prior")
_FIELDS_WITH_PARTS = ("limit", "dispersion")
_CHART_SETTINGS = "chart_settings"


def setting_key(chart: str, name: str) -> ChoiceKey:
    """Return the key under which a trial holds one setting of one chart."""
    return _CHART_SETTINGS, f"{chart}.{name}"


def keys_within(trial: Trial, field_names: set[str]) -> list[ChoiceKey]:
    """Return the keys of the tried choices that are stored in these fields of the study."""
    keys = []
    for field, part in trial:
        stored_in = field
        if field == _CHART_SETTINGS:
            chart, _, name = part.rpartition(".")
            stored_in = field_of_setting(chart, name)
        if stored_in in field_names:
            keys.append((field, part))
    return keys


def choices(study: Study) -> Trial:
    """Return every choice that can be tried, with this study's values."""
    values = {(name, ""): getattr(study, name) for name in _WHOLE_FIELDS}
    for name in _FIELDS_WITH_PARTS:
        choice = getattr(study, name)
        for part in fields(choice):
            values[name, part.name] = getattr(choice, part.name)
    for chart in SCHEMES:
        for name, value in settings_of(study, chart).items():
            values[setting_key(chart, name)] = value
    return values


def between(study: Study, tried: Study) -> Trial:
    """Return the choices of `tried` that differ from those of `study`."""
    adopted = choices(study)
    return {key: value for key, value in choices(tried).items() if value != adopted[key]}


def laid_over(study: Study, trial: Trial) -> Study:
    """Return the study with the trial's choices in place of its own."""
    values = {field: value for (field, part), value in trial.items() if not part}
    for name in _FIELDS_WITH_PARTS:
        parts = {part: value for (field, part), value in trial.items() if field == name}
        if parts:
            values[name] = replace(getattr(study, name), **parts)
    if values:
        study = replace(study, **values)
    for (field, part), value in trial.items():
        if field == _CHART_SETTINGS:
            chart, _, name = part.rpartition(".")
            study = with_setting(study, chart, name, value)
    return study
