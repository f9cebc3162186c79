"""Bounded caches, keyed on the arguments that a function receives, so that no result can go stale."""

import copy
import dataclasses
import functools
import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from .errors import InputError

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])


_memos: "weakref.WeakSet[Memo]" = weakref.WeakSet()


class Memo:
    """Keeps the last `size` results, refusals included. Keys are values, so sessions can share it."""

    def __init__(self, size: int) -> None:
        self.size, self.misses = size, 0
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()
        _memos.add(self)

    def __len__(self) -> int:
        return len(self._results)

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        with self._lock:
            known = key in self._results
            if known:
                self._results.move_to_end(key)
                result = self._results[key]
        if not known:
            try:
                result = compute()
            except InputError as error:
                result = copy.copy(error)  # without the traceback, which would hold the data
            with self._lock:
                self.misses += 1
                self._results[key] = result
                while len(self._results) > self.size:
                    self._results.popitem(last=False)
        if isinstance(result, InputError):
            raise copy.copy(result)
        return cast(Result, result)


def forget_all() -> None:
    """For when a large table has been superseded, and results that hold it would pile up."""
    for memo in list(_memos):
        with memo._lock:
            memo._results.clear()


_scratch: ContextVar[Memo | None] = ContextVar("scratch", default=None)


@contextmanager
def throwaway() -> Iterator[None]:
    """Results computed inside are kept apart and then dropped, so that they push no useful one out."""
    token = _scratch.set(Memo(1_000))
    try:
        yield
    finally:
        _scratch.reset(token)


class Keyed:
    """A frozen dataclass that holds tables, and stands in a key by the fingerprints of the fields that it compares."""


def fingerprint(value: Any) -> Hashable:
    """A key for a value. Tables stand in it by their digests, so that it does not keep them alive."""
    if isinstance(value, Keyed):
        fields = dataclasses.fields(cast(Any, value))
        return type(value), *(fingerprint(getattr(value, field.name)) for field in fields if field.compare)
    if isinstance(value, tuple | list):
        return tuple(map(fingerprint, value))
    if isinstance(value, Mapping):
        return fingerprint(list(value.items()))
    if isinstance(value, np.ndarray):
        return value.shape, value.dtype.str, value.tobytes()
    return cast(Hashable, getattr(value, "digest", value))


def cached(size: int = 24) -> Callable[[Function], Function]:
    """Keep a function's last results. For a method, the fields of `self` are among the arguments."""

    def decorate(function: Function) -> Function:
        memo = Memo(size)

        @functools.wraps(function)
        def remembered(*args: Any, **options: Any) -> Any:
            key, scratch = fingerprint((args, options)), _scratch.get()
            kept, key = (memo, key) if scratch is None else (scratch, (function, key))
            return kept.get(key, lambda: function(*args, **options))

        return cast(Function, remembered)

    return decorate
