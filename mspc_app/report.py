"""A study's review as one HTML file that opens offline and prints."""

import datetime
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mspc_core import InputError, Reference, __version__, status
from mspc_core.base import capital, count, listing, plural
from mspc_core.feeding import waiting_notice
from mspc_core.preparing import checks_of, reference_labels, reference_title, stage_title
from mspc_core.review import (
    Log,
    actions_table,
    agenda,
    alarm_log,
    capability_summary_of,
    capability_table,
    drift_of,
    episode_cost,
    finding_of,
    nonconforming_batches_sentence,
    nonconforming_sentence,
    notes_by_episode,
    notes_without_episode,
    pareto_of_causes,
    pareto_of_variables,
    precedent_sentence,
    status_of,
    stuck_notice,
)
from mspc_core.rows import Dataset, rows_by_value
from mspc_core.study import (
    Finding,
    Note,
    Study,
    dispersion_scheme_of,
    labels_of,
    mean_scheme_of,
    new_data_of,
    parts_of,
    reference_data_in_force,
    schemes_of,
)

from . import wording
from .figures.checks import TITLES
from .figures.control import control_figure
from .figures.panes import boundaries_of, settled_in
from .figures.review import all_panes, episode_picture, episode_span, nonconforming_figure, pareto_figure
from .report_html import html_figure, html_page, html_pairs, html_table, tag

Period = tuple[int, int]
# This many faults get a section with a picture. A longer log also gets Pareto charts.
_MOST_PICTURED = 8
# This many episodes of batches get one, since someone must decide on each batch.
_MOST_PICTURED_BATCHES = 60
# This many batches of one episode get a sentence each.
_MOST_DESCRIBED_BATCHES = 10
# This many faults fit in the table on the first page.
_MOST_ON_FIRST_PAGE = 12
# This many further episodes are listed, besides those that have a note.
_MOST_LISTED = 500
# The batch chart has three plots, and takes this many pixels.
_BATCH_CHART_HEIGHT = 400
# This many variables are listed for one episode.
_MOST_VARIABLES = 6


class _EpisodeOrder(NamedTuple):
    """Positions in the log, in the order of the report: the faults, and the episodes that may be false alarms."""

    faults: list[int]
    doubtful: list[int]


def html_report(study: Study, period: Period | None = None, trial: bool = False) -> str:
    """Return the text of an HTML file that reviews a study.

    `period` is the first and the last point to review, and the default is all of them. Set `trial` if the chart's
    settings are only being tried, and are not those of the saved study.
    """
    period = period or (0, len(new_data_of(study).points()) - 1)
    log = alarm_log(study, period)
    order = _order_episodes(study, log)
    sections = (
        _summary(study, period, trial),
        _charts(study, log, period, order),
        _faults(study, log, period, order),
        _actions(study),
        _batch_specifications(study, period) if study.of_batches else _capability(study, period),
        _pareto_charts(study, log),
        _episodes(study, log, period, order),
        _references(study),
        _settings(study),
        _history(study),
    )
    body = "\n".join(piece for section in sections for piece in section)
    return html_page(wording.title(study), body)


def _summary(study: Study, period: Period, trial: bool) -> Iterator[str]:
    labels = labels_of(study)
    first, last = period
    yield tag("h1", wording.title(study))
    yield tag("p", f"Process review of {labels.name(first)} to {labels.name(last)}.")
    if trial:
        yield tag("p", "These chart settings are a trial. The saved study has different settings.", "answer")
    now = status(study)
    yield tag("p", f"Now: {wording.state_name(now)}", f"state {now.state.replace(' ', '-')}")
    still_open = wording.still_open(now.open_episodes)
    sentences = [*now.reasons, still_open, *now.notes, wording.rate_warning(study), waiting_notice(study)]
    yield tag("p", " ".join(filter(None, sentences)))


def _is_fault(study: Study, finding: Finding | None, notes: list[Note]) -> bool:
    """Say whether an episode is a fault, by its notes or else by its diagnosis. If it is not, it may be chance.

    Only a note can put a batch's alarm down to chance.
    """
    if status_of(notes) == "false alarm":
        return False
    if study.of_batches or any(note.cause or note.action for note in notes):
        return True
    if not finding or not finding.variables:
        return False
    is_probably_chance = finding.verdict is not None and finding.verdict.probability_real < 0.5
    return not is_probably_chance


