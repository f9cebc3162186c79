"""What the charts of the mean share: a limit that the user chooses, and a diagnosis of each alarm."""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ...base.cache import cached
from ...base.errors import InputError
from ...base.grouping import from_sizes, point_means
from ...base.inputs import Data, Floats
from ...charts.contributions import contribution_table, t2_terms
from ...diagnosis.adjusted import adjusted_points
from ...limits.setting import Setting
from ...models.components import ComponentModel
from ...models.plant.plant import Plant
from ...models.reference import Reference
from ...rows.labels import Labels
from ..choices import LimitChoice
from ..new_data import NewData
from ..reference_data import ReferenceData
from .scheme import Finding, Scheme
from .settings import Control


@dataclass(frozen=True)
class MeanScheme(Scheme):
    """A chart of the mean. A subclass declares each setting of its own as a field that is made with `setting`.

    The pages assume that `chart` sets its limit for `wanted_rate`, and that the limit is fitted to the plant whenever
    `behaviour` is not None. The base class enforces neither.
    """

    role: ClassVar[str] = "mean"
    title: ClassVar[str]  # The chart's name in the Settings menu.
    purpose: ClassVar[str]  # It completes the menu's hint, "<title> for <purpose>".

    limit: LimitChoice

    @classmethod
    def suits(cls, reference_data: ReferenceData) -> bool:
        """Return whether the Settings menu should offer this chart for such reference data."""
        return not reference_data.of_batches

    def check(self) -> None:
        """Raise the InputError, if any, that keeps the reference from supporting this chart."""
        if self.reference_data.exists or self.new.data is None:
            self.reference_data.reference()

    @property
    def has_criteria(self) -> bool:
        """Whether the user chooses among the criteria for a limit. Otherwise only the target ARL₀ applies."""
        return False

    @property
    def wanted_rate(self) -> float:
        """The target rate of false alarms per point."""
        return 1 / self.limit.arl0

    @classmethod
    def declared_settings(cls) -> dict[str, Control]:
        """Return the settings that this kind of chart declares, by name."""
        settings = {}
        for field in fields(cls):
            if field.metadata:
                default: Any = field.default
                settings[field.name] = Control(field.name, default=default, **field.metadata)
        return settings

    def controls(self) -> tuple[Control, ...]:
        """Return the inputs of the Settings menu. Override this if their bounds depend on the data."""
        return tuple(self.declared_settings().values())

    def components(self) -> ComponentModel | None:
        """Return the principal components that it charts, or None if it charts none."""
        return None

    @abstractmethod
    def limit_in_force(self) -> str:
        """Return one sentence that states the control limit and how it was set."""

    @property
    def target(self) -> str:
        """The end of that sentence, such as "for ARL₀ = 370"."""
        fitted = "fitted to this plant, " if self.behaviour() else ""
        return f"{fitted}for ARL₀ = {self.limit.arl0:,.0f}"

    def upper_limits(self) -> dict[str, float]:
        """Return the UCL of each statistic that the chart plots, by name."""
        reference_as_new = replace(self.new, data=self.reference_data.data)
        chart = self.given(self.reference_data, reference_as_new).chart()
        parts = list(chart.parts.values()) or [chart]
        return {part.name: float(np.nanmedian(part.upper)) for part in parts}

    @abstractmethod
    def least_steps(self) -> pd.DataFrame:
        """Return the least step that this chart finds at each place tried, as `charts.sensitivity` measures it.

        A place is a run of in-control points to which a lasting step is added. The table has a row per place and a
        column per variable, and is in the variables' own units. `StepTrial` in `charts/step_trials/trial.py` finds the
        steps. They affect the study's state, which is "not watched" if most variables need a very large one.
        """

    def description(self) -> str:
        """Describe the chart and its limit, for the report."""
        return f"{self.title}. {self.limit_in_force()}"

    def labels(self, label: str | None) -> Labels:
        """Return the names of the new data's points."""
        return self.new.labels(label)

    def views(self) -> tuple[str, ...]:
        """Return the names of the explanations that a click on an alarm offers."""
        return "Summary", "Bayesian", "Likelihood", "Compare"

    @cached(size=64)
    def adjusted_window(self, first: int, last: int) -> tuple[Reference, Data]:
        """Return the reference and the rows that the published diagnoses take for these points, both included."""
        model = self.model()
        if not isinstance(model, Plant):
            return model, self.between(self.new.values(), first, last)
        plant = model.suiting(self.new.points())
        return adjusted_points(plant, self.new.seen_by(plant.behaviour), first, last, self.chart().signals)

    @cached(size=64)
    def variable_contributions(self, at: int) -> pd.DataFrame:
        """Return each variable's "contribution" to the statistic at a point, and its "direction"; the largest first."""
        terms, shifts = self.terms_at(at)
        return contribution_table(self.new.variables, terms, shifts, float(self.chart().statistic[at]))

    def terms_at(self, at: int) -> tuple[Floats, Floats]:
        """Return numbers in proportion to the variables' contributions at a point, and the shifts behind them."""
        reference = self.steady_reference()
        rows = self.between(self.steady_values(), at, at)
        means, _ = point_means(rows, from_sizes(np.array([len(rows)])))
        shifts = means - reference.mean  # The shape is (1, p).
        return t2_terms(reference, shifts)[0], shifts[0]

    @cached(size=512)
    def finding(self, first: int, last: int, label: str | None) -> Finding:
        """Return the diagnosis of the first of these alarms, in words."""
        try:
            return self.finding_from(self.verdict(first), label)
        except InputError as error:
            return self.finding_without_verdict(first, error)

    def finding_without_verdict(self, at: int, refusal: InputError) -> Finding:
        """Return what the log says of the point `at` when its diagnosis is refused."""
        return Finding("no diagnosis", str(refusal), ())


@cached()
def setting_for(reference_data: ReferenceData, new: NewData) -> Setting:
    """Return the dimensions and sample sizes for which a limit is designed.

    The subgroup size is the usual one in the first file, which appending cannot change.
    """
    reference = reference_data.reference()
    size = charted_size(reference_data, new)
    return Setting(reference.p, reference.n_rows / size, size, reference.dof)


def charted_size(reference_data: ReferenceData, new: NewData) -> int:
    """Return the median subgroup size in the first file of new data, or in the reference data if there is none."""
    data = new.data or reference_data.data
    if not data or reference_data.subgroup is None:
        return 1
    groups = new.points() if new.data else data.grouping(reference_data.subgroup)
    end_of_first_file = data.breaks[0] if data.breaks else len(data)
    return int(np.median(groups.sizes[groups.bounds[:-1] < end_of_first_file]))
