"""A bounded cache for results that follow from a study."""

import copy
import functools
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar, cast

from ..base.errors import InputError

Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])


class Memo:
    """Keeps the last `size` results, refusals included. Keys are values, so sessions can share it."""

    def __init__(self, size: int) -> None:
        self.size, self.misses = size, 0
        self._results: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()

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


def fingerprint(study: Any, fields: Iterable[str]) -> tuple[Hashable, ...]:
    """A key for these fields. Tables stand in it by their digests, so that it does not keep them alive."""
    return tuple(getattr(value, "digest", value) for value in (getattr(study, name) for name in fields))


def depends_on(*fields: str, size: int = 8) -> Callable[[Function], Function]:
    """Cache a function of a study by these fields of the study and by its other arguments."""

    def decorate(function: Function) -> Function:
        memo = Memo(size)

        @functools.wraps(function)
        def cached(study: Any, *args: Hashable, **options: Hashable) -> Any:
            key = (fingerprint(study, fields), args, *sorted(options.items()))
            return memo.get(key, lambda: function(study, *args, **options))

        return cast(Function, cached)

    return decorate
