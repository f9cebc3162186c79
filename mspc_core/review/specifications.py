"""A study's specification limits, and the process capability of its reference data and of any period."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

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

_ALMOST_ZERO = 1e-300  # An expected share of 0 is shown as this, so that it reads "under 1 ppm" and never "none".


def limits_of(study: Study, only: str | None = None) -> dict[str, Specification]:
    """Return the specification of each variable that has a limit or a target; for `only` one product, if given."""
    segments = [segment for segment, _ in parts_of(study) if segment and study.by and segment.value == only]
    return specifications_for(study, segments[-1] if segments else None)


def bounded_limits(study: Study, only: str | None = None) -> dict[str, Specification]:
    """Return those of `limits_of` that have an LSL or a USL, and not only a target."""
    return {
        name: limits
        for name, limits in limits_of(study, only).items()
        if limits.lower is not None or limits.upper is not None
    }


def with_limit(study: Study, name: str, side: str, value: float | None, only: str | None = None) -> Study:
    """Return the study with one field of a variable's `Specification` changed. `side` names it, and None clears it."""
    limits = replace(limits_of(study, only).get(name, Specification()), **{side: value})
    if study.by and only is not None:
        return replace(study, product_specifications=(*study.product_specifications, (only, name, limits)))
    specifications = [(other, spec) for other, spec in study.specifications if name_key(other) != name_key(name)]
    if limits != Specification():
        specifications.append((name, limits))
    return replace(study, specifications=tuple(specifications))


class NonconformingShares(NamedTuple):
    """The share of parts that break any specification, as observed and as the fitted distributions expect."""

    observed: float
    expected: float


@dataclass(frozen=True, eq=False)
class CapabilitySummary:
    """The capability of some rows.

    Attributes
    ----------
    rows
        The number of rows that have a reading of any variable with a specification.
    by_variable
        The indices of each variable that has enough values.
    outside
        By variable, the number of readings that are out of specification.
    failing
        The share of parts that break any specification.
    """

    rows: int
    by_variable: dict[str, Capability]
    outside: dict[str, int]
    failing: NonconformingShares


def _summarise(
    values: Floats, points: Grouping, variables: tuple[str, ...], limits: dict[str, Specification]
) -> CapabilitySummary | None:
    """Return the capability of rows of shape (n, p), or None if no variable with a specification has a reading."""
    columns = values[:, [variables.index(name) for name in limits]]
    has_reading = ~np.isnan(columns)
    if not has_reading.any():
        return None
    by_variable = {}
    n_outside = {}
    for (name, spec), column in zip(limits.items(), columns.T, strict=True):
        n_outside[name] = int(outside(column, spec).sum())
        try:
            by_variable[name] = capability(column, spec.lower, spec.upper, points, distribution="fitted")
        except InputError:
            continue  # There are too few values for the indices, but they are still counted.
    is_measured = np.asarray(has_reading.any(axis=0))
    measured_limits = [spec for spec, measured in zip(limits.values(), is_measured, strict=True) if measured]
    observed, expected = share_failing_any(columns[:, is_measured], measured_limits)
    if any(result.distribution != "normal" for result in by_variable.values()):
        # The variables are then taken to fail independently.
        expected = float(1 - np.prod([1 - result.expected for result in by_variable.values()]))
    n_rows = int(has_reading.any(axis=1).sum())
    return CapabilitySummary(n_rows, by_variable, n_outside, NonconformingShares(observed, expected))


@cached()
def reference_capability(reference_data: ReferenceData, limits: dict[str, Specification]) -> CapabilitySummary | None:
    """Return the capability of the reference data, or None if it has no rows to measure that on."""
    if reference_data.data is None or reference_data.summary:
        return None
    training = reference_data.training()
    return _summarise(training.observed, training.groups, reference_data.variables, limits)


def rows_in(new: NewData, period: tuple[int, int], only: str | None) -> tuple[Floats, Grouping]:
    """Return a period's measurements, of shape (n, p), and their grouping into points; of `only` one product or all."""
    points = new.points()
    first, last = period
    chosen = np.arange(first, last + 1)
    if only is not None:
        product_rows = rows_by_value(new.rows(), new.by)[only]
        chosen = chosen[np.isin(points.first_rows[chosen], product_rows)]
    return new.measurements().to_numpy()[points.rows_of(chosen)], from_sizes(points.sizes[chosen])


@cached()
def _period_capability(
    new: NewData, period: tuple[int, int], only: str | None, limits: dict[str, Specification]
) -> CapabilitySummary | None:
    values, points = rows_in(new, period, only)
    return _summarise(values, points, new.variables, limits)


