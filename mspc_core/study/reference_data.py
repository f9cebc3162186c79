"""The reference side of a study, and the models that follow from it."""

from dataclasses import dataclass
from typing import Any

from ..base.cache import Keyed, cached
from ..base.errors import InputError
from ..models.components import ComponentModel, components_of
from ..models.plant.behaviour import Behaviour, behaviour_of
from ..models.plant.plant import Plant
from ..models.reference import Reference, estimate
from ..models.training import Training, training_rows
from ..rows.dataset import Dataset
from ..screening.checks import autocorrelation_check
from .choices import Exclusion, Summary

Follow = tuple[Any, ...] | None  # the variables that may drift; None, or `...` among them, decides from the data


@dataclass(frozen=True)
class ReferenceData(Keyed):
    """What a study says good production is: rows, less some exclusions, or a summary in their place."""

    data: Dataset | None
    summary: Summary | None
    exclusions: tuple[Exclusion, ...]
    variables: tuple[str, ...]
    subgroup: str | int | None

    @property
    def exists(self) -> bool:
        return self.data is not None or self.summary is not None

    def rows(self) -> Dataset:
        if self.data is None:
            raise InputError("There is no reference data. Load rows from a period of good production.")
        return self.data

    def excluded_rows(self) -> list[int]:
        return sorted({row for exclusion in self.exclusions for row in exclusion.rows})

    @cached()
    def training(self) -> Training:
        data = self.rows()
        return training_rows(data.frame, self.variables, data.grouping(self.subgroup), self.excluded_rows())

    @cached()
    def reference(self) -> Reference:
        return self.summary.reference().select(self.variables) if self.summary else estimate(self.training())

    @cached()
    def behaviour(self, follow: Follow) -> Behaviour:
        """Variables that are to be followed but not charted are passed over."""
        return behaviour_of(self.training(), self.rows().frame, self._charted(follow))

    def _charted(self, follow: Follow) -> Follow:
        return follow and tuple(name for name in follow if name is ... or name in self.variables)

    @cached()
    def plant(self, follow: Follow) -> Plant:
        behaviour = self.behaviour(follow)
        return Plant(self.reference(), behaviour, self.rows().frame, self._charted(follow), tuple(self.excluded_rows()))

    @cached()
    def components(self, count: int | None, behaviour: Behaviour | None = None) -> ComponentModel:
        return components_of(self.training(), count, behaviour)

    def is_singular(self) -> bool:
        """Whether it supports principal components only."""
        try:
            self.reference()
        except InputError as error:
            return error.singular
        return False

    @cached()
    def is_autocorrelated(self) -> bool:
        check = autocorrelation_check(self.reference()) if self.exists and not self.is_singular() else None
        return check is not None and not check.passed
