"""Sentences that the pages and the report share."""

from mspc_core import Chart
from mspc_core.phrases import count, rounded
from mspc_core.study.labels import Labels
from mspc_core.study.study import Study

ARROWS = {-1: "▼ down", 0: "", 1: "▲ up"}


def number(value: float) -> str:
    return f"{value:,.2f}" if 1 <= abs(value) < 1e4 else rounded(value, 3)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def title(study: Study) -> str:
    return f"{study.title} (simulated data)" if study.simulated else study.title


def alarm_summary(chart: Chart, labels: Labels) -> str:
    alarms, points = chart.alarms, count(len(chart), labels.noun)
    if not len(alarms):
        return f"No alarm in {points}."
    where = "at" if len(alarms) == 1 else "the first at"
    return f"{count(len(alarms), 'alarm')} in {points}, {where} {labels.name(alarms[0])}."


def reading(chart: Chart, point: int) -> str:
    """'T² 44.98 against 29.21'."""
    value = chart.statistic[point]
    low = chart.lower is not None and value < chart.lower[point]
    limit = chart.lower[point] if low and chart.lower is not None else chart.upper[point]
    return f"{chart.name} {number(value)} against {'a lower limit of ' if low else ''}{number(limit)}"


def limit_in_force(study: Study) -> str:
    return f"Limit in force: textbook, for one false alarm in {study.limit.arl0:,.0f} points."
