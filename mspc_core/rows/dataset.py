"""One table of a study: the reference rows or the new ones."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping, group_rows, with_notes_of
from ..base.inputs import as_frame, check_choice, find_columns, name_key
from ..base.phrases import quoted
from ..base.zones import common_zone, converted, zone_named, zone_of
from ..tables.bounds import most_rows
from ..tables.layout import text_of
from ..tables.table import Table
from ..tables.units import are_same
from .conflicts import CONFLICTS, Conflict, account_of
from .emptied import EMPTIED, UNANSWERED, with_emptied
from .hashes import block_hashes, block_rows
from .overlap import Overlap, overlap_among, overlap_of, shared_times

_PLAIN = "float64", "int64", "datetime64[us]"  # columns that need no converting
_MOST_NOTES = 200  # the latest are kept, so that a table which is fed for months stays small


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """A table with its name, units and reading notes. Two are equal when their contents are.

    Rows are numbered from `first_row`. `breaks` holds the positions at which appended files begin.
    Times are those of the local clock. The unit of a column of times is its time zone, if that is known.
    """

    frame: pd.DataFrame
    name: str = "data"
    units: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    first_row: int = 1
    breaks: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        frame = as_frame(self.frame).reset_index(drop=True)
        is_named = frame.columns.is_unique and frame.columns.name is None and all(type(name) is str for name in frame)
        if is_named and all(str(dtype) in _PLAIN for dtype in set(frame.dtypes)):
            object.__setattr__(self, "frame", frame)
            return
        zones = {str(name): zone_of(cells) for name, cells in frame.items() if getattr(cells.dtype, "tz", None)}
        if zones:
            object.__setattr__(self, "units", {**self.units, **{name: zone for name, zone in zones.items() if zone}})
        columns = {str(name): _plain(cells) for name, cells in frame.items()}
        if len(columns) < self.frame.shape[1]:
            raise InputError("Two columns have the same name. Give each a name of its own.")
        object.__setattr__(self, "frame", pd.DataFrame(columns, copy=False))

    @classmethod
    def from_table(cls, table: Table, name: str) -> "Dataset":
        """A column of text keeps the readings that were emptied, and a note each question that is still open."""
        doubts = (
            f"{UNANSWERED}{each.text} Assumed: “{each.options[0][0]}”." for each in getattr(table, "questions", ())
        )
        zones = {column: zone for column, zone in table.zones.items() if column in table.frame}
        if not zones and len(set(table.zones.values())) == 1:  # arranging has given the times another name
            zones = dict.fromkeys(table.frame.select_dtypes("datetime"), next(iter(table.zones.values())))
        return cls(with_emptied(table), name, {**table.units, **zones}, (*table.notes, *doubts))

    @cached_property
    def zones(self) -> dict[str, str]:
        """The time zone of each column of times that has one."""
        times = [name for name in self.units if name in self.frame and self.frame[name].dtype.kind == "M"]
        return {name: self.units[name] for name in times if zone_named(self.units[name])}

    def on_clock_of(self, other: "Dataset") -> "Dataset":
        """Return this table with its times converted to the zone of `other`, where both zones are known."""
        data = self
        theirs = {name_key(name): name for name in other.zones}
        for name, zone in self.zones.items():
            twin = theirs.get(name_key(name))
            if twin is None:
                continue
            target = common_zone(other.frame[twin], other.zones[twin], self.frame[name], zone)
            if target == zone:
                continue
            times = converted(self.frame[name], zone, target)
            notes = data.notes
            if not times.equals(self.frame[name]):
                notes = (*notes, f"The times in “{name}” were converted from {zone} to {target}.")
            data = replace(
                data, frame=data.frame.assign(**{name: times}), units={**data.units, name: target}, notes=notes
            )
        return data

    @cached_property
    def digest(self) -> str:
        about = [
            self.name,
            dict(self.units),
            self.notes,
            self.first_row,
            self.breaks,
            list(self.frame.columns),
        ]
        kinds = [dtype.kind for dtype in self.frame.dtypes]
        return hashlib.sha256(json.dumps([about, kinds, self.blocks]).encode()).hexdigest()

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        """A hash of the cells in each block of rows."""
        return block_hashes(self.frame, ())

    def trust_hashes(self, blocks: Sequence[str]) -> None:
        """Take these as the `blocks`, from a store that has checked its rows."""
        self.__dict__["blocks"] = tuple(blocks)

    def reuse_hashes(self, other: "Dataset") -> None:
        """Hash only the rows after those shared with `other`, since comparing is several times quicker."""
        if "blocks" not in self.__dict__:
            whole = shared_rows(self, other) // block_rows(self.frame.shape[1])
            self.trust_hashes(block_hashes(self.frame, other.blocks[:whole]))

    @property
    def sources(self) -> tuple[tuple[int, str], ...]:
        """The latest files joined to it since it was opened: the rows that it had then, and the file's name."""
        return tuple(self.__dict__.get("_sources", ()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dataset) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __len__(self) -> int:
        return len(self.frame)

    def __repr__(self) -> str:
        return f"Dataset({self.name!r}, {len(self):,} rows)"

    def column(self, name: str | None) -> pd.Series | None:
        """Return the column of that name, whatever its case and spacing, if there is one."""
        try:
            return None if name is None else self.frame.iloc[:, find_columns(self.frame.columns, [name])[0]]
        except InputError:
            return None

    def taken(self, rows: np.ndarray) -> "Dataset":
        """Return the rows at these positions. They keep their files' boundaries and, if neighbours, their numbers."""
        files = np.searchsorted(self.breaks, rows, side="right")
        breaks = tuple((np.flatnonzero(np.diff(files)) + 1).tolist())
        first = self.first_row + (int(rows[0]) if len(rows) else 0)
        return replace(self, frame=self.frame.iloc[rows], notes=(), first_row=first, breaks=breaks)

    def without(self, rows: np.ndarray) -> "Dataset":
        """Return the table without some rows near its end. Their positions must be in ascending order."""
        frame = self.frame.drop(index=rows)
        breaks = {start - int(np.searchsorted(rows, start)) for start in self.breaks} - {0, len(frame)}
        data = replace(self, frame=frame, breaks=tuple(sorted(breaks)))
        data.reuse_hashes(self)
        data.__dict__["_sources"] = self.sources
        return data

    def split(self, rows: int) -> tuple["Dataset", "Dataset"]:
        """Split the table in two after the given number of rows. The later rows keep their row numbers."""
        if not 0 < rows < len(self):
            raise InputError(f"Split after a row from 1 to {len(self) - 1:,}, so that both parts have rows.")
        rest = replace(self, frame=self.frame.iloc[rows:], notes=(), first_row=self.first_row + rows)
        return replace(self, frame=self.frame.iloc[:rows]), rest

    def appended(self, more: "Dataset", required: Sequence[str], *, conflicts: str | None = None) -> "Dataset":
        """Return the table with the new rows of `more`. Columns are matched by name, and must include `required`.

        Rows that it has already are passed over, and `notes` says how many. If that is all of them, it is refused.
        So is a row that has a loaded time but other values, until `conflicts` says what to do with such rows:
        "keep" what is loaded, "replace" its values, or "add" them at the end.
        """
        try:
            joined = self.joined(more, required, conflicts)
        except Conflict as conflict:
            if len(conflict.loaded):
                raise
            joined = self.joined(more, required, "add")  # rows that are merely older are the caller's to order
        if joined.data is self:
            raise InputError(
                f"“{more.name}” repeats the loaded rows from row {self.first_row + joined.first_known:,}, "
                "and has nothing new. Append a later file."
            )
        return joined.data

    def joined(
        self,
        more: "Dataset",
        required: Sequence[str],
        conflicts: str | None = None,
        *,
        earlier: "Dataset | None" = None,
        continuous: bool = False,
        late: bool = False,
    ) -> "Joined":
        """Append as `appended` does, and report what was added. Rows of the `earlier` table are also skipped.

        Rows that are older than the last loaded one count as conflicts here, unless they may be `late`.

        The rows are `continuous` if they go on from the last, so that a subgroup or a block may span the join.
        """
        check_choice("conflicts", conflicts or "keep", CONFLICTS)
        find_columns(more.frame.columns, required, f"“{more.name}”")
        more = more.on_clock_of(self)
        check_same_units(self, more, required)
        rows = self._with_own_names(more.frame)
        if not len(rows):
            return Joined(self, 0, 0, f"“{more.name}” has no rows.")
        found = overlap_of(self.frame, rows, required)
        if earlier is not None and not found.known.all():
            before = earlier.has_rows(more, required)
            if (found.known & before).any() and shared_times(self.frame, rows)[0] is not None:
                # Equal rows share a date, and each row of the file can stand for only one of them.
                found = overlap_among(self.frame, rows, required, ~before)
            found = replace(
                found, known=found.known | before, older=found.older & ~before, differ=found.differ & ~before
            )
        found = replace(found, older=found.older & (not late))
        if found.doubtful.any() and conflicts is None:
            twins = self.frame.iloc[found.twin[found.differ]]
            raise Conflict(more.name, rows[found.doubtful], twins, bool(found.known.any()))

        adding = found.new | found.older & (conflicts != "keep") | found.differ & (conflicts == "add")
        changing = found.complete | found.differ & (conflicts == "replace")
        if len(self) + int(adding.sum()) > (most := most_rows(self.frame.shape[1])):
            raise InputError(
                f"With “{more.name}” the table would have more than {most:,} rows, which is the limit. "
                "Feed the file with `mspc check`, which moves older rows to an archive, or load it in their place."
            )
        account = account_of(more.name, found, adding, changing)
        if not (adding.any() or changing.any()):
            first = int(found.twin.max()) if (found.twin >= 0).any() else max(len(self) - int(found.known.sum()), 0)
            return Joined(self, 0, 0, account, first)
        frame = pd.concat([self.frame, rows[adding]], ignore_index=True) if adding.any() else self.frame.copy()
        if changing.any():
            frame = _updated(frame, rows[changing].set_axis(found.twin[changing]))
        goes_on = continuous or not adding.any() or bool((found.known | found.complete)[: adding.argmax()].any())
        notes = [f"{more.name}: {note}" for note in more.notes] + ([] if adding.all() else [account])
        kept = self.notes
        if continuous:  # a growing file is read again and again, so only the latest word on it stays
            kept = tuple(note for note in kept if not note.startswith(f"{more.name}: "))
            notes = [note for note in notes if note != account or found.doubtful.any()]
        data = replace(
            self,
            frame=frame,
            units={**self.units, **{name: zone for name, zone in more.zones.items() if name in self.zones}},
            notes=tuple(dict.fromkeys([*kept, *notes]))[-_MOST_NOTES:],
            breaks=self.breaks if goes_on else (*self.breaks, len(self)),
        )
        data.reuse_hashes(self)
        data.__dict__["_sources"] = (*self.sources, (len(self), more.name))[-_MOST_NOTES:]
        return Joined(data, int(adding.sum()), int(changing.sum()), account)

    def overlap(self, more: "Dataset", required: Sequence[str]) -> Overlap:
        """Return how each row of `more` stands to the rows of this table."""
        return overlap_of(self.frame, self._with_own_names(more.on_clock_of(self).frame), required)

    def has_rows(self, more: "Dataset", required: Sequence[str]) -> np.ndarray:
        """Return, for each row of `more`, whether this table has it. Cells that are empty here do not count."""
        if any(self.column(name) is None for name in required):
            return np.zeros(len(more), dtype=bool)
        found = self.overlap(more, required)
        return found.known | found.complete

    def _with_own_names(self, rows: pd.DataFrame) -> pd.DataFrame:
        own = {name_key(name): name for name in self.frame.columns if name not in rows.columns}
        if not own:
            return rows
        return rows.rename(lambda name: name if name in self.frame else own.pop(name_key(name), name), axis=1)

    def continues(self, earlier: "Dataset") -> bool:
        """Whether this is `earlier`, perhaps with rows appended."""
        if self == earlier or shared_rows(self, earlier) == len(earlier):
            return True
        return len(self) >= len(earlier) and _same_start(self.frame, earlier.frame)

    def grouping(self, subgroup: str | int | None) -> Grouping:
        """Subgroups never span two files, so appending cannot change an earlier point."""
        if subgroup is None or not self.breaks:
            return group_rows(self.frame, subgroup)
        starts = (0, *self.breaks)
        parts = [group_rows(self.frame.iloc[a:b], subgroup) for a, b in zip(starts, (*self.breaks, None), strict=True)]
        order = np.concatenate([a + part.rows(0, len(part) - 1) for a, part in zip(starts, parts, strict=True)])
        bounds = np.r_[0, np.cumsum(np.concatenate([part.sizes for part in parts]))]
        whole = Grouping(bounds, None if all(part.order is None for part in parts) else order)
        return with_notes_of(parts, whole, "a file")


@dataclass(frozen=True)
class Joined:
    data: Dataset
    added: int
    changed: int
    account: str
    first_known: int = 0


def _updated(frame: pd.DataFrame, fresh: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with the cells of `fresh` that are not empty, in the rows that its index names."""
    frame = frame.copy(deep=False)
    for name in fresh.columns.intersection(frame.columns).drop(EMPTIED, errors="ignore"):
        cells = fresh[name].dropna()
        kinds = {frame[name].dtype.kind, cells.dtype.kind}
        if not len(cells) or "M" in kinds and len(kinds) > 1:
            continue
        column = frame[name].astype(object if "O" in kinds else float) if len(kinds) > 1 else frame[name].copy()
        column.loc[cells.index] = cells
        frame[name] = column
    return frame


def _same_start(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Whether the numbers that both have agree for as many rows as both have."""
    shared = list(one.select_dtypes("number").columns.intersection(other.select_dtypes("number").columns))
    rows = min(len(one), len(other))
    return bool(shared) and all(
        np.array_equal(one[name].iloc[:rows], other[name].iloc[:rows], equal_nan=True) for name in shared
    )


def check_same_units(first: Dataset, second: Dataset, variables: Sequence[str]) -> None:
    one, two = ({name_key(name): unit for name, unit in data.units.items()} for data in (first, second))
    times = set(map(name_key, first.zones))  # their units are time zones, which are converted
    compared = (one.keys() & two.keys()) - times
    both = [name for name in variables if name_key(name) in compared]
    clash = [name for name in both if not are_same(one[name_key(name)], two[name_key(name)])]
    if clash:
        raise InputError(
            f"The units of {quoted(clash)} differ between “{first.name}” and “{second.name}”. "
            "Convert one file, or correct its row of units.",
            columns=clash,
        )


def shared_rows(one: Dataset, other: Dataset) -> int:
    """How many rows, from the first, have exactly the same cells in both."""
    if [dtype.kind for dtype in one.frame.dtypes] != [dtype.kind for dtype in other.frame.dtypes]:
        return 0
    end = min(len(one), len(other))
    pairs = zip(one.__dict__.get("blocks", ()), other.__dict__.get("blocks", ()), strict=False)
    start = min(len(list(takewhile(lambda pair: pair[0] == pair[1], pairs))) * block_rows(one.frame.shape[1]), end)
    for (_, ours), (_, theirs) in zip(one.frame.items(), other.frame.items(), strict=True):
        a, b = ours.iloc[start:end], theirs.iloc[start:end]
        if a.dtype.kind != "O":
            differ = a.to_numpy().view(np.int64) != b.to_numpy().view(np.int64)
        elif a.equals(b):
            continue
        else:
            differ = a.to_numpy(dtype=object, na_value=None) != b.to_numpy(dtype=object, na_value=None)
        if differ.any():
            end = start + int(differ.argmax())
    return end


def _plain(cells: pd.Series) -> pd.Series:
    """A column as one of the four kinds that a study holds: decimals, whole numbers, times or text."""
    if cells.dtype.kind == "M":
        return cells if cells.dtype == "datetime64[us]" else cells.dt.tz_localize(None).dt.as_unit("us")
    if cells.dtype.kind in "iuf":
        return cells.astype("int64" if cells.dtype.kind == "i" and not cells.hasnans else "float64")
    if isinstance(cells.dtype, pd.StringDtype):
        return cells
    if cells.dtype == object and pd.api.types.infer_dtype(cells) == "string":  # `map` would copy every text
        return cells.where(cells.notna(), np.nan) if cells.hasnans else cells
    return cells.astype(object).map(str, na_action="ignore").astype(object)


def units_of(variables: Sequence[str], *tables: Dataset | None) -> dict[str, str]:
    """The unit of each variable that has one. A later table overrides an earlier."""
    known = {name_key(name): unit for data in tables if data for name, unit in data.units.items()}
    return {name: known[name_key(name)] for name in variables if name_key(name) in known}


@cached()
def rows_by_value(data: Dataset, by: str | None) -> dict[str | None, np.ndarray]:
    """The positions of each value's rows, by the value as text. Without a column, all rows are under None."""
    if by is None:
        return {None: np.arange(len(data))}
    codes, values = pd.factorize(data.frame.iloc[:, find_columns(data.frame.columns, [by], f"“{data.name}”")[0]])
    merged, names = pd.factorize(pd.Series([*(text_of(value).strip() for value in values), "(empty)"]))
    own = merged[codes]
    order = np.argsort(own.astype(np.min_scalar_type(len(names))), kind="stable")
    found = dict(zip(names, np.split(order, np.cumsum(np.bincount(own, minlength=len(names)))[:-1]), strict=True))
    return {name: rows for name, rows in found.items() if len(rows)}


def value_at(data: Dataset, by: str | None, row: int) -> str | None:
    """The product or machine of a row."""
    return next(value for value, rows in rows_by_value(data, by).items() if row in rows) if by else None
