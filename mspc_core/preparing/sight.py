"""What a study's T² chart would miss, in the user's units."""

from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.phrases import listing, rounded
from ..charts.sensitivity import WITHIN, seen_steps
from ..study.schemes.mean import MeanScheme
from ..study.study import Study, latest_parts, mean_of

NEARLY_BLIND = 6  # standard deviations of a variable's own rows


@dataclass(frozen=True, eq=False)
class Sight:
    """By variable, the hardest to see first: the `steps` that are found nine times in ten, and its own `sd`. `least`
    has the least step that was found at each place tried. `noun` names a point."""

    steps: pd.Series
    sd: pd.Series
    least: pd.DataFrame
    units: dict[str, str]
    noun: str

    @property
    def blind(self) -> list[str]:
        return list(self.steps.index[self.steps > NEARLY_BLIND * self.sd])

    def found(self, shift: float) -> pd.Series:
        """How often a step of so many of each variable's standard deviations is found."""
        return (self.least <= shift * self.sd).mean()

    def amount(self, name: str) -> str:
        return f"{rounded(self.steps[name])} {self.units.get(name, '')}".strip()

    def sentence(self) -> str:
        name = self.steps.index[0]
        hardest = ", the hardest variable to see" * (len(self.steps) > 1)
        return f"Sees a step of {self.amount(name)} in {name} within {WITHIN} {self.noun}s{hardest}."

    def warning(self) -> str:
        if not (blind := self.blind):
            return ""
        worst = f"{self.amount(blind[0])} ({rounded(self.steps[blind[0]] / self.sd[blind[0]])} sd)"
        return (
            f"The chart is nearly blind to {listing(blind, 3)}: it needs a step of {worst}"
            f"{f' in {blind[0]}' * (len(blind) > 1)}."
        )


REMEDY = "Exclude upsets from the reference, add good rows to it, or chart fewer variables."


@cached()
def sight_of(scheme: MeanScheme) -> Sight | None:
    """None for a chart whose sensitivity is not measured."""
    if not scheme.good.exists or (least := scheme.least_steps()) is None:
        return None
    good, steps = scheme.good, seen_steps(least)
    sd = pd.Series(good.reference().sd if good.summary else good.training().values.std(axis=0, ddof=1), steps.index)
    order = (steps / sd).sort_values(ascending=False, kind="stable").index
    return Sight(steps[order], sd[order], least[order], scheme.units, "row" if good.subgroup is None else "subgroup")


def blindness(study: Study) -> list[str]:
    """A sentence for each product or machine whose chart is nearly blind to some variable."""
    found = []
    for whose, _, part in latest_parts(study):
        with suppress(InputError):  # the chart says why it has no reference
            if (sight := sight_of(mean_of(part))) and sight.blind:
                found.append(whose + sight.warning())
    return found
