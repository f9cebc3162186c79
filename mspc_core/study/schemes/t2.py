"""The T² chart of a study."""

from dataclasses import dataclass, replace

import pandas as pd

from ...base.cache import cached
from ...base.inputs import Floats
from ...base.phrases import number
from ...charts.chart import Chart
from ...charts.fitted import NAME, horizon_limits
from ...charts.mewma import fitted_cause
from ...charts.rounding import t2_with_allowance
from ...charts.sensitivity import least_steps
from ...charts.t2 import t2_chart
from ...diagnosis.verdict.forecast_errors import forecast_errors
from ...limits.design import limit_for
from ...limits.held_out import held_out_limit
from ...models.plant.plant import Plant
from ..choices import LIMIT_WORDS, LimitChoice
from .mean import MeanScheme, setting_for

_LEAST_RATE = 1e-300  # The false-alarm rate of a very high limit can round to zero, which is not a valid rate.


@dataclass(frozen=True)
class T2Scheme(MeanScheme):
    """The Hotelling T² chart. With fitted limits, it plots the residual T²."""

    title = "T²"
    purpose = "most uses"

    @property
    def name(self) -> str:
        """The chart's name in the alarm log."""
        return self.title

    @property
    def has_criteria(self) -> bool:
        """Whether the user chooses among the criteria for a limit, which is so unless the limits are fitted."""
        return not self.behaviour()

    @cached()
    def upper(self) -> float:
        """Return the UCL."""
        choice = self.limit
        model = self.model()
        if isinstance(model, Plant):
            return horizon_limits(model, self.wanted_rate)[0].limit
        if choice.criterion == "held_out":
            return held_out_limit(self.reference_data.reference(), 1 / choice.arl0)
        if choice.criterion == "typed" and choice.value:
            return choice.value
        return limit_for(setting_for(self.reference_data, self.new), choice.arl0, choice.criterion, choice.assurance)

    @cached()
    def chart(self) -> Chart:
        """Return the T² chart of the new data."""
        measurements = self.new.measurements()
        points = self.new.points()
        if self.behaviour():
            return t2_chart(self.model(), measurements, points, self.wanted_rate)
        reference = self.reference_data.reference()
        if self.limit.criterion == "typed":
            chart = t2_chart(reference, measurements, points, limit=self.upper())
        else:
            # As a rate, the limit carries over to subgroups of other sizes and to rows with empty cells.
            chart = t2_chart(reference, measurements, points, self._rate_of_limit())
        return t2_with_allowance(chart, reference, self.new.values(), points)

    def _rate_of_limit(self) -> float:
        """Return the chance that an in-control point passes the UCL, when the limits are not fitted."""
        setting = setting_for(self.reference_data, self.new)
        return max(setting.signal_chance(self.upper()), _LEAST_RATE)

    def upper_limits(self) -> dict[str, float]:
        """Return the UCL, under the chart's title."""
        return {self.title: self.upper()}

    def limit_in_force(self) -> str:
        """State the UCL and how it was set."""
        criterion = self.limit.criterion
        if self.behaviour():
            return f"Limit in force: UCL = {number(self.upper())} on the {NAME}, {self.target}."
        if criterion == "typed":
            how = "typed"
        elif self.reference_data.reference().is_known:
            how = f"exact for known parameters, {self.target}"
        else:
            share = f" ({self.limit.assurance:.0%})" if criterion == "guaranteed" else ""
            how = f"{LIMIT_WORDS[criterion]}{share}, {self.target}"
        return f"Limit in force: UCL = {number(self.upper())}, {how}."

    def source_of(self, at: int) -> int:
        """Return the point that caused an alarm. A fitted chart averages, so its alarm can outlast the cause.

        With autocorrelation, the diagnosis traces the cause itself.
        """
        if not self.behaviour() or self.case().fitted or not self.chart().signals[at]:
            return at
        return fitted_cause(self.steady_reference(), self.steady_values(), self.new.points(), at)

    def terms_at(self, at: int) -> tuple[Floats, Floats]:
        """Split T² by variable. A fitted chart plots forecast errors, so those of its highest horizon are split."""
        model = self.model()
        if not isinstance(model, Plant):
            return super().terms_at(at)
        plant = model.suiting(self.new.points())
        return forecast_errors(plant, self.new.seen_by(plant.behaviour), at, at).terms_at(at)

    def plain(self) -> Chart | None:
        """Return the chart with the standard (F) limit if this one is fitted, and otherwise None."""
        return replace(self, fitted=False, limit=LimitChoice()).chart() if self.behaviour() else None

    def least_steps(self) -> pd.DataFrame:
        """Return the least step that the chart finds at each place tried, with a column per variable."""
        if self.behaviour():
            plant = self.reference_data.plant(self.follow)
            if self.new.data:
                plant = plant.suiting(self.new.points())
            return _least_steps(plant, self.wanted_rate, None)
        subgroup_size = setting_for(self.reference_data, self.new).n
        return _least_steps(self.reference_data.reference(), self._rate_of_limit(), subgroup_size)


_least_steps = cached()(least_steps)  # Its key has no new data, so appending rows does not repeat the work.
