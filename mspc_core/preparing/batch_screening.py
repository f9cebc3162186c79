"""Phase I for a study of batches: its reference chart, and how one reference batch differs from the others."""

from dataclasses import replace

from ..base.cache import cached
from ..base.errors import InputError
from ..charts.batch import reference_batch_chart
from ..charts.chart import Chart
from ..models.batches.model import DEFAULT_ALPHA
from ..study.choices import Exclusion, LimitChoice
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.schemes.batch import BatchScheme


@cached()
def held_out_batch_chart(reference_data: ReferenceData, alpha: float = DEFAULT_ALPHA) -> Chart:
    """Return the chart of the reference batches, each judged by a model and limits that were fitted without it."""
    batches = reference_data.rows().grouping(reference_data.subgroup)
    return reference_batch_chart(reference_data.batch_model(), batches, alpha)


@cached(size=16)
def against_other_batches(reference_data: ReferenceData, batch: int) -> BatchScheme:
    """Return a chart whose new data are the reference batches, and whose reference lacks the one at this position.

    It lacks the other batches that signal as well, if it can spare them, since they would widen the band.
    """
    chart = held_out_batch_chart(reference_data)
    with_signals = _without_batches(reference_data, sorted({batch, *chart.alarms.tolist()}))
    try:
        with_signals.batch_model()
    except InputError:
        return _reference_as_new(_without_batches(reference_data, [batch]))
    return _reference_as_new(with_signals)


def _without_batches(reference_data: ReferenceData, batches: list[int]) -> ReferenceData:
    points = reference_data.rows().grouping(reference_data.subgroup)
    first_rows = Exclusion(tuple(points.first_rows[batches].tolist()))  # One row excludes its whole batch.
    return replace(reference_data, exclusions=(*reference_data.exclusions, first_rows))


def _reference_as_new(reference_data: ReferenceData) -> BatchScheme:
    new = NewData(reference_data.data, reference_data.variables, reference_data.subgroup, of_batches=True)
    return BatchScheme(reference_data, new, fitted=False, follow=None, limit=LimitChoice(arl0=1 / DEFAULT_ALPHA))