def capability_summary_of(
    study: Study, period: tuple[int, int], only: str | None = None
) -> dict[str, CapabilitySummary]:
    """Return the capability of the "reference" in force and of the "period". It is empty without specifications.

    Stages are never pooled. If the period has several, it has only the counts, and each stage has an entry with its
    indices, under a key such as "from row 101". Batches have no capability, since a curve has no one mean.
    """
    limits = bounded_limits(study, only)
    if not limits or study.of_batches:
        return {}
    new = new_data_of(study)
    parts = [
        part
        for segment, part in parts_of(study)
        if not segment or (segment.value == only and segment.reference_data.exists)
    ]
    summaries = {"reference": reference_capability(reference_data_in_force(parts[-1]), limits) if parts else None}
    pooled = _period_capability(new, period, only, limits)
    summaries["period"] = pooled

    stage_periods = _split_at_stages(study, period, only)
    if pooled and len(stage_periods) > 1:
        labels = labels_of(study)
        stages = {
            f"from {labels.short(first)}": _period_capability(new, (first, last), only, limits)
            for first, last in stage_periods
        }
        latest = [summary for summary in stages.values() if summary][-1]
        failing = NonconformingShares(pooled.failing.observed, latest.failing.expected)
        summaries["period"] = replace(pooled, by_variable={}, failing=failing)
        summaries |= stages
    return {name: summary for name, summary in summaries.items() if summary}


def _split_at_stages(study: Study, period: tuple[int, int], only: str | None) -> list[tuple[int, int]]:
    """Cut a period wherever a stage replaces the reference. A stage that only adds to the reference does not cut it."""
    first, last = period
    points = new_data_of(study).points()
    starts = {
        points.point_of(stage.first_row) for stage in study.stages if not stage.adds and stage.only in (None, only)
    }
    inner_starts = sorted(start for start in starts if first < start <= last)
    return [(start, stop - 1) for start, stop in pairwise([first, *inner_starts, last + 1])]


def share_in_words(value: float) -> str:
    """Return a share from 0 to 1 as a percentage, or in parts per million if it is small."""
    if not value or math.isnan(value):
        return "none"
    if value >= 1e-3:
        return f"{rounded(100 * value)}%"
    if value >= 1e-6:
        return f"{rounded(1e6 * value)} ppm"
    return "under 1 ppm"


def capability_table(summaries: dict[str, CapabilitySummary], names: list[str] | None = None) -> pd.DataFrame:
    """Return a row of text for each variable and each summary, with the indices and their 95% intervals."""
    if not names:
        names = list(dict.fromkeys(name for summary in summaries.values() for name in summary.by_variable))
    rows = []
    for name in names:
        for which_rows, summary in summaries.items():
            result = summary.by_variable.get(name)
            if result:
                indices = [_index_in_words(result, index) for index in ("cp", "cpk", "pp", "ppk")]
                observed = share_in_words(result.observed)
                expected = share_in_words(result.expected or _ALMOST_ZERO)
                rows.append([name, which_rows, *indices, observed, expected])
    columns = ["variable", "rows", "Cp", "Cpk", "Pp", "Ppk", "out of spec, observed", "out of spec, expected"]
    return pd.DataFrame(rows, columns=columns)


def _index_in_words(result: Capability, index: str) -> str:
    value = getattr(result, index)
    low, high = result.intervals.loc[index]
    return "" if math.isnan(value) else f"{value:.2f} ({low:.2f}–{high:.2f})"


def failing_in_words(failed: int, parts: int) -> str:
    """Return a clause such as "2 of 50 parts are out of specification"."""
    verb = "is" if failed == 1 else "are"
    return f"{failed:,} of {count(parts, 'part')} {verb} out of specification"


def nonconforming_sentence(summary: CapabilitySummary) -> str:
    """Return how many parts are out of specification, and in which variables; or else the expected rate."""
    observed, expected = summary.failing
    names = [name for name, n_outside in summary.outside.items() if n_outside]
    if not names:
        sentence = f"All {count(summary.rows, 'part')} meet every specification."
        if summary.by_variable:
            sentence += f" The expected nonconforming rate is {share_in_words(expected or _ALMOST_ZERO)}."
        return sentence
    names.sort(key=lambda name: -summary.outside[name])
    failures = failing_in_words(round(observed * summary.rows), summary.rows)
    percent_conforming = math.floor(1_000 * (1 - observed)) / 10  # It is rounded down, so it never reads 100.
    return f"{failures}, in {listing(names, 3)}; {percent_conforming:g}% meet every specification."
