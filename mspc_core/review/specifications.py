"""Are the parts still good? Capability for a study's reference and for any period."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping, from_sizes
from ..base.inputs import Floats, name_key
from ..base.phrases import count, listing, rounded
from ..charts.capability import Capability, capability, outside, share_failing_any
from ..rows.dataset import rows_by_value
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.study import Study, labels_of, new_data_of, parts_of, reference_data_in_force, specifications_for
from ..tables.specification import Specification


def limits_of(study: Study, only: str | None = None) -> dict[str, Specification]:
    """By variable, for those that have a limit or a target; with `by`, those of `only` one product or machine."""
    own = [segment for segment, _ in parts_of(study) if segment and study.by and segment.value == only]
    return specifications_for(study, own[-1] if own else None)


def bounded_limits(study: Study, only: str | None = None) -> dict[str, Specification]:
    return {name: each for name, each in limits_of(study, only).items() if (each.lower, each.upper) != (None, None)}


def with_limit(study: Study, name: str, side: str, value: float | None, only: str | None = None) -> Study:
    limits = replace(limits_of(study, only).get(name, Specification()), **{side: value})
    if study.by and only is not None:
        return replace(study, product_specifications=(*study.product_specifications, (only, name, limits)))
    others = [pair for pair in study.specifications if name_key(pair[0]) != name_key(name)]
    return replace(study, specifications=(*others, *([(name, limits)] if limits != Specification() else [])))


@dataclass(frozen=True, eq=False)
class CapabilitySummary:
    """Of some rows. `failing` has the share that break any specification, observed and expected."""

    rows: int
    by_variable: dict[str, Capability]
    outside: dict[str, int]
    failing: tuple[float, float]


def _fitness(
    values: Floats, points: Grouping, variables: tuple[str, ...], limits: dict[str, Specification]
) -> CapabilitySummary | None:
    columns = values[:, [variables.index(name) for name in limits]]
    if np.isnan(columns).all():
        return None
    found, counts = {}, {}
    for (name, each), column in zip(limits.items(), columns.T, strict=True):
        counts[name] = int(outside(column, each).sum())
        try:
            found[name] = capability(column, each.lower, each.upper, points, distribution="fitted")
        except InputError:
            continue  # too few values; they are still counted
    measured = np.asarray(~np.isnan(columns).all(axis=0))
    shares = share_failing_any(
        columns[:, measured], [each for each, has in zip(limits.values(), measured, strict=True) if has]
    )
    if any(each.distribution != "normal" for each in found.values()):  # then they are taken to fail independently
        shares = shares[0], float(1 - np.prod([1 - each.expected for each in found.values()]))
    return CapabilitySummary(int((~np.isnan(columns)).any(axis=1).sum()), found, counts, shares)


@cached()
def reference_capability(good: ReferenceData, limits: dict[str, Specification]) -> CapabilitySummary | None:
    if good.data is None or good.summary:
        return None
    training = good.training()
    return _fitness(training.observed, training.groups, good.variables, limits)


def rows_in(new: NewData, period: tuple[int, int], only: str | None) -> tuple[Floats, Grouping]:
    """The measurements of a period's points, of one product or machine or of all."""
    points, chosen = new.points(), np.arange(period[0], period[1] + 1)
    if only is not None:
        chosen = chosen[np.isin(points.first_rows[chosen], rows_by_value(new.rows(), new.by)[only])]
    return new.measurements().to_numpy()[points.rows_of(chosen)], from_sizes(points.sizes[chosen])


@cached()
def _of_period(
    new: NewData, period: tuple[int, int], only: str | None, limits: dict[str, Specification]
) -> CapabilitySummary | None:
    return _fitness(*rows_in(new, period, only), new.variables, limits)


def capability_summary_of(
    study: Study, period: tuple[int, int], only: str | None = None
) -> dict[str, CapabilitySummary]:
    """Under "reference", of the one in force, and under "period". Empty without specifications.

    Stages are never pooled: if the period has several, it has only the counts, and each stage has its own indices.
    """
    if not (limits := bounded_limits(study, only)):
        return {}
    latest = [
        part
        for segment, part in parts_of(study)
        if not segment or segment.value == only and segment.reference_data.exists
    ]
    new, labels = new_data_of(study), labels_of(study)
    found = {"reference": reference_capability(reference_data_in_force(latest[-1]), limits) if latest else None}
    whole = found["period"] = _of_period(new, period, only, limits)
    starts = {
        new.points().point_of(each.first_row) for each in study.stages if not each.adds and each.only in (None, only)
    }
    edges = [period[0], *sorted(start for start in starts if period[0] < start <= period[1]), period[1] + 1]
    if whole and len(edges) > 2:
        stages = {f"from {labels.short(a)}": _of_period(new, (a, b - 1), only, limits) for a, b in pairwise(edges)}
        last = [each for each in stages.values() if each][-1]
        found |= {"period": replace(whole, by_variable={}, failing=(whole.failing[0], last.failing[1]))} | stages
    return {name: each for name, each in found.items() if each}


def share_in_words(value: float) -> str:
    if not value or math.isnan(value):
        return "none"
    return (
        f"{rounded(100 * value)}%"
        if value >= 1e-3
        else f"{rounded(1e6 * value)} ppm"
        if value >= 1e-6
        else "under 1 ppm"
    )


def capability_table(found: dict[str, CapabilitySummary], names: list[str] | None = None) -> pd.DataFrame:
    """In words: a row for each variable and set of rows, with 95% intervals."""

    def index(each: Capability, name: str) -> str:
        value, (low, high) = getattr(each, name), each.intervals.loc[name]
        return "" if math.isnan(value) else f"{value:.2f} ({low:.2f}–{high:.2f})"

    rows = [
        [
            name,
            where,
            *(index(each, which) for which in ("cp", "cpk", "pp", "ppk")),
            share_in_words(each.observed),
            share_in_words(each.expected or 1e-300),
        ]
        for name in names or dict.fromkeys(name for fit in found.values() for name in fit.by_variable)
        for where, fit in found.items()
        if (each := fit.by_variable.get(name))
    ]
    columns = ["variable", "rows", "Cp", "Cpk", "Pp", "Ppk", "out of spec, observed", "out of spec, expected"]
    return pd.DataFrame(rows, columns=columns)


def failing_in_words(failed: int, parts: int) -> str:
    return f"{failed:,} of {count(parts, 'part')} {'is' if failed == 1 else 'are'} out of specification"


def nonconforming_sentence(found: CapabilitySummary) -> str:
    observed, expected = found.failing
    worst = sorted((name for name in found.outside if found.outside[name]), key=lambda name: -found.outside[name])
    outlook = f"The expected nonconforming rate is {share_in_words(expected or 1e-300)}." if found.by_variable else ""
    if not worst:
        return f"All {count(found.rows, 'part')} meet every specification. {outlook}".strip()
    failed = round(observed * found.rows)
    meeting = f"{math.floor(1_000 * (1 - observed)) / 10:g}% meet every specification"
    return f"{failing_in_words(failed, found.rows)}, in {listing(worst, 3)}; {meeting}."
