"""Sentences that the pages and the report share."""

from collections.abc import Sequence

import pandas as pd

from mspc_core import Chart, InputError
from mspc_core.base.estimate import Estimate
from mspc_core.base.phrases import count, listing, rounded
from mspc_core.charts.dispersion.statistics import METHODS
from mspc_core.study import derived, screening
from mspc_core.study.choices import Note
from mspc_core.study.episodes import Episode, Log, notes_by_episode, spread_signals_too
from mspc_core.study.labels import Labels
from mspc_core.study.study import Study

LIMITS = {
    "traditional": "Textbook",
    "average": "True-average",
    "guaranteed": "Guaranteed",
    "held_out": "Held-out",
    "typed": "Typed",
}
CHARTS = {"t2": "T²", "mewma": "MEWMA", "pca": "Principal components"}
ARROWS = {-1: "▼ down", 0: "", 1: "▲ up"}


def number(value: float) -> str:
    return f"{value:,.2f}" if 1 <= abs(value) < 1e4 else rounded(value, 3)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def title(study: Study) -> str:
    return f"{study.title} (simulated data)" if study.simulated else study.title


def alarm_summary(charts: Sequence[tuple[Chart, Labels]]) -> str:
    """Of the main chart, and briefly of the dispersion chart if that is a second one."""
    (chart, labels), *others = charts
    points, alarms = count(len(chart), labels.noun), chart.alarms
    spread = sum(len(other.alarms) for other, _ in others)
    also = f", and {count(spread, 'alarm')} on the spread" if spread else ""
    if not len(alarms):
        return f"No alarm{' on the mean' if spread else ''} in {points}{also.replace('and', 'but')}."
    where = "at" if len(alarms) == 1 else "the first at"
    return f"{count(len(alarms), 'alarm')} in {points}, {where} {labels.short(alarms[0])}{also}."


def by_chance(chart: Chart) -> str:
    expected = chart.alpha * len(chart)
    return (
        f"Chance alone would give about {rounded(expected)} alarms."
        if expected >= 1 and chart.method != "mewma"
        else ""
    )


def reading(chart: Chart, point: int) -> str:
    """'T² 44.98 against 29.21'."""
    if chart.parts:
        return ", ".join(reading(part, point) for part in chart.parts.values())
    value = chart.statistic[point]
    low = chart.lower is not None and value < chart.lower[point]
    limit = chart.lower[point] if low and chart.lower is not None else chart.upper[point]
    return f"{chart.name} {number(value)} against {'a lower limit of ' if low else ''}{number(limit)}"


def limit_in_force(study: Study) -> str:
    choice = study.limit
    if not derived.has_reference(study):
        return "There is no reference, so only the spread is charted, against its own history."
    target = f"for one false alarm in {choice.arl0:,.0f} points"
    if study.chart_type == "pca":
        return f"Limits in force: from held-out rows, {target} on T² and the squared prediction error (SPE)."
    if study.chart_type == "mewma":
        return (
            f"Limit in force: {number(derived.limit(study))}, {target} on average, with smoothing {study.smoothing:g}."
        )
    if study.reference().is_known and choice.criterion != "typed":
        return f"Limit in force: {number(derived.limit(study))}, exact for known parameters, {target}."
    how = {"typed": "typed", "guaranteed": f"guaranteed ({choice.assurance:.0%}), {target}"}.get(choice.criterion)
    return f"Limit in force: {number(derived.limit(study))}, {how or f'{LIMITS[choice.criterion].lower()}, {target}'}."


def points(estimate: Estimate, interval: pd.Timedelta | None = None) -> str:
    """A run length, also as a time if the points have times."""
    if not estimate.reliable:
        return estimate.note.split(":")[0]
    value = estimate.value
    words = (
        f"{value:,.1f} points"
        if value < 20
        else f"{value:,.0f} points"
        if value < 1e4
        else f"{rounded(value, 3)} points"
    )
    if interval is None:
        return words
    hours = value * interval.total_seconds() / 3600
    amount, unit = (hours / 24, "days") if hours >= 48 else (hours, "hours") if hours >= 1 else (hours * 60, "minutes")
    return f"{words} ({rounded(amount)} {unit})"


