"""Sentences that the pages and the report share."""

import re
from collections.abc import Sequence

import pandas as pd

from mspc_core import Chart, InputError
from mspc_core.base import Estimate, capital, count, listing, number, rounded
from mspc_core.charts import DispersionChart
from mspc_core.preparing import checks_of, textbook_fault
from mspc_core.review import ArrivalStatus, Episode, Log, Status, open_episodes, silence_in_words, state_label
from mspc_core.rows import Labels
from mspc_core.screening import Check
from mspc_core.study import Note, Scheme, Study, labels_of, mean_scheme_of, reference_data_in_force

_STATES = {
    "stopped": "■ Data has stopped",
    "out of specification": "✕ Out of specification",
    "alarm": "◆ Alarm",
    "drifting": "▲ Drifting",
    "not watched": "○ Not monitored",
    "in control": "● In control",
}
_EPISODES = {"level": "a drifting level", "specification": "parts out of specification"}
_CHARTS = {"mean": "mean chart", "spread": "Dispersion chart"}
_TIMES = (31_557_600, "years"), (86_400, "days"), (3_600, "hours"), (60, "minutes")
ARROWS = {-1: "▼ down", 0: "", 1: "▲ up"}


def title(study: Study) -> str:
    return f"{study.title} (simulated data)" if study.simulated else study.title


def alarm_summary(charts: Sequence[tuple[Chart, Labels]]) -> str:
    """Count the alarms of the main chart, and those of the Dispersion chart if it is a second chart."""
    (chart, labels), *others = charts
    alarms, spread = len(chart.alarms), sum(len(other.alarms) for other, _ in others)
    also = f", and {spread:,} on the Dispersion chart" if spread else ""
    return f"{count(alarms, 'alarm') if alarms else 'No alarm'} in {count(len(chart), labels.noun)}{also}."


def chart_name(chart: Chart) -> str:
    """Return the chart's name. The Dispersion chart has one name, whichever statistic it plots."""
    return "Dispersion" if isinstance(chart, DispersionChart) else chart.name


def reading(chart: Chart, point: int) -> str:
    """Return a point's value and its control limit, such as 'T² 44.98 (UCL 29.21)'."""
    if chart.parts:
        return ", ".join(reading(part, point) for part in chart.parts.values())
    value = chart.statistic[point]
    low = chart.lower is not None and value < chart.lower[point]
    limit = chart.lower[point] if low and chart.lower is not None else chart.upper[point]
    limit_name = "LCL" if low else "UCL"
    return f"{chart_name(chart)} {number(value)} ({limit_name} {number(limit)})"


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
    return words if interval is None else f"{words} ({duration(value * interval.total_seconds())})"


def duration(seconds: float) -> str:
    size, unit = next((each for each in _TIMES if seconds >= 2 * each[0]), (1, "seconds"))
    return f"{rounded(seconds / size)} {unit}"


def false_alarm_rate(study: Study, chart: Chart, labels: Labels) -> str:
    """State the in-control ARL₀ that the main chart's limits are set for, also as a time if the points have times."""
    if study.limit.criterion == "typed" and not mean_scheme_of(study).behaviour():
        return "The UCL was entered manually."
    every = study.limit.arl0 if reference_data_in_force(study).exists else 1 / chart.alpha
    often = "" if labels.interval is None else f", or {duration(every * labels.interval.total_seconds())}"
    return f"In-control ARL₀ = {count(round(every), labels.noun)}{often}."


def advice(study: Study, check: Check) -> str:
    """It does not recommend what is in force."""
    is_taken = study.fitted and "fitted to this plant" in check.advice
    return "The fitted limits in force allow for this." if is_taken else check.advice


def reference_basis(study: Study) -> str:
    ref, variables = study.reference(), count(len(study.variables), "variable")
    if ref.is_known:
        return f"The reference consists of known parameters for {variables}."
    if study.reference_data is None:
        return f"The reference is a summary of {count(ref.n_rows, 'row')} of {variables}."
    excluded = f", after excluding {len(reference_data_in_force(study).excluded_rows()):,}" if study.exclusions else ""
    rows = ref.n_rows if study.summary else len(reference_data_in_force(study).training().values)
    return f"The reference is {count(rows, 'row')} of {variables}{excluded}."


def reference_summary(study: Study, outlying: int) -> str:
    checks = checks_of(reference_data_in_force(study)).values()
    failed = sum(not check.passed for check in checks)
    result = f"fails {failed} of {count(len(checks), 'check')}" if failed else "passes its checks"
    if study.reference_data is None:
        return f"The reference {result}."
    beyond = count(outlying, "point") if outlying else "no point"
    verb = "are" if outlying > 1 else "is"
    return f"The reference {result}, and {beyond} {verb} outside the control limits."


