"""Recognise numbers whose decimal point a spreadsheet took for a thousands separator, and put the point back.

A spreadsheet that expects a decimal comma turns 1407.713992 into 1407713992. It turns 1412.528340, which was written
without its last zero, into 141252834. It often leaves alone a number that is below 1 or has fewer than three decimals.
"""

from dataclasses import dataclass

import numpy as np

_GROUP = 3  # The digits between two thousands separators.
_SMALLEST = 10**_GROUP  # A smaller number has no thousands separator.
_GAP = 30  # A damaged number is at least 100 times too large. This leaves room for the scatter of the intact ones.
_STRAY_SHARE = 0.1  # So large a share of a column may break a pattern, since the process may have a fault.
_NARROW = 1.5  # Readings within this factor of their median cannot be confused with those a power of ten away.
_REACH = 2  # A restored reading lies within this factor of the usual size. Beyond it, the size settles nothing.
_MANY_DIGITS = 1e6  # Few gauges give whole numbers this large, so one value with a digit less is enough to ask.
_ROUNDED_DIGITS = 1e13  # A spreadsheet keeps 15 digits, so numbers about this long may end in zeros that it made.
_SOME_VALUES = 10  # By chance, none of so many whole numbers ends in zero in a third of columns.
_MANY_VALUES = 44  # By chance, none of so many whole numbers ends in zero in 1% of columns.
_FEWEST_UNEXPLAINED = 3  # Fewer huge whole numbers among fractions may be outliers or codes.


@dataclass(frozen=True)
class Damage:
    """The signs that a column has lost decimal points.

    `suspects` marks the values in doubt. `usual_digits` is a typical one of them, as a whole number with all its
    decimals. It is None if the readings vary so much that their size cannot place the point. `decimals` is the number
    of its decimals, if intact readings show that.
    """

    suspects: np.ndarray
    usual_digits: float | None = None
    decimals: int | None = None


def find_damage(values: np.ndarray, loaded: np.ndarray) -> Damage | None:
    """Return the signs of damage in a column's values, which follow the `loaded` ones. None of them may be 0 or NaN."""
    sizes = np.abs(np.concatenate([loaded, values]))
    if _is_whole(sizes).all():
        damage = _among_whole_numbers(sizes)
    else:
        damage = _among_fractions(sizes, has_precedent=len(loaded) > 0) or _among_thousandths(sizes, len(loaded))
    if damage is None or not damage.suspects[len(loaded) :].any():
        return None
    return Damage(damage.suspects[len(loaded) :], damage.usual_digits, damage.decimals)


def restored(values: np.ndarray, decimals: int, usual_size: float) -> np.ndarray:
    """Return the values with a decimal point in each damaged one. The others, and an intact column, are unchanged.

    The point goes where it gives a reading of the usual size, with no more than so many decimals. If no place does,
    the reading may be a fault, and it gets all the decimals.
    """
    digits = _as_digits(values) if decimals > _GROUP else values
    rows = np.flatnonzero(_is_whole(digits) & (digits != 0))
    sizes = np.abs(digits[rows])
    places = np.clip(_powers(sizes, usual_size), 0, decimals)
    is_usual = has_usual_size(sizes / 10.0**places, usual_size)
    fewest_places = min(_GROUP, decimals)
    if not (places >= fewest_places).any():
        return values
    # Where short fractions have survived, a whole number that is ten times too large is a real reading.
    if (digits % 1 > 0).any():
        places[places < fewest_places] = 0
    places[~is_usual & (places > 0)] = decimals
    was_whole = digits[rows] == values[rows]
    is_damaged = (places > 0) & (was_whole | is_usual)
    result = values.copy()
    result[rows[is_damaged]] = digits[rows[is_damaged]] / 10.0 ** places[is_damaged]
    return result


def has_usual_size(readings: np.ndarray, usual_size: float) -> np.ndarray:
    """Return which readings are so near to the usual size that it settles the place of their point."""
    return _is_within(np.abs(readings), usual_size, _REACH)


def _among_fractions(sizes: np.ndarray, has_precedent: bool) -> Damage | None:
    """Return the damage in a column that has huge whole numbers beside fractions, with next to nothing between."""
    largest_fraction = sizes[~_is_whole(sizes)].max()
    suspects = sizes >= max(_SMALLEST, _GAP * largest_fraction)
    huge = sizes[suspects]
    intact = sizes[sizes <= _REACH * largest_fraction]
    n_between = len(sizes) - len(huge) - len(intact)
    if not len(huge) or n_between > _STRAY_SHARE * len(huge):
        return None
    usual_size = float(np.median(intact))
    places = _powers(huge, usual_size)
    shifted = huge / 10.0**places
    is_narrow = _is_narrow(intact, usual_size) and has_usual_size(np.median(shifted), usual_size)
    fits_intact = is_narrow and (_is_among(shifted, intact) & (places >= _GROUP)).any()
    n_unexplained = len(np.unique(huge[huge % 10 != 0]))
    if not fits_intact and n_unexplained < (1 if has_precedent else _FEWEST_UNEXPLAINED):
        return None
    if not is_narrow or not _is_narrow(shifted, float(np.median(shifted))):
        return Damage(suspects)
    decimals = _full_places(places, huge)
    return Damage(suspects, usual_size * 10.0**decimals, decimals)


