"""The MEWMA chart of a study."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...base.cache import cached
from ...base.empty_cells import filled
from ...base.grouping import from_sizes, point_means
from ...base.inputs import Floats
from ...base.phrases import number
from ...charts.chart import Chart
from ...charts.contributions import t2_terms
from ...charts.fitted import fitted_mewma_limit
from ...charts.mewma import CAUSE_TIME_CONSTANTS, main_contributor, mewma_chart
from ...charts.sensitivity import least_mewma_steps
from ...diagnosis.verdict.forecast_errors import forecast_errors
from ...limits.mewma import mewma_limit_for
from ...models.plant.plant import Plant
from .mean import MeanScheme, setting_for
from .settings import setting


@dataclass(frozen=True)
class MewmaScheme(MeanScheme):
    """The multivariate exponentially weighted moving average chart. `smoothing` is the newest point's weight."""

    title = "MEWMA"
    purpose = "small lasting shifts"
    alarms_come_in_runs = True

    smoothing: float = setting(
        0.1, "Smoothing constant", low=0.01, high=1.0, step=0.05, hint="A smaller constant detects smaller shifts."
    )

    @cached()
    def upper(self) -> float:
        """Return the UCL."""
        model = self.model()
        if isinstance(model, Plant):
            return fitted_mewma_limit(model, self.smoothing, self.wanted_rate)
        return mewma_limit_for(setting_for(self.reference_data, self.new), self.smoothing, self.limit.arl0)

    @cached()
    def chart(self) -> Chart:
        """Return the MEWMA chart of the new data."""
        measurements = self.new.measurements()
        points = self.new.points()
        chart = mewma_chart(
            self.model(), measurements, points, smoothing=self.smoothing, arl0=self.limit.arl0, limit=self.upper()
        )
        return replace(chart, alpha=self.wanted_rate)

    def upper_limits(self) -> dict[str, float]:
        """Return the UCL, under the chart's title."""
        return {self.title: self.upper()}

    def limit_in_force(self) -> str:
        """State the UCL, its target and the smoothing constant."""
        return f"Limit in force: UCL = {number(self.upper())}, {self.target}, with smoothing {self.smoothing:g}."

    def least_steps(self) -> pd.DataFrame:
        """Return the least step that the chart finds at each place tried, with a column per variable."""
        model = self.model()
        if isinstance(model, Plant) and self.new.data:
            model = model.suiting(self.new.points())
        subgroup_size = setting_for(self.reference_data, self.new).n
        return _least_steps(model, self.smoothing, self.upper(), self.wanted_rate, subgroup_size)

    def source_of(self, at: int) -> int:
        """Return the point that drives the alarm at `at`, since an alarm can outlast its cause."""
        return main_contributor(self.steady_reference(), self.steady_values(), self.new.points(), at, self.smoothing)

    def terms_at(self, at: int) -> tuple[Floats, Floats]:
        """Split the smoothed deviations by variable. With fitted limits, they are one-step forecast errors."""
        model = self.model()
        first = max(at - math.ceil(CAUSE_TIME_CONSTANTS / self.smoothing), 0)
        if isinstance(model, Plant):
            plant = model.suiting(self.new.points())
            errors = forecast_errors(plant, self.new.seen_by(plant.behaviour), first, at)
            reference = plant.dynamics.horizon_statistics[0].spread
            deviations = errors.errors[0].T - reference.mean
        else:
            reference = model
            rows = self.between(self.new.values(), first, at)
            means, sizes = point_means(rows, from_sizes(self.new.points().sizes[first : at + 1]))
            deviations = filled(means - model.mean, np.isnan(means), model.precision) * np.sqrt(sizes)[:, None]
        ages = np.arange(len(deviations) - 1, -1, -1)
        weights = (1 - self.smoothing) ** ages
        smoothed = weights @ deviations
        return t2_terms(reference, smoothed[None])[0], smoothed


_least_steps = cached()(least_mewma_steps)  # Its key has no new data, so appending rows does not repeat the work.
