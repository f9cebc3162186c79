"""The alarm state: recent signals that nobody has explained."""

import math

import numpy as np

from ..base.inputs import Ints
from ..base.phrases import capital
from ..rows.dataset import rows_by_value, value_at
from ..study.choices import Note
from ..study.schemes.scheme import Scheme
from ..study.study import Study, drawn_schemes, labels_of, new_of
from .latest import Reason
from .standing import RECENT

# A product or machine is still running if it has a point within this many rounds of all of them.
_RUNNING_ROUNDS = 2


def recent_signals(study: Study, scheme: Scheme) -> Ints:
    """Return the chart's signalling points that end within the last 25 rows or subgroups.

    The window is never shorter than one block of the dispersion chart, so that the last whole block always counts.
    """
    chart = scheme.chart()
    points = new_of(study).points()
    if not len(chart.alarms):
        return chart.alarms
    window = max(RECENT, math.ceil(len(points) / len(chart)))
    ends = points.codes()[chart.points.last_rows[chart.alarms]]
    return chart.alarms[np.isin(ends, _recent_points(study, window))]


def _recent_points(study: Study, window: int) -> Ints:
    """Return the last points of the study, and the last points of each product or machine that is still running."""
    new = new_of(study)
    n_points = len(new.points())
    recent = [np.arange(max(n_points - window, 0), n_points)]
    if study.by:
        point_of_row = new.points().codes()
        rows_of_products = rows_by_value(new.rows(), study.by).values()
        running_from = n_points - _RUNNING_ROUNDS * len(rows_of_products)
        most_rows = window * int(new.points().sizes.max())
        for rows in rows_of_products:
            own_points = np.unique(point_of_row[rows[-most_rows:]])
            if len(own_points) and own_points[-1] >= running_from:
                recent.append(own_points[-window:])
    return np.concatenate(recent)


def explains(note: Note, role: str, rows: Ints) -> bool:
    """Return whether a note accounts for a signal at these rows of the "mean" or the "spread" chart.

    An episode with alarms on both charts is noted on the chart of the mean, so such a note covers both.
    """
    if note.status == "open" or note.chart not in (role, "mean"):
        return False
    return bool(note.first_row <= rows.max() and rows.min() <= note.last_row)


def _is_explained(study: Study, scheme: Scheme, point: int) -> bool:
    """Return whether a note on the same product or machine explains this signal."""
    data = new_of(study).rows()
    rows = scheme.chart().rows(point)
    product = value_at(data, study.by, int(rows[0]))
    notes = [note for note in study.notes if explains(note, scheme.role, rows)]
    return any(value_at(data, study.by, note.first_row) == product for note in notes)


def present_alarm(study: Study) -> Reason | None:
    """Describe the latest recent signal that nobody has explained, or return None if there is none."""
    for scheme in drawn_schemes(study).values():
        for point in reversed(recent_signals(study, scheme).tolist()):
            if not _is_explained(study, scheme, point):
                return _describe_signal(study, scheme, point)
    return None


def _describe_signal(study: Study, scheme: Scheme, point: int) -> Reason:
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
