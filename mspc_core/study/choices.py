"""The settings and notes that a study holds."""

from dataclasses import dataclass
from datetime import date

from ..base.errors import InputError
from ..base.inputs import check_choice, check_number, check_whole
from ..charts.dispersion.statistics import METHODS
from ..limits.design import MAX_ARL
from ..models.reference import Reference

STATUSES = ("open", "explained", "false alarm")  # The statuses that a note can have.
# The label of each criterion for a control limit.
LIMIT_NAMES = {
    "traditional": "Standard (F)",
    "average": "ARL-corrected",
    "guaranteed": "Guaranteed",
    "held_out": "Held-out",
    "typed": "Typed",
}
# The same names, as they are written inside a sentence.
LIMIT_WORDS = {
    "traditional": "standard (F)",
    "average": "ARL-corrected",
    "guaranteed": "guaranteed",
    "held_out": "held-out",
    "typed": "typed",
}


@dataclass(frozen=True)
class LimitChoice:
    """How the control limit of the chart of the mean is set.

    The `criterion` is one of those of `design_limit`, or "held_out", and aims at an ARL₀ of `arl0` points. The
    `assurance` is used by the "guaranteed" criterion. With the criterion "typed", the limit is `value`.
    """

    criterion: str = "traditional"
    arl0: float = 1 / 0.0027
    assurance: float = 0.9
    value: float | None = None

    def __post_init__(self) -> None:
        check_choice("The criterion", self.criterion, LIMIT_NAMES)
        check_number("The target ARL₀", self.arl0, 1, MAX_ARL)
        check_number("The assurance", self.assurance, 0.005, 0.995)
        if self.criterion == "typed":
            check_number("The limit", self.value, 0)


@dataclass(frozen=True)
class DispersionChoice:
    """The options of `dispersion_chart`. `block` is the number of individual rows that are charted together."""

    method: str = "decomposition"
    alpha: float = 0.0027
    block: int | None = None
    order: tuple[str, ...] = ()
    self_starting: bool = False
    three_sigma: bool = False

    def __post_init__(self) -> None:
        check_choice("The dispersion method", self.method, METHODS)
        check_number("The dispersion chart's alpha", self.alpha, 0, 1)
        if self.block is not None:
            check_whole("The block size", self.block, 2)
        object.__setattr__(self, "order", tuple(self.order))


@dataclass(frozen=True)
class Exclusion:
    """The positions of reference rows that are left out, and the reason."""

    rows: tuple[int, ...]
    reason: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", tuple(check_whole("An excluded row", row, 0) for row in self.rows))


@dataclass(frozen=True)
class Stage:
    """From `first_row` on, the reference is the new data's rows from there to `last_row`, less the `exclusions`.

    Rows are positions. In a study with a reference for each value of a column, `only` limits it to one value.
    If it `adds`, those rows join the earlier reference in place of replacing it.
    """

    first_row: int
    last_row: int
    reason: str = ""
    only: str | None = None
    exclusions: tuple[Exclusion, ...] = ()
    adds: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "first_row", check_whole("A stage's first row", self.first_row, 0))
        object.__setattr__(self, "last_row", check_whole("A stage's last row", self.last_row, self.first_row))
        # A saved stage gives its exclusions as dictionaries.
        exclusions = tuple(given if isinstance(given, Exclusion) else Exclusion(**given) for given in self.exclusions)
        object.__setattr__(self, "exclusions", exclusions)
        if not isinstance(self.reason, str):
            raise InputError("A stage's reason must be text.")


@dataclass(frozen=True)
class Summary:
    """A reference that is given by its mean and covariance, without rows. `n_rows` is None for known parameters."""

    variables: tuple[str, ...]
    mean: tuple[float, ...]
    cov: tuple[tuple[float, ...], ...]
    n_rows: int | None = None
    n_subgroups: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", tuple(self.variables))
        object.__setattr__(self, "mean", tuple(map(float, self.mean)))
        object.__setattr__(self, "cov", tuple(tuple(map(float, row)) for row in self.cov))

    def reference(self) -> Reference:
        """Return the `Reference` with this mean and covariance."""
        if self.n_rows is None:
            return Reference.known(self.mean, self.cov, variables=self.variables)
        return Reference.from_summary(
            self.mean, self.cov, self.n_rows, n_subgroups=self.n_subgroups, variables=self.variables
        )


@dataclass(frozen=True)
class Note:
    """What a review found about the new data's rows from `first_row` to `last_row`, which are positions.

    `chart` says what the note is about: the "mean" or the "spread" chart, a variable's drifting "level", or parts
    outside their "specification". The action may have an `owner` and a `due` date, such as "2026-03-04", and is open
    until it is `done`.
    """

    chart: str
    first_row: int
    last_row: int
    status: str = "open"
    cause: str = ""
    action: str = ""
    owner: str = ""
    due: str = ""
    done: bool = False

    def __post_init__(self) -> None:
        check_choice("A note's chart", self.chart, ("mean", "spread", "level", "specification"))
        check_choice("A note's status", self.status, STATUSES)
        first_row = check_whole("A note's first row", self.first_row, 0)
        check_whole("A note's last row", self.last_row, first_row)
        if not all(isinstance(text, str) for text in (self.cause, self.action, self.owner)):
            raise InputError("A note's cause and action must be text, and so must its owner.")
        try:
            day = str(self.due)[: len("YYYY-MM-DD")]
            due = date.fromisoformat(day).isoformat() if self.due else ""
        except ValueError:
            raise InputError(f"The due date “{self.due}” is not a date. Write it like 2026-03-04.") from None
        object.__setattr__(self, "due", due)
