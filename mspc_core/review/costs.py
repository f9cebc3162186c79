"""What a fault does to the variables that have a specification."""

import math

import numpy as np

from ..base.phrases import listing
from ..charts.capability import cpk_of, outside
from ..diagnosis.verdict.statement import Verdict
from ..rows.dataset import value_at
from ..study.schemes.scheme import Finding
from ..study.study import Study, focus, labels_of, new_data_of, reference_data_in_force, schemes_of
from ..tables.specification import Specification
from .batch_specifications import batch_failures
from .episodes import Episode
from .specifications import bounded_limits, failing_in_words, reference_capability

_SAME_INDEX = 0.05  # A Cpk that changes by less than this is said to stay the same.


def episode_cost(study: Study, episode: Episode, finding: Finding) -> str:
    """Return what an episode does to the variables that have a specification, in words, or "" if it affects none."""
    if study.of_batches:
        return _failures_among_alarms(study, episode)
    if not (finding.verdict and (study.specifications or study.product_specifications)):
        return ""
    part, first_point, _ = focus(study, episode.chart, episode.first)
    return cost_of(part, schemes_of(part)[episode.chart].verdict(first_point))


def _failures_among_alarms(study: Study, episode: Episode) -> str:
    """Describe the first of an episode's alarming batches that is out of specification, and name the others."""
    if episode.chart != "mean":
        return ""
    product = value_at(new_data_of(study).rows(), study.by, episode.noted[0])
    failures = [
        failure
        for failure in batch_failures(study)
        if failure.product == product and episode.first <= failure.batch <= episode.last
    ]
    if not failures:
        return ""
    first, *later = dict.fromkeys(failure.batch for failure in failures)
    sentences = [failure.description for failure in failures if failure.batch == first]
    if later:
        sentences.append(f"Also out of specification: {listing(map(labels_of(study).short, later))}.")
    return " ".join(sentences)


def cost_of(study: Study, verdict: Verdict) -> str:
    """Return a sentence for each of the first two diagnosed variables that have a specification, or "" for none.

    The study must have a single reference, with no stages or products.
    """
    limits = bounded_limits(study)
    names = [name for name in verdict.named.index if name in limits and verdict.kinds[name] != "stuck"]
    return " ".join(_cost_in_variable(study, verdict, name, limits[name]) for name in names[:2])


def _cost_in_variable(study: Study, verdict: Verdict, name: str, limits: Specification) -> str:
    """Say how many parts fail during one variable's fault, and how its Cpk changes where that can be known."""
    reference_data = reference_data_in_force(study)
    new = new_data_of(study)
    column = study.variables.index(name)
    kind, size, start, end = verdict.table.loc[name, ["kind", "size", "start", "end"]]
    bounds = new.points().bounds
    values = new.values()[bounds[start] : bounds[end + 1], column]

    summary = reference_capability(reference_data, {name: limits})
    capability = summary.by_variable.get(name) if summary else None
    if capability:
        mean = capability.mean
        sd = capability.sd_within
    else:
        mean = reference_data.reference().mean[column]
        sd = reference_data.reference().sd[column]

    mean_now = float(np.nanmean(values))
    if kind == "drift":
        mean_now += size * (end - start) / 2  # This is the drift's latest level.
    sd_now = sd * size if kind == "spread" else sd
    cpk_before = cpk_of(mean, sd, limits)
    cpk_now = cpk_of(mean_now, sd_now, limits)

    n_failing = int(outside(values, limits).sum())
    if n_failing:
        failures = failing_in_words(n_failing, len(values))
    elif end == len(new.points()) - 1 and cpk_now < cpk_before:
        failures = "no part is out of specification yet"
    else:
        failures = "no part is out of specification"

    is_non_normal = capability is not None and capability.distribution != "normal"
    if kind == "spike" or math.isnan(cpk_now) or is_non_normal:
        return f"For {name}, {failures}."
    subject = f"Cpk of {name}" if len(verdict.named) > 1 else "Cpk"
    return f"{subject} {_change_in_words(cpk_before, cpk_now)}; {failures}."


def _change_in_words(before: float, now: float) -> str:
    if abs(now - before) < _SAME_INDEX:
        return f"stays at {before:.1f}"
    verb = "falls" if now < before else "rises"
    return f"{verb} from {before:.1f} to {now:.1f}"
