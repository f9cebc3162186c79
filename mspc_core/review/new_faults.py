"""The one rule for what is a new fault. The log, the state, the exit code and the messages all follow from it.

An alarm begins a new episode if

- it is the first after a new stage, or the first of its product or machine;
- a variable is far out that was not, that had recovered, that has reversed, or whose shift has grown severalfold;
- it follows a pause, and its leading variable did not stay shifted through that pause; or
- it is a fresh signal after the last row of an explained episode, and not that fault simply going on.

The rule looks only backwards, so rows that come later cannot move or remove the beginning of an episode.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..base.inputs import Floats, Ints

PAUSE = 15  # Alarms with more quiet points between them are separate, unless a shift lasts through those points.
_LEADING = 3.0  # From so many standard deviations, the leading variable of a fresh signal is more than chance.
_SHARE_SHOWN = 0.3  # A variable was shifted already if earlier points show this share of its present deviation.
_NOISE = 3.5  # The present deviation may exceed theirs by no more than so many standard deviations.
_STANDARD_ERRORS = 2.5  # Their mean must also be beyond chance by so many standard errors.
_LEAST_SHIFT = 0.5  # It must also be at least so many standard deviations.
_SCATTERED = 1.6  # From this root mean square deviation, points scatter too much to count as recovered.
_NARROW = 0.6  # Below this standard deviation, independent points scatter too little for that.
_LEAST_SCATTERED = 5  # Fewer points say too little about their scatter.
_LOOK_BACK = 25  # So many of an episode's latest points show which variables it has.
_SEVERALFOLD = 3  # A shift that grows by this factor is a new fault.
_FIRST_POINTS = 10  # So many far points give a shift its size.
_PLAINLY_FAR = 1.0  # One point is enough for an onset if it is further out by so many standard deviations.
# A shift can reverse only after it has kept to one side for so many points, without and with autocorrelation.
# A shorter one may be part of more scatter.
_ONE_SIDED = {False: 4, True: PAUSE}
# An autocorrelated variable can stay away from its mean by itself, so a longer pause always ends its episode.
_LONGEST_PAUSE = 50


@dataclass(frozen=True)
class Signal:
    """A run of neighbouring alarms on the "mean" or the "spread" chart, from the point `first` to `last`.

    Points are rows or subgroups. A run is known at the point `known_at`, where its first block ends.
    `widened` and `narrowed` are the columns of variables whose scatter has plainly changed there, if there are any.
    """

    chart: str
    first: int
    last: int
    known_at: int
    widened: int | None = None
    narrowed: int | None = None


@dataclass(frozen=True)
class Onset:
    """A point at which a variable is newly far out. If it `escalates`, it has reversed or grown."""

    point: int
    column: int
    escalates: bool


@dataclass
class GrowingEpisode:
    """An episode as it is built: the point at which it is known to begin, its extent, and its variables' columns."""

    known_at: int
    first: int
    last: int
    columns: set[int] = field(default_factory=set)


