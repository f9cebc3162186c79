"""Recognise a table with a line per reading, and find its tag, key and value columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...base.clock import clock_column
from ...base.errors import InputError
from ...base.phrases import quoted
from ..bounds import MAX_COLUMNS
from ..dates import is_time_of_day
from .draft import Draft
from .quality import holds_opc_codes
from .times import NO_TIME, ticks
from .tolerances import describes_feature
from .words import BAD, DEVIATION, GOOD, NAME, QUALITY, SAMPLE, SERIAL, SUBGROUP, TAG, UNIT, VALUE, says

_MOST_NUMBERS = 12  # columns of numbers in a long table
_SAMPLE = 5_000  # lines that rule most columns out
_TAGS, _LINES = 12, 300  # how many tags are looked at, and how many lines of each; more is surer and slower
_APART = 4  # spreads between two tags' levels, beyond which they cannot be one variable
_SHARED = 0.5  # the share of lines whose key another tag has too, for the keys to count as common
_UNIQUE = 0.9  # the share of lines that are alone with their key and tag, in a table that has one of each
_MOST_PARTS = 200  # values of a second column that names the variable, such as machines


@dataclass(frozen=True)
class _Guess:
    tag: str
    parts: tuple[str, ...]  # all the columns that name a variable, if there are several
    key: str
    value: str
    shared: bool  # the tags have their keys in common
    unique: bool  # and no tag has a key twice
    apart: bool  # the tags have different levels
    alone: bool  # no other column holds a measurement

    @property
    def named(self) -> bool:
        return any(says(TAG, name) for name in (self.tag, *self.parts))

    @property
    def rank(self) -> tuple[bool, ...]:
        return self.shared, self.apart, says(TAG, self.tag), self.alone, says(NAME, self.tag), bool(self.key)


def find_long(draft: Draft) -> bool:
    if len(draft.variables) > _MOST_NUMBERS:
        return False
    judged = [(verdict == "certain", guess) for guess in _guesses(draft) if (verdict := _verdict(draft, guess))]
    if not judged:
        return False
    certain, best = max(judged, key=lambda pair: (pair[0], pair[1].rank))
    columns = {"tag": best.tag, "key": best.key, "value": best.value, "tag_parts": best.parts}
    if certain:
        draft.settle(**columns)
    else:
        draft.ask(
            f"Does “{best.tag}” name different variables?",
            ("No: a row is one item", {"shape": "wide"}),
            (f"Yes: a column of “{best.value}” for each", {"shape": "long", **columns}),
        )
    return certain


def _verdict(draft: Draft, guess: _Guess) -> str:
    """ "certain" that the table is long, "doubtful", or "" if its rows do not behave so."""
    tags, named = draft.frame[guess.tag], guess.named
    hinted = named or says(NAME, guess.tag)
    if 2 * tags.nunique() > len(tags) and not _is_one_item(draft, guess):
        return ""
    if not named and (says(SUBGROUP, guess.tag) or guess.key not in draft.times and not guess.shared and _many(tags)):
        return ""
    if not hinted and guess.key not in draft.times and _many(tags):
        return ""
    if guess.tag in draft.variables and not named:  # whole numbers that may well be measurements
        regular = _take_turns(tags) or tags.is_monotonic_increasing
        return ("certain" if guess.alone else "doubtful") if guess.shared and guess.apart and regular else ""
    if not guess.alone:
        return "doubtful" if guess.shared and guess.unique and guess.apart else ""
    if guess.shared:
        # Several rows have one date or lot in any table. Only readings of one item share a moment or a part.
        cells = draft.frame[guess.key].head(_SAMPLE)
        loose = cells.dt.normalize().equals(cells) if guess.key in draft.times else says(SUBGROUP, guess.key)
        if guess.unique and (named or guess.apart or hinted and not loose) or named and guess.apart:
            return "certain"
        text = tags.dtype.kind == "O" and not says(SAMPLE, guess.tag)
        return "doubtful" if not loose and (named or guess.unique and text) else ""
    if not guess.key:
        if not guess.apart or draft.times and not _take_turns(tags):
            return ""
        return "certain" if named else "doubtful" if tags.dtype.kind == "O" and _take_turns(tags) else ""
    pace = _pace(draft.frame[guess.key].head(_SAMPLE), tags.nunique())
    if pace == "even":  # one row after another, as when products are made in turn
        names = draft.frame[list(guess.parts)].head(_SAMPLE).astype(str).sum(axis=1) if guess.parts else tags
        return "" if not (guess.apart and _take_turns(names)) else "certain" if named else "doubtful"
    if named or pace == "scans" and (guess.apart or hinted):
        return "certain"
    return "doubtful" if guess.apart and tags.dtype.kind == "O" else ""


def _is_one_item(draft: Draft, guess: _Guess) -> bool:
    """Where hardly a tag comes twice: whether the lines are one part's features, which differ more than parts do."""
    sizes = pd.Series(np.abs(draft.numbers(guess.value)))
    varied = sizes.quantile(0.75) - sizes.quantile(0.25) > sizes.median() / 5
    return bool(
        varied and guess.key and draft.frame[guess.key].nunique() <= 2 and (guess.named or says(VALUE, guess.value))
    )


