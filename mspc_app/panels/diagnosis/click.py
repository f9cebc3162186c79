"""What a view is given when the user picks a point or a period."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mspc_core.study import Study, schemes_of

from ...session.state import Pick


@dataclass(frozen=True)
class Click:
    """A picked point or period, with what a view needs to explain it.

    A view draws its answer where it is called. It appends the functions that draw its details to `later`, and the page
    calls those after it has drawn the chart. `choose` changes the pick, and `beside` draws what stands next to the
    choice of views.
    """

    study: Study
    pick: Pick
    choose: Callable[[Pick | None], None]
    later: list[Callable[[], object]]
    beside: Callable[[], None]

    @property
    def scheme(self) -> Any:
        """The scheme of the picked chart. Its type is open, since each view knows which kind it serves."""
        return schemes_of(self.study)[self.pick.chart]
