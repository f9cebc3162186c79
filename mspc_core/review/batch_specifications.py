"""Batches that are out of specification. A specification applies to every sample, and one sample fails its batch."""

from typing import NamedTuple

import numpy as np

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping
from ..base.inputs import Bools, Floats, matched
from ..base.phrases import count, listing
from ..charts.capability import bounds_of, outside
from ..rows.dataset import rows_by_value
from ..study.new_data import NewData
from ..study.reference_data import ReferenceData
from ..study.study import Study, labels_of, new_data_of, parts_of, reference_data_in_force
from ..tables.specification import Specification
from .specifications import bounded_limits


class BatchFailure(NamedTuple):
    """A variable that is out of specification in the batch at this position, and a sentence that says where."""

    batch: int
    variable: str
    product: str | None
    description: str


def batch_failures(study: Study) -> list[BatchFailure]:
    """Return a failure for each new batch and each variable that is out of specification in it, in order of batches."""
    new = new_data_of(study)
    failures = []
    for product in rows_by_value(new.rows(), study.by):
        for name, limits in bounded_limits(study, product).items():
            failures += _failures_of(new, study.label, product, name, limits, study.units.get(name, ""))
    return sorted(failures, key=lambda failure: failure.batch)


@cached(size=64)
def _failures_of(
    new: NewData, label: str | None, product: str | None, name: str, limits: Specification, unit: str
) -> list[BatchFailure]:
    """Return the failures of one product in one variable."""
    batches = new.points()
    readings = new.measurements()[name].to_numpy()
    is_of_product = np.isin(batches.first_rows, rows_by_value(new.rows(), new.by)[product])
    failures = []
    for batch in np.flatnonzero(is_of_product & _is_failing(readings, batches, limits)).tolist():
        samples = _describe_samples(readings[batches.rows(batch)], limits, unit)
        description = f"In {new.labels(label).short(batch)}, {name} was out of specification {samples}."
        failures.append(BatchFailure(batch, name, product, description))
    return failures


def _is_failing(readings: Floats, batches: Grouping, limits: Specification) -> Bools:
    """Return whether each batch has any reading that is out of specification."""
    return np.asarray(np.logical_or.reduceat(batches.arrange(outside(readings, limits)), batches.bounds[:-1]))


def _describe_samples(curve: Floats, limits: Specification, unit: str) -> str:
    """Say where one batch's curve is out of specification, and how far it goes. Samples are counted from 1."""
    failing = np.flatnonzero(outside(curve, limits))
    excess = np.abs(curve[failing] - curve[failing].clip(*bounds_of(limits)))
    worst = f"{curve[failing[excess.argmax()]]:.7g} {unit}".strip()
    if len(failing) == 1:
        return f"at sample {failing[0] + 1:,}, with {worst}"
    return f"at {len(failing):,} samples from sample {failing[0] + 1:,} to {failing[-1] + 1:,}, and reached {worst}"


def failing_reference_sentence(study: Study, product: str | None, name: str) -> str:
    """Say how many of a product's good batches break the specification of this variable too, or return "" for none."""
    parts = [part for segment, part in parts_of(study) if (segment.value if segment else None) == product]
    try:
        is_failing = _fails_in_reference(reference_data_in_force(parts[-1]), name, bounded_limits(study, product)[name])
    except InputError:  # The chart itself says why it has no reference.
        return ""
    if not is_failing.any():
        return ""
    return (
        f"That also happened in {is_failing.sum():,} of the {len(is_failing):,} reference batches. "
        "A specification applies to every sample of a batch."
    )


@cached(size=64)
def _fails_in_reference(reference_data: ReferenceData, name: str, limits: Specification) -> Bools:
    data = reference_data.rows()
    is_failing = _is_failing(matched(data.frame, (name,))[:, 0], data.grouping(reference_data.subgroup), limits)
    return np.asarray(is_failing[reference_data.batch_model().kept])


def nonconforming_batches_sentence(study: Study, period: tuple[int, int]) -> str:
    """Say which batches of a period are out of specification, or return "" if the study has no specification."""
    if not any(bounded_limits(study, product) for product in rows_by_value(new_data_of(study).rows(), study.by)):
        return ""
    first, last = period
    failures = [failure for failure in batch_failures(study) if first <= failure.batch <= last]
    if not failures:
        return "No reading of these batches is out of specification."
    batches = list(dict.fromkeys(failure.batch for failure in failures))
    verb = "is" if len(batches) == 1 else "are"
    variables = listing(dict.fromkeys(failure.variable for failure in failures), 3)
    return (
        f"{len(batches):,} of {count(last - first + 1, 'batch')} {verb} out of specification, in {variables}: "
        f"{listing(map(labels_of(study).short, batches))}."
    )
