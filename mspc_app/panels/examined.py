"""The rows that the diagnosis panels work on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from mspc_core.diagnosis.evidence import observed_shifts
from mspc_core.study.good import Good
from mspc_core.study.new import New
from mspc_core.study.study import Study, good_of, new_of

from .. import ui

Result = TypeVar("Result")


@dataclass(frozen=True)
class Examined:
    study: Study
    span: tuple[int, int]

    def result(self, method: Callable[..., Result], /, *args: Any, **options: Any) -> Result:
        """`method` applied to the reference, these rows and any further arguments."""
        parts = good_of(self.study), new_of(self.study)
        return ui.computed(_applied, method, *parts, self.span, args, options, doing="Diagnosing…")

    @property
    def shifts(self) -> tuple[pd.Series, float]:
        return self.result(observed_shifts)


def _applied(method: Callable[..., Any], good: Good, new: New, span: tuple[int, int], args: Any, options: Any) -> Any:
    return method(good.reference(), new.values_between(*span), *args, **options)
