"""What a fault does to the variables that have a specification."""

import math

import numpy as np

from ..charts.capability import nearer_index, outside
from ..diagnosis.verdict.statement import Verdict
from ..study.schemes.scheme import Finding
from ..study.study import Study, focus, new_data_of, reference_data_in_force, schemes_of
from .episodes import Episode
from .specifications import bounded_limits, failing_in_words, reference_capability

_SAME_INDEX = 0.05


def episode_cost(study: Study, episode: Episode, found: Finding) -> str:
    if not (found.verdict and (study.specifications or study.product_specifications)):
        return ""
    part, first, _ = focus(study, episode.chart, episode.first)
    return cost_of(part, schemes_of(part)[episode.chart].verdict(first))


def cost_of(study: Study, verdict: Verdict) -> str:
    """For a plain study's verdict: what its faults do to the variables that have a specification; or ""."""
    limits, good, new = bounded_limits(study), reference_data_in_force(study), new_data_of(study)
    names = [name for name in verdict.named.index if name in limits and verdict.kinds[name] != "stuck"]
    sentences = []
    for name in names[:2]:
        kind, size, start, end = verdict.table.loc[name, ["kind", "size", "start", "end"]]
        j, before = study.variables.index(name), reference_capability(good, {name: limits[name]})
        column = new.values()[new.points().bounds[start] : new.points().bounds[end + 1], j]
        own = before.by_variable.get(name) if before else None
        mean, sd = (own.mean, own.sd_within) if own else (good.reference().mean[j], good.reference().sd[j])
        level = np.nanmean(column) + (size * (end - start) / 2 if kind == "drift" else 0)  # a drift's latest
        was, now = (
            nearer_index(mean, sd, limits[name]),
            nearer_index(level, sd * (size if kind == "spread" else 1), limits[name]),
        )
        failed, whose = int(outside(column, limits[name]).sum()), f" of {name}" if len(verdict.named) > 1 else ""
        scrap = f"no part is out of specification{' yet' if end == len(new.points()) - 1 and now < was else ''}"
        scrap = failing_in_words(failed, len(column)) if failed else scrap
        change = (
            f"stays at {was:.1f}"
            if abs(now - was) < _SAME_INDEX
            else f"{'falls' if now < was else 'rises'} from {was:.1f} to {now:.1f}"
        )
        sentences.append(
            f"For {name}, {scrap}."
            if kind == "spike" or math.isnan(now) or own and own.distribution != "normal"
            else f"Cpk{whose} {change}; {scrap}."
        )
    return " ".join(sentences)
