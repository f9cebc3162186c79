"""Sentences that the pages and the report share."""

import re
from collections.abc import Sequence

import pandas as pd

from mspc_core import Chart, InputError
from mspc_core.base import Estimate, capital, count, duration, listing, number, rounded
from mspc_core.charts import DispersionChart
from mspc_core.preparing import checks_of, standard_limits_warning
from mspc_core.review import ArrivalStatus, Episode, Log, Status, open_episodes, silence_in_words, state_label
from mspc_core.rows import Labels
from mspc_core.screening import Check
from mspc_core.study import Note, Scheme, Study, labels_of, mean_scheme_of, reference_data_in_force

# Each state has a shape of its own, so that it does not rely on colour.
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
ARROWS = {-1: "▼ down", 0: "", 1: "▲ up"}


def title(study: Study) -> str:
    """Return the study's title, which says so if its data are simulated."""
    return f"{study.title} (simulated data)" if study.simulated else study.title


def alarm_summary(charts: Sequence[tuple[Chart, Labels]]) -> str:
    """Count the alarms of the main chart, and those of the Dispersion chart if it is a second chart."""
    (chart, labels), *others = charts
    alarms = count(len(chart.alarms), "alarm") if len(chart.alarms) else "No alarm"
    sentence = f"{alarms} in {count(len(chart), labels.noun)}"
    dispersion_alarms = sum(len(other.alarms) for other, _ in others)
    if dispersion_alarms:
        sentence += f", and {dispersion_alarms:,} on the Dispersion chart"
    return f"{sentence}."


def chart_name(chart: Chart) -> str:
    """Return the chart's name. The Dispersion chart has one name, whichever statistic it plots."""
    return "Dispersion" if isinstance(chart, DispersionChart) else chart.name


def reading(chart: Chart, point: int) -> str:
    """Return a point's value and its control limit, such as 'T² 44.98 (UCL 29.21)'."""
    if chart.parts:
        return ", ".join(reading(part, point) for part in chart.parts.values())
    value = chart.statistic[point]
    limit = f"UCL {number(chart.upper[point])}"
    if chart.lower is not None and value < chart.lower[point]:
        limit = f"LCL {number(chart.lower[point])}"
    return f"{chart_name(chart)} {number(value)} ({limit})"


def points(estimate: Estimate, interval: pd.Timedelta | None = None) -> str:
    """Return a run length in words. With the `interval` between points, it is also given as a time."""
    if not estimate.reliable:
        return estimate.note.split(":")[0]
    run_length = estimate.value
    if run_length < 20:
        words = f"{run_length:,.1f} points"
    elif run_length < 1e4:
        words = f"{run_length:,.0f} points"
    else:
        words = f"{rounded(run_length, 3)} points"
    if interval is None:
        return words
    return f"{words} ({duration(run_length * interval.total_seconds())})"


def false_alarm_rate(study: Study, chart: Chart, labels: Labels) -> str:
    """State the in-control ARL₀ that the main chart's limits are set for, also as a time if the points have times."""
    if study.limit.criterion == "typed" and not study.of_batches and not mean_scheme_of(study).behaviour():
        return "The UCL was entered manually."
    arl0 = study.limit.arl0 if reference_data_in_force(study).exists else 1 / chart.alpha
    sentence = f"In-control ARL₀ = {count(round(arl0), labels.noun)}"
    if labels.interval is not None:
        sentence += f", or {duration(arl0 * labels.interval.total_seconds())}"
    return f"{sentence}."


def advice(study: Study, check: Check) -> str:
    """Return the advice of a failed check, unless the study already follows it."""
    if study.fitted and check.is_cured_by_fitted_limits:
        return "The fitted limits in force allow for this."
    return check.advice


def reference_basis(study: Study) -> str:
    """Say what the reference was made from, and how large it is."""
    if study.of_batches:
        return _batch_reference_basis(study)
    ref = study.reference()
    variables = count(len(study.variables), "variable")
    if ref.is_known:
        return f"The reference consists of known parameters for {variables}."
    if study.reference_data is None:
        return f"The reference is a summary of {count(ref.n_rows, 'row')} of {variables}."
    reference_data = reference_data_in_force(study)
    n_rows = ref.n_rows if study.summary else len(reference_data.training().values)
    sentence = f"The reference is {count(n_rows, 'row')} of {variables}"
    if study.exclusions:
        sentence += f", after excluding {len(reference_data.excluded_rows()):,}"
    return f"{sentence}."


def _batch_reference_basis(study: Study) -> str:
    reference_data = reference_data_in_force(study)
    n_kept = len(reference_data.batch_model().kept)
    n_left_out = len(reference_data.rows().grouping(reference_data.subgroup)) - n_kept
    sentence = f"The reference is {count(n_kept, 'batch')} of {count(len(study.variables), 'variable')}"
    if n_left_out:
        sentence += f", after excluding {n_left_out:,}"
    return f"{sentence}."


