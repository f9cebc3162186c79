"""Where a study keeps the settings that its charts declare, and how they are read and changed."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from ..base.errors import InputError
from ..base.inputs import check_choice
from .schemes.registry import SCHEMES

AnyStudy = TypeVar("AnyStudy")
ChartSettings = tuple[tuple[str, str, float], ...]  # Triples of a chart's name, a setting's name and its value.

# These two settings were released as fields of `Study`, so they are kept there. No other setting needs a field.
_RELEASED_FIELDS = {("mewma", "smoothing"), ("pca", "n_components")}


def checked_settings(given: Mapping[str, Mapping[str, Any]] | Iterable[tuple[str, str, Any]]) -> ChartSettings:
    """Validate settings, and return them sorted and without default values, so that equal studies compare equal.

    They are given as triples, or as a mapping such as `{"chart": {"setting": 2.5}}`. A later triple overrides an
    earlier one.
    """
    try:
        if isinstance(given, Mapping):
            values = {(chart, name): value for chart, named in given.items() for name, value in named.items()}
        else:
            values = {(chart, name): value for chart, name, value in given}
    except (AttributeError, TypeError, ValueError):
        raise InputError('chart_settings must be given by chart and name, like {"chart": {"setting": 2.5}}.') from None

    settings = []
    for (chart, name), value in values.items():
        check_choice("A chart in chart_settings", chart, SCHEMES)
        if (chart, name) in _RELEASED_FIELDS:
            raise InputError(f"{name} is an argument of Study itself. Give it there, and not in chart_settings.")
        control = SCHEMES[chart].declared_settings().get(name)
        if control is None:
            raise InputError(f"The {SCHEMES[chart].title} chart has no setting {name!r}. Check the spelling.")
        number = control.checked(value)
        if number is not None and number != control.default:
            settings.append((chart, name, number))
    return tuple(sorted(settings))


def settings_of(study: Any, chart: str) -> dict[str, Any]:
    """Return the value of each setting of a chart, by name. A setting that the user has not set has its default."""
    chosen = {name: value for owner, name, value in study.chart_settings if owner == chart}
    values = {}
    for name, control in SCHEMES[chart].declared_settings().items():
        if (chart, name) in _RELEASED_FIELDS:
            values[name] = getattr(study, name)
        else:
            values[name] = chosen.get(name, control.default)
    return values


def field_of_setting(chart: str, name: str) -> str:
    """Return the name of the `Study` field that holds a setting."""
    return name if (chart, name) in _RELEASED_FIELDS else "chart_settings"


def with_setting(study: AnyStudy, chart: str, name: str, value: float | None) -> AnyStudy:
    """Return the study with one setting of one chart changed."""
    current: Any = study
    changed: AnyStudy
    if (chart, name) in _RELEASED_FIELDS:
        changed = replace(current, **{name: value})
    else:
        changed = replace(current, chart_settings=(*current.chart_settings, (chart, name, value)))
    return changed
