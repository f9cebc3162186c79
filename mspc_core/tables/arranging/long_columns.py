"""Recognise a table with a line per reading, and find its tag, key and value columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.errors import InputError
from ...base.phrases import quoted
from ..bounds import MAX_COLUMNS
from .draft import Draft
from .quality import holds_opc_codes
from .times import NO_TIME, ticks
from .tolerances import describes_feature
from .words import BAD, GOOD, SUBGROUP, TAG, UNIT, VALUE, says

_MOST_NUMBERS = 12  # columns of numbers in a long table
_SAMPLE = 5_000  # lines that rule most columns out
_TAGS, _LINES = 12, 300  # how many tags are looked at, and how many lines of each; more is surer and slower
_APART = 4  # spreads between two tags' levels, beyond which they cannot be one variable
_SHARED = 0.5  # the share of lines whose key another tag has too, for the keys to count as common


@dataclass(frozen=True)
class _Guess:
    tag: str
    key: str
    value: str
    shared: bool  # the tags have their keys in common
    apart: bool  # the tags have different levels
    alone: bool  # no other column holds a measurement

    @property
    def rank(self) -> tuple[bool, ...]:
        return self.shared, self.apart, says(TAG, self.tag), self.alone, bool(self.key)


def find_long(draft: Draft) -> bool:
    if len(draft.variables) > _MOST_NUMBERS:
        return False
    guesses = [guess for guess in _guesses(draft) if _is_plausible(draft, guess)]
    if not guesses:
        return False
    best = max(guesses, key=lambda guess: guess.rank)
    named = says(TAG, best.tag)
    columns = {"tag": best.tag, "key": best.key, "value": best.value}
    assumed = best.alone or named and says(VALUE, best.value)
    if not (assumed and (named or best.shared and best.apart)):
        answers = [
            (f"Yes: a column of “{best.value}” for each", {"shape": "long", **columns}),
            ("No: a row is one item", {"shape": "wide"}),
        ]
        draft.ask(f"Does “{best.tag}” name different variables?", *answers[:: 1 if assumed else -1])
    if assumed:
        draft.settle(**columns)
    return assumed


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


def _is_plausible(draft: Draft, guess: _Guess) -> bool:
    named, text = says(TAG, guess.tag), draft.frame[guess.tag].dtype.kind == "O"
    if named and says(VALUE, guess.value):
        return True
    if not named and (says(SUBGROUP, guess.tag) or guess.key not in draft.times and _many(draft.frame[guess.tag])):
        return False
    if guess.tag in draft.variables and not named:  # whole numbers that may well be measurements
        tags = draft.frame[guess.tag]
        return guess.shared and guess.apart and (_take_turns(tags) or tags.is_monotonic_increasing)
    if guess.shared:
        return guess.apart or guess.alone and (text or named)
    if not guess.key:
        return guess.alone and guess.apart and (named or text and _take_turns(draft.frame[guess.tag]))
    return guess.alone and text and (guess.apart or named or _take_turns(draft.frame[guess.tag]))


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
        if numbers.shape[1] or plan.value:
            value, alone = (plan.value, True) if plan.value else _value(numbers, tags)
            found.append(_Guess(tag, key, value, shared, _apart(draft.numbers(value)[rows], tags), alone))
    return found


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
        marks = any(says(GOOD, cell) or says(BAD, cell) for cell in distinct[:3] if isinstance(cell, str))
        if not marks and (says(TAG, name) or 2 * len(distinct) <= len(cells)):
            found.append(name)
    return found


def _key(draft: Draft, lines: pd.DataFrame, tags: np.ndarray, tag: str) -> tuple[str, bool]:
    """The column that tells one tag's lines apart, and whether the tags have its values in common."""
    plan, found = draft.plan, []
    whole = [name for name in draft.variables if lines[name].dtype.kind in "iu" and len(draft.variables) > 1]
    for name in [*draft.labels, *whole] if plan.key is None else filter(None, [plan.key]):
        timed = draft.column(name).dtype.kind == "M"
        if name in (tag, plan.value):
            continue
        pairs = pd.DataFrame({"key": lines[name], "tag": tags}).dropna().drop_duplicates()
        shared = bool(len(pairs) and pairs["key"].duplicated(keep=False).mean() >= _SHARED)
        distinct = len(pairs) / len(lines)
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


def _value(numbers: pd.DataFrame, tags: np.ndarray) -> tuple[str, bool]:
    """The column of readings, and whether the rest only describe it: nominals, deviations, quality codes."""
    within = numbers - numbers.groupby(tags).transform("median")
    varying = [name for name in numbers if within[name].abs().max() > 0 and not holds_opc_codes(numbers[name])]
    value = max(
        varying or numbers.columns,
        key=lambda name: (
            says(VALUE, name),
            not describes_feature(name),
            numbers[name].nunique() > 3,
            _apart(numbers[name].to_numpy(), tags),
        ),
    )
    rest = [name for name in varying if name != value and not describes_feature(name) and numbers[name].nunique() > 3]
    return value, all(
        (within[name] - within[value]).abs().median() <= within[value].abs().median() / 4 for name in rest
    )


def _apart(values: np.ndarray, tags: np.ndarray) -> bool:
    groups = pd.Series(values).groupby(tags)
    spread = ((groups.quantile(0.84) - groups.quantile(0.16)) / 2).median()
    return bool(groups.size().median() >= 3 and groups.median().max() - groups.median().min() > _APART * spread)