@dataclass(frozen=True, eq=False)
class Deviations:
    """How far each variable is from the reference at each point.

    `scores` has shape (points, p), in standard deviations from the reference's mean. A variable is far out where the
    size of its score passes its entry in `far`, which has shape (p,).
    """

    scores: Floats
    far: Floats
    autocorrelated: bool = False

    def stayed_shifted(self, column: int, value: float, points: slice | Ints) -> bool:
        """Return whether these points show a large part of this score already, as a shift or as scatter."""
        earlier = self.scores[points, column]
        if not len(earlier):
            return False
        beyond_chance = max(_STANDARD_ERRORS / len(earlier) ** 0.5, _LEAST_SHIFT)
        least = max(_SHARE_SHOWN * abs(value), abs(value) - _NOISE, beyond_chance)
        if np.sign(value) * earlier.mean() >= least:
            return True
        return _is_scattered(earlier, value)

    def kept_its_scatter_changed(self, column: int, points: slice) -> bool:
        """Return whether a variable scatters plainly more or less than usual over these points."""
        between = self.scores[points, column]
        is_narrow = len(between) > PAUSE and 0 < between.std() < _NARROW and not self.autocorrelated
        return bool(is_narrow or _is_scattered(between, 0))

    def has_recovered(self, column: int, value: float, points: slice) -> bool:
        """Return whether these points show that a variable was back from a shift of this size."""
        between = self.scores[points, column]
        level = np.sign(value) * between.mean()
        is_lower = level < _SHARE_SHOWN * abs(value) and abs(value) - level > _NOISE / np.sqrt(len(between))
        return bool(is_lower and not _is_scattered(between, value))

    def onsets(self, alarms: Ints) -> list[Onset]:
        """Return the onsets among the points that signal on the chart of the mean, in order."""
        is_far = np.abs(self.scores[alarms]) > self.far
        onsets: list[Onset] = []
        for column in np.flatnonzero(is_far.any(axis=0)).tolist():
            onsets += self._onsets_of(column, alarms[is_far[:, column]])
        return sorted(onsets, key=lambda onset: onset.point)

    def _onsets_of(self, column: int, far_points: Ints) -> Iterator[Onset]:
        """Yield one variable's onsets: the start of each spell of far points, and each escalation within a spell."""
        for spell in np.split(far_points, self._spell_starts(column, far_points)):
            # A lone point that is only just far out may be chance, so the next one must confirm it.
            is_plainly_far = abs(self.scores[spell[0], column]) > self.far[column] + _PLAINLY_FAR
            remaining = spell if is_plainly_far else spell[1:]
            escalates = False
            while len(remaining):
                yield Onset(int(remaining[0]), column, escalates)
                remaining = remaining[self._escalation(column, remaining) :]
                escalates = True

    def _spell_starts(self, column: int, far_points: Ints) -> list[int]:
        """Return the positions among a variable's far points of those before which it had recovered."""
        values = self.scores[far_points, column]
        starts = []
        for position in np.flatnonzero(np.diff(far_points) > PAUSE + 1) + 1:
            between = slice(far_points[position - 1] + 1, far_points[position])
            is_same_side = values[position] * values[position - 1] > 0
            threshold = self.far[column] * np.sign(values[position])
            stayed = is_same_side and self.stayed_shifted(column, threshold, between)
            if not (stayed or _is_scattered(self.scores[between, column], self.far[column])):
                starts.append(int(position))
        return starts

    def _escalation(self, column: int, spell: Ints) -> int:
        """Return the position in a spell at which the shift reverses or has grown severalfold, or else its length."""
        values = self.scores[spell, column]
        sizes = np.abs(values)
        flips = np.flatnonzero(np.diff(np.sign(values))) + 1
        one_sided = int(flips[0]) if len(flips) else len(spell)

        # Once a variable has been far out on both sides, it scatters, and its size is the largest so far.
        counts = np.minimum(np.arange(1, len(spell)), _FIRST_POINTS)
        size_so_far = np.cumsum(sizes[:_FIRST_POINTS])[counts - 1] / counts
        size_so_far[one_sided:] = np.maximum.accumulate(sizes)[one_sided:-1]
        grown = np.flatnonzero(sizes[1:] > _SEVERALFOLD * size_so_far) + 1
        end = int(grown[0]) if len(grown) else len(spell)

        least = _ONE_SIDED[self.autocorrelated]
        before = self.scores[spell[0] : spell[one_sided - 1] + 1, column][-least:] * np.sign(values[0])
        reverses = len(before) == least and bool((before > self.far[column] / 2).all())
        return min(end, one_sided) if reverses else end


def _is_scattered(scores: Floats, value: float) -> bool:
    """Return whether these scores scatter so much that this value could be one of them. One spike is not enough."""
    if len(scores) < _LEAST_SCATTERED:
        return False
    return bool(scores.std() >= max(_SCATTERED, _SHARE_SHOWN * abs(value)) and np.median(np.abs(scores)) > 1)


def find_faults(
    signals: Sequence[Signal], alarms: Ints, deviations: Deviations, explained: Sequence[tuple[int, int]]
) -> list[GrowingEpisode]:
    """Return the episodes of one stage of one product, in order.

    `alarms` are the points that signal on the chart of the mean. `explained` has the first and last point of each
    note that closes an episode.
    """
    events: list[Signal | Onset] = [*signals, *deviations.onsets(alarms)]
    events.sort(key=_order)
    faults: list[GrowingEpisode] = []
    for event in events:
        current = faults[-1] if faults else None
        if isinstance(event, Onset):
            assert current is not None  # An onset lies in a run of alarms, which comes first.
            if _is_new_onset(event, current, deviations):
                faults.append(GrowingEpisode(event.point, event.point, current.last))
                current.last = event.point - 1
            faults[-1].columns.add(event.column)
            continue
        if current is None or _is_new_signal(event, current, alarms, deviations, explained):
            last = event.last if current is None else max(current.last, event.last)
            faults.append(GrowingEpisode(event.known_at, event.first, last))
        faults[-1].last = max(faults[-1].last, event.last)
        faults[-1].columns |= _columns_of(event, deviations)
    return faults


def _order(event: Signal | Onset) -> tuple[int, int]:
    """At one point, a run on the chart of the mean comes first, then the onsets in it, and then a block's alarm."""
    if isinstance(event, Onset):
        return event.point, 1
    if event.chart == "mean":
        return event.known_at, 0
    return event.known_at, 2


