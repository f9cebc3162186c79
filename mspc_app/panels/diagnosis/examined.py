"""The points that the published diagnoses work on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import pandas as pd

from mspc_core.diagnosis import observed_shifts
from mspc_core.study import MeanScheme, Study, mean_scheme_of

from ... import ui

Result = TypeVar("Result")


@dataclass(frozen=True)
class Examined:
    """The points that a published diagnosis examines. `span` is the first and last, and `study` has one reference."""

    study: Study
    span: tuple[int, int]

    def result(self, method: Callable[..., Result], /, *args: Any, **options: Any) -> Result:
        """Return `method` applied to the adjusted window of these points, and to any further arguments."""
        return ui.computed(_applied, method, mean_scheme_of(self.study), self.span, args, options, doing="Diagnosing…")

    @property
    def is_adjusted(self) -> bool:
        """Whether autocorrelation and drift are allowed for."""
        return mean_scheme_of(self.study).behaviour() is not None

    @property
    def to_process_sd(self) -> pd.Series:
        """For each variable, the factor from the adjusted window's standard deviations to those of the process."""
        window_reference, _ = mean_scheme_of(self.study).adjusted_window(*self.span)
        process = self.study.reference()
        return pd.Series(window_reference.sd / process.sd, index=list(process.variables))

    @property
    def shifts(self) -> pd.Series:
        """The shift of each measured variable, in standard deviations of the process."""
        shifts, _ = self.result(observed_shifts)
        return shifts * self.to_process_sd[shifts.index]

    @property
    def margins(self) -> pd.Series:
        """The half-width of each shift's 95% interval, in standard deviations of the process."""
        shifts, margin = self.result(observed_shifts)
        return margin * self.to_process_sd[shifts.index]


def _applied(method: Callable[..., Any], scheme: MeanScheme, span: tuple[int, int], args: Any, options: Any) -> Any:
    """Run a method on the adjusted window. This is a top-level function so that its result can be cached."""
    reference, rows = scheme.adjusted_window(*span)
    return method(reference, rows, *args, **options)
