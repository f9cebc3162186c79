"""Which saved studies are a browser's own, and how a study is listed.

Each browser has a list, its shelf: a folder with an empty marker file that is named after each of its studies.
"""

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mspc_core import InputError
from mspc_core.base import count
from mspc_core.storage import Slot, all_slots, data_folder


class Listing(NamedTuple):
    """A study's title, and a line about it."""

    title: str
    details: str


def is_token(text: object) -> bool:
    """Return whether a cookie's value has the form of a browser's token."""
    return isinstance(text, str) and bool(re.fullmatch(r"[0-9a-f]{32}", text))


def _shelves() -> Path:
    return data_folder() / ".browsers"


def _shelf(token: str) -> Path:
    """Return a browser's folder. Its name is a hash, which does not give the token away."""
    return _shelves() / hashlib.sha256(token.encode()).hexdigest()


def add(token: str, slot: Slot) -> None:
    """Add a study to a browser's list, unless it was opened by a view-only link."""
    if slot.read_only:
        return
    with suppress(OSError):
        _shelves().mkdir(mode=0o700, exist_ok=True)
        _shelf(token).mkdir(exist_ok=True)
        marker = _shelf(token) / slot.name
        if not marker.exists():
            marker.touch()


def add_beside(listed: Slot, slot: Slot) -> None:
    """Add `slot` to the list of every browser that has the study `listed`."""
    with suppress(OSError):
        for marker in _shelves().glob(f"*/{listed.name}"):
            marker.with_name(slot.name).touch()


def remove(slot: Slot) -> None:
    """Remove a study from every browser's list."""
    with suppress(OSError):
        for marker in _shelves().glob(f"*/{slot.name}"):
            marker.unlink()


def studies(token: str) -> list[Slot]:
    """Return a browser's studies, with the one that was changed last first."""
    try:
        names = {marker.name for marker in _shelf(token).iterdir()}
    except OSError:
        return []
    return [slot for slot in all_slots() if slot.name in names]


def address(slot: Slot, view_only: bool = False) -> dict[str, str]:
    """Return the query of a study's link."""
    return {"view": slot.view_name} if view_only or slot.read_only else {"study": slot.name}


def link(base: str, slot: Slot, view_only: bool = False) -> str:
    """Return a study's link, given the dashboard's address."""
    key, name = address(slot, view_only).popitem()
    return f"{base.rstrip('/')}/?{key}={name}"


def described(slot: Slot, with_episodes: bool = True, n_batches: int | None = None) -> Listing:
    """Return how a study appears in a list. Its size is given in rows, unless the caller knows its `n_batches`."""
    try:
        about = slot.about()
    except InputError as error:
        return Listing("A study that cannot be opened", str(error))
    episodes = ""
    if with_episodes and about.open_episodes is not None:
        episodes = f", {count(about.open_episodes, 'open episode')}"
    size = count(about.rows, "row") if n_batches is None else count(n_batches, "batch")
    return Listing(about.title, f"changed {about.changed:%Y-%m-%d %H:%M}, {size}{episodes}")