def _pace(times: pd.Series, tags: int) -> str:
    """ "even"; in "scans" that read every tag and then wait, or take a tag at a time; or "uneven"."""
    steps = np.diff(ticks(times.dropna()))
    steps = -steps if np.median(steps) < 0 else steps
    usual = np.median(steps)
    if len(steps) > 4 * tags and 4 * np.std(steps[tags:] - steps[:-tags]) < np.std(steps):
        return "scans"  # each tag keeps its own beat
    if usual > 0 and np.mean(np.abs(steps - usual) <= usual / 4) >= _UNIQUE and steps.min() >= 0:
        return "even"
    restarts = np.count_nonzero(steps < -np.ptp(np.cumsum(steps)) / 2)
    waits = np.sort(np.abs(steps))
    last = len(waits) - len(waits) // tags
    bunched = last < len(waits) and waits[min(last + 1, len(waits) - 1)] > 4 * waits[max(last - 2, 0)]
    return "scans" if bunched or 0 < restarts < tags else "uneven"


def settle_long_columns(draft: Draft) -> None:
    """Fill in whichever of the three columns was not given."""
    plan = draft.plan
    if plan.tag is None or plan.key is None or plan.value is None:
        best = max(_guesses(draft), key=lambda guess: guess.rank, default=None)
        if best is None:
            raise InputError(
                "No column was found that names the variable on each line. "
                f"Choose the tag, key and value columns from {quoted(draft.frame.columns)}, or another shape."
            )
        draft.settle(tag=best.tag, key=best.key, value=best.value)
    names = [name for name in (draft.plan.key, draft.plan.tag, draft.plan.value) if name]
    if len({draft.column(name).name for name in names}) < len(names) or not (draft.plan.tag and draft.plan.value):
        raise InputError("The key, the tag and the value must be three different columns. Change one.")
    if draft.plan.tag_parts is None:
        parts = next((guess.parts for guess in _guesses(draft)), ())
        if not plan.tags:
            draft.settle(tag_parts=parts)
        elif parts:  # an earlier file was read without them
            draft.ask(
                f"The lines of one “{plan.tag}” differ in {quoted(set(parts) - {plan.tag})}. Are they one variable?",
                ("Yes, as before", {"tag_parts": ()}),
                ("No: a column for each", {"tag_parts": parts, "tags": None}),
            )


def _many(tags: pd.Series) -> bool:
    """More names than lines for each, as lots and parts have."""
    return bool(tags.nunique() ** 2 > len(tags))


def _take_turns(tags: pd.Series) -> bool:
    codes = pd.factorize(tags.head(_SAMPLE))[0]
    return bool((codes == np.arange(len(codes)) % (codes.max() + 1)).all())


