"""Every alarm of a study's charts, with the number of its episode."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..base.cache import cached, fingerprint
from ..base.grouping import Grouping, point_means
from ..base.inputs import Floats, Ints
from ..charts.dispersion.chart import DispersionChart
from ..models.plant.dynamics import outward
from ..rows.dataset import value_at
from ..study.choices import Note
from ..study.schemes.batch import BatchScheme
from ..study.schemes.scheme import Piece, Scheme
from .batch_faults import first_batches
from .new_faults import Deviations, Signal, find_faults

# A variable is far out beyond this margin over the reference's furthest point, but within these bounds, in standard
# deviations. Lower bounds tell smaller faults apart during an alarm, and split a real plant's long alarms more often.
_MARGIN = 1.2
_LEAST_FAR = 4.0
_MOST_FAR = 7.0
# The normal scores on the dispersion chart from which a variable's scatter has grown (1) or shrunk (−1). The second
# can begin an episode by itself, so it asks for more.
_PLAIN_SCORE = {1: 2.5, -1: 4.0}
_CHANCE_OF_FAR = 1e-4  # With many variables the lower bound rises, so that chance puts one beyond it this seldom.
_LARGEST_SCORE = 1e12  # Sums of squares of larger ones could overflow.


@dataclass(frozen=True)
class AlarmEpisode:
    """The first and last row of an episode's alarms, and the variables that stood out in it.

    A block of the dispersion chart may start before the fault. `begun_by` is the row that completes the first alarm.
    """

    first_row: int
    begun_by: int
    last_row: int
    variables: frozenset[str]
    product: str | None


@dataclass(frozen=True, eq=False)
class AlarmHistory:
    """All the alarms of a study, and their episodes.

    `alarms` has a row per alarm, with its "chart", "point", "first_row", "last_row" and "episode". Its column "begins"
    marks the alarm with which each of the `episodes` became known.
    """

    alarms: pd.DataFrame
    episodes: list[AlarmEpisode]


@cached()
def alarm_history(schemes: dict[str, Scheme], closing_notes: tuple[Note, ...]) -> AlarmHistory:
    """Return the alarms of these charts, by role, in episodes. Each stage of each product has episodes of its own."""
    pieces_by_data: dict[object, dict[str, Piece]] = {}
    for role, scheme in schemes.items():
        for piece in scheme.pieces():
            data_key = fingerprint((piece.scheme.reference_data, piece.scheme.new))
            pieces_by_data.setdefault(data_key, {})[role] = piece

    tables = []
    episodes: list[AlarmEpisode] = []
    for pieces in pieces_by_data.values():
        table, piece_episodes = _history_of_piece(schemes, pieces, closing_notes)
        tables.append(table.assign(episode=table["episode"] + len(episodes)))
        episodes += piece_episodes
    return AlarmHistory(pd.concat(tables, ignore_index=True), episodes)


def _history_of_piece(
    schemes: dict[str, Scheme], pieces: dict[str, Piece], closing_notes: tuple[Note, ...]
) -> tuple[pd.DataFrame, list[AlarmEpisode]]:
    """Return the table of alarms and the episodes of one stage of one product."""
    table = pd.concat([_alarms_of(schemes[role], piece) for role, piece in pieces.items()], ignore_index=True)
    if table.empty:
        return table.assign(episode=0, begins=False), []
    role, piece = next(iter(pieces.items()))
    new = schemes[role].new
    product = value_at(new.rows(), new.by, int(table["first_row"].iloc[0]))
    if isinstance(piece.scheme, BatchScheme):
        notes = [note for note in closing_notes if value_at(new.rows(), new.by, note.first_row) == product]
        return _history_of_batches(table, piece.scheme, [noted_points(new.points(), note) for note in notes], product)

    # A note names rows of the whole study, and the rule counts this piece's own points.
    explained = []
    for note in closing_notes:
        noted = table[(table["first_row"] <= note.last_row) & (table["last_row"] >= note.first_row)]
        if len(noted) and value_at(new.rows(), new.by, note.first_row) == product:
            ended_in_note = noted[noted["last_row"] <= note.last_row]
            covered = ended_in_note if len(ended_in_note) else noted
            explained.append((int(noted["first"].min()), int(covered["last"].max())))

    signals: list[Signal] = []
    for chart_role, chart_alarms in table.groupby("chart"):
        signals += _signals(chart_alarms, pieces[str(chart_role)].scheme)
    mean_alarms = table["first"][table["chart"] == "mean"].to_numpy()
    faults = find_faults(signals, mean_alarms, _deviations(piece.scheme), explained)

    beginnings = np.array([fault.known_at for fault in faults])
    table["episode"] = np.searchsorted(beginnings, table["last"], side="right") - 1
    table = table.sort_values("last", kind="stable")
    table["begins"] = ~table["episode"].duplicated()
    extents = table.groupby("episode").agg(
        first_row=("first_row", "min"), begun_by=("last_row", "min"), last_row=("last_row", "max")
    )
    table["episode"] = extents.index.get_indexer(table["episode"])
    episodes = []
    for number, first_row, begun_by, last_row in extents.itertuples():
        variables = frozenset(new.variables[column] for column in faults[number].columns)
        episodes.append(AlarmEpisode(first_row, begun_by, last_row, variables, product))
    return table, episodes


def noted_points(points: Grouping, note: Note) -> range:
    """Return the points that a note covers. It is empty if the note lies beyond the data."""
    n_rows = int(points.bounds[-1])
    if note.first_row >= n_rows:
        return range(0)
    first, last = points.span_of(note.first_row, min(note.last_row, n_rows - 1))
    return range(first, max(first, last) + 1)


def _history_of_batches(
    table: pd.DataFrame, scheme: BatchScheme, closed: list[range], product: str | None
) -> tuple[pd.DataFrame, list[AlarmEpisode]]:
    """Divide a table of alarming batches into episodes. `closed` has the batches that each closing note covers."""
    notes_by_alarm = {
        batch: frozenset(number for number, noted in enumerate(closed) if point in noted)
        for batch, point in zip(table["piece_point"].tolist(), table["point"].tolist(), strict=True)
    }
    beginnings = first_batches(scheme, notes_by_alarm)
    table["episode"] = np.searchsorted(beginnings, table["piece_point"], side="right") - 1
    table["begins"] = ~table["episode"].duplicated()
    extents = table.groupby("episode").agg(
        first_row=("first_row", "first"), begun_by=("last_row", "first"), last_row=("last_row", "last")
    )
    # No variable is named, since that takes a diagnosis, and `joining` seldom needs one.
    episodes = [
        AlarmEpisode(first_row, begun_by, last_row, frozenset(), product)
        for first_row, begun_by, last_row in extents.itertuples(index=False)
    ]
    return table, episodes


def _alarms_of(whole: Scheme, piece: Piece) -> pd.DataFrame:
    """Return a row for each alarm of one piece of a chart. "first" and "last" count the piece's rows or subgroups."""
    chart = piece.scheme.chart()
    piece_points = chart.alarms[chart.alarms < len(piece.places)]
    points = piece.places[piece_points]
    point_of_row = piece.scheme.new.points().codes()
    return pd.DataFrame(
        {
            "chart": whole.role,
            "point": points,
            "first_row": whole.chart().points.first_rows[points],
            "last_row": whole.chart().points.last_rows[points],
            "piece_point": piece_points,
            "first": point_of_row[chart.points.first_rows[piece_points]],
            "last": point_of_row[chart.points.last_rows[piece_points]],
        }
    )


