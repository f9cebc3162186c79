"""Whole numbers that may not be measurements: counters, flags, codes, cavity numbers and checksums.

Each of these has a twin that is measured. A flag is like a count of rare defects, and a counter like a ramp. So the
values alone mostly raise a doubt, and it takes a name that agrees with them to settle it.
"""

import re
from dataclasses import dataclass
from enum import Enum

import numpy as np
import pandas as pd

from ..sequences import scatters
from ..units import names_a_level
from .draft import Certainty, Draft
from .limit_columns import limit_columns
from .times import runs_backwards, ticks
from .words import VALUE, says

_SAMPLE_ROWS = 2_000  # So many rows, from the first, rule most columns out.
_FEWEST_VALUES = 20  # Fewer values may show any of these patterns by chance.
_NEARLY_ALL = 0.85  # This share of a counter's steps are the usual one. The rest are skipped parts and restarts.
_FIRST_YEAR = 1_970  # A constant from here on that equals a part of the clock is its year.
_MOST_DIE_COLUMNS = 20  # Only so many columns are tried as the names of dies, or a wide table would be slow.
_MOST_RESTARTS = 20  # A counter comes to each of its values at most so many times in the sample.
_MOST_PLACES = 128  # A mould has at most so many cavities.
_MOST_CODES = 12  # A column with more different codes is not told from a measurement.
_ROWS_PER_CODE = 3  # A code, or a cavity's number, comes back at least so many times on average.
_SMALLEST_CODE = 100  # Smaller numbers that jump about are as likely to be counts.
_CODE_JUMP = 0.05  # As a share of the level. A coarse gauge has smaller steps than this, or round ones.
_SMALL_JUMP = 10  # A jump of no more than this may be a gauge's step, at any level.
_ODD_SHARE = 0.3  # This share of a code's jumps are large and not round. A shift or an outlier gives only a few.
_FLAT = 16  # Numbers from 1 to k are flat if k² is less than so many variances. Even ones have 12, and a bell 25.
_CREEPING = 0.5  # A measurement that drifts has a larger correlation than this between neighbouring rows.
_CHECKSUM_SIZES = (2**8, 2**16, 2**32)
_KOLMOGOROV = 1.63  # The 1% point of the Kolmogorov distribution.
_LARGEST_MISFIT = 0.2  # A short file passes that test with almost any values, so its distance has this limit too.

# The names that hint at each kind, in the form that `says` compares.
_COUNTER_NAME = re.compile(r"\w*(counter|zahler|compteur|contador|index)|(i|n|in)dx|seq\w*|lfdnr")
_FLAG_NAME = re.compile(r"\w*(pass\w*fail|ok\w*(nok|ng)|ionio|flag|verdict|judge?ment)|(is)?(pass(ed)?|ok|io)")
_PLACE_NAME = re.compile(r"(nest|[ck]av(i[td]\w{1,3})?|empreinte|mou?ld|die|spindle|fixture|pallet|lane)(n[or]|id)?")
_CHECKSUM_NAME = re.compile(r"\w*(checksum|chksum|cksum|prufsumme)|chk|crc\d*|lrc")
_CODE_NAME = re.compile(r"\w*([ck]ode|codigo|codice|kod)|(codigo|codice|code|kod)\w+")

Turns = dict[str, np.ndarray]  # For each column that could name dies: the previous row of each row's die, or -1.


class LabelKind(Enum):
    """What a column of whole numbers may hold. Each value is its wording in a message."""

    CLOCK_PIECE = "a piece of the time"
    COUNTER = "a counter"
    COUNTERS_IN_TURN = "counters in turn"
    FLAG = "a flag"
    PLACE = "the number of a cavity or station"
    CHECKSUM = "a checksum"
    CODE = "a code"


@dataclass(frozen=True)
class LabelGuess:
    """What a column seems to hold, and how certain that is."""

    kind: LabelKind
    certainty: Certainty


