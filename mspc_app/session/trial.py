"""Choices that one tab is trying, laid over a study without changing it."""

from dataclasses import fields, replace
from typing import Any

from mspc_core.study import Study

Trial = dict[tuple[str, str], Any]  # by a study's field and, if that has parts, the part
_WHOLE = ("chart_type", "smoothing", "n_components", "fitted", "follow", "estimator", "prior")
_IN_PARTS = ("limit", "dispersion")


def choices(study: Study) -> Trial:
    """Everything that can be tried, with this study's values."""
    values = {(name, ""): getattr(study, name) for name in _WHOLE}
    for name in _IN_PARTS:
        choice = getattr(study, name)
        values |= {(name, part.name): getattr(choice, part.name) for part in fields(choice)}
    return values


def between(study: Study, tried: Study) -> Trial:
    """The choices of `tried` that differ from those of `study`."""
    own = choices(study)
    return {key: value for key, value in choices(tried).items() if value != own[key]}


def laid_over(study: Study, trial: Trial) -> Study:
    values = {name: value for (name, part), value in trial.items() if not part}
    for whole in _IN_PARTS:
        if parts := {part: value for (name, part), value in trial.items() if name == whole}:
            values[whole] = replace(getattr(study, whole), **parts)
    return replace(study, **values) if values else study