def _columns_of(signal: Signal, deviations: Deviations) -> set[int]:
    """Return the variable that is furthest out where a signal begins, or those whose scatter has changed."""
    if signal.chart == "spread":
        return {column for column in (signal.widened, signal.narrowed) if column is not None}
    return {int(np.abs(deviations.scores[signal.first]).argmax())}


def _belongs_to(fault: GrowingEpisode, column: int, point: int, alarms: Ints, deviations: Deviations) -> bool:
    """Return whether a variable was shifted all along in this episode, before this point."""
    value = float(deviations.scores[point, column])
    start, stop = np.searchsorted(alarms, [fault.first, point])
    latest_alarms = alarms[max(start, stop - _LOOK_BACK) : stop]
    latest_points = slice(max(fault.first, point - _LOOK_BACK), point)
    return any(deviations.stayed_shifted(column, value, points) for points in (latest_alarms, latest_points))


def _is_new_onset(onset: Onset, current: GrowingEpisode, deviations: Deviations) -> bool:
    """Return whether a variable that is newly far out is a fault of its own, and not a part of the current one."""
    if onset.point == current.known_at:
        return False
    if onset.escalates:
        return True
    value = float(deviations.scores[onset.point, onset.column])
    if onset.column in current.columns and onset.point - current.first <= PAUSE:
        largest = np.abs(deviations.scores[current.first : onset.point, onset.column]).max()
        return bool(abs(value) > _SEVERALFOLD * max(largest, _LEADING))
    # An autocorrelated variable often creeps past its limit in the wake of another variable's fault.
    just_before = slice(max(onset.point - PAUSE, 0), onset.point)
    if deviations.autocorrelated and deviations.stayed_shifted(onset.column, value, just_before):
        return False
    is_returning = onset.column in current.columns
    earlier = slice(max(current.first, onset.point - PAUSE) if is_returning else current.first, onset.point)
    is_scatter = _is_scattered(deviations.scores[current.first : onset.point, onset.column], value)
    return not (is_scatter or deviations.stayed_shifted(onset.column, value, earlier))


def _is_new_signal(
    signal: Signal, current: GrowingEpisode, alarms: Ints, deviations: Deviations, explained: Sequence[tuple[int, int]]
) -> bool:
    """Return whether a run of alarms begins a fault of its own, and is not the current one going on."""
    is_closed = any(current.first <= last < signal.first and first <= current.last for first, last in explained)
    if signal.chart == "spread":
        return _is_new_dispersion_signal(signal, current, deviations, is_closed)
    return _is_new_mean_signal(signal, current, alarms, deviations, is_closed)


def _is_new_dispersion_signal(signal: Signal, current: GrowingEpisode, deviations: Deviations, is_closed: bool) -> bool:
    """Apply the rule to the dispersion chart. `is_closed` says that a note has closed the current episode."""
    quiet = slice(current.last + 1, signal.first)
    n_quiet = signal.first - current.last - 1
    block_length = signal.known_at - signal.first + 1
    longest_pause = 0 if is_closed else max(PAUSE, block_length)
    if n_quiet <= longest_pause:
        has_other_narrowed = signal.narrowed is not None and signal.narrowed not in current.columns
        return has_other_narrowed and signal.first > current.known_at
    # If the signal names no variable, those of the episode are asked, and failing that all of them.
    columns = _columns_of(signal, deviations) or current.columns or range(len(deviations.far))
    return not any(deviations.kept_its_scatter_changed(column, quiet) for column in columns)


def _is_new_mean_signal(
    signal: Signal, current: GrowingEpisode, alarms: Ints, deviations: Deviations, is_closed: bool
) -> bool:
    """Apply the rule to the chart of the mean. `is_closed` says that a note has closed the current episode."""
    quiet = slice(current.last + 1, signal.first)
    n_quiet = signal.first - current.last - 1
    (column,) = _columns_of(signal, deviations)
    value = float(deviations.scores[signal.first, column])
    is_known = column in current.columns or _belongs_to(current, column, signal.first, alarms, deviations)
    if n_quiet > _LONGEST_PAUSE and deviations.autocorrelated:
        return True
    if n_quiet > PAUSE:
        return not (is_known and deviations.stayed_shifted(column, value, quiet))
    if is_closed and n_quiet > 0:
        return not is_known or deviations.has_recovered(column, value, quiet)
    if is_known:
        return False
    if deviations.autocorrelated:
        return abs(value) >= _LEADING
    # While a fault still shows, noise may put another variable in the lead. That one needs an onset of its own.
    lately = slice(max(current.first, signal.first - max(n_quiet, _LEAST_SCATTERED)), signal.first + 1)
    levels = {known: float(deviations.scores[lately, known].mean()) for known in current.columns}
    still_shows = any(deviations.stayed_shifted(known, level, lately) for known, level in levels.items())
    return n_quiet > 0 and not still_shows
