"""What a study holds: its fields, their defaults and their checks. `Study` documents each field."""

from dataclasses import dataclass, field
from typing import Any

from ..base.cache import Keyed
from ..base.inputs import check_choice
from ..diagnosis.bayes.priors import Prior
from ..limits.mewma import check_smoothing
from ..models.estimators import ESTIMATORS
from ..rows.dataset import Dataset
from ..rows.reading import Reading
from ..tables.specification import Specification
from .chart_settings import ChartSettings, checked_settings
from .choices import DispersionChoice, Exclusion, LimitChoice, Note, Stage, Summary
from .history.changes import Change
from .outbox import HeldBack, Outbox
from .schemes.registry import SCHEMES


@dataclass(frozen=True, kw_only=True)
class StudyFields(Keyed):
    """The fields of a `Study`, without the methods that compute results from them.

    They are a class of their own so that `parts.py` can read a study, and `Study` can call `parts.py`, without a
    circular import. A field with `compare=False` is bookkeeping: no result depends on it, and no undo changes it.
    """

    variables: tuple[str, ...]
    reference_data: Dataset | None = None
    summary: Summary | None = None
    exclusions: tuple[Exclusion, ...] = ()
    estimator: str = "ordinary"
    new_data: Dataset | None = None
    subgroup: str | int | None = None
    label: str | None = None
    title: str = "Untitled study"
    simulated: bool = False
    chart_type: str = "t2"
    smoothing: float = 0.1
    n_components: int | None = None
    limit: LimitChoice = field(default_factory=LimitChoice)
    dispersion: DispersionChoice = field(default_factory=DispersionChoice)
    prior: Prior = field(default_factory=Prior)
    notes: tuple[Note, ...] = ()
    fitted: bool = False
    follow: tuple[str, ...] | None = None
    reading: Reading = field(default_factory=Reading)
    specifications: tuple[tuple[str, Specification], ...] = ()
    by: str | None = None
    stages: tuple[Stage, ...] = ()
    waiting: Dataset | None = None
    arrivals: tuple[str, ...] = field(default=(), compare=False, repr=False)
    history: tuple[Change, ...] = field(default=(), compare=False, repr=False)
    product_specifications: tuple[tuple[str, str, Specification], ...] = ()
    wandering: tuple[str, ...] = ()
    untold: tuple[str, ...] = field(default=(), compare=False, repr=False)
    outbox: Outbox = field(default_factory=Outbox, compare=False, repr=False)
    held_back: tuple[HeldBack, ...] = field(default=(), compare=False, repr=False)
    chart_settings: ChartSettings = ()
    phase: str | None = None

    @property
    def of_batches(self) -> bool:
        """Whether each subgroup is a batch, with a curve for every variable."""
        return self.chart_type == "batch"

    def __post_init__(self) -> None:
        self._convert_to_stored_forms()
        check_choice("chart_type", self.chart_type, SCHEMES)
        check_choice("estimator", self.estimator, ESTIMATORS)
        check_smoothing(self.smoothing)
        self._set("chart_settings", checked_settings(self.chart_settings))

    def _convert_to_stored_forms(self) -> None:
        """Turn the lists, mappings, single names and DataFrames that a caller may give into immutable values."""
        for name in ("wandering", "follow"):
            if isinstance(getattr(self, name), str):
                self._set(name, (getattr(self, name),))
        for name in ("variables", "exclusions", "notes", "stages", "wandering"):
            self._set(name, tuple(getattr(self, name)))
        if self.follow is not None:
            self._set("follow", tuple(self.follow))
        for name in ("reference_data", "new_data"):
            if not isinstance(getattr(self, name), Dataset | None):
                self._set(name, Dataset(getattr(self, name)))

        # Specifications are sorted, and a later one for the same variable replaces an earlier one.
        self._set("specifications", tuple(sorted(dict(self.specifications).items())))
        by_product = {(str(product), name): limits for product, name, limits in self.product_specifications}
        triples = tuple((product, name, limits) for (product, name), limits in sorted(by_product.items()))
        self._set("product_specifications", triples)

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)