def guess_labels(draft: Draft, names: list[str]) -> dict[str, LabelGuess]:
    """Return a guess for each of these variables that seems to be a label. One with a unit or limits never is."""
    head = draft.frame.iloc[:_SAMPLE_ROWS]
    clock = head[draft.times[0]].dropna() if draft.times else None
    if clock is not None and runs_backwards(ticks(clock)):
        head = head.iloc[::-1]
    candidates = {}
    for name in names:
        is_measured = draft.units.get(name) or name in draft.specifications or names_a_level(name)
        values = _whole_numbers(head[name])
        if values is not None and not is_measured:
            candidates[name] = values
    if not candidates:
        return {}
    turns = _turns(head)
    clock_parts = [] if clock is None else _clock_parts(head[draft.times[0]])
    guesses = {}
    for name, values in candidates.items():
        guess = _guess(name, values, turns, clock_parts)
        if guess and (len(head) == len(draft.frame) or _holds_throughout(guess, name, values, draft.frame[name])):
            guesses[name] = guess
    for name in [name for name, guess in guesses.items() if guess.kind is LabelKind.COUNTERS_IN_TURN]:
        for die in _dies_of(candidates[name], turns):
            if die in candidates:
                guesses.setdefault(die, LabelGuess(LabelKind.CODE, Certainty.DOUBTFUL))
    if guesses:
        for sides in limit_columns(head, draft.variables).values():
            guesses = {name: guess for name, guess in guesses.items() if name not in sides.values()}
    return guesses


def _whole_numbers(cells: pd.Series) -> np.ndarray | None:
    """Return the cells as floats if some are filled and all of those are whole numbers, and otherwise None."""
    if cells.dtype.kind not in "iuf":
        return None
    values = np.asarray(cells.to_numpy(dtype=float, na_value=np.nan))
    filled = values[~np.isnan(values)]
    is_whole = len(filled) and np.isfinite(filled).all() and (filled == np.round(filled)).all()
    return values if is_whole else None


def _holds_throughout(guess: LabelGuess, name: str, first_values: np.ndarray, cells: pd.Series) -> bool:
    """Return whether the rest of a long column bears out what its first rows showed. They may be only a warm-up."""
    values = _whole_numbers(cells)
    if values is None:
        return False
    last_values = values[-_SAMPLE_ROWS:]
    if guess.kind is LabelKind.COUNTER:
        return _counter(name, last_values[~np.isnan(last_values)]) is not Certainty.NO
    if guess.kind is LabelKind.FLAG:
        return bool(np.nanmax(values) <= max(np.nanmax(first_values), 1) and np.nanmin(values) >= -1)
    return True


def _guess(name: str, cells: np.ndarray, turns: Turns, clock_parts: list[np.ndarray]) -> LabelGuess | None:
    """Return the most certain guess for a column of whole numbers, which has NaN for its empty cells."""
    values = cells[~np.isnan(cells)]
    certainties = {
        LabelKind.CLOCK_PIECE: _piece_of_clock(cells, clock_parts),
        LabelKind.COUNTER: _counter(name, values),
        LabelKind.COUNTERS_IN_TURN: _counters_in_turn(cells, turns),
        LabelKind.FLAG: _flag(name, values),
        LabelKind.PLACE: _place(name, values),
        LabelKind.CHECKSUM: _checksum(name, values),
        LabelKind.CODE: _code(name, values),
    }
    kind = max(certainties, key=lambda kind: certainties[kind].value)
    return None if certainties[kind] is Certainty.NO else LabelGuess(kind, certainties[kind])


def _clock_parts(times: pd.Series) -> list[np.ndarray]:
    """Return the numbers that exports repeat beside a time stamp, such as its hour."""
    clock = times.dt
    hhmm = 100 * clock.hour + clock.minute
    parts = [clock.year, clock.month, clock.day, clock.day_of_year, clock.hour, clock.minute, clock.second]
    parts += [hhmm, 100 * hhmm + clock.second]
    return [part.to_numpy(dtype=float, na_value=np.nan) for part in parts]


