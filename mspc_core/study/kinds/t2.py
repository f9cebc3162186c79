"""The T² chart of a study."""

from dataclasses import dataclass

from ...base.phrases import number
from ...charts.chart import Chart
from ...charts.fitted import main_point, t2_limit
from ...charts.t2 import t2_chart
from ...limits.design import limit_for
from ...limits.held_out import held_out_limit
from ...models.plant.plant import Plant
from ..choices import LIMIT_NAMES
from ..memo import cached
from .mean import MeanKind, setting_for


@dataclass(frozen=True)
class T2(MeanKind):
    title = "T²"
    purpose = "most uses"

    @property
    def has_criteria(self) -> bool:
        return not self.behaviour()

    @cached()
    def upper(self) -> float:
        choice, model = self.limit, self.model()
        if isinstance(model, Plant):
            return t2_limit(model, self.wanted_rate)
        if choice.criterion == "held_out":
            return held_out_limit(self.good.reference(), 1 / choice.arl0)
        if choice.criterion == "typed" and choice.value:
            return choice.value
        return limit_for(setting_for(self.good, self.new), choice.arl0, choice.criterion, choice.assurance)

    @cached()
    def chart(self) -> Chart:
        data = self.new.measurements(), self.new.points()
        if self.behaviour():
            return t2_chart(self.model(), *data, self.wanted_rate)
        if self.limit.criterion == "typed":
            return t2_chart(self.good.reference(), *data, limit=self.upper())
        # As a rate, the limit carries over to subgroups of other sizes and to rows with empty cells.
        alpha = setting_for(self.good, self.new).signal_chance(self.upper())
        return t2_chart(self.good.reference(), *data, max(alpha, 1e-300))

    def limit_in_force(self) -> str:
        criterion = self.limit.criterion
        if self.behaviour():
            how = self.target
        elif criterion == "typed":
            how = "typed"
        elif self.good.reference().is_known:
            how = f"exact for known parameters, {self.target}"
        else:
            share = f" ({self.limit.assurance:.0%})" if criterion == "guaranteed" else ""
            how = f"{LIMIT_NAMES[criterion].lower()}{share}, {self.target}"
        return f"Limit in force: {number(self.upper())}, {how}."

    def source_of(self, at: int) -> int:
        behaviour = self.behaviour()
        return main_point(self.chart().statistic, at) if behaviour and behaviour.order else at