def review_summary(study: Study, log: Log) -> str:
    if not len(log):
        return "No alarm in this period."
    n_open, what = open_episodes(study, log), "" if sum(log.alarms.values()) else " of drift or nonconforming parts"
    share = "none" if not n_open else f"{n_open:,}" if n_open < len(log) else "all" if len(log) > 1 else "still"
    return f"{count(len(log), 'episode')}{what}, {share} open."


def by_chance(log: Log) -> str:
    alarms, expected = sum(log.alarms.values()), round(sum(log.expected.values()))
    chance = f"give about {expected:,}" if expected else "probably give none"
    return f"The charts have {count(alarms, 'alarm') if alarms else 'no alarm'}. Chance alone would {chance}."


def episode_title(study: Study, episode: Episode) -> str:
    labels = labels_of(study)
    first, last = labels.points.span_of(episode.first_row, episode.last_row)
    until = f" to {labels.short(last)}" if last > first else ""
    return f"{capital(labels.name(first))}{until}: {episode_contents(episode)}."


def episode_contents(episode: Episode) -> str:
    """Say what an episode consists of, such as '3 alarms on the mean chart, with a drifting level'."""
    lead = _EPISODES.get(episode.chart) or f"{count(episode.alarms, 'alarm')} on the {_CHARTS[episode.chart]}"
    others = [
        _EPISODES.get(chart) or f"alarms on the {_CHARTS[chart]}" for chart in episode.charts if chart != episode.chart
    ]
    return f"{lead}, with {listing(others)}" if others else lead


def loose_note_title(study: Study, note: Note) -> str:
    labels = labels_of(study)
    first, last = (labels.points.point_of(min(row, len(labels.data) - 1)) for row in (note.first_row, note.last_row))
    return f"A note on {labels.short(first)}{f' to {labels.short(last)}' if last > first else ''}, no longer an alarm"


def undiagnosed(log: Log) -> str:
    if len(log.findings) == len(log):
        return ""
    return (
        f"Only the latest {len(log.findings):,} of {len(log):,} episodes are diagnosed here and counted by variable. "
        "To diagnose an earlier episode, open it or choose a shorter period."
    )


def limit_in_force(study: Study) -> str:
    if not reference_data_in_force(study).exists:
        return "There is no reference, so only the Dispersion chart is drawn. It compares each point with earlier ones."
    return mean_scheme_of(study).limit_in_force()


def chart_settings(scheme: Scheme | None) -> str:
    try:
        return scheme.description() if scheme else "none"
    except InputError as error:
        return f"none: {error}"


def rate_warning(study: Study) -> str:
    """Why the limits in force may not keep their false-alarm rate."""
    fault = "" if study.fitted else textbook_fault(study)
    return fault and f"{fault} The Limits page can fit the control limits to this plant."


def rate_caution(study: Study) -> str:
    """That, or else why the limits are fitted."""
    return rate_warning(study) or textbook_fault(study)


def file_name(study: Study, ending: str) -> str:
    return (re.sub(r"[^\w-]+", "-", study.title).strip("-")[:60] or "study") + ending


def pulse(study: Study, found: ArrivalStatus) -> str:
    """Say when the last row arrived, and whether any rows are waiting."""
    sentence = silence_in_words(found)
    if study.waiting:
        sentence += " " + waiting_rows(len(study.waiting))
    return sentence


def waiting_rows(n_rows: int) -> str:
    """Say how many rows are not charted yet, because their subgroup or their readings are incomplete."""
    return f"Waiting for the rest of a subgroup or row: {count(n_rows, 'row')}."


def state_name(now: Status) -> str:
    """With a shape of its own, so that it does not rely on colour."""
    return _STATES[now.state]


def state_line(now: Status, alone: bool = False) -> str:
    """Return a line such as '◆ Alarm: bore up, since lot 66. Also drifting.'

    A line that stands `alone` also says why a study is not monitored, and gives the notes.
    """
    lead = state_name(now)
    if now.brief:
        separator = " " if now.state == "in control" else ": "
        lead += separator + now.brief
    sentences = [f"{lead}.", still_open(now.open_episodes), other_states(now)]
    if alone:
        reasons = dict(zip(now.states, now.reasons, strict=True))
        sentences += [reasons.get("not watched", ""), *now.notes]
    return " ".join(filter(None, sentences))


def still_open(n_episodes: int | None) -> str:
    """Return a sentence such as '3 open episodes.', or "" if there are none."""
    if not n_episodes:
        return ""
    episodes = count(n_episodes, "open episode")
    return f"{episodes}."


def other_states(now: Status) -> str:
    others = [state_label(state).replace("alarm", "in alarm") for state in now.states[1:]]
    return f"Also {listing(others)}." * bool(others)
