"""The alarm state: recent signals that nobody has explained."""

import math

import numpy as np

from ..base.inputs import Ints
from ..base.phrases import capital, listing
from ..rows.dataset import rows_by_value
from ..study.schemes.scheme import Scheme
from ..study.study import Study, drawn_schemes, labels_of, new_data_of
from .conditions import RECENT
from .episodes import alarm_log, notes_by_episode, status_of
from .latest import Reason

# A product or machine is still running if it has a point within this many rounds of all of them.
_RUNNING_ROUNDS = 2


def recent_signals(study: Study, scheme: Scheme) -> Ints:
    """Return the chart's signalling points that end within the last 25 rows or subgroups.

    The window is never shorter than one block of the dispersion chart, so that the last whole block always counts.
    """
    chart = scheme.chart()
    points = new_data_of(study).points()
    if not len(chart.alarms):
        return chart.alarms
    window = max(RECENT, math.ceil(len(points) / len(chart)))
    ends = points.codes()[chart.points.last_rows[chart.alarms]]
    return chart.alarms[np.isin(ends, recent_points(study, window))]


def recent_points(study: Study, window: int) -> Ints:
    """Return the last points of the study, and the last points of each product or machine that is still running."""
    new = new_data_of(study)
    n_points = len(new.points())
    recent = [np.arange(max(n_points - window, 0), n_points)]
    if study.by:
        point_of_row = new.points().codes()
        rows_of_products = rows_by_value(new.rows(), study.by).values()
        running_from = n_points - _RUNNING_ROUNDS * len(rows_of_products)
        most_rows = window * int(new.points().sizes.max())
        for rows in rows_of_products:
            product_points = np.unique(point_of_row[rows[-most_rows:]])
            if len(product_points) and product_points[-1] >= running_from:
                recent.append(product_points[-window:])
    return np.concatenate(recent)


def present_alarm(study: Study) -> Reason | None:
    """Describe the latest recent signal whose episode is open, or return None if there is none."""
    for scheme in drawn_schemes(study).values():
        unexplained = _unexplained_signals(study, scheme)
        if not unexplained:
            continue
        latest, *earlier = reversed(unexplained)
        if study.of_batches:
            return _describe_batches(study, scheme, latest, earlier)
        return _describe_signal(study, scheme, latest)
    return None


def _unexplained_signals(study: Study, scheme: Scheme) -> list[int]:
    """Return a chart's recent signals, less those whose episode has been explained or called a false alarm."""
    signals: list[int] = recent_signals(study, scheme).tolist()
    if not signals or all(note.status == "open" for note in study.notes):
        return signals
    log = alarm_log(study, brief=True)
    closed = {episode for episode, notes in notes_by_episode(study, log).items() if status_of(notes) != "open"}
    first_rows = scheme.chart().points.first_rows
    return [point for point in signals if log.holding(scheme.role, point, int(first_rows[point])) not in closed]


def _describe_batches(study: Study, scheme: Scheme, latest: int, earlier: list[int]) -> Reason:
    """Return the reason for the alarm state: the latest unexplained batch in full, and the `earlier` ones by name."""
    labels = labels_of(study)
    finding = scheme.finding(latest, latest, study.label)
    sentence = f"{capital(labels.name(latest))} signals. {finding.sentence}"
    if earlier:
        sentence += f" Also unexplained: {listing(map(labels.short, earlier), 3)}."
    return Reason(sentence, f"{finding.summary}, in {labels.when(latest)}", finding.variables)


def _describe_signal(study: Study, scheme: Scheme, point: int) -> Reason:
    """Return the reason for the alarm state, from the diagnosis of one signalling point."""
    labels = labels_of(study)
    finding = scheme.finding(point, point, study.label)
    name = scheme.labels(study.label).name(point)
    start, end = scheme.span_of(point)
    if not finding.variables:
        return Reason(f"{capital(name)} signals. {finding.sentence}", f"{finding.summary} at {labels.when(start)}")
    if point < len(scheme.chart()) - 1:
        sentence = f"{finding.sentence} The latest unexplained signal is at {name}."
        return Reason(sentence, f"{finding.summary}, last at {labels.when(end)}", finding.variables)
    if finding.verdict:
        start = int(finding.verdict.table["start"][finding.variables[0]])
    return Reason(finding.sentence, f"{finding.summary}, since {labels.when(start)}", finding.variables)
