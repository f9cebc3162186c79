"""Phase I for a study of batches: its reference chart, and how one reference batch differs from the others."""

from dataclasses import replace

import numpy as np

from ..base.cache import cached
from ..base.errors import InputError
from ..base.inputs import Ints
from ..charts.batch import reference_batch_chart
from ..charts.chart import Chart
from ..models.batches.model import DEFAULT_ALPHA
from ..models.training import LEAST_PCA_ROWS
from ..screening.batch_search import BatchSearch
from ..screening.cleaning import WARNING_SHARE, Cleaning
from ..study.choices import Exclusion, LimitChoice
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.schemes.batch import BatchScheme
from ..study.schemes.scheme import Scheme
from .limit_trials import Backtest

# The chance that a reference of good batches is said to hold an outlier, as for rows.
_SIGNIFICANCE = 0.01


@cached()
def held_out_batch_chart(reference_data: ReferenceData, alpha: float = DEFAULT_ALPHA) -> Chart:
    """Return the chart of the reference batches, each judged by a model and limits that were fitted without it."""
    batches = reference_data.rows().grouping(reference_data.subgroup)
    return reference_batch_chart(reference_data.batch_model(), batches, alpha)


def held_out_batch_alarms(scheme: Scheme) -> Backtest:
    """Count the reference batches that signal at the chart's target rate, when each is held out."""
    reference_data = scheme.reference_data
    chart = held_out_batch_chart(reference_data, scheme.wanted_rate)
    signals = chart.signals[reference_data.batch_model().kept]
    begins_run = np.diff(signals, prepend=False) & signals
    return Backtest(int(signals.sum()), int(begins_run.sum()), len(signals), scheme.wanted_rate)


def outlier_alpha(reference_data: ReferenceData) -> float:
    """Return a false-alarm rate so low that a reference of good batches will hardly have any signal."""
    return _SIGNIFICANCE / len(reference_data.batch_model().kept)


@cached()
def _unusual_batches(reference_data: ReferenceData, alpha: float) -> Ints:
    data = reference_data.rows()
    search = BatchSearch(reference_data.batch_model(), data.frame, data.grouping(reference_data.subgroup))
    return search.unusual_batches(alpha)


def masked_batches(reference_data: ReferenceData) -> Ints:
    """Return the outliers that pass the Phase I chart only because other unusual batches widen its limits."""
    try:
        outliers = _unusual_batches(reference_data, outlier_alpha(reference_data))
    except InputError:  # Half of the batches are too few for a model, as when a variable is seldom read.
        return np.zeros(0, dtype=int)
    return np.setdiff1d(outliers, held_out_batch_chart(reference_data).alarms)


def batch_cleaning(reference_data: ReferenceData) -> Cleaning:
    """Return the rows of the batches that signal against the usual ones, all in one round."""
    batches = reference_data.rows().grouping(reference_data.subgroup)
    n_kept = len(reference_data.batch_model().kept)
    if n_kept == LEAST_PCA_ROWS:
        return Cleaning([], f"No batch can be excluded, since the reference needs {LEAST_PCA_ROWS}. Add good batches.")
    unusual = _unusual_batches(reference_data, DEFAULT_ALPHA)
    if not len(unusual):
        return Cleaning([], "")
    warning = ""
    share = len(unusual) / n_kept
    if share > WARNING_SHARE:
        warning = (
            f"This removes {share:.0%} of the batches, which is too much for a stable process. Look at their curves "
            "first. If they were good, keep them, or new batches like them will cause false alarms."
        )
    return Cleaning([sorted(batches.rows_of(unusual).tolist())], warning)


@cached(size=16)
def against_other_batches(reference_data: ReferenceData, batch: int) -> BatchScheme:
    """Return a chart whose new data are the reference batches, and whose reference lacks the one at this position.

    It lacks the other unusual batches as well, if it can spare them, since they would widen the band.
    """
    if len(reference_data.batch_model().kept) == LEAST_PCA_ROWS:
        raise InputError(
            f"A batch can only be compared with {LEAST_PCA_ROWS} or more others. Add good batches to the reference."
        )
    chart = held_out_batch_chart(reference_data)
    left_out = {batch, *chart.alarms.tolist()}
    if not chart.signals[batch]:
        left_out.update(masked_batches(reference_data).tolist())
    without_unusual = _without_batches(reference_data, sorted(left_out))
    try:
        without_unusual.batch_model()
    except InputError:
        return _reference_as_new(_without_batches(reference_data, [batch]))
    return _reference_as_new(without_unusual)


def _without_batches(reference_data: ReferenceData, batches: list[int]) -> ReferenceData:
    points = reference_data.rows().grouping(reference_data.subgroup)
    first_rows = Exclusion(tuple(points.first_rows[batches].tolist()))  # One row excludes its whole batch.
    return replace(reference_data, exclusions=(*reference_data.exclusions, first_rows))


def _reference_as_new(reference_data: ReferenceData) -> BatchScheme:
    new = NewData(reference_data.data, reference_data.variables, reference_data.subgroup, of_batches=True)
    return BatchScheme(reference_data, new, fitted=False, follow=None, limit=LimitChoice(arl0=1 / DEFAULT_ALPHA))
