"""Find the rows that sum up a lot or the whole table. They are known by arithmetic, so their language does not matter.

A summary is sought where rows are marked (see `marks`) and at the ends of the table. It is accepted only if
measured parts would hardly ever agree so closely with the statistics of their neighbours.
"""

import math
import re
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ..raw import RawTable
from ..tolerances import role_of
from .lots import Lot, Match, Resolution, resolution_of
from .marks import MarkedRows, mark_rows

# The highest chance of a coincidence at which rows are taken for a summary. It depends on how they are marked.
_CHANCE_IF_UNMARKED = 1e-6  # Nothing else speaks against a part.
_CHANCE_IF_REMARKED = 1e-4  # Parts often have a remark or a grade.
_CHANCE_IF_RENAMED = 5e-3  # A part may have a name such as "Retest" in place of its number, or lack the number.
_CHANCE_IF_NAMELESS = 0.05  # A part seldom has both a word for a label and no time stamp or number.
_CHANCE_IF_RECURRING = 1e-3  # For all the blocks with one label together. An error would cost many rows.

_SHORT_TABLE = 1_000  # In rows. A longer table is searched in full only if its ends show a sign of summaries.
_LONGEST_BLOCK = 20  # In rows.
_LONGEST_UNMARKED_BLOCK = 6  # In rows. Each length is tried at both ends of every short table.
_MOST_FAILURES = 20  # After so many marked places in a row with no summary, the marks mean something else.
_TRIALS = 3  # About so many statistics could fit a part, which multiplies the chance that one does.
_WILD_CHANCE = 0.01  # The chance that parts are far from all the others in every variable.
_FEWEST_PARTS = 4  # Before an unmarked summary. Fewer parts show too little of their spread.


@dataclass
class Summaries:
    """The rows that sum up other rows, by their positions in the raw body."""

    labels: dict[int, str] = field(default_factory=dict)  # "" for a row that has no label.
    computed: set[int] = field(default_factory=set)  # The rows whose statistic is known. The others go with them.
    parts: set[int] = field(default_factory=set)  # The rows that come after a summary, and look like parts.


@dataclass(frozen=True)
class _Block:
    """Neighbouring rows that may sum up the rows before them."""

    rows: range
    matches: dict[int, Match]  # By row.
    parts: frozenset[int] = frozenset()  # The rows near its end that look like parts, and stay.

    @property
    def chances(self) -> dict[str, float]:
        """The chance of a coincidence for each statistic. A statistic that comes twice counts once."""
        chances: dict[str, float] = {}
        for match in self.matches.values():
            chances[match.statistic] = min(chances.get(match.statistic, 1), _TRIALS * match.chance)
        return chances

    @property
    def strength(self) -> tuple[bool, int]:
        """A key for choosing between blocks: an unlikely coincidence first, and then more rows with statistics."""
        n_convincing = sum(match.chance < _CHANCE_IF_REMARKED for match in self.matches.values())
        return self.chance < _CHANCE_IF_RENAMED, len(self.chances) + n_convincing

    @property
    def chance(self) -> float:
        """The chance that all of the matches are coincidences."""
        chance = math.prod(self.chances.values())
        if any(match.is_wild for match in self.matches.values()):
            chance *= _WILD_CHANCE
        return chance


def find_summaries(raw: RawTable, positions: np.ndarray) -> Summaries:
    """Return the summaries among the rows at these positions, whether they follow their lots or precede them."""
    if len(positions) < 2 or (len(positions) > _SHORT_TABLE and not _shows_summaries(raw, positions)):
        return Summaries()
    return _search(mark_rows(raw, positions))


def label_pattern(label: str) -> str:
    """Return what the labels of a recurring summary have in common, as "Lot 4 mean" and "Lot 5 mean" do."""
    return re.sub(r"\d+", "0", label)


def _shows_summaries(raw: RawTable, positions: np.ndarray) -> bool:
    """Return whether a long table begins or ends with an odd row, or has summaries in its first or last rows."""
    half = _SHORT_TABLE // 2
    ends = mark_rows(raw, np.r_[positions[:half], positions[-half:]])
    has_odd_end = _may_begin_with_summary(ends) or _may_begin_with_summary(ends.take(slice(None, None, -1)))
    if has_odd_end or _may_end_in_total(ends):
        return True
    return bool(ends.is_marked.any() and _search(ends).labels)


