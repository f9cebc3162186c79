"""Outages: the causes that keep the latest rows, or one variable, from being monitored.

An outage makes the state "not watched". Feeding also sends a message when one begins or ends.
"""

import numpy as np
import pandas as pd

from ..base.cache import cached, fingerprint
from ..base.errors import InputError
from ..base.inputs import Bools, Ints, matched
from ..base.phrases import listing
from ..study.reference_data import ReferenceData
from ..study.schemes.scheme import Scheme
from ..study.schemes.staged import Staged
from ..study.study import Study, drawn_schemes, labels_of, latest_refusal, new_data_of, reference_data_in_force
from .batch_readings import unread_curves, unread_names
from .conditions import RECENT
from .stuck_sensors import stuck_notice

REFUSED = "refused"  # This is the cause of an outage when nothing of the latest input was added.
STUCK_SENSOR = "stuck sensor"  # This is the cause of an outage while a sensor repeats one value.
_SEARCHED_ROWS = 10_000  # Only the last so many rows of a table are searched for missing readings.


def outages(study: Study) -> dict[str, str]:
    """Return a sentence for each cause that keeps the latest rows, or a variable, from being monitored.

    The keys name the causes, and stay the same for as long as those last. Several may share a sentence.
    """
    sentences = {}
    refusal = latest_refusal(study)
    if refusal:
        sentences[REFUSED] = f"The latest rows are not on the charts. {refusal.sentence}"
    if study.new_data:
        try:
            sentences |= _outages_in_new_data(study)
        except InputError as error:
            sentences["no chart"] = f"There is no chart. {error}"
    return sentences


def _outages_in_new_data(study: Study) -> dict[str, str]:
    """Return the outages that the rows themselves show: points that are not charted, and stuck or dead sensors."""
    sentences = {}
    main_scheme = next(iter(drawn_schemes(study).values()))
    if main_scheme.role == "mean":
        flags = _flags_of_uncharted_points(main_scheme)
        if flags:
            sentences["not charted"] = f"Not charted: {listing(flags, 2)}."

    last_point = len(new_data_of(study).points()) - 1
    stuck = stuck_notice(study, (last_point, last_point))
    if stuck:
        sentences[STUCK_SENSOR] = stuck

    if study.of_batches:
        unread = [] if "not charted" in sentences else unread_curves(main_scheme, np.array([last_point]))
        sentence = f"No reading of {unread_names(unread)} in {labels_of(study).short(last_point)}."
        return sentences | {f"no reading of {curve.variable}": sentence for curve in unread}
    dead_sensors = _dead_sensors(study)
    for name in dead_sensors:
        sentences[f"no reading of {name}"] = f"No reading of {listing(dead_sensors, 3)}."
    return sentences


def _flags_of_uncharted_points(scheme: Scheme) -> list[str]:
    """Return the distinct reasons why points that matter to the present state are missing from the chart.

    The last point always matters. An earlier one matters if it is recent, and its product or stage has no reference.
    """
    chart = scheme.chart()
    recent = np.arange(max(len(chart) - RECENT, 0), len(chart))
    uncharted = recent[np.isnan(chart.statistic[recent])]
    if not len(uncharted):
        return []
    is_outage = (uncharted == len(chart) - 1) | _lacks_reference(scheme, uncharted)
    return list(dict.fromkeys(chart.flags[uncharted[is_outage]]))


def _lacks_reference(scheme: Scheme, points: Ints) -> Bools:
    """Mark those of the points whose segment (one stage of one product) has no reference that can be used."""
    lacks_reference = np.zeros(len(points), dtype=bool)
    if not isinstance(scheme, Staged):
        return lacks_reference
    drawn = {fingerprint(piece.scheme) for piece in scheme.pieces()}
    point_of_row = scheme.chart().points.codes()
    for segment, segment_scheme in zip(scheme.segments, scheme.schemes, strict=True):
        if fingerprint(segment_scheme) not in drawn:
            segment_rows = segment.whole_rows[: segment.shown]
            lacks_reference |= np.isin(points, point_of_row[segment_rows])
    return lacks_reference


def _dead_sensors(study: Study) -> list[str]:
    """Return the variables that have now had no reading for over twice as long as they ever had in the reference."""
    measurements = new_data_of(study).measurements()
    is_dead = _trailing_gaps(measurements) > 2 * _longest_gaps(reference_data_in_force(study))
    return list(measurements.columns[is_dead])


def _trailing_gaps(measurements: pd.DataFrame) -> np.ndarray:
    """Return the number of rows since each variable's last reading."""
    has_reading = measurements[-_SEARCHED_ROWS:].notna().to_numpy()
    latest_first = has_reading[::-1]
    return np.where(latest_first.any(axis=0), latest_first.argmax(axis=0), len(latest_first))


@cached()
def _longest_gaps(reference_data: ReferenceData) -> np.ndarray:
    """Return each variable's longest run of empty cells in the reference. A value from a laboratory may have some."""
    if reference_data.data is None:
        return np.zeros(len(reference_data.variables))
    is_empty = np.isnan(matched(reference_data.data.frame[-_SEARCHED_ROWS:], reference_data.variables))
    gaps = []
    for column in is_empty.T:
        # A reading is imagined at each end, so that the gaps at the ends are counted too.
        readings = np.flatnonzero(np.r_[True, ~column, True])
        gaps.append(np.diff(readings).max() - 1)
    return np.array(gaps)