def _guesses(draft: Draft) -> list[_Guess]:
    plan, found = draft.plan, []
    for tag in [plan.tag] if plan.tag else _possible_tags(draft):
        codes, distinct = pd.factorize(draft.column(tag))
        if not len(distinct) or not plan.tag and not 2 <= len(distinct) <= MAX_COLUMNS:
            continue
        chosen = np.unique(np.linspace(0, len(distinct) - 1, _TAGS).astype(int))
        rows = np.concatenate([np.flatnonzero(codes == code)[:_LINES] for code in chosen])
        lines, tags = draft.frame.take(rows).reset_index(drop=True), codes[rows]
        key, shared = _key(draft, lines, tags, tag)
        numbers = lines[[name for name in draft.variables if name not in (tag, key)]]
        numbers = numbers.apply(pd.to_numeric, errors="coerce").astype(float)
        if not (numbers.shape[1] or plan.value):
            continue
        value = plan.value or _value(numbers, tags)
        values, parts = draft.numbers(value)[rows], tuple[str, ...]()
        if not plan.tag and len(set(tags[~np.isnan(values)])) <= len(set(tags)) / 2:
            continue  # each product has columns of its own
        if second := _second_tag(draft, lines, tags, (tag, key, value), shared, values):
            parts = tuple(name for name in lines.columns if name in (tag, second))
            tags = pd.factorize(pd.MultiIndex.from_arrays([tags, lines[second].astype(str)]))[0]
        keys = pd.factorize(lines[key])[0] if key else None
        unique = shared and _unique_share(tags, lines[key]) >= _UNIQUE
        alone = bool(plan.value) or not other_measurements(numbers, value, tags, keys if shared else None)
        found.append(_Guess(tag, parts, key, value, shared, unique, _apart(values, tags), alone))
    return found


def _unique_share(*columns: Any) -> float:
    return float(1 - pd.DataFrame({k: np.asarray(each) for k, each in enumerate(columns)}).duplicated().mean())


def _second_tag(
    draft: Draft, lines: pd.DataFrame, tags: np.ndarray, used: tuple[str, str, str], shared: bool, values: np.ndarray
) -> str | None:
    """A column, such as a machine or an axis, whose values run side by side within each tag."""
    key = used[1]
    if not key or shared and _unique_share(tags, lines[key]) >= _UNIQUE:
        return None
    for name in draft.labels:
        cells = lines[name]
        if name in used or cells.dtype.kind in "mM" or says(UNIT, name) or says(QUALITY, name) or _holds_marks(cells):
            continue
        if not 2 <= cells.nunique() <= _MOST_PARTS:
            continue
        pairs = pd.factorize(pd.MultiIndex.from_arrays([tags, cells.astype(str)]))[0]
        if pairs.max() + 1 == len(set(tags)) or np.median(np.bincount(pairs)) < min(3, lines[key].nunique()):
            continue
        apart = any(_apart(values[tags == tag], pairs[tags == tag]) for tag in set(tags))
        if not apart and (cells.dtype.kind != "O" or says(SAMPLE, name) or says(SERIAL, name)):
            continue  # the pieces of a subgroup
        if shared and _unique_share(pairs, lines[key]) >= _UNIQUE:
            return name
        own = tags == tags[0]
        if not shared and key in draft.times and _overlap(lines[key][own], pairs[own]):
            return name
    return None


def _holds_marks(cells: pd.Series) -> bool:
    return any(says(GOOD, cell) or says(BAD, cell) for cell in cells.dropna().unique()[:3] if isinstance(cell, str))


def _possible_tags(draft: Draft) -> list[str]:
    found = []
    for name, cells in draft.frame.head(_SAMPLE).items():
        if cells.dtype.kind in "bmM" or name in (draft.plan.key, draft.plan.value) or says(UNIT, name):
            continue
        if name in draft.variables and not (
            cells.dtype.kind in "iu" and (says(TAG, name) or len(draft.variables) == 2)
        ):
            continue
        distinct = cells.dropna().unique()
        if _holds_marks(cells) or len(distinct) and is_time_of_day(distinct[0]):
            continue
        if says(TAG, name) or says(NAME, name) or 2 * len(distinct) <= len(cells):
            found.append(name)
    return found


