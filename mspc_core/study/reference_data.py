"""The reference side of a study, and the models that follow from it."""

from dataclasses import dataclass
from typing import Any

from ..base.cache import Keyed, cached
from ..base.errors import InputError
from ..base.resolution import CoarseGauge
from ..models.batches.model import BatchModel, fit_batches
from ..models.components import ComponentModel, components_of
from ..models.plant.behaviour import Behaviour, behaviour_of
from ..models.plant.plant import Plant
from ..models.reference import Reference, estimate
from ..models.training import Training, training_rows
from ..rows.dataset import Dataset
from ..screening.checks import autocorrelation_check
from .choices import Exclusion, Summary

# The variables that are allowed to drift. None, or `...` among the names, stands for those that drift in the data.
Follow = tuple[Any, ...] | None


@dataclass(frozen=True)
class ReferenceData(Keyed):
    """A study's reference data (Phase I): its rows less some exclusions, or a summary in their place.

    If it is `of_batches`, each subgroup is a batch, and `phase` may name the column of their phases. Its only model is
    then `batch_model`. The others raise `InputError`, since the samples of a curve have no common mean.
    """

    data: Dataset | None
    summary: Summary | None
    exclusions: tuple[Exclusion, ...]
    variables: tuple[str, ...]
    subgroup: str | int | None
    of_batches: bool = False
    phase: str | None = None

    @property
    def exists(self) -> bool:
        """Whether there are rows or a summary."""
        return self.data is not None or self.summary is not None

    def rows(self) -> Dataset:
        """Return the table, with its excluded rows, or raise `InputError` if there is none."""
        if self.data is None:
            raise InputError("There is no reference data. Load rows from a period of good production.")
        return self.data

    def excluded_rows(self) -> list[int]:
        """Return the positions of the excluded rows, in order."""
        return sorted({row for exclusion in self.exclusions for row in exclusion.rows})

    @cached()
    def training(self) -> Training:
        """Return the rows and subgroups that models are fitted to."""
        if self.of_batches:
            raise InputError("This needs rows that vary about one mean, and these rows are the curves of batches.")
        data = self.rows()
        return training_rows(data.frame, self.variables, data.grouping(self.subgroup), self.excluded_rows())

    @cached()
    def reference(self) -> Reference:
        """Return the mean and covariance, from the summary if there is one and otherwise from the rows."""
        if self.summary:
            return self.summary.reference().select(self.variables)
        return estimate(self.training())

    @cached()
    def behaviour(self, follow: Follow) -> Behaviour:
        """Return the autocorrelation, drift and heavy tails that the rows show."""
        return behaviour_of(self.training(), self.rows().frame, self._charted(follow))

    def _charted(self, follow: Follow) -> Follow:
        """Leave out the variables that may drift but are not charted."""
        if follow is None:
            return None
        return tuple(name for name in follow if name is ... or name in self.variables)

    @cached()
    def plant(self, follow: Follow) -> Plant:
        """Return the model from which fitted limits are computed."""
        behaviour = self.behaviour(follow)
        return Plant(self.reference(), behaviour, self.rows().frame, self._charted(follow), tuple(self.excluded_rows()))

    @cached()
    def components(self, count: int | None, behaviour: Behaviour | None = None) -> ComponentModel:
        """Return the PCA model with `count` components. With None, the number is chosen from the data."""
        return components_of(self.training(), count, behaviour)

    def coarse_gauges(self) -> dict[str, CoarseGauge]:
        """Return the gauges that are too coarse, by variable. Only rows can show that, and not a summary."""
        if self.data is None or self.summary:
            return {}
        return self.training().coarse_gauges

    @cached()
    def batch_model(self) -> BatchModel:
        """Return the model of the batches, less any that has an excluded row."""
        if self.subgroup is None:
            raise InputError("The batch chart needs to know the batches. Choose the column that names them.")
        data = self.rows()
        batches = data.grouping(self.subgroup)
        return fit_batches(data.frame, self.variables, batches, self.phase, exclude=self.excluded_rows())

    def is_singular(self) -> bool:
        """Return whether the covariance cannot be inverted, so that only the PCA chart is possible."""
        try:
            self.reference()
        except InputError as error:
            return error.singular
        return False

    @cached()
    def is_autocorrelated(self) -> bool:
        """Return whether the rows fail the check for autocorrelation. If it cannot be made, they do not."""
        if not self.exists or self.of_batches or self.is_singular():
            return False
        check = autocorrelation_check(self.reference())
        return check is not None and not check.passed