def _may_end_in_total(rows: MarkedRows) -> bool:
    """Return whether a long table's last row is large enough, in any column, to be the sum of the others."""
    sizes = np.nan_to_num(np.abs(rows.values[-_SHORT_TABLE:]))
    return bool((sizes[-1] > _SHORT_TABLE // 2 * sizes[:-1].mean(axis=0)).any())


def _may_begin_with_summary(rows: MarkedRows) -> bool:
    """Return whether the first row has a label, or has no identity although nearly all other rows have one."""
    return bool(rows.labels[0] or (rows.lacks_identity[0] and rows.lacks_identity.sum() <= _LONGEST_BLOCK))


def _search(rows: MarkedRows) -> Summaries:
    """Return the summaries that follow their lots, and then those that precede them."""
    summaries = Summaries()
    resolution = resolution_of(rows)
    for _ in ("downwards", "upwards"):
        is_data = np.ones(len(rows), dtype=bool)
        for block in _accepted_blocks(rows, resolution):
            is_data[block.rows] = False
            summaries.labels |= {
                int(rows.positions[row]): rows.labels[row] for row in block.rows if row not in block.parts
            }
            summaries.computed |= {int(rows.positions[row]) for row in block.matches}
            summaries.parts |= {int(rows.positions[row]) for row in block.parts}
        rows = rows.take(np.flatnonzero(is_data)[::-1])
    return summaries


def _accepted_blocks(rows: MarkedRows, resolution: Resolution) -> list[_Block]:
    """Return the blocks that sum up the rows before them, and are no coincidence."""
    search = _BlockSearch(rows, resolution)
    places = _marked_runs(search.is_marked)
    accepted = _judge(rows, search.blocks_at(places), places)
    if accepted or search.is_marked[-1]:
        return accepted
    if len(rows) > _SHORT_TABLE and not _may_end_in_total(rows):  # Each further trial would pass over all the rows.
        return []

    # With no marks to go by, each lot may end in a summary only if the last one does.
    last_marked = max(np.flatnonzero(search.is_marked), default=-1)
    end = [range(max(_FEWEST_PARTS, last_marked + 1, len(rows) - _LONGEST_UNMARKED_BLOCK), len(rows))]
    last_blocks = search.blocks_at(end)
    if last_blocks:
        for lots in rows.lots.T:
            places = _lot_ends(lots)
            accepted = _judge(rows, search.blocks_at(places), places)
            if len(accepted) > 1:
                return accepted
    return _judge(rows, last_blocks, end)


def _marked_runs(is_marked: np.ndarray) -> list[range]:
    """Return each run of marked rows that comes after some other row."""
    edges = np.flatnonzero(np.diff(is_marked, prepend=False, append=False)).tolist()
    runs = (range(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True))
    return [run[-_LONGEST_BLOCK:] for run in runs if run.start > 0]


def _lot_ends(lots: np.ndarray) -> list[range]:
    """Return the last rows of each lot, after its first few parts."""
    stops = [*(np.flatnonzero(np.diff(lots)) + 1).tolist(), len(lots)]
    starts = [0, *stops[:-1]]
    ends = (range(start + _FEWEST_PARTS, stop) for start, stop in zip(starts, stops, strict=True))
    return [end[-_LONGEST_UNMARKED_BLOCK:] for end in ends if end]


class _BlockSearch:
    """A search for the rows that agree with statistics of the rows before them, whether by chance or not."""

    def __init__(self, rows: MarkedRows, resolution: Resolution) -> None:
        self.rows = rows
        self.resolution = resolution
        self.is_marked = rows.is_marked
        self.label_uses = Counter(rows.labels[self.is_marked])
        # For each row and each way to divide the rows into lots, this is the first row of the lot.
        starts_lot = np.diff(rows.lots, axis=0, prepend=rows.lots[:1]) != 0
        self.lot_starts = np.maximum.accumulate(starts_lot * np.arange(len(rows))[:, None], axis=0)

    def blocks_at(self, places: list[range]) -> list[_Block]:
        """Return the best block at each of these places that has one."""
        blocks: list[_Block] = []
        previous_stop = 0
        failures = 0
        for place in places:
            if failures < _MOST_FAILURES or place is places[-1]:
                # The latest block may be a coincidence inside a lot, so the lot may begin after the one before.
                starts = {previous_stop, *(block.rows.stop for block in blocks[-2:])}
                if len(blocks) < 2 or place is places[-1]:
                    starts.add(0)
                block = self._best_block(place, starts)
                failures = 0 if block else failures + 1
                if block:
                    blocks.append(block)
            previous_stop = place.stop
        return blocks

    def _best_block(self, place: range, starts: set[int]) -> _Block | None:
        """Return the strongest block here. Of equal ones it is the shortest, since the first rows may be parts."""
        best = None
        for first in reversed(place):
            block = self._block(range(first, place.stop), self._lots_before(first, place, starts))
            if block and (best is None or block.strength > best.strength):
                best = block
        return best

    def _lots_before(self, stop: int, place: range, starts: set[int]) -> list[Lot]:
        """Return each set of rows that a summary at `stop` could cover. The whole table is the last of them."""
        all_starts = starts | set(self.lot_starts[place.start - 1].tolist())
        # One part has statistics only if it is all that the file holds.
        fewest = min(2, stop) if self.is_marked[stop] else _FEWEST_PARTS
        lots = [self.rows.values[start:stop] for start in sorted(all_starts, reverse=True) if stop - start >= fewest]
        if 0 in starts and self.is_marked[: place.start].any():  # A grand total leaves out the earlier summaries.
            lots.append(self.rows.values[:stop][~self.is_marked[:stop]])
        return [Lot(values, self.resolution) for values in lots if len(values) >= fewest]

    def _block(self, candidates: range, lots: list[Lot]) -> _Block | None:
        """Return the candidates that hold statistics of the lots, with the unknown statistics among them."""
        if not lots:
            return None
        matches: dict[int, Match] = {}
        for row in candidates:
            found = [match for lot in lots for match in lot.matches(self.rows.values[row], self.rows.steps[row])]
            taken = {match.statistic for match in matches.values()}
            if found:
                matches[row] = min(found, key=lambda match: (match.statistic in taken, match.chance))
            elif not self.is_marked[row] and not (matches and lots[0].is_outside(self.rows.values[row])):
                return None  # An unmarked block has no room for a row that looks like a part.
        return self._with_unknown_statistics(matches, candidates, lots[0]) if matches else None

    def _with_unknown_statistics(self, matches: dict[int, Match], candidates: range, lot: Lot) -> _Block:
        """Return the block of these matches, with the rows among and beside them that are marked in the same way."""
        first = min(matches)
        last = max(matches)
        is_alike = self.is_marked[candidates] & (self.rows.label_columns[candidates] == self.rows.label_columns[first])
        if self.rows.lacks_identity[first]:  # A row that has its time stamp is no statistic then.
            is_alike &= self.rows.lacks_identity[candidates]
        alike = set(np.array(candidates)[is_alike].tolist())
        unknown = alike - matches.keys()
        parts = {row for row in unknown if self._may_be_part(row, unknown, lot)}
        while first - 1 in alike - parts and lot.is_outside(self.rows.values[first - 1]):
            first -= 1
        stop = last + 1
        while stop in alike:
            stop += 1
        return _Block(range(first, stop), matches, frozenset(parts.intersection(range(last, stop))))

    def _may_be_part(self, row: int, unknown: set[int], lot: Lot) -> bool:
        """Return whether one of the `unknown` rows beside a summary may be a part, even a nonconforming one.

        A statistic of a reading's size is a limit. It has a limit's name, comes with each lot, or is one of a pair.
        """
        values = self.rows.values[row]
        label = self.rows.labels[row]
        is_named_limit = role_of(label) is not None
        recurs = self.label_uses[label] > 1 and lot.is_outside(values)
        is_paired = any(lot.are_pair(values, self.rows.values[other]) for other in unknown - {row})
        return lot.is_like_readings(values) and not (is_named_limit or recurs or is_paired)


def _judge(rows: MarkedRows, blocks: list[_Block], places: list[range]) -> list[_Block]:
    """Return the blocks that are no coincidence, either alone or because they recur with the same label."""
    uses = Counter(pattern for place in places for pattern in {label_pattern(rows.labels[row]) for row in place})
    by_label = defaultdict(list)
    for block in blocks:
        by_label[label_pattern(rows.labels[min(block.matches)])].append(block)

    accepted = []
    for pattern, alike in by_label.items():
        are_renamed = all(rows.replaces_identity[min(block.matches)] for block in alike)
        joint_chance = _joint_chance(alike, uses[pattern], are_renamed)
        for block in alike:
            highest_chance = _highest_chance(rows, min(block.matches))
            is_proved_alone = block.chance * len(places) < highest_chance
            if is_proved_alone or joint_chance < min(highest_chance, _CHANCE_IF_RECURRING):
                accepted.append(block)
    return accepted + _namesakes(rows, accepted, places)


def _joint_chance(blocks: list[_Block], n_places: int, are_renamed: bool) -> float:
    """Return the chance that these blocks are all coincidences, when `n_places` places have their label."""
    if len(blocks) <= max(1, n_places / 2):
        return 1.0
    log_product = sum(math.log(max(block.chance, sys.float_info.min)) for block in blocks)
    if are_renamed and len(blocks) == n_places:  # This name for a part never fails to agree.
        return math.exp(log_product)
    return float(special.gammaincc(n_places, -log_product))  # Fisher's method, with a chance of 1 for each failure.


def _highest_chance(rows: MarkedRows, row: int) -> float:
    if rows.labels[row] and rows.lacks_identity[row]:
        return _CHANCE_IF_NAMELESS
    if rows.replaces_identity[row] or rows.lacks_identity[row]:
        return _CHANCE_IF_RENAMED
    return _CHANCE_IF_REMARKED if rows.labels[row] else _CHANCE_IF_UNMARKED


def _namesakes(rows: MarkedRows, accepted: list[_Block], places: list[range]) -> list[_Block]:
    """Return the other rows with a label that mostly proved to be a summary's, as for a lot whose top was cut off."""
    taken = {row for block in accepted for row in block.rows}
    if not taken:
        return []
    top = range(int(rows.is_marked.argmin()))
    renamed = (row for place in (top, *places) for row in place if rows.replaces_identity[row])
    patterns = {row: label_pattern(rows.labels[row]) for row in renamed}
    uses = Counter(patterns.values())
    proofs = Counter(pattern for row, pattern in patterns.items() if row in taken)
    others = (row for row, pattern in patterns.items() if row not in taken and proofs[pattern] > uses[pattern] / 2)
    return [_Block(range(row, row + 1), {}) for row in others]