def _signals(alarms: pd.DataFrame, scheme: Scheme) -> Iterator[Signal]:
    """Yield one chart's runs of neighbouring alarms. A run also begins where another variable is behind them."""
    piece_points: Ints = alarms["piece_point"].to_numpy()
    firsts = alarms["first"].to_numpy()
    lasts = alarms["last"].to_numpy()
    widened = _changed_columns(scheme, piece_points, 1)
    narrowed = _changed_columns(scheme, piece_points, -1)
    begins_run = (np.diff(piece_points) > 1) | (np.diff(widened) != 0) | (np.diff(narrowed) != 0)
    starts = np.flatnonzero(np.r_[True, begins_run])
    for start, stop in zip(starts, np.r_[starts[1:], len(piece_points)], strict=True):
        yield Signal(
            chart=scheme.role,
            first=int(firsts[start]),
            last=int(lasts[stop - 1]),
            known_at=int(lasts[start]),
            widened=int(widened[start]) if widened[start] >= 0 else None,
            narrowed=int(narrowed[start]) if narrowed[start] >= 0 else None,
        )


def _changed_columns(scheme: Scheme, alarms: Ints, sign: int) -> Ints:
    """Return for each alarm the variable whose scatter has grown (1) or shrunk (−1) most; −1 if none has plainly."""
    chart = scheme.chart()
    columns = np.full(len(alarms), -1)
    if not isinstance(chart, DispersionChart) or chart.scores is None or chart.method == "isvpc":
        return columns
    if not set(chart.variables) <= set(scheme.new.variables):  # It charts principal components.
        return columns
    scores = sign * np.nan_to_num(chart.scores[alarms, : len(chart.variables)])
    positions = np.array([scheme.new.variables.index(name) for name in chart.variables])
    return np.where(scores.max(axis=1) > _PLAIN_SCORE[sign], positions[scores.argmax(axis=1)], columns)


@cached(size=8)
def _deviations(scheme: Scheme) -> Deviations:
    """Return how far each variable is from the reference at each point, less any drift that is allowed for."""
    means, sizes = point_means(scheme.new.values(), scheme.new.points())
    least_far = max(_LEAST_FAR, -special.ndtri(_CHANCE_OF_FAR / 2 / means.shape[1]))
    far: Floats = np.full(means.shape[1], least_far)
    if not scheme.reference_data.exists:
        return Deviations(np.zeros_like(means), far)
    behaviour = scheme.behaviour()
    if behaviour:
        # A moving baseline echoes the end of a fault, so only what leads away from the mean counts.
        steady = scheme.new.seen_by(behaviour).steady
        scores = outward(steady - behaviour.centre, means - behaviour.centre) / behaviour.sd
        largest_in_reference = np.abs(behaviour.steady - behaviour.centre).max(axis=0) / behaviour.sd
        far = np.clip(_MARGIN * largest_in_reference, least_far, _MOST_FAR)
    elif scheme.reference_data.is_singular():
        rows = scheme.reference_data.training().values
        scores = (means - rows.mean(axis=0)) / rows.std(axis=0) * np.sqrt(sizes)[:, None]
    else:
        reference = scheme.reference_data.reference()
        scores = (means - reference.mean) / reference.sd * np.sqrt(sizes)[:, None]
    scores = np.nan_to_num(scores, copy=False).clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    return Deviations(scores, far, autocorrelated=bool(behaviour and behaviour.autocorrelated))