def _order_episodes(study: Study, log: Log) -> _EpisodeOrder:
    """Divide the episodes into faults and others. In a long log, the latest come first."""
    notes = notes_by_episode(study, log)
    order = _EpisodeOrder([], [])
    for position in sorted(range(len(log)), reverse=log.is_long):
        if _is_fault(study, log.findings.get(position), notes.get(position, [])):
            order.faults.append(position)
        else:
            order.doubtful.append(position)
    return order


def _faults(study: Study, log: Log, period: Period, order: _EpisodeOrder) -> Iterator[str]:
    yield tag("h2", wording.review_summary(study, log))
    on_first_page = order.faults[:_MOST_ON_FIRST_PAGE]
    if on_first_page:
        yield html_table(agenda(study, log, period).iloc[on_first_page], "log")
    remark = wording.by_chance(log)
    n_further = len(log) - len(on_first_page)
    if n_further:
        verb = "is" if n_further == 1 else "are"
        remark = f"{count(n_further, 'further episode')} {verb} listed below. {remark}"
    yield tag("p", remark, "small")
    stuck = stuck_notice(study, period)
    if stuck:
        yield tag("p", stuck, "small")


def _actions(study: Study) -> Iterator[str]:
    actions = actions_table(study, datetime.date.today())
    if len(actions):
        yield tag("h2", "Open actions from all periods")
        yield html_table(actions)


def _batch_specifications(study: Study, period: Period) -> Iterator[str]:
    sentence = nonconforming_batches_sentence(study, period)
    if sentence:
        yield tag("h2", "Specifications")
        yield tag("p", sentence, "answer")


def _capability(study: Study, period: Period) -> Iterator[str]:
    for product in rows_by_value(new_data_of(study).rows(), study.by):
        summaries = capability_summary_of(study, period, product)
        if not summaries:
            continue
        yield tag("h2", f"Capability: {study.by} {product}" if product else "Capability")
        yield tag("p", nonconforming_sentence(summaries["period"]) if "period" in summaries else "", "answer")
        # Each interval, such as "(1.2 to 1.5)", goes on a line of its own.
        yield html_table(capability_table(summaries).replace(r" (?=\([-\d])", "\n", regex=True))
        notes = ["The brackets are 95% intervals."]
        coarse_variables: set[str] = set()
        for data_name, summary in summaries.items():
            for variable, capability in summary.by_variable.items():
                repeated = capability.gauge_note if variable in coarse_variables else ""
                notes += [f"{variable}, {data_name}: {note}" for note in capability.notes if note != repeated]
                if capability.gauge_note:
                    coarse_variables.add(variable)
        yield tag("p", " ".join(notes), "small")


def _charts(study: Study, log: Log, period: Period, order: _EpisodeOrder) -> Iterator[str]:
    panes = all_panes(study)
    latest_faults = sorted(order.faults)[-_MOST_ON_FIRST_PAGE:]
    figure = control_figure(
        panes,
        labels_of(study),
        height=_BATCH_CHART_HEIGHT if study.of_batches else 160 + 80 * len(panes),
        window=period,
        shaded=[episode_span(study, log[position]) for position in latest_faults],
        boundaries=boundaries_of(study),
        settled=settled_in(study, log),
    )
    notes = " ".join(dict.fromkeys(note for pane in panes for note in pane.chart.notes))
    drift = drift_of(mean_scheme_of(study))
    drift_sentence = drift.sentence(study.units) if drift else ""
    caption = f"Faults are shaded. CL is the in-control median. {notes} {drift_sentence}"
    yield f"<section>{html_figure(figure, caption)}</section>"


def _pareto_charts(study: Study, log: Log) -> Iterator[str]:
    if len(log) <= _MOST_PICTURED:
        return
    for subject, rank in (("variables", pareto_of_variables), ("noted causes", pareto_of_causes)):
        durations = rank(study, log, by_duration=True)
        if len(durations) > 1:
            unit = f"{plural(labels_of(study).noun)} in episodes"
            caption = f"The {subject} behind the episodes, by duration, without those marked as false alarms."
            yield html_figure(pareto_figure(durations, unit, of_batches=study.of_batches), caption)


def _note(note: Note) -> str:
    due = "done" if note.done else note.due
    return html_pairs(
        {"Status": note.status, "Cause": note.cause, "Action": note.action, "Owner": note.owner, "Due": due}
    )


