"""What the charts of the mean share: a limit that the user chooses, and a verdict on each alarm."""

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
    """A chart of the mean. A subclass declares each setting of its own as a field that is made with `setting`."""

    role: ClassVar[str] = "mean"
    title: ClassVar[str]  # on its button
    purpose: ClassVar[str]

    limit: LimitChoice

    @classmethod
    def suits(cls, good: ReferenceData) -> bool:
        """Whether it is worth offering."""
        return True

    def check(self) -> None:
        """Raise the InputError, if any, that keeps the reference from supporting this chart."""
        if self.reference_data.exists or self.new.data is None:
            self.reference_data.reference()

    @property
    def has_criteria(self) -> bool:
        """Whether the textbook's criteria for a limit apply, or only the rate."""
        return False

    @property
    def wanted_rate(self) -> float:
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
        """The principal components that it charts, if it charts any."""
        return None

    @abstractmethod
    def limit_in_force(self) -> str:
        """One sentence."""

    @property
    def target(self) -> str:
        fitted = "fitted to this plant, " if self.behaviour() else ""
        return f"{fitted}for ARL₀ = {self.limit.arl0:,.0f}"

    def upper_limits(self) -> dict[str, float]:
        """Return the UCL of each statistic that the chart plots, by name."""
        chart = self.given(self.reference_data, replace(self.new, data=self.reference_data.data)).chart()
        parts = list(chart.parts.values()) or [chart]
        return {part.name: float(np.nanmedian(part.upper)) for part in parts}

    @abstractmethod
    def least_steps(self) -> pd.DataFrame:
        """Return the least step that this chart finds at each place tried, as `charts.sensitivity` measures it."""

    def description(self) -> str:
        return f"{self.title}. {self.limit_in_force()}"

    def labels(self, label: str | None) -> Labels:
        return self.new.labels(label)

    def views(self) -> tuple[str, ...]:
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
        shifts = point_means(rows, from_sizes(np.array([len(rows)])))[0] - reference.mean
        return t2_terms(reference, shifts)[0], shifts[0]

    @cached(size=512)
    def finding(self, first: int, last: int, label: str | None) -> Finding:
        try:
            return self.finding_from(self.verdict(first), label)
        except InputError as error:
            return self.finding_without_verdict(first, error)

    def finding_without_verdict(self, at: int, refusal: InputError) -> Finding:
        return Finding("no diagnosis", str(refusal), ())


@cached()
def setting_for(good: ReferenceData, new: NewData) -> Setting:
    """For the usual subgroup size of the first file, which appending cannot change."""
    ref = good.reference()
    size = charted_size(good, new)
    return Setting(ref.p, ref.n_rows / size, size, ref.dof)


def charted_size(good: ReferenceData, new: NewData) -> int:
    """Return the median subgroup size in the first file of new data, or in the reference data if there is none."""
    data = new.data or good.data
    if not data or good.subgroup is None:
        return 1
    groups = new.points() if new.data else data.grouping(good.subgroup)
    end_of_first_file = data.breaks[0] if data.breaks else len(data)
    return int(np.median(groups.sizes[groups.bounds[:-1] < end_of_first_file]))
