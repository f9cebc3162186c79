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
    """A cache of the `size` results that were used last. An InputError is kept as a result is, and raised again.

    Keys are values, not identities, so browser sessions can share one cache.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.misses = 0
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()
        _memos.add(self)

    def __len__(self) -> int:
        return len(self._results)

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """Return the result that is kept under `key`. If there is none, compute it and keep it."""
        with self._lock:
            is_cached = key in self._results
            if is_cached:
                self._results.move_to_end(key)
                result = self._results[key]
        if not is_cached:
            try:
                result = compute()
            except InputError as error:
                result = copy.copy(error)  # The copy has no traceback, which would keep the data alive.
            self._store(key, result)
        if isinstance(result, InputError):
            raise copy.copy(result)
        return cast(Result, result)

    def _store(self, key: Hashable, result: Any) -> None:
        with self._lock:
            self.misses += 1
            self._results[key] = result
            while len(self._results) > self.size:
                self._results.popitem(last=False)


def clear_caches() -> None:
    """Empty every cache. Call it when a large table is replaced, so that results which hold it do not pile up."""
    for memo in list(_memos):
        with memo._lock:
            memo._results.clear()


_scratch: ContextVar[Memo | None] = ContextVar("scratch", default=None)


@contextmanager
def temporary_cache() -> Iterator[None]:
    """Cache the results computed in this block separately and then drop them, so that they push no useful one out."""
    token = _scratch.set(Memo(1_000))
    try:
        yield
    finally:
        _scratch.reset(token)


class Keyed:
    """Marks a frozen dataclass that holds tables. Its cache key is made of the fingerprints of its compared fields."""


def fingerprint(value: Any) -> Hashable:
    """Return a cache key for a value. A table is represented by its digest, so the key does not keep it alive."""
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
    """Return a decorator that caches a function's last `size` results. For a method, `self` is part of the key."""

    def decorate(function: Function) -> Function:
        memo = Memo(size)

        @functools.wraps(function)
        def wrapper(*args: Any, **options: Any) -> Any:
            key = fingerprint((args, options))
            scratch = _scratch.get()
            if scratch is None:
                return memo.get(key, lambda: function(*args, **options))
            return scratch.get((function, key), lambda: function(*args, **options))

        return cast(Function, wrapper)

    return decorate
