"""The principal component chart of a study."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from ...base.cache import cached
from ...base.errors import InputError
from ...base.phrases import count, listing
from ...charts.chart import Chart
from ...charts.pca import pca_chart
from ...charts.sensitivity import least_pca_steps
from ...models.components import ComponentModel, most_components
from ..reference_data import ReferenceData
from .mean import MeanScheme, charted_size
from .scheme import Finding
from .settings import Control, setting


@dataclass(frozen=True)
class PcaScheme(MeanScheme):
    title = "PCA"
    purpose = "many or collinear variables"

    n_components: int | None = setting(None, "Principal components", low=1, high=math.inf, step=1)

    @classmethod
    def suits(cls, good: ReferenceData) -> bool:
        return good.data is not None and len(good.variables) > 1

    @property
    def name(self) -> str:
        return "Components"  # Released alarm logs have this spelling.

    def check(self) -> None:
        self.components()

    def components(self) -> ComponentModel:
        return self.reference_data.components(self.n_components, self.behaviour())

    def controls(self) -> tuple[Control, ...]:
        automatic = self.reference_data.components(None, self.behaviour())
        most = most_components(automatic.variances, len(automatic.held_out))
        control = self.declared_settings()["n_components"]
        return (replace(control, high=most, automatic=automatic.components),)

    @cached()
    def chart(self) -> Chart:
        data = self.new.measurements(), self.new.points()
        return pca_chart(self.components(), *data, 1 / self.limit.arl0)

    def limit_in_force(self) -> str:
        return f"The limits on T² and the squared prediction error (SPE) are set from held-out rows, {self.target}."

    def least_steps(self) -> pd.DataFrame:
        return _least_steps(self.components(), self.wanted_rate, charted_size(self.reference_data, self.new))

    def description(self) -> str:
        kept = count(self.components().components, "component")
        return f"PCA chart ({kept} kept). {self.limit_in_force()}"

    def views(self) -> tuple[str, ...]:
        return "Contributions", *(() if self.reference_data.is_singular() else ("Summary", "Bayesian", "Likelihood"))

    @cached(size=64)
    def contributions(self, at: int) -> pd.DataFrame:
        """By "part": each variable's share of whichever of T² and SPE is further past its limit."""
        parts = self.chart().parts
        worst = max(parts, key=lambda name: parts[name].statistic[at] / parts[name].upper[at])
        table = self.components().contributions(self.between(self.steady_values(), at, at))
        return table.assign(part=table[worst] / table[worst].sum()).sort_values("part", ascending=False)

    def main_contributors(self, at: int) -> tuple[str, ...]:
        parts = self.contributions(at)["part"]
        return tuple(parts.index[parts >= parts.iloc[0] / 2][:3])

    def finding_without_verdict(self, at: int, refusal: InputError) -> Finding:
        names = self.main_contributors(at)
        return Finding(
            f"mostly {listing(names)}",
            f"The largest contributions come from {listing(names)}.",
            names,
            None,
            ("",) * len(names),
        )


_least_steps = cached()(least_pca_steps)  # Its key has no new data, so appending rows does not repeat the work.
