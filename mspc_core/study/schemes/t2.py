"""The T² chart of a study."""

from dataclasses import dataclass, replace

import pandas as pd

from ...base.cache import cached
from ...base.inputs import Floats
from ...base.phrases import number
from ...charts.chart import Chart
from ...charts.fitted import NAME, horizon_limits
from ...charts.mewma import fitted_cause
from ...charts.sensitivity import least_steps
from ...charts.t2 import t2_chart
from ...diagnosis.verdict.forecast_errors import forecast_errors
from ...limits.design import limit_for
from ...limits.held_out import held_out_limit
from ...models.plant.plant import Plant
from ..choices import LIMIT_WORDS, LimitChoice
from .mean import MeanScheme, setting_for


@dataclass(frozen=True)
class T2Scheme(MeanScheme):
    title = "T²"
    purpose = "most uses"

    @property
    def name(self) -> str:
        return self.title

    @property
    def has_criteria(self) -> bool:
        return not self.behaviour()

    @cached()
    def upper(self) -> float:
        choice, model = self.limit, self.model()
        if isinstance(model, Plant):
            return horizon_limits(model, self.wanted_rate)[0].limit
        if choice.criterion == "held_out":
            return held_out_limit(self.reference_data.reference(), 1 / choice.arl0)
        if choice.criterion == "typed" and choice.value:
            return choice.value
        return limit_for(setting_for(self.reference_data, self.new), choice.arl0, choice.criterion, choice.assurance)

    @cached()
    def chart(self) -> Chart:
        data = self.new.measurements(), self.new.points()
        if self.behaviour():
            return t2_chart(self.model(), *data, self.wanted_rate)
        if self.limit.criterion == "typed":
            return t2_chart(self.reference_data.reference(), *data, limit=self.upper())
        # As a rate, the limit carries over to subgroups of other sizes and to rows with empty cells.
        alpha = setting_for(self.reference_data, self.new).signal_chance(self.upper())
        return t2_chart(self.reference_data.reference(), *data, max(alpha, 1e-300))

    def upper_limits(self) -> dict[str, float]:
        return {self.title: self.upper()}

    def limit_in_force(self) -> str:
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
        """A fitted chart averages, so its alarm can outlast the cause. With memory, the verdict traces it itself."""
        if not self.behaviour() or self.case().fitted or not self.chart().signals[at]:
            return at
        return fitted_cause(self.steady_reference(), self.steady_values(), self.new.points(), at)

    def terms_at(self, at: int) -> tuple[Floats, Floats]:
        """A fitted chart plots forecast errors, so it is those of its highest horizon that are split."""
        model = self.model()
        if not isinstance(model, Plant):
            return super().terms_at(at)
        plant = model.suiting(self.new.points())
        return forecast_errors(plant, self.new.seen_by(plant.behaviour), at, at).terms_at(at)

    def plain(self) -> Chart | None:
        return replace(self, fitted=False, limit=LimitChoice()).chart() if self.behaviour() else None

    def least_steps(self) -> pd.DataFrame:
        if self.behaviour():
            model = self.reference_data.plant(self.follow)
            return _least_steps(model.suiting(self.new.points()) if self.new.data else model, self.wanted_rate, None)
        setting = setting_for(self.reference_data, self.new)
        return _least_steps(
            self.reference_data.reference(), max(setting.signal_chance(self.upper()), 1e-300), setting.n
        )


_least_steps = cached()(least_steps)
