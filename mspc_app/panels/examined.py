"""The rows that the diagnosis panels work on."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from mspc_core import Reference
from mspc_core.base.inputs import Floats
from mspc_core.diagnosis.evidence import observed_shifts
from mspc_core.study import derived
from mspc_core.study.derived import BOTH
from mspc_core.study.memo import fingerprint
from mspc_core.study.study import Study

from .. import ui

Result = TypeVar("Result")


@dataclass(frozen=True)
class Examined:
    study: Study
    span: tuple[int, int]

    def result(self, key: Hashable, method: Callable[[Reference, Floats], Result]) -> Result:
        """`method` applied to the reference and these rows. `key` stands for the method and its options."""
        study = self.study
        identity = (fingerprint(study, BOTH), self.span, key)
        return ui.computed(
            identity, lambda: method(study.reference(), derived.values_between(study, *self.span)), "Diagnosing…"
        )

    @property
    def shifts(self) -> tuple[pd.Series, float]:
        return self.result("shifts", observed_shifts)
