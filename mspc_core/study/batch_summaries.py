"""A batch's most unusual summaries as a study of their own, which the published diagnoses can examine.

Those diagnoses need the inverse of a covariance matrix. A batch usually has more summaries than the reference has
batches, so there is no such inverse for all of them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.inputs import Floats
from ..diagnosis.bayes.priors import ExpectedShift, Prior
from ..models.batches.features import OTHER_PHASES, SD, BatchSummary
from ..models.batches.model import BatchModel
from ..models.training import LEAST_PCA_ROWS
from ..rows.dataset import Dataset
from .choices import Summary
from .schemes.batch import BatchScheme
from .study import Study

_MOST_SUMMARIES = 5  # Even the smallest reference, of 10 batches, gives a usable covariance of so many.
_USUAL_CHANCE = 0.25  # This is Tan and Shi's prior probability of a rise, and of a fall, in each variable.
_LEAST_EXPECTED_SHIFT = 3.0  # In standard deviations. Good batches often have a summary that is nearly so far out.


class LeadingSummaries(NamedTuple):
    """The summaries of one batch that are furthest from those of the reference batches.

    Attributes
    ----------
    study
        A plain study whose variables are those summaries, and whose only new row is the batch.
    n_summaries
        The number of summaries from which they were chosen.
    passed_over
        Summaries that stood out as much, but are collinear with the chosen ones, or too few reference batches have.
    """

    study: Study
    n_summaries: int
    passed_over: tuple[str, ...]


@cached(size=64)
def leading_summaries(scheme: BatchScheme, at: int) -> LeadingSummaries:
    """Return the leading summaries of the batch at this position.

    Raise `InputError` unless its T² or its SPE signals. A diagnosis of summaries that were chosen for being extreme
    would find a fault in any good batch.
    """
    _refuse_usual_summaries(scheme, at)
    model = scheme.batch_model()
    values = scheme.features().summaries[at]
    distances = np.abs(values - model.components.mean) / model.components.sd
    names = [_short_name(summary, model) for summary in model.summaries]

    chosen: list[int] = []
    passed_over = []
    for column in pd.Series(distances).dropna().sort_values(ascending=False, kind="stable").index:
        if _can_be_diagnosed(model, [*chosen, column], names):
            chosen.append(column)
        else:
            passed_over.append(names[column])
        if len(chosen) == _MOST_SUMMARIES:
            break
    if not chosen:
        raise InputError("Too few reference batches have the summaries of this batch. Add more reference batches.")

    reference = _reference_of(model, chosen, names)
    units = {names[column]: _unit_of(model.summaries[column], scheme) for column in chosen}
    row = pd.DataFrame([values[chosen]], columns=list(reference.variables))
    new_data = Dataset(row, units={name: unit for name, unit in units.items() if unit})
    prior = _prior_of(reference, values[chosen], len(names))
    study = Study(variables=reference.variables, summary=reference, new_data=new_data, limit=scheme.limit, prior=prior)
    return LeadingSummaries(study, len(names), tuple(passed_over))


def _refuse_usual_summaries(scheme: BatchScheme, at: int) -> None:
    chart = scheme.chart()
    if not chart.signals[at]:
        raise InputError("This batch does not alarm, so there is nothing to diagnose. Choose a batch that alarms.")
    if not (chart.parts["t2"].signals[at] or chart.parts["spe"].signals[at]):
        raise InputError(
            "This batch alarms only for a brief departure. This method works on the means, standard deviations and "
            "lengths of whole phases, and those do not alarm. Look at the curves instead."
        )


def _short_name(summary: BatchSummary, model: BatchModel) -> str:
    """Return a name that fits beside a bar, such as "Pressure mean (heating phase)"."""
    if summary.statistic == OTHER_PHASES:
        return "samples in unknown phases"
    where = "batch" if summary.phase is None else model.phases.in_words(summary.phase).removeprefix("the ")
    if summary.variable is None:
        return f"length ({where})"
    statistic = "sd" if summary.statistic == SD else summary.statistic
    return f"{model.variables[summary.variable]} {statistic} ({where})"


def _unit_of(summary: BatchSummary, scheme: BatchScheme) -> str:
    if summary.variable is None:
        return "samples"
    return scheme.units.get(scheme.batch_model().variables[summary.variable], "")


def _reference_of(model: BatchModel, columns: list[int], names: list[str]) -> Summary:
    """Return the mean and the covariance of some summaries, from the reference batches that have all of them.

    As on the chart, no standard deviation is below that of the gauge's rounding, so a constant summary can be used.
    """
    table = model.reference_summaries.iloc[:, columns].dropna()
    if len(table) < LEAST_PCA_ROWS:
        raise InputError("Too few reference batches have these summaries. Add more reference batches.")
    cov = np.array(table.cov())
    np.fill_diagonal(cov, np.maximum(np.diag(cov), model.components.sd[columns] ** 2))
    variables = tuple(names[column] for column in columns)
    return Summary(variables, tuple(table.mean()), tuple(map(tuple, cov)), len(table))


def _prior_of(reference: Summary, values: Floats, n_summaries: int) -> Prior:
    """Return a prior that expects of each summary a rise or a fall of about the size that it shows.

    The default prior has one size for all. Here one shift can be a hundred times another, and the direction of the
    smaller would then be left to chance. The usual probability of a shift is shared among all `n_summaries`, since the
    most extreme of many are far out even in a good batch.
    """
    sd = np.sqrt(np.diag(reference.cov))
    sizes = np.maximum(np.abs(values - reference.mean), _LEAST_EXPECTED_SHIFT * sd)
    chance = _USUAL_CHANCE * len(values) / n_summaries
    shifts = {
        name: ExpectedShift(size, low=0, high=2 * size, probability=chance)
        for name, size in zip(reference.variables, sizes.tolist(), strict=True)
    }
    return Prior(rises=shifts, falls=shifts)


def _can_be_diagnosed(model: BatchModel, columns: list[int], names: list[str]) -> bool:
    """Return whether the reference batches give these summaries a covariance that can be inverted."""
    try:
        _reference_of(model, columns, names).reference()
    except InputError:
        return False
    return True
