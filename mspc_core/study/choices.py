"""The settings and notes that a study holds."""

from dataclasses import dataclass

from ..charts.dispersion.statistics import METHODS
from ..inputs import check_choice, check_number, check_whole
from ..limits.design import CRITERIA, MAX_ARL


@dataclass(frozen=True)
class LimitChoice:
    """One false alarm in `arl0` points, by a criterion of `design_limit`; or "held_out"; or a "typed" `value`."""

    criterion: str = "traditional"
    arl0: float = 1 / 0.0027
    assurance: float = 0.9
    value: float | None = None

    def __post_init__(self) -> None:
        check_choice("The criterion", self.criterion, (*CRITERIA, "held_out", "typed"))
        check_number("The number of points per false alarm", self.arl0, 1, MAX_ARL)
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
