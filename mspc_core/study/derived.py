"""Everything that follows from a study. What is costly is cached by the fields that it depends on."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..base.errors import InputError
from ..base.grouping import Grouping
from ..base.inputs import Floats, check_whole, find_columns, matched
from ..base.phrases import listing
from ..charts.chart import Chart
from ..charts.dispersion.chart import DispersionChart, default_block, dispersion_chart
from ..charts.dispersion.statistics import METHODS
from ..charts.mewma import main_contributor, mewma_chart
from ..charts.pca import pca_chart
from ..charts.t2 import t2_chart
from ..diagnosis.verdict.diagnosis import verdict_at
from ..diagnosis.verdict.statement import Verdict
from ..limits.design import limit_for
from ..limits.held_out import held_out_limit
from ..limits.mewma import mewma_limit_for
from ..limits.setting import Setting
from ..models.components import ComponentModel, components_of
from ..models.reference import Reference, estimate, fit_reference, varying_within
from ..models.training import Training, training_rows
from ..screening.checks import autocorrelation_check
from .dataset import Dataset, check_same_units
from .labels import Labels
from .memo import depends_on

if TYPE_CHECKING:
    from .study import Study

# The fields that each kind of result follows from.
REFERENCE = ("reference_data", "summary", "exclusions", "variables", "subgroup")
BOTH = (*REFERENCE, "new_data")
CHART = (*BOTH, "limit", "chart_type", "smoothing", "n_components")


@depends_on(*REFERENCE)
def reference(study: "Study") -> Reference:
    return study.summary.reference().select(study.variables) if study.summary else estimate(training(study))


@depends_on(*REFERENCE, "n_components")
def components(study: "Study") -> ComponentModel:
    return components_of(training(study), study.n_components)


@depends_on(*CHART)
def mean_chart(study: "Study") -> Chart:
    frame, groups, alpha = measurements(study), points(study), 1 / study.limit.arl0
    if study.chart_type == "pca":
        return pca_chart(components(study), frame, groups, alpha)
    ref, upper = reference(study), limit(study)
    if study.chart_type == "mewma":
        return replace(mewma_chart(ref, frame, groups, smoothing=study.smoothing, limit=upper), alpha=alpha)
    if study.limit.criterion == "typed":
        return t2_chart(ref, frame, groups, limit=upper)
    # As a rate, the limit carries over to subgroups of other sizes and to rows with empty cells.
    return t2_chart(ref, frame, groups, max(setting(study).signal_chance(upper), 1e-300))


@depends_on(*BOTH, "dispersion", "chart_type", "n_components")
def spread_chart(study: "Study") -> DispersionChart:
    """With a reference that supports only principal components, this charts the spread of those."""
    choice, alone, frame = study.dispersion, is_self_starting(study), measurements(study)
    ref, order, notes = None, variable_order(study), list[str]()
    if study.chart_type == "pca" and is_singular(study):
        scores, rows = components(study).scores, training(study)
        ref = None if alone else fit_reference(scores(rows.values), subgroup=rows.groups)
        frame = scores(frame)
        order = tuple(frame.columns)
    elif not alone:
        ref, notes = _spread_reference(study)
        order = tuple(name for name in order if name in ref.variables) or ref.variables
    method = choice.method if METHODS[choice.method].self_starting or not alone else "decomposition"
    three_sigma = choice.three_sigma and method == "generalized_variance"
    chart = dispersion_chart(ref, frame, blocks(study), method, choice.alpha, order=order, three_sigma=three_sigma)
    return replace(chart, notes=(*notes, *chart.notes))


def _spread_reference(study: "Study") -> tuple[Reference, list[str]]:
    """Autocorrelated rows vary less within a block than overall, so blocks are compared with the reference's own."""
    ref = reference(study)
    if study.subgroup is not None or not is_autocorrelated(study):
        return ref, []
    try:
        within = varying_within(reference_rows(study).frame, study.variables, block_size(study), excluded_rows(study))
    except InputError:
        return ref, []
    still = [name for name in study.variables if name not in within.variables]
    without = f", without {listing(still, 3)}, which cannot be judged within so few rows" if still else ""
    return within, [f"The spread is compared with the reference's own blocks{without}."]


@depends_on(*REFERENCE)
def is_autocorrelated(study: "Study") -> bool:
    check = autocorrelation_check(reference(study)) if has_reference(study) and not is_singular(study) else None
    return check is not None and not check.passed


def verdict(study: "Study", at: int, span: tuple[int, int] | None = None) -> Verdict:
    """A MEWMA alarm can outlast its cause, so it is traced to the point that drives it."""
    at = check_whole("at", at, 0, len(points(study)) - 1)
    if study.chart_type == "mewma":
        at = main_contributor(reference(study), values(study), points(study), at, study.smoothing)
    return verdict_of_point(study, at, span)


@depends_on(*BOTH, size=512)
def verdict_of_point(study: "Study", at: int, span: tuple[int, int] | None) -> Verdict:
    return verdict_at(reference(study), values(study), points(study), at, span)


