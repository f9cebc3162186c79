"""The MEWMA chart of a study."""

from dataclasses import dataclass, replace

from ...base.cache import cached
from ...base.phrases import number
from ...charts.chart import Chart
from ...charts.fitted import fitted_mewma_limit
from ...charts.mewma import main_contributor, mewma_chart
from ...limits.mewma import mewma_limit_for
from ...models.plant.plant import Plant
from .mean import Control, MeanScheme, setting_for


@dataclass(frozen=True)
class Mewma(MeanScheme):
    title = "MEWMA"
    purpose = "small lasting shifts"
    alarms_come_in_runs = True

    smoothing: float

    def controls(self) -> tuple[Control, ...]:
        return (Control("smoothing", "Smoothing constant", 0.01, 1.0, 0.05, "Smaller finds smaller shifts."),)

    @cached()
    def upper(self) -> float:
        if isinstance(model := self.model(), Plant):
            return fitted_mewma_limit(model, self.smoothing, self.wanted_rate)
        return mewma_limit_for(setting_for(self.good, self.new), self.smoothing, self.limit.arl0)

    @cached()
    def chart(self) -> Chart:
        data = self.new.measurements(), self.new.points()
        chart = mewma_chart(self.model(), *data, smoothing=self.smoothing, limit=self.upper())
        return replace(chart, alpha=1 / self.limit.arl0)

    def limit_in_force(self) -> str:
        return f"Limit in force: {number(self.upper())}, {self.target} on average, with smoothing {self.smoothing:g}."

    def source_of(self, at: int) -> int:
        """An alarm can outlast its cause, so it is traced to the point that drives it."""
        return main_contributor(self.steady_reference(), self.steady_values(), self.new.points(), at, self.smoothing)