def _among_whole_numbers(sizes: np.ndarray) -> Damage | None:
    """Return the damage in a column in which no number ends in zero, and some are a power of ten too small."""
    median = float(np.quantile(sizes, 0.5, method="higher"))
    if median < _SMALLEST:
        return None
    powers = _powers(sizes, median)
    full = np.unique(sizes[powers >= 0])
    if median < _ROUNDED_DIGITS and (full % 10 == 0).any():
        return None
    suspects = np.ones(len(sizes), dtype=bool)
    shifted = sizes / 10.0**powers
    if not _is_narrow(shifted, median):
        has_other_endings = len(np.unique(full % 10)) >= 9
        is_telling = len(np.unique(sizes)) >= _MANY_VALUES and has_other_endings and (sizes % 10 != 0).all()
        return Damage(suspects) if is_telling and median >= _MANY_DIGITS else None
    is_shifted = powers != 0 if median >= _ROUNDED_DIGITS else powers < 0
    n_short = len(np.unique(sizes[is_shifted & _is_among(shifted, sizes[powers == 0])]))
    is_one_enough = median >= _MANY_DIGITS or len(full) >= _SOME_VALUES
    if n_short < (1 if is_one_enough else 2):
        return None
    return Damage(suspects, median * 10.0 ** _full_places(powers, sizes))


def _among_thousandths(sizes: np.ndarray, n_loaded: int) -> Damage | None:
    """Return the damage in a column such as 123.456 for 12.3456, whose one separator was read as a decimal mark."""
    digits = _as_digits(sizes[n_loaded:])
    if not (digits != sizes[n_loaded:]).any():
        return None
    if _has_thousandths_at_most(sizes):
        return _among_whole_numbers(np.round(sizes * _SMALLEST))
    damage = _among_fractions(np.concatenate([sizes[:n_loaded], digits]), has_precedent=False)
    return damage if damage and (damage.decimals or 0) > _GROUP else None


def _as_digits(values: np.ndarray) -> np.ndarray:
    """Return the values with 123456 for each one like 123.456, unless longer fractions show the point to be real."""
    sizes = np.abs(values)
    if not _has_thousandths_at_most(sizes[np.isfinite(sizes)]):
        return values
    could_be_grouped = (sizes >= 1) & (sizes < _SMALLEST) & (np.round(sizes, _GROUP - 1) != sizes)
    return np.where(could_be_grouped, np.round(values * _SMALLEST), values)


def _has_thousandths_at_most(sizes: np.ndarray) -> bool:
    fractions = sizes[~_is_whole(sizes)]
    return bool((np.round(fractions, _GROUP) == fractions).all())


def _full_places(powers: np.ndarray, sizes: np.ndarray) -> int:
    """Return the power of ten of the numbers that have all their digits. A real tenfold outlier does not set it."""
    if np.median(sizes) >= _ROUNDED_DIGITS:
        return int(powers.max())
    return int(np.quantile(powers, 1 - _STRAY_SHARE, method="lower"))


def _powers(sizes: np.ndarray, usual_size: float) -> np.ndarray:
    """Return the power of ten that is nearest to each size's ratio to the usual one."""
    return np.round(np.log10(sizes) - np.log10(usual_size))


def _is_whole(values: np.ndarray) -> np.ndarray:
    return np.floor(values) == values


def _is_within(sizes: np.ndarray, usual_size: float, factor: float) -> np.ndarray:
    return (sizes >= usual_size / factor) & (sizes <= usual_size * factor)


def _is_narrow(sizes: np.ndarray, usual_size: float) -> bool:
    """Return whether nearly all the sizes are close to the usual one."""
    return bool(_is_within(sizes, usual_size, _NARROW).mean() >= 1 - _STRAY_SHARE)


def _is_among(sizes: np.ndarray, peers: np.ndarray) -> np.ndarray:
    """Return which sizes are no further outside the range of their peers than that range is wide."""
    width = np.ptp(peers)
    return (sizes >= peers.min() - width) & (sizes <= peers.max() + width)