def spread_caution(study: Study, *points: int) -> str:
    caution = "The dispersion chart signals here too, so the cause may be spread and not a shift."
    return caution if spread_signals_too(study, *points) else ""


def reference_basis(study: Study) -> str:
    ref, variables = study.reference(), count(len(study.variables), "variable")
    if ref.is_known:
        return f"The reference is known parameters for {variables}."
    if study.reference_data is None:
        return f"The reference is a summary of {count(ref.n_rows, 'row')} of {variables}."
    excluded = f", after excluding {len(derived.excluded_rows(study)):,}" if study.exclusions else ""
    return f"The reference is {count(ref.n_rows, 'row')} of {variables}{excluded}."


def reference_summary(study: Study, outlying: int) -> str:
    checks = screening.checks(study).values()
    failed = sum(not check.passed for check in checks)
    verdict = f"fails {failed} of {count(len(checks), 'check')}" if failed else "passes its checks"
    points = (
        ""
        if study.reference_data is None
        else f", and {count(outlying, 'point') if outlying else 'no point'} stand{'s' * (outlying < 2)} out"
    )
    return f"The reference {verdict}{points}."


def review_summary(study: Study, log: Log) -> str:
    alarms, expected = sum(log.alarms.values()), rounded(sum(log.expected.values()))
    if not alarms:
        return f"No alarm in this period; chance alone would give {expected}."
    notes = notes_by_episode(study, log).values()
    still_open = len(log) - sum(all(note.status != "open" for note in found) for found in notes)
    return (
        f"{count(alarms, 'alarm')} in {count(len(log), 'episode')}, where chance would give {expected} alarms. "
        f"{f'{still_open:,} still open' if still_open else 'None is open'}."
    )


def episode_title(study: Study, episode: Episode) -> str:
    labels = derived.labels(study)
    first, last = labels.points.span_of(episode.first_row, episode.last_row)
    until = f" to {labels.short(last)}" if last > first else ""
    return f"{capital(labels.name(first))}{until}: {count(episode.alarms, 'alarm')} on the {episode.chart}."


def loose_note_title(study: Study, note: Note) -> str:
    labels = derived.labels(study)
    first, last = (labels.points.point_of(min(row, len(labels.data) - 1)) for row in (note.first_row, note.last_row))
    return f"A note on {labels.short(first)}{f' to {labels.short(last)}' if last > first else ''}, no longer an alarm"


def rate_caution(study: Study) -> str:
    if not derived.is_autocorrelated(study):
        return ""
    if study.chart_type == "mewma":
        return "The reference is autocorrelated, so MEWMA may signal most of the time on good data. Prefer T²."
    return "The reference is autocorrelated, so expect more false alarms than that."


def undiagnosed(log: Log) -> str:
    if len(log.findings) == len(log):
        return ""
    return (
        f"Only the first {len(log.findings):,} of {len(log):,} episodes are diagnosed here and counted by variable. "
        "Open one, or narrow the period, for the others."
    )


def mean_chart_settings(study: Study) -> str:
    if not derived.has_reference(study):
        return "none"
    kept = f" ({count(study.components().components, 'component')} kept)" if study.chart_type == "pca" else ""
    return f"{CHARTS[study.chart_type]}{kept}. {limit_in_force(study)}"


def dispersion_settings(study: Study) -> str:
    try:
        chart = study.dispersion_chart()
    except InputError as error:
        return f"none: {error}"
    parts = [
        METHODS[chart.method].title,
        "self-starting" if derived.is_self_starting(study) else "against the reference",
        f"in blocks of {derived.block_size(study)} rows" if derived.block_labels(study).blocks else "",
        f"for one false alarm in {1 / chart.alpha:,.0f} points",
        f"in the order {listing(chart.variables, 60)}" if chart.method in ("decomposition", "ic") else "",
    ]
    return ", ".join(filter(None, parts)) + "."
