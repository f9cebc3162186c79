"""The settings and notes that a study holds."""

from dataclasses import dataclass

from ..inputs import check_number


@dataclass(frozen=True)
class LimitChoice:
    arl0: float = 1 / 0.0027

    def __post_init__(self) -> None:
        check_number("The number of points per false alarm", self.arl0, 1)
