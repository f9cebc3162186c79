"""What a source of new rows must offer, whether it is a folder of exports or a database."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from ..rows.dataset import Dataset
from ..study.study import Study

Origin = str | Path


@dataclass(frozen=True)
class Input:
    """What one file or one query has given.

    Attributes
    ----------
    origin
        What the source knows it by. It is saved in the study if rows are held back, so it must hold no secret.
    name
        What people know it by.
    data
        Its rows, arranged as the study's are; see `read_like`. They may overlap the loaded ones. None if it has none.
    refusal
        Why it could not be read, with the remedy, or "".
    fingerprint
        A hash of its contents, which tells a new input from another try at the same one.
    written
        When it was written, in seconds since 1970, or 0 if that is unknown.
    may_recover
        Whether a refusal may be momentary, as of a file that is caught half-written. The study then does not record it.
    since
        For a query: the local time from which it asked for rows, in ISO format. It is saved if rows are held back.
    """

    origin: Origin
    name: str
    data: Dataset | None = None
    refusal: str = ""
    fingerprint: str = ""
    written: float = 0.0
    may_recover: bool = False
    since: str = ""


@dataclass(frozen=True)
class Intake:
    """The inputs that are new or changed, in the order in which to append them, and remarks for the log."""

    inputs: tuple[Input, ...] = ()
    remarks: tuple[str, ...] = ()


class RowSource(Protocol):
    """A source of new rows. In each round it is read once, and acknowledged once the study has been saved."""

    def read(self, study: Study) -> Intake:
        """Return what may be new to the study. An input that cannot be read is returned with its refusal."""

    def acknowledge(self, study: Study, refused: Collection[Origin]) -> None:
        """Note that the saved study has all that was read, apart from these inputs, which must be offered again."""

    def is_withdrawn(self, origin: str) -> bool:
        """Return whether an input of an earlier round has been removed, so that its rows are no longer awaited."""
