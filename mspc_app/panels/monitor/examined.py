"""The rows that the diagnosis panels work on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from mspc_core.diagnosis import observed_shifts
from mspc_core.study import Scheme, Study, mean_of

from ... import ui

Result = TypeVar("Result")


@dataclass(frozen=True)
class Examined:
    study: Study
    span: tuple[int, int]

    def result(self, method: Callable[..., Result], /, *args: Any, **options: Any) -> Result:
        """`method` applied to the reference, these rows and any further arguments."""
        return ui.computed(_applied, method, mean_of(self.study), self.span, args, options, doing="Diagnosing…")

    @property
    def shifts(self) -> tuple[pd.Series, float]:
        return self.result(observed_shifts)


def _applied(method: Callable[..., Any], scheme: Scheme, span: tuple[int, int], args: Any, options: Any) -> Any:
    return method(scheme.good.reference(), scheme.between(scheme.new.values(), *span), *args, **options)