def _episodes(study: Study, log: Log, period: Period, order: _EpisodeOrder) -> Iterator[str]:
    if order.faults:
        yield tag("h2", "The faults")
    most_pictured = _MOST_PICTURED_BATCHES if study.of_batches else _MOST_PICTURED
    for position in order.faults[:most_pictured]:
        yield _fault(study, log, position)
    if study.of_batches and len(order.faults) > most_pictured:
        yield tag("p", f"Only {most_pictured} episodes are pictured. For the others, choose a shorter period.", "small")
    yield from _further_episodes(study, log, period, order)
    for note in notes_without_episode(study, log, period):
        yield f"<section>{tag('h3', wording.loose_note_title(study, note))}{_note(note)}</section>"


def _further_episodes(study: Study, log: Log, period: Period, order: _EpisodeOrder) -> Iterator[str]:
    """List the episodes that are not on the first page."""
    further_faults = order.faults[_MOST_ON_FIRST_PAGE:]
    further = sorted(further_faults + order.doubtful, reverse=log.is_long)
    if not further:
        return
    yield tag("h2", "Further episodes" if further_faults or log.is_long else "Possible false alarms")
    noted = notes_by_episode(study, log)
    listed = further[:_MOST_LISTED] + [position for position in further[_MOST_LISTED:] if position in noted]
    yield html_table(agenda(study, log, period).iloc[listed], "log")
    remark = ""
    if len(further) > _MOST_LISTED:
        remark = f"Only {_MOST_LISTED} of these {len(further):,} are listed; the CSV export has all."
    yield tag("p", f"{remark} {wording.undiagnosed(log)}", "small")


def _fault(study: Study, log: Log, position: int) -> str:
    """Return one fault's section: its diagnosis, its cost and its precedent, beside a picture."""
    episode = log[position]
    finding = finding_of(study, log, episode)
    words = tag("h3", f"Episode {position + 1}. {wording.episode_title(study, episode)}")
    words += tag("p", finding.sentence)
    words += _later_batches(study, log, position)
    words += tag("p", f"{episode_cost(study, episode, finding)} {precedent_sentence(study, episode, finding)}")

    beside = ""
    picture = episode_picture(study, episode, finding)
    if picture:
        figure = picture.figure
        if not (study.of_batches and episode.chart == "mean"):  # The curves of a batch need their own height.
            figure.update_layout(height=190, showlegend=False)
        beside = html_figure(figure, picture.caption, 0.56)

    beneath = ""
    if finding.verdict and len(finding.verdict.named) > 1:
        details = finding.verdict.details(labels_of(study).short, study.units)
        beneath += html_table(details.head(_MOST_VARIABLES))
    if episode.chart != "specification":
        beneath += _nonconforming_parts(study, log, position, finding)
    return f'<section><div class="fault"><div>{words}</div>{beside}</div>{beneath}</section>'


def _later_batches(study: Study, log: Log, position: int) -> str:
    """Return a paragraph for each of an episode's batches after the first, which its diagnosis describes."""
    later = log.alarming_batches(position)[1:]
    labels = labels_of(study)
    paragraphs = []
    for batch in later[:_MOST_DESCRIBED_BATCHES]:
        finding = schemes_of(study)["mean"].finding(batch, batch, study.label)
        paragraphs.append(f"{capital(labels.short(batch))}: {finding.sentence}")
    if len(later) > _MOST_DESCRIBED_BATCHES:
        paragraphs.append(f"The same happened in {listing(map(labels.short, later[_MOST_DESCRIBED_BATCHES:]), 50)}.")
    return "".join(tag("p", paragraph, "small") for paragraph in paragraphs)


def _nonconforming_parts(study: Study, log: Log, position: int, finding: Finding) -> str:
    """Return a picture of an episode's nonconforming parts, unless the leading variable's trend shows them already."""
    is_nonconforming_run = (log.parts.episode == position) & (log.parts.chart == "specification")
    other_variables = set(log.parts.variable[is_nonconforming_run])
    if not study.of_batches:  # The curves of a batch do not show the specification limits.
        other_variables -= set(finding.variables[:1])
    figure = nonconforming_figure(study, log, position, 170) if other_variables else None
    return html_figure(figure) if figure else ""


def _references(study: Study) -> Iterator[str]:
    for segment, part in parts_of(study):
        if reference_data_in_force(part).exists:
            yield tag("h2", ": ".join(filter(None, ["Reference", reference_title(study, segment)])))
            yield from _batch_reference(part) if study.of_batches else _reference(part)


