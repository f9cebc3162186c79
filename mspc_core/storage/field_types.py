"""Checking what was loaded against the annotations of the class that is to hold it."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..rows.dataset import Dataset

_type_hints: Callable[[Any], dict[str, Any]] = cache(get_type_hints)


def check_fields(kind: type, values: Mapping[str, Any]) -> None:
    """Raise TypeError if a value lacks the type of its field in the dataclass `kind`, or KeyError if it has none."""
    for name, value in values.items():
        if not _fits(value, _type_hints(kind)[name]):
            raise TypeError(name)


def _fits(value: Any, hint: Any) -> bool:
    """Return whether a value has the annotated type. A list may stand for a tuple, and an integer for a float."""
    origin = get_origin(hint)
    arguments = get_args(hint)
    if origin is UnionType:
        return any(_fits(value, option) for option in arguments)
    if origin in (tuple, Sequence):
        if not isinstance(value, tuple | list):
            return False
        has_any_length = origin is Sequence or arguments[-1] is ...
        if has_any_length:
            return all(_fits(item, arguments[0]) for item in value)
        return len(arguments) == len(value) and all(map(_fits, value, arguments))
    if origin is Mapping:
        if not isinstance(value, Mapping):
            return False
        key_type, item_type = arguments
        return all(_fits(key, key_type) and _fits(item, item_type) for key, item in value.items())
    if hint is bool:
        return value in (True, False)
    if hint in (int, float):
        return isinstance(value, int | hint) and not isinstance(value, bool)
    if dataclasses.is_dataclass(hint) and hint is not Dataset and type(value) is hint:
        return all(_fits(getattr(value, name), field_type) for name, field_type in _type_hints(hint).items())
    return isinstance(value, hint)
