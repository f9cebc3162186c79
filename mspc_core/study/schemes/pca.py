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

_MOST_CONTRIBUTORS = 3  # A finding names at most this many variables.


@dataclass(frozen=True)
class PcaScheme(MeanScheme):
    """The chart of T² on `n_components` principal components, and of the squared prediction error (SPE)."""

    title = "PCA"
    purpose = "many or collinear variables"

    n_components: int | None = setting(None, "Principal components", low=1, high=math.inf, step=1)

    @classmethod
    def suits(cls, reference_data: ReferenceData) -> bool:
        """Return whether there are reference rows, and more than one variable."""
        return super().suits(reference_data) and reference_data.data is not None and len(reference_data.variables) > 1

    @property
    def name(self) -> str:
        """The chart's name in the alarm log."""
        return "Components"  # Released alarm logs have this spelling.

    def check(self) -> None:
        """Raise `InputError` if the components cannot be fitted."""
        self.components()

    def components(self) -> ComponentModel:
        """Return the PCA model of the reference data."""
        return self.reference_data.components(self.n_components, self.behaviour())

    def controls(self) -> tuple[Control, ...]:
        """Return the input for the number of components, bounded by what the reference supports."""
        automatic = self.reference_data.components(None, self.behaviour())
        most = most_components(automatic.variances, len(automatic.held_out))
        control = self.declared_settings()["n_components"]
        return (replace(control, high=most, automatic=automatic.components),)

    @cached()
    def chart(self) -> Chart:
        """Return the chart of the new data's T² and SPE."""
        measurements = self.new.measurements()
        points = self.new.points()
        return pca_chart(self.components(), measurements, points, self.wanted_rate)

    def limit_in_force(self) -> str:
        """State how the two limits are set."""
        return f"The limits on T² and the squared prediction error (SPE) are set from held-out rows, {self.target}."

    def least_steps(self) -> pd.DataFrame:
        """Return the least step that the chart finds at each place tried, with a column per variable."""
        return _least_steps(self.components(), self.wanted_rate, charted_size(self.reference_data, self.new))

    def description(self) -> str:
        """Describe the chart, with its number of components, for the report."""
        kept = count(self.components().components, "component")
        return f"PCA chart ({kept} kept). {self.limit_in_force()}"

    def views(self) -> tuple[str, ...]:
        """Return the explanations on offer. The diagnoses need a covariance that can be inverted."""
        if self.reference_data.is_singular():
            return ("Contributions",)
        return "Contributions", "Summary", "Bayesian", "Likelihood"

    @cached(size=64)
    def contributions(self, at: int) -> pd.DataFrame:
        """Return each variable's contributions at a point, with the largest "part" first.

        The "part" is the variable's share of whichever of T² and SPE is further past its limit.
        """
        parts = self.chart().parts
        worst = max(parts, key=lambda name: parts[name].statistic[at] / parts[name].upper[at])
        table = self.components().contributions(self.between(self.steady_values(), at, at))
        return table.assign(part=table[worst] / table[worst].sum()).sort_values("part", ascending=False)

    def main_contributors(self, at: int) -> tuple[str, ...]:
        """Return the leading variables whose share at a point is at least half of the largest share."""
        shares = self.contributions(at)["part"]
        return tuple(shares.index[shares >= shares.iloc[0] / 2][:_MOST_CONTRIBUTORS])

    def finding_without_verdict(self, at: int, refusal: InputError) -> Finding:
        """Name the largest contributions, which need no diagnosis."""
        names = self.main_contributors(at)
        return Finding(
            summary=f"mostly {listing(names)}",
            sentence=f"The largest contributions come from {listing(names)}.",
            variables=names,
            kinds=("",) * len(names),
        )


_least_steps = cached()(least_pca_steps)  # Its key has no new data, so appending rows does not repeat the work.
