"""Sentences that the pages and the report share."""

from collections.abc import Sequence

import pandas as pd

from mspc_core import Chart, InputError
from mspc_core.limits.estimate import Estimate
from mspc_core.phrases import count, rounded
from mspc_core.study.labels import Labels
from mspc_core.study.study import Study

LIMITS = {
    "traditional": "Textbook",
    "average": "True-average",
    "guaranteed": "Guaranteed",
    "held_out": "Held-out",
    "typed": "Typed",
}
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
    spread = "".join(f" {count(len(other.alarms), 'alarm')} on spread." for other, _ in others if len(other.alarms))
    if not len(alarms):
        return f"No alarm{' on the mean' if spread else ''} in {points}.{spread}"
    where = "at" if len(alarms) == 1 else "the first at"
    return f"{count(len(alarms), 'alarm')} in {points}, {where} {labels.short(alarms[0])}.{spread}"


def reading(chart: Chart, point: int) -> str:
    """'T² 44.98 against 29.21'."""
    value = chart.statistic[point]
    low = chart.lower is not None and value < chart.lower[point]
    limit = chart.lower[point] if low and chart.lower is not None else chart.upper[point]
    return f"{chart.name} {number(value)} against {'a lower limit of ' if low else ''}{number(limit)}"


def limit_in_force(study: Study) -> str:
    choice = study.limit
    if not study._has_reference:
        return "There is no reference, so only the spread is charted, against its own history."
    target = f"for one false alarm in {choice.arl0:,.0f} points"
    how = {"typed": "typed", "guaranteed": f"guaranteed ({choice.assurance:.0%}), {target}"}.get(choice.criterion)
    return f"Limit in force: {number(study._limit())}, {how or f'{LIMITS[choice.criterion].lower()}, {target}'}."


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


def spread_caution(study: Study, point: int) -> str:
    """For an alarm of the mean that coincides with one of dispersion."""
    try:
        spread = study.dispersion_chart()
    except InputError:
        return ""
    block = study._blocks().point_of(study._points().rows(point)[0])
    return (
        "The dispersion chart signals here too, so the cause may be spread and not a shift."
        if spread.signals[block]
        else ""
    )