@depends_on(*CHART, size=64)
def contributions(study: "Study", at: int) -> pd.DataFrame:
    """By "part": each variable's share of whichever of T² and SPE is further past its limit."""
    parts = mean_chart(study).parts
    worst = max(parts, key=lambda name: parts[name].statistic[at] / parts[name].upper[at])
    table = components(study).contributions(values_between(study, at, at))
    return table.assign(part=table[worst] / table[worst].sum()).sort_values("part", ascending=False)


def main_contributors(study: "Study", at: int) -> tuple[str, ...]:
    parts = contributions(study, at)["part"]
    return tuple(parts.index[parts >= parts.iloc[0] / 2][:3])


def required_columns(study: "Study") -> list[str]:
    """What every file of new data must have."""
    return [*study.variables, *([study.subgroup] if isinstance(study.subgroup, str) else [])]


def check(study: "Study") -> None:
    """Raise the InputError, if any, that stands between a study and its charts."""
    if not study.variables:
        raise InputError("No variable is chosen. Choose at least one.")
    if study.new_data:
        find_columns(study.new_data.frame.columns, required_columns(study), f"the new data (“{study.new_data.name}”)")
    if study.new_data and study.reference_data:
        check_same_units(study.reference_data, study.new_data, study.variables)
    if study.chart_type == "pca":
        components(study)
    elif has_reference(study) or not study.new_data:
        reference(study)
    if study.new_data:
        values(study)


def has_reference(study: "Study") -> bool:
    return study.reference_data is not None or study.summary is not None


def is_singular(study: "Study") -> bool:
    try:
        reference(study)
    except InputError as error:
        return error.singular
    return False


def excluded_rows(study: "Study") -> list[int]:
    return sorted({row for exclusion in study.exclusions for row in exclusion.rows})


@depends_on(*REFERENCE)
def training(study: "Study") -> Training:
    data = reference_rows(study)
    return training_rows(data.frame, study.variables, data.grouping(study.subgroup), excluded_rows(study))


def is_self_starting(study: "Study") -> bool:
    return study.dispersion.self_starting or not has_reference(study)


@depends_on("new_data", "variables", "dispersion")
def variable_order(study: "Study") -> tuple[str, ...]:
    """For the dispersion chart: the user's first, and without any that the first file mostly leaves empty."""
    empty = measurements(study).iloc[: min((*new_rows(study).breaks, 10_000))].isna().mean()
    names = [name for name in dict.fromkeys([*study.dispersion.order, *study.variables]) if name in study.variables]
    return tuple([name for name in names if empty[name] <= 0.5] or names)


def block_size(study: "Study") -> int:
    return study.dispersion.block or default_block(len(study.variables))


@depends_on(*BOTH)
def setting(study: "Study") -> Setting:
    """For the usual subgroup size of the first file, which appending cannot change."""
    ref, data = reference(study), study.new_data or study.reference_data
    n = 1
    if data and study.subgroup is not None:
        groups = points(study) if study.new_data else data.grouping(study.subgroup)
        n = int(np.median(groups.sizes[groups.bounds[:-1] < (*data.breaks, len(data))[0]]))
    return Setting(ref.p, ref.n_rows / n, n, ref.dof)


@depends_on(*CHART)
def limit(study: "Study") -> float:
    """The T² or MEWMA limit in force."""
    choice = study.limit
    if study.chart_type == "mewma":
        return mewma_limit_for(setting(study), study.smoothing, choice.arl0)
    if choice.criterion == "held_out":
        return held_out_limit(reference(study), 1 / choice.arl0)
    if choice.criterion == "typed" and choice.value:
        return choice.value
    return limit_for(setting(study), choice.arl0, choice.criterion, choice.assurance)


def reference_rows(study: "Study") -> Dataset:
    if study.reference_data is None:
        raise InputError("There is no reference data. Load rows from a period of good production.")
    return study.reference_data


def new_rows(study: "Study") -> Dataset:
    if study.new_data is None:
        raise InputError("There is no new data. Load the rows that you want to monitor.")
    return study.new_data


@depends_on("new_data", "subgroup")
def points(study: "Study") -> Grouping:
    return new_rows(study).grouping(study.subgroup)


@depends_on("new_data", "variables", size=5)
def measurements(study: "Study") -> pd.DataFrame:
    """The new data's variables as one block, which no chart then has to copy."""
    values = matched(new_rows(study).frame, study.variables)
    return pd.DataFrame(values, columns=study.variables, copy=False)


def values(study: "Study") -> Floats:
    """The measurements, arranged by point."""
    return points(study).arrange(measurements(study).to_numpy())


def values_between(study: "Study", first: int, last: int) -> Floats:
    bounds = points(study).bounds
    return values(study)[bounds[first] : bounds[last + 1]]


@depends_on("new_data", "subgroup", "label")
def labels(study: "Study") -> Labels:
    return Labels(new_rows(study), points(study), study.subgroup, study.label)


@depends_on("new_data", "subgroup", "dispersion", "variables")
def blocks(study: "Study") -> Grouping:
    """What the dispersion chart plots: the subgroups, or blocks of individual rows."""
    return new_rows(study).grouping(block_size(study)) if points(study).individual else points(study)


@depends_on("new_data", "subgroup", "label", "dispersion", "variables")
def block_labels(study: "Study") -> Labels:
    if not points(study).individual:
        return labels(study)
    return Labels(new_rows(study), blocks(study), study.subgroup, study.label, blocks=True)
