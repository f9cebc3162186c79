"""One table of a study: the reference rows or the new ones."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.cache import cached
from ..base.errors import InputError
from ..base.grouping import Grouping, group_rows, with_notes_of
from ..base.inputs import Bools, as_frame, check_choice, find_columns, name_key
from ..base.phrases import quoted
from ..base.zones import common_zone, converted, zone_named, zone_of
from ..tables.bounds import most_rows
from ..tables.cell_text import text_of
from ..tables.raw import LayoutDoubt
from ..tables.table import Table
from ..tables.units import are_same
from .conflicts import CONFLICTS, Conflict, account_of
from .emptied import EMPTIED, UNANSWERED, with_emptied
from .hashes import block_hashes, block_rows
from .overlap import Overlap, overlap_among, overlap_of, shared_times

_PLAIN_DTYPES = "float64", "int64", "datetime64[us]"  # Columns of these types need no converting.
MOST_NOTES = 200  # Only the latest notes are kept, so that a table which is fed for months stays small.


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
        if is_named and all(str(dtype) in _PLAIN_DTYPES for dtype in set(frame.dtypes)):
            object.__setattr__(self, "frame", frame)
            return
        zones = {str(name): zone_of(cells) for name, cells in frame.items() if getattr(cells.dtype, "tz", None)}
        if zones:
            named_zones = {name: zone for name, zone in zones.items() if zone}
            object.__setattr__(self, "units", {**self.units, **named_zones})
        columns = {str(name): _plain(cells) for name, cells in frame.items()}
        if len(columns) < self.frame.shape[1]:
            raise InputError("Two columns have the same name. Give each a name of its own.")
        object.__setattr__(self, "frame", pd.DataFrame(columns, copy=False))

    @classmethod
    def from_table(cls, table: Table, name: str) -> "Dataset":
        """Return a table as a dataset. Emptied readings go into a column of text, and open questions into notes."""
        notes = list(table.notes)
        for question in getattr(table, "questions", ()):
            assumed_answer, _ = question.options[0]
            notes.append(LayoutDoubt(f"{UNANSWERED}{question.text} Assumed: “{assumed_answer}”."))
        zones = {column: zone for column, zone in table.zones.items() if column in table.frame}
        distinct_zones = set(table.zones.values())
        if not zones and len(distinct_zones) == 1:  # Arranging has given the times another name.
            zones = dict.fromkeys(table.frame.select_dtypes("datetime"), distinct_zones.pop())
        return cls(with_emptied(table), name, {**table.units, **zones}, tuple(notes))

    @cached_property
    def zones(self) -> dict[str, str]:
        """The time zone of each column of times that has one."""
        times = [name for name in self.units if name in self.frame and self.frame[name].dtype.kind == "M"]
        return {name: self.units[name] for name in times if zone_named(self.units[name])}

    def on_clock_of(self, other: "Dataset") -> "Dataset":
        """Return this table with its times converted to the zone of `other`, where both zones are known."""
        data = self
        other_names = {name_key(name): name for name in other.zones}
        for name, zone in self.zones.items():
            other_name = other_names.get(name_key(name))
            if other_name is None:
                continue
            target = common_zone(other.frame[other_name], other.zones[other_name], self.frame[name], zone)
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
        """A hash of the cells and of everything that is saved with them. It is the table's identity in caches."""
        metadata = [
            self.name,
            dict(self.units),
            self.notes,
            self.first_row,
            self.breaks,
            list(self.frame.columns),
        ]
        kinds = [dtype.kind for dtype in self.frame.dtypes]
        return hashlib.sha256(json.dumps([metadata, kinds, self.blocks]).encode()).hexdigest()

    @cached_property
    def blocks(self) -> tuple[str, ...]:
        """A hash of the cells in each block of rows."""
        return block_hashes(self.frame, ())

    def trust_hashes(self, blocks: Sequence[str]) -> None:
        """Take these hashes as `blocks` without computing them. They must come from rows that were checked."""
        self.__dict__["blocks"] = tuple(blocks)

    def reuse_hashes(self, other: "Dataset") -> None:
        """Hash only the rows after those shared with `other`, since comparing is several times quicker."""
        if "blocks" not in self.__dict__:
            n_shared_blocks = shared_rows(self, other) // block_rows(self.frame.shape[1])
            self.trust_hashes(block_hashes(self.frame, other.blocks[:n_shared_blocks]))

    @property
    def sources(self) -> tuple[tuple[int, str], ...]:
        """The latest files that were joined since the table was opened, as pairs of the rows before and the name."""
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
        if name is None:
            return None
        try:
            [position] = find_columns(self.frame.columns, [name])
        except InputError:
            return None
        return self.frame.iloc[:, position]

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
        early_breaks = tuple(start for start in self.breaks if start < rows)
        late_breaks = tuple(start - rows for start in self.breaks if start > rows)
        rest = replace(
            self, frame=self.frame.iloc[rows:], notes=(), first_row=self.first_row + rows, breaks=late_breaks
        )
        return replace(self, frame=self.frame.iloc[:rows], breaks=early_breaks), rest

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
            joined = self.joined(more, required, "add")  # The rows are merely older, and the caller must order them.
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
        rows = self.in_own_spelling(more.frame)
        if not len(rows):
            return Joined(self, added=0, changed=0, account=f"“{more.name}” has no rows.")

        overlap = overlap_of(self.frame, rows, required)
        if earlier is not None and not overlap.known.all():
            overlap = self._with_earlier_rows_known(overlap, rows, required, earlier.has_rows(more, required))
        if late:
            overlap = replace(overlap, older=np.zeros_like(overlap.older))
        if overlap.doubtful.any() and conflicts is None:
            twins = self.frame.iloc[overlap.twin[overlap.differ]]
            raise Conflict(more.name, rows[overlap.doubtful], twins, agrees=bool(overlap.known.any()))

        adding, changing = _rows_to_add_and_change(overlap, conflicts)
        self.check_room(int(adding.sum()), more.name)
        account = account_of(more.name, overlap, adding, changing)
        if not (adding.any() or changing.any()):
            return Joined(self, added=0, changed=0, account=account, first_known=self._first_known(overlap))

        frame = pd.concat([self.frame, rows[adding]], ignore_index=True) if adding.any() else self.frame.copy()
        if changing.any():
            frame = _updated(frame, rows[changing].set_axis(overlap.twin[changing]))
        notes = self.notes_with(more, replace_earlier=continuous)
        # A growing file repeats loaded rows at every reading, which is not worth a note.
        if not adding.all() and (not continuous or overlap.doubtful.any()):
            notes.append(account)
        is_new_run = not continuous and _starts_new_run(overlap, adding)
        zones = {name: zone for name, zone in more.zones.items() if name in self.zones}
        data = replace(
            self,
            frame=frame,
            units={**self.units, **zones},
            notes=tuple(dict.fromkeys(notes))[-MOST_NOTES:],
            breaks=(*self.breaks, len(self)) if is_new_run else self.breaks,
        )
        data.reuse_hashes(self)
        data.__dict__["_sources"] = (*self.sources, (len(self), more.name))[-MOST_NOTES:]
        return Joined(data, added=int(adding.sum()), changed=int(changing.sum()), account=account)

    def _with_earlier_rows_known(
        self, overlap: Overlap, rows: pd.DataFrame, required: Sequence[str], in_earlier: Bools
    ) -> Overlap:
        """Return the overlap with the `rows` that an earlier table has marked as known."""
        if (overlap.known & in_earlier).any():
            loaded_times, _ = shared_times(self.frame, rows)
            if loaded_times is not None:
                # Equal rows share a date, and each row of the file can stand for only one of them.
                overlap = overlap_among(self.frame, rows, required, ~in_earlier)
        return replace(
            overlap,
            known=overlap.known | in_earlier,
            older=overlap.older & ~in_earlier,
            differ=overlap.differ & ~in_earlier,
        )

    def check_room(self, n_added: int, file_name: str, archived: str = "rows") -> None:
        """Refuse rows that would take the table beyond its limit. `archived` names what an archive would take."""
        limit = most_rows(self.frame.shape[1])
        if len(self) + n_added > limit:
            raise InputError(
                f"With “{file_name}” the table would have more than {limit:,} rows, which is the limit. "
                f"Feed the file with `mspc check`, which moves older {archived} to an archive, "
                "or load it in their place."
            )

    def _first_known(self, overlap: Overlap) -> int:
        """Return the position from which a file that has nothing new is said to repeat the loaded rows."""
        if (overlap.twin >= 0).any():
            return int(overlap.twin.max())
        return max(len(self) - int(overlap.known.sum()), 0)

    def notes_with(self, more: "Dataset", replace_earlier: bool) -> list[str]:
        """Return this table's notes, and then those of `more` under its name.

        A growing file is read again and again, so its notes `replace_earlier` ones. Notes are saved as plain text,
        so the name in front of a note is the only record of its file in a study that was reopened.
        """
        prefix = f"{more.name}: "
        notes = list(self.notes)
        if replace_earlier:
            notes = [note for note in notes if not note.startswith(prefix)]
        return notes + [prefix + note for note in more.notes]

    def overlap(self, more: "Dataset", required: Sequence[str]) -> Overlap:
        """Return how each row of `more` stands to the rows of this table."""
        return overlap_of(self.frame, self.in_own_spelling(more.on_clock_of(self).frame), required)

    def has_rows(self, more: "Dataset", required: Sequence[str]) -> np.ndarray:
        """Return, for each row of `more`, whether this table has it. Cells that are empty here do not count."""
        if any(self.column(name) is None for name in required):
            return np.zeros(len(more), dtype=bool)
        overlap = self.overlap(more, required)
        return overlap.known | overlap.complete

    def in_own_spelling(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows with their column names spelt as this table spells them."""
        unmatched = {name_key(name): name for name in self.frame.columns if name not in rows.columns}
        if not unmatched:
            return rows
        return rows.rename(lambda name: name if name in self.frame else unmatched.pop(name_key(name), name), axis=1)

    def continues(self, earlier: "Dataset") -> bool:
        """Return whether this table is `earlier`, perhaps with rows appended."""
        if self == earlier or shared_rows(self, earlier) == len(earlier):
            return True
        return len(self) >= len(earlier) and _same_start(self.frame, earlier.frame)

    def grouping(self, subgroup: str | int | None) -> Grouping:
        """Return the rows of each point. No subgroup spans two files, so appending cannot change an earlier point."""
        if subgroup is None or not self.breaks:
            return group_rows(self.frame, subgroup)
        starts = (0, *self.breaks)
        stops = (*self.breaks, None)
        parts = [group_rows(self.frame.iloc[start:stop], subgroup) for start, stop in zip(starts, stops, strict=True)]
        order = None
        if any(part.order is not None for part in parts):
            rows = [start + part.rows(0, len(part) - 1) for start, part in zip(starts, parts, strict=True)]
            order = np.concatenate(rows)
        sizes = np.concatenate([part.sizes for part in parts])
        return with_notes_of(parts, Grouping(np.r_[0, np.cumsum(sizes)], order), "a file")


@dataclass(frozen=True)
class Joined:
    """The result of joining a file: the table, the numbers of rows added and changed, and a sentence that says so.

    If the file has nothing new, `first_known` is the position from which it repeats the loaded rows.
    """

    data: Dataset
    added: int
    changed: int
    account: str
    first_known: int = 0


def _rows_to_add_and_change(overlap: Overlap, conflicts: str | None) -> tuple[Bools, Bools]:
    """Return masks of the further rows that go at the end, and of those whose cells go into their loaded twins."""
    adding = overlap.new
    changing = overlap.complete
    if conflicts != "keep":
        adding = adding | overlap.older
    if conflicts == "add":
        adding = adding | overlap.differ
    if conflicts == "replace":
        changing = changing | overlap.differ
    return adding, changing


def _starts_new_run(overlap: Overlap, adding: Bools) -> bool:
    """Return whether rows are added, and no loaded row before them in the file shows that they follow straight on."""
    if not adding.any():
        return False
    is_loaded = overlap.known | overlap.complete
    return not is_loaded[: adding.argmax()].any()


def _updated(frame: pd.DataFrame, updates: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with the cells of `updates` that are not empty, in the rows that its index names."""
    frame = frame.copy(deep=False)
    for name in updates.columns.intersection(frame.columns).drop(EMPTIED, errors="ignore"):
        cells = updates[name].dropna()
        kinds = {frame[name].dtype.kind, cells.dtype.kind}
        kinds_differ = len(kinds) > 1
        if not len(cells) or (kinds_differ and "M" in kinds):
            continue
        common_type = object if "O" in kinds else float
        column = frame[name].astype(common_type) if kinds_differ else frame[name].copy()
        column.loc[cells.index] = cells
        frame[name] = column
    return frame


def _same_start(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    """Return whether the numeric columns that both frames have agree, for as many rows as both have."""
    shared = list(one.select_dtypes("number").columns.intersection(other.select_dtypes("number").columns))
    rows = min(len(one), len(other))
    return bool(shared) and all(
        np.array_equal(one[name].iloc[:rows], other[name].iloc[:rows], equal_nan=True) for name in shared
    )


def check_same_units(first: Dataset, second: Dataset, variables: Sequence[str]) -> None:
    """Raise an InputError if the two tables state different units for one of these variables."""
    first_units = {name_key(name): unit for name, unit in first.units.items()}
    second_units = {name_key(name): unit for name, unit in second.units.items()}
    time_keys = set(map(name_key, first.zones))  # Their units are time zones, which are converted.
    compared = (first_units.keys() & second_units.keys()) - time_keys
    differing = []
    for name in variables:
        key = name_key(name)
        if key in compared and not are_same(first_units[key], second_units[key]):
            differing.append(name)
    if differing:
        raise InputError(
            f"The units of {quoted(differing)} differ between “{first.name}” and “{second.name}”. "
            "Convert one file, or correct its row of units.",
            columns=differing,
        )


def shared_rows(one: Dataset, other: Dataset) -> int:
    """Return how many rows, from the first, have exactly the same cells in both tables."""
    if [dtype.kind for dtype in one.frame.dtypes] != [dtype.kind for dtype in other.frame.dtypes]:
        return 0
    end = min(len(one), len(other))
    start = min(_shared_blocks(one, other) * block_rows(one.frame.shape[1]), end)
    for (_, column), (_, other_column) in zip(one.frame.items(), other.frame.items(), strict=True):
        cells = column.iloc[start:end]
        other_cells = other_column.iloc[start:end]
        if cells.dtype.kind != "O":  # The bits are compared, so that NaN equals NaN.
            differ = cells.to_numpy().view(np.int64) != other_cells.to_numpy().view(np.int64)
        elif cells.equals(other_cells):
            continue
        else:
            differ = cells.to_numpy(dtype=object, na_value=None) != other_cells.to_numpy(dtype=object, na_value=None)
        if differ.any():
            end = start + int(differ.argmax())
    return end


def _shared_blocks(one: Dataset, other: Dataset) -> int:
    """Return how many blocks, from the first, are equal by the hashes that were already computed."""
    n_shared = 0
    for block, other_block in zip(one.__dict__.get("blocks", ()), other.__dict__.get("blocks", ()), strict=False):
        if block != other_block:
            break
        n_shared += 1
    return n_shared


def _plain(cells: pd.Series) -> pd.Series:
    """Return a column as one of the four kinds that a study holds: decimals, whole numbers, times or text."""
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
    """Return the unit of each variable that has one. A later table overrides an earlier one."""
    known = {name_key(name): unit for data in tables if data for name, unit in data.units.items()}
    return {name: known[name_key(name)] for name in variables if name_key(name) in known}


@cached()
def rows_by_value(data: Dataset, by: str | None) -> dict[str | None, np.ndarray]:
    """Return the positions of the rows with each value of the column `by`, keyed on the value as text.

    Without a column, all rows are under None.
    """
    if by is None:
        return {None: np.arange(len(data))}
    [position] = find_columns(data.frame.columns, [by], f"“{data.name}”")
    value_codes, values = pd.factorize(data.frame.iloc[:, position])
    texts = [text_of(value).strip() for value in values]
    # Values with the same text are merged. An empty cell has the code -1, which picks the last text.
    text_codes, names = pd.factorize(pd.Series([*texts, "(empty)"]))
    codes = text_codes[value_codes]
    order = np.argsort(codes.astype(np.min_scalar_type(len(names))), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(codes, minlength=len(names)))[:-1])
    return {name: rows for name, rows in zip(names, groups, strict=True) if len(rows)}


def value_at(data: Dataset, by: str | None, row: int) -> str | None:
    """Return a row's product or machine, which is its value in the column `by`. It is None without a column."""
    if not by:
        return None
    return next(value for value, rows in rows_by_value(data, by).items() if row in rows)