def reference_summary(study: Study, outlying: int) -> str:
    """Say how many checks the reference fails, and that `outlying` points are outside the Phase I limits."""
    verb = "are" if outlying > 1 else "is"
    checks = checks_of(reference_data_in_force(study)).values()
    failed = sum(not check.passed for check in checks)
    result = f"fails {failed} of {count(len(checks), 'check')}" if failed else "passes its checks"
    if study.reference_data is None:
        return f"The reference {result}."
    beyond = count(outlying, "point") if outlying else "no point"
    return f"The reference {result}, and {beyond} {verb} outside the control limits."


def review_summary(study: Study, log: Log) -> str:
    """Say how many episodes the log has, and how many of them are open."""
    if not len(log):
        return "No alarm in this period."
    episodes = count(len(log), "episode")
    if not sum(log.alarms.values()):
        episodes += f" of drift or nonconforming {'batches' if study.of_batches else 'parts'}"
    n_open = open_episodes(study, log)
    if not n_open:
        return f"{episodes}, none open."
    if n_open < len(log):
        return f"{episodes}, {n_open:,} open."
    if len(log) > 1:
        return f"{episodes}, all open."
    return f"{episodes}, still open."


def by_chance(log: Log) -> str:
    """Compare the number of alarms with the number that a process in control would give."""
    n_alarms = sum(log.alarms.values())
    n_expected = round(sum(log.expected.values()))
    alarms = count(n_alarms, "alarm") if n_alarms else "no alarm"
    chance = f"give about {n_expected:,}" if n_expected else "probably give none"
    return f"The charts have {alarms}. Chance alone would {chance}."


def episode_title(study: Study, episode: Episode) -> str:
    """Say when an episode was, and what it consists of."""
    labels = labels_of(study)
    first, last = labels.points.span_of(episode.first_row, episode.last_row)
    until = f" to {labels.short(last)}" if last > first else ""
    return f"{capital(labels.name(first))}{until}: {episode_contents(episode, study.of_batches)}."


def episode_contents(episode: Episode, of_batches: bool = False) -> str:
    """Say what an episode consists of, such as '3 alarms on the mean chart, with a drifting level'."""
    charts = {"mean": "batch chart"} if of_batches else _CHARTS
    conditions = _EPISODES | {"specification": "readings out of specification"} if of_batches else _EPISODES
    lead = conditions.get(episode.chart) or f"{count(episode.alarms, 'alarm')} on the {charts[episode.chart]}"
    others = [
        conditions.get(chart) or f"alarms on the {charts[chart]}" for chart in episode.charts if chart != episode.chart
    ]
    return f"{lead}, with {listing(others)}" if others else lead


def loose_note_title(study: Study, note: Note) -> str:
    """Return a heading for a note whose rows no longer belong to any episode."""
    labels = labels_of(study)
    last_row = len(labels.data) - 1
    first = labels.points.point_of(min(note.first_row, last_row))
    last = labels.points.point_of(min(note.last_row, last_row))
    until = f" to {labels.short(last)}" if last > first else ""
    return f"A note on {labels.short(first)}{until}, no longer an alarm"


def undiagnosed(log: Log) -> str:
    """Say that only the latest episodes of a long log are diagnosed, or return "" if all are."""
    if len(log.findings) == len(log):
        return ""
    return (
        f"Only the latest {len(log.findings):,} of {len(log):,} episodes are diagnosed here and counted by variable. "
        "To diagnose an earlier episode, open it or choose a shorter period."
    )


def limit_in_force(study: Study) -> str:
    """Describe the control limit of the study's main chart."""
    if not reference_data_in_force(study).exists:
        return "There is no reference, so only the Dispersion chart is drawn. It compares each point with earlier ones."
    return mean_scheme_of(study).limit_in_force()


def chart_settings(scheme: Scheme | None) -> str:
    """Describe a chart's settings for the report, or say why there is no such chart."""
    try:
        return scheme.description() if scheme else "none"
    except InputError as error:
        return f"none: {error}"


def rate_warning(study: Study) -> str:
    """Say why standard limits may not keep their false-alarm rate, or return "" if the limits in force suit."""
    if study.fitted:
        return ""
    fault = standard_limits_warning(study)
    return f"{fault} The Limits page can fit the control limits to this plant." if fault else ""


def rate_caution(study: Study) -> str:
    """Return the warning about standard limits or, if the limits are fitted, the reason why they are."""
    return rate_warning(study) or standard_limits_warning(study)


def file_name(study: Study, ending: str) -> str:
    """Return a safe name for a download, made from the study's title."""
    stem = re.sub(r"[^\w-]+", "-", study.title).strip("-")[:60]
    return (stem or "study") + ending


def pulse(study: Study, arrivals: ArrivalStatus) -> str:
    """Say when the last row arrived, and whether any rows are waiting."""
    sentence = silence_in_words(arrivals)
    if study.waiting:
        sentence += " " + waiting_rows(len(study.waiting))
    return sentence


def waiting_rows(n_rows: int) -> str:
    """Say how many rows are not charted yet, because their subgroup or their readings are incomplete."""
    return f"Waiting for the rest of a subgroup or row: {count(n_rows, 'row')}."


def state_name(now: Status) -> str:
    """Return the name of the most serious state, with its shape."""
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
    """Name the states that apply besides the most serious one, or return "" if there are none."""
    others = ["in alarm" if state == "alarm" else state_label(state) for state in now.states[1:]]
    return f"Also {listing(others)}." if others else ""