def _piece_of_clock(cells: np.ndarray, clock_parts: list[np.ndarray]) -> Certainty:
    """Judge whether the numbers only repeat a part of the clock. A constant may do so by chance, except a year."""
    is_telling = len(cells) >= _FEWEST_VALUES and (np.nanmin(cells) < np.nanmax(cells) or cells[0] >= _FIRST_YEAR)
    repeats_clock = is_telling and any(np.array_equal(cells, part) for part in clock_parts)
    return Certainty.CERTAIN if repeats_clock else Certainty.NO


def _counter(name: str, values: np.ndarray) -> Certainty:
    """Judge whether the numbers go up by one fixed step, with no noise."""
    if len(values) < _FEWEST_VALUES // 2 or values.min() < 0:
        return Certainty.NO
    steps = np.diff(values)
    step = np.median(steps)
    if step == 0 or np.mean(steps == step) < _NEARLY_ALL:
        return Certainty.NO
    if says(_COUNTER_NAME, name) and (steps % step == 0).mean() > _NEARLY_ALL:
        return Certainty.CERTAIN
    # A skipped part doubles a step, and a rejected one shortens it. Noise on a ramp makes some steps one longer.
    if len(values) < _FEWEST_VALUES or (np.sign(step) * (steps - step) == 1).any():
        return Certainty.NO
    return Certainty.DOUBTFUL


def _turns(head: pd.DataFrame) -> Turns:
    """Return the turns of each column that has only a few different cells."""
    rows = pd.Series(np.arange(len(head)))
    turns = {}
    for name, cells in head.items():
        codes, distinct = pd.factorize(cells)
        if 2 <= len(distinct) <= min(_MOST_CODES, len(head) / _ROWS_PER_CODE):
            turns[str(name)] = rows.groupby(codes).shift(fill_value=-1).to_numpy()
        if len(turns) == _MOST_DIE_COLUMNS:
            break
    return turns


