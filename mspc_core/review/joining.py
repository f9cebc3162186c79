"""Which runs of alarms, drifts and scrap have one cause."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd
import scipy

from ..base.grouping import Grouping
from ..base.inputs import Ints
from ..study.schemes.scheme import Finding
from .standing import RECENT

STANDING = {"level": "drift", "specification": "scrap"}  # the kind that each stands under in the log
PAUSE = 15  # points between the alarms of one fault
_COMPARED = 400  # the latest parts with a finding


@dataclass(frozen=True)
class _Part:
    number: int
    chart: str
    product: int
    first: int  # rows or subgroups
    last: int
    found: Finding

    @cached_property
    def began(self) -> int:
        return (
            min(self.first, self.found.verdict.table["start"].max())
            if self.found.verdict and self.found.variables
            else self.first
        )

    @cached_property
    def leader(self) -> str:
        """The variable that changed last, and so raised these alarms."""
        verdict = self.found.verdict
        return str(verdict.table["start"][list(self.found.variables)].idxmax()) if verdict else self.found.variables[0]

    def sign(self, name: str) -> int:
        return int(self.found.verdict.directions[name]) if self.found.verdict else 0


def episode_numbers(parts: pd.DataFrame, found: dict[int, Finding], points: Grouping, products: list[Ints]) -> Ints:
    """For each part, in order of the episodes' first rows. `products` has the rows of each product or machine."""
    if not len(parts):
        return np.zeros(0, dtype=np.int64)
    codes, product = points.codes(), np.zeros(len(parts), dtype=np.int64)
    first, last, chart = codes[parts.first_row], codes[parts.last_row], parts.chart.to_numpy()
    for k, rows in enumerate(products):
        product[np.isin(parts.first_row, rows)] = k
    latest = sorted(found, key=lambda k: first[k])[-_COMPARED:]
    known = [_Part(k, chart[k], product[k], first[k], last[k], found[k]) for k in latest]
    pairs = [
        (a.number, b.number) for a, b in combinations(known, 2) if a.product == b.product and _have_one_cause(a, b)
    ]

    # Where either names no variable, alarms on both charts at once are taken for one thing.
    named = np.isin(range(len(parts)), [k for k, each in found.items() if each.variables])
    for own in (product == k for k in np.unique(product)):
        means, spreads = (np.flatnonzero(own & (chart == each)) for each in ("mean", "spread"))
        if len(means):
            means = means[np.argsort(first[means], kind="stable")]
            beside = means[np.searchsorted(last[means], first[spreads]).clip(max=len(means) - 1)]
            joins = (
                (first[beside] <= last[spreads]) & (last[beside] >= first[spreads]) & ~(named[beside] & named[spreads])
            )
            pairs += zip(beside[joins].tolist(), spreads[joins].tolist(), strict=True)
    links = scipy.sparse.coo_array(
        (np.ones(len(pairs)), np.reshape(pairs, (-1, 2)).T.astype(int)), shape=(len(parts),) * 2
    )
    groups = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    order = np.argsort(parts.first_row.to_numpy(), kind="stable")
    return pd.factorize(groups[order])[0][np.argsort(order)]


def _have_one_cause(a: _Part, b: _Part) -> bool:
    """`a` begins first. A drift or scrap joins only what began with it, or it would take in every later alarm."""
    if a.chart in STANDING and b.chart in STANDING:
        return a.chart == b.chart and b.first - a.first <= (RECENT if a.chart == "level" else 0)
    if a.chart in STANDING or b.chart in STANDING:
        matter, run = (a, b) if a.chart in STANDING else (b, a)
        lag = RECENT if matter.chart == "level" else 2
        return matter.found.variables[0] in run.found.variables and run.began - lag <= matter.first <= run.last + lag
    if b.first - a.last > PAUSE or not (a.found.variables and b.found.variables):
        return False
    if a.chart != b.chart:
        return (
            a.leader == b.leader
            or a.found.variables[0] == b.found.variables[0]
            and set(a.found.variables) == set(b.found.variables)
        )
    return set(a.found.variables) == set(b.found.variables) and a.sign(a.leader) * b.sign(a.leader) >= 0