def _key(draft: Draft, lines: pd.DataFrame, tags: np.ndarray, tag: str) -> tuple[str, bool]:
    """The column that tells one tag's lines apart, and whether the tags have its values in common."""
    plan, found = draft.plan, []
    clock = clock_column(draft.frame[draft.times])
    whole = [name for name in draft.variables if lines[name].dtype.kind in "iu" and len(draft.variables) > 1]
    for name in [*draft.labels, *whole] if plan.key is None else filter(None, [plan.key]):
        timed = draft.column(name).dtype.kind == "M"
        if name in (tag, plan.value):
            continue
        pairs = pd.DataFrame({"key": lines[name], "tag": tags}).dropna().drop_duplicates()
        shared = bool(len(pairs) and pairs["key"].duplicated(keep=False).mean() >= _SHARED)
        distinct = len(pairs) / len(lines)
        if timed and name != clock and not plan.key and not (shared and distinct >= _UNIQUE):
            continue  # a further date, such as an expiry
        if name in draft.variables and not plan.key and (says(VALUE, name) or not _counts(lines[name], tags)):
            continue
        if (
            plan.key
            or shared
            and distinct >= 0.3
            and (timed or len(pairs) > len(set(tags)))
            or timed
            and _overlap(lines[name], tags)
        ):
            found.append(((shared and distinct >= 0.9, timed, shared, distinct), name, shared))
    return max(found, key=lambda item: item[0])[1:] if found else ("", False)


def _counts(numbers: pd.Series, tags: np.ndarray) -> bool:
    """Whether the numbers run one way within each tag, as part numbers do and measurements do not."""
    steps = numbers.groupby(tags).diff().dropna()
    return bool(max((steps > 0).mean(), (steps < 0).mean()) >= 0.9)


def _overlap(times: pd.Series, tags: np.ndarray) -> bool:
    """Whether the tags were read over the same period, not one after another as products are made."""
    moments = ticks(times)
    spans = pd.Series(moments[moments != NO_TIME]).groupby(tags[moments != NO_TIME]).agg(["min", "max"])
    if not len(spans) or spans["min"].median() > spans["max"].median():
        return False
    in_time = tags[np.argsort(moments, kind="stable")]
    return bool(np.count_nonzero(np.diff(in_time)) >= min(np.unique(tags, return_counts=True)[1]) / 2 + len(spans) - 1)


def _value(numbers: pd.DataFrame, tags: np.ndarray) -> str:
    """The column of readings. They may all be alike, as those of a stopped pump are."""
    varies = (numbers - numbers.groupby(tags).transform("median")).abs().max() > 0
    return max(
        numbers.columns,
        key=lambda name: (
            not holds_opc_codes(numbers[name]),
            says(VALUE, name) and (numbers[name].nunique() > 3 or not (numbers.nunique() > 3)[varies].any()),
            varies[name],
            not describes_feature(name),
            numbers[name].nunique() > 3,
            _apart(numbers[name].to_numpy(), tags),
        ),
    )


def other_measurements(numbers: pd.DataFrame, value: str, tags: np.ndarray, keys: np.ndarray | None) -> list[str]:
    """The columns that a pivot would lose. Nominals, deviations and codes only describe the value, and a column with
    one value for each key stays."""
    within = numbers - numbers.groupby(tags).transform("median")
    scale = within.abs().groupby(tags).transform("mean")
    scaled = (within / scale).fillna(0)

    def is_lost(name: str) -> bool:
        if name == value or describes_feature(name) or holds_opc_codes(numbers[name]):
            return False
        few = numbers[name].nunique() <= (_MOST_NUMBERS if says(QUALITY, name) else 3)
        if within[name].abs().median() == 0 and (few or (numbers[name] == 0).mean() > 0.5):
            return False
        if not within[name].abs().max() > 0 or keys is not None and numbers[name].groupby(keys).nunique().max() <= 1:
            return False
        deviates = (within[name] - within[value]).abs().median() <= within[value].abs().median() / 4
        return not (deviates and says(DEVIATION, name) or (scaled[name] - scaled[value]).abs().median() <= 0.02)

    return [name for name in numbers if is_lost(name)]


def _apart(values: np.ndarray, tags: np.ndarray) -> bool:
    groups = pd.Series(values).groupby(tags)
    spread = ((groups.quantile(0.84) - groups.quantile(0.16)) / 2).median()
    return bool(groups.size().median() >= 3 and groups.median().max() - groups.median().min() > _APART * spread)