def _batch_reference(study: Study) -> Iterator[str]:
    try:
        model = reference_data_in_force(study).batch_model()
    except InputError as error:
        yield tag("p", f"Batches cannot be charted against this reference: {error}")
    else:
        phases = "No phases are recorded, so each batch is cut into quarters."
        if model.phases.column:
            phases = f"The phases are {listing(model.phases.names, 50)}."
        yield tag("p", " ".join([wording.reference_basis(study), phases, *model.notes]))
        yield tag("p", f"Variables: {', '.join(study.variables)}.", "small")
    if study.exclusions:
        yield _exclusions(study)


def _reference(study: Study) -> Iterator[str]:
    try:
        ref = study.reference()
    except InputError as error:
        yield tag("p", f"Hotelling T² cannot be charted against this reference: {error}")
    else:
        yield tag("p", " ".join([wording.reference_basis(study), *ref.notes]))
        yield _checks(study)
        yield tag("p", f"Means and standard deviations: {_means_and_sds(study, ref)}.", "small")
    if study.exclusions:
        yield _exclusions(study)


def _checks(study: Study) -> str:
    results = {}
    for check in checks_of(reference_data_in_force(study)).values():
        mark = "✓" if check.passed else "✗"
        results[f"{mark} {TITLES[check.name]}"] = f"{check.finding} {wording.advice(study, check)}"
    return html_pairs(results)


def _means_and_sds(study: Study, ref: Reference) -> str:
    entries = []
    for name, mean, sd in zip(ref.variables, ref.mean, ref.sd, strict=True):
        unit = study.units.get(name, "")
        entries.append(f"{name} {mean:.7g} ± {sd:.4g} {unit}".strip())
    return "; ".join(entries)


def _exclusions(study: Study) -> str:
    labels = reference_labels(reference_data_in_force(study), None)
    rows = []
    for exclusion in study.exclusions:
        points = np.unique(labels.points.codes()[list(exclusion.rows)])
        rows.append((listing(map(labels.short, points), 200), exclusion.reason))
    return html_table(
        pd.DataFrame(rows, columns=["excluded batches" if study.of_batches else "excluded rows", "reason"])
    )


def _subgroups(study: Study) -> str:
    if isinstance(study.subgroup, str) and study.of_batches:
        return f"named in the column “{study.subgroup}”"
    if isinstance(study.subgroup, str):
        return f"by {study.subgroup}"
    if study.subgroup:
        return f"of {study.subgroup} rows"
    return "none: individual rows"


def _chart_settings(study: Study) -> dict[str, str]:
    main_chart = wording.chart_settings(schemes_of(study).get("mean"))
    if study.of_batches:
        return {"Chart": main_chart}
    return {"Chart of the mean": main_chart, "Dispersion chart": wording.chart_settings(dispersion_scheme_of(study))}


def _extent(study: Study, data: Dataset) -> str:
    """Return how much of a file was used, such as "30 batches in 2,823 rows from row 1"."""
    rows = f"{count(len(data), 'row')} from row {data.first_row:,}"
    if not study.of_batches:
        return rows
    batches = new_data_of(study).points() if data is study.new_data else data.grouping(study.subgroup)
    return f"{count(len(batches), 'batch')} in {rows}"


def _settings(study: Study) -> Iterator[str]:
    files = {
        role: f"{data.name}, {_extent(study, data)}. {' '.join(data.notes)}"
        for role, data in (("Reference data (Phase I)", study.reference_data), ("New data (Phase II)", study.new_data))
        if data
    }
    summary = study.summary
    settings = {
        # If there is a reference, its section has already listed the variables.
        "Variables": "" if reference_data_in_force(study).exists else ", ".join(study.variables),
        "Why these limits": wording.rate_caution(study),
        "Typed summary": f"means {summary.mean}, covariance {summary.cov}" if summary else "",
        "Batches" if study.of_batches else "Subgroups": _subgroups(study),
        "A reference for each": study.by,
        "Stages": "; ".join(stage_title(study, stage) for stage in study.stages),
        **_chart_settings(study),
        "Made": f"{datetime.date.today()}, by mspc {__version__}. The study file reproduces every number.",
    }
    yield tag("h2", "Control limits and settings") + html_pairs(files | settings)


def history_table(study: Study) -> pd.DataFrame:
    """Return every change to the study, with its time, the latest first."""
    rows = [(change.when[:16].replace("T", " "), change.words) for change in reversed(study.history)]
    return pd.DataFrame(rows, columns=["when", "change"])


def _history(study: Study) -> Iterator[str]:
    if study.history:
        yield tag("h2", "History of changes")
        yield html_table(history_table(study), "log")
