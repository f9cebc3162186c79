"""Checking what was loaded against the annotations of the class that is to hold it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..rows.dataset import Dataset

_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def check_fields(kind: type, values: Mapping[str, Any]) -> None:
    """Raises TypeError, as the class itself does for an unknown field."""
    for name, value in values.items():
        if not _fits(value, _hints(kind)[name]):
            raise TypeError(name)


def _fits(value: Any, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_fits(value, part) for part in parts)
    if origin in (tuple, Sequence):
        if not isinstance(value, tuple | list):
            return False
        each = parts[:1] * len(value) if origin is Sequence or parts[-1] is ... else parts
        return len(each) == len(value) and all(map(_fits, value, each))
    if origin is Mapping:
        return isinstance(value, Mapping) and all(_fits(pair, tuple[*parts]) for pair in value.items())  # type: ignore[valid-type]
    if hint is bool:
        return value in (True, False)
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool)
    if dataclasses.is_dataclass(hint) and hint is not Dataset and type(value) is hint:
        return all(_fits(getattr(value, name), own) for name, own in _hints(hint).items())
    return isinstance(value, hint)