def _dies_of(cells: np.ndarray, turns: Turns) -> list[str]:
    """Return the columns for each of whose values the numbers go on by one fixed step from where they stopped."""
    if len(np.unique(cells)) < max(_FEWEST_VALUES // 2, len(cells) / _MOST_RESTARTS):
        return []
    plain_steps = np.diff(cells)
    if not ((plain_steps > 0).any() and (plain_steps < 0).any()):  # A ramp has a fixed step for dies that alternate.
        return []
    dies = []
    for name, previous in turns.items():
        steps = cells - cells[previous]
        is_known = (previous >= 0) & ~np.isnan(steps)
        resumes = is_known & (previous != np.arange(len(cells)) - 1)
        if is_known.sum() < _FEWEST_VALUES // 2 or resumes.sum() < 2:
            continue
        step = np.median(steps[is_known])
        if step and min(np.mean(steps[is_known] == step), np.mean(steps[resumes] == step)) >= _NEARLY_ALL:
            dies.append(name)
    return dies


def _counters_in_turn(cells: np.ndarray, turns: Turns) -> Certainty:
    """Judge whether the numbers are several counters that take turns, such as one for each die."""
    if len(cells) < _FEWEST_VALUES:
        return Certainty.NO
    if _dies_of(cells, turns):
        return Certainty.CERTAIN
    # With no column that names the die, each number still comes once, and after the number below it.
    values = cells[~np.isnan(cells)]
    order = np.argsort(values)
    gaps = np.diff(values[order])
    goes_back = np.count_nonzero(np.diff(values) < -_SMALL_JUMP) > 1  # An outlier goes back once.
    if goes_back and gaps.all() and np.mean((gaps == 1) & (np.diff(order) > 0)) >= _NEARLY_ALL:
        return Certainty.CERTAIN
    return Certainty.NO


def _flag(name: str, values: np.ndarray) -> Certainty:
    """Judge whether the numbers say only yes or no, with two of the values from -1 to 2."""
    if values.min() < -1 or values.max() > 2 or len(np.unique(values)) > 2:
        return Certainty.NO
    if says(_FLAG_NAME, name):
        return Certainty.CERTAIN
    has_both = len(values) >= _FEWEST_VALUES and values.min() < values.max()
    return Certainty.DOUBTFUL if has_both and not says(VALUE, name) else Certainty.NO


def _place(name: str, values: np.ndarray) -> Certainty:
    """Judge whether the numbers run from 1 and are all about as common. Counts and readings gather in the middle."""
    highest = values.max()
    if values.min() not in (0, 1) or not 2 <= highest <= _MOST_PLACES or len(np.unique(values)) < 0.75 * highest:
        return Certainty.NO
    if says(_PLACE_NAME, name):
        return Certainty.CERTAIN
    if values.min() == 0:  # Counts of defects start there too.
        return Certainty.NO
    if len(values) < max(_FEWEST_VALUES, _ROWS_PER_CODE * highest) or highest**2 > _FLAT * values.var():
        return Certainty.NO
    takes_turns = np.mean(np.diff(values) == 1) >= 0.5
    return Certainty.DOUBTFUL if takes_turns or not _creeps(values) else Certainty.NO


def _checksum(name: str, values: np.ndarray) -> Certainty:
    """Judge whether the numbers fall evenly, and in no order, over all that one, two or four bytes can hold."""
    size = next((size for size in _CHECKSUM_SIZES if values.max() < size), None)
    if size is None or values.min() < 0 or len(values) < _FEWEST_VALUES // 2:
        return Certainty.NO
    even_shares = (np.arange(len(values)) + 0.5) / len(values)
    misfit = np.abs(np.sort(values) / size - even_shares).max()
    is_even = misfit < _KOLMOGOROV / np.sqrt(len(values))
    if says(_CHECKSUM_NAME, name):
        return Certainty.CERTAIN if is_even else Certainty.DOUBTFUL
    is_flat = size**2 < _FLAT * values.var()
    is_likely = len(values) >= _FEWEST_VALUES and is_even and misfit < _LARGEST_MISFIT and is_flat
    return Certainty.DOUBTFUL if is_likely and not _creeps(values) else Certainty.NO


def _code(name: str, values: np.ndarray) -> Certainty:
    """Judge whether a few numbers come back again and again, with odd jumps between them that no gauge has."""
    distinct = np.unique(values)
    if len(values) < _ROWS_PER_CODE * len(distinct):
        return Certainty.NO
    if says(_CODE_NAME, name) and not scatters(values):
        return Certainty.CERTAIN
    if len(values) < _FEWEST_VALUES or not 2 <= len(distinct) <= _MOST_CODES or distinct[0] < _SMALLEST_CODE:
        return Certainty.NO
    jumps = np.abs(np.diff(values))
    jumps = jumps[jumps > 0]
    is_odd = (jumps > max(_CODE_JUMP * distinct[0], _SMALL_JUMP)) & (jumps % 5 != 0)
    if len(jumps) <= len(distinct) or is_odd.mean() < _ODD_SHARE:
        return Certainty.NO
    # The jumps of a gauge are multiples of its step, apart from rounding.
    step = np.quantile(jumps, 0.25, method="lower")
    multiples = np.round(jumps / step)
    has_gauge_steps = step > _SMALL_JUMP and np.mean(np.abs(jumps - multiples * step) <= multiples) >= _NEARLY_ALL
    return Certainty.NO if len(distinct) > 2 and has_gauge_steps else Certainty.DOUBTFUL


def _creeps(values: np.ndarray) -> bool:
    """Return whether neighbouring rows are alike, as those of a drifting measurement are."""
    return bool(np.mean(np.diff(values) ** 2) < 2 * (1 - _CREEPING) * values.var())
